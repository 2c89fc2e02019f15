//! Columns of `G = ZᵀHZ` for variables that join a factor.

mod responses;
mod single;

pub use single::SingleGram;

use super::working_set::WorkingSet;
use crate::design::{self, Predictor};
use crate::error::try_filled;
use crate::family::Curvature;
use crate::linalg::symmetric::MATMUL_SPEEDUP;
use crate::runtime::Runtime;
use crate::Result;

/// Covers products in single precision, so that dependent columns still factor.
pub const ROUNDED_GRAM_ERROR: f64 = 1e-5;
/// For fewer columns, packing them for a matrix product costs more than it saves.
const LEAST_WHOLE: usize = 48;

/// The cost of all of G for `size` variables of the set, in dense multiply-adds.
pub fn cost(set: &WorkingSet, size: f64) -> f64 {
    let rows = set.rows as f64;
    let entries = set.z.sparse_entries as f64 * size / set.variables() as f64;
    match set.z.is_sparse() {
        // Sorting the entries by row, then the pairs within each row, whose lengths vary.
        true if set.responses == 1 => entries * (30.0 + 5.0 * entries / rows) + 4.0 * size * size,
        _ => dense_cost(set, size),
    }
}

/// The same by products, of a panel of columns or of all at once.
pub fn dense_cost(set: &WorkingSet, size: f64) -> f64 {
    let rows = set.rows as f64;
    (size * (0.125 * set.pass_cost() + 2.0 * rows)).min(rows * size * size / (2.0 * MATMUL_SPEEDUP))
}

/// For each of `new`, its entries of G against the occupants of the `old` slots (0 where
/// vacant) and against `new` up to itself.
pub fn columns(
    runtime: &Runtime,
    set: &WorkingSet,
    curvature: &Curvature,
    old: impl Iterator<Item = Option<usize>>,
    new: &[usize],
) -> Result<Vec<Vec<f64>>> {
    let (rows, responses) = (set.rows, set.responses);
    let slots: Vec<Option<usize>> = old.chain(new.iter().copied().map(Some)).collect();
    let first = slots.len() - new.len();
    if first == 0
        && responses == 1
        && curvature.coupled.is_none()
        && (new.len() > LEAST_WHOLE || set.z.is_sparse())
    {
        let predictors: Vec<Predictor> = new.iter().map(|&v| set.z.working[v]).collect();
        let gram = design::weighted_gram(runtime, &predictors, &curvature.bound)?;
        let column =
            |c: usize| runtime.check().map(|()| gram.get(c, ..c + 1).iter().copied().collect());
        return (0..new.len()).map(column).collect();
    }
    let columns = (first..slots.len()).map(|slot| try_filled(0.0, slot + 1));
    let mut columns: Vec<Vec<f64>> = columns.collect::<Result<_>>()?;
    if responses > 1 {
        return responses::fill(runtime, set, curvature, &slots, &mut columns).map(|()| columns);
    }
    // Each panel meets only the slots up to its own.
    let width = design::panel_width(rows);
    for (index, (panel, columns)) in new.chunks(width).zip(columns.chunks_mut(width)).enumerate() {
        let reached = slots[..first + index * width + panel.len()].iter().enumerate();
        let (members, left): (Vec<usize>, Vec<Predictor>) =
            reached.filter_map(|(slot, v)| Some((slot, set.z.working[(*v)?]))).unzip();
        let right = &left[left.len() - panel.len()..];
        let weigh = |_, z: &[f64], out: &mut [f64]| curvature.apply(z, out);
        let cross = design::cross_products(runtime, &left, right, rows, weigh)?;
        for (c, column) in columns.iter_mut().enumerate() {
            let reach = members.len() - panel.len() + c + 1;
            members[..reach]
                .iter()
                .zip(cross.col_as_slice(c))
                .for_each(|(&slot, &g)| column[slot] = g);
        }
    }
    Ok(columns)
}

#[cfg(test)]
mod tests;
