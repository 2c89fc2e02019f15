//! Finds a positive definite W within the box, from which the ascent is sure to converge.
//!
//! It runs for every component but a sparse one that has already been solved from an unchecked start.

use super::component::{Component, SweepKind};
use super::scaled::{Bounds, Scaled};
use crate::error::try_matrix;
use crate::kernels::kernel;
use crate::linalg::symmetric;
use crate::runtime::Runtime;
use crate::Result;
use faer::Mat;

/// After this many ever narrower boxes, we conclude that there is no positive definite start.
const MAX_STAGES: usize = 60;

kernel! {
    /// Writes column j of `S + shrink·(W − S)`, clipped to the box if asked. The diagonal entry is
    /// raised to its upper bound.
    pub fn shrink_column(_, w: &mut [f64], j: usize, bounds: &Bounds, shrink: f64, clips: bool) {
        let top = bounds.penalties[j];
        let own = if clips { top } else { (shrink * (w[j] - bounds.s[j])).max(top) };
        for (w, (&s, &penalty)) in w.iter_mut().zip(bounds.iter()) {
            let gap = shrink * (*w - s);
            *w = s + if clips { gap.max(-penalty).min(penalty) } else { gap };
        }
        w[j] = bounds.s[j] + own;
    }
}

fn shrunk(scaled: &Scaled, w: &Mat<f64>, shrink: f64, clips: bool) -> Result<Mat<f64>> {
    let mut out = try_matrix(w.nrows(), w.ncols())?;
    let mut bounds = Bounds::default();
    out.copy_from(w);
    for j in 0..scaled.size() {
        scaled.read(j, 0, &mut bounds);
        shrink_column(out.col_as_slice_mut(j), j, &bounds, shrink, clips);
    }
    Ok(out)
}

/// The largest `shrink` that takes W into the box, and whether any entry is penalized.
fn needed_shrink(scaled: &Scaled, w: &Mat<f64>) -> (f64, bool) {
    let mut least = 1.0f64;
    let mut has_penalty = false;
    let mut bounds = Bounds::default();
    for j in 0..scaled.size() {
        scaled.read(j, j, &mut bounds);
        for (w, (s, penalty)) in w.col_as_slice(j)[j..].iter().zip(bounds.iter()) {
            least = least.min(penalty / (w - s).abs());
            has_penalty |= *penalty > 0.0;
        }
    }
    (least, has_penalty)
}

impl Component<'_> {
    /// Makes W positive definite, or returns false if it finds no such W in the box. If S is
    /// semidefinite, the `last` W is shrunk towards it. If that fails, the problem is solved roughly
    /// in a sequence of wider boxes that narrow to the true one.
    pub fn enter_box(
        &mut self,
        runtime: &Runtime,
        last: &dyn Fn() -> Result<Mat<f64>>,
    ) -> Result<bool> {
        let is_definite = |w: &Mat<f64>| symmetric::factor(runtime, w).map(|lower| lower.is_some());
        if is_definite(&self.covariance)? {
            return Ok(true);
        }
        let mut outside = last()?;
        for stage in 0..MAX_STAGES {
            let (needed, has_penalty) = needed_shrink(&self.scaled, &outside);
            for shrink in (stage > 0).then_some(1.0).into_iter().chain([needed]) {
                self.covariance = shrunk(&self.scaled, &outside, shrink, true)?;
                if is_definite(&self.covariance)? {
                    return Ok(true);
                }
            }
            // A W that came from an unchecked start is only known to be near a definite one.
            if stage == 0 && !is_definite(&outside)? {
                outside.fill(0.0);
                outside.diagonal_mut().fill(1.0);
                continue;
            }
            let mut partway = None;
            for halvings in 1..20 {
                let shrink = 1.0 - (1.0 - needed) / f64::from(1 << halvings);
                runtime.check()?;
                if is_definite(&shrunk(&self.scaled, &outside, shrink, false)?)? {
                    partway = Some(shrunk(&self.scaled, &outside, 0.8 * shrink + 0.2, false)?);
                    break;
                }
            }
            let (Some(start), true) = (partway, has_penalty) else { break };
            self.covariance.copy_from(&start);
            for _ in 0..3 {
                self.sweep(runtime, 1e-9, SweepKind::Widened(&start), true)?;
            }
            outside.copy_from(&self.covariance);
        }
        Ok(false)
    }
}
