//! A positive definite W within the box, from which the ascent is sure to converge.

use super::component::{Component, Pass};
use super::scaled::{Limits, Scaled};
use crate::error::try_matrix;
use crate::kernels::kernel;
use crate::linalg::symmetric;
use crate::runtime::Runtime;
use crate::Result;
use faer::Mat;

/// Boxes tried on the way to a positive definite start, before concluding there is none.
const MAX_STAGES: usize = 60;

kernel! {
    /// `S + shrink·(W − S)` in column j, cut to the box if `clips`. The diagonal is at the box's top.
    pub fn pull_in(_, w: &mut [f64], j: usize, limits: &Limits, shrink: f64, clips: bool) {
        let own = if clips { limits.room[j] } else { (shrink * (w[j] - limits.s[j])).max(limits.room[j]) };
        for (w, (&s, &room)) in w.iter_mut().zip(limits.s.iter().zip(&limits.room)) {
            let gap = shrink * (*w - s);
            *w = s + if clips { gap.max(-room).min(room) } else { gap };
        }
        w[j] = limits.s[j] + own;
    }
}

fn pulled_in(scaled: &Scaled, w: &Mat<f64>, shrink: f64, clips: bool) -> Result<Mat<f64>> {
    let (mut out, mut limits) = (try_matrix(w.nrows(), w.ncols())?, Limits::default());
    out.copy_from(w);
    for j in 0..scaled.size() {
        scaled.read(j, 0, &mut limits);
        pull_in(out.col_as_slice_mut(j), j, &limits, shrink, clips);
    }
    Ok(out)
}

/// The largest `shrink` that takes W into the box, and whether any entry is penalized.
fn needed_shrink(scaled: &Scaled, w: &Mat<f64>) -> (f64, bool) {
    let (mut least, mut has_room, mut limits) = (1.0f64, false, Limits::default());
    for j in 0..scaled.size() {
        scaled.read(j, j, &mut limits);
        for (w, (s, room)) in w.col_as_slice(j)[j..].iter().zip(limits.s.iter().zip(&limits.room)) {
            least = least.min(room / (w - s).abs());
            has_room |= *room > 0.0;
        }
    }
    (least, has_room)
}

impl Component<'_> {
    /// Makes W positive definite, if any in the box is. Shrinking the `last` W towards a
    /// semidefinite S always does. Otherwise it closes in through looser boxes, solving in each.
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
            let (needed, has_room) = needed_shrink(&self.scaled, &outside);
            for shrink in (stage > 0).then_some(1.0).into_iter().chain([needed]) {
                self.covariance = pulled_in(&self.scaled, &outside, shrink, true)?;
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
                if is_definite(&pulled_in(&self.scaled, &outside, shrink, false)?)? {
                    partway = Some(pulled_in(&self.scaled, &outside, 0.8 * shrink + 0.2, false)?);
                    break;
                }
            }
            let (Some(start), true) = (partway, has_room) else { break };
            self.covariance.copy_from(&start);
            for _ in 0..3 {
                self.sweep(runtime, 1e-9, Pass::Reaching(&start), true)?;
            }
            outside.copy_from(&self.covariance);
        }
        Ok(false)
    }
}
