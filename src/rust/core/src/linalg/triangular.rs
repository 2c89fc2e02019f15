//! Solves with a lower triangular L, for vectors that are stored one after another.

use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::{MatMut, MatRef, Par};

fn as_columns(vectors: &mut [f64], rows: usize) -> MatMut<'_, f64> {
    let count = vectors.len() / rows.max(1);
    MatMut::from_column_major_slice_mut(vectors, rows, count)
}

/// `x ← L⁻¹·x`.
pub fn forward(lower: MatRef<f64>, x: &mut [f64]) {
    solve_lower_triangular_in_place(lower, as_columns(x, lower.nrows()), Par::Seq);
}

/// `x ← L⁻ᵀ·x`.
pub fn backward(lower: MatRef<f64>, x: &mut [f64]) {
    solve_upper_triangular_in_place(lower.transpose(), as_columns(x, lower.nrows()), Par::Seq);
}

/// `x ← (LLᵀ)⁻¹·x`.
pub fn solve(lower: MatRef<f64>, x: &mut [f64]) {
    forward(lower, x);
    backward(lower, x);
}
