//! The exact evaluation of several points, which share each pass over the working set.

use super::objective::{Objective, Point};
use super::working_set::WorkingSet;
use crate::design::{BlockProducts, Rows};
use crate::error::try_reserve;
use crate::kernels::dense;
use crate::Result;

/// The cost of the loss of one row, in dense multiply-adds.
const ROW_COST: usize = 16;

impl Objective<'_> {
    /// Completes each point from its coefficients. `rows` is the layout of the set.
    pub fn evaluate_batch(
        &self,
        set: &WorkingSet,
        rows: &Rows,
        points: &mut [&mut Point],
    ) -> Result<()> {
        let Self { runtime, family, offset, .. } = *self;
        let responses = set.responses;
        let length = set.rows * responses;
        for vector in points.iter_mut().flat_map(|point| [&mut point.eta, &mut point.residual]) {
            try_reserve(vector, length - vector.len())?;
            vector.resize(length, 0.0);
        }
        let coefficient =
            |j: usize, v: usize| points[v / responses].beta[j * responses + v % responses];
        let products =
            BlockProducts::new(&set.z.exact, rows, points.len() * responses, coefficient);
        products
            .combine(runtime, points.iter_mut().flat_map(|point| point.eta.chunks_mut(set.rows)));
        let evaluate = |point: &mut &mut Point| {
            offset.inspect(|offset| dense::axpy(&mut point.eta, 1.0, offset));
            family.evaluate(&point.eta, &mut point.residual).map(|loss| point.loss = loss)
        };
        let outcomes =
            runtime.map(ROW_COST * length * points.len(), points.iter_mut(), evaluate)?;
        outcomes.into_iter().collect::<Result<()>>()?;
        let residuals: Vec<&[f64]> =
            points.iter().flat_map(|point| point.residual.chunks(set.rows)).collect();
        let found = products.transposed(runtime, &residuals)?;
        for (point, found) in points.iter_mut().zip(found.chunks(responses)) {
            point.gradient =
                (0..set.variables()).map(|v| -found[v % responses][v / responses]).collect();
        }
        Ok(())
    }
}
