//! Symmetric matrices, of which only the lower triangle is read or written.

use crate::error::try_matrix;
use crate::runtime::Runtime;
use crate::Result;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use faer::linalg::matmul::triangular::{matmul, BlockStructure};
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::reborrow::ReborrowMut;
use faer::{Accum, Mat, MatMut, MatRef, Par};

/// How many times faster matrix multiplication runs than a pass over columns.
pub const MATMUL_SPEEDUP: f64 = 5.0;
/// A smaller Cholesky pivot is taken as singular: its square is within rounding of 0.
const LEAST_PIVOT: f64 = 1e-6;
/// The columns factored between two looks for an interrupt.
pub const FACTORED_PANEL: usize = 256;
/// The columns of an inverse that one thread takes at a time.
const PANEL: usize = 48;

/// `out += multiple·A·Aᵀ`.
pub fn add_outer_product(out: MatMut<f64>, a: MatRef<f64>, multiple: f64) {
    let full = BlockStructure::Rectangular;
    let lower = BlockStructure::TriangularLower;
    matmul(out, lower, Accum::Add, a, full, a.transpose(), full, multiple, Par::Seq);
}

/// The same, on threads.
pub fn share_outer_product(runtime: &Runtime, mut out: MatMut<f64>, a: MatRef<f64>, multiple: f64) {
    let size = a.nrows();
    let mut panels = Vec::new();
    let width = (size / 8).next_multiple_of(PANEL).max(2 * PANEL);
    for first in (0..size).step_by(width) {
        let (corner, below);
        (corner, _, below, out) =
            out.split_at_mut(width.min(size - first), width.min(size - first));
        panels.push((corner, below, a.get(first.., ..)));
    }
    runtime.for_each(size * size * a.ncols() / 10, panels.into_iter(), |(corner, below, a)| {
        let (own, rest) = a.split_at_row(corner.nrows());
        add_outer_product(corner, own, multiple);
        faer::linalg::matmul::matmul(below, Accum::Add, rest, own.transpose(), multiple, Par::Seq);
    });
}

/// Overwrites a matrix with its Cholesky factor. False if it is not positive definite.
pub fn factor_in_place(matrix: MatMut<f64>) -> bool {
    let params = Default::default();
    let scratch = llt::factor::cholesky_in_place_scratch::<f64>(matrix.nrows(), Par::Seq, params);
    let mut buffer = MemBuffer::new(scratch);
    let stack = MemStack::new(&mut buffer);
    llt::factor::cholesky_in_place(matrix, Default::default(), Par::Seq, stack, params).is_ok()
}

/// The lower Cholesky factor, or `None` if the matrix is not safely positive definite.
pub fn factor(runtime: &Runtime, matrix: &Mat<f64>) -> Result<Option<Mat<f64>>> {
    let size = matrix.nrows();
    let mut lower = try_matrix(size, size)?;
    lower.copy_from_triangular_lower(matrix);
    for first in (0..size).step_by(FACTORED_PANEL) {
        runtime.check()?;
        let width = FACTORED_PANEL.min(size - first);
        let (mut corner, _, mut below, rest) =
            lower.get_mut(first.., first..).split_at_mut(width, width);
        if !factor_in_place(corner.rb_mut()) {
            return Ok(None);
        }
        solve_lower_triangular_in_place(corner.as_ref(), below.rb_mut().transpose_mut(), Par::Seq);
        share_outer_product(runtime, rest, below.as_ref(), -1.0);
    }
    Ok((0..size).all(|i| lower[(i, i)] > LEAST_PIVOT * matrix[(i, i)].sqrt()).then_some(lower))
}

pub fn log_determinant(lower: &Mat<f64>) -> f64 {
    (0..lower.nrows()).map(|i| 2.0 * lower[(i, i)].ln()).sum()
}

/// The lower triangle of `(LLᵀ)⁻¹`. From column k on, it needs only the trailing part of L.
pub fn invert(runtime: &Runtime, lower: &Mat<f64>) -> Result<Mat<f64>> {
    let size = lower.nrows();
    let mut inverse = try_matrix(size, size)?;
    inverse.diagonal_mut().fill(1.0);
    let mut rest = inverse.as_mut();
    let mut panels = Vec::new();
    for first in (0..size).step_by(PANEL) {
        let panel;
        (panel, rest) = rest.split_at_col_mut(PANEL.min(size - first));
        panels.push((lower.get(first.., first..), panel.get_mut(first.., ..)));
    }
    runtime.for_each(size * size * size / 15, panels.into_iter(), |(trailing, mut panel)| {
        solve_lower_triangular_in_place(trailing, panel.rb_mut(), Par::Seq);
        solve_upper_triangular_in_place(trailing.transpose(), panel, Par::Seq);
    });
    runtime.check()?;
    Ok(inverse)
}
