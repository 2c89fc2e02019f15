//! The ratio test: a step ends where the first variable meets the end of its smooth interval.
//!
//! After a fraction t of a Newton step, the gradient on the active set is 1 − t of what it was, so
//! the next direction needs no product.

use crate::linalg::Cholesky;
use crate::solver::method::Model;
use crate::Result;

/// The end of a Newton step along the steepest `descent`, times `scale`. A variable that blocks
/// it leaves the `factor`, and the step goes on without it.
pub fn newton_step(
    model: Model,
    factor: &mut Cholesky,
    descent: Vec<f64>,
    scale: f64,
) -> Result<Vec<f64>> {
    let mut iterate = RatioTest::new(model, descent);
    loop {
        model.runtime.check()?;
        let mut direction = iterate.descent.clone();
        factor.solve(&mut direction);
        direction.iter_mut().for_each(|d| *d *= scale);
        match iterate.advance(factor, &direction) {
            blocking if blocking.is_empty() => return Ok(iterate.beta),
            blocking => factor.remove(&blocking),
        }
    }
}

struct RatioTest {
    beta: Vec<f64>,
    /// Minus the model's gradient on the active set, and 0 off it.
    descent: Vec<f64>,
    intervals: Vec<(f64, f64)>,
}

impl RatioTest {
    fn new(model: Model, descent: Vec<f64>) -> Self {
        let beta = model.point.beta.clone();
        let interval = |v: usize| model.scalar(v).smooth_interval(beta[v], descent[v]);
        Self { intervals: (0..beta.len()).map(interval).collect(), beta, descent }
    }

    /// Moves the variables in `factor`. Returns those that block the step, and so leave.
    fn advance(&mut self, factor: &Cholesky, direction: &[f64]) -> Vec<usize> {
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
