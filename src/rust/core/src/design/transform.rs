//! How a column is centred and scaled.

use super::{Column, Predictor};

/// A standard deviation below this share of the mean is rounding error, and counts as 0.
const ROUNDING_SPREAD: f64 = 32.0 * f64::EPSILON;

#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Scaling {
    /// Subtract each column's weighted mean.
    pub centre: bool,
    /// Divide by each column's weighted standard deviation.
    pub scale: bool,
}

impl Scaling {
    /// For a column with these moments.
    pub fn transform(self, mean: f64, variance: f64) -> Transform {
        let centre = if self.centre { mean } else { 0.0 };
        let varies = variance.sqrt() > ROUNDING_SPREAD * mean.abs();
        let multiplier = match self.scale {
            true if varies => 1.0 / variance.sqrt(),
            false if varies || mean != centre => 1.0,
            _ => 0.0,
        };
        Transform { centre, multiplier, norm: (variance + (mean - centre).powi(2)).sqrt() }
    }
}

/// `z = (x − centre)·multiplier`. A column that can explain nothing has a `multiplier` of 0.
#[derive(Clone, Copy, Default)]
pub struct Transform {
    pub centre: f64,
    pub multiplier: f64,
    /// The root mean square of `x − centre`.
    pub(super) norm: f64,
}

impl Transform {
    #[inline(always)]
    pub fn apply(self, column: Column) -> Predictor {
        Predictor::new(column, self.centre, self.multiplier)
    }

    /// The root mean square of z.
    pub fn size(self) -> f64 {
        self.norm * self.multiplier
    }

    /// Whether a constant other than 0 is left out because it cannot be scaled, with no
    /// intercept to stand for it.
    pub fn is_lost_constant(self) -> bool {
        self.centre == 0.0 && self.multiplier == 0.0 && self.norm > 0.0
    }
}
