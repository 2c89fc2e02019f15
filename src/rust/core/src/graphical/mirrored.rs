//! A symmetric matrix that is rewritten a column at a time.
//!
//! Writing a row touches a cache line for each entry. So the rows of a run of columns are put
//! off, and written together.

use crate::kernels::prefetch;
use faer::Mat;
use std::ops::Range;

/// The most rows that are put off.
const RUN: usize = 32;
/// The cache lines of those rows are prefetched this many columns ahead.
const AHEAD: usize = 8;
/// A smaller matrix stays in the cache, so its rows are written at once.
const LEAST_SIZE: usize = 600;

pub struct Mirrored<'m> {
    matrix: &'m mut Mat<f64>,
    /// The columns whose rows are out of date, except in these same columns.
    pending: Range<usize>,
}

impl<'m> Mirrored<'m> {
    pub fn new(matrix: &'m mut Mat<f64>) -> Self {
        Self { matrix, pending: 0..0 }
    }

    /// Brings these columns up to date. Only they may be read.
    pub fn with_columns(&mut self, columns: impl IntoIterator<Item = usize>) -> &Mat<f64> {
        let Range { start, end } = self.pending;
        let mut row = [0.0; RUN];
        let row = &mut row[..end - start];
        for k in columns.into_iter().filter(|k| start < end && !(start..end).contains(k)) {
            if k + AHEAD < self.matrix.ncols() {
                prefetch(&self.matrix.col_as_slice(k + AHEAD)[start..end]);
            }
            let from = self.matrix.get(k, start..end);
            row.iter_mut().zip(from.iter()).for_each(|(to, from)| *to = *from);
            self.matrix.col_as_slice_mut(k)[start..end].copy_from_slice(row);
        }
        self.matrix
    }

    /// Sets row and column j from `first` on. From one call to the next, j must change by 1 and
    /// `first` must not rise.
    pub fn set(&mut self, j: usize, first: usize, values: &[f64]) {
        let size = self.matrix.nrows();
        self.matrix.col_as_slice_mut(j)[first..].copy_from_slice(values);
        let Range { start, end } =
            if self.pending.is_empty() { j..j } else { self.pending.clone() };
        if size < LEAST_SIZE {
            let row = self.matrix.as_mut().row_mut(j).subcols_mut(first, values.len());
            return row.iter_mut().zip(values).for_each(|(to, from)| *to = *from);
        }
        (start..end).for_each(|k| self.matrix[(j, k)] = values[k - first]);
        self.pending = start.min(j)..end.max(j + 1);
        if self.pending.len() == RUN {
            self.flush(first);
        }
    }

    /// Brings the columns from `first` on up to date.
    pub fn flush(&mut self, first: usize) {
        self.with_columns(first..self.matrix.nrows());
        self.pending = 0..0;
    }
}
