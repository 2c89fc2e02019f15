use super::{mean_offset, weighted_entropy, Curvature, Family, Product, CURVATURE_FLOOR};
use crate::kernels::elementary::exp;
use crate::kernels::{dense, kernel};
use crate::Result;
use ndarray::{ArrayView2, Axis};

/// The symmetric softmax model. Each row's `y` sums to 1 over the classes.
pub struct Multinomial<'a> {
    y: &'a [f64],
    weights: &'a [f64],
    saturated: f64,
}

kernel! {
    fn exp_below(_, eta: &[f64], top: &[f64], out: &mut [f64], totals: &mut [f64]) {
        for ((out, total), (eta, top)) in out.iter_mut().zip(totals).zip(eta.iter().zip(top)) {
            *out = exp(eta - top);
            *total += *out;
        }
    }
}

impl<'a> Multinomial<'a> {
    pub fn new(y: &'a [f64], weights: &'a [f64]) -> Self {
        Self { y, weights, saturated: weighted_entropy(y.iter().copied(), weights) }
    }

    /// Writes the class probabilities, and returns each row's `max η` and `Σ exp(η − max η)`.
    fn softmax(&self, eta: &[f64], out: &mut [f64]) -> (Vec<f64>, Vec<f64>) {
        let rows = self.weights.len();
        let by_class = ArrayView2::from_shape((self.responses(), rows), eta);
        let by_class = by_class.expect("η has one vector per class");
        let top = by_class.fold_axis(Axis(0), f64::MIN, |&a, &b| a.max(b)).to_vec();
        let mut totals = vec![0.0; rows];
        for (eta, out) in eta.chunks(rows).zip(out.chunks_mut(rows)) {
            exp_below(eta, &top, out, &mut totals);
        }
        for out in out.chunks_mut(rows) {
            out.iter_mut().zip(&totals).for_each(|(p, total)| *p /= total);
        }
        (top, totals)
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
        let (top, mut terms) = self.softmax(eta, residual);
        terms.iter_mut().for_each(|total| *total = total.ln());
        let classes = self.y.chunks(rows).zip(eta.chunks(rows));
        for ((y, eta), residual) in classes.zip(residual.chunks_mut(rows)) {
            for i in 0..rows {
                terms[i] += y[i] * (top[i] - eta[i]);
                residual[i] = self.weights[i] * (y[i] - residual[i]);
            }
        }
        Ok(self.saturated + dense::dot(&terms, self.weights))
    }

    /// `diag(p) − ppᵀ ⪯ diag(2p(1 − p))`, by diagonal dominance.
    fn curvature(&self, eta: &[f64]) -> Result<Curvature> {
        let mut p = vec![0.0; eta.len()];
        self.softmax(eta, &mut p);
        let bound = p.iter().zip(self.weights.iter().cycle());
        let bound = bound.map(|(p, w)| w * (2.0 * p * (1.0 - p) + CURVATURE_FLOOR)).collect();
        let weights = self.weights.to_vec();
        let product =
            move |v: &_, out: &mut _| softmax_product(&p, &weights, CURVATURE_FLOOR, v, out);
        Ok(Curvature { bound, coupled: Some(Box::new(product)) })
    }

    fn hessian(&self, eta: &[f64]) -> Result<Product> {
        let mut p = vec![0.0; eta.len()];
        self.softmax(eta, &mut p);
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
