//! Warm starts for a least-squares ridge, from the span of the steps taken so far. It is chosen
//! where `Krylov` does not apply.
//!
//! The ridge path is smooth, and a few dozen directions hold all of it to many digits. The
//! loss's curvature on their span is known from how the gradient changed along each, so the best
//! point in it costs no pass over the predictors. At most λ that point is already a solution.

use super::{Outlook, PathPredictor, Prediction};
use crate::kernels::dense::{self, dot};
use crate::linalg::symmetric::factor_in_place;
use crate::linalg::{difference, negated, triangular};
use crate::path::state::{PathState, MARGIN};
use crate::runtime::Shortcut;
use crate::solver::{Point, Solver, WorkingSet};
use crate::Result;
use faer::Mat;

/// Beyond this many, the directions are too near to dependent, and the span is begun again.
const MOST_DIRECTIONS: usize = 32;
/// A direction that is to serve many λ is found to this share of the allowed violation.
const DIRECTION_ACCURACY: f64 = 0.3;

struct BasisVector {
    step: Vec<f64>,
    /// The curvature of the loss, and of the ridge at a weight of 1, between this direction and
    /// each up to itself.
    curvatures: Vec<(f64, f64)>,
}

#[derive(Default)]
pub struct RidgeSubspace {
    basis: Vec<BasisVector>,
    /// Where the last solve started, if that was no solution.
    start: Option<Point>,
}

fn applies(state: &PathState) -> bool {
    let level = state.solver.set.level;
    level.l1 == 0.0
        && level.l2 > 0.0
        && state.task.problem.family.is_quadratic()
        && state.runtime.allows(Shortcut::RidgeSubspace)
}

impl PathPredictor for RidgeSubspace {
    fn predict(&mut self, state: &mut PathState, _: &mut Outlook) -> Result<Option<Prediction>> {
        let Solver { set, point, .. } = &state.solver;
        if let Some(start) = self.start.take().filter(|start| start.beta.len() == point.beta.len())
        {
            self.add_step(set, &start, point);
        }
        let is_ready = !self.basis.is_empty() && applies(state);
        let Some(step) = is_ready.then(|| self.best_step(set, point)).flatten() else {
            self.basis.clear();
            return Ok(None);
        };
        state.runtime.takes(Shortcut::RidgeSubspace);
        Ok(Some(Prediction::Coefficients(set.projected_step(&point.beta, 1.0, &step))))
    }

    fn note_start(&mut self, state: &PathState, outlook: &Outlook) -> f64 {
        let will_move = applies(state) && state.solver.violation() > MARGIN * outlook.tolerance;
        self.start = will_move.then(|| state.solver.point.clone());
        if will_move {
            DIRECTION_ACCURACY
        } else {
            1.0
        }
    }
}

impl RidgeSubspace {
    fn add_step(&mut self, set: &WorkingSet, from: &Point, to: &Point) {
        if self.basis.len() == MOST_DIRECTIONS {
            self.basis.clear();
        }
        let step = difference(&to.beta, &from.beta);
        let change = difference(&to.gradient, &from.gradient);
        let mut weighted = step.clone();
        dense::multiply_by(&mut weighted, &set.factors);
        let steps = self.basis.iter().map(|direction| &direction.step).chain([&step]);
        let curvatures = steps.map(|other| (dot(other, &change), dot(other, &weighted))).collect();
        self.basis.push(BasisVector { step, curvatures });
    }

    /// The step from `point` to the minimum over the span, if there is one.
    fn best_step(&self, set: &WorkingSet, point: &Point) -> Option<Vec<f64>> {
        let mut descent = negated(&point.gradient);
        dense::add_weighted(&mut descent, -set.level.l2, &point.beta, 0.0, &set.factors);
        let mut multiples: Vec<f64> =
            self.basis.iter().map(|direction| dot(&direction.step, &descent)).collect();
        let mut curvature = Mat::from_fn(multiples.len(), multiples.len(), |i, j| {
            let (loss, ridge) = self.basis[i.max(j)].curvatures[i.min(j)];
            (loss + set.level.l2 * ridge) * if i == j { 1.0 + 1e-10 } else { 1.0 }
        });
        factor_in_place(curvature.as_mut()).then(|| {
            triangular::solve(curvature.as_ref(), &mut multiples);
            let mut step = vec![0.0; descent.len()];
            dense::add_many(&mut step, &multiples, |c| &self.basis[c].step);
            step
        })
    }
}
