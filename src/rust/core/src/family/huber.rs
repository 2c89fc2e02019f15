use super::{diagonal_product, Curvature, Family, Product};
use crate::Result;

/// Beyond the threshold the loss is straight. Such a row gets this share of its reweighted least
/// squares curvature, so that a Newton step stays finite when few rows are within it.
const OUTLIER_CURVATURE: f64 = 0.01;

/// Huber's loss: `r²/2` for a residual within the threshold, and linear beyond it.
pub struct Huber<'a> {
    pub y: &'a [f64],
    pub weights: &'a [f64],
    pub threshold: f64,
}

impl Family for Huber<'_> {
    fn evaluate(&self, eta: &[f64], residual: &mut [f64]) -> Result<f64> {
        let mut loss = 0.0;
        for ((residual, w), (y, eta)) in
            residual.iter_mut().zip(self.weights).zip(self.y.iter().zip(eta))
        {
            let clipped = (y - eta).clamp(-self.threshold, self.threshold);
            *residual = w * clipped;
            loss += *residual * (y - eta - 0.5 * clipped);
        }
        Ok(loss)
    }

    fn curvature(&self, eta: &[f64]) -> Result<Curvature> {
        let of_row = |((y, eta), w): ((&f64, &f64), &f64)| match (y - eta).abs() {
            size if size <= self.threshold => *w,
            size => w * OUTLIER_CURVATURE * self.threshold / size,
        };
        Ok(Curvature::diagonal(self.y.iter().zip(eta).zip(self.weights).map(of_row).collect()))
    }

    fn hessian(&self, eta: &[f64]) -> Result<Product> {
        let is_within = self.y.iter().zip(eta).map(|(y, eta)| (y - eta).abs() <= self.threshold);
        let diagonal = is_within.zip(self.weights).map(|(is_within, w)| w * f64::from(is_within));
        Ok(diagonal_product(diagonal.collect()))
    }

    /// The start is the median, which no outlier can pull away.
    fn starting_intercepts(&self, offset: Option<&[f64]>) -> Vec<f64> {
        let rows = (0..self.y.len()).filter(|&i| self.weights[i] > 0.0);
        let mut used: Vec<f64> = rows.map(|i| self.y[i] - offset.map_or(0.0, |o| o[i])).collect();
        let middle = used.len() / 2;
        vec![*used.select_nth_unstable_by(middle, f64::total_cmp).1]
    }
}
