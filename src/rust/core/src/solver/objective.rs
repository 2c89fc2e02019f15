//! The true objective on the working set: its value at a point, and the search along a step.

use super::{difference, extrapolated, Proposal, WorkingSet};
use crate::design;
use crate::family::Family;
use crate::kernels::dense::{axpy, dot};
use crate::penalty::Level;
use crate::runtime::Runtime;
use crate::Result;

const SUFFICIENT_DECREASE: f64 = 1e-4;

/// Only an exact point is ever reported.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Precision {
    #[default]
    Exact,
    /// The gradient is a method's own forecast.
    ForecastGradient,
    /// η and the gradient are extrapolated, or have moved by rounded predictors.
    Rough,
}

#[derive(Clone, Default)]
pub struct Point {
    pub beta: Vec<f64>,
    pub eta: Vec<f64>,
    pub residual: Vec<f64>,
    /// `Zᵀ·residual`: minus the gradient of the loss.
    pub gradient: Vec<f64>,
    pub loss: f64,
    pub precision: Precision,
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
    /// The point without its gradient. η is rebuilt from β, so no error accumulates along the path.
    pub fn evaluate(&self, set: &WorkingSet, beta: Vec<f64>) -> Result<Point> {
        let len = set.rows * set.responses;
        let mut eta = self.offset.map_or_else(|| vec![0.0; len], <[f64]>::to_vec);
        design::combine(self.runtime, &set.exact, &beta, set.rows, &mut eta);
        self.complete(beta, eta, Precision::Exact)
    }

    fn complete(&self, beta: Vec<f64>, eta: Vec<f64>, precision: Precision) -> Result<Point> {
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
        if !set.is_rounded {
            let trial = self.evaluate(set, beta)?;
            let change = trial.loss - from.loss;
            return Ok((trial, change));
        }
        let mut eta = vec![0.0; from.eta.len()];
        set.combine(self.runtime, step, &mut eta);
        // The first-order term is known exactly, so the rounded one is replaced.
        let correction = dot(&from.residual, &eta) - dot(&from.gradient, step);
        axpy(&mut eta, 1.0, &from.eta);
        let trial = self.complete(beta, eta, Precision::Rough)?;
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
        if set.is_rounded {
            to.gradient = set.products(self.runtime, &difference(&to.residual, &from.residual));
            axpy(&mut to.gradient, 1.0, &from.gradient);
        } else if let Some(forecast) = forecast {
            (to.gradient, to.precision) = (forecast, Precision::ForecastGradient);
        } else {
            to.gradient = set.products(self.runtime, &to.residual);
        }
    }

    /// For least squares all is linear in β, so the point `ratio` beyond `now` on the line from
    /// `earlier` costs no pass. It is returned if it is feasible and better.
    pub fn continue_line(
        &self,
        set: &WorkingSet,
        level: Level,
        (earlier, now): (&mut Point, &Point),
        ratio: f64,
    ) -> Result<Option<Point>> {
        if !self.family.is_quadratic() || !set.is_separable() {
            return Ok(None);
        }
        let beta = extrapolated(&now.beta, &earlier.beta, ratio);
        if !set.allows(&beta) {
            return Ok(None);
        }
        let mut point =
            self.complete(beta, extrapolated(&now.eta, &earlier.eta, ratio), Precision::Rough)?;
        set.extend_products(self.runtime, &earlier.residual, &mut earlier.gradient);
        point.gradient = extrapolated(&now.gradient, &earlier.gradient, ratio);
        Ok((point.loss - now.loss + set.penalty_change(level, &now.beta, &point.beta) < 0.0)
            .then_some(point))
    }

    /// Halves the proposed step until the objective falls enough. Also returns the passes spent.
    pub fn search(
        &self,
        set: &WorkingSet,
        level: Level,
        from: &Point,
        proposal: Proposal,
        tries: usize,
    ) -> Result<(Option<Move>, usize)> {
        let Proposal { beta: mut target, gradient: mut forecast, mut passes } = proposal;
        let noise = 1e-9 * (self.starting_loss + from.loss.abs()) + f64::MIN_POSITIVE;
        for halvings in 0..tries {
            let step = difference(&target, &from.beta);
            let penalty_change = set.penalty_change(level, &from.beta, &target);
            let predicted = penalty_change - dot(&from.gradient, &step);
            if predicted >= 0.0 || !predicted.is_finite() {
                break;
            }
            passes += 1;
            let (mut point, loss_change) = self.try_step(set, from, target, &step)?;
            let (change, forecast) = (loss_change + penalty_change, forecast.take());
            if change <= noise {
                self.add_gradient(set, from, forecast, &mut point);
                // Where rounding hides the change, the trapezoid rule still resolves it.
                let at_end = penalty_change - dot(&point.gradient, &step);
                let resolved = if change < -noise { change } else { 0.5 * (predicted + at_end) };
                if resolved <= SUFFICIENT_DECREASE * predicted {
                    return Ok((Some(Move { point, change, is_whole: halvings == 0 }), passes));
                }
            }
            target = from.beta.clone();
            axpy(&mut target, 0.5, &step);
        }
        Ok((None, passes))
    }
}
