//! What is asked of a fit, and what comes back.

pub(crate) mod encoding;
mod grid;
mod solution;
mod step;
mod validation;

pub use grid::{EarlyStop, GainScale, Lambdas};
pub use solution::{Path, SparseColumns};
pub use step::{Active, Step, StopReason};
pub use validation::Validation;

use crate::design::Scaling;
use crate::family::Family;
use crate::penalty::Regularization;

/// Everything about one fit but x.
#[derive(Clone, Copy)]
pub struct Problem<'a> {
    pub family: &'a dyn Family,
    /// They sum to 1. A row of weight 0 is as good as absent, which is how folds share x.
    pub weights: &'a [f64],
    pub offset: Option<&'a [f64]>,
    pub scaling: Scaling,
    pub has_intercept: bool,
    pub regularization: Regularization<'a>,
    /// Stands in for the null model's mean absolute residual: for least squares, or a constant y.
    pub residual_scale: Option<f64>,
    /// What the deviance includes beyond the loss of `family`, where rows have been merged.
    pub constant_loss: f64,
    pub start: Option<Start<'a>>,
    pub options: Options<'a>,
}

/// A valid point for a fit with one response, whose null model is far from y or does not exist, as
/// when β = 0 gives a mean outside the family's range. Its x must be in memory.
#[derive(Clone, Copy)]
pub struct Start<'a> {
    /// An intercept, and a coefficient for each column on the scale of x.
    pub intercept: f64,
    pub coefficients: &'a [f64],
    /// Without a null model, the constant η that stands in for it in the null deviance and λ_max.
    pub reference: Option<f64>,
}

/// The set that is solved on before the KKT conditions are checked.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Screen {
    /// The ever-active set, with the strong set checked before the rest.
    Combined,
    Strong,
    Active,
    None,
}

#[derive(Clone, Copy)]
pub struct Options<'a> {
    pub lambdas: Lambdas<'a>,
    /// Take λ_max from the gradient before the unpenalized terms are fitted. Only for a
    /// ridge, where no λ gives the null model and λ_max is a convention.
    pub starts_from_null_gradient: bool,
    pub screen: Screen,
    /// The largest KKT violation allowed, as a fraction of the KKT scale.
    pub tolerance: f64,
    pub max_ever_active: usize,
    pub max_passes: usize,
    pub validation: Option<Validation<'a>>,
}

impl Options<'_> {
    /// Why a path should end after these `steps`, if it should.
    pub(crate) fn reason_to_stop(&self, steps: &[Step], null_lambda: f64) -> Option<StopReason> {
        let has_stopped_falling = |validation: Validation| {
            steps.len() < self.lambdas.count() && validation.has_stopped_falling(steps, null_lambda)
        };
        (self.lambdas.reason_to_stop(steps))
            .or(self.validation.is_some_and(has_stopped_falling).then_some(StopReason::Validation))
    }
}
