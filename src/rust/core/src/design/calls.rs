//! Hard-called genotypes, which stay in PLINK's two bits each.

use super::{products, Matrix, Predictor, Transform};
use crate::error::try_filled;
use crate::kernels::dense;
use crate::kernels::tabulated::{self, Line, LANES};
use crate::kernels::two_bit::{self, Coded, WORD_ROWS};
use crate::runtime::{Runtime, Tuning};
use crate::Result;
use std::ops::Range;

/// The columns that share one set of tables: at most as many as keep their sums in the cache, and
/// at least enough to repay the making of the tables.
pub const TABULATED_COLUMNS: Range<usize> = 128..1024;

/// The codes 0, 2 and 3 are the counts 2, 1 and 0. The codes after the last row are 3.
#[derive(Clone, Copy, PartialEq)]
pub struct Calls<'a> {
    pub words: &'a [u64],
    /// What the code 1, a missing call, stands for.
    pub fill: f64,
}

impl<'a> Calls<'a> {
    /// The column `f(x)`.
    #[inline(always)]
    pub fn map(self, f: impl Fn(f64) -> f64) -> Coded<'a> {
        (self.words, [f(2.0), f(self.fill), f(1.0), f(0.0)])
    }

    pub fn at(self, row: usize) -> f64 {
        self.map(|x| x).1[two_bit::code_at(self.words, row)]
    }

    /// The rows from `first` on, which must start a word.
    pub fn from(self, first: usize) -> Self {
        assert!(first.is_multiple_of(WORD_ROWS));
        Self { words: &self.words[first / WORD_ROWS..], ..self }
    }

    /// `Σ f(x)` over all the `rows`.
    pub fn sum(self, rows: usize, f: impl Fn(f64) -> f64) -> f64 {
        let counts = two_bit::counts(self.words, None, rows);
        counts.iter().zip(self.map(f).1).map(|(&count, value)| count as f64 * value).sum()
    }
}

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
        let columns: Vec<Coded> =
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
        products(&Runtime::new(1, None, Tuning::default()), &predictors, v, v.len(), &mut out);
    }
    out
}
