use super::{
    diagonal_product, sum_of_terms, Curvature, Family, Mergeable, Product, CURVATURE_FLOOR,
};
use crate::kernels::elementary::exp;
use crate::kernels::{dense, kernel};
use crate::Result;

/// Log-linear regression on counts.
pub struct Poisson<'a> {
    y: &'a [f64],
    weights: &'a [f64],
    /// `ln(y)`, or 0 where y is 0.
    log_y: Vec<f64>,
    mean: f64,
}

impl<'a> Poisson<'a> {
    pub fn new(y: &'a [f64], weights: &'a [f64]) -> Self {
        let log_y = y.iter().map(|&y| if y > 0.0 { y.ln() } else { 0.0 });
        Self { y, weights, log_y: log_y.collect(), mean: dense::dot(y, weights).max(1e-300) }
    }
}

kernel! {
    fn log_linear(simd, family: &Poisson, at: usize, eta: &[f64], residual: &mut [f64], loss: &mut [f64]) {
        let rows = family.y[at..].iter().zip(&family.log_y[at..]).zip(family.weights[at..].iter().zip(eta));
        for (((y, log_y), (w, eta)), (residual, loss)) in rows.zip(residual.iter_mut().zip(loss)) {
            *residual = w * (y - exp(simd, *eta));
            *loss = w * y * (log_y - eta) - *residual;
        }
    }
}

kernel! {
    fn variances(simd, w: &[f64], eta: &[f64], floor: f64, out: &mut [f64]) {
        for ((out, w), &eta) in out.iter_mut().zip(w).zip(eta) {
            *out = w * (exp(simd, eta) + floor);
        }
    }
}

impl Family for Poisson<'_> {
    fn evaluate(&self, eta: &[f64], residual: &mut [f64]) -> Result<f64> {
        Ok(sum_of_terms(eta, residual, |at, eta, residual, terms| {
            log_linear(self, at, eta, residual, terms)
        }))
    }

    fn curvature(&self, eta: &[f64]) -> Result<Curvature> {
        let mut bound = vec![0.0; eta.len()];
        variances(self.weights, eta, CURVATURE_FLOOR * self.mean, &mut bound);
        Ok(Curvature::diagonal(bound))
    }

    fn mergeable(&self) -> Option<Mergeable<'_>> {
        Some(Mergeable {
            y: self.y,
            has_log_link: true,
            build: |y, w| Box::new(Poisson::new(y, w)),
        })
    }

    fn hessian(&self, eta: &[f64]) -> Result<Product> {
        let mut diagonal = vec![0.0; eta.len()];
        variances(self.weights, eta, 0.0, &mut diagonal);
        Ok(diagonal_product(diagonal))
    }

    /// Subtracting the largest offset keeps every fitted mean at or below the mean of y.
    fn starting_intercepts(&self, offset: Option<&[f64]>) -> Vec<f64> {
        let used = offset.unwrap_or_default().iter().zip(self.weights).filter(|row| *row.1 > 0.0);
        vec![self.mean.ln() - used.map(|row| *row.0).reduce(f64::max).unwrap_or(0.0)]
    }
}
