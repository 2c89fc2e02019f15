//! What a KKT violation is a fraction of.
//!
//! A penalized group is judged by its own threshold, `αλ·factor`. A term without a penalty is
//! judged by the smallest threshold of any group, carried over to the size of its own column. So
//! nothing depends on how scale is split among λ, the factors and the columns.

/// A ridge has no threshold, and is judged as if α were this. It is also glmnet's floor on α
/// where a formula would divide by it.
pub const ALPHA_FLOOR: f64 = 1e-3;
/// With no penalty at all, the KKT scale is this share of a gradient under the null model.
const UNPENALIZED_SHARE: f64 = 1e-4;

/// A column's *size* is the root mean square of its standardized values. The intercept's is 1.
#[derive(Clone, Copy, Default, PartialEq, Debug)]
pub struct KktScale {
    /// Per unit of factor, and per unit of size for a factor of 0.
    penalized: f64,
    unpenalized: f64,
    /// The least for any term, per unit of size.
    floor: f64,
}

impl KktScale {
    /// `least_factor` is the least `factor/size` of a penalized group, and `null_residual` the null
    /// model's mean absolute residual.
    pub fn new(alpha: f64, lambda: f64, least_factor: f64, null_residual: f64) -> Self {
        let penalized = lambda * if alpha > 0.0 { alpha } else { ALPHA_FLOOR };
        match penalized > 0.0 && least_factor.is_finite() {
            true => Self { penalized, unpenalized: penalized * least_factor, floor: 0.0 },
            false => Self::default().at_least(UNPENALIZED_SHARE * null_residual),
        }
    }

    pub fn at_least(self, floor: f64) -> Self {
        Self { floor: self.floor.max(floor), ..self }
    }

    #[inline(always)]
    pub fn of(self, factor: f64, size: f64) -> f64 {
        let own = if factor > 0.0 { self.penalized * factor } else { self.unpenalized * size };
        own.max(self.floor * size).max(f64::MIN_POSITIVE)
    }
}
