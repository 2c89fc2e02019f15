use super::{
    mean_offset, weighted_entropy, Curvature, Family, Mergeable, Product, CURVATURE_FLOOR,
};
use crate::kernels::elementary::{exp, ln};
use crate::kernels::{dense, kernel};
use crate::Result;
use std::ops::Range;

/// The symmetric softmax model. Each row's `y` sums to 1 over the classes.
pub struct Multinomial<'a> {
    y: &'a [f64],
    weights: &'a [f64],
    saturated: f64,
}

/// The rows that are evaluated at a time, which stay in the cache from class to class.
const RUN: usize = 256;

kernel! {
    /// Writes the class probabilities of the rows in `chosen`, and each row's `ln Σ exp(η − max η)` and
    /// `max η`.
    fn softmax(simd, eta: &[f64], rows: usize, chosen: Range<usize>, out: &mut [f64]) -> [[f64; RUN]; 2] {
        let mut top = [f64::MIN; RUN];
        let mut totals = [0.0; RUN];
        for eta in eta.chunks(rows) {
            for (top, &eta) in top.iter_mut().zip(&eta[chosen.clone()]) {
                *top = if eta > *top { eta } else { *top };
            }
        }
        for (eta, out) in eta.chunks(rows).zip(out.chunks_mut(rows)) {
            let etas = eta[chosen.clone()].iter().zip(&top);
            for ((out, total), (eta, top)) in out[chosen.clone()].iter_mut().zip(&mut totals).zip(etas) {
                *out = exp(simd, eta - top);
                *total += *out;
            }
        }
        let mut logs = [0.0; RUN];
        for (log, total) in logs.iter_mut().zip(&mut totals[..chosen.len()]) {
            *log = ln(simd, *total);
            *total = total.recip();
        }
        for out in out.chunks_mut(rows) {
            out[chosen.clone()].iter_mut().zip(&totals).for_each(|(p, per_total)| *p *= per_total);
        }
        [logs, top]
    }
}

kernel! {
    /// Turns one class's probabilities into residuals, and adds its terms of the loss.
    fn add_class(_, y: &[f64], w: &[f64], eta: &[f64], top: &[f64], p: &mut [f64], terms: &mut [f64]) {
        let rows = y.iter().zip(w).zip(eta.iter().zip(top));
        for (((y, w), (eta, top)), (p, term)) in rows.zip(p.iter_mut().zip(terms)) {
            *term += y * (top - eta);
            *p = w * (y - *p);
        }
    }
}

impl<'a> Multinomial<'a> {
    pub fn new(y: &'a [f64], weights: &'a [f64]) -> Self {
        Self { y, weights, saturated: weighted_entropy(y.iter().copied(), weights) }
    }

    fn runs(&self) -> impl Iterator<Item = Range<usize>> {
        let rows = self.weights.len();
        (0..rows).step_by(RUN).map(move |first| first..rows.min(first + RUN))
    }

    fn probabilities(&self, eta: &[f64]) -> Vec<f64> {
        let mut p = vec![0.0; eta.len()];
        self.runs().for_each(|chosen| _ = softmax(eta, self.weights.len(), chosen, &mut p));
        p
    }
}

kernel! {
    /// Row by row, `H = w·(diag(p) − ppᵀ + floor·I)`.
    fn softmax_product(_, p: &[f64], w: &[f64], floor: f64, v: &[f64], out: &mut [f64]) {
        let rows = w.len();
        let mut means = vec![0.0; rows];
        for (p, v) in p.chunks(rows).zip(v.chunks(rows)) {
            for ((mean, p), v) in means.iter_mut().zip(p).zip(v) {
                *mean += p * v;
            }
        }
        for ((p, v), out) in p.chunks(rows).zip(v.chunks(rows)).zip(out.chunks_mut(rows)) {
            for ((out, (p, v)), (w, mean)) in out.iter_mut().zip(p.iter().zip(v)).zip(w.iter().zip(&means)) {
                *out = w * (p * (v - mean) + floor * v);
            }
        }
    }
}

impl Family for Multinomial<'_> {
    fn is_shift_invariant(&self) -> bool {
        true
    }

    fn is_separable(&self) -> bool {
        false
    }

    fn responses(&self) -> usize {
        self.y.len() / self.weights.len()
    }

    fn evaluate(&self, eta: &[f64], residual: &mut [f64]) -> Result<f64> {
        let rows = self.weights.len();
        let mut loss = self.saturated;
        for chosen in self.runs() {
            let [mut terms, top] = softmax(eta, rows, chosen.clone(), residual);
            let weights = &self.weights[chosen.clone()];
            for first in (chosen.start..eta.len()).step_by(rows) {
                add_class(
                    &self.y[first..],
                    weights,
                    &eta[first..],
                    &top,
                    &mut residual[first..],
                    &mut terms,
                );
            }
            loss += dense::dot(weights, &terms);
        }
        Ok(loss)
    }

    fn bounded_loss(&self, eta: &[f64], bound: f64) -> Result<f64> {
        let least = 1.0 / (1.0 + bound.exp());
        let terms =
            self.probabilities(eta).into_iter().zip(self.y).zip(self.weights.iter().cycle());
        let terms = terms.filter(|((_, &y), _)| y > 0.0);
        Ok(terms.fold(self.saturated, |sum, ((p, y), w)| {
            sum - w * y * p.clamp(least, 1.0 - least).ln()
        }))
    }

    /// `diag(p) − ppᵀ ⪯ diag(2p(1 − p))`, by diagonal dominance.
    fn curvature(&self, eta: &[f64]) -> Result<Curvature> {
        let p = self.probabilities(eta);
        let bound = p.iter().zip(self.weights.iter().cycle());
        let bound = bound.map(|(p, w)| w * (2.0 * p * (1.0 - p) + CURVATURE_FLOOR)).collect();
        let weights = self.weights.to_vec();
        let product =
            move |v: &_, out: &mut _| softmax_product(&p, &weights, CURVATURE_FLOOR, v, out);
        Ok(Curvature { bound, coupled: Some(Box::new(product)) })
    }

    fn mergeable(&self) -> Option<Mergeable<'_>> {
        Some(Mergeable {
            y: self.y,
            has_log_link: false,
            build: |y, w| Box::new(Multinomial::new(y, w)),
        })
    }

    fn hessian(&self, eta: &[f64]) -> Result<Product> {
        let p = self.probabilities(eta);
        let weights = self.weights.to_vec();
        Ok(Box::new(move |v, out| softmax_product(&p, &weights, 0.0, v, out)))
    }

    fn starting_intercepts(&self, offset: Option<&[f64]>) -> Vec<f64> {
        let of_class = |(class, y): (usize, &[f64])| {
            dense::dot(y, self.weights).max(1e-12).ln() - mean_offset(offset, class, self.weights)
        };
        self.y.chunks(self.weights.len()).enumerate().map(of_class).collect()
    }
}
