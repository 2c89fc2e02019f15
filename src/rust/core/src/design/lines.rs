//! The stored entries of sparse predictors, by column or by row (compressed sparse rows).

use super::Predictor;
use crate::error::try_filled;
use crate::kernels::sparse::Entries;
use crate::Result;
use std::ops::Range;

/// Line k has the entries from `starts[k]` to `starts[k + 1]`, in increasing order of index.
pub struct Lines<T = f64> {
    pub starts: Vec<usize>,
    pub entries: Vec<(u32, T)>,
}

impl Lines {
    /// The raw values of the sparse predictors, with a line for each predictor.
    pub fn by_column(predictors: &[Predictor]) -> Result<Self> {
        let mut starts = vec![0];
        for z in predictors {
            starts.push(starts[starts.len() - 1] + z.stored().rows.len());
        }
        let mut entries = try_filled((0, 0.0), starts[predictors.len()])?;
        for (z, &start) in predictors.iter().zip(&starts) {
            for (entry, (row, x)) in entries[start..].iter_mut().zip(z.stored().iter()) {
                *entry = (row as u32, x);
            }
        }
        Ok(Self { starts, entries })
    }

    /// The same, with a line for each row in `range`.
    pub fn by_row(predictors: &[Predictor], range: Range<usize>) -> Result<Self> {
        let columns: Vec<_> = predictors.iter().map(|z| z.stored().within(range.clone())).collect();
        Self::transposed(&columns, range)
    }

    /// The same, but the other predictors are there too, centred.
    pub fn of_rows(predictors: &[Predictor], range: Range<usize>) -> Result<Self> {
        let all: Vec<i32> = range.clone().map(|row| row as i32).collect();
        let expand = |z: &Predictor| {
            let mut values = try_filled(0.0, if z.is_sparse() { 0 } else { range.len() })?;
            if !z.is_sparse() {
                Predictor { multiplier: 1.0, ..*z }.write(range.clone(), &mut values);
            }
            Ok(values)
        };
        let expanded: Vec<Vec<f64>> = predictors.iter().map(expand).collect::<Result<_>>()?;
        let column = |j: usize| match predictors[j].is_sparse() {
            true => predictors[j].stored().within(range.clone()),
            false => Entries { rows: &all, values: &expanded[j] },
        };
        Self::transposed(&(0..predictors.len()).map(column).collect::<Vec<_>>(), range)
    }

    /// A counting sort of the entries of `columns`, whose rows are all in `range`.
    fn transposed(columns: &[Entries], range: Range<usize>) -> Result<Self> {
        let mut starts = vec![0; range.len() + 2];
        for &row in columns.iter().flat_map(|x| x.rows) {
            starts[row as usize - range.start + 2] += 1;
        }
        (2..starts.len()).for_each(|row| starts[row] += starts[row - 1]);
        let mut entries = try_filled((0, 0.0), starts[range.len() + 1])?;
        for (j, column) in columns.iter().enumerate() {
            for (row, x) in column.iter() {
                let next = &mut starts[row - range.start + 1];
                entries[*next] = (j as u32, x);
                *next += 1;
            }
        }
        starts.pop();
        Ok(Self { starts, entries })
    }
}

impl<T> Lines<T> {
    #[inline(always)]
    pub fn line(&self, index: usize) -> &[(u32, T)] {
        &self.entries[self.starts[index]..self.starts[index + 1]]
    }

    /// Cuts the lines into `count` runs with about as many entries each.
    pub fn even_runs(&self, count: usize) -> Vec<Range<usize>> {
        let edge = |run: usize| match run == count {
            true => self.starts.len() - 1,
            false => self.starts.partition_point(|&start| start * count < run * self.entries.len()),
        };
        (0..count).map(|run| edge(run)..edge(run + 1)).collect()
    }
}
