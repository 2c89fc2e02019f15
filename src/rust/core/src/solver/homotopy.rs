//! The homotopy method: the least-squares lasso, by following its piecewise linear path on a swept
//! Gram matrix. It is chosen when hundreds of columns are active and many enter at each λ.
//!
//! The current point solves a problem whose gradient is off by some vector e. As e shrinks to
//! 0, the free coefficients and the other variables' correlations (minus their gradients) move in
//! straight lines, at the rates that sweeping e gives. Whichever meets the end of its interval
//! first changes sides.

use super::gram;
use super::method::{Cost, Load, Method, Model};
use super::objective::Proposal;
use crate::kernels::{dense, kernel};
use crate::linalg::symmetric::MATMUL_SPEEDUP;
use crate::linalg::{negated, SweptMatrix};
use crate::penalty::ScalarTerm;
use crate::Result;
use faer::Mat;
use std::hint::select_unpredictable;

/// Past this variance inflation, sweeping loses too many digits.
const MOST_INFLATION: f64 = 1e8;

#[derive(Default)]
pub struct Homotopy {
    gram: SweptMatrix,
    /// The diagonal of G.
    squares: Vec<f64>,
    /// Set once it has met columns too near to dependent for it.
    is_degenerate: bool,
}

/// What moves for each variable (its coefficient if free, else its correlation) and how far it may.
struct Track {
    values: Vec<f64>,
    lower: Vec<f64>,
    upper: Vec<f64>,
}

kernel! {
    /// The time until each value meets the end of its interval.
    fn arrivals(_, track: &Track, rates: &[f64], out: &mut [f64]) {
        let places = track.values.iter().zip(track.lower.iter().zip(&track.upper));
        for ((out, &rate), (value, (&lower, &upper))) in out.iter_mut().zip(rates).zip(places) {
            // With branches, this loop would not vectorize on ARM.
            let time = select_unpredictable(rate > 0.0, upper - value, lower - value) / rate;
            *out = select_unpredictable(rate == 0.0, f64::INFINITY, time);
        }
    }
}

impl Method for Homotopy {
    fn cost(&self, model: Model, load: Load) -> Option<Cost> {
        let (set, w) = (model.set, model.set.variables() as f64);
        let is_lasso =
            model.is_quadratic() && set.level.l2 == 0.0 && set.level.l1 > 0.0 && set.is_separable();
        let applies = is_lasso
            && set.penalty.is_convex()
            && set.responses == 1
            && set.variables() <= set.largest_factor(model.runtime, 6);
        // Each event is a sweep, a search for the next event, and a fixed overhead.
        let event = w * w / MATMUL_SPEEDUP + 60.0 * w + 3e4 + load.gram_column;
        let setup = w * 0.5 * load.gram_column + w * w * load.support / (2.0 * MATMUL_SPEEDUP);
        (applies && !self.is_degenerate)
            .then_some(Cost { setup, per_step: w * w + load.turnover * event })
    }

    fn step(&mut self, model: Model) -> Result<Option<Proposal>> {
        let proposal = self.follow_path(model)?;
        self.is_degenerate = proposal.is_none();
        Ok(proposal)
    }

    fn reset(&mut self, failed: bool) {
        *self = Self { is_degenerate: self.is_degenerate || failed, ..Self::default() };
    }

    fn is_exact(&self) -> bool {
        true
    }
}

impl Homotopy {
    /// The minimum, or `None` if the free columns are too near to dependent for this method.
    fn follow_path(&mut self, model: Model) -> Result<Option<Proposal>> {
        let Model { runtime, set, point, .. } = model;
        self.extend(model)?;
        let (mut track, mut rates) = Track::start(model);
        self.gram.sweep_columns(runtime, &mut rates)?;
        let mut beta = point.beta.clone();
        let rates = rates.col_as_slice_mut(0);
        for is_free in [false, true] {
            for (v, &b) in beta.iter().enumerate() {
                let changes =
                    set.scalar(v).is_free(b) == is_free && self.gram.is_swept[v] != is_free;
                if changes && !self.sweep(model, v, rates)? {
                    return Ok(None);
                }
            }
        }
        let mut times = vec![0.0; beta.len()];
        let mut left = 1.0;
        for _ in 0..100 + 10 * beta.len() {
            arrivals(&track, rates, &mut times);
            let mut first = (0, left);
            for (v, &time) in times.iter().enumerate() {
                if time < first.1 {
                    first = (v, time);
                }
            }
            let v = first.0;
            let time = first.1.max(0.0);
            dense::axpy(&mut track.values, time, rates);
            if time == left {
                for v in (0..beta.len()).filter(|&v| self.gram.is_swept[v]) {
                    beta[v] = track.values[v].clamp(track.lower[v], track.upper[v]);
                    track.values[v] = track.slope(v, set.scalar(v));
                }
                return Ok(Some(Proposal {
                    beta,
                    gradient: Some(negated(&track.values)),
                    passes: 0,
                }));
            }
            left -= time;
            let term = set.scalar(v);
            let interval = (track.lower[v], track.upper[v]);
            (track.values[v], (track.lower[v], track.upper[v])) = if self.gram.is_swept[v] {
                beta[v] = if rates[v] > 0.0 { interval.1 } else { interval.0 };
                (track.slope(v, term), term.subgradients(beta[v]))
            } else {
                (beta[v], term.smooth_interval(beta[v], rates[v]))
            };
            if !self.sweep(model, v, rates)? {
                break;
            }
        }
        Ok(None)
    }

    fn sweep(&mut self, model: Model, variable: usize, rates: &mut [f64]) -> Result<bool> {
        let pivot = self.gram.sweep(model.runtime, variable, rates)?;
        Ok(match self.gram.is_swept[variable] {
            true => pivot * MOST_INFLATION > self.squares[variable],
            false => pivot < 0.0,
        })
    }

    fn extend(&mut self, model: Model) -> Result<()> {
        let new: Vec<usize> = (self.gram.size()..model.set.variables()).collect();
        for new in new.chunks(128) {
            let curvature = model.family.curvature(&model.point.eta)?;
            let old = (0..self.gram.size()).map(Some);
            let columns = gram::columns(model.runtime, model.set, &curvature, old, new)?;
            self.squares.extend(columns.iter().filter_map(|column| column.last()));
            self.gram.extend(model.runtime, &columns)?;
        }
        Ok(())
    }
}

impl Track {
    /// The correlation of a free variable.
    fn slope(&self, variable: usize, term: ScalarTerm) -> f64 {
        if self.upper[variable] > 0.0 {
            term.l1
        } else {
            -term.l1
        }
    }

    /// Also returns e. Where a variable is not free, its correlation is moved inwards by a common
    /// share of its KKT scale, which retraces the fall in λ, and so meets few events.
    fn start(model: Model) -> (Self, Mat<f64>) {
        let Model { set, point, violation, .. } = model;
        let mut track = Self { values: point.beta.clone(), lower: Vec::new(), upper: Vec::new() };
        let mut offsets = Mat::zeros(set.variables(), 1);
        for (v, offset) in offsets.col_as_slice_mut(0).iter_mut().enumerate() {
            let term = set.scalar(v);
            let b = point.beta[v];
            let g = -point.gradient[v];
            let (lower, upper) =
                if term.is_free(b) { term.smooth_interval(b, 0.0) } else { term.subgradients(b) };
            if term.is_free(b) {
                *offset = model.descent(v);
            } else {
                let violation = violation / set.per_kkt_scale[v];
                let middle = 0.5 * (lower + upper);
                track.values[v] = match g > middle {
                    true => (g - violation).max(middle),
                    false => (g + violation).min(middle),
                };
                *offset = g - track.values[v];
            }
            track.lower.push(lower);
            track.upper.push(upper);
        }
        (track, offsets)
    }
}
