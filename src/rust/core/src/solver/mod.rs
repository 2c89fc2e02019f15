//! Step (b): the problem restricted to the working set, by proximal Newton steps.
//!
//! Each iteration asks a `Method` for a point that lowers a quadratic model, then searches towards
//! it on the true objective. Only the true gradient ends the loop, so a method may be as stale or
//! inexact as is cheapest.

mod active_set;
mod descent;
mod gram;
mod homotopy;
mod lookahead;
mod method;
mod objective;
mod planner;
mod ridge_subspace;
mod rounding;
mod row_space;
mod woodbury;
mod working_set;

pub use lookahead::{Guess, MOST_GUESSES};
pub use objective::Point;
pub use working_set::WorkingSet;

use crate::design::Codes;
use crate::family::Family;
use crate::linalg::difference;
use crate::penalty::{Level, Yardstick};
use crate::runtime::{Runtime, Shortcut};
use crate::{Error, Result};
use lookahead::Lookahead;
use method::Model;
use objective::{Move, Objective, Precision, Proposal};
use planner::Planner;
use ridge_subspace::RidgeSubspace;
use rounding::Rounding;
use row_space::RowSpace;

/// Iterations without measurable progress after which rounding is to blame.
const PATIENCE: usize = 12;
/// A solve that takes this many iterations, or stalls, may be held up by an approximate G.
const SLOW_STEPS: usize = 25;
/// Progress is a fall in the violation to this share of its best, or in the objective by this share
/// of the starting loss.
const PROGRESS: (f64, f64) = (0.9, 1e-13);
/// The passes allowed for the unpenalized terms, before the user's limit applies.
const STARTING_PASSES: usize = 10_000;
/// Enough halvings to take any step down to rounding error.
const MOST_HALVINGS: usize = 40;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Outcome {
    Converged,
    OutOfPasses,
    Stalled,
}

pub struct Solver<'a> {
    runtime: &'a Runtime<'a>,
    objective: Objective<'a>,
    pub set: WorkingSet<'a>,
    pub point: Point,
    pub passes: usize,
    max_passes: usize,
    planner: Planner,
    lookahead: Lookahead,
    /// Set once it has been tried.
    row_space: Option<RowSpace>,
    ridge_subspace: RidgeSubspace,
    rounding: Rounding<'a>,
}

impl<'a> Solver<'a> {
    /// `codes` will own the rounded copies of at most `copies` predictors.
    pub fn new(
        runtime: &'a Runtime<'a>,
        family: &'a dyn Family,
        offset: Option<&'a [f64]>,
        set: WorkingSet<'a>,
        (codes, copies): (&'a Codes, usize),
    ) -> Self {
        Self {
            runtime,
            objective: Objective { runtime, family, offset, starting_loss: 0.0 },
            set,
            point: Point::default(),
            passes: 0,
            max_passes: STARTING_PASSES,
            planner: Planner::new(),
            lookahead: Lookahead::default(),
            row_space: None,
            ridge_subspace: RidgeSubspace::default(),
            rounding: Rounding::new(codes, copies),
        }
    }

    /// Goes to the first point, which must be valid.
    pub fn start_at(&mut self, beta: Vec<f64>) -> Result<()> {
        self.move_to(beta)?;
        self.objective.starting_loss = self.point.loss.abs();
        self.point.loss.is_finite().then_some(()).ok_or(Error::InvalidStart)
    }

    pub fn allow_passes(&mut self, passes: usize) {
        self.max_passes = self.passes.saturating_add(passes);
    }

    /// Evaluates the point `beta` exactly, and goes there.
    pub fn move_to(&mut self, beta: Vec<f64>) -> Result<()> {
        self.point = self.objective.evaluate(&self.set, beta)?;
        self.extend_point();
        Ok(())
    }

    /// Goes to `beta`, or to the `fallback` if that is better.
    pub fn restart_at(&mut self, mut beta: Vec<f64>, fallback: &Point) -> Result<()> {
        self.move_to(beta.clone())?;
        if self.point.loss <= fallback.loss {
            return Ok(());
        }
        beta.fill(0.0);
        beta[..fallback.beta.len()].copy_from_slice(&fallback.beta);
        self.planner.forget_curvatures();
        self.move_to(beta)
    }

    /// Extends the point to variables that have joined the set, at 0.
    pub fn extend_point(&mut self) {
        let point = &mut self.point;
        point.beta.resize(self.set.variables(), 0.0);
        self.set.extend_gradient(self.runtime, &point.residual, &mut point.gradient);
    }

    pub fn violation(&self) -> f64 {
        self.set.violation(&self.point.beta, &self.point.gradient)
    }

    /// Prepares for the solution at the set's level, which is expected `ratio` of a step beyond
    /// the current point on the line from `earlier`.
    pub fn warm_start(&mut self, mut earlier: Point, ratio: f64) -> Result<()> {
        let (runtime, set, point) = (self.runtime, &self.set, &self.point);
        if self.is_plain_ridge() {
            if let Some(step) = self.ridge_subspace.best_step(runtime, set, point) {
                runtime.takes(Shortcut::RidgeSubspace);
                return self.try_step(1.0, &step);
            }
            self.ridge_subspace = RidgeSubspace::default();
        }
        let model = Model {
            runtime,
            family: self.objective.family,
            set,
            point,
            accuracy: 0.0,
            violation: 0.0,
            budget: 0,
        };
        earlier.beta.resize(set.variables(), 0.0);
        if !runtime.takes(Shortcut::Extrapolation)
            || self.planner.method().anticipate(model, &mut earlier, ratio)
        {
            return Ok(());
        }
        self.try_step(ratio, &difference(&self.point.beta, &earlier.beta))
    }

    pub fn would_look_ahead(&self) -> bool {
        let would_pay = |passes| self.lookahead.would_pay(&self.objective, &self.set, passes);
        self.planner
            .descent_passes()
            .is_some_and(|passes| !self.is_plain_ridge() && would_pay(passes))
    }

    /// Solves for the `guesses` together, and stays where it is.
    pub fn look_ahead(&mut self, guesses: &mut [Guess], accuracy: f64) -> Result<()> {
        let passes =
            self.lookahead.refine(&self.objective, &self.set, &self.point, guesses, accuracy)?;
        self.passes += passes;
        self.set.skip_passes(passes);
        Ok(())
    }

    /// For a wide ridge, goes to the solution at the first of the `aims` that remain on the path.
    /// False if it is not one, or that solution was not found.
    pub fn follow_row_space(
        &mut self,
        aims: impl ExactSizeIterator<Item = (Level, Yardstick)>,
        accuracy: f64,
    ) -> Result<bool> {
        if self.row_space.is_none() {
            let would_pay = RowSpace::would_pay(&self.objective, &self.set, aims.len());
            self.row_space = Some(if would_pay {
                RowSpace::new(self, &aims.collect::<Vec<_>>(), accuracy)?
            } else {
                RowSpace::default()
            });
        }
        let next = self.row_space.get_or_insert_default().next(&self.objective, &self.set)?;
        Ok(next.filter(|point| point.loss.is_finite()).map(|point| self.point = point).is_some())
    }

    /// Moves to `beta`, if that lowers the objective.
    pub fn try_point(&mut self, mut beta: Vec<f64>) -> Result<()> {
        beta.resize(self.set.variables(), 0.0);
        let proposal = Proposal::new(beta, 0);
        if let Some(found) =
            self.objective.search(&self.set, &self.point, proposal, 1, &mut self.passes)?
        {
            self.point = found.point;
        }
        Ok(())
    }

    fn is_plain_ridge(&self) -> bool {
        let Level { l1, l2 } = self.set.level;
        l1 == 0.0
            && l2 > 0.0
            && self.objective.family.is_quadratic()
            && self.runtime.allows(Shortcut::RidgeSubspace)
    }

    /// Moves `length` along `direction`, if that lowers the objective.
    fn try_step(&mut self, length: f64, direction: &[f64]) -> Result<()> {
        self.try_point(self.set.projected_step(&self.point.beta, length, direction))
    }

    /// Iterates until no KKT violation in the set exceeds `accuracy`.
    pub fn solve(&mut self, accuracy: f64) -> Result<Outcome> {
        let (mut best, mut idle, mut steps) = (f64::INFINITY, 0, 0);
        loop {
            self.runtime.check()?;
            steps += 1;
            if (steps == SLOW_STEPS || idle == PATIENCE) && self.planner.method().is_approximate() {
                self.set.needs_exact_gram = true;
                self.planner.forget_curvatures();
                idle = 0;
            }
            self.set.take_tangent(&self.point.beta);
            self.set.pack_if_it_pays(self.runtime, self.passes)?;
            self.round_if_it_pays()?;
            if self.set.is_rounded {
                // Only exact steps can show a stall.
                (best, idle) = (f64::INFINITY, 0);
            }
            let violation = self.violation();
            if violation <= accuracy {
                return Ok(Outcome::Converged);
            } else if self.passes >= self.max_passes {
                return Ok(Outcome::OutOfPasses);
            } else if self.set.is_rounded && !self.rounding.allows_step() {
                self.recover()?;
                continue;
            } else if violation < PROGRESS.0 * best {
                (best, idle) = (violation, 0);
            } else if idle >= PATIENCE {
                return Ok(Outcome::Stalled);
            }
            idle += 1;
            match self.step(accuracy, violation) {
                Ok(Some(change)) if change < -PROGRESS.1 * self.objective.starting_loss => idle = 0,
                Ok(Some(_)) => {}
                Ok(None) => self.recover()?,
                // A factor that could not be finished is of no further use.
                Err(Error::NoCurvature) => {
                    self.planner = Planner::new();
                    return self.make_exact().map(|()| Outcome::Stalled);
                }
                Err(error) => return Err(error),
            }
        }
    }

    /// Returns the change in the objective, if a better point was found.
    fn step(&mut self, accuracy: f64, violation: f64) -> Result<Option<f64>> {
        let is_plain_ridge = self.is_plain_ridge();
        let model = Model {
            runtime: self.runtime,
            family: self.objective.family,
            set: &self.set,
            point: &self.point,
            // A direction that is to serve many λ is worth finding well.
            accuracy: if is_plain_ridge { 0.3 * accuracy } else { accuracy },
            violation,
            budget: self.max_passes - self.passes,
        };
        let proposal = self.planner.propose(model)?;
        let found = self.objective.search(
            &self.set,
            &self.point,
            proposal,
            MOST_HALVINGS,
            &mut self.passes,
        )?;
        let Some(Move { point, change, is_whole }) = found else { return Ok(None) };
        self.planner.note_move(model, &point, is_whole);
        if is_plain_ridge {
            self.ridge_subspace.note_move(&self.set, &self.point, &point);
        }
        self.point = point;
        Ok(Some(change))
    }

    /// Whether the point meets `accuracy` when evaluated exactly, as it then has been.
    pub fn confirm(&mut self, accuracy: f64) -> Result<bool> {
        self.make_exact()?;
        let violation = self.violation();
        let is_met = violation <= accuracy;
        if is_met {
            self.rounding.note_solution(self.passes);
        } else if !(self.set.is_rounded && self.rounding.allows_miss(violation / accuracy)) {
            self.recover()?;
        }
        Ok(is_met)
    }

    fn make_exact(&mut self) -> Result<()> {
        match std::mem::take(&mut self.point.precision) {
            Precision::Exact => {}
            Precision::ForecastGradient => {
                self.point.gradient.clear();
                self.extend_point();
            }
            Precision::Rounded => self.move_to(self.point.beta.clone())?,
        }
        Ok(())
    }

    /// After a setback, gives up the rounded predictors if they are in use, or else the method.
    fn recover(&mut self) -> Result<()> {
        if self.set.is_rounded {
            self.rounding.give_up(&mut self.set);
            self.planner.forget_curvatures();
        } else {
            self.planner.note_failure();
        }
        self.make_exact()
    }

    /// Methods that finish in one step gain nothing from rounding, and would lose that. A lasso
    /// on several classes has a singular Hessian, which magnifies the errors.
    fn round_if_it_pays(&mut self) -> Result<()> {
        let is_lasso = self.set.level.l2 == 0.0 && self.set.is_separable();
        let needs_exact = match self.objective.family.is_quadratic() {
            true => is_lasso || self.planner.method().is_exact(),
            false => is_lasso && self.set.responses > 1,
        };
        let would_pay = || {
            self.set.level != Level::default()
                && self.rounding.would_pay(self.runtime, &self.set, self.passes)
        };
        match needs_exact {
            true if self.set.is_rounded => self.recover(),
            false if self.set.is_rounded || would_pay() => self.rounding.copy_new(&mut self.set),
            _ => Ok(()),
        }
    }
}
