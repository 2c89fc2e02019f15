//! The KKT conditions of a component, judged on Θ's own inverse.

use super::component::Component;
use super::inverse::{invert, Inverse};
use super::scaled::Limits;
use super::Sparse;
use crate::kernels::{dense, kernel};
use crate::penalty::ScalarTerm;
use crate::runtime::Runtime;
use crate::Result;

pub struct Certificate {
    /// Θ, made symmetric, and `log det Θ − tr(SΘ)`.
    pub precision: Vec<Sparse>,
    pub fit: f64,
    /// The largest violation: over its yardstick, and as it is. Infinite if Θ is not definite.
    pub kkt: f64,
    pub largest: f64,
}

kernel! {
    /// Divides each violation by its penalty, or by `free` where that is 0.
    fn over_yardsticks(_, violations: &mut [f64], penalties: &[f64], free: f64) {
        for (violation, &penalty) in violations.iter_mut().zip(penalties) {
            *violation /= if penalty > 0.0 { penalty } else { free };
        }
    }
}

impl Component<'_> {
    /// The mean of the two values that the regressions give each entry.
    fn precision(&self) -> Vec<Sparse> {
        let mut theta = vec![Sparse::new(); self.scaled.size()];
        for (j, beta) in self.coefficients.iter().enumerate() {
            let w = self.covariance.col_as_slice(j);
            let diagonal = 1.0 / (w[j] - super::dot(beta, w));
            theta[j].push((j, diagonal));
            for &(i, b) in beta {
                theta[j].push((i, -0.5 * b * diagonal));
                theta[i].push((j, -0.5 * b * diagonal));
            }
        }
        for column in &mut theta {
            column.sort_by_key(|entry| entry.0);
            let pairs = column.chunk_by(|a, b| a.0 == b.0);
            let sums = pairs.map(|pair| (pair[0].0, pair.iter().map(|entry| entry.1).sum()));
            *column = sums.collect();
        }
        theta
    }

    pub fn certify(&self, runtime: &Runtime) -> Result<Certificate> {
        let precision = self.precision();
        let Some(Inverse { order, positions, lower, log_determinant }) =
            invert(runtime, &precision)?
        else {
            let (kkt, largest) = (f64::INFINITY, f64::INFINITY);
            return Ok(Certificate { precision, fit: f64::NAN, kkt, largest });
        };
        let (scaled, mut limits, mut violations) =
            (self.scaled.select(&order), Limits::default(), Vec::new());
        let (mut fit, mut kkt, mut largest) = (log_determinant, 0.0f64, 0.0f64);
        for (j, &variable) in order.iter().enumerate() {
            runtime.check()?;
            scaled.read(j, j, &mut limits);
            let inverse = &lower.col_as_slice(j)[j..];
            limits.excess(inverse, &mut violations);
            for &(i, theta) in &precision[variable] {
                if let Some(at) = positions[i].checked_sub(j) {
                    let (s, term) = (limits.s[at], ScalarTerm::lasso(limits.room[at]));
                    violations[at] = term.descent(theta, s - inverse[at]).abs();
                    fit -= if at == 0 { s * theta } else { 2.0 * s * theta };
                }
            }
            largest = largest.max(dense::largest_deviation(&violations, 0.0));
            over_yardsticks(&mut violations, &limits.room, self.free_yardstick);
            kkt = kkt.max(dense::largest_deviation(&violations, 0.0));
        }
        Ok(Certificate { precision, fit, kkt, largest })
    }
}
