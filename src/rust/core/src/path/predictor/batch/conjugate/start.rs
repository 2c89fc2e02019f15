//! Where the lanes of a sparse problem start, and the groups that they will need.

use crate::kernels::dense;
use crate::kernels::lanes::WIDTH;
use crate::linalg::{difference, extrapolated};
use crate::path::predictor::batch::lane::Lane;
use crate::path::predictor::Outlook;
use crate::path::state::PathState;
use crate::solver::{Point, Solver};
use crate::Result;

/// After a first, rough step, a group is admitted if its score reaches this share of the threshold.
const NEAR_THRESHOLD: f64 = 0.93;

/// Lanes on the line through the last two solutions. Admits the groups that violate at its far end.
pub fn start(state: &mut PathState, outlook: &Outlook, lambdas: &[f64]) -> Result<Vec<Lane>> {
    let Solver { set, point, .. } = &state.solver;
    let earlier = outlook.earlier.as_ref().filter(|earlier| earlier.0 > state.lambda);
    let (before, earlier) =
        earlier.map_or((f64::INFINITY, point), |earlier| (earlier.0, &earlier.1));
    let ratio = |lambda: f64| (state.lambda - lambda) / (before - state.lambda);
    let mut beta = earlier.beta.clone();
    beta.resize(point.beta.len(), 0.0);
    let direction = difference(&point.beta, &beta);
    let lane = |&lambda: &f64| {
        let beta = set.projected_step(&point.beta, ratio(lambda), &direction);
        Lane::new(state, lambda, Point { beta, ..Point::default() }, point)
    };
    let lanes: Vec<Lane> = lambdas.iter().map(lane).collect();
    let farthest = &lanes[lanes.len() - 1];
    let residual = extrapolated(&point.residual, &earlier.residual, ratio(farthest.lambda));
    admit_near(state, &residual, farthest.level.l1).map(|()| lanes)
}

/// Admits the groups that the last lane and a middle one show to be lacking, once they have stepped.
pub fn admit_ahead(state: &mut PathState, lanes: &[Lane]) -> Result<()> {
    let samples = lanes.iter().rev().step_by(WIDTH / 2).rev();
    for lane in samples.filter(|lane| lane.is_exact() && lane.evaluations > 1) {
        let share = if lane.evaluations == 2 { NEAR_THRESHOLD } else { 1.0 };
        admit_near(state, &lane.point.residual, share * lane.level.l1)?;
    }
    Ok(())
}

fn admit_near(state: &mut PathState, residual: &[f64], threshold: f64) -> Result<()> {
    if dense::sum(residual).is_finite() {
        let near = state.screener.check_all(residual, threshold)?;
        state.admit(near.iter().map(|candidate| candidate.group).collect());
    }
    Ok(())
}
