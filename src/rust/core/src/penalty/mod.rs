//! `λ·Σ_g factor_g·(α·P(β_g) + (1 − α)·ridge_scale·‖β_g‖²/2)`, within box limits.
//!
//! A *group* is a set of columns that is screened as one. A *block* is a set of coefficients that
//! P couples. Gradients are those of the loss.

mod elastic_net;
mod group_lasso;
mod kkt_scale;
mod nonconvex;
mod scalar;
mod sparse_group;
#[cfg(test)]
mod tests;

pub use elastic_net::ElasticNet;
pub use group_lasso::GroupLasso;
pub use kkt_scale::{KktScale, ALPHA_FLOOR};
pub use nonconvex::{Nonconvex, Taper};
pub use scalar::ScalarTerm;
pub use sparse_group::SparseGroupLasso;

use crate::design::Groups;
use crate::kernels::dense;

/// The function P. A new penalty implements this, and the driver and every method then serve it.
pub trait Penalty: Sync {
    /// The weights of the two norms that make up P, for a group of `width` columns.
    fn smooth_part(&self, width: usize) -> SmoothPart;

    /// The least `l1` at which a block with this gradient stays at 0. It must not fall when an
    /// entry grows in size, as the screening passes it bounds.
    fn dual_norm(&self, gradient: &[f64], width: usize) -> f64;

    /// The paper's general strong rule keeps a group whose dual norm, over its factor, was at
    /// least this at the previous `l1`. It assumes that the norm moves no faster than `l1` does.
    fn strong_threshold(&self, l1: f64, previous_l1: f64) -> f64 {
        2.0 * l1 - previous_l1
    }

    fn is_convex(&self) -> bool {
        true
    }

    /// Returns the slope at `b` as a multiple of `l1`, and the rate at which that slope falls, which
    /// is 0 for a convex penalty. `violation` and `proximal_step` get that tangent's `l1`.
    fn tangent(&self, _l1: f64, _b: &[f64]) -> (f64, f64) {
        (1.0, 0.0)
    }

    /// The Hessian of a block's penalty in its nonzero coefficients is `l2·I + c·(I − bbᵀ/‖b‖²)`,
    /// and this returns c. A penalty that is not convex counts as its tangent at `b`.
    fn curvature(&self, block: Block, b: &[f64]) -> f64 {
        let weight = block.l1 * self.tangent(block.l1, b).0 * self.smooth_part(block.width).norm;
        weight / dense::norm(b)
    }

    /// The distance from minus the gradient to the subdifferential at `b`.
    fn violation(&self, block: Block, b: &[f64], gradient: &[f64]) -> f64;

    /// Writes the minimizer of `curvature·‖b‖²/2 − linearᵀb` plus the block's penalty.
    fn proximal_step(&self, block: Block, linear: &[f64], curvature: f64, out: &mut [f64]);

    /// The block's penalty at `new` less that at `old`, accurate however close they are.
    fn change(&self, block: Block, old: &[f64], new: &[f64]) -> f64;
}

/// `P(b) = absolute·Σ|b_j| + norm·‖b‖`. Without a norm, each coefficient is a block by itself.
#[derive(Clone, Copy)]
pub struct SmoothPart {
    pub absolute: f64,
    pub norm: f64,
}

/// `l1·P(b) + l2·‖b‖²/2` on a box that contains 0.
#[derive(Clone, Copy)]
pub struct Block<'a> {
    pub l1: f64,
    pub l2: f64,
    /// The columns in the group, counting any that are constant and so have no coefficient here.
    pub width: usize,
    pub limits: &'a [(f64, f64)],
}

/// The weights of the two parts of the penalty at one λ, before the factors.
#[derive(Clone, Copy, PartialEq, Debug, Default)]
pub struct Level {
    pub l1: f64,
    pub l2: f64,
}

/// A penalty, and how it falls on the columns of one problem.
#[derive(Clone, Copy)]
pub struct Regularization<'a> {
    pub penalty: &'a dyn Penalty,
    pub alpha: f64,
    pub ridge_scale: f64,
    pub groups: &'a Groups,
    /// One per group, or `None` for all 1. An infinite factor excludes the group.
    pub factors: Option<&'a [f64]>,
    /// Lower and upper limits for each column, on the original scale.
    pub limits: Option<(&'a [f64], &'a [f64])>,
}

impl Regularization<'_> {
    pub fn level(&self, lambda: f64) -> Level {
        Level { l1: self.alpha * lambda, l2: (1.0 - self.alpha) * self.ridge_scale * lambda }
    }

    /// The score that the strong rule asks of a group at `lambda`, given the last λ solved.
    pub fn strong_threshold(&self, lambda: f64, previous: f64) -> f64 {
        self.penalty.strong_threshold(self.alpha * lambda, self.alpha * previous.max(lambda))
    }

    #[inline(always)]
    pub fn factor(&self, group: u32) -> f64 {
        self.factors.map_or(1.0, |factors| factors[group as usize])
    }

    #[inline(always)]
    pub fn limits_of(&self, column: usize) -> (f64, f64) {
        let none = (f64::NEG_INFINITY, f64::INFINITY);
        self.limits.map_or(none, |(lower, upper)| (lower[column], upper[column]))
    }

    /// Whether a group's coefficients form one block, whose violation is a norm.
    pub fn couples(&self, group: u32) -> bool {
        let width = self.groups.columns(&group).len();
        self.alpha * self.factor(group) > 0.0
            && (width > 1 || self.penalty.smooth_part(width).norm > 0.0)
    }

    /// A group's *score* is the dual norm of its gradient, over its factor. `products` is `Zᵀr` by
    /// column, then response. The directions that a limit of 0 forbids do not count.
    #[inline(always)]
    pub fn score(&self, group: u32, products: &[f64]) -> f64 {
        let columns = self.groups.columns(&group);
        let norm = match (products, self.limits) {
            ([product], None) => product.abs(),
            (_, None) => self.penalty.dual_norm(products, columns.len()),
            _ => {
                let responses = products.len() / columns.len();
                let feasible = products.iter().enumerate().map(|(at, &descent)| {
                    scalar::feasible_part(
                        descent,
                        0.0,
                        self.limits_of(columns[at / responses] as usize),
                    )
                });
                self.penalty.dual_norm(&feasible.collect::<Vec<_>>(), columns.len())
            }
        };
        self.factors.map_or(norm, |factors| norm / factors[group as usize])
    }

    /// The largest size among a group's columns.
    pub fn group_size(&self, group: u32, size: impl Fn(usize) -> f64) -> f64 {
        self.groups.columns(&group).iter().fold(0.0, |most, &j| size(j as usize).max(most))
    }

    /// The least `factor/size` of a penalized group.
    pub fn least_factor(&self, size: impl Fn(usize) -> f64) -> f64 {
        let ratios =
            self.groups.all().map(|group| self.factor(group) / self.group_size(group, &size));
        ratios.filter(|&ratio| ratio > 0.0).fold(f64::INFINITY, f64::min)
    }
}
