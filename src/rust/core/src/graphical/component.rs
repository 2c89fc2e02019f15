//! One connected component, by block coordinate ascent on the dual: maximize `log det W`
//! within the box `|W − S| ≤ penalty`, a row and column of W at a time.

use super::certificate::Certificate;
use super::column::{ColumnProblem, ColumnSolver};
use super::mirrored::Mirrored;
use super::scaled::{reaching, Limits, Scaled};
use super::{GraphProblem, Sparse};
use crate::kernels::{dense, kernel};
use crate::linalg::difference;
use crate::problem::StopReason;
use crate::runtime::{Runtime, Shortcut};
use crate::Result;
use faer::Mat;

/// Successive over-relaxation. It halves the sweeps where they converge slowly.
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
    /// What a violation is a fraction of where the penalty is 0. Elsewhere that is the penalty.
    pub free_yardstick: f64,
}

pub struct Solution<'a> {
    pub component: Component<'a>,
    pub certificate: Certificate,
    pub sweeps: usize,
}

#[derive(Clone, Copy)]
pub enum Pass<'p> {
    Plain,
    /// Each column also starts from the pairs on the box's edge that pass this test.
    Seeded(&'p dyn Fn(usize, usize) -> bool),
    /// Overshoots, given the last sweep's trace.
    Relaxed(f64),
    /// In a box that is widened to hold this W.
    Reaching(&'p Mat<f64>),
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
    /// Turns the `step` that led to w into a further one, within the box.
    fn overshoot(_, limits: &Limits, w: &[f64], step: &mut [f64]) {
        for ((step, w), (s, room)) in step.iter_mut().zip(w).zip(limits.s.iter().zip(&limits.room)) {
            *step = (OVERSHOOT * *step).max((s - room - w).min(0.0)).min((s + room - w).max(0.0));
        }
    }
}

impl<'a> Component<'a> {
    /// From a start that is not known to be definite, it stalls at the first sign of trouble.
    pub fn solve(
        mut self,
        runtime: &Runtime,
        is_strong: &dyn Fn(usize, usize) -> bool,
        problem: &GraphProblem,
        is_definite: bool,
    ) -> Result<std::result::Result<Solution<'a>, StopReason>> {
        let allowed = 0.9 * problem.tolerance;
        // Inverting magnifies an error in W, so the certificate says how far to go on.
        let mut goal = allowed * self.free_yardstick;
        let mut change = 0.05 * self.free_yardstick;
        let (mut pass, mut least, mut is_falling) = (Pass::Seeded(is_strong), f64::INFINITY, true);
        for sweeps in 1..=problem.max_sweeps {
            let sweep = self.sweep(runtime, (0.01 * change).min(1e-3), pass, is_definite)?;
            is_falling &= sweeps <= 3 || sweep.change < least;
            let is_stuck = sweep.change <= ROUNDING_CHANGE && sweep.change >= least;
            if !(is_definite || sweep.is_complete && (is_falling || is_stuck)) {
                return Ok(Err(StopReason::Stalled));
            }
            (change, least) = (sweep.change, least.min(sweep.change));
            let relaxes = is_falling && runtime.takes(Shortcut::OverRelaxation);
            pass = if relaxes { Pass::Relaxed(sweep.trace) } else { Pass::Plain };
            if change > goal && !is_stuck {
                continue;
            }
            let certificate = self.certify(runtime)?;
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
    /// the sweep unless it `persists`.
    pub fn sweep(
        &mut self,
        runtime: &Runtime,
        accuracy: f64,
        pass: Pass,
        persists: bool,
    ) -> Result<Sweep> {
        let (mut solver, mut limits) = (ColumnSolver::default(), Limits::default());
        let mut sweep = Sweep { change: 0.0, trace: 0.0, is_complete: true };
        let (mut w, mut old) = (Mirrored::new(&mut self.covariance), Vec::new());
        for (j, beta) in self.coefficients.iter_mut().enumerate() {
            runtime.check()?;
            self.scaled.read(j, 0, &mut limits);
            w.with_columns([j]).col_as_slice(j).clone_into(&mut old);
            let mut seeds = Vec::new();
            if let Pass::Seeded(is_strong) = pass {
                seeds = reaching(&old, &limits.s, &limits.room, EDGE);
                seeds.retain(|&i| is_strong(i, j));
            } else if let Pass::Reaching(start) = pass {
                let gaps = difference(start.col_as_slice(j), &limits.s);
                limits
                    .room
                    .iter_mut()
                    .zip(gaps)
                    .for_each(|(room, gap)| *room = room.max(gap.abs()));
            }
            let problem = ColumnProblem { j, diagonal: old[j], limits: &limits };
            if !solver.solve(runtime, problem, &mut w, beta, seeds, accuracy.max(1e-16)) {
                sweep.is_complete = false;
                solver.product.clone_from(&old);
                if !persists {
                    break;
                }
            }
            let column = &mut solver.product;
            let mut step = difference(column, &old);
            sweep.change = sweep.change.max(dense::largest_deviation(&step, 0.0));
            let schur = (column[j] - super::dot(beta, column)).max(1e-300);
            sweep.trace += 1.0 / schur;
            if let Pass::Relaxed(trace) = pass {
                overshoot(&limits, column, &mut step);
                beta.iter().for_each(|&(i, _)| step[i] = 0.0);
                // Going on by e takes `eᵀW⁻¹e ≤ ‖e‖²·tr(Θ)` from the Schur complement. The trace is
                // the last sweep's, so only a quarter is spent.
                let share = ((0.25 * schur / trace).sqrt() / dense::norm(&step)).min(1.0);
                dense::axpy(column, share, &step);
            }
            w.set(j, 0, column);
        }
        w.flush(0);
        runtime.check().map(|()| sweep)
    }
}
