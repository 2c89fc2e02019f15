//! Gram matrices, with one builder for each kind of storage.
//!
//! Dense columns are multiplied as matrices, and sparse ones row by row. `cross_products` serves
//! genotypes, and a few columns against many of any kind, because it expands only one side.

mod dense;
mod rows;
mod sparse;

pub use rows::{add_row_products, row_cost};
pub use sparse::add_outer_square;

use super::products::{are_many_calls, cost, products};
use super::{Predictor, Rows};
use crate::error::{try_filled, try_matrix};
use crate::kernels::dense::multiply;
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};

/// For each pair of a row and a column, a matrix product costs the first of these to pack it, and the
/// second for each other column.
const PRODUCT_COST: (f64, f64) = (1.6, 0.036);
/// A sparse entry costs this much to read if it is sorted by row already, and if it is not.
const ENTRY_COST: (f64, f64) = (8.0, 30.0);
/// It costs this much more for each entry in an average row.
const PAIR_COST: f64 = 2.5;

/// How many expanded columns share one pass over the others. They take about 8 MB at most.
pub fn panel_width(rows: usize) -> usize {
    (1_000_000 / rows).clamp(8, 64) / 8 * 8
}

/// `Aᵀ·[H₀b₀ H₁b₁ …]` for the columns A in `left` and b in `right`. `weigh(c, b, out)` writes `H_c·b`.
pub fn cross_products(
    runtime: &Runtime,
    left: &[Predictor],
    right: &[Predictor],
    rows: usize,
    weigh: impl Fn(usize, &[f64], &mut [f64]),
) -> Result<Mat<f64>> {
    let width = panel_width(rows);
    let mut out = try_matrix(left.len(), right.len())?;
    let mut expanded = vec![0.0; rows];
    let mut weighted = try_filled(0.0, rows * width.min(right.len()))?;
    for first in (0..right.len()).step_by(width) {
        let count = width.min(right.len() - first);
        for (c, vector) in (first..first + count).zip(weighted.chunks_mut(rows)) {
            right[c].write(0..rows, &mut expanded);
            weigh(c, &expanded, vector);
        }
        let mut panel = vec![0.0; left.len() * count];
        products(runtime, left, &weighted[..rows * count], rows, &mut panel);
        runtime.check()?;
        let panel = MatRef::from_row_major_slice(&panel, left.len(), count);
        out.subcols_mut(first, count).copy_from(panel);
    }
    Ok(out)
}

/// `Aᵀ·diag(weights)·B`.
pub fn weighted_cross(
    runtime: &Runtime,
    left: &[Predictor],
    right: &[Predictor],
    weights: &[f64],
) -> Result<Mat<f64>> {
    cross_products(runtime, left, right, weights.len(), |_, b, out| multiply(out, b, weights))
}

/// Writes the rows and columns `chosen` of the lower triangle of `Zᵀ·diag(weights)·Z`.
pub fn write_gram_columns(
    runtime: &Runtime,
    predictors: &[Predictor],
    weights: &[f64],
    chosen: &[usize],
    gram: &mut Mat<f64>,
) -> Result<()> {
    let right: Vec<Predictor> = chosen.iter().map(|&j| predictors[j]).collect();
    let cross = weighted_cross(runtime, predictors, &right, weights)?;
    for (c, &j) in chosen.iter().enumerate() {
        (0..predictors.len()).for_each(|k| gram[(k.max(j), k.min(j))] = cross[(k, c)]);
    }
    Ok(())
}

/// The lower triangle of `Zᵀ·diag(weights)·Z`.
pub fn weighted_gram(
    runtime: &Runtime,
    predictors: &[Predictor],
    weights: &[f64],
) -> Result<Mat<f64>> {
    gram_by_rows(runtime, predictors, None, weights)
}

/// The cost of summing the rows' pairs for a `share` of the predictors, in dense multiply-adds, if
/// that is less than a matrix product's.
pub fn pairs_cost(
    predictors: &[Predictor],
    rows: usize,
    share: f64,
    is_sorted: bool,
) -> Option<f64> {
    let rows = rows as f64;
    let size = share * predictors.len() as f64;
    let full = share * predictors.iter().filter(|z| !z.is_sparse()).count() as f64;
    let entries = share * predictors.iter().map(|z| z.stored().rows.len()).sum::<usize>() as f64;
    let reading = if is_sorted { ENTRY_COST.0 } else { ENTRY_COST.1 };
    let per_full_column = 0.25 * share * cost(predictors) as f64 + 4.0 * rows;
    let by_pairs = entries * (reading + PAIR_COST * entries / rows) + full * per_full_column;
    let by_product = rows * size * (PRODUCT_COST.0 + PRODUCT_COST.1 * size);
    (2.0 * full < size && by_pairs < by_product).then_some(by_pairs)
}

/// As `weighted_gram`, for predictors that may be `sorted` into rows already.
pub fn gram_by_rows(
    runtime: &Runtime,
    predictors: &[Predictor],
    sorted: Option<&Rows>,
    weights: &[f64],
) -> Result<Mat<f64>> {
    let (rows, size) = (weights.len(), predictors.len());
    let full: Vec<usize> = (0..size).filter(|&j| !predictors[j].is_sparse()).collect();
    if pairs_cost(predictors, rows, 1.0, sorted.is_some()).is_some() {
        let mut gram = sparse::gram(runtime, predictors, sorted, weights)?;
        return write_gram_columns(runtime, predictors, weights, &full, &mut gram).map(|()| gram);
    } else if !are_many_calls(predictors) {
        return dense::gram(runtime, predictors, weights);
    }
    let mut gram = try_matrix(size, size)?;
    for first in (0..size).step_by(panel_width(rows)) {
        let end = size.min(first + panel_width(rows));
        let cross =
            weighted_cross(runtime, &predictors[first..], &predictors[first..end], weights)?;
        gram.get_mut(first.., first..end).copy_from(cross);
    }
    Ok(gram)
}
