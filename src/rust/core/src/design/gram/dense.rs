//! The Gram matrix of dense columns, as matrix products over blocks of rows.

use crate::design::Predictor;
use crate::error::{try_filled, try_matrix};
use crate::kernels::dense;
use crate::linalg::symmetric::add_outer_product;
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};

/// The rows packed at a time, which stay in the cache.
const ROW_BLOCK: usize = 256;
/// The multiply-adds between two looks for an interrupt.
const ROUND_WORK: usize = 4_000_000_000;

/// The lower triangle of `Zᵀ·diag(weights)·Z`. Each thread sums over a slab of rows.
pub fn gram(runtime: &Runtime, predictors: &[Predictor], weights: &[f64]) -> Result<Mat<f64>> {
    let (rows, size) = (weights.len(), predictors.len());
    let roots: Vec<f64> = weights.iter().map(|w| w.sqrt()).collect();
    let blocks = rows.div_ceil(ROW_BLOCK);
    let slabs = (blocks / 8).min((1 << 21) / (size * size + 1)).clamp(2, 8).min(blocks);
    let slab = |_| Ok((try_matrix(size, size)?, try_filled(0.0, ROW_BLOCK * size)?));
    let mut sums: Vec<(Mat<f64>, Vec<f64>)> = (0..slabs).map(slab).collect::<Result<_>>()?;
    let block_work = ROW_BLOCK * size * size / 2 + 1;
    let per_round = (ROUND_WORK / block_work).max(1) * slabs;
    for first in (0..blocks).step_by(per_round) {
        let count = per_round.min(blocks - first);
        let edge = |slab: usize| first + slab * count / slabs;
        let pieces = sums.iter_mut().enumerate();
        runtime.for_each(count * block_work / 6, pieces, |(slab, (sum, packed))| {
            for block in edge(slab)..edge(slab + 1) {
                let range = block * ROW_BLOCK..rows.min((block + 1) * ROW_BLOCK);
                let packed = &mut packed[..range.len() * size];
                for (predictor, out) in predictors.iter().zip(packed.chunks_mut(range.len())) {
                    predictor.write(range.clone(), out);
                    dense::multiply_by(out, &roots[range.clone()]);
                }
                let z = MatRef::from_column_major_slice(packed, range.len(), size);
                add_outer_product(sum.as_mut(), z.transpose(), 1.0);
            }
        });
        runtime.check()?;
    }
    let mut total = sums.remove(0).0;
    sums.into_iter().for_each(|(sum, _)| total += sum);
    Ok(total)
}
