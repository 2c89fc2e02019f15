//! Predictors laid out by rows, for products with eight vectors at once.
//!
//! `Zb` gathers along each row and `Zᵀv` scatters along it, so the only vector that is read out of
//! order is the short one. The rows are cut into shares by their size alone, each for one thread.

use super::{cost, Lines, Predictor};
use crate::error::try_reserve;
use crate::runtime::Runtime;
use crate::Result;
use std::ops::Range;

/// The rows whose values for eight vectors stay in the cache. They are stored in order of length, so
/// that the processor foresees the end of each.
pub const ROW_BLOCK: usize = 512;
/// Each share has a sum of its own, and so needs this much work for each column.
const LEAST_WORK_PER_COLUMN: usize = 400;
const MOST_SHARES: usize = 16;
/// The cost of sorting an entry into its row, in dense multiply-adds.
const SORTING_COST: usize = 30;

/// A run of whole blocks of rows. Its k-th line is at the *place* `rows.start + k`.
pub struct Share {
    pub rows: Range<usize>,
    /// The row of x that each line holds.
    pub original: Vec<u32>,
    /// The entries of sparse columns as they are, and those of any others centred.
    pub exact: Lines,
    /// The same in single precision, for columns that have a size of 1.
    pub singles: Lines<f32>,
}

pub struct Rows {
    pub shares: Vec<Share>,
    pub columns: usize,
    /// Whether it holds every column, and in single precision too. Otherwise it holds the sparse ones.
    pub has_singles: bool,
}

impl Rows {
    /// Given the predictors' `sizes`, it has singles.
    pub fn new(
        runtime: &Runtime,
        z: &[Predictor],
        rows: usize,
        sizes: Option<&[f64]>,
    ) -> Result<Self> {
        let blocks = rows.div_ceil(ROW_BLOCK);
        let count = (cost(z) / (LEAST_WORK_PER_COLUMN * z.len().max(1))).clamp(2, MOST_SHARES) & !1;
        let count = count.min(blocks);
        let edge = |share: usize| rows.min((2 * share * blocks + count) / (2 * count) * ROW_BLOCK);
        let scales: Option<Vec<f64>> =
            sizes.map(|sizes| z.iter().zip(sizes).map(|(z, size)| z.multiplier / size).collect());
        let entries: usize = z.iter().map(|z| z.stored().rows.len()).sum();
        let share = |k: usize| Share::new(z, edge(k)..edge(k + 1), scales.as_deref());
        let shares = runtime.map(SORTING_COST * entries, 0..count, share)?;
        let shares = shares.into_iter().collect::<Result<_>>()?;
        Ok(Self { shares, columns: z.len(), has_singles: sizes.is_some() })
    }

    pub fn holds(&self, z: &Predictor) -> bool {
        self.has_singles || z.is_sparse()
    }

    pub fn entries(&self) -> usize {
        self.shares.iter().map(|share| share.exact.entries.len()).sum()
    }

    /// The row of x at each place.
    pub fn originals(&self) -> impl Iterator<Item = usize> + '_ {
        self.shares.iter().flat_map(|share| &share.original).map(|&row| row as usize)
    }

    /// Cuts a vector with an entry for each row or place into the shares' parts.
    pub fn split<'v, T>(&self, mut vector: &'v mut [T]) -> Vec<&'v mut [T]> {
        let part = |share: &Share| vector.split_off_mut(..share.rows.len());
        self.shares.iter().filter_map(part).collect()
    }
}

impl Share {
    fn new(z: &[Predictor], rows: Range<usize>, scales: Option<&[f64]>) -> Result<Self> {
        let unsorted = match scales {
            Some(_) => Lines::of_rows(z, rows.clone())?,
            None => Lines::by_row(z, rows.clone())?,
        };
        let line = |row: u32| unsorted.line(row as usize - rows.start);
        let mut original: Vec<u32> = rows.clone().map(|row| row as u32).collect();
        for block in original.chunks_mut(ROW_BLOCK) {
            block.sort_by_key(|&row| line(row).len());
        }
        let mut exact = Lines { starts: vec![0], entries: Vec::new() };
        try_reserve(&mut exact.entries, unsorted.entries.len())?;
        for &row in &original {
            exact.entries.extend_from_slice(line(row));
            exact.starts.push(exact.entries.len());
        }
        let mut singles = Lines { starts: Vec::new(), entries: Vec::new() };
        if let Some(scales) = scales {
            singles.starts.clone_from(&exact.starts);
            try_reserve(&mut singles.entries, exact.entries.len())?;
            let single = |&(j, x): &(u32, f64)| (j, (x * scales[j as usize]) as f32);
            singles.entries.extend(exact.entries.iter().map(single));
        }
        Ok(Self { rows, original, exact, singles })
    }

    pub fn blocks(&self) -> impl Iterator<Item = Range<usize>> + '_ {
        self.rows
            .clone()
            .step_by(ROW_BLOCK)
            .map(|first| first..self.rows.end.min(first + ROW_BLOCK))
    }
}
