//! Losses as functions of the linear predictor η. A family never sees x.
//!
//! With K responses, η and the residual hold K vectors of N values, one after another.
//! Weights sum to 1.

mod binomial;
mod cox;
mod gaussian;
mod glm;
mod huber;
mod multinomial;
mod ordinal;
mod poisson;
mod risk_sets;
#[cfg(test)]
mod tests;

pub use binomial::Binomial;
pub use cox::{Cox, Survival, Ties};
pub use gaussian::Gaussian;
pub use glm::{Glm, Link, Variance};
pub use huber::Huber;
pub use multinomial::Multinomial;
pub use ordinal::Ordinal;
pub use poisson::Poisson;

use crate::kernels::dense;
use crate::Result;
use std::borrow::Cow;

pub trait Family: Sync {
    fn responses(&self) -> usize {
        1
    }

    /// Returns the loss, half the mean deviance, and writes the residual `−∂loss/∂η`.
    /// The loss is not finite where η is invalid.
    fn evaluate(&self, eta: &[f64], residual: &mut [f64]) -> Result<f64>;

    /// The curvature that shapes a Newton step. It may differ from the Hessian to stay positive.
    fn curvature(&self, eta: &[f64]) -> Result<Curvature>;

    /// The product with the exact Hessian at η, which may be singular or indefinite.
    fn hessian(&self, eta: &[f64]) -> Result<Product>;

    /// How many unpenalized parameters it has of its own, such as thresholds. The methods above are
    /// of the loss profiled over them, so the solver need not know of them.
    fn parameter_count(&self) -> usize {
        0
    }

    /// Their best values for this η.
    fn parameters(&self, _eta: &[f64]) -> Result<Vec<f64>> {
        Ok(Vec::new())
    }

    /// The loss with its parameters held at given values, as they must be for held-out rows.
    fn loss_given(&self, _parameters: &[f64], eta: &[f64]) -> Result<f64> {
        self.evaluate(eta, &mut vec![0.0; eta.len()])
    }

    /// The loss that scores predictions, in which η or the log-odds of a class is held within `bound`.
    fn bounded_loss(&self, eta: &[f64], bound: f64) -> Result<f64> {
        let mut eta = Cow::from(eta);
        if bound.is_finite() {
            eta.to_mut().iter_mut().for_each(|eta| *eta = eta.clamp(-bound, bound));
        }
        self.loss_given(&self.parameters(&eta)?, &eta)
    }

    /// What is needed to merge rows that have equal x, if the loss allows that.
    fn mergeable(&self) -> Option<Mergeable<'_>> {
        None
    }

    /// Whether the Hessian in η is diagonal.
    fn is_separable(&self) -> bool {
        true
    }

    /// Whether adding one constant to all of η leaves the loss as it is.
    fn is_shift_invariant(&self) -> bool {
        false
    }

    /// A first guess at each intercept, at which the loss is finite with this offset.
    fn starting_intercepts(&self, _offset: Option<&[f64]>) -> Vec<f64> {
        vec![0.0; self.responses()]
    }

    /// The responses, if the loss is weighted least squares and so has constant curvature.
    fn least_squares_targets(&self) -> Option<&[f64]> {
        None
    }

    /// Whether it calls the host, and so may only be used on the host's thread.
    fn calls_host(&self) -> bool {
        false
    }

    fn is_quadratic(&self) -> bool {
        self.least_squares_targets().is_some()
    }
}

/// A loss that is a sum over the rows, and is linear in y but for a constant.
pub struct Mergeable<'a> {
    pub y: &'a [f64],
    pub has_log_link: bool,
    /// The same loss, for other y and weights.
    pub build: for<'m> fn(&'m [f64], &'m [f64]) -> Box<dyn Family + 'm>,
}

/// Sums a loss over short runs of rows. `write` takes a run's first row and its η, and writes its
/// residuals and its terms of the loss.
fn sum_of_terms(
    eta: &[f64],
    residual: &mut [f64],
    write: impl Fn(usize, &[f64], &mut [f64], &mut [f64]),
) -> f64 {
    const RUN: usize = 512;
    let mut terms = [0.0; RUN];
    let mut sum = 0.0;
    for (run, (eta, residual)) in eta.chunks(RUN).zip(residual.chunks_mut(RUN)).enumerate() {
        write(run * RUN, eta, residual, &mut terms);
        sum += dense::sum(&terms[..eta.len()]);
    }
    sum
}

/// Takes v and writes `Hv`, for a Hessian H in η.
pub type Product = Box<dyn Fn(&[f64], &mut [f64]) + Sync>;

pub fn diagonal_product(diagonal: Vec<f64>) -> Product {
    Box::new(move |v, out| dense::multiply(out, v, &diagonal))
}

/// The Hessian H of the loss in η, or a positive semidefinite stand-in for it.
pub struct Curvature {
    /// `H ⪯ diag(bound)`, with equality unless `coupled` is set.
    pub bound: Vec<f64>,
    pub coupled: Option<Product>,
}

impl Curvature {
    pub fn diagonal(bound: Vec<f64>) -> Self {
        Self { bound, coupled: None }
    }

    /// `out = Hv`.
    pub fn apply(&self, v: &[f64], out: &mut [f64]) {
        match &self.coupled {
            Some(product) => product(v, out),
            None => dense::multiply(out, v, &self.bound),
        }
    }
}

/// Keeps a saturated row from making the Hessian singular. It shapes steps only, never
/// the gradient, so the solution is unchanged.
const CURVATURE_FLOOR: f64 = 1e-12;

/// `Σ w·y·ln(y)`, with `0·ln(0) = 0`.
fn weighted_entropy(y: impl Iterator<Item = f64>, weights: &[f64]) -> f64 {
    let terms = y.zip(weights.iter().cycle());
    let terms = terms.filter(|&(y, _)| y > 0.0 && y != 1.0);
    terms.map(|(y, w)| w * y * y.ln()).sum()
}

/// The weighted mean of one response's offset.
fn mean_offset(offset: Option<&[f64]>, response: usize, weights: &[f64]) -> f64 {
    offset.map_or(0.0, |offset| {
        dense::dot(&offset[response * weights.len()..][..weights.len()], weights)
    })
}
