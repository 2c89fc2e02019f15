//! The leading directions U of a dense working set, and their loadings V, for deflation.
//!
//! It starts with one direction, if one stands out. While descent is still slow, it takes up to a
//! third of the rank, by one step of block power iteration from sums of columns with irregular
//! signs. It keeps those only if they explain much more than one does.

use crate::design::{self, Predictor, Values};
use crate::error::{try_filled, try_matrix};
use crate::kernels::{dense, quantized, PADDING};
use crate::linalg::add_product;
use crate::linalg::symmetric::{add_outer_product, factor_in_place};
use crate::runtime::{Runtime, Shortcut};
use crate::solver::method::Model;
use crate::Result;
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Mat, MatMut, MatRef, Par};

const MOST_DIRECTIONS: usize = 512;
/// The share of a column's curvature that deflation may take away.
const MOST_DEFLATED: f64 = 0.999;
/// More than one direction is tried when a step of descent takes this many passes.
const SLOW_PASSES: f64 = 22.0;
/// They are kept if they leave at most this share of the variance that one leaves.
const MOST_LEFT: f64 = 0.7;
/// A product with one direction costs about this many passes, among many.
const PASSES_PER_DIRECTION: f64 = 0.4;
/// The columns packed at a time for a matrix product, and the sums that threads share them among.
const PANEL: usize = 128;
const PARTS: usize = 2;

#[derive(Default)]
pub struct Subspace {
    /// U, and WU for the weights that it is orthonormal in. That is empty if nothing stands out.
    directions: Vec<f64>,
    weighted: Vec<f64>,
    weights: Vec<f64>,
    rank: usize,
    /// The rows of V in 16 bits, followed by `PADDING`, and each row's step.
    codes: Vec<i16>,
    steps: Vec<f64>,
    /// The share of each predictor's curvature that V takes.
    explained: Vec<f64>,
    /// The passes spent when U was last improved, and when V was last renewed.
    improved_at: usize,
    pub renewed_at: usize,
    /// The predictors that U was found from, if it has more than one direction.
    columns_seen: usize,
    is_flat: bool,
}

impl Subspace {
    pub fn rank(&self) -> usize {
        self.rank
    }

    pub fn row(&self, position: usize, multiple: f64) -> Predictor<'_> {
        let codes = &self.codes[position * self.rank..][..self.rank + PADDING];
        Predictor {
            values: Values::Rounded(codes),
            centre: 0.0,
            multiplier: self.steps[position] * multiple,
        }
    }

    /// A predictor's loading on the first direction.
    pub fn loading(&self, position: usize) -> f64 {
        f64::from(self.codes[position * self.rank]) * self.steps[position]
    }

    /// The share of a predictor's curvature that is left once V is taken out.
    pub fn share_left_of(&self, position: usize) -> f64 {
        1.0 - self.explained[position].min(MOST_DEFLATED)
    }

    /// Brings V up to date. Improves U once the `passes` since have cost more than that does.
    pub fn update(
        &mut self,
        model: Model,
        (bound, squares): (&[f64], &[f64]),
        passes: usize,
        passes_per_step: f64,
    ) -> Result<()> {
        let set = model.set;
        if set.z.is_sparse() {
            *self = Self::default();
            return Ok(());
        }
        let mut weights = vec![0.0; set.rows];
        bound
            .chunks(set.rows)
            .for_each(|w| dense::axpy(&mut weights, 1.0 / set.responses as f64, w));
        let squares_by_column =
            || squares.chunks(set.responses).map(|h| h.iter().sum::<f64>() / h.len() as f64);
        let cost = |rank: usize| rank as f64 * PASSES_PER_DIRECTION / set.responses as f64;
        let affordable =
            (set.factor_bytes / (32 * set.rows + 2 * set.z.working.len())).min(MOST_DIRECTIONS);
        let wanted = (set.rows.min(set.z.working.len()) / 3).min(affordable) / PADDING * PADDING;
        let wants_more = passes_per_step >= SLOW_PASSES
            && !self.is_flat
            && wanted > 0
            && 2 * set.z.working.len() >= 3 * self.columns_seen
            && (passes - self.improved_at) as f64 >= 2.0 * cost(wanted)
            && model.runtime.takes(Shortcut::BlockDeflation);
        if wants_more {
            let left = self.share_left();
            let before = self.rank();
            let mut sums = signed_sums(model, wanted)?;
            orthonormalize(&mut sums, &weights)?;
            let improved = power_step(model, &sums, &weights)?;
            self.load(model, squares_by_column(), Some((improved, weights)), passes)?;
            self.is_flat = before <= 1 && self.share_left() > MOST_LEFT * left;
            (self.improved_at, self.columns_seen) = (passes, set.z.working.len());
            if !self.is_flat {
                return Ok(());
            }
            *self = Self { is_flat: true, ..Self::default() };
            return self.update(model, (bound, squares), passes, passes_per_step);
        } else if self.rank() <= 1
            && passes >= 2 * self.improved_at + 16
            && model.runtime.allows(Shortcut::Deflation)
        {
            self.improved_at = passes;
            let leading = self.leading(model, &weights, squares_by_column());
            return self.load(model, squares_by_column(), Some((leading, weights)), passes);
        }
        let is_stale =
            !model.is_quadratic() && (passes - self.renewed_at) as f64 >= 2.0 * cost(self.rank());
        let renewed = is_stale.then(|| (std::mem::take(&mut self.directions), weights));
        self.load(model, squares_by_column(), renewed, passes)
    }

    fn share_left(&self) -> f64 {
        1.0 - self.explained.iter().sum::<f64>() / self.explained.len().max(1) as f64
    }

    /// The leading direction, or nothing if it does not stand out.
    fn leading(
        &self,
        model: Model,
        weights: &[f64],
        squares: impl Iterator<Item = f64>,
    ) -> Vec<f64> {
        let set = model.set;
        let mut u = if self.rank() == 1 { &self.directions } else { &model.point.residual }
            [..set.rows]
            .to_vec();
        let scales: Vec<f64> = squares.map(f64::recip).collect();
        let eigenvalue =
            power_iteration(model.runtime, &set.z.working, (weights, &scales), &mut u, 2);
        // The largest eigenvalue of independent columns, by Marchenko and Pastur.
        let bulk = (1.0 + (set.z.working.len() as f64 / set.rows as f64).sqrt()).powi(2);
        let stands_out = eigenvalue > 2.0 * bulk
            && eigenvalue.is_finite()
            && model.runtime.takes(Shortcut::Deflation);
        if stands_out {
            u
        } else {
            Vec::new()
        }
    }

    /// Extends V to all the predictors, after starting it afresh if given new directions and weights.
    fn load(
        &mut self,
        model: Model,
        squares: impl Iterator<Item = f64>,
        renewed: Option<(Vec<f64>, Vec<f64>)>,
        passes: usize,
    ) -> Result<()> {
        if let Some((mut directions, weights)) = renewed {
            orthonormalize(&mut directions, &weights)?;
            self.weighted =
                directions.iter().zip(weights.iter().cycle()).map(|(u, w)| u * w).collect();
            (self.directions, self.weights, self.renewed_at) = (directions, weights, passes);
            self.rank = self.directions.len() / self.weights.len();
            self.steps.clear();
            self.explained.clear();
        }
        let rank = self.rank;
        let new = &model.set.z.working[self.steps.len()..];
        if rank == 0 || new.is_empty() {
            return Ok(());
        }
        let mut loadings = try_filled(0.0, new.len() * rank)?;
        design::products(model.runtime, new, &self.weighted, model.set.rows, &mut loadings);
        self.codes.resize(model.set.z.working.len() * rank + PADDING, 0);
        for (v, square) in loadings.chunks(rank).zip(squares.skip(self.steps.len())) {
            let step = quantized::to_words(v, &mut self.codes[self.steps.len() * rank..]);
            self.steps.push(step);
            self.explained.push(v.iter().map(|v| v * v).sum::<f64>() / square);
        }
        model.runtime.check()
    }
}

/// Vectors that each add up every `count`th column.
fn signed_sums(model: Model, count: usize) -> Result<Vec<f64>> {
    let set = model.set;
    let mut sums = try_filled(0.0, set.rows * count)?;
    let mut z = vec![0.0; set.rows];
    for (j, (predictor, size)) in
        set.z.working.iter().zip(set.sizes.iter().step_by(set.responses)).enumerate()
    {
        let sign = if (j as u32).wrapping_mul(2_654_435_761).count_ones().is_multiple_of(2) {
            1.0
        } else {
            -1.0
        };
        predictor.write(0..set.rows, &mut z);
        dense::axpy(&mut sums[j % count * set.rows..][..set.rows], sign / size, &z);
    }
    Ok(sums)
}

/// `ZZᵀWU`, with the columns of Z at a size of 1.
fn power_step(model: Model, directions: &[f64], weights: &[f64]) -> Result<Vec<f64>> {
    let set = model.set;
    let rank = directions.len() / weights.len();
    let weighted = Mat::from_fn(set.rows, rank, |i, c| weights[i] * directions[c * set.rows + i]);
    let sizes = set.sizes.iter().step_by(set.responses);
    let columns: Vec<_> =
        set.z.working.iter().zip(sizes).map(|(z, size)| z.times(size.recip())).collect();
    let mut sums = [(); PARTS]
        .map(|()| try_filled(0.0, directions.len()))
        .into_iter()
        .collect::<Result<Vec<_>>>()?;
    let rows = set.rows;
    for round in columns.chunks(4 * PARTS * PANEL) {
        let pieces = round.chunks(round.len().div_ceil(PARTS)).zip(&mut sums);
        model.runtime.for_each(round.len() * directions.len() / 3, pieces, |(columns, sum)| {
            let mut packed = vec![0.0; rows * PANEL];
            for panel in columns.chunks(PANEL) {
                panel
                    .iter()
                    .zip(packed.chunks_mut(rows))
                    .for_each(|(z, out)| z.write(0..rows, out));
                let z = MatRef::from_column_major_slice(
                    &packed[..rows * panel.len()],
                    rows,
                    panel.len(),
                );
                let mut loadings = Mat::zeros(panel.len(), rank);
                add_product(loadings.as_mut(), z.transpose(), weighted.as_ref(), 1.0);
                let sum = MatMut::from_column_major_slice_mut(sum, rows, rank);
                add_product(sum, z, loadings.as_ref(), 1.0);
            }
        });
        model.runtime.check()?;
    }
    let mut total = sums.swap_remove(0);
    sums.iter().for_each(|sum| dense::axpy(&mut total, 1.0, sum));
    Ok(total)
}

/// Makes `UᵀWU = I`, or a little less where the directions are dependent. Empties U if it cannot.
fn orthonormalize(directions: &mut Vec<f64>, weights: &[f64]) -> Result<()> {
    let (rows, rank) = (weights.len(), directions.len() / weights.len());
    let roots: Vec<f64> = weights.iter().map(|w| w.sqrt()).collect();
    let rooted = Mat::from_fn(rows, rank, |i, c| roots[i] * directions[c * rows + i]);
    let mut gram = try_matrix(rank, rank)?;
    add_outer_product(gram.as_mut(), rooted.transpose(), 1.0);
    (0..rank).for_each(|c| gram[(c, c)] *= 1.0 + 1e-10);
    match factor_in_place(gram.as_mut()) {
        true => solve_lower_triangular_in_place(
            gram.as_ref(),
            MatMut::from_column_major_slice_mut(directions, rows, rank).transpose_mut(),
            Par::Seq,
        ),
        false => directions.clear(),
    }
    Ok(())
}

/// Improves `u` towards the leading eigenvector of `Z·diag(scales)·ZᵀW`, and returns an estimate of
/// its eigenvalue from below.
fn power_iteration(
    runtime: &Runtime,
    predictors: &[Predictor],
    (weights, scales): (&[f64], &[f64]),
    u: &mut [f64],
    steps: usize,
) -> f64 {
    let (mut weighted, mut loadings) = (vec![0.0; u.len()], vec![0.0; predictors.len()]);
    let mut eigenvalue = 0.0;
    for _ in 0..steps {
        let size = dense::weighted_square(u, 0.0, weights).sqrt().max(1e-150);
        weighted.fill(0.0);
        dense::add_weighted(&mut weighted, 1.0 / size, u, 0.0, weights);
        design::products(runtime, predictors, &weighted, u.len(), &mut loadings);
        eigenvalue = dense::weighted_square(&loadings, 0.0, scales);
        dense::multiply_by(&mut loadings, scales);
        u.fill(0.0);
        design::combine(runtime, predictors, &loadings, u.len(), u);
    }
    eigenvalue
}
