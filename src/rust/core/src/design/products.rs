//! `ZᵀV` for a list of predictors. Several vectors are stored one after another; products are
//! stored by predictor, the vector varying fastest.

use super::panels::{Panels, TABULATED_COLUMNS};
use super::Predictor;
use super::Values::{Calls, Dense, Rounded, RoundedCalls, Sparse};
use crate::kernels::dense::{self, Centred};
use crate::kernels::rounded::{self, Singles};
use crate::kernels::rounded_calls;
use crate::kernels::sparse::{self, LANES};
use crate::kernels::two_bit::{self, TwoBitColumn};
use crate::runtime::Runtime;
use std::sync::OnceLock;

/// Multiply-adds in one piece of a threaded loop.
pub const PIECE_WORK: usize = 25_000;

/// With fewer vectors, decoding genotypes is faster than tabulating their products.
const LEAST_TABULATED_VECTORS: usize = 5;

/// How many sparse columns ahead to fetch.
pub const AHEAD: usize = 2;

/// The time of one pass, in units of one dense multiply-add.
pub fn cost(predictors: &[Predictor]) -> usize {
    predictors.iter().map(Predictor::cost).sum()
}

/// `out = ZᵀV`.
pub fn products(
    runtime: &Runtime,
    predictors: &[Predictor],
    vectors: &[f64],
    rows: usize,
    out: &mut [f64],
) {
    let vectors = &vectors.chunks_exact(rows).collect::<Vec<_>>()[..];
    let totals: Vec<f64> = vectors.iter().map(|v| dense::sum(v)).collect();
    if vectors.len() >= LEAST_TABULATED_VECTORS && are_many_calls(predictors) {
        // The allocator notes a lack of memory, which the caller's next `Runtime::check` reports.
        let Ok(panels) = Panels::new(vectors, rows, |row| row) else { return out.fill(f64::NAN) };
        return tabulated_products(runtime, predictors, (vectors, &totals), &panels, out);
    }
    let singles: OnceLock<Vec<Singles>> = OnceLock::new();
    let singles =
        || singles.get_or_init(|| vectors.iter().map(|v| rounded::to_singles(v)).collect());
    let lanes = OnceLock::new();
    let work = cost(predictors);
    let width = (predictors.len() / (work / PIECE_WORK + 1) + 1).next_multiple_of(4);
    let pieces = predictors.chunks(width).zip(out.chunks_mut(width * vectors.len()));
    runtime.for_each(work * vectors.len(), pieces, |(predictors, out)| {
        if predictors[predictors.len() / 2].is_sparse() {
            return match vectors {
                [vector] => sparse_products(predictors, vector, totals[0], out),
                _ => lane_products(
                    predictors,
                    vectors,
                    lanes.get_or_init(|| sparse::interleave(vectors)),
                    &totals,
                    out,
                ),
            };
        }
        for (four, out) in predictors.chunks(4).zip(out.chunks_mut(4 * vectors.len())) {
            match <&[Predictor; 4]>::try_from(four).map(|four| four.each_ref().map(|z| z.values)) {
                Ok([Dense(a), Dense(b), Dense(c), Dense(d)]) => {
                    let columns = std::array::from_fn(|at| ([a, b, c, d][at], four[at].centre));
                    fill_by_tiles(four, &(columns, vectors), out);
                }
                Ok([Rounded(a), Rounded(b), Rounded(c), Rounded(d)]) => {
                    fill_by_tiles(four, &([a, b, c, d], &singles()[..]), out);
                }
                Ok([Calls(a), Calls(b), Calls(c), Calls(d)]) => {
                    let columns =
                        std::array::from_fn(|at| [a, b, c, d][at].map(|x| x - four[at].centre));
                    fill_by_tiles(four, &(columns, vectors), out);
                }
                Ok([RoundedCalls(a), RoundedCalls(b), RoundedCalls(c), RoundedCalls(d)]) => {
                    let column = |at: usize| {
                        let (words, values) = [a, b, c, d][at].map(|x| x - four[at].centre);
                        (words, values.map(|x| x as f32))
                    };
                    fill_by_tiles(four, &(std::array::from_fn(column), &singles()[..]), out);
                }
                _ => {
                    for (predictor, out) in four.iter().zip(out.chunks_mut(vectors.len())) {
                        for ((out, vector), &total) in out.iter_mut().zip(vectors).zip(&totals) {
                            *out = predictor.dot(vector, total);
                        }
                    }
                }
            }
        }
    });
}

/// Whether most of the predictors are genotypes, and enough to share tables.
pub(super) fn are_many_calls(predictors: &[Predictor]) -> bool {
    let count = predictors.iter().filter_map(Predictor::calls).count();
    count >= TABULATED_COLUMNS.start.max(predictors.len() / 2)
}

fn tabulated_products(
    runtime: &Runtime,
    predictors: &[Predictor],
    (vectors, totals): (&[&[f64]], &[f64]),
    panels: &Panels,
    out: &mut [f64],
) {
    let width = predictors
        .len()
        .div_ceil(predictors.len().div_ceil(TABULATED_COLUMNS.end).next_multiple_of(2));
    let pieces = predictors.chunks(width).zip(out.chunks_mut(width * vectors.len()));
    runtime.for_each(cost(predictors) * vectors.len(), pieces, |(predictors, out)| {
        let raw = panels.multiply(predictors);
        let mut position = 0;
        for (z, out) in predictors.iter().zip(out.chunks_mut(vectors.len())) {
            if z.calls().is_some() {
                raw.write(position, z, 0, out);
                position += 1;
            } else {
                out.iter_mut().enumerate().for_each(|(v, out)| *out = z.dot(vectors[v], totals[v]));
            }
        }
    });
}

fn sparse_products(predictors: &[Predictor], vector: &[f64], total: f64, out: &mut [f64]) {
    for (at, (out, z)) in out.iter_mut().zip(predictors).enumerate() {
        predictors.get(at + AHEAD).inspect(|later| later.prefetch());
        *out = z.dot(vector, total);
    }
}

/// Each stored entry meets `LANES` vectors in one instruction.
fn lane_products(
    predictors: &[Predictor],
    vectors: &[&[f64]],
    lanes: &[[f64; LANES]],
    totals: &[f64],
    out: &mut [f64],
) {
    for (block, lanes) in lanes.chunks(vectors[0].len()).enumerate() {
        let chosen = block * LANES..vectors.len().min((block + 1) * LANES);
        for (z, out) in predictors.iter().zip(out.chunks_mut(vectors.len())) {
            let Sparse(x) = z.values else {
                chosen.clone().for_each(|v| out[v] = z.dot(vectors[v], totals[v]));
                continue;
            };
            for (v, sum) in chosen.clone().zip(sparse::dot_lanes(x, lanes)) {
                out[v] = z.multiplier * (sum - z.centre * totals[v]);
            }
        }
    }
}

/// Four columns, and the vectors that they are to multiply.
trait Tiles {
    /// The products with the V vectors from `first` on.
    fn tile<const V: usize>(&self, first: usize) -> [[f64; V]; 4];
}

impl Tiles for ([Centred<'_>; 4], &[&[f64]]) {
    fn tile<const V: usize>(&self, first: usize) -> [[f64; V]; 4] {
        dense::tile(&self.0, &std::array::from_fn(|v| self.1[first + v]))
    }
}

impl Tiles for ([TwoBitColumn<'_>; 4], &[&[f64]]) {
    fn tile<const V: usize>(&self, first: usize) -> [[f64; V]; 4] {
        two_bit::tile(&self.0, &std::array::from_fn(|v| self.1[first + v]))
    }
}

impl Tiles for ([&[i16]; 4], &[Singles]) {
    fn tile<const V: usize>(&self, first: usize) -> [[f64; V]; 4] {
        let vectors = &self.1[first..first + V];
        let sums = rounded::tile::<4, V>(&self.0, &std::array::from_fn(|v| &vectors[v].values[..]));
        sums.map(|sums| std::array::from_fn(|v| f64::from(sums[v]) * vectors[v].scale))
    }
}

impl Tiles for ([rounded_calls::Coded<'_>; 4], &[Singles]) {
    fn tile<const V: usize>(&self, first: usize) -> [[f64; V]; 4] {
        let vectors = &self.1[first..first + V];
        let sums =
            rounded_calls::tile::<4, V>(&self.0, &std::array::from_fn(|v| &vectors[v].values[..]));
        sums.map(|sums| std::array::from_fn(|v| f64::from(sums[v]) * vectors[v].scale))
    }
}

fn fill_by_tiles(four: &[Predictor], tiles: &impl Tiles, out: &mut [f64]) {
    fn fill<const V: usize>(
        four: &[Predictor],
        sums: [[f64; V]; 4],
        first: usize,
        out: &mut [f64],
    ) -> usize {
        let count = out.len() / 4;
        for (c, sums) in sums.iter().enumerate() {
            for (v, sum) in sums.iter().enumerate() {
                out[c * count + first + v] = sum * four[c].multiplier;
            }
        }
        V
    }
    let mut done = 0;
    while done < out.len() / 4 {
        done += match out.len() / 4 - done {
            1 => fill(four, tiles.tile::<1>(done), done, out),
            2 => fill(four, tiles.tile::<2>(done), done, out),
            3 | 5 | 6 => fill(four, tiles.tile::<3>(done), done, out),
            _ => fill(four, tiles.tile::<4>(done), done, out),
        };
    }
}
