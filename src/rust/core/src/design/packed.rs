//! Sparse predictors laid out for many passes in a row: once by column for `Zᵀv`, and once by row
//! for `Zβ`. Both are then gathers, and threads write to separate parts of the result.

use super::lines::Lines;
use super::{combine, products, Predictor};
use crate::kernels::dense;
use crate::kernels::sliced::Sliced;
use crate::runtime::Runtime;
use crate::Result;
use std::ops::Range;

/// The entries that one thread takes at a time.
const PIECE_ENTRIES: usize = 40_000;
/// The cost of one entry in a product, and in packing it, in dense multiply-adds.
const ENTRY_COST: usize = 2;
pub const PACKING_COST: usize = 60;

/// Runs of lines with about as many entries each, and how many lines each has.
struct Pieces(Vec<(Sliced, usize)>);

impl Pieces {
    fn new(runtime: &Runtime, lines: Lines) -> Result<Self> {
        let runs =
            lines.even_runs((lines.entries.len() / PIECE_ENTRIES).max(1).next_multiple_of(2));
        let slice = |run: Range<usize>| {
            (Sliced::new(&lines.starts[run.start..=run.end], &lines.entries), run.len())
        };
        runtime.map(PACKING_COST * lines.entries.len(), runs.into_iter(), slice).map(Self)
    }

    /// Sets each run of `out` to `start`, and adds its product with x.
    fn multiply(
        &self,
        runtime: &Runtime,
        work: usize,
        x: &[f64],
        start: impl Fn(&mut [f64]) + Sync,
        mut out: &mut [f64],
    ) {
        let pieces = self.0.iter().map(|(sliced, lines)| {
            (sliced, out.split_off_mut(..*lines).expect("a place for each line"))
        });
        runtime.for_each(work, pieces.collect::<Vec<_>>().into_iter(), |(sliced, out)| {
            start(out);
            sliced.add_product(x, out);
        });
    }
}

pub struct Packed {
    by_column: Pieces,
    by_row: Pieces,
    entries: usize,
    /// For each predictor that it was made from. Both are 0 for one that is not sparse.
    centres: Vec<f64>,
    multipliers: Vec<f64>,
    dense_positions: Vec<usize>,
}

impl Packed {
    pub fn new(runtime: &Runtime, predictors: &[Predictor], rows: usize) -> Result<Self> {
        let of_sparse = |get: fn(&Predictor) -> f64| {
            predictors.iter().map(|z| if z.is_sparse() { get(z) } else { 0.0 }).collect()
        };
        let by_column = Lines::by_column(predictors)?;
        Ok(Self {
            entries: by_column.entries.len(),
            by_column: Pieces::new(runtime, by_column)?,
            by_row: Pieces::new(runtime, Lines::by_row(predictors, 0..rows)?)?,
            centres: of_sparse(|z| z.centre),
            multipliers: of_sparse(|z| z.multiplier),
            dense_positions: (0..predictors.len())
                .filter(|&at| !predictors[at].is_sparse())
                .collect(),
        })
    }

    /// The cost of a pass over `predictors`, which begin with the packed ones.
    pub fn cost(&self, predictors: &[Predictor]) -> usize {
        ENTRY_COST * self.entries
            + self.unpacked(predictors.len()).map(|at| predictors[at].cost()).sum::<usize>()
    }

    fn unpacked(&self, count: usize) -> impl Iterator<Item = usize> + '_ {
        self.dense_positions.iter().copied().chain(self.centres.len()..count)
    }

    /// `out = Zᵀv`.
    pub fn products(
        &self,
        runtime: &Runtime,
        predictors: &[Predictor],
        v: &[f64],
        out: &mut [f64],
    ) {
        let packed = &mut out[..self.centres.len()];
        self.by_column.multiply(runtime, ENTRY_COST * self.entries, v, |out| out.fill(0.0), packed);
        dense::axpy(packed, -dense::sum(v), &self.centres);
        dense::multiply_by(packed, &self.multipliers);
        let rest: Vec<Predictor> = self.unpacked(out.len()).map(|at| predictors[at]).collect();
        let mut found = vec![0.0; rest.len()];
        products(runtime, &rest, v, v.len(), &mut found);
        self.unpacked(out.len()).zip(found).for_each(|(at, product)| out[at] = product);
    }

    /// `out += Zβ`.
    pub fn combine(
        &self,
        runtime: &Runtime,
        predictors: &[Predictor],
        beta: &[f64],
        out: &mut [f64],
    ) {
        let mut scaled = self.multipliers.clone();
        dense::multiply_by(&mut scaled, beta);
        let shift = dense::dot(&scaled, &self.centres);
        self.by_row.multiply(
            runtime,
            ENTRY_COST * self.entries,
            &scaled,
            |out| out.iter_mut().for_each(|out| *out -= shift),
            out,
        );
        let (rest, multiples): (Vec<Predictor>, Vec<f64>) =
            self.unpacked(beta.len()).map(|at| (predictors[at], beta[at])).unzip();
        combine(runtime, &rest, &multiples, out.len(), out);
    }
}
