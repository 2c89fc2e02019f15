//! `ZᵀV` and `ZB` for a list of predictors. Several vectors are stored one after another;
//! coefficients and products are stored by predictor, the vector varying fastest.

use super::Predictor;
use super::Values::{Dense, Rounded, Sparse};
use crate::kernels::dense::{self, Centred};
use crate::kernels::rounded::{self, Singles};
use crate::kernels::sparse::{self, LANES};
use crate::runtime::Runtime;
use std::ops::Range;
use std::sync::OnceLock;

/// Multiply-adds in one piece of a threaded loop.
const PIECE_WORK: usize = 25_000;

/// How many sparse columns ahead to fetch.
const AHEAD: usize = 2;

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
    let vectors: Vec<&[f64]> = vectors.chunks_exact(rows).collect();
    let totals: Vec<f64> = vectors.iter().map(|v| dense::sum(v)).collect();
    let singles: OnceLock<Vec<Singles>> = OnceLock::new();
    let singles =
        || singles.get_or_init(|| vectors.iter().map(|v| rounded::to_singles(v)).collect());
    let lanes = OnceLock::new();
    let work = cost(predictors);
    let width = (predictors.len() / (work / PIECE_WORK + 1) + 1).next_multiple_of(4);
    let pieces = predictors.chunks(width).zip(out.chunks_mut(width * vectors.len()));
    runtime.for_each(work * vectors.len(), pieces, |(predictors, out)| {
        if predictors[predictors.len() / 2].is_sparse() {
            return match &vectors[..] {
                [vector] => {
                    sparse_products(predictors, (vector, totals[0]), &|| &singles()[0], out)
                }
                _ => lane_products(
                    predictors,
                    &vectors,
                    lanes.get_or_init(|| sparse::interleave(&vectors)),
                    &totals,
                    out,
                ),
            };
        }
        for (four, out) in predictors.chunks(4).zip(out.chunks_mut(4 * vectors.len())) {
            match <&[Predictor; 4]>::try_from(four).map(|four| four.each_ref().map(|z| z.values)) {
                Ok([Dense(a), Dense(b), Dense(c), Dense(d)]) => {
                    let columns = std::array::from_fn(|at| ([a, b, c, d][at], four[at].centre));
                    fill_by_tiles(four, &(columns, &vectors[..]), out);
                }
                Ok([Rounded(a), Rounded(b), Rounded(c), Rounded(d)]) => {
                    fill_by_tiles(four, &([a, b, c, d], &singles()[..]), out);
                }
                _ => {
                    for (predictor, out) in four.iter().zip(out.chunks_mut(vectors.len())) {
                        for ((out, vector), &total) in out.iter_mut().zip(&vectors).zip(&totals) {
                            *out = predictor.dot(vector, total);
                        }
                    }
                }
            }
        }
    });
}

fn sparse_products<'s>(
    predictors: &[Predictor],
    (vector, total): (&[f64], f64),
    singles: &dyn Fn() -> &'s Singles,
    out: &mut [f64],
) {
    for (at, (out, z)) in out.iter_mut().zip(predictors).enumerate() {
        predictors.get(at + AHEAD).inspect(|later| later.prefetch());
        *out = match z.values {
            Rounded(codes) => {
                let Singles { values, scale } = singles();
                z.multiplier * scale * f64::from(rounded::tile(&[codes], &[values])[0][0])
            }
            _ => z.dot(vector, total),
        };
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

impl Tiles for ([&[i16]; 4], &[Singles]) {
    fn tile<const V: usize>(&self, first: usize) -> [[f64; V]; 4] {
        let vectors = &self.1[first..first + V];
        let sums = rounded::tile::<4, V>(&self.0, &std::array::from_fn(|v| &vectors[v].values[..]));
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

/// `out += ZB`. Tall dense work is split by rows; other work by predictors, into partial
/// sums that are added in a fixed order.
pub fn combine(
    runtime: &Runtime,
    predictors: &[Predictor],
    coefficients: &[f64],
    rows: usize,
    out: &mut [f64],
) {
    const ROW_BLOCK: usize = 2048;
    let responses = out.len() / rows;
    let work = cost(predictors);
    for (response, out) in out.chunks_exact_mut(rows).enumerate() {
        let add = |chosen: Range<usize>, first_row: usize, out: &mut [f64]| {
            let terms = chosen.map(|c| {
                predictors.get(c + AHEAD).inspect(|later| later.prefetch());
                (&predictors[c], coefficients[c * responses + response])
            });
            add_terms(terms, first_row..first_row + out.len(), out.len() < rows, out);
        };
        let parts = (work / PIECE_WORK.max(48 * rows)).min(16) & !1;
        if rows >= 4 * ROW_BLOCK && work >= predictors.len() * rows / 4 {
            runtime.for_each(work, out.chunks_mut(ROW_BLOCK).enumerate(), |(block, out)| {
                add(0..predictors.len(), block * ROW_BLOCK, out);
            });
        } else if parts < 2 {
            add(0..predictors.len(), 0, out);
        } else {
            let mut partial = vec![0.0; parts * rows];
            let edges = even_edges(predictors, work, parts);
            runtime.for_each(work, partial.chunks_mut(rows).enumerate(), |(part, out)| {
                add(edges[part]..edges[part + 1], 0, out);
            });
            partial.chunks(rows).for_each(|part| dense::axpy(out, 1.0, part));
        }
    }
}

/// Cuts the predictors, whose cost is `work`, into parts of about equal cost.
fn even_edges(predictors: &[Predictor], work: usize, parts: usize) -> Vec<usize> {
    let (mut edges, mut done) = (vec![0], 0);
    for (at, predictor) in predictors.iter().enumerate() {
        if done * parts >= edges.len() * work {
            edges.push(at);
        }
        done += predictor.cost();
    }
    edges.resize(parts + 1, predictors.len());
    edges
}

fn add_terms<'a>(
    terms: impl Iterator<Item = (&'a Predictor<'a>, f64)>,
    rows: Range<usize>,
    is_partial: bool,
    out: &mut [f64],
) {
    let most = terms.size_hint().0;
    let mut waiting: [Centred; 4] = [(&[], 0.0); 4];
    let mut multiples = [0.0; 4];
    let (mut count, mut constant) = (0, 0.0);
    let (mut codes, mut code_multiples) = (Vec::new(), Vec::new());
    for (predictor, coefficient) in terms.filter(|term| term.1 != 0.0) {
        let multiple = coefficient * predictor.multiplier;
        match predictor.values {
            Dense(x) => {
                waiting[count] = (&x[rows.clone()], predictor.centre);
                multiples[count] = multiple;
                count = (count + 1) % 4;
                if count == 0 {
                    dense::add_columns(out, &waiting, &multiples);
                }
            }
            Rounded(x) => {
                if codes.is_empty() {
                    codes.reserve(most);
                    code_multiples.reserve(most);
                }
                codes.push(&x[rows.start..]);
                code_multiples.push(multiple);
            }
            Sparse(x) => {
                constant -= multiple * predictor.centre;
                if is_partial {
                    for (row, value) in x.within(rows.clone()).iter() {
                        out[row - rows.start] += multiple * value;
                    }
                } else {
                    x.add_to(out, multiple);
                }
            }
        }
    }
    for c in 0..count {
        dense::add_columns(out, &[waiting[c]], &[multiples[c]]);
    }
    if !codes.is_empty() {
        rounded::combine(out, &codes, &code_multiples);
    }
    if constant != 0.0 {
        out.iter_mut().for_each(|out| *out += constant);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::design::{Codes, Column};
    use crate::kernels::sparse::Entries;
    use crate::testing::{config, Random};
    use proptest::prelude::*;

    proptest! {
            #![proptest_config(config(48))]

            #[test]
            fn any_mix_of_storage_gives_the_same_products(
                rows in prop_oneof![1usize..90, 8192usize..8300],
                runs in prop::collection::vec((0..3, 1usize..12), 1..6),
                count in 1usize..12,
                seed: u64,
            ) {
                let (mut random, runtime, codes) = (Random::new(seed), Runtime::new(2, None), Codes::new());
                let kinds: Vec<i32> = runs.iter().flat_map(|&(kind, len)| vec![kind; len]).collect();
                let x: Vec<Vec<f64>> = kinds.iter().map(|_| random.vector(rows)).collect();
                let stored: Vec<i32> = (0..rows as i32).step_by(3).collect();
                let mut scratch = vec![0.0; rows];
                let predictor = |(kind, x): (&i32, _)| {
                    let x: &[f64] = Vec::as_slice(x);
                    let sparse = Column::Sparse(Entries { rows: &stored, values: &x[..stored.len()] });
                    let z = Predictor::new(if *kind == 0 { sparse } else { Column::Dense(x) }, 0.3, 0.5);
                    if *kind == 2 { z.rounded(&codes, &mut scratch).unwrap() } else { z }
                };
                let predictors: Vec<Predictor> = kinds.iter().zip(&x).map(predictor).collect();
                let entry = |i: usize, c: usize| match kinds[c] {
                    0 => 0.5 * (if i.is_multiple_of(3) { x[c][i / 3] } else { 0.0 } - 0.3),
                    _ => 0.5 * (x[c][i] - 0.3),
                };
    // A code is off by at most half its step, and meets a logistic draw.
let error = |c: usize| if kinds[c] == 2 { 4.0 * predictors[c].multiplier } else { 1e-12 };
            let (v, b) = (random.vector(rows * count), random.vector(kinds.len() * count));
                let (mut left, mut right) = (vec![f64::NAN; b.len()], vec![0.0; v.len()]);
                products(&runtime, &predictors, &v, rows, &mut left);
                combine(&runtime, &predictors, &b, rows, &mut right);
                for (at, actual) in left.iter().enumerate() {
                    let wanted: f64 = (0..rows).map(|i| entry(i, at / count) * v[at % count * rows + i]).sum();
                    let error = error(at / count);
                    prop_assert!((actual - wanted).abs() < error * (rows as f64).sqrt(), "{actual} vs {wanted}");
                }
                for (at, actual) in right.iter().enumerate() {
                    let wanted: f64 = (0..kinds.len()).map(|c| entry(at % rows, c) * b[c * count + at / rows]).sum();
                    let error = (0..kinds.len()).map(error).sum::<f64>();
    prop_assert!((actual - wanted).abs() < error);
                }
            }
        }
}
