//! Checks the KKT conditions of a component on the inverse of Θ, which is computed afresh. The check
//! thus does not rely on the W that the sweeps keep.

use super::inverse::{invert, Inverse};
use super::scaled::{Bounds, Scaled};
use super::sparse::{sparse_dot, Sparse};
use crate::kernels::{dense, kernel};
use crate::penalty::ScalarTerm;
use crate::runtime::Runtime;
use crate::Result;
use faer::Mat;

pub struct Certificate {
    /// Θ, made symmetric, and `log det Θ − tr(SΘ)`.
    pub precision: Vec<Sparse>,
    pub fit: f64,
    /// The largest violation relative to its KKT scale, and the largest absolute one. Both are infinite
    /// if Θ is not positive definite.
    pub kkt: f64,
    pub largest: f64,
}

kernel! {
    /// Divides each violation by its penalty, or by `unpenalized` where that is 0.
    fn divide_by_scales(_, violations: &mut [f64], penalties: &[f64], unpenalized: f64) {
        for (violation, &penalty) in violations.iter_mut().zip(penalties) {
            *violation /= if penalty > 0.0 { penalty } else { unpenalized };
        }
    }
}

/// Θ from W and the regression coefficients. Two regressions give each entry, and it is their mean.
pub fn precision(covariance: &Mat<f64>, coefficients: &[Sparse]) -> Vec<Sparse> {
    let mut theta = vec![Sparse::new(); coefficients.len()];
    for (j, beta) in coefficients.iter().enumerate() {
        let w = covariance.col_as_slice(j);
        let diagonal = 1.0 / (w[j] - sparse_dot(beta, w));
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

pub fn certify(
    runtime: &Runtime,
    scaled: &Scaled,
    precision: Vec<Sparse>,
    unpenalized_scale: f64,
) -> Result<Certificate> {
    let Some(Inverse { order, positions, lower, log_determinant }) = invert(runtime, &precision)?
    else {
        let (kkt, largest) = (f64::INFINITY, f64::INFINITY);
        return Ok(Certificate { precision, fit: f64::NAN, kkt, largest });
    };
    let scaled = scaled.select(&order);
    let mut bounds = Bounds::default();
    let mut violations = Vec::new();
    let mut fit = log_determinant;
    let mut kkt = 0.0f64;
    let mut largest = 0.0f64;
    for (j, &variable) in order.iter().enumerate() {
        runtime.check()?;
        scaled.read(j, j, &mut bounds);
        let inverse = &lower.col_as_slice(j)[j..];
        bounds.excess(inverse, &mut violations);
        for &(i, theta) in &precision[variable] {
            if let Some(at) = positions[i].checked_sub(j) {
                let s = bounds.s[at];
                let term = ScalarTerm::lasso(bounds.penalties[at]);
                violations[at] = term.descent(theta, s - inverse[at]).abs();
                fit -= if at == 0 { s * theta } else { 2.0 * s * theta };
            }
        }
        largest = largest.max(dense::largest_deviation(&violations, 0.0));
        divide_by_scales(&mut violations, &bounds.penalties, unpenalized_scale);
        kkt = kkt.max(dense::largest_deviation(&violations, 0.0));
    }
    Ok(Certificate { precision, fit, kkt, largest })
}
