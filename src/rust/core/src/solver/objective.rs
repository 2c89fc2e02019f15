//! The true objective on the working set: its value at a point, and the search along a step.

use super::working_set::WorkingSet;
use crate::family::Family;
use crate::kernels::dense::{axpy, dot};
use crate::linalg::difference;
use crate::runtime::Runtime;
use crate::Result;

/// Armijo's condition: the share of the predicted fall that a step must bring.
const SUFFICIENT_DECREASE: f64 = 1e-4;
/// A change in the objective below this share of the loss may be rounding error.
const NOISE: f64 = 1e-9;

/// Only an exact point is ever reported.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Precision {
    #[default]
    Exact,
    /// The gradient is a method's own forecast.
    ForecastGradient,
    /// η and the gradient have moved by rounded predictors.
    Rounded,
}

#[derive(Clone, Default)]
pub struct Point {
    pub beta: Vec<f64>,
    pub eta: Vec<f64>,
    pub residual: Vec<f64>,
    /// The gradient of the loss, `−Zᵀ·residual`.
    pub gradient: Vec<f64>,
    pub loss: f64,
    pub precision: Precision,
}

/// Coefficients to move towards, their gradient if the method knows it, and the passes spent.
pub struct Proposal {
    pub beta: Vec<f64>,
    pub gradient: Option<Vec<f64>>,
    pub passes: usize,
}

impl Proposal {
    pub fn new(beta: Vec<f64>, passes: usize) -> Self {
        Self { beta, gradient: None, passes }
    }
}

/// A better point, the change in the objective, and whether it took the whole step proposed.
pub struct Move {
    pub point: Point,
    pub change: f64,
    pub is_whole: bool,
}

pub struct Objective<'a> {
    pub runtime: &'a Runtime<'a>,
    pub family: &'a dyn Family,
    pub offset: Option<&'a [f64]>,
    /// The scale of the rounding error in the loss.
    pub starting_loss: f64,
}

impl Objective<'_> {
    /// The objective ignores what all classes share in an unpenalized term. A damped factor gives long
    /// steps that way, which would cost η its digits.
    pub fn centre_free_steps(&self, set: &WorkingSet, from: &[f64], target: &mut [f64]) {
        if set.responses == 1 || !self.family.is_shift_invariant() {
            return;
        }
        let is_free =
            |v: usize| set.factors[v] == 0.0 && set.limits[v] == (f64::NEG_INFINITY, f64::INFINITY);
        for first in (0..target.len()).step_by(set.responses) {
            let classes = first..first + set.responses;
            if classes.clone().all(is_free) {
                let shared = classes.clone().map(|v| target[v] - from[v]).sum::<f64>();
                target[classes].iter_mut().for_each(|b| *b -= shared / set.responses as f64);
            }
        }
    }

    /// A change in the objective that may be rounding error, where the loss is this.
    pub fn noise(&self, loss: f64) -> f64 {
        NOISE * (self.starting_loss + loss.abs()) + f64::MIN_POSITIVE
    }

    /// The point without its gradient. η is rebuilt from β, so no error accumulates along the path.
    pub fn evaluate(&self, set: &WorkingSet, beta: Vec<f64>) -> Result<Point> {
        let len = set.rows * set.responses;
        let mut eta = self.offset.map_or_else(|| vec![0.0; len], <[f64]>::to_vec);
        set.z.combine(self.runtime, &set.z.exact, &beta, &mut eta);
        self.complete(beta, eta, Precision::Exact)
    }

    pub fn complete(&self, beta: Vec<f64>, eta: Vec<f64>, precision: Precision) -> Result<Point> {
        self.runtime.check()?;
        let mut residual = vec![0.0; eta.len()];
        let loss = self.family.evaluate(&eta, &mut residual)?;
        Ok(Point { beta, eta, residual, gradient: Vec::new(), loss, precision })
    }

    /// The point `step` away, without its gradient, and the change in the loss.
    fn try_step(
        &self,
        set: &WorkingSet,
        from: &Point,
        beta: Vec<f64>,
        step: &[f64],
    ) -> Result<(Point, f64)> {
        if !set.z.is_rounded() {
            let trial = self.evaluate(set, beta)?;
            let change = trial.loss - from.loss;
            return Ok((trial, change));
        }
        let mut eta = vec![0.0; from.eta.len()];
        set.z.combine(self.runtime, &set.z.working, step, &mut eta);
        // The first-order term is known exactly, so the rounded one is replaced.
        let correction = dot(&from.residual, &eta) + dot(&from.gradient, step);
        axpy(&mut eta, 1.0, &from.eta);
        let trial = self.complete(beta, eta, Precision::Rounded)?;
        let change = trial.loss - from.loss + correction;
        Ok((trial, change))
    }

    fn add_gradient(
        &self,
        set: &WorkingSet,
        from: &Point,
        forecast: Option<Vec<f64>>,
        to: &mut Point,
    ) {
        if set.z.is_rounded() {
            to.gradient = vec![0.0; set.variables()];
            set.z.products(
                self.runtime,
                &set.z.working,
                &difference(&from.residual, &to.residual),
                &mut to.gradient,
            );
            axpy(&mut to.gradient, 1.0, &from.gradient);
        } else if let Some(forecast) = forecast {
            (to.gradient, to.precision) = (forecast, Precision::ForecastGradient);
        } else {
            set.extend_gradient(self.runtime, &to.residual, &mut to.gradient);
        }
    }

    /// Halves the proposed step until the objective falls enough, and counts the `passes` spent.
    pub fn search(
        &self,
        set: &WorkingSet,
        from: &Point,
        proposal: Proposal,
        tries: usize,
        passes: &mut usize,
    ) -> Result<Option<Move>> {
        let (mut target, mut forecast) = (proposal.beta, proposal.gradient);
        *passes += proposal.passes;
        self.centre_free_steps(set, &from.beta, &mut target);
        let noise = self.noise(from.loss);
        for halvings in 0..tries {
            let step = difference(&target, &from.beta);
            let penalty_change = set.penalty_change(&from.beta, &target);
            let predicted = penalty_change + dot(&from.gradient, &step);
            if predicted >= 0.0 || !predicted.is_finite() {
                break;
            }
            *passes += 1;
            let (mut point, loss_change) = self.try_step(set, from, target, &step)?;
            let change = loss_change + penalty_change;
            let forecast = forecast.take();
            if change <= noise {
                self.add_gradient(set, from, forecast, &mut point);
                // Where rounding hides the change, the trapezoid rule still resolves it.
                let at_end = penalty_change + dot(&point.gradient, &step);
                let resolved = if change < -noise { change } else { 0.5 * (predicted + at_end) };
                if resolved <= SUFFICIENT_DECREASE * predicted {
                    return Ok(Some(Move { point, change, is_whole: halvings == 0 }));
                }
            }
            target = from.beta.clone();
            axpy(&mut target, 0.5, &step);
        }
        Ok(None)
    }
}
