//! Matrices borrowed from the caller's memory.

use super::{Column, Matrix, Transform};
use crate::kernels::sparse::Entries;
use crate::kernels::{dense, prefetch_lines, FIRST_LEVEL};
use crate::{Error, Result};
use std::borrow::Cow;

/// How many columns ahead their entries are asked for.
const AHEAD: usize = 12;

/// Column-major.
pub struct DenseMatrix<'a> {
    values: Cow<'a, [f64]>,
    rows: usize,
    columns: usize,
}

impl<'a> DenseMatrix<'a> {
    pub fn new(values: impl Into<Cow<'a, [f64]>>, rows: usize, columns: usize) -> Self {
        let values = values.into();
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

    /// Four columns at a time share v, and wait for memory together.
    fn products(&self, columns: &[u32], transforms: &[Transform], v: &[f64], _: f64) -> Vec<f64> {
        let centred = |j: u32| (self.column(j as usize).values(), transforms[j as usize].centre);
        let mut out = Vec::with_capacity(columns.len());
        for four in columns.chunks(4) {
            let padded = std::array::from_fn(|c| centred(four[c.min(four.len() - 1)]));
            let sums = four.iter().zip(dense::tile::<4, 1>(&padded, &[v]));
            out.extend(sums.map(|(&j, [sum])| transforms[j as usize].multiplier * sum));
        }
        out
    }
}

/// Compressed sparse columns, with the rows of each column strictly increasing.
pub struct SparseMatrix<'a> {
    starts: &'a [i32],
    entries: Entries<'a>,
    rows: usize,
}

impl<'a> SparseMatrix<'a> {
    pub fn new(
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
        Ok(Self { starts, entries, rows })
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
        let values = &self.entries.values[range.clone()];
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
    fn products(
        &self,
        columns: &[u32],
        transforms: &[Transform],
        v: &[f64],
        total: f64,
    ) -> Vec<f64> {
        let Entries { rows, values } = self.entries;
        let span =
            |&j: &u32| (self.starts[j as usize] as usize, self.starts[j as usize + 1] as usize);
        let spans: Vec<(usize, usize)> = columns.iter().map(span).collect();
        let fetch = |&(start, _): &(usize, usize)| {
            prefetch_lines::<FIRST_LEVEL, _>(&rows[start..], 2);
            prefetch_lines::<FIRST_LEVEL, _>(&values[start..], 3);
        };
        spans.iter().take(AHEAD).for_each(fetch);
        let is_padded = |start: usize, end: usize| end - start < self.rows && end + 3 <= rows.len();
        let mut out = vec![0.0; columns.len()];
        for (at, (&(start, end), out)) in spans.iter().zip(&mut out).enumerate() {
            spans.get(at + AHEAD).into_iter().for_each(fetch);
            prefetch_lines::<FIRST_LEVEL, _>(&transforms[columns[at] as usize..], 1);
            let x = Entries { rows: &rows[start..], values: &values[start..] };
            if is_padded(start, end) {
                *out = x.padded_dot(end - start, v);
            }
        }
        for ((&j, (start, end)), out) in columns.iter().zip(spans).zip(&mut out) {
            let transform = transforms[j as usize];
            *out = match is_padded(start, end) {
                true => transform.multiplier * (*out - transform.centre * total),
                false => transform.apply(self.column(j as usize)).dot(v, total),
            };
        }
        out
    }
}
