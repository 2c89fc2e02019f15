//! The inverse of a Cholesky factor, which follows columns as they join and leave.
//!
//! For a positive semidefinite H, it is an upper triangular M with `MᵀHM = I`, so `H⁻¹ = MMᵀ`. If
//! `H = ZᵀCZ`, the columns of M are directions that make `C^½·Z` orthonormal.

use crate::error::try_matrix;
use crate::kernels::{dense, kernel};
use crate::runtime::Runtime;
use crate::Result;
use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, Mat, MatMut, MatRef, Par};
use BlockStructure::{Rectangular, TriangularLower, TriangularUpper};

/// This many columns join at a time, between two checks for an interrupt.
const PANEL: usize = 128;
/// A column depends on the earlier ones if they leave less than this share of its square.
const LEAST_REMAINDER: f64 = 1e-10;

pub struct Basis {
    /// The column in each slot. One that has left leaves a row and a column of zeros in M.
    pub slots: Vec<Option<usize>>,
    matrix: Mat<f64>,
}

impl Basis {
    pub fn new() -> Self {
        Self { slots: Vec::new(), matrix: Mat::new() }
    }

    /// Factors the matrix with this lower triangle, and leaves out its dependent columns.
    pub fn of(runtime: &Runtime, lower: &Mat<f64>) -> Result<Self> {
        let mut basis = Self::new();
        let all = (0..lower.nrows()).collect::<Vec<_>>();
        basis.join(runtime, &all, |i, j| lower[(i.max(j), i.min(j))])?;
        Ok(basis)
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> + '_ {
        self.slots.iter().flatten().copied()
    }

    /// M, with a row and a column for each slot.
    pub fn directions(&self) -> MatRef<'_, f64> {
        self.matrix.get(..self.slots.len(), ..self.slots.len())
    }

    /// Gives a new slot to each of `columns` that is independent of those before it. `entry` gives
    /// H at any column and a joining one.
    pub fn join(
        &mut self,
        runtime: &Runtime,
        columns: &[usize],
        entry: impl Fn(usize, usize) -> f64 + Sync,
    ) -> Result<()> {
        let held = self.slots.len();
        let wanted = self.slots.len() + columns.len();
        if wanted > self.matrix.nrows() {
            // An odd number of cache lines per column keeps rows from sharing cache sets.
            let capacity = (wanted + (held / 2).min(512)).next_multiple_of(16) + 8;
            let mut larger = try_matrix(capacity, capacity)?;
            larger.get_mut(..held, ..held).copy_from_triangular_upper(self.directions());
            self.matrix = larger;
        }
        columns.chunks(PANEL).try_for_each(|panel| self.join_panel(runtime, panel, &entry))
    }

    /// With `B = MᵀH₁₂` and `LLᵀ = H₂₂ − BᵀB`, the new directions are `[−MB; I]·L⁻ᵀ`.
    fn join_panel(
        &mut self,
        runtime: &Runtime,
        columns: &[usize],
        entry: &(impl Fn(usize, usize) -> f64 + Sync),
    ) -> Result<()> {
        let held = self.slots.len();
        let count = columns.len();
        let old = self.directions();
        let (mut overlaps, mut remainders) = (try_matrix(held, count)?, try_matrix(held, count)?);
        let half = if count < 16 { count } else { count / 2 };
        let (left, right) = overlaps.as_mut().split_at_col_mut(half);
        let (left_out, right_out) = remainders.as_mut().split_at_col_mut(half);
        let pieces = [(&columns[..half], left, left_out), (&columns[half..], right, right_out)];
        let pieces = pieces.into_iter().take(1 + usize::from(half < count));
        runtime.for_each(held * held * count / 40, pieces, |(columns, mut overlaps, mut out)| {
            for (slot, column) in self.slots.iter().enumerate() {
                let Some(column) = *column else { continue };
                columns
                    .iter()
                    .enumerate()
                    .for_each(|(c, &new)| out[(slot, c)] = entry(column, new));
            }
            multiply(overlaps.rb_mut(), (old.transpose(), TriangularLower), out.rb(), 1.0);
            multiply(out, (old, TriangularUpper), overlaps.rb(), -1.0);
        });
        runtime.check()?;
        let mut corner = Mat::from_fn(count, count, |i, j| entry(columns[i], columns[j]));
        let squares: Vec<f64> = corner.diagonal().column_vector().iter().copied().collect();
        matmul(&mut corner, Accum::Add, overlaps.transpose(), &overlaps, -1.0, Par::Seq);
        let (kept, lower) = factor_independent(&corner, &squares);
        for (to, &from) in kept.iter().enumerate().filter(|(to, from)| to != *from) {
            let (mut to, from) = remainders.two_cols_mut(to, from);
            to.copy_from(from);
        }
        let (above, mut own) = self
            .matrix
            .get_mut(..held + kept.len(), held..held + kept.len())
            .split_at_row_mut(held);
        invert_lower_triangular(own.rb_mut().transpose_mut(), lower.as_ref(), Par::Seq);
        matmul(above, Accum::Replace, remainders.get(.., ..kept.len()), own, 1.0, Par::Seq);
        self.slots.extend(kept.iter().map(|&c| Some(columns[c])));
        Ok(())
    }

    /// Rotates the directions until only one uses the column in `slot`, and returns that one.
    pub fn leave(&mut self, slot: usize) -> Vec<f64> {
        let mut leaving = self.matrix.col_as_slice(slot)[..self.slots.len()].to_vec();
        self.matrix.col_as_slice_mut(slot).fill(0.0);
        for later in slot + 1..self.slots.len() {
            let direction = &mut self.matrix.col_as_slice_mut(later)[..=later];
            let size = leaving[slot].hypot(direction[slot]);
            let cos = leaving[slot] / size;
            let sin = direction[slot] / size;
            rotate(&mut leaving, direction, cos, sin);
            direction[slot] = 0.0;
        }
        self.slots[slot] = None;
        leaving
    }

    /// Returns a matrix with the upper triangle of `H⁻¹`. It overwrites M a panel at a time, as no
    /// panel needs an earlier column of M.
    pub fn into_inverse(mut self, runtime: &Runtime) -> Result<Mat<f64>> {
        let size = self.slots.len();
        let mut scratch = try_matrix(size, PANEL.min(size))?;
        for first in (0..size).step_by(PANEL) {
            let end = size.min(first + PANEL);
            let later = self.matrix.get(..size, first..size);
            let mut panel = scratch.get_mut(..end, ..end - first);
            let (all, own) = (later.get(..end, ..), later.get(first..end, ..));
            matmul(panel.rb_mut(), Accum::Replace, all, own.transpose(), 1.0, Par::Seq);
            self.matrix.get_mut(..end, first..end).copy_from(panel);
            runtime.check()?;
        }
        Ok(self.matrix)
    }
}

kernel! {
    /// A Givens rotation of two vectors.
    fn rotate(_, a: &mut [f64], b: &mut [f64], cos: f64, sin: f64) {
        for (a, b) in a.iter_mut().zip(b) {
            (*a, *b) = (cos * *a + sin * *b, cos * *b - sin * *a);
        }
    }
}

/// `out = multiple·A·B`, for a triangular A.
fn multiply(out: MatMut<f64>, a: (MatRef<f64>, BlockStructure), b: MatRef<f64>, multiple: f64) {
    let replace = Accum::Replace;
    let full = Rectangular;
    triangular::matmul(out, full, replace, a.0, a.1, b, full, multiple, Par::Seq);
}

/// A Cholesky factorization that skips each column whose pivot is negligible beside its entry of
/// `squares`. Returns the columns that are kept, and their lower factor.
fn factor_independent(matrix: &Mat<f64>, squares: &[f64]) -> (Vec<usize>, Mat<f64>) {
    let mut kept = Vec::new();
    let mut lower = Mat::<f64>::zeros(squares.len(), squares.len());
    for (j, square) in squares.iter().enumerate() {
        let mut column = matrix.col_as_slice(j)[j..].to_vec();
        let multiples: Vec<f64> = (0..kept.len()).map(|c| -lower[(j, c)]).collect();
        dense::add_many(&mut column, &multiples, |c| &lower.col_as_slice(c)[j..]);
        if column[0] > LEAST_REMAINDER * square {
            let out = &mut lower.col_as_slice_mut(kept.len())[j..];
            dense::write_scaled(out, 1.0 / column[0].sqrt(), &column, 0.0);
            kept.push(j);
        }
    }
    let lower = Mat::from_fn(kept.len(), kept.len(), |i, c| lower[(kept[i], c)]);
    (kept, lower)
}
