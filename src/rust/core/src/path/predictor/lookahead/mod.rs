//! Warm starts for the next eight λ, found together, with the groups that they will need. It is
//! chosen for sparse columns once descent takes many passes at each λ.

mod conjugate;
mod newton;
mod rows;

use super::{Outlook, PathPredictor, Prediction};
use crate::kernels::dense;
use crate::kernels::lanes::WIDTH;
use crate::linalg::{difference, extrapolated};
use crate::path::state::{PathState, MARGIN};
use crate::problem::Screen;
use crate::runtime::Shortcut;
use crate::solver::{Point, Solver};
use crate::Result;
use newton::Guess;
use rows::Rows;

/// Descent is left to itself while its steps take fewer passes than this.
const LEAST_PASSES: f64 = 5.0;
/// A λ is solved with the one before it only if their ratio is above this.
const LEAST_RATIO: f64 = 0.7;
/// The guesses are first solved to this tolerance, which shows what groups they lack.
const ROUGH_TOLERANCE: f64 = 0.03;
/// A group is then admitted if its score reaches this share of the threshold.
const NEAR_THRESHOLD: f64 = 0.93;
/// The share of the tolerance that is left once single precision has made its errors.
const SPARE: f64 = 0.8;

#[derive(Default)]
pub struct Lookahead {
    rows: Option<Rows>,
    /// The coefficients at the coming λ, the nearest last.
    starts: Vec<Vec<f64>>,
}

impl PathPredictor for Lookahead {
    fn predict(
        &mut self,
        state: &mut PathState,
        outlook: &mut Outlook,
    ) -> Result<Option<Prediction>> {
        let mut from = state.lambda;
        let is_near = |&&to: &&f64| to > LEAST_RATIO * std::mem::replace(&mut from, to);
        let lambdas =
            &outlook.coming[..outlook.coming.iter().take(WIDTH).take_while(is_near).count()];
        let is_due = |earlier: &&(f64, Point)| {
            self.starts.is_empty()
                && !lambdas.is_empty()
                && earlier.0 > state.lambda
                && self.would_pay(state)
        };
        if let Some(earlier) = outlook.earlier.as_ref().filter(is_due) {
            let guesses = first_guesses(state, earlier, lambdas);
            state.aim_at(lambdas[lambdas.len() - 1], outlook.tolerance);
            self.solve(state, guesses, SPARE * MARGIN * outlook.tolerance)?;
            state.aim_at(lambdas[0], outlook.tolerance);
        }
        Ok(self.starts.pop().map(Prediction::Coefficients))
    }
}

impl Lookahead {
    fn would_pay(&self, state: &PathState) -> bool {
        let (set, family) = (&state.solver.set, state.task.problem.family);
        let is_slow = |passes| self.rows.is_some() || passes >= LEAST_PASSES;
        state.solver.descent_passes().is_some_and(is_slow)
            && state.task.problem.options.screen == Screen::Combined
            && set.z.sparse_entries >= state.runtime.tuning.least_lookahead_entries
            && set.z.is_sparse()
            && set.is_separable()
            && set.responses == 1
            && set.penalty.is_convex()
            && (set.level.l1 > 0.0 || !family.is_quadratic())
            && family.is_separable()
            && !family.calls_host()
            && set.is_unbounded()
            && state.runtime.takes(Shortcut::Lookahead)
    }

    /// Solves roughly and then finely, and admits the groups that each round shows to be lacking.
    fn solve(&mut self, state: &mut PathState, mut guesses: Vec<Guess>, fine: f64) -> Result<()> {
        admit_near(state, &guesses[guesses.len() - 1], 1.0)?;
        let is_whole = state.screener.watched().next().is_none();
        let mut is_solved = false;
        let rounds = [(ROUGH_TOLERANCE.max(fine), NEAR_THRESHOLD), (fine, 1.0)];
        for (accuracy, share) in rounds.into_iter().filter(|_| !is_whole) {
            self.refine(&mut state.solver, &mut guesses, accuracy)?;
            let before = state.solver.set.variables();
            for guess in guesses.iter().rev().step_by(WIDTH / 2).rev() {
                admit_near(state, guess, share)?;
            }
            is_solved = accuracy == fine && state.solver.set.variables() == before;
        }
        if !is_solved {
            self.refine(&mut state.solver, &mut guesses, fine)?;
        }
        self.starts = guesses.into_iter().rev().map(|guess| guess.beta).collect();
        Ok(())
    }

    fn refine(&mut self, solver: &mut Solver, guesses: &mut [Guess], accuracy: f64) -> Result<()> {
        let rows = match self.rows.take() {
            Some(rows) if rows.centres.len() == solver.set.variables() => rows,
            earlier => Rows::new(solver.objective.runtime, &solver.set, earlier.as_ref())?,
        };
        let passes = newton::refine(solver, self.rows.insert(rows), guesses, accuracy)?;
        solver.passes += passes;
        solver.set.z.skip_passes(passes);
        Ok(())
    }
}

/// The points at these `lambdas` on the line through the last two solutions.
fn first_guesses(
    state: &PathState,
    (before, earlier): &(f64, Point),
    lambdas: &[f64],
) -> Vec<Guess> {
    let Solver { set, point, .. } = &state.solver;
    let mut beta = earlier.beta.clone();
    beta.resize(point.beta.len(), 0.0);
    let direction = difference(&point.beta, &beta);
    let guess = |&lambda: &f64| {
        let ratio = (state.lambda - lambda) / (before - state.lambda);
        Guess {
            level: state.regularization.level(lambda),
            beta: set.projected_step(&point.beta, ratio, &direction),
            residual: extrapolated(&point.residual, &earlier.residual, ratio),
        }
    };
    lambdas.iter().map(guess).collect()
}

fn admit_near(state: &mut PathState, guess: &Guess, share: f64) -> Result<()> {
    if dense::sum(&guess.residual).is_finite() {
        let near = state.screener.check_all(&guess.residual, share * guess.level.l1)?;
        state.admit(near.iter().map(|candidate| candidate.group).collect());
    }
    Ok(())
}
