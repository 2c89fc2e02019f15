use super::{
    diagonal_product, mean_offset, sum_of_terms, weighted_entropy, Curvature, Family, Mergeable,
    Product, CURVATURE_FLOOR,
};
use crate::kernels::elementary::{exp, ln_1p_unit};
use crate::kernels::{dense, kernel};
use crate::Result;

/// Logistic regression on proportions `y` in [0, 1].
pub struct Binomial<'a> {
    y: &'a [f64],
    weights: &'a [f64],
    saturated: f64,
}

impl<'a> Binomial<'a> {
    pub fn new(y: &'a [f64], weights: &'a [f64]) -> Self {
        let both = y.iter().copied().chain(y.iter().map(|y| 1.0 - y));
        let saturated = weighted_entropy(both, weights);
        Self { y, weights, saturated }
    }
}

kernel! {
    /// Uses the probability of the less likely class, as one near 1 would lose precision.
    fn logistic(simd, y: &[f64], w: &[f64], eta: &[f64], residual: &mut [f64], loss: &mut [f64]) {
        // Three short loops keep the processor busier than one long one.
        for (odds, eta) in residual.iter_mut().zip(eta) {
            *odds = exp(simd, -eta.abs());
        }
        for (log, &odds) in loss.iter_mut().zip(&*residual) {
            *log = ln_1p_unit(simd, odds);
        }
        let rows = y.iter().zip(w).zip(eta);
        for (((y, w), eta), (residual, loss)) in rows.zip(residual.iter_mut().zip(loss)) {
            let odds = *residual;
            let (unlikely, sign) = if *eta > 0.0 { (1.0 - y, -1.0) } else { (*y, 1.0) };
            *residual = sign * w * (unlikely - odds / (1.0 + odds));
            *loss = w * (*loss + unlikely * eta.abs());
        }
    }
}

kernel! {
    fn variances(simd, w: &[f64], eta: &[f64], floor: f64, out: &mut [f64]) {
        for ((out, w), eta) in out.iter_mut().zip(w).zip(eta) {
            let odds = exp(simd, -eta.abs());
            *out = w * (odds / ((1.0 + odds) * (1.0 + odds)) + floor);
        }
    }
}

impl Family for Binomial<'_> {
    fn evaluate(&self, eta: &[f64], residual: &mut [f64]) -> Result<f64> {
        let loss = sum_of_terms(eta, residual, |at, eta, residual, terms| {
            logistic(&self.y[at..], &self.weights[at..], eta, residual, terms)
        });
        Ok(loss + self.saturated)
    }

    fn curvature(&self, eta: &[f64]) -> Result<Curvature> {
        let mut bound = vec![0.0; eta.len()];
        variances(self.weights, eta, CURVATURE_FLOOR, &mut bound);
        Ok(Curvature::diagonal(bound))
    }

    fn mergeable(&self) -> Option<Mergeable<'_>> {
        Some(Mergeable {
            y: self.y,
            has_log_link: false,
            build: |y, w| Box::new(Binomial::new(y, w)),
        })
    }

    fn hessian(&self, eta: &[f64]) -> Result<Product> {
        let mut diagonal = vec![0.0; eta.len()];
        variances(self.weights, eta, 0.0, &mut diagonal);
        Ok(diagonal_product(diagonal))
    }

    fn starting_intercepts(&self, offset: Option<&[f64]>) -> Vec<f64> {
        let mean = dense::dot(self.y, self.weights).clamp(1e-12, 1.0 - 1e-12);
        vec![(mean / (1.0 - mean)).ln() - mean_offset(offset, 0, self.weights)]
    }
}
