//! A dense matrix whose columns that are mostly 0 are copied into sparse form, as the dummies that
//! `model.matrix()` returns are.

use super::{Column, Matrix};
use crate::error::try_reserve;
use crate::kernels::kernel;
use crate::kernels::sparse::Entries;
use crate::runtime::{Runtime, Shortcut};
use crate::Result;

/// A column is copied if it has at least this many rows for each entry.
const ROWS_PER_ENTRY: usize = 4;
/// The same for x as a whole. A wide one must be far sparser, as a dense one has a sketch to screen by.
const TALL_ROWS_PER_ENTRY: f64 = 2.5;
const WIDE_ROWS_PER_ENTRY: f64 = 25.0;
/// The columns that are counted before anything is copied.
const SAMPLE: usize = 64;
/// In a shorter column, a product's fixed costs outweigh the saving.
const LEAST_ROWS: usize = 256;

pub struct Compacted<'a> {
    original: &'a dyn Matrix,
    /// The rows and values of each column that is copied.
    copies: Vec<Option<(Vec<i32>, Vec<f64>)>>,
    entries: usize,
}

kernel! {
    fn count_entries(_, x: &[f64]) -> usize {
        x.iter().filter(|&&x| x != 0.0).count()
    }
}

fn copy_entries(x: &[f64]) -> Result<Option<(Vec<i32>, Vec<f64>)>> {
    let count = count_entries(x);
    if count * ROWS_PER_ENTRY > x.len() {
        return Ok(None);
    }
    let mut rows = Vec::new();
    let mut values = Vec::new();
    try_reserve(&mut rows, count)?;
    try_reserve(&mut values, count)?;
    list_entries(x, &mut rows);
    values.extend(rows.iter().map(|&row| x[row as usize]));
    Ok(Some((rows, values)))
}

kernel! {
    fn list_entries(_, x: &[f64], rows: &mut Vec<i32>) {
        for (first, run) in (0..).step_by(64).zip(x.chunks(64)) {
            let mut marks = (0..).zip(run).fold(0u64, |marks, (at, &x)| marks | u64::from(x != 0.0) << at);
            while marks != 0 {
                rows.push(first + marks.trailing_zeros() as i32);
                marks &= marks - 1;
            }
        }
    }
}

impl<'a> Compacted<'a> {
    /// `None` unless the matrix is dense, and most of its columns are worth copying.
    pub fn new(runtime: &Runtime, original: &'a dyn Matrix) -> Result<Option<Self>> {
        let rows = original.rows();
        let columns = original.columns();
        let is_dense = original.entries() == rows * columns;
        if rows < LEAST_ROWS || !is_dense || !runtime.allows(Shortcut::Compaction) {
            return Ok(None);
        }
        let values = |j: usize| original.column(j).values();
        let sample = SAMPLE.min(columns);
        let kept = |k: usize| match count_entries(values(k * columns / sample)) {
            count if count * ROWS_PER_ENTRY > rows => rows,
            count => count,
        };
        let least_ratio =
            if rows >= 2 * columns { TALL_ROWS_PER_ENTRY } else { WIDE_ROWS_PER_ENTRY };
        let pays =
            least_ratio * (0..sample).map(kept).sum::<usize>() as f64 <= (sample * rows) as f64;
        if !(pays && runtime.takes(Shortcut::Compaction)) {
            return Ok(None);
        }
        let copies = runtime.map(rows * columns, 0..columns, |j| copy_entries(values(j)))?;
        let copies: Vec<_> = copies.into_iter().collect::<Result<_>>()?;
        let entries =
            copies.iter().map(|copy| copy.as_ref().map_or(rows, |copy| copy.0.len())).sum();
        Ok(Some(Self { original, copies, entries }))
    }
}

impl Matrix for Compacted<'_> {
    fn rows(&self) -> usize {
        self.original.rows()
    }

    fn columns(&self) -> usize {
        self.copies.len()
    }

    fn column(&self, index: usize) -> Column<'_> {
        match &self.copies[index] {
            Some((rows, values)) => Column::Sparse(Entries { rows, values }),
            None => self.original.column(index),
        }
    }

    fn entries(&self) -> usize {
        self.entries
    }
}
