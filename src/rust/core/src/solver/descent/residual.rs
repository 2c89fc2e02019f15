//! The change in the residual during a sweep of coordinate descent.

use crate::kernels::dense;
use crate::solver::method::Model;
use std::ops::Range;

/// Held as `stored + shift·w` for each response, so that a sparse column's
/// centre costs O(1) to apply.
pub struct LazyResidual<'r> {
    model: Model<'r>,
    weights: &'r [f64],
    means: &'r [f64],
    stored: &'r mut [f64],
    sums: Vec<Sums>,
}

struct Sums {
    stored: f64,
    weights: f64,
    shift: f64,
    /// Whether all the weights are equal.
    is_even: bool,
}

impl<'r> LazyResidual<'r> {
    pub fn new(
        model: Model<'r>,
        weights: &'r [f64],
        means: &'r [f64],
        stored: &'r mut [f64],
    ) -> Self {
        let parts = stored.chunks(model.set.rows).zip(weights.chunks(model.set.rows));
        let sums = parts.map(|(stored, weights)| Sums {
            stored: dense::sum(stored),
            weights: dense::sum(weights),
            shift: 0.0,
            is_even: dense::largest_deviation(weights, weights[0]) == 0.0,
        });
        Self { model, weights, means, sums: sums.collect(), stored }
    }

    /// The position and response of a variable, and that response's rows.
    #[inline(always)]
    fn locate(&self, variable: usize) -> (usize, usize, Range<usize>) {
        let (rows, responses) = (self.model.set.rows, self.model.set.responses);
        let (position, k) = match responses {
            1 => (variable, 0),
            _ => (variable / responses, variable % responses),
        };
        (position, k, k * rows..(k + 1) * rows)
    }

    #[inline(always)]
    pub fn gradient(&self, variable: usize) -> f64 {
        let (position, k, rows) = self.locate(variable);
        let mean = self.means.get(variable).map_or(0.0, |mean| *mean);
        let stored =
            self.model.set.z.working[position].dot(&self.stored[rows], self.sums[k].stored);
        self.model.point.gradient[variable] - stored - self.sums[k].shift * mean
    }

    /// Subtracts `step·w∘z`.
    #[inline(always)]
    pub fn subtract(&mut self, variable: usize, step: f64) {
        let (position, k, rows) = self.locate(variable);
        let mean = self.means.get(variable).map_or(0.0, |mean| *mean);
        let predictor = &self.model.set.z.working[position];
        let sums = &mut self.sums[k];
        let shift = predictor.add_weighted_to(
            &mut self.stored[rows.clone()],
            -step,
            &self.weights[rows],
            sums.is_even,
        );
        sums.shift += shift;
        sums.stored -= step * mean + shift * sums.weights;
    }

    pub fn settle(self) {
        let rows = self.model.set.rows;
        let parts = self.stored.chunks_mut(rows).zip(self.weights.chunks(rows));
        for ((stored, weights), sums) in parts.zip(&self.sums) {
            dense::axpy(stored, sums.shift, weights);
        }
    }
}
