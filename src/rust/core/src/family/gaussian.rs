use super::{diagonal_product, Curvature, Family, Product};
use crate::kernels::{dense, kernel};
use crate::Result;

/// Least squares for one or several responses.
pub struct Gaussian<'a> {
    pub y: &'a [f64],
    pub weights: &'a [f64],
}

kernel! {
    fn subtract(_, y: &[f64], eta: &[f64], out: &mut [f64]) {
        for ((out, y), eta) in out.iter_mut().zip(y).zip(eta) {
            *out = y - eta;
        }
    }
}

impl Family for Gaussian<'_> {
    fn responses(&self) -> usize {
        self.y.len() / self.weights.len()
    }

    fn evaluate(&self, eta: &[f64], residual: &mut [f64]) -> Result<f64> {
        subtract(self.y, eta, residual);
        let mut loss = 0.0;
        for residual in residual.chunks_mut(self.weights.len()) {
            loss += 0.5 * dense::weighted_square(residual, 0.0, self.weights);
            residual.iter_mut().zip(self.weights).for_each(|(r, w)| *r *= w);
        }
        Ok(loss)
    }

    fn curvature(&self, _: &[f64]) -> Result<Curvature> {
        Ok(Curvature::diagonal(self.weights.repeat(self.responses())))
    }

    fn hessian(&self, eta: &[f64]) -> Result<Product> {
        Ok(diagonal_product(self.curvature(eta)?.bound))
    }

    fn least_squares_targets(&self) -> Option<&[f64]> {
        Some(self.y)
    }
}
