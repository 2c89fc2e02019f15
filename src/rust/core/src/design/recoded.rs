//! A dense matrix whose columns of 0, 1 and 2 are copied into two bits each, without error.
//! Genotypes and dummies then take a thirty-second of the memory's bandwidth.

use super::{products, Calls, Column, Matrix, Predictor, Transform};
use crate::error::try_filled;
use crate::kernels::two_bit::{self, LOW_BITS, WORD_ROWS};
use crate::runtime::{Runtime, Shortcut};
use crate::Result;

/// The columns that are tried first, and how many of them may fail.
const SAMPLE: usize = 32;
const MOST_FAILURES: usize = 4;
/// One other value, as imputed for a missing call, may fill one row in this many.
const ROWS_PER_FILL: usize = 8;
/// It lies this far from 0, 1 and 2, as products find it by a difference from those.
const LEAST_GAP: f64 = 1.0 / 1024.0;
/// In a shorter column, a product's fixed costs outweigh the saving.
const LEAST_ROWS: usize = 256;

pub struct Recoded<'a> {
    original: &'a dyn Matrix,
    words: Vec<u64>,
    /// For each column that is recoded, the value of its code 1.
    fills: Vec<Option<f64>>,
    entries: usize,
}

/// Returns the fill, if the column fits.
fn recode(x: &[f64], words: &mut [u64]) -> Option<f64> {
    two_bit::encode(x, words);
    let (mut fill, mut count) = (None, 0);
    for (word, x) in words.iter().zip(x.chunks(WORD_ROWS)) {
        let mut marks = word & !(word >> 1) & LOW_BITS;
        while marks != 0 {
            let value = x[marks.trailing_zeros() as usize / 2];
            if *fill.get_or_insert(value) != value {
                return None;
            }
            (marks, count) = (marks & (marks - 1), count + 1);
        }
    }
    let is_apart =
        |fill: f64| (0.0..2.0).contains(&fill) && (fill - fill.round()).abs() >= LEAST_GAP;
    (count * ROWS_PER_FILL <= x.len() && fill.is_none_or(is_apart)).then_some(fill.unwrap_or(0.0))
}

impl<'a> Recoded<'a> {
    /// `None` unless the matrix is dense and large, and nearly all of its columns fit.
    pub fn new(runtime: &Runtime, original: &'a dyn Matrix) -> Result<Option<Self>> {
        let (rows, columns) = (original.rows(), original.columns());
        let length = rows.div_ceil(WORD_ROWS);
        let recode_column = |j: usize, words: &mut [u64]| match original.column(j) {
            Column::Dense(x) => recode(x, words),
            _ => None,
        };
        let fails = |k: &usize| recode_column(k * columns / SAMPLE, &mut vec![0; length]).is_none();
        if rows < LEAST_ROWS
            || !runtime.allows(Shortcut::TwoBits)
            || original.entries() != rows * columns
            || original.entries() < runtime.tuning.least_recoded_entries
            || (0..SAMPLE).filter(fails).nth(MOST_FAILURES).is_some()
            || !runtime.takes(Shortcut::TwoBits)
        {
            return Ok(None);
        }
        let (mut words, mut fills) = (try_filled(0, length * columns)?, try_filled(None, columns)?);
        let pieces = words.chunks_mut(SAMPLE * length).zip(fills.chunks_mut(SAMPLE)).enumerate();
        runtime.for_each(rows * columns, pieces, |(piece, (words, fills))| {
            for (at, (words, fill)) in words.chunks_mut(length).zip(fills).enumerate() {
                *fill = recode_column(piece * SAMPLE + at, words);
            }
        });
        let entries = fills.iter().map(|fill| if fill.is_some() { rows / 4 } else { rows }).sum();
        runtime.check().map(|()| Some(Self { original, words, fills, entries }))
    }
}

impl Matrix for Recoded<'_> {
    fn rows(&self) -> usize {
        self.original.rows()
    }

    fn columns(&self) -> usize {
        self.fills.len()
    }

    fn column(&self, index: usize) -> Column<'_> {
        let length = self.rows().div_ceil(WORD_ROWS);
        match self.fills[index] {
            Some(fill) => {
                Column::Calls(Calls { words: &self.words[index * length..][..length], fill })
            }
            None => self.original.column(index),
        }
    }

    fn entries(&self) -> usize {
        self.entries
    }

    fn is_dense(&self) -> bool {
        true
    }

    fn products(&self, columns: &[u32], transforms: &[Transform], v: &[f64], _: f64) -> Vec<f64> {
        products_of_matrix(self, columns, transforms, v)
    }
}

/// `Matrix::products` where four columns of calls share each reading of v, which is far larger than
/// they are.
pub fn products_of_matrix(
    x: &impl Matrix,
    columns: &[u32],
    transforms: &[Transform],
    v: &[f64],
) -> Vec<f64> {
    let predictor = |&j: &u32| transforms[j as usize].apply(x.column(j as usize));
    let predictors: Vec<Predictor> = columns.iter().map(predictor).collect();
    let mut out = vec![0.0; columns.len()];
    if !out.is_empty() {
        products(&Runtime::serial(), &predictors, v, v.len(), &mut out);
    }
    out
}
