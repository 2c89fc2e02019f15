//! The ratio test: a step ends where the first variable meets the end of its interval.
//!
//! After a fraction t of a Newton step, the gradient on the active set is 1 − t of what it was, so
//! the next direction needs no product.

use crate::linalg::Cholesky;
use crate::runtime::Runtime;
use crate::Result;

pub struct RatioTest {
    pub point: Vec<f64>,
    /// Minus the gradient on the active set, and 0 off it.
    pub descent: Vec<f64>,
    pub intervals: Vec<(f64, f64)>,
}

impl RatioTest {
    /// The end of `scale` times a Newton step. A variable that blocks it leaves the `factor`, and the
    /// step goes on without it.
    pub fn step(
        mut self,
        runtime: &Runtime,
        factor: &mut Cholesky,
        scale: f64,
    ) -> Result<Vec<f64>> {
        loop {
            runtime.check()?;
            let mut direction = self.descent.clone();
            factor.solve(&mut direction);
            direction.iter_mut().for_each(|d| *d *= scale);
            match self.advance(factor, &direction) {
                blocking if blocking.is_empty() => return Ok(self.point),
                blocking => factor.remove(&blocking),
            }
        }
    }

    /// Moves the variables in `factor`. Returns those that block the step, and so leave.
    pub fn advance(&mut self, factor: &Cholesky, direction: &[f64]) -> Vec<usize> {
        let blocking = |v: usize| {
            let ((lower, upper), end) = (self.intervals[v], self.point[v] + direction[v]);
            let edge = end.clamp(lower, upper);
            (edge != end && !end.is_nan())
                .then(|| (v, edge, ((edge - self.point[v]) / direction[v]).clamp(0.0, 1.0)))
        };
        let mut blocked: Vec<(usize, f64, f64)> =
            factor.occupants().flatten().filter_map(blocking).collect();
        let length = blocked.iter().fold(1.0, |least, blocker| blocker.2.min(least));
        blocked.retain(|blocker| blocker.2 <= length);
        for v in factor.occupants().flatten() {
            self.point[v] = (self.point[v] + length * direction[v])
                .clamp(self.intervals[v].0, self.intervals[v].1);
            self.descent[v] *= 1.0 - length;
        }
        blocked.iter().for_each(|&(v, edge, _)| (self.point[v], self.descent[v]) = (edge, 0.0));
        blocked.iter().map(|blocker| blocker.0).collect()
    }
}
