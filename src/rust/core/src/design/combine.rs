//! `ZB` for a list of predictors. Coefficients are stored by predictor, the response varying
//! fastest, and the responses' results one after another.

use super::products::{cost, AHEAD, PIECE_WORK};
use super::Predictor;
use super::Values::{Calls, Dense, Rounded, RoundedCalls, Sparse};
use crate::kernels::dense::{self, Centred};
use crate::kernels::{prefetch, rounded, rounded_calls, two_bit};
use crate::runtime::Runtime;
use std::ops::Range;

/// The rows of the result that stay in the first-level cache.
const ROW_BLOCK: usize = 2048;
/// The entries of a block of Z that stay in the second-level cache while each response reads them.
const CACHED_ENTRIES: usize = 60_000;
/// The most partial sums.
const MOST_PARTS: usize = 16;
/// A partial sum must cost this many times what clearing it and adding it in does.
const LEAST_COLUMNS_PER_PART: usize = 48;

/// `out += ZB`. Small work is split by responses, tall dense work by rows, and the rest by
/// predictors, into partial sums that are added in a fixed order.
pub fn combine(
    runtime: &Runtime,
    predictors: &[Predictor],
    coefficients: &[f64],
    rows: usize,
    out: &mut [f64],
) {
    let responses = out.len() / rows;
    let work = cost(predictors);
    let add = |response: usize, chosen: Range<usize>, first_row: usize, out: &mut [f64]| {
        let terms = chosen.map(|c| {
            predictors.get(c + AHEAD).inspect(|later| later.prefetch());
            (&predictors[c], coefficients[c * responses + response])
        });
        add_terms(terms, first_row..first_row + out.len(), out.len() < rows, out);
    };
    if responses > 1 && work < MOST_PARTS * PIECE_WORK {
        let pieces = out.chunks_exact_mut(rows).enumerate();
        return runtime.for_each(2 * work * responses, pieces, |(response, out)| {
            add(response, 0..predictors.len(), 0, out)
        });
    }
    let height = (CACHED_ENTRIES / (predictors.len() + 1) + 1).next_multiple_of(256);
    if responses > 1 && rows >= 2 * height && work >= predictors.len() * (rows / 4) {
        let mut blocks: Vec<Vec<&mut [f64]>> =
            (0..rows.div_ceil(height)).map(|_| Vec::new()).collect();
        for out in out.chunks_exact_mut(rows) {
            blocks.iter_mut().zip(out.chunks_mut(height)).for_each(|(block, out)| block.push(out));
        }
        return runtime.for_each(
            work * responses,
            blocks.into_iter().enumerate(),
            |(block, outs)| {
                for (response, out) in outs.into_iter().enumerate() {
                    add(response, 0..predictors.len(), block * height, out);
                }
            },
        );
    }
    for (response, out) in out.chunks_exact_mut(rows).enumerate() {
        let parts = (work / PIECE_WORK.max(LEAST_COLUMNS_PER_PART * rows)).min(MOST_PARTS) & !1;
        if rows >= 4 * ROW_BLOCK && work >= predictors.len() * (rows / 4) {
            runtime.for_each(work, out.chunks_mut(ROW_BLOCK).enumerate(), |(block, out)| {
                add(response, 0..predictors.len(), block * ROW_BLOCK, out);
            });
        } else if parts < 2 {
            add(response, 0..predictors.len(), 0, out);
        } else {
            let mut partial = vec![0.0; parts * rows];
            let edges = even_edges(predictors, work, parts);
            runtime.for_each(work, partial.chunks_mut(rows).enumerate(), |(part, out)| {
                add(response, edges[part]..edges[part + 1], 0, out);
            });
            partial.chunks(rows).for_each(|part| dense::axpy(out, 1.0, part));
        }
    }
}

/// Cuts the predictors, whose cost is `work`, into parts of about equal cost.
fn even_edges(predictors: &[Predictor], work: usize, parts: usize) -> Vec<usize> {
    let mut edges = vec![0];
    let mut done = 0;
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
    let mut calls = [Vec::new(), Vec::new()];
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
            Calls(x) | RoundedCalls(x) => calls
                [usize::from(matches!(predictor.values, RoundedCalls(_)))]
            .push(x.from(rows.start).map(|x| multiple * (x - predictor.centre))),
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
    if !calls[1].is_empty() {
        rounded_calls::combine(out, &calls[1]);
    }
    let (fours, rest) = calls[0].as_chunks::<4>();
    for (at, four) in fours.iter().enumerate() {
        // A block of rows is too short a run of each column for the processor to foresee.
        for later in fours.get(at + 1).into_iter().flatten().filter(|_| is_partial) {
            prefetch(&later.0[..out.len() / two_bit::WORD_ROWS]);
        }
        two_bit::add_columns(out, four);
    }
    rest.iter().for_each(|&one| two_bit::add_columns(out, &[one]));
    if !codes.is_empty() {
        rounded::combine(out, &codes, &code_multiples);
    }
    if constant != 0.0 {
        dense::add_constant(out, constant);
    }
}
