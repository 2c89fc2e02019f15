//! A preconditioner for groups: the whole Hessian, inverted exactly. It is chosen while that is cheap.
//!
//! On the groups that are not 0 the objective is smooth, with Hessian `G + Σ c·(I − uuᵀ)`, where
//! `u = b/‖b‖` and `c = l1/‖b‖`. Conjugate gradients then take Newton steps.

use super::Preconditioner;
use crate::family::Curvature;
use crate::linalg::symmetric::factor_in_place;
use crate::linalg::triangular;
use crate::solver::descent::support::Support;
use crate::solver::gram;
use crate::solver::method::Model;
use crate::Result;
use faer::Mat;

/// G is renewed for a curved loss once the passes since have cost this many times as much.
const RENEWAL_SPACING: f64 = 3.0;
/// Covers the errors of rounded columns, so that dependent ones still factor.
const DAMPING: f64 = 1e-6;

/// G on the whole working set, under a curvature that may be stale.
#[derive(Default)]
pub struct WholeGram {
    /// Each variable's column, from the first variable to itself.
    columns: Vec<Vec<f64>>,
    /// The loss's curvature in G, and the passes spent when it was taken.
    curvature: Option<(Curvature, usize)>,
}

/// The Hessian's Cholesky factor, and the entries of the support that it covers.
pub struct HessianFactor {
    entries: Vec<usize>,
    lower: Mat<f64>,
}

impl WholeGram {
    pub fn update(&mut self, model: Model, passes: usize) -> Result<()> {
        let Model { runtime, set, .. } = model;
        let cost = RENEWAL_SPACING * gram::cost(set, set.variables() as f64);
        let is_stale = |since| {
            !model.is_quadratic() && (2 * (passes - since)) as f64 * set.pass_cost() >= cost
        };
        let (curvature, _) = match self.curvature.take() {
            Some(known) if !is_stale(known.1) => self.curvature.insert(known),
            _ => {
                self.columns.clear();
                self.curvature.insert((model.family.curvature(&model.point.eta)?, passes))
            }
        };
        let new: Vec<usize> = (self.columns.len()..set.variables()).collect();
        let known = (0..self.columns.len()).map(Some);
        self.columns.extend(gram::columns(runtime, set, curvature, known, &new)?);
        Ok(())
    }

    /// Factors the Hessian on the free entries, unless it is not positive definite.
    pub fn factor(&self, support: &Support) -> Option<HessianFactor> {
        let Support { variables, beta, .. } = support;
        let entries: Vec<usize> = (0..beta.len()).filter(|&at| support.scales[at] > 0.0).collect();
        let mut lower = Mat::zeros(entries.len(), entries.len());
        for (j, &own) in entries.iter().enumerate() {
            let out = &mut lower.col_as_slice_mut(j)[j..];
            for (out, &other) in out.iter_mut().zip(&entries[j..]) {
                *out = self.columns[variables[other]][variables[own]];
            }
            let place = support.norms.partition_point(|norm| norm.entries.end <= own);
            if let Some(norm) = support.norms.get(place).filter(|norm| norm.entries.contains(&own))
            {
                let multiple = norm.l1 / norm.size * (beta[own] / norm.size);
                let block = entries[j..].iter().take_while(|&&other| other < norm.entries.end);
                out.iter_mut()
                    .zip(block)
                    .for_each(|(out, &at)| *out -= multiple * (beta[at] / norm.size));
            }
            out[0] = (out[0] + support.ridge[own]) * (1.0 + DAMPING);
        }
        factor_in_place(lower.as_mut()).then_some(HessianFactor { entries, lower })
    }
}

impl Preconditioner for HessianFactor {
    fn apply(&self, support: &Support, descent: &[f64], out: &mut [f64]) {
        let mut solved: Vec<f64> = self.entries.iter().map(|&at| descent[at]).collect();
        triangular::solve(self.lower.as_ref(), &mut solved);
        for (&at, value) in self.entries.iter().zip(solved) {
            out[at] = if support.scales[at] == 0.0 { 0.0 } else { value };
        }
    }
}
