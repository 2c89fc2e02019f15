//! Proximal Newton steps for the lanes of a sparse problem, by conjugate gradients in single
//! precision. That is enough, because each lane is measured from its own exact point, in units that
//! keep the numbers near 1.

mod columns;
mod search;
mod start;

pub use start::{admit_ahead, start};

use super::lane::{Lane, Status};
use crate::design::{Rows, Share};
use crate::kernels::dense;
use crate::kernels::lanes::{Lanes, WIDTH};
use crate::path::state::PathState;
use crate::solver::WorkingSet;
use crate::Result;
use columns::LaneColumns;
use search::{sum, Models, VariableTerms};

/// The model of a curved loss is good only for a fall in the violation to about this share.
const MODEL_FALL: f32 = 0.05;
/// A first step stops at this violation if groups may be lacking, as it shows which those are.
const ROUGH_TOLERANCE: f64 = 0.03;
/// The share of the accuracy that is left once single precision has made its errors.
const SPARE: f64 = 0.8;
const MOST_STEPS: usize = 500;
/// While a lane's violation is V, a row's curvature is at least this share of V times its residual,
/// over the typical ratio of residual to curvature.
const CURVATURE_FLOOR: f64 = 0.5;

/// The units of the lanes, for η and for the curvature.
#[derive(Clone, Copy)]
struct Units {
    eta: f64,
    curvature: f64,
}

/// Gives each lane that has been evaluated its next trial. Returns the passes spent.
pub fn step(state: &PathState, rows: &Rows, lanes: &mut [Lane], accuracy: f64) -> Result<usize> {
    let (runtime, set) = (state.runtime, &state.solver.set);
    let family = state.solver.objective.family;
    let mut lanes: Vec<&mut Lane> =
        lanes.iter_mut().filter(|lane| lane.status == Status::Evaluated).collect();
    if lanes.is_empty() {
        return Ok(0);
    }
    // Far from the solution, a row with a large residual and little curvature would overshoot. So
    // the curvature has a floor, which falls with the lane's violation.
    let curvatures = runtime.map(100 * set.rows, lanes.iter(), |lane| {
        let mut bound = family.curvature(&lane.point.eta)?.bound;
        let residual = &lane.point.residual;
        if !family.is_quadratic() {
            let typical = dense::absolute_sum(residual) / dense::sum(&bound);
            let floor = CURVATURE_FLOOR * lane.violation.min(1.0) / typical;
            bound.iter_mut().zip(residual).for_each(|(h, r)| *h = h.max(floor * r.abs()));
        }
        Ok(bound)
    })?;
    let curvatures: Vec<Vec<f64>> = curvatures.into_iter().collect::<Result<_>>()?;
    let curvature = dense::sum(&curvatures[0]);
    let sizes = lanes[0].point.gradient.iter().zip(&set.sizes).map(|(g, size)| g.abs() / size);
    let units = Units { eta: sizes.fold(f64::MIN_POSITIVE, f64::max) / curvature, curvature };
    let mut models = units.models(set, &lanes);
    let curvatures: [&[f64]; WIDTH] =
        std::array::from_fn(|k| &curvatures[k.min(lanes.len() - 1)][..]);
    let pieces = rows.shares.iter().zip(rows.split(&mut models.weights));
    runtime.for_each(WIDTH * set.rows, pieces, |(share, weights): (&Share, &mut [Lanes])| {
        for (weight, &row) in weights.iter_mut().zip(&share.original) {
            *weight = Lanes::from_fn(|k| (curvatures[k][row as usize] * curvature.recip()) as f32);
        }
    });
    let columns = LaneColumns::new(runtime, set, rows);
    take_diagonals(&columns, &mut models);
    let is_rough =
        state.screener.watched_count > 0 && lanes.iter().all(|lane| lane.evaluations == 1);
    let goal = if is_rough { accuracy.max(ROUGH_TOLERANCE) } else { SPARE * accuracy };
    let fall = if family.is_quadratic() { 0.0 } else { MODEL_FALL };
    let passes = search::run(&columns, &mut models, (fall, goal as f32), MOST_STEPS)?;
    for (k, lane) in lanes.iter_mut().enumerate() {
        let moved = |j: usize| match models.change[j].0[k] {
            change if change == -models.start[j].0[k] => 0.0,
            change => lane.point.beta[j] + f64::from(change) * units.eta / set.sizes[j],
        };
        lane.try_next((0..set.variables()).map(moved).collect());
    }
    Ok(passes)
}

impl Units {
    /// Spare lanes repeat the last one.
    fn models(self, set: &WorkingSet, lanes: &[&mut Lane]) -> Models {
        let lanes: [&Lane; WIDTH] = std::array::from_fn(|k| &*lanes[k.min(lanes.len() - 1)]);
        let gradient_unit = self.eta * self.curvature;
        // The levels are relative to the first, so that they and the factors both stay in range.
        let first = lanes[0].level;
        let term = |j: usize| VariableTerms {
            l1: (first.l1 * set.absolute_factors[j] / set.sizes[j] / gradient_unit) as f32,
            l2: (first.l2 * set.factors[j] / set.sizes[j].powi(2) / self.curvature) as f32,
            per_kkt_scale: (set.per_kkt_scale[j] * set.sizes[j] * gradient_unit) as f32,
        };
        let start = |j: usize| {
            let unit = set.sizes[j] / self.eta;
            Lanes(lanes.map(|lane| (lane.point.beta[j] * unit) as f32))
        };
        let gradient = |j: usize| {
            let unit = (set.sizes[j] * gradient_unit).recip();
            let ridge = |lane: &Lane| lane.level.l2 * set.factors[j] * lane.point.beta[j];
            Lanes(lanes.map(|lane| ((lane.point.gradient[j] + ridge(lane)) * unit) as f32))
        };
        let zeros = |count: usize| vec![Lanes::ZERO; count];
        Models {
            terms: (0..set.variables()).map(term).collect(),
            l1: Lanes(lanes.map(|lane| (lane.level.l1 / first.l1.max(f64::MIN_POSITIVE)) as f32)),
            l2: Lanes(lanes.map(|lane| (lane.level.l2 / first.l2.max(f64::MIN_POSITIVE)) as f32)),
            start: (0..set.variables()).map(start).collect(),
            change: zeros(set.variables()),
            gradient: (0..set.variables()).map(gradient).collect(),
            scales: zeros(set.variables()),
            scaled: zeros(set.variables()),
            descent: zeros(set.variables()),
            products: Vec::new(),
            direction: zeros(set.variables()),
            weights: zeros(set.rows),
            image: zeros(set.rows),
        }
    }
}

/// Sets the preconditioner, which is the diagonal of each lane's Hessian.
fn take_diagonals(columns: &LaneColumns, models: &mut Models) {
    let (weights, products) = (&models.weights, &mut models.products);
    let total = sum(weights);
    columns.products(|i| weights[i], |x| x * x, products);
    models.scales.copy_from_slice(&products[..columns.centres.len()]);
    columns.products(|i| weights[i], |x| x, products);
    for (j, (scale, &centre)) in models.scales.iter_mut().zip(&columns.centres).enumerate() {
        let centred = *scale - (products[j] * 2.0 - total * centre) * centre;
        let diagonal = centred.max(*scale * 1e-4) + models.l2 * models.terms[j].l2;
        *scale = diagonal.zip(diagonal, |h, _| 1.0 / h.max(1e-20).sqrt());
    }
}
