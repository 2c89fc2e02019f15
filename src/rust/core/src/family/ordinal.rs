//! The proportional-odds model, `P(y ≤ k) = σ(θ_k − η)`, profiled over its thresholds θ (McCullagh, 1980).
//!
//! With `s(t) = ln(1 + eᵗ)`, minus the log probability of level k is
//! `s(η − θ_k) + s(θ_{k−1} − η) − ln(1 − exp(θ_{k−1} − θ_k))`. So each threshold has a logistic *term*
//! for each row of the two levels beside it, and a barrier keeps it from its neighbours. The Hessian in
//! θ is tridiagonal, and Newton's method costs time in proportion to the rows, whatever the levels.
//!
//! A level without weight takes no part. Its two thresholds are equal, or infinite at either end.

use super::{weighted_entropy, Curvature, Family, Product, CURVATURE_FLOOR};
use crate::kernels::elementary::{exp, ln_1p_unit};
use crate::kernels::{dense, kernel};
use crate::Result;
use std::ops::Range;
use std::sync::Arc;

/// A Newton step this short is applied to first order, which leaves an error of its square.
const LAST_STEP: f64 = 1e-7;
const MOST_EVALUATIONS: usize = 200;
/// A step keeps at least this share of each gap between thresholds.
const LEAST_GAP_SHARE: f64 = 0.1;
/// The variance of the logistic distribution.
const LOGISTIC_VARIANCE: f64 = std::f64::consts::PI * std::f64::consts::PI / 3.0;

pub struct Ordinal<'a> {
    /// For each level, the rows that are in it and the weight that they have there.
    levels: Vec<Vec<(usize, f64)>>,
    /// The weight of each level that has any.
    totals: Vec<f64>,
    terms: Arc<LossTerms>,
    weights: &'a [f64],
    saturated: f64,
}

/// Each term is `weight·s(sign·(η − θ))`.
#[derive(Default)]
struct LossTerms {
    rows: Vec<u32>,
    weights: Vec<f64>,
    signs: Vec<f64>,
    of_thresholds: Vec<Range<usize>>,
}

/// The loss at some thresholds, and its derivatives.
#[derive(Default)]
struct Evaluation {
    loss: f64,
    /// Each term's value, and its first two derivatives in η.
    values: Vec<f64>,
    slopes: Vec<f64>,
    curvatures: Vec<f64>,
    /// The gradient and the Hessian in θ.
    gradient: Vec<f64>,
    hessian: Tridiagonal,
}

/// The matrix of `Σ own_j·θ_j² + Σ link_j·(θ_{j+1} − θ_j)²`. The last link is 0.
#[derive(Default)]
struct Tridiagonal {
    own: Vec<f64>,
    links: Vec<f64>,
}

impl Tridiagonal {
    /// The pivots are found by additions alone, so a strong link costs no digits.
    fn solve(&self, values: &mut [f64]) {
        let mut shares = vec![0.0; values.len()];
        let mut carried = (0.0, 0.0);
        for (j, value) in values.iter_mut().enumerate() {
            let excess = self.own[j] + carried.0;
            let pivot = (excess + self.links[j]).max(f64::MIN_POSITIVE);
            shares[j] = self.links[j] / pivot;
            *value += carried.1;
            carried = (shares[j] * excess, shares[j] * *value);
            *value /= pivot;
        }
        (1..values.len()).rev().for_each(|j| values[j - 1] += shares[j - 1] * values[j]);
    }
}

kernel! {
    fn logistic_terms(simd, threshold: f64, eta: &[f64], signs: &[f64], weights: &[f64], out: [&mut [f64]; 3]) {
        let [values, slopes, curvatures] = out;
        for (odds, eta) in slopes.iter_mut().zip(eta) {
            *odds = exp(simd, -(eta - threshold).abs());
        }
        for (log, &odds) in values.iter_mut().zip(&*slopes) {
            *log = ln_1p_unit(simd, odds);
        }
        let outputs = values.iter_mut().zip(slopes).zip(curvatures);
        for (((eta, sign), w), ((value, slope), curvature)) in eta.iter().zip(signs).zip(weights).zip(outputs) {
            let t = sign * (eta - threshold);
            let likelier = 1.0 / (1.0 + *slope);
            let other = *slope * likelier;
            *value = w * (*value + if t > 0.0 { t } else { 0.0 });
            *slope = w * sign * if t > 0.0 { likelier } else { other };
            *curvature = w * likelier * other;
        }
    }
}

/// `−ln(1 − exp(−gap))`.
fn barrier(gap: f64) -> f64 {
    -(-(-gap).exp_m1()).ln()
}

/// Raises each threshold to at least its `least_gap` above the one before.
fn keep_apart(thresholds: &mut [f64], least_gap: impl Fn(usize) -> f64) {
    for j in 1..thresholds.len() {
        let below = thresholds[j - 1];
        thresholds[j] = thresholds[j].max(below + least_gap(j).max(1e-14 * (1.0 + below.abs())));
    }
}

impl<'a> Ordinal<'a> {
    /// `y` has a column for each level, and each row's shares sum to 1.
    pub fn new(y: &[f64], weights: &'a [f64]) -> Self {
        let members = |shares: &[f64]| -> Vec<(usize, f64)> {
            let cells = shares.iter().zip(weights).map(|(share, w)| share * w).enumerate();
            cells.filter(|cell| cell.1 > 0.0).collect()
        };
        let levels: Vec<_> = y.chunks(weights.len()).map(members).collect();
        let occupied: Vec<_> = levels.iter().filter(|level| !level.is_empty()).collect();
        let mut terms = LossTerms::default();
        for pair in occupied.windows(2) {
            let first = terms.rows.len();
            for (level, sign) in pair.iter().zip([1.0, -1.0]) {
                terms.rows.extend(level.iter().map(|cell| cell.0 as u32));
                terms.weights.extend(level.iter().map(|cell| cell.1));
                terms.signs.resize(terms.rows.len(), sign);
            }
            terms.of_thresholds.push(first..terms.rows.len());
        }
        let totals = occupied.iter().map(|level| level.iter().map(|cell| cell.1).sum()).collect();
        let saturated = weighted_entropy(y.iter().copied(), weights);
        Self { levels, totals, terms: terms.into(), weights, saturated }
    }

    /// The thresholds that would be right if the latent variable, η plus noise, were logistic.
    fn first_guess(&self, eta: &[f64]) -> Vec<f64> {
        let weights = &self.terms.weights;
        let total = dense::sum(weights);
        let mean = dense::dot(eta, weights) / total;
        let variance = dense::weighted_square(eta, mean, weights) / total;
        let scale = (1.0 + variance / LOGISTIC_VARIANCE).sqrt();
        let mut above = self.totals.clone();
        (1..above.len()).rev().for_each(|j| above[j - 1] += above[j]);
        let mut below = 0.0;
        let guess = |(total, above): (&f64, &f64)| {
            below += total;
            mean + scale * (below / above).ln()
        };
        let mut thresholds: Vec<f64> = self.totals.iter().zip(&above[1..]).map(guess).collect();
        keep_apart(&mut thresholds, |_| 0.0);
        thresholds
    }

    /// `eta` has an entry for each term.
    fn evaluate_at(&self, thresholds: &[f64], eta: &[f64], at: &mut Evaluation) {
        let LossTerms { weights, signs, of_thresholds, .. } = &*self.terms;
        let Evaluation { values, slopes, curvatures, gradient, hessian, .. } = at;
        for out in [&mut *values, &mut *slopes, &mut *curvatures] {
            out.resize(eta.len(), 0.0);
        }
        gradient.clear();
        hessian.own.clear();
        for (&threshold, terms) in thresholds.iter().zip(of_thresholds) {
            let [eta, signs, weights] = [eta, signs, weights].map(|input| &input[terms.clone()]);
            let out =
                [&mut *values, &mut *slopes, &mut *curvatures].map(|out| &mut out[terms.clone()]);
            logistic_terms(threshold, eta, signs, weights, out);
            gradient.push(-dense::sum(&slopes[terms.clone()]));
            hessian.own.push(dense::sum(&curvatures[terms.clone()]));
        }
        at.loss = dense::sum(values) + self.saturated;
        hessian.links = vec![0.0; thresholds.len()];
        for j in 1..thresholds.len() {
            let gap = thresholds[j] - thresholds[j - 1];
            let push = self.totals[j] / gap.exp_m1();
            at.loss += self.totals[j] * barrier(gap);
            gradient[j - 1] += push;
            gradient[j] -= push;
            hessian.links[j - 1] = push * (1.0 + push / self.totals[j]);
        }
    }

    /// The best thresholds between the levels that have weight, by a damped Newton's method.
    fn profile(&self, eta: &[f64]) -> (Vec<f64>, Evaluation) {
        let eta: Vec<f64> = self.terms.rows.iter().map(|&row| eta[row as usize]).collect();
        let mut thresholds = self.first_guess(&eta);
        let longest_step =
            10.0 + dense::largest_deviation(&eta, *thresholds.first().unwrap_or(&0.0));
        let mut at = Evaluation::default();
        let mut trial = thresholds.clone();
        let mut step = vec![0.0; thresholds.len()];
        let mut least = f64::INFINITY;
        for _ in 0..MOST_EVALUATIONS {
            self.evaluate_at(&trial, &eta, &mut at);
            if at.loss <= least + 1e-14 * (1.0 + least.abs()) {
                least = at.loss;
                thresholds.clone_from(&trial);
                step.clone_from(&at.gradient);
                at.hessian.solve(&mut step);
                let length = dense::largest_deviation(&step, 0.0);
                if length <= LAST_STEP {
                    self.take_last_step(&step, &mut at);
                    dense::axpy(&mut thresholds, -1.0, &step);
                    keep_apart(&mut thresholds, |_| 0.0);
                    return (thresholds, at);
                }
                step.iter_mut().for_each(|step| *step *= (longest_step / length).min(1.0));
            } else if least == f64::INFINITY {
                break;
            } else {
                step.iter_mut().for_each(|step| *step /= 2.0);
            }
            trial.clone_from(&thresholds);
            dense::axpy(&mut trial, -1.0, &step);
            keep_apart(&mut trial, |j| LEAST_GAP_SHARE * (thresholds[j] - thresholds[j - 1]));
        }
        self.evaluate_at(&thresholds, &eta, &mut at);
        (thresholds, at)
    }

    /// Lowers the thresholds by `step`, in the loss and the slopes.
    fn take_last_step(&self, step: &[f64], at: &mut Evaluation) {
        at.loss -= dense::dot(step, &at.gradient) / 2.0;
        for (&step, terms) in step.iter().zip(&self.terms.of_thresholds) {
            dense::axpy(&mut at.slopes[terms.clone()], step, &at.curvatures[terms.clone()]);
        }
    }

    /// `H = D − C·T⁻¹·Cᵀ`, where D and T are the Hessians in η and in θ, and C joins them. Adds
    /// `floor·w` to D, and returns D and the product with H.
    fn floored_hessian(&self, eta: &[f64], floor: f64) -> (Vec<f64>, Product) {
        let Evaluation { curvatures, hessian, .. } = self.profile(eta).1;
        let terms = self.terms.clone();
        let mut bound: Vec<f64> = self.weights.iter().map(|w| floor * w).collect();
        terms.rows.iter().zip(&curvatures).for_each(|(&row, h)| bound[row as usize] += h);
        let diagonal = bound.clone();
        let product = move |v: &[f64], out: &mut [f64]| {
            let entries =
                |of: &Range<usize>| terms.rows[of.clone()].iter().zip(&curvatures[of.clone()]);
            let sum = |of| entries(of).map(|(&row, h)| h * v[row as usize]).sum();
            let mut moves: Vec<f64> = terms.of_thresholds.iter().map(sum).collect();
            hessian.solve(&mut moves);
            dense::multiply(out, v, &diagonal);
            for (of, step) in terms.of_thresholds.iter().zip(moves) {
                entries(of).for_each(|(&row, h)| out[row as usize] -= h * step);
            }
        };
        (bound, Box::new(product))
    }
}

impl Family for Ordinal<'_> {
    fn is_shift_invariant(&self) -> bool {
        true
    }

    fn is_separable(&self) -> bool {
        false
    }

    fn evaluate(&self, eta: &[f64], residual: &mut [f64]) -> Result<f64> {
        let Evaluation { loss, slopes, .. } = self.profile(eta).1;
        residual.fill(0.0);
        self.terms
            .rows
            .iter()
            .zip(slopes)
            .for_each(|(&row, slope)| residual[row as usize] -= slope);
        Ok(if loss.is_finite() { loss } else { f64::INFINITY })
    }

    fn curvature(&self, eta: &[f64]) -> Result<Curvature> {
        let (bound, product) = self.floored_hessian(eta, CURVATURE_FLOOR);
        Ok(Curvature { bound, coupled: Some(product) })
    }

    fn hessian(&self, eta: &[f64]) -> Result<Product> {
        Ok(self.floored_hessian(eta, 0.0).1)
    }

    fn parameter_count(&self) -> usize {
        self.levels.len() - 1
    }

    fn parameters(&self, eta: &[f64]) -> Result<Vec<f64>> {
        let mut following = self.profile(eta).0.into_iter();
        let mut threshold = f64::NEG_INFINITY;
        let above = |level: &Vec<(usize, f64)>| {
            if !level.is_empty() {
                threshold = following.next().unwrap_or(f64::INFINITY);
            }
            threshold
        };
        Ok(self.levels[..self.parameter_count()].iter().map(above).collect())
    }

    fn loss_given(&self, parameters: &[f64], eta: &[f64]) -> Result<f64> {
        let softplus = |t: f64| t.max(0.0) + (-t.abs()).exp().ln_1p();
        let thresholds = [&[f64::NEG_INFINITY], parameters, &[f64::INFINITY]].concat();
        let mut loss = self.saturated;
        for (level, ends) in self.levels.iter().zip(thresholds.windows(2)) {
            let constant = barrier(ends[1] - ends[0]);
            for &(row, w) in level {
                loss +=
                    w * (softplus(eta[row] - ends[1]) + softplus(ends[0] - eta[row]) + constant);
            }
        }
        Ok(if loss.is_finite() { loss } else { f64::INFINITY })
    }
}
