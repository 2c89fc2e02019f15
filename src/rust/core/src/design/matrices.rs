//! Matrices borrowed from the caller's memory.

use super::{Column, Matrix, Transform};
use crate::kernels::sparse::Entries;
use crate::kernels::{prefetch_lines, FIRST_LEVEL};
use crate::runtime::{Runtime, Shortcut};
use crate::{Error, Result};

/// How many columns ahead their entries are asked for. Their starts are asked for twice as early.
const AHEAD: usize = 12;

/// Column-major.
pub struct DenseMatrix<'a> {
    values: &'a [f64],
    rows: usize,
    columns: usize,
}

impl<'a> DenseMatrix<'a> {
    pub fn new(values: &'a [f64], rows: usize, columns: usize) -> Self {
        assert_eq!(values.len(), rows * columns);
        Self { values, rows, columns }
    }
}

impl Matrix for DenseMatrix<'_> {
    fn rows(&self) -> usize {
        self.rows
    }

    fn columns(&self) -> usize {
        self.columns
    }

    #[inline(always)]
    fn column(&self, index: usize) -> Column<'_> {
        Column::Dense(&self.values[index * self.rows..][..self.rows])
    }

    fn entries(&self) -> usize {
        self.values.len()
    }
}

/// Compressed sparse columns, with the rows of each column strictly increasing.
pub struct SparseMatrix<'a> {
    starts: &'a [i32],
    entries: Entries<'a>,
    /// Whether all stored values are equal, as in a 0/1 matrix.
    is_pattern: bool,
    rows: usize,
}

impl<'a> SparseMatrix<'a> {
    pub fn new(
        runtime: &Runtime,
        (rows, columns): (usize, usize),
        starts: &'a [i32],
        row_indices: &'a [i32],
        values: &'a [f64],
    ) -> Result<Self> {
        let require = |holds: bool, fault| holds.then_some(()).ok_or(Error::MalformedSparse(fault));
        require(row_indices.len() == values.len(), "slots `i` and `x` differ in length")?;
        require(
            starts.len() == columns + 1
                && starts[0] == 0
                && starts.is_sorted()
                && starts[columns] as usize == values.len(),
            "slot `p` does not mark where each column starts",
        )?;
        require(
            row_indices.iter().fold(true, |ok, &i| ok & ((i as u32) < rows as u32)),
            "slot `i` has a row out of range",
        )?;
        // Rows increase within columns exactly when every descent is at a column's start.
        let descents = row_indices.windows(2).filter(|i| i[1] <= i[0]).count();
        let at_starts = starts.windows(2).filter(|column| {
            let start = column[0] as usize;
            start > 0 && column[0] < column[1] && row_indices[start] <= row_indices[start - 1]
        });
        require(descents == at_starts.count(), "slot `i` is not increasing within a column")?;
        let entries = Entries { rows: row_indices, values };
        let is_pattern =
            values.chunks(512).all(|run| run.iter().fold(true, |same, &x| same & (x == values[0])));
        let is_pattern = is_pattern && !values.is_empty() && runtime.takes(Shortcut::SharedValues);
        Ok(Self { starts, entries, is_pattern, rows })
    }
}

impl Matrix for SparseMatrix<'_> {
    fn rows(&self) -> usize {
        self.rows
    }

    fn columns(&self) -> usize {
        self.starts.len() - 1
    }

    /// A full column is lent as dense: only there can the mean dwarf the spread.
    #[inline(always)]
    fn column(&self, index: usize) -> Column<'_> {
        let range = self.starts[index] as usize..self.starts[index + 1] as usize;
        // Lending the same few values for every column saves two thirds of the reading.
        let first = if self.is_pattern { 0 } else { range.start };
        let values = &self.entries.values[first..][..range.len()];
        if values.len() == self.rows {
            return Column::Dense(values);
        }
        let rows = &self.entries.rows[range];
        Column::Sparse(Entries { rows, values })
    }

    fn entries(&self) -> usize {
        self.entries.values.len()
    }

    /// Chosen columns are too short and scattered for the processor to foresee.
    fn products(&self, columns: &[u32], transforms: &[Transform], v: &[f64], total: f64) -> Vec<f64> {
        let Entries { rows, values } = self.entries;
        let mut out = vec![0.0; columns.len()];
        for (at, (&j, out)) in columns.iter().zip(&mut out).enumerate() {
            if let Some(&later) = columns.get(at + 2 * AHEAD) {
                prefetch_lines::<FIRST_LEVEL, _>(&self.starts[later as usize..], 1);
                prefetch_lines::<FIRST_LEVEL, _>(&transforms[later as usize..], 1);
            }
            if let Some(&later) = columns.get(at + AHEAD) {
                let start = self.starts[later as usize] as usize;
                prefetch_lines::<FIRST_LEVEL, _>(&rows[start..], 2);
                if !self.is_pattern {
                    prefetch_lines::<FIRST_LEVEL, _>(&values[start..], 3);
                }
            }
            let (j, transform) = (j as usize, transforms[j as usize]);
            let (start, end) = (self.starts[j] as usize, self.starts[j + 1] as usize);
            if end - start == self.rows || end + 3 > rows.len() {
                *out = transform.apply(self.column(j)).dot(v, total);
                continue;
            }
            let x = Entries { rows: &rows[start..], values: &values[start..] };
            let product = match self.is_pattern {
                true => values[0] * x.padded_dot::<true>(end - start, v),
                false => x.padded_dot::<false>(end - start, v),
            };
            *out = transform.multiplier * (product - transform.centre * total);
        }
        out
    }
}
