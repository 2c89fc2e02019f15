//! MCP and SCAD: `ρ(t)` of each coefficient's size t, or each group's norm. Its slope starts at
//! `l1`, as the lasso's does, and falls to 0 at `t = gamma·l1`.
//!
//! ρ is concave, so its tangent lies above it. The inner methods solve the lasso that the tangents
//! make, and that lowers the true objective too. A fixed point is stationary.

use super::{Block, Penalty, SmoothPart};
use crate::kernels::dense;

#[derive(Clone, Copy)]
pub enum Taper {
    /// The slope falls from t = 0.
    Mcp,
    /// The slope falls from t = l1.
    Scad,
}

pub struct Nonconvex<P> {
    /// The lasso or the group lasso, which measures t.
    pub convex: P,
    pub taper: Taper,
    pub gamma: f64,
}

impl<P> Nonconvex<P> {
    /// Where the slope starts to fall, in units of `l1`.
    fn knot(&self) -> f64 {
        match self.taper {
            Taper::Mcp => 0.0,
            Taper::Scad => 1.0,
        }
    }

    /// `ρ′(t)/l1`.
    fn slope(&self, l1: f64, size: f64) -> f64 {
        let slope = (self.gamma - size / l1) / (self.gamma - self.knot());
        if size == 0.0 {
            1.0
        } else {
            slope.clamp(0.0, 1.0)
        }
    }
}

fn size(b: &[f64]) -> f64 {
    if let [b] = b {
        b.abs()
    } else {
        dense::norm(b)
    }
}

impl<P: Penalty> Penalty for Nonconvex<P> {
    fn smooth_part(&self, width: usize) -> SmoothPart {
        self.convex.smooth_part(width)
    }

    fn dual_norm(&self, gradient: &[f64], width: usize) -> f64 {
        self.convex.dual_norm(gradient, width)
    }

    /// Lee and Breheny's rule: a score moves at most `gamma/(gamma − 1)` times as fast as `l1` for
    /// MCP, and `gamma/(gamma − 2)` for SCAD.
    fn strong_threshold(&self, l1: f64, previous_l1: f64) -> f64 {
        l1 + self.gamma / (self.gamma - 1.0 - self.knot()) * (l1 - previous_l1)
    }

    fn is_convex(&self) -> bool {
        false
    }

    fn tangent(&self, l1: f64, b: &[f64]) -> (f64, f64) {
        let slope = self.slope(l1, size(b));
        (slope, if 0.0 < slope && slope < 1.0 { 1.0 / (self.gamma - self.knot()) } else { 0.0 })
    }

    fn violation(&self, block: Block, b: &[f64], gradient: &[f64]) -> f64 {
        self.convex.violation(block, b, gradient)
    }

    fn proximal_step(&self, block: Block, linear: &[f64], curvature: f64, out: &mut [f64]) {
        self.convex.proximal_step(block, linear, curvature, out);
    }

    /// The slope is piecewise linear, so the trapezoid rule on each piece is exact.
    fn change(&self, block: Block, old: &[f64], new: &[f64]) -> f64 {
        let [from, to] = [old, new].map(size);
        let low = from.min(to);
        let high = from.max(to);
        let [first, second] =
            [self.knot(), self.gamma].map(|knot| (knot * block.l1).max(low).min(high));
        let slope = |size: f64| self.slope(block.l1, size);
        let area = (first - low) + 0.5 * (second - first) * (slope(first) + slope(second));
        let mean_slope = if high > low { area / (high - low) } else { slope(low) };
        self.convex.change(Block { l1: block.l1 * mean_slope, ..block }, old, new)
    }
}
