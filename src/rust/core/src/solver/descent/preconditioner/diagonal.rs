//! The preconditioner that always applies: the Hessian's diagonal, less each norm's rank-one term,
//! inverted by Sherman and Morrison's formula.

use super::Preconditioner;
use crate::kernels::dense;
use crate::solver::descent::support::{short_dot, Norm, Support};

pub struct Diagonal;

/// The γ in `(S⁻¹ − c·uuᵀ)⁻¹ = S + γ·SuuᵀS`, where `u = b/‖b‖` and `c = l1/‖b‖`.
pub fn radial_weight(support: &Support, norm: &Norm) -> f64 {
    let per_size = 1.0 / norm.size;
    let terms =
        support.beta[norm.entries.clone()].iter().zip(&support.scales[norm.entries.clone()]);
    let square: f64 = terms.map(|(b, scale)| (b * per_size).powi(2) * scale).sum();
    norm.l1 * per_size / (1.0 - norm.l1 * per_size * square).max(1e-12)
}

impl Preconditioner for Diagonal {
    fn apply(&self, support: &Support, descent: &[f64], out: &mut [f64]) {
        dense::multiply(out, descent, &support.scales);
        for norm in &support.norms {
            let b = &support.beta[norm.entries.clone()];
            let out = &mut out[norm.entries.clone()];
            let multiple =
                radial_weight(support, norm) * (short_dot(b, out) / norm.size) / norm.size;
            let terms = b.iter().zip(&support.scales[norm.entries.clone()]);
            out.iter_mut().zip(terms).for_each(|(z, (b, scale))| *z += multiple * b * scale);
        }
    }
}
