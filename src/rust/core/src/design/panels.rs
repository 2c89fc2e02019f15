//! Products of many vectors with columns of calls, from tables of their sums.

use super::Predictor;
use crate::error::try_filled;
use crate::kernels::dense;
use crate::kernels::tabulated::{self, Line, LANES};
use crate::kernels::two_bit::{TwoBitColumn, WORD_ROWS};
use crate::Result;
use std::ops::Range;

/// The columns that share one set of tables: at most as many as keep their sums in the cache, and
/// at least enough to repay the making of the tables.
pub const TABULATED_COLUMNS: Range<usize> = 128..1024;

/// Vectors, laid out for their products with many columns of calls.
pub struct Panels {
    /// Runs of `LANES` vectors, each stored row by row.
    panels: Vec<Vec<Line>>,
    totals: Vec<f64>,
}

impl Panels {
    /// Entry i of each vector belongs to the row `row_of(i)` of columns that have `rows`.
    pub fn new(vectors: &[&[f64]], rows: usize, row_of: impl Fn(usize) -> usize) -> Result<Self> {
        let panel = |vectors: &[&[f64]]| {
            let mut panel = try_filled(Line::default(), rows.next_multiple_of(WORD_ROWS))?;
            for i in 0..vectors[0].len() {
                let line = &mut panel[row_of(i)].0;
                line.iter_mut().zip(vectors).for_each(|(entry, vector)| *entry += vector[i]);
            }
            Ok(panel)
        };
        let panels = vectors.chunks(LANES).map(panel).collect::<Result<_>>()?;
        Ok(Self { panels, totals: vectors.iter().map(|v| dense::sum(v)).collect() })
    }

    /// The products of the columns that are calls, before they are standardized.
    pub fn multiply(&self, predictors: &[Predictor]) -> RawProducts<'_> {
        let columns: Vec<TwoBitColumn> =
            predictors.iter().filter_map(Predictor::calls).map(|x| x.map(|x| x)).collect();
        let mut sums = vec![Line::default(); columns.len() * self.panels.len()];
        if !columns.is_empty() {
            tabulated::products(&columns, &self.panels, &mut sums);
        }
        RawProducts { sums, columns: columns.len(), totals: &self.totals }
    }
}

pub struct RawProducts<'a> {
    sums: Vec<Line>,
    columns: usize,
    totals: &'a [f64],
}

impl RawProducts<'_> {
    /// `zᵀv` for the vectors from `first` on, where z standardizes the `position`-th column of calls.
    pub fn write(&self, position: usize, z: &Predictor, first: usize, out: &mut [f64]) {
        for (out, v) in out.iter_mut().zip(first..) {
            let sum = self.sums[v / LANES * self.columns + position].0[v % LANES];
            *out = z.multiplier * (sum - z.centre * self.totals[v]);
        }
    }
}
