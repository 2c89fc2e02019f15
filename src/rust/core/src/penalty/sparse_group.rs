//! `P(b) = share·Σ|b_j|/√width + (1 − share)·‖b‖`: the sparse-group lasso.
//!
//! The default factor is `√width`, which makes the first term the plain lasso's. With several
//! responses, `width` still counts columns. The dual norm of the columns' Euclidean norms bounds
//! that of their entries, as `‖soft(g, t)‖ ≤ max(‖g‖ − t, 0)`, and the screening relies on this.

use super::{Block, ElasticNet, GroupLasso, Penalty, ScalarTerm, SmoothPart};

/// Newton's method reaches the dual norm in a few steps, as it is nearly linear.
const MOST_NEWTON_STEPS: usize = 50;

pub struct SparseGroupLasso {
    /// The lasso's share of the penalty, from 0 to 1.
    pub share: f64,
}

impl SparseGroupLasso {
    /// The lasso's part, and the group lasso's with the ridge term.
    fn split<'a>(&self, block: Block<'a>) -> (Block<'a>, Block<'a>) {
        let part = self.smooth_part(block.width);
        (
            Block { l1: block.l1 * part.absolute, l2: 0.0, ..block },
            Block { l1: block.l1 * part.norm, ..block },
        )
    }
}

impl Penalty for SparseGroupLasso {
    fn smooth_part(&self, width: usize) -> SmoothPart {
        SmoothPart { absolute: self.share / (width as f64).sqrt(), norm: 1.0 - self.share }
    }

    /// Solves `‖soft(g, t·absolute)‖ = t·norm` for t. The difference is convex and decreasing, so
    /// Newton's method converges from below. It starts at the root for the largest entry alone.
    fn dual_norm(&self, gradient: &[f64], width: usize) -> f64 {
        let SmoothPart { absolute, norm } = self.smooth_part(width);
        let mut root = ElasticNet.dual_norm(gradient, width) / (absolute + norm);
        for _ in 0..MOST_NEWTON_STEPS {
            let excesses = gradient.iter().map(|g| (g.abs() - root * absolute).max(0.0));
            let (sum, square) =
                excesses.fold((0.0, 0.0), |(sum, square), e| (sum + e, square + e * e));
            let step = (square.sqrt() - root * norm) / (absolute * sum / square.sqrt() + norm);
            if step.is_nan() || step <= f64::EPSILON * root {
                break;
            }
            root += step;
        }
        root
    }

    /// The violation is the group lasso's, for the gradient plus the lasso's best subgradient.
    fn violation(&self, block: Block, b: &[f64], gradient: &[f64]) -> f64 {
        let (lasso, group) = self.split(block);
        let rest =
            b.iter().zip(gradient).map(|(&b, &g)| -ScalarTerm::lasso(lasso.l1).descent(b, g));
        GroupLasso.violation(group, b, &rest.collect::<Vec<_>>())
    }

    fn proximal_step(&self, block: Block, linear: &[f64], curvature: f64, out: &mut [f64]) {
        let (lasso, group) = self.split(block);
        let thresholded = linear.iter().map(|&c| ScalarTerm::lasso(lasso.l1).minimize(c, 1.0));
        GroupLasso.proximal_step(group, &thresholded.collect::<Vec<_>>(), curvature, out);
    }

    fn change(&self, block: Block, old: &[f64], new: &[f64]) -> f64 {
        let (lasso, group) = self.split(block);
        ElasticNet.change(lasso, old, new) + GroupLasso.change(group, old, new)
    }
}
