//! What conjugate gradients ask of a preconditioner.

use crate::family::Curvature;
use crate::solver::descent::support::Support;
use crate::Result;

/// The vectors of one iteration, by the entries of the support.
pub struct Directions<'d> {
    /// Minus the model's gradient, and the search direction.
    pub descent: &'d [f64],
    pub direction: &'d mut [f64],
    /// Room for the step, and the product with Z of `direction` at first and of `step` at the end.
    pub step: &'d mut [f64],
    pub image: &'d mut [f64],
}

/// A new one implements this, and is chosen in `Preconditioners::update`.
pub trait Preconditioner {
    /// `out = M⁻¹·descent`, for a positive definite M near the Hessian. It is 0 on held entries.
    fn apply(&self, support: &Support, descent: &[f64], out: &mut [f64]);

    /// One with a coarse space adds the exact step on that space, and returns true.
    fn add_coarse_step(&mut self, _: &mut Support, _: &Curvature, _: Directions) -> Result<bool> {
        Ok(false)
    }
}
