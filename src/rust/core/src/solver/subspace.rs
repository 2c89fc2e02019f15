//! Warm starts for a least-squares ridge, from the span of the steps taken so far.
//!
//! The ridge path is smooth, and a few dozen directions hold all of it to many digits. The
//! loss's curvature on their span is known from how the gradient fell along each, so the best
//! point in it costs no pass over the predictors. At most λ that point is already a solution.

use super::{difference, factor_in_place, triangular, Point, WorkingSet};
use crate::kernels::dense::{self, dot};
use crate::penalty::Level;
use crate::runtime::Runtime;
use faer::Mat;

const MOST_DIRECTIONS: usize = 32;

struct Direction {
    step: Vec<f64>,
    /// The curvature of the loss, and of the ridge at a weight of 1, between this direction and
    /// each up to itself.
    curvatures: Vec<(f64, f64)>,
}

#[derive(Default)]
pub struct Subspace(Vec<Direction>);

impl Subspace {
    pub fn note_move(&mut self, set: &WorkingSet, from: &Point, to: &Point) {
        if self.0.len() == MOST_DIRECTIONS {
            self.0.clear();
        }
        let step = difference(&to.beta, &from.beta);
        let fall = difference(&from.gradient, &to.gradient);
        let mut weighted = step.clone();
        dense::multiply_by(&mut weighted, &set.factors);
        let steps = self.0.iter().map(|direction| &direction.step).chain([&step]);
        let curvatures = steps.map(|other| (dot(other, &fall), dot(other, &weighted))).collect();
        self.0.push(Direction { step, curvatures });
    }

    /// The step from `point` to the minimum over the span, if there is one.
    pub fn best_step(
        &self,
        runtime: &Runtime,
        set: &WorkingSet,
        level: Level,
        point: &Point,
    ) -> Option<Vec<f64>> {
        let mut pull = point.gradient.clone();
        dense::add_weighted(&mut pull, -level.l2, &point.beta, 0.0, &set.factors);
        let mut multiples: Vec<f64> =
            self.0.iter().map(|direction| dot(&direction.step, &pull)).collect();
        let mut curvature = Mat::from_fn(multiples.len(), multiples.len(), |i, j| {
            let (loss, ridge) = self.0[i.max(j)].curvatures[i.min(j)];
            (loss + level.l2 * ridge) * if i == j { 1.0 + 1e-10 } else { 1.0 }
        });
        let is_current = self.0.first().is_some_and(|first| first.step.len() == pull.len());
        (is_current && factor_in_place(curvature.as_mut())).then(|| {
            triangular::solve(runtime, curvature.as_ref(), &mut multiples);
            let mut step = vec![0.0; pull.len()];
            dense::add_many(&mut step, &multiples, |c| &self.0[c].step);
            step
        })
    }
}
