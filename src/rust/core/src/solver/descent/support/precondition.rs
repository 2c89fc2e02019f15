//! The preconditioner on a support: a diagonal or factored blocks, inside a deflation.

use super::{short_dot, Norm, Support};
use crate::kernels::dense;
use crate::linalg::triangular;
use crate::solver::descent::blocks::{BlockFactor, GramBlocks};
use crate::solver::descent::deflation::Scaling;
use std::ops::Range;

/// The share of a column's curvature that deflation may take away.
const MOST_DEFLATED: f64 = 0.999;

impl Support<'_> {
    /// Sets up the preconditioner.
    pub(super) fn prepare(&mut self, explained: &[f64]) {
        let (share, responses) = (self.fitted_share(), self.model.set.responses);
        for (square, &v) in self.squares.iter_mut().zip(&self.variables) {
            *square *= share
                * (1.0 - explained.get(v / responses).map_or(0.0, |part| part.min(MOST_DEFLATED)));
        }
        self.renew_norms();
    }

    /// Beyond N columns, most directions change no fit, and feel only the norms' curvature. A radial
    /// solve takes out much of what is left.
    fn fitted_share(&self) -> f64 {
        let columns = self.free() as f64 / self.model.set.responses as f64;
        if self.norms.iter().any(|norm| norm.l1 > 0.0) {
            (self.model.set.rows as f64 / columns)
                .min(1.0)
                .powi(1 + i32::from(self.has_radial_solve))
        } else {
            1.0
        }
    }

    pub fn positions(&self) -> Vec<usize> {
        let responses = self.model.set.responses;
        self.variables.iter().step_by(responses).map(|v| v / responses).collect()
    }

    /// What `precondition` does without factors, but alike for all the responses.
    pub fn scaling(&self) -> Scaling {
        let (set, positions) = (self.model.set, self.positions());
        let zeros = vec![0.0; set.predictors.len()];
        let mut out = Scaling { scales: zeros.clone(), radial: zeros, blocks: Vec::new() };
        for (&position, scales) in positions.iter().zip(self.scales.chunks(set.responses)) {
            out.scales[position] = scales.iter().sum::<f64>() / set.responses as f64;
        }
        for norm in self.norms.iter().filter(|_| set.responses == 1) {
            let (entries, root) = (norm.entries.clone(), self.radial_weight(norm).sqrt());
            out.blocks.push(positions[entries.start]..positions[entries.end - 1] + 1);
            entries.for_each(|at| {
                out.radial[positions[at]] = root * self.scales[at] * self.beta[at] / norm.size
            });
        }
        out
    }

    /// The γ in `(S⁻¹ − c·uuᵀ)⁻¹ = S + γ·SuuᵀS`, where `u = b/‖b‖` and `c = l1/‖b‖`.
    fn radial_weight(&self, norm: &Norm) -> f64 {
        let (per_size, terms) = (
            1.0 / norm.size,
            self.beta[norm.entries.clone()].iter().zip(&self.scales[norm.entries.clone()]),
        );
        let square: f64 = terms.map(|(b, scale)| (b * per_size).powi(2) * scale).sum();
        norm.l1 * per_size / (1.0 - norm.l1 * per_size * square).max(1e-12)
    }

    /// Factors the Hessian on the free entries of each block of G.
    pub fn factor_blocks(&mut self, gram: &GramBlocks) {
        let mut norm_of = vec![None; if gram.blocks.is_empty() { 0 } else { self.beta.len() }];
        for (index, norm) in self.norms.iter().enumerate().filter(|_| !gram.blocks.is_empty()) {
            norm_of[norm.entries.clone()].fill(Some(index));
        }
        let share = if gram.is_whole { 1.0 } else { self.fitted_share() };
        let position = |v: usize| self.variables.partition_point(|&other| other < v);
        let factor = |(variables, columns): &(Range<usize>, Vec<Vec<f64>>)| {
            let entries: Vec<usize> = (position(variables.start)..position(variables.end))
                .filter(|&at| self.scales[at] > 0.0)
                .collect();
            let hessian = |i: usize, j: usize| {
                let (u, v) = (self.variables[i], self.variables[j]);
                let radial = norm_of[i].filter(|_| norm_of[i] == norm_of[j]).map_or(0.0, |index| {
                    let norm = &self.norms[index];
                    norm.l1 / norm.size * (self.beta[i] / norm.size) * (self.beta[j] / norm.size)
                });
                share * columns[u - variables.start][v - variables.start] - radial
                    + if i == j { self.ridge[i] } else { 0.0 }
            };
            if entries.is_empty() {
                None
            } else {
                BlockFactor::new(entries, hessian)
            }
        };
        self.factors = gram.blocks.iter().filter_map(factor).collect();
    }

    /// Solves with the blocks that have a factor. Elsewhere it inverts the diagonal less each
    /// norm's rank-one term, by Sherman and Morrison.
    pub fn precondition(&self, descent: &[f64], out: &mut [f64]) {
        out.copy_from_slice(descent);
        self.deflation.iter().for_each(|deflation| deflation.apply(self.model.runtime, out));
        let mut solved = Vec::new();
        for BlockFactor { entries, lower } in &self.factors {
            let first = solved.len();
            solved.extend(entries.iter().map(|&at| out[at]));
            triangular::solve(self.model.runtime, lower.as_ref(), &mut solved[first..]);
        }
        dense::multiply_by(out, &self.scales);
        for norm in self.norms.iter().filter(|_| !self.has_radial_solve) {
            let (b, scales) =
                (&self.beta[norm.entries.clone()], &self.scales[norm.entries.clone()]);
            let out = &mut out[norm.entries.clone()];
            let per_size = 1.0 / norm.size;
            let multiple = self.radial_weight(norm) * (short_dot(b, out) * per_size) * per_size;
            out.iter_mut()
                .zip(b.iter().zip(scales))
                .for_each(|(z, (b, scale))| *z += multiple * b * scale);
        }
        for (&at, value) in self.factors.iter().flat_map(|factor| &factor.entries).zip(solved) {
            out[at] = if self.scales[at] == 0.0 { 0.0 } else { value };
        }
        if let Some(deflation) = &self.deflation {
            deflation.apply_transposed(self.model.runtime, out);
            dense::keep_where_nonzero(out, &self.scales);
        }
    }
}
