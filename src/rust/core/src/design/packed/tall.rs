//! Long sparse columns, cut into blocks of rows that stay in the first-level cache.
//!
//! One layout then serves both `Zᵀv` and `Zβ`, with a block to a thread. Rows take 16 bits, and
//! the values of a dummy column are stored once.

use super::ENTRY_COST;
use crate::design::rows::stored;
use crate::design::{Predictor, Values};
use crate::error::try_reserve;
use crate::kernels::dense;
use crate::runtime::Runtime;
use crate::Result;
use std::ops::Range;

const HEIGHT: usize = 4096;
/// With fewer entries of a column in a block, the loops are too short.
const LEAST_RUN: usize = 48;

/// The entries of one column within a block.
enum Run {
    /// The place of their rows, and their one value.
    Equal(Range<usize>, f64),
    /// The place of their rows, and of the first value.
    Unequal(Range<usize>, usize),
    /// The place of a value for every row.
    Full(usize),
    /// The column is not sparse.
    Absent,
}

#[derive(Default)]
struct Block {
    runs: Vec<Run>,
    rows: Vec<u16>,
    values: Vec<f64>,
}

pub struct Tall {
    blocks: Vec<Block>,
    entries: usize,
}

impl Tall {
    pub fn suits(predictors: &[Predictor], rows: usize) -> bool {
        let entries: usize = predictors.iter().map(|z| stored(z).rows.len()).sum();
        let dense = predictors.iter().filter(|z| !z.is_sparse()).count();
        rows >= 2 * HEIGHT
            && entries >= LEAST_RUN * predictors.len() * rows.div_ceil(HEIGHT)
            && entries >= dense * rows / 4
    }

    pub fn new(runtime: &Runtime, predictors: &[Predictor], rows: usize) -> Result<Self> {
        let entries: usize = predictors.iter().map(|z| stored(z).rows.len()).sum();
        let block = |at: usize| Block::new(predictors, at * HEIGHT..rows.min((at + 1) * HEIGHT));
        let blocks = runtime.map(8 * entries, 0..rows.div_ceil(HEIGHT), block)?;
        Ok(Self { blocks: blocks.into_iter().collect::<Result<_>>()?, entries })
    }

    /// In dense multiply-adds, for `predictors` that begin with the packed ones.
    pub fn cost(&self, predictors: &[Predictor]) -> usize {
        let runs = &self.blocks[0].runs;
        let unpacked = |(at, _): &(usize, _)| matches!(runs.get(*at), None | Some(Run::Absent));
        let rest = predictors.iter().enumerate().filter(unpacked).map(|(_, z)| z.cost());
        ENTRY_COST * self.entries + rest.sum::<usize>()
    }

    /// `out = Zᵀv`.
    pub fn products(&self, runtime: &Runtime, z: &[Predictor], v: &[f64], out: &mut [f64]) {
        let mut parts = vec![0.0; self.blocks.len() * z.len()];
        let pieces = self.blocks.iter().enumerate().zip(parts.chunks_mut(z.len()));
        runtime.for_each(self.cost(z), pieces, |((at, block), out)| {
            block.products(z, at * HEIGHT..v.len().min((at + 1) * HEIGHT), v, out);
        });
        out.fill(0.0);
        parts.chunks(z.len()).for_each(|part| dense::axpy(out, 1.0, part));
    }

    /// `out += Zβ`.
    pub fn combine(&self, runtime: &Runtime, z: &[Predictor], beta: &[f64], out: &mut [f64]) {
        let pieces = self.blocks.iter().enumerate().zip(out.chunks_mut(HEIGHT));
        runtime.for_each(self.cost(z), pieces, |((at, block), out)| {
            with_whole_block(out, |whole, len| block.combine(z, beta, at * HEIGHT, len, whole));
        });
    }
}

/// Lends `out` as a whole block, with its true length. Indices into that need no checks.
fn with_whole_block(out: &mut [f64], task: impl FnOnce(&mut [f64; HEIGHT], usize)) {
    if let Some(whole) = out.first_chunk_mut() {
        return task(whole, HEIGHT);
    }
    let mut whole = [0.0; HEIGHT];
    whole[..out.len()].copy_from_slice(out);
    task(&mut whole, out.len());
    out.copy_from_slice(&whole[..out.len()]);
}

#[inline(always)]
fn index(row: u16) -> usize {
    usize::from(row) % HEIGHT
}

impl Block {
    fn new(predictors: &[Predictor], range: Range<usize>) -> Result<Self> {
        let mut block = Self::default();
        for z in predictors {
            let (x, first) = (stored(z).within(range.clone()), block.values.len());
            let places = block.rows.len()..block.rows.len() + x.rows.len();
            let common = x.values.first().copied().unwrap_or(0.0);
            let is_equal = x.values.iter().fold(true, |same, &x| same & (x == common));
            if block.values.capacity() < first + HEIGHT && !is_equal {
                try_reserve(&mut block.values, first + HEIGHT)?;
            }
            if block.rows.capacity() < places.end {
                try_reserve(&mut block.rows, places.end)?;
            }
            block.runs.push(if !z.is_sparse() {
                Run::Absent
            } else if !is_equal && 2 * x.rows.len() > range.len() {
                block.values.resize(first + range.len(), 0.0);
                x.iter().for_each(|(row, x)| block.values[first + row - range.start] = x);
                Run::Full(first)
            } else {
                block.rows.extend(x.rows.iter().map(|&row| (row as usize - range.start) as u16));
                block.values.extend(if is_equal { &[] } else { x.values });
                if is_equal {
                    Run::Equal(places, common)
                } else {
                    Run::Unequal(places, first)
                }
            });
        }
        Ok(block)
    }

    fn products(&self, predictors: &[Predictor], range: Range<usize>, v: &[f64], out: &mut [f64]) {
        let (own, mut padded) = (&v[range.clone()], None);
        let whole = own.first_chunk::<HEIGHT>().unwrap_or_else(|| {
            let padded = padded.insert([0.0; HEIGHT]);
            padded[..own.len()].copy_from_slice(own);
            padded
        });
        let total = dense::sum(own);
        for (at, (z, out)) in predictors.iter().zip(out).enumerate() {
            let stored = match (self.runs.get(at), z.values) {
                (Some(Run::Equal(places, value)), _) => {
                    value * sum_at(&self.rows[places.clone()], whole)
                }
                (Some(Run::Unequal(places, first)), _) => {
                    dot_at(&self.rows[places.clone()], &self.values[*first..], whole)
                }
                (Some(Run::Full(first)), _) => dense::dot(&self.values[*first..][..own.len()], own),
                (_, Values::Sparse(x)) => x.within(range.clone()).dot(v),
                (_, Values::Dense(x)) => {
                    *out = z.multiplier * dense::centred_dot(&x[range.clone()], z.centre, own);
                    continue;
                }
                _ => {
                    *out = dense::dot(&written(z, range.clone()), own);
                    continue;
                }
            };
            *out = z.multiplier * (stored - z.centre * total);
        }
    }

    fn combine(
        &self,
        predictors: &[Predictor],
        beta: &[f64],
        start: usize,
        len: usize,
        out: &mut [f64; HEIGHT],
    ) {
        let (range, mut constant) = (start..start + len, 0.0);
        for (at, (z, &b)) in
            predictors.iter().zip(beta).enumerate().filter(|term| *term.1 .1 != 0.0)
        {
            let multiple = b * z.multiplier;
            constant -= if z.is_sparse() { multiple * z.centre } else { 0.0 };
            match (self.runs.get(at), z.values) {
                (Some(Run::Equal(places, value)), _) => {
                    add_at(&self.rows[places.clone()], multiple * value, out);
                }
                (Some(Run::Unequal(places, first)), _) => {
                    let entries = self.rows[places.clone()].iter().zip(&self.values[*first..]);
                    entries.for_each(|(&row, x)| out[index(row)] += multiple * x);
                }
                (Some(Run::Full(first)), _) => {
                    dense::axpy(&mut out[..len], multiple, &self.values[*first..][..len]);
                }
                (_, Values::Sparse(x)) => {
                    x.within(range.clone())
                        .iter()
                        .for_each(|(row, x)| out[row % HEIGHT] += multiple * x);
                }
                (_, Values::Dense(x)) => {
                    dense::add_columns(
                        &mut out[..len],
                        &[(&x[range.clone()], z.centre)],
                        &[multiple],
                    );
                }
                _ => dense::axpy(&mut out[..len], b, &written(z, range.clone())),
            }
        }
        out.iter_mut().for_each(|out| *out += constant);
    }
}

fn written(z: &Predictor, range: Range<usize>) -> Vec<f64> {
    let mut values = vec![0.0; range.len()];
    z.write(range, &mut values);
    values
}

fn sum_at(rows: &[u16], v: &[f64; HEIGHT]) -> f64 {
    let ((eights, rest), mut sums) = (rows.as_chunks::<8>(), [0.0; 8]);
    for rows in eights {
        (0..8).for_each(|lane| sums[lane] += v[index(rows[lane])]);
    }
    rest.iter().map(|&row| v[index(row)]).sum::<f64>() + sums.iter().sum::<f64>()
}

fn dot_at(rows: &[u16], values: &[f64], v: &[f64; HEIGHT]) -> f64 {
    let ((fours, rest), mut sums) = (rows.as_chunks::<4>(), [0.0; 4]);
    for (rows, values) in fours.iter().zip(values.as_chunks::<4>().0) {
        (0..4).for_each(|lane| sums[lane] += values[lane] * v[index(rows[lane])]);
    }
    let rest = rest.iter().zip(&values[4 * fours.len()..]);
    rest.map(|(&row, x)| x * v[index(row)]).sum::<f64>() + sums.iter().sum::<f64>()
}

fn add_at(rows: &[u16], value: f64, out: &mut [f64; HEIGHT]) {
    let (fours, rest) = rows.as_chunks::<4>();
    for rows in fours {
        // Rows differ, so all four can be read before any is written.
        let sums = rows.map(|row| out[index(row)] + value);
        (0..4).for_each(|lane| out[index(rows[lane])] = sums[lane]);
    }
    rest.iter().for_each(|&row| out[index(row)] += value);
}
