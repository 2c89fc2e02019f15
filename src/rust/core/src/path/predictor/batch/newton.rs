//! Proximal Newton steps for the lanes of a tall problem, each on its own small quadratic model.
//!
//! The Hessian is computed at the farthest lane, once the passes that its age has lost would pay for
//! that. Each lane has the nearer of that and the one before. A new lane starts at the minimum of its
//! neighbour's model, and inherits its factor.

use super::lane::{without_rows, Lane, Status};
use crate::design::Rows;
use crate::linalg::symmetric::MATMUL_SPEEDUP;
use crate::path::state::PathState;
use crate::runtime::Runtime;
use crate::solver::{Hessian, Model, Point, QuadraticModel, SingleGram, WorkingSet};
use crate::Result;
use std::sync::Arc;

/// The fall in the violation that a step with a fresh Hessian should bring.
const FRESH_CONTRACTION: f64 = 0.02;
/// A lane whose violation keeps this share of its size makes no headway.
const STUCK_CONTRACTION: f64 = 0.7;
/// A step that had to be shortened counts as this many lost passes.
const SHORTENED_STEP_LOSS: f64 = 3.0;
/// A Hessian must have the variables whose gradient reaches the first of these shares of their
/// threshold. If it lacks one, the next has all that reach the second.
const NEAR_THRESHOLD: (f64, f64) = (0.9, 0.45);
/// It has all the variables if that costs under this many more evaluations.
const CHEAP_HESSIAN: f64 = 8.0;
/// It is renewed when the evaluations lost have cost this share of a renewal, as more would be lost.
const RENEWAL_EAGERNESS: f64 = 0.5;
/// A model is minimized to this share of the accuracy that is asked of the lane.
const MODEL_ACCURACY: f64 = 0.1;

#[derive(Default)]
pub struct Newton {
    single: SingleGram,
    /// The latest Hessian, and the λ of its lane.
    anchor: Option<(Arc<Hessian>, f64)>,
    /// The model of the last lane to be solved.
    pub retired: Option<QuadraticModel>,
    /// The evaluations that have been lost to the Hessian's age.
    lost: f64,
}

/// The cost of evaluating one lane, in dense multiply-adds.
pub fn lane_cost(set: &WorkingSet) -> f64 {
    0.4 * set.pass_cost() + (20 * set.rows * set.responses) as f64
}

pub fn factor_cost(size: f64) -> f64 {
    size * size * (size / (6.0 * MATMUL_SPEEDUP) + 10.0)
}

/// The variables that are not 0 at the model's point, or whose gradient reaches this `share` of
/// their threshold.
fn near(model: Model<'_>, share: f64) -> impl Iterator<Item = usize> + '_ {
    let Point { beta, gradient, .. } = model.point;
    (0..beta.len())
        .filter(move |&v| beta[v] != 0.0 || gradient[v].abs() >= share * model.scalar(v).l1)
}

fn covers(hessian: &Hessian, model: Model, share: f64) -> bool {
    hessian.variables.len() == model.set.variables()
        || near(model, share).all(|v| hessian.variables.binary_search(&v).is_ok())
}

fn model_of<'m>(state: &'m PathState, lane: &'m Lane, accuracy: f64) -> Model<'m> {
    let model = Model::new(&state.solver.objective, &state.solver.set, &lane.point);
    // The set has the KKT scale of the first lane, which is in proportion to λ.
    let share = (lane.level.l1 + lane.level.l2) / (model.level.l1 + model.level.l2);
    Model { level: lane.level, accuracy: MODEL_ACCURACY * accuracy * share, ..model }
}

/// Gives the `new` Hessian, which was computed `at` one λ, to the lanes that are nearer to that than
/// to the λ of the one `before`.
fn share_out(lanes: &mut [Lane], new: Arc<Hessian>, [at, before]: [f64; 2], accuracy: f64) {
    let count = lanes.len();
    for (k, lane) in lanes.iter_mut().enumerate() {
        let is_nearer = at == before || (lane.lambda / at).ln() / (before / at).ln() < 0.5;
        let is_nearly_solved = lane.status == Status::Solved
            || (lane.contraction > 0.0 && 2.0 * lane.contraction * lane.violation < accuracy);
        // New lanes inherit the model of the last.
        if is_nearer && (!is_nearly_solved || k + 1 == count) {
            lane.model = Some(QuadraticModel::new(new.clone()));
        }
    }
}

impl Newton {
    /// Computes the Hessian `at` one of these `models`, on the variables that any will need.
    fn renew(
        &mut self,
        rows: &Rows,
        models: &[Model],
        at: usize,
        lambda: f64,
    ) -> Result<Arc<Hessian>> {
        let last = models[at];
        let set = last.set;
        let old = self.anchor.as_ref().map(|anchor| &*anchor.0);
        let mut variables = old.map_or(Vec::new(), |old| old.variables.clone());
        if !old.is_some_and(|old| models.iter().all(|&model| covers(old, model, NEAR_THRESHOLD.0)))
        {
            variables.extend(models.iter().flat_map(|&model| near(model, NEAR_THRESHOLD.1)));
            variables.sort_unstable();
            variables.dedup();
        }
        let all = set.variables();
        let cost = |size: usize| Hessian::cost(last, size) + (10 * size * size) as f64;
        if cost(all) <= 1.3 * cost(variables.len()) + CHEAP_HESSIAN * lane_cost(set) {
            variables = (0..set.variables()).collect();
        }
        let hessian = Arc::new(Hessian::new(last, rows, &mut self.single, variables)?);
        (self.anchor, self.lost) = (Some((hessian.clone(), lambda)), 0.0);
        Ok(hessian)
    }

    fn is_worth_renewing(&self, model: Model, hessian: &Hessian, lanes: &[Lane]) -> bool {
        let set = model.set;
        let size = hessian.variables.len();
        let gram = match self.single.is_in_use() {
            true => self.single.cost(set, size),
            false => Hessian::cost(model, size),
        };
        let active = lanes[0].best.beta.iter().filter(|&&b| b != 0.0).count();
        let factors = 0.5 * lanes.len() as f64 * factor_cost(active as f64);
        self.lost * lane_cost(set) >= RENEWAL_EAGERNESS * (gram + factors + lane_cost(set))
    }

    /// Gives each lane that has been evaluated its next trial.
    pub fn step(
        &mut self,
        state: &PathState,
        rows: &Rows,
        lanes: &mut [Lane],
        accuracy: f64,
    ) -> Result<()> {
        let set = &state.solver.set;
        for lane in lanes.iter() {
            self.lost += match lane.status {
                Status::Evaluated => {
                    (1.0 - lane.contraction.ln() / FRESH_CONTRACTION.ln()).clamp(0.0, 1.0)
                }
                Status::Shortened => SHORTENED_STEP_LOSS,
                _ => 0.0,
            };
        }
        let exact: Vec<&Lane> = lanes.iter().filter(|lane| lane.is_exact()).collect();
        let models: Vec<Model> = exact.iter().map(|lane| model_of(state, lane, accuracy)).collect();
        let (Some(farthest), Some((earlier, since))) = (exact.last(), self.anchor.clone()) else {
            return Ok(());
        };
        let lacks_variables = !models.iter().all(|&model| covers(&earlier, model, 1.0));
        if lacks_variables || self.is_worth_renewing(models[0], &earlier, lanes) {
            // A lane that makes no headway comes first, as it holds the others up.
            let stuck = exact.iter().position(|lane| {
                lane.status == Status::Evaluated
                    && lane.contraction > STUCK_CONTRACTION
                    && lane.lambda > since
            });
            let at = stuck.unwrap_or(if farthest.lambda < since { exact.len() - 1 } else { 0 });
            let lambda = exact[at].lambda;
            let hessian = self.renew(rows, &models, at, lambda)?;
            share_out(lanes, hessian, [lambda, since], accuracy);
        }
        let latest = &self.anchor.as_ref().expect("there was one before").0;
        let mut steps = Vec::new();
        for lane in lanes.iter_mut().filter(|lane| lane.status == Status::Evaluated) {
            let own = lane.model.take();
            let model = model_of(state, lane, accuracy);
            let own = own.filter(|own| covers(&own.hessian, model, 1.0));
            steps.push((
                model.accuracy,
                own.unwrap_or_else(|| QuadraticModel::new(latest.clone())),
                lane,
            ));
        }
        let family = state.solver.objective.family;
        let work = 20 * steps.len() * latest.variables.len().pow(2);
        let found =
            state.runtime.map(work, steps.into_iter(), |(accuracy, mut quadratic, lane)| {
                let runtime = &Runtime::serial();
                let (point, level) = (&lane.point, lane.level);
                let model = Model {
                    runtime,
                    family,
                    set,
                    point,
                    level,
                    accuracy,
                    violation: 0.0,
                    budget: 0,
                };
                let minimum = quadratic.minimize(model)?;
                lane.model = Some(quadratic);
                lane.point.gradient = minimum.gradient;
                lane.try_next(minimum.beta);
                Ok(())
            })?;
        found.into_iter().collect()
    }

    /// A lane at the minimum of its neighbour's model.
    pub fn start(
        &mut self,
        state: &PathState,
        rows: &Rows,
        lambda: f64,
        neighbour: Option<&Lane>,
        accuracy: f64,
    ) -> Result<Lane> {
        let last = &state.solver.point;
        let (from, best) = neighbour.map_or((last, last), |lane| (&lane.point, &lane.best));
        let mut lane = Lane::new(state, lambda, without_rows(from), best);
        let mut quadratic = match neighbour.and_then(|neighbour| neighbour.model.clone()) {
            Some(inherited) => inherited,
            None => {
                let last = Model { point: last, ..model_of(state, &lane, accuracy) };
                match self.retired.take().filter(|retired| covers(&retired.hessian, last, 1.0)) {
                    Some(retired) => retired,
                    None => QuadraticModel::new(self.renew(rows, &[last], 0, state.lambda)?),
                }
            }
        };
        quadratic.scale = 1.0;
        lane.point = quadratic.minimize(model_of(state, &lane, accuracy))?;
        lane.model = Some(quadratic);
        Ok(lane)
    }
}
