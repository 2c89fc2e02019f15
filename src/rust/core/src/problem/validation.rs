//! Rows that are kept out of a fit, and judge its solutions.

use super::{Active, Step};
use crate::design::{self, Predictor, Standardized};
use crate::family::Family;
use crate::runtime::Runtime;
use crate::Result;

#[derive(Clone, Copy)]
pub struct Validation<'a> {
    /// The loss on all the rows of x, with a weight of 0 on those that are fitted.
    pub family: &'a dyn Family,
    pub offset: Option<&'a [f64]>,
    /// The steps that a path takes beyond its least deviance.
    pub patience: usize,
}

impl Validation<'_> {
    /// The mean deviance of a solution on the standardized columns, or infinity if it predicts
    /// outside the family's range.
    pub(crate) fn deviance(
        &self,
        runtime: &Runtime,
        x: &Standardized,
        intercepts: &[f64],
        active: &[Active],
        parameters: &[f64],
    ) -> Result<f64> {
        let rows = x.matrix.rows();
        let mut eta =
            self.offset.map_or_else(|| vec![0.0; rows * intercepts.len()], <[f64]>::to_vec);
        for (eta, intercept) in eta.chunks_mut(rows).zip(intercepts) {
            eta.iter_mut().for_each(|eta| *eta += intercept);
        }
        let predictors: Vec<Predictor> =
            active.iter().map(|entry| x.predictor(entry.column as usize)).collect();
        let beta: Vec<f64> = active.iter().flat_map(|entry| entry.standardized).copied().collect();
        design::combine(runtime, &predictors, &beta, rows, &mut eta);
        let loss = self.family.loss_given(parameters, &eta)?;
        Ok(if loss.is_finite() { 2.0 * loss } else { f64::INFINITY })
    }

    /// Steps at which no penalized term has entered tie with the first, and are not counted.
    pub(super) fn has_stopped_falling(&self, steps: &[Step], null_lambda: f64) -> bool {
        let first = steps.iter().rposition(|step| step.lambda >= null_lambda).unwrap_or(0);
        let deviances = steps[first..].iter().map(|step| step.validation_deviance);
        let least = deviances.clone().fold(f64::INFINITY, f64::min);
        deviances.skip_while(|&deviance| deviance > least).count() > self.patience
    }
}
