//! Factors and their updates. Nothing here knows of the lasso.

mod cholesky;
mod sweep;
pub mod symmetric;
#[cfg(test)]
mod tests;
pub mod triangular;

pub use cholesky::Cholesky;
pub use sweep::SweptMatrix;

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

/// `out += multiple·AB`, on this thread.
pub fn add_product(out: MatMut<f64>, a: MatRef<f64>, b: MatRef<f64>, multiple: f64) {
    matmul(out, Accum::Add, a, b, multiple, Par::Seq);
}

pub fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

pub fn negated(a: &[f64]) -> Vec<f64> {
    a.iter().map(|a| -a).collect()
}

/// The point `ratio` of a step beyond `now`, on the line from `earlier`.
pub fn extrapolated(now: &[f64], earlier: &[f64], ratio: f64) -> Vec<f64> {
    now.iter().zip(earlier).map(|(now, earlier)| now + ratio * (now - earlier)).collect()
}
