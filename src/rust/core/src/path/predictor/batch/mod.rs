//! Solves the next eight λ together, so that one pass over the working set serves them all.
//!
//! Each λ has a *lane*. In a round, every lane takes a proximal Newton step, and one pass evaluates
//! the new points exactly. A lane that meets the tolerance goes to the driver with its certificate,
//! and a new λ takes its place. The steps come from `newton.rs` for a tall problem, and from
//! `conjugate/` for a large support on sparse columns.

mod conjugate;
mod lane;
mod newton;

use super::{Outlook, PathPredictor, Prediction};
use crate::design::Rows;
use crate::kernels::lanes::WIDTH;
use crate::path::state::{PathState, MARGIN};
use crate::problem::Screen;
use crate::runtime::Shortcut;
use crate::solver::{Point, WorkingSet};
use crate::Result;
use lane::{Lane, Status};
use newton::Newton;

/// The most memory that the lanes' vectors and factors may take. A batch narrows to keep within it.
const MOST_BYTES: usize = 512 << 20;
/// A tall problem has this many rows for each column, and at least `LEAST_ROWS`.
const ROWS_PER_COLUMN: usize = 4;
const LEAST_ROWS: usize = 512;
/// Newton's method admits every column. So it waits until x has no more entries than this many for
/// each row, plus this multiple of the working set's.
const MOST_ENTRIES: (usize, usize) = (100, 3);
/// On sparse columns, it is taken while a lane's factor costs no more than this many evaluations.
const MOST_FACTOR_COST: f64 = 8.0;
/// The solver is a close rival on dense columns, so there the factor of all of them must cost no more
/// than this.
const MOST_DENSE_FACTOR_COST: f64 = 3.0;
/// Descent is left to itself while its steps take fewer passes than this.
const LEAST_PASSES: f64 = 5.0;
/// A step's ratio of λ must be above this for conjugate gradients to be batched.
const LEAST_CONJUGATE_RATIO: f64 = 0.65;
/// A lane that has been evaluated this often is left to the solver, and after `MOST_FAILURES` of
/// those, so is the rest of the path.
const MOST_EVALUATIONS: usize = 15;
const MOST_FAILURES: usize = 3;

#[derive(Clone, Copy, PartialEq)]
enum Steps {
    Newton,
    Conjugate,
}

impl Steps {
    /// The lanes that there is room for. Several responses fill a pass with fewer.
    fn width(self, set: &WorkingSet, support: usize) -> usize {
        let factor = if self == Steps::Newton { 40 * support * support } else { 0 };
        let room = MOST_BYTES.min(set.factor_bytes) / (24 * set.rows * set.responses + factor);
        room.min(if set.responses > 1 { WIDTH / 2 } else { WIDTH })
    }

    /// After the first, the lanes that start in one round reach no lower than this share of the last λ.
    fn reach(self) -> f64 {
        match self {
            Steps::Newton => 0.8,
            Steps::Conjugate => 0.3,
        }
    }
}

#[derive(Default)]
pub struct LambdaBatch {
    /// The coming λ, in order.
    lanes: Vec<Lane>,
    steps: Option<Steps>,
    rows: Option<Rows>,
    newton: Newton,
    /// Points whose long vectors new lanes can use.
    spare: Vec<Point>,
    failures: usize,
}

impl PathPredictor for LambdaBatch {
    fn predict(
        &mut self,
        state: &mut PathState,
        outlook: &mut Outlook,
    ) -> Result<Option<Prediction>> {
        if self.lanes.first().is_some_and(|first| first.lambda != outlook.coming[0]) {
            self.lanes.clear();
        }
        loop {
            self.extend_lanes(state, outlook);
            let is_done = |first: &Lane| {
                first.status == Status::Solved
                    || first.evaluations >= MOST_EVALUATIONS
                    || state.solver.is_out_of_passes()
            };
            if self.lanes.first().is_some_and(is_done) {
                return Ok(Some(self.retire(outlook)));
            }
            let wanted = self.choose(state, outlook);
            if self.lanes.is_empty() {
                if wanted != self.steps {
                    *self = Self { steps: wanted, failures: self.failures, ..Self::default() };
                }
                if wanted.is_none() {
                    return Ok(None);
                }
            }
            let starting = if wanted == self.steps { self.starting(state, outlook) } else { &[] };
            self.advance(state, outlook, starting)?;
        }
    }
}

fn suits_newton(state: &PathState, support: usize) -> bool {
    let (set, x) = (&state.solver.set, state.task.x.matrix);
    let columns = set.z.exact.len() + state.screener.watched_count;
    let entries = if x.is_dense() { set.rows * columns } else { x.entries() };
    let dense_lane = newton::lane_cost(set).max(0.4 * (entries * set.responses) as f64);
    let (size, most_cost) = match x.is_dense() {
        true => (columns * set.responses, MOST_DENSE_FACTOR_COST * dense_lane),
        false => (support, MOST_FACTOR_COST * newton::lane_cost(set)),
    };
    columns > 0
        && set.rows >= LEAST_ROWS.max(ROWS_PER_COLUMN * columns)
        && entries <= MOST_ENTRIES.0 * set.rows + MOST_ENTRIES.1 * set.z.pass_cost
        && !state.solver.objective.family.is_quadratic()
        && Steps::Newton.width(set, support) > 0
        && support <= set.largest_factor(state.runtime, 24)
        && newton::factor_cost(size as f64) <= most_cost
}

impl LambdaBatch {
    /// The kind of steps that new lanes should take, if there should be any.
    fn choose(&self, state: &PathState, outlook: &Outlook) -> Option<Steps> {
        let PathState { runtime, regularization, solver, .. } = state;
        let (set, family) = (&solver.set, solver.objective.family);
        let has_norms = !regularization.groups.are_singletons()
            || (set.responses > 1 && set.penalty.smooth_part(1).norm > 0.0);
        let applies = outlook.earlier.as_ref().is_some_and(|earlier| earlier.0 >= state.lambda)
            && (self.steps.is_some() || outlook.coming.len() >= WIDTH / 2)
            && outlook.coming[0] > 0.0
            && state.task.problem.options.screen == Screen::Combined
            && !has_norms
            && set.penalty.is_convex()
            && !family.calls_host()
            && self.failures < MOST_FAILURES
            && !solver.is_out_of_passes();
        if !applies {
            return None;
        }
        let support = self.support(state);
        if self.steps != Some(Steps::Conjugate)
            && suits_newton(state, support)
            && runtime.takes(Shortcut::NewtonBatch)
        {
            return Some(Steps::Newton);
        }
        // When Newton's lanes grow too dear, one factor may still beat descent. The planner decides.
        let is_slow = self.steps == Some(Steps::Conjugate)
            || solver.descent_passes().is_some_and(|passes| passes >= LEAST_PASSES);
        let is_sparse = is_slow
            && set.z.sparse_entries >= runtime.tuning.least_batched_entries
            && set.z.is_sparse()
            && set.responses == 1
            && (set.level.l1 > 0.0 || !family.is_quadratic())
            && family.is_separable()
            && set.is_unbounded()
            && Steps::Conjugate.width(set, support) > 0
            && outlook.coming[0] > LEAST_CONJUGATE_RATIO * state.lambda;
        (is_sparse && runtime.takes(Shortcut::ConjugateBatch)).then_some(Steps::Conjugate)
    }

    fn support(&self, state: &PathState) -> usize {
        let beta = self.lanes.last().map_or(&state.solver.point.beta, |last| &last.best.beta);
        beta.iter().filter(|&&b| b != 0.0).count()
    }

    /// The λ that get a lane in this round.
    fn starting<'o>(&self, state: &PathState, outlook: &Outlook<'o>) -> &'o [f64] {
        let Some(steps) = self.steps else { return &[] };
        let last = self.lanes.last();
        let width = steps.width(&state.solver.set, self.support(state));
        let end = match steps {
            Steps::Newton if last.is_none_or(|last| last.status != Status::Shortened) => width,
            // Conjugate gradients start in full batches. The one short batch comes first, where it is cheap.
            Steps::Conjugate if last.is_none() => (outlook.coming.len() - 1) % width + 1,
            _ => 0,
        };
        let coming =
            outlook.coming.get(self.lanes.len()..end.min(outlook.coming.len())).unwrap_or_default();
        let least = steps.reach() * last.map_or(state.lambda, |last| last.lambda);
        let near = coming.partition_point(|&lambda| lambda > least).max(1);
        &coming[..near.min(coming.partition_point(|&lambda| lambda > 0.0))]
    }

    fn retire(&mut self, outlook: &mut Outlook) -> Prediction {
        let lane = self.lanes.remove(0);
        self.spare.truncate(WIDTH - 1 - self.lanes.len());
        self.spare.extend(outlook.earlier.take().map(|earlier| earlier.1));
        // A model that has failed one lane would fail the next.
        self.newton.retired = lane.model.filter(|_| lane.status == Status::Solved);
        if lane.status == Status::Solved {
            return Prediction::Evaluated(lane.point);
        }
        self.failures += 1;
        self.lanes.clear();
        Prediction::Coefficients(lane.best.beta)
    }

    /// Applies `task` to each lane, with the state aimed at its λ and the accuracy that it needs.
    fn each_lane(
        &mut self,
        state: &mut PathState,
        outlook: &Outlook,
        task: impl Fn(&mut Lane, &PathState, f64),
    ) {
        for lane in &mut self.lanes {
            state.aim_at(lane.lambda, outlook.tolerance);
            task(lane, state, MARGIN * outlook.tolerance);
        }
        state.aim_at(outlook.coming[0], outlook.tolerance);
    }

    fn extend_lanes(&mut self, state: &mut PathState, outlook: &Outlook) {
        if self.lanes.iter().any(|lane| lane.point.beta.len() < state.solver.set.variables()) {
            self.each_lane(state, outlook, Lane::extend);
        }
    }

    /// One round: steps, lanes for the `starting` λ, and a pass.
    fn advance(
        &mut self,
        state: &mut PathState,
        outlook: &Outlook,
        starting: &[f64],
    ) -> Result<()> {
        let accuracy = MARGIN * outlook.tolerance;
        let is_newton = self.steps == Some(Steps::Newton);
        if is_newton && state.screener.watched_count > 0 {
            state.admit(state.screener.watched().collect());
        } else if !is_newton && !starting.is_empty() {
            self.lanes = conjugate::start(state, outlook, starting)?;
        }
        self.extend_lanes(state, outlook);
        let set = &state.solver.set;
        self.rows.take_if(|rows| rows.columns < set.z.exact.len());
        let rows = match &mut self.rows {
            Some(rows) => rows,
            none => none.insert(Rows::new(
                state.runtime,
                &set.z.exact,
                set.rows,
                (!is_newton).then_some(&set.sizes),
            )?),
        };
        let mut passes = 1;
        if is_newton {
            self.newton.step(state, rows, &mut self.lanes, accuracy)?;
            for &lambda in starting {
                self.lanes.push(self.newton.start(
                    state,
                    rows,
                    lambda,
                    self.lanes.last(),
                    accuracy,
                )?);
            }
        } else {
            state.aim_at(self.lanes[self.lanes.len() - 1].lambda, outlook.tolerance);
            passes += conjugate::step(state, rows, &mut self.lanes, accuracy)?;
        }

        let solver = &mut state.solver;
        let mut trials = Vec::new();
        for Lane { point, best, .. } in self.lanes.iter_mut().filter(|lane| !lane.is_exact()) {
            solver.objective.centre_free_steps(&solver.set, &best.beta, &mut point.beta);
            if let Some(spare) = self.spare.pop_if(|_| point.eta.is_empty()) {
                (point.eta, point.residual) = (spare.eta, spare.residual);
            }
            trials.push(point);
        }
        solver.objective.evaluate_batch(&solver.set, rows, &mut trials)?;
        solver.passes += passes;
        solver.set.z.skip_passes(passes);
        self.each_lane(state, outlook, Lane::judge);
        if !is_newton {
            conjugate::admit_ahead(state, &self.lanes)?;
        }
        Ok(())
    }
}
