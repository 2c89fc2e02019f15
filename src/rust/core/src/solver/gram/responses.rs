//! G for several responses, a pair of them at a time.
//!
//! The block for responses k and l is `Zᵀ·diag(H_kl)·Z`.

use crate::design::{self, Predictor};
use crate::family::Curvature;
use crate::kernels::dense;
use crate::runtime::Runtime;
use crate::solver::working_set::WorkingSet;
use crate::Result;
use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};

/// From this many new variables for each response, a block is a matrix product, in runs of rows.
const LEAST_PACKED: usize = 12;
const RUN: usize = 1024;

/// Fills the `columns` of the last `slots`.
pub fn fill(
    runtime: &Runtime,
    set: &WorkingSet,
    curvature: &Curvature,
    slots: &[Option<usize>],
    columns: &mut [Vec<f64>],
) -> Result<()> {
    let (rows, responses, first) = (set.rows, set.responses, slots.len() - columns.len());
    let mut members = vec![(Vec::new(), Vec::new()); responses];
    for (slot, variable) in slots.iter().enumerate().filter_map(|(slot, v)| Some((slot, (*v)?))) {
        members[variable % responses].0.push(slot);
        members[variable % responses].1.push(set.predictors[variable / responses]);
    }
    let old = |k: usize| members[k].0.partition_point(|&slot| slot < first);
    let is_packed = columns.len() >= LEAST_PACKED * responses && !set.is_sparse();
    let (mut ones, mut weights) = (vec![0.0; rows * responses], vec![0.0; rows * responses]);
    for (k, (own_slots, left)) in members.iter().enumerate().filter(|entry| !entry.1 .0.is_empty())
    {
        ones[k * rows..][..rows].fill(1.0);
        curvature.apply(&ones, &mut weights);
        ones[k * rows..][..rows].fill(0.0);
        // A pair of new variables is met from the earlier response.
        let is_met =
            |l: usize| (l == k || curvature.coupled.is_some()) && old(l) < members[l].0.len();
        let (mut pairs, mut partners) = (Vec::new(), Vec::new());
        for (l, w) in
            weights.chunks(rows).enumerate().filter(|&(l, _)| is_met(l) && (l >= k || old(k) > 0))
        {
            pairs.push((w, &members[l].1[old(l)..]));
            partners.extend(&members[l].0[old(l)..]);
        }
        let blocks = match is_packed {
            true => {
                runtime.map(rows * left.len() * partners.len() / 8, pairs.into_iter(), |pair| {
                    packed_block(left, pair)
                })?
            }
            false => blocks_by_passes(runtime, left, &pairs)?,
        };
        let found =
            blocks.iter().flat_map(|block| (0..block.ncols()).map(|c| block.col_as_slice(c)));
        for (partner, entries) in partners.into_iter().zip(found) {
            for (&slot, &entry) in own_slots.iter().zip(entries) {
                columns[slot.max(partner) - first][slot.min(partner)] = entry;
            }
        }
    }
    Ok(())
}

/// Weights w, and the columns B that they apply to.
type Weighted<'w> = (&'w [f64], &'w [Predictor<'w>]);

/// `Aᵀ·diag(w)·B` for all the `pairs`, a panel of columns to each pass over A.
fn blocks_by_passes(
    runtime: &Runtime,
    left: &[Predictor],
    pairs: &[Weighted],
) -> Result<Vec<Mat<f64>>> {
    let all: Vec<(&[f64], &Predictor)> =
        pairs.iter().flat_map(|&(w, right)| right.iter().map(move |z| (w, z))).collect();
    let rows = pairs.first().map_or(1, |pair| pair.0.len());
    let block = |panel: &[(&[f64], &Predictor)]| {
        let (mut vectors, mut products) =
            (vec![0.0; rows * panel.len()], vec![0.0; left.len() * panel.len()]);
        for ((w, z), vector) in panel.iter().zip(vectors.chunks_mut(rows)) {
            z.write(0..rows, vector);
            dense::multiply_by(vector, w);
        }
        design::products(runtime, left, &vectors, rows, &mut products);
        runtime
            .check()
            .map(|()| MatRef::from_row_major_slice(&products, left.len(), panel.len()).to_owned())
    };
    all.chunks(super::panel_width(rows)).map(block).collect()
}

/// `Aᵀ·diag(w)·B`, from packed copies of a run of rows at a time.
fn packed_block(left: &[Predictor], (w, right): Weighted) -> Mat<f64> {
    let (mut out, count) = (Mat::zeros(left.len(), right.len()), left.len() + right.len());
    let mut packed = vec![0.0; RUN.min(w.len()) * count];
    for (run, w) in w.chunks(RUN).enumerate() {
        for (at, (z, out)) in left.iter().chain(right).zip(packed.chunks_mut(w.len())).enumerate() {
            z.write(run * RUN..run * RUN + w.len(), out);
            if at >= left.len() {
                dense::multiply_by(out, w);
            }
        }
        let both = MatRef::from_column_major_slice(&packed[..w.len() * count], w.len(), count);
        let (a, b) = both.split_at_col(left.len());
        matmul(&mut out, Accum::Add, a.transpose(), b, 1.0, Par::Seq);
    }
    out
}
