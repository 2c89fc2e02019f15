//! The Gram matrix of sparse columns, to which each row adds the products of its own few entries.

use crate::design::{Lines, Predictor, Rows};
use crate::error::try_matrix;
use crate::runtime::Runtime;
use crate::Result;
use faer::Mat;

/// The stored entries that are sorted by row at a time, which stay in the cache.
const SORTED_ENTRIES: usize = 30_000;

/// Adds `weight·xxᵀ` to a lower triangle, for an x with these `entries` in increasing order.
#[inline]
pub fn add_outer_square(gram: &mut Mat<f64>, entries: &[(u32, f64)], weight: f64) {
    for (at, &(j, x)) in entries.iter().enumerate() {
        let column = gram.col_as_slice_mut(j as usize);
        let weighted = weight * x;
        entries[at..].iter().for_each(|&(k, x)| column[k as usize] += weighted * x);
    }
}

/// The lower triangle of `XᵀWX` for the raw entries. Each thread sums over a slab of rows.
fn raw_gram(
    runtime: &Runtime,
    predictors: &[Predictor],
    sorted: Option<&Rows>,
    weights: &[f64],
) -> Result<Mat<f64>> {
    let (rows, size) = (weights.len(), predictors.len());
    let count: usize = predictors.iter().map(|z| z.stored().rows.len()).sum();
    let slabs = (count / (size * size + 1)).clamp(1, 4);
    let runs = count / SORTED_ENTRIES.max(64 * size) + 1;
    let runs = sorted.map_or(runs, |sorted| sorted.shares.len()).next_multiple_of(slabs);
    let mut sums = (0..slabs).map(|_| try_matrix(size, size)).collect::<Result<Vec<_>>>()?;
    for first in (0..runs).step_by(slabs) {
        let add_run = |(slab, sum): (usize, &mut Mat<f64>)| {
            if let Some(sorted) = sorted {
                for share in sorted.shares.get(first + slab).into_iter() {
                    for (line, &row) in share.original.iter().enumerate() {
                        add_outer_square(sum, share.exact.line(line), weights[row as usize]);
                    }
                }
                return Ok(());
            }
            let range = (first + slab) * rows / runs..(first + slab + 1) * rows / runs;
            let lines = Lines::by_row(predictors, range.clone())?;
            for (row, &w) in weights[range].iter().enumerate().filter(|row| *row.1 != 0.0) {
                add_outer_square(sum, lines.line(row), w);
            }
            Ok(())
        };
        let outcomes =
            runtime.map(30 * slabs * count / runs, sums.iter_mut().enumerate(), add_run)?;
        outcomes.into_iter().collect::<Result<()>>()?;
    }
    let mut total = sums.pop().expect("there is a slab");
    sums.into_iter().for_each(|sum| total += sum);
    Ok(total)
}

/// The lower triangle of `Zᵀ·diag(weights)·Z`, which is right only between sparse predictors.
pub fn gram(
    runtime: &Runtime,
    predictors: &[Predictor],
    sorted: Option<&Rows>,
    weights: &[f64],
) -> Result<Mat<f64>> {
    let mut gram = raw_gram(runtime, predictors, sorted, weights)?;
    let total: f64 = weights.iter().sum();
    let sums: Vec<f64> = predictors.iter().map(|z| z.stored().dot(weights)).collect();
    for (j, z) in predictors.iter().enumerate() {
        let others = gram.col_as_slice_mut(j).iter_mut().zip(predictors).zip(&sums);
        for ((out, other), sum) in others.skip(j) {
            let centred = *out - z.centre * sum - other.centre * (sums[j] - z.centre * total);
            *out = centred * z.multiplier * other.multiplier;
        }
    }
    runtime.check().map(|()| gram)
}
