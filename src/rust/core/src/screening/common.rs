//! Tightens the first sieve when the columns share a direction f.
//!
//! With `y = a·f + rest`, a move d of the residual changes `yᵀu` by at most
//! `|a|·|fᵀd| + ‖rest‖·‖d‖`. A few active columns pin `fᵀu`, so the first term is small. Counting
//! `‖d‖ + WEIGHT·|fᵀd|` as the distance, a column's reach is `max(‖rest‖, |a|/WEIGHT)` of its norm.

use super::recall::STORAGE_ERROR;
use crate::design::{self, Predictor, Sketch, Standardized};
use crate::kernels::dense;
use crate::runtime::Runtime;
use crate::Result;

pub const WEIGHT: f64 = 2.0;
/// The columns that f is estimated from.
const SAMPLE: usize = 128;
/// f is used if it holds this much of their variance.
const LEAST_SHARE: f64 = 0.15;
const PIECE: usize = 4096;

/// f, of norm 1, by the power method on a sample of the columns.
pub fn direction(runtime: &Runtime, x: &Standardized, sketch: &Sketch) -> Option<Vec<f64>> {
    let (rows, columns) = (x.design.rows(), x.design.columns());
    let unit = |j: usize| {
        let (centre, norm) = sketch.extent(j);
        (norm > 0.0).then(|| Predictor::new(x.design.column(j), centre, 1.0 / norm))
    };
    let sample: Vec<Predictor> =
        (0..columns).step_by(columns.div_ceil(SAMPLE)).filter_map(unit).collect();
    let (mut f, mut loadings) = (vec![0.0; rows], vec![0.0; sample.len()]);
    *loadings.first_mut()? = 1.0;
    for _ in 0..4 {
        f.fill(0.0);
        design::combine(runtime, &sample, &loadings, rows, &mut f);
        let size = dense::norm(&f);
        f.iter_mut().for_each(|f| *f /= size);
        design::products(runtime, &sample, &f, rows, &mut loadings);
    }
    (dense::dot(&loadings, &loadings) >= LEAST_SHARE * sample.len() as f64).then_some(f)
}

/// Shrinks the `reach` of each column, which comes in as its norm times some factor.
pub fn shorten(
    runtime: &Runtime,
    x: &Standardized,
    sketch: &Sketch,
    f: &[f64],
    reach: &mut [f64],
) -> Result<()> {
    let rounded = sketch.round(f);
    runtime.for_each(
        x.design.entries() / 4,
        reach.chunks_mut(PIECE).enumerate(),
        |(piece, reach)| {
            let columns: Vec<u32> =
                (0..reach.len()).map(|at| (piece * PIECE + at) as u32).collect();
            let mut loadings = vec![0.0; columns.len()];
            sketch.estimate(&columns, &rounded, &mut loadings);
            for ((reach, a), j) in reach.iter_mut().zip(loadings).zip(piece * PIECE..) {
                let error =
                    sketch.error(j) + (1.0 + sketch.error(j)) * (rounded.error + STORAGE_ERROR);
                let rest = (1.0 - (a.abs() - error).max(0.0).powi(2)).max(0.0).sqrt();
                let share = rest.max((a.abs() + error) / WEIGHT).min(1.0);
                // What a fold's other centre adds to the norm is no part of y.
                let own = sketch.extent(j).1 / sketch.norm_about(j, x.transform(j).0).max(1e-300);
                *reach *= 1.0 - own * (1.0 - share);
            }
        },
    );
    runtime.check()
}
