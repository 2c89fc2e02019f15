//! The ratio test: a step ends where the first variable meets the end of its smooth interval.
//!
//! After a fraction t of a Newton step, the gradient on the active set is 1 − t of what it was, so
//! the next direction needs no product.

use crate::linalg::Cholesky;
use crate::solver::method::Model;

pub struct RatioTest {
    pub beta: Vec<f64>,
    /// Minus the model's gradient on the active set, and 0 off it.
    pub descent: Vec<f64>,
    intervals: Vec<(f64, f64)>,
}

impl RatioTest {
    pub fn new(model: Model, descent: Vec<f64>) -> Self {
        let beta = model.point.beta.clone();
        let interval = |v: usize| model.set.scalar(v).smooth_interval(beta[v], descent[v]);
        Self { intervals: (0..beta.len()).map(interval).collect(), beta, descent }
    }

    /// Moves the variables in `factor`. Returns those that block the step, and so leave.
    pub fn advance(&mut self, factor: &Cholesky, direction: &[f64]) -> Vec<usize> {
        let blocking = |v: usize| {
            let ((lower, upper), end) = (self.intervals[v], self.beta[v] + direction[v]);
            let edge = end.clamp(lower, upper);
            (edge != end && !end.is_nan())
                .then(|| (v, edge, ((edge - self.beta[v]) / direction[v]).clamp(0.0, 1.0)))
        };
        let mut blocked: Vec<(usize, f64, f64)> =
            factor.occupants().flatten().filter_map(blocking).collect();
        let length = blocked.iter().fold(1.0, |least, blocker| blocker.2.min(least));
        blocked.retain(|blocker| blocker.2 <= length);
        for v in factor.occupants().flatten() {
            self.beta[v] = (self.beta[v] + length * direction[v])
                .clamp(self.intervals[v].0, self.intervals[v].1);
            self.descent[v] *= 1.0 - length;
        }
        blocked.iter().for_each(|&(v, edge, _)| (self.beta[v], self.descent[v]) = (edge, 0.0));
        blocked.iter().map(|blocker| blocker.0).collect()
    }
}
