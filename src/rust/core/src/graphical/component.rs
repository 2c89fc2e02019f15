//! Solves one connected component by block coordinate ascent on the dual, which is to maximize
//! `log det W` within the box `|W − S| ≤ penalty`. Each step replaces a row and column of W.
//!
//! It is the only method for a graph, and is the blockwise algorithm to which Tibshirani et al. (2012)
//! apply their strong rules.

use super::certificate::{certify, precision, Certificate};
use super::column::{ColumnProblem, ColumnSolver};
use super::mirrored::Mirrored;
use super::problem::GraphProblem;
use super::scaled::{near_bounds, Bounds, Scaled};
use super::sparse::{sparse_dot, Sparse};
use crate::kernels::{dense, kernel};
use crate::linalg::difference;
use crate::problem::StopReason;
use crate::runtime::{Runtime, Shortcut};
use crate::Result;
use faer::Mat;

/// Successive over-relaxation lengthens each step by this share, which halves the sweeps where they
/// converge slowly.
const OVERSHOOT: f64 = 0.38;
/// An entry this far towards the box's edge is likely to end on it.
const EDGE: f64 = 0.9;
/// Changes in W this small that have stopped falling are rounding error.
const ROUNDING_CHANGE: f64 = 1e-12;
/// The largest violation, on the correlation scale, that rounding error may then excuse.
const ROUNDING_VIOLATION: f64 = 1e-8;

pub struct Component<'a> {
    pub scaled: Scaled<'a>,
    /// W. The ascent keeps it positive definite, if it starts so.
    pub covariance: Mat<f64>,
    /// Column j holds `−Θ_ij/Θ_jj`, for i ≠ j.
    pub coefficients: Vec<Sparse>,
    /// The KKT scale of an unpenalized entry. Any other violation is measured against its penalty.
    pub unpenalized_scale: f64,
}

pub struct Solution<'a> {
    pub component: Component<'a>,
    pub certificate: Certificate,
    pub sweeps: usize,
}

#[derive(Clone, Copy)]
pub enum SweepKind<'p> {
    Plain,
    /// Each column also starts from the pairs on the box's edge that pass this test.
    Seeded(&'p dyn Fn(usize, usize) -> bool),
    /// Each step is over-relaxed. This holds the trace of Θ from the last sweep.
    Relaxed(f64),
    /// The box is widened to hold this W.
    Widened(&'p Mat<f64>),
}

pub struct Sweep {
    /// The largest change in W.
    change: f64,
    /// The trace of Θ.
    trace: f64,
    /// Whether every column had a solution.
    is_complete: bool,
}

kernel! {
    /// Replaces the `step` that led to w by the extra step of over-relaxation, clipped to the box.
    fn overshoot(_, bounds: &Bounds, w: &[f64], step: &mut [f64]) {
        for ((step, w), (s, penalty)) in step.iter_mut().zip(w).zip(bounds.iter()) {
            let (least, most) = ((s - penalty - w).min(0.0), (s + penalty - w).max(0.0));
            *step = (OVERSHOOT * *step).max(least).min(most);
        }
    }
}

impl<'a> Component<'a> {
    /// Sweeps until the certificate holds. If the start is not known to be positive definite, it gives
    /// up as soon as a column fails, the changes stop falling, or Θ is not definite.
    pub fn solve(
        mut self,
        runtime: &Runtime,
        is_strong: &dyn Fn(usize, usize) -> bool,
        problem: &GraphProblem,
        is_definite: bool,
    ) -> Result<std::result::Result<Solution<'a>, StopReason>> {
        let allowed = 0.9 * problem.tolerance;
        // Inverting magnifies an error in W, so each failed certificate lowers the goal.
        let mut goal = allowed * self.unpenalized_scale;
        let mut change = 0.05 * self.unpenalized_scale;
        let mut kind = SweepKind::Seeded(is_strong);
        let mut least = f64::INFINITY;
        let mut is_falling = true;
        for sweeps in 1..=problem.max_sweeps {
            let sweep = self.sweep(runtime, (0.01 * change).min(1e-3), kind, is_definite)?;
            is_falling &= sweeps <= 3 || sweep.change < least;
            let is_stuck = sweep.change <= ROUNDING_CHANGE && sweep.change >= least;
            if !(is_definite || sweep.is_complete && (is_falling || is_stuck)) {
                return Ok(Err(StopReason::Stalled));
            }
            (change, least) = (sweep.change, least.min(sweep.change));
            let relaxes = is_falling && runtime.takes(Shortcut::OverRelaxation);
            kind = if relaxes { SweepKind::Relaxed(sweep.trace) } else { SweepKind::Plain };
            if change > goal && !is_stuck {
                continue;
            }
            let theta = precision(&self.covariance, &self.coefficients);
            let certificate = certify(runtime, &self.scaled, theta, self.unpenalized_scale)?;
            let Certificate { kkt, largest, .. } = certificate;
            if kkt <= allowed || (is_stuck && largest <= ROUNDING_VIOLATION) {
                return Ok(Ok(Solution { component: self, certificate, sweeps }));
            } else if is_stuck || (kkt.is_infinite() && !is_definite) {
                return Ok(Err(StopReason::Stalled));
            }
            goal = change * (0.7 * allowed / kkt).max(1e-3);
        }
        Ok(Err(StopReason::MaxPasses))
    }

    /// Updates every row and column once. A column that has no solution is left as it is, and ends
    /// the sweep unless `skips_failures` is set.
    pub fn sweep(
        &mut self,
        runtime: &Runtime,
        accuracy: f64,
        kind: SweepKind,
        skips_failures: bool,
    ) -> Result<Sweep> {
        let mut solver = ColumnSolver::default();
        let mut bounds = Bounds::default();
        let mut sweep = Sweep { change: 0.0, trace: 0.0, is_complete: true };
        let mut w = Mirrored::new(&mut self.covariance);
        let mut old = Vec::new();
        for (j, beta) in self.coefficients.iter_mut().enumerate() {
            runtime.check()?;
            self.scaled.read(j, 0, &mut bounds);
            w.with_columns([j]).col_as_slice(j).clone_into(&mut old);
            let mut seeds = Vec::new();
            if let SweepKind::Seeded(is_strong) = kind {
                seeds = near_bounds(&old, &bounds.s, &bounds.penalties, EDGE);
                seeds.retain(|&i| is_strong(i, j));
            } else if let SweepKind::Widened(start) = kind {
                let gaps = difference(start.col_as_slice(j), &bounds.s);
                for (penalty, gap) in bounds.penalties.iter_mut().zip(gaps) {
                    *penalty = penalty.max(gap.abs());
                }
            }
            let problem = ColumnProblem { j, diagonal: old[j], bounds: &bounds };
            if !solver.solve(runtime, problem, &mut w, beta, seeds, accuracy.max(1e-16)) {
                sweep.is_complete = false;
                solver.product.clone_from(&old);
                if !skips_failures {
                    break;
                }
            }
            let column = &mut solver.product;
            let mut step = difference(column, &old);
            sweep.change = sweep.change.max(dense::largest_deviation(&step, 0.0));
            let schur = (column[j] - sparse_dot(beta, column)).max(1e-300);
            sweep.trace += 1.0 / schur;
            if let SweepKind::Relaxed(trace) = kind {
                overshoot(&bounds, column, &mut step);
                beta.iter().for_each(|&(i, _)| step[i] = 0.0);
                // An extra step e lowers the Schur complement by `eᵀW⁻¹e ≤ ‖e‖²·tr(Θ)`. The trace is
                // from the last sweep, so for safety the bound may reach only a quarter of it.
                let share = ((0.25 * schur / trace).sqrt() / dense::norm(&step)).min(1.0);
                dense::axpy(column, share, &step);
            }
            w.set(j, 0, column);
        }
        w.flush(0);
        runtime.check().map(|()| sweep)
    }
}
