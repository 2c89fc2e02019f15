//! Step (b): the problem restricted to the working set, by proximal Newton steps.
//!
//! Each iteration asks one of three methods for a point that lowers a quadratic model,
//! then searches towards it on the true objective. Only the true gradient ends the loop,
//! so a method may be as stale or inexact as is cheapest.

mod cholesky;
mod conjugate;
mod descent;
mod dual;
mod face;
mod hessian;
mod homotopy;
mod planner;
mod rounding;
mod secant;
mod spike;
mod subspace;
mod support;
mod tableau;
mod triangular;
mod walk;
mod working_set;

pub use cholesky::factor_in_place;
pub use rounding::Rounding;
pub use working_set::WorkingSet;

use crate::design;
use crate::family::Family;
use crate::kernels::dense;
use crate::penalty::Level;
use crate::runtime::Runtime;
use crate::{Error, Result};
use planner::Planner;
use subspace::Subspace;

/// Iterations without measurable progress after which rounding is to blame.
const PATIENCE: usize = 12;
/// The passes allowed for the unpenalized terms, before the user's limit applies.
const STARTING_PASSES: usize = 10_000;
const SUFFICIENT_DECREASE: f64 = 1e-4;

#[derive(Clone, Default)]
pub struct Point {
    pub beta: Vec<f64>,
    pub eta: Vec<f64>,
    pub residual: Vec<f64>,
    /// `Zᵀ·residual`: minus the gradient of the loss.
    pub gradient: Vec<f64>,
    pub loss: f64,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Outcome {
    Converged,
    OutOfPasses,
    Stalled,
}

/// What a method needs to propose a step.
#[derive(Clone, Copy)]
struct Model<'m> {
    runtime: &'m Runtime<'m>,
    family: &'m dyn Family,
    set: &'m WorkingSet<'m>,
    point: &'m Point,
    level: Level,
    /// The violation to aim for.
    accuracy: f64,
    violation: f64,
    passes_left: usize,
}

impl Model<'_> {
    fn is_quadratic(&self) -> bool {
        self.family.least_squares_targets().is_some()
    }
}

/// A point that lowers the objective by `−change`, and whether it took the whole step proposed.
struct Move {
    point: Point,
    change: f64,
    is_whole: bool,
}

pub fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

pub fn extrapolated(now: &[f64], earlier: &[f64], ratio: f64) -> Vec<f64> {
    now.iter().zip(earlier).map(|(now, earlier)| now + ratio * (now - earlier)).collect()
}

pub struct Solver<'a> {
    runtime: &'a Runtime<'a>,
    family: &'a dyn Family,
    offset: Option<&'a [f64]>,
    pub set: WorkingSet<'a>,
    pub point: Point,
    pub passes: usize,
    max_passes: usize,
    /// The scale of the rounding error in the loss.
    starting_loss: f64,
    planner: Planner,
    subspace: Subspace,
    rounding: Rounding<'a>,
    /// Whether `point` has moved by rounded predictors since its last exact evaluation.
    is_rough: bool,
}

impl<'a> Solver<'a> {
    pub fn new(
        runtime: &'a Runtime<'a>,
        family: &'a dyn Family,
        offset: Option<&'a [f64]>,
        set: WorkingSet<'a>,
        rounding: Rounding<'a>,
        start: Vec<f64>,
    ) -> Result<Self> {
        let mut solver = Self {
            runtime,
            family,
            offset,
            set,
            point: Point::default(),
            passes: 0,
            max_passes: STARTING_PASSES,
            starting_loss: 0.0,
            planner: Planner::default(),
            subspace: Subspace::default(),
            rounding,
            is_rough: false,
        };
        solver.point = solver.evaluate(start)?;
        solver.starting_loss = solver.point.loss.abs();
        solver.catch_up();
        match solver.point.loss.is_finite() {
            true => Ok(solver),
            false => Err(Error::InvalidStart),
        }
    }

    pub fn allow_passes(&mut self, passes: usize) {
        self.max_passes = self.passes.saturating_add(passes);
    }

    /// Extends the point to variables that have joined the set, at 0.
    pub fn catch_up(&mut self) {
        let point = &mut self.point;
        point.beta.resize(self.set.variables(), 0.0);
        self.set.extend_products(self.runtime, &point.residual, &mut point.gradient);
    }

    pub fn violation(&self, level: Level) -> f64 {
        self.set.violation(level, &self.point.beta, &self.point.gradient)
    }

    /// Prepares for the solution at `level`, which is expected `ratio` of a step beyond the
    /// current point on the line from `earlier`.
    pub fn anticipate(&mut self, level: Level, mut earlier: Point, ratio: f64) -> Result<()> {
        earlier.beta.resize(self.set.variables(), 0.0);
        if self.is_plain_ridge(level) {
            if let Some(step) = self.subspace.best_step(self.runtime, &self.set, level, &self.point)
            {
                return self.try_ahead(level, 1.0, &step);
            }
            self.subspace = Subspace::default();
        }
        if let Some(face) = self.planner.face() {
            // A Newton step that knows the line's curvature follows it, and its kinks too.
            self.set.extend_products(self.runtime, &earlier.residual, &mut earlier.gradient);
            face.note_move(&earlier, &self.point);
            face.expect_gradient(extrapolated(&self.point.gradient, &earlier.gradient, ratio));
        } else if !self.planner.is_exact() {
            self.try_ahead(level, ratio, &difference(&self.point.beta, &earlier.beta))?;
        }
        Ok(())
    }

    fn is_plain_ridge(&self, level: Level) -> bool {
        level.l1 == 0.0 && level.l2 > 0.0 && self.family.least_squares_targets().is_some()
    }

    /// Moves `length` along `direction`, if that lowers the objective.
    fn try_ahead(&mut self, level: Level, length: f64, direction: &[f64]) -> Result<()> {
        let target = self.set.projected_step(level, &self.point.beta, length, direction);
        if let Some(Move { point, .. }) = self.search(level, target, 1)? {
            self.move_to(point);
        }
        Ok(())
    }

    /// Iterates until no KKT violation in the set exceeds `accuracy`.
    pub fn solve(&mut self, level: Level, accuracy: f64) -> Result<Outcome> {
        let (mut best, mut idle) = (f64::INFINITY, 0);
        loop {
            self.runtime.check()?;
            self.round_if_it_pays(level)?;
            let violation = self.violation(level);
            if violation <= accuracy {
                return Ok(Outcome::Converged);
            } else if self.passes >= self.max_passes {
                return Ok(Outcome::OutOfPasses);
            } else if self.rounding.is_on() && !self.rounding.allows_step() {
                self.stop_rounding()?;
                continue;
            } else if violation < 0.9 * best {
                (best, idle) = (violation, 0);
            } else if idle >= PATIENCE && !self.rounding.is_on() {
                return Ok(Outcome::Stalled);
            }
            let model = Model {
                runtime: self.runtime,
                family: self.family,
                set: &self.set,
                point: &self.point,
                level,
                // A direction that is to serve many λ is worth finding well.
                accuracy: if self.is_plain_ridge(level) { 0.3 * accuracy } else { accuracy },
                violation,
                passes_left: self.max_passes - self.passes,
            };
            let (target, passes) = self.planner.propose(model)?;
            self.passes += passes;
            idle += 1;
            let Some(Move { point, change, is_whole }) = self.search(level, target, 40)? else {
                match self.rounding.is_on() {
                    true => self.stop_rounding()?,
                    false => self.planner.note_failure(),
                }
                continue;
            };
            if change < -1e-13 * self.starting_loss {
                idle = 0;
            }
            self.planner.note_move(&self.point, &point);
            if self.is_plain_ridge(level) {
                self.subspace.note_move(&self.set, &self.point, &point);
            }
            if let Some(face) = self.planner.face() {
                face.note_move(&self.point, &point);
                face.judge(&self.set, level, &point, is_whole);
            }
            self.move_to(point);
        }
    }

    /// Whether the point meets `accuracy` by the exact predictors. It is then their solution.
    pub fn confirm(&mut self, level: Level, accuracy: f64) -> Result<bool> {
        if self.violation(level) > accuracy {
            return Ok(false);
        } else if self.is_rough {
            self.evaluate_afresh()?;
            if self.violation(level) > accuracy {
                if !self.rounding.allows_miss() {
                    self.stop_rounding()?;
                }
                return Ok(false);
            }
        }
        self.rounding.note_solution(self.passes);
        Ok(true)
    }

    fn move_to(&mut self, point: Point) {
        (self.point, self.is_rough) = (point, self.rounding.is_on());
    }

    /// Methods that finish in one step gain nothing from rounding, and would lose that.
    fn round_if_it_pays(&mut self, level: Level) -> Result<()> {
        let is_lasso = level.l2 == 0.0 && self.set.is_separable();
        let is_direct =
            self.family.least_squares_targets().is_some() && (is_lasso || self.planner.is_exact());
        if !self.rounding.is_on() {
            if is_direct
                || level == Level::default()
                || !self.rounding.would_pay(&self.set, self.passes)
            {
                return Ok(());
            }
        } else if is_direct {
            return self.stop_rounding();
        }
        self.rounding.catch_up(&mut self.set)
    }

    fn stop_rounding(&mut self) -> Result<()> {
        self.rounding.give_up(&mut self.set);
        self.planner.drop_face();
        self.evaluate_afresh()
    }

    fn evaluate_afresh(&mut self) -> Result<()> {
        let beta = std::mem::take(&mut self.point.beta);
        (self.point, self.is_rough) = (self.evaluate(beta)?, false);
        self.catch_up();
        Ok(())
    }

    /// η is rebuilt from β, so no error accumulates along the path.
    fn evaluate(&self, beta: Vec<f64>) -> Result<Point> {
        let len = self.set.rows * self.set.responses;
        let mut eta = self.offset.map_or_else(|| vec![0.0; len], <[f64]>::to_vec);
        design::combine(self.runtime, &self.set.exact, &beta, self.set.rows, &mut eta);
        self.complete(beta, eta)
    }

    fn complete(&self, beta: Vec<f64>, eta: Vec<f64>) -> Result<Point> {
        self.runtime.check()?;
        let mut residual = vec![0.0; eta.len()];
        let loss = self.family.evaluate(&eta, &mut residual)?;
        Ok(Point { beta, eta, residual, gradient: Vec::new(), loss })
    }

    /// The point `step` away, without its gradient, and the change in the loss.
    fn try_step(&self, target: Vec<f64>, step: &[f64]) -> Result<(Point, f64)> {
        let from = &self.point;
        if !self.rounding.is_on() {
            return self.evaluate(target).map(|trial| {
                let change = trial.loss - from.loss;
                (trial, change)
            });
        }
        let mut eta = vec![0.0; from.eta.len()];
        self.set.combine(self.runtime, step, &mut eta);
        // The first-order term is known exactly, so the rounded one is replaced.
        let correction = dense::dot(&from.residual, &eta) - dense::dot(&from.gradient, step);
        dense::axpy(&mut eta, 1.0, &from.eta);
        let trial = self.complete(target, eta)?;
        let change = trial.loss - from.loss + correction;
        Ok((trial, change))
    }

    fn gradient_at(&self, residual: &[f64]) -> Vec<f64> {
        if !self.rounding.is_on() {
            return self.set.products(self.runtime, residual);
        }
        let mut gradient =
            self.set.products(self.runtime, &difference(residual, &self.point.residual));
        dense::axpy(&mut gradient, 1.0, &self.point.gradient);
        gradient
    }

    /// Halves the step to `target` until the objective falls enough.
    fn search(&mut self, level: Level, mut target: Vec<f64>, tries: usize) -> Result<Option<Move>> {
        let noise = 1e-9 * (self.starting_loss + self.point.loss.abs()) + f64::MIN_POSITIVE;
        for halvings in 0..tries {
            let step = difference(&target, &self.point.beta);
            let penalty_change = self.set.penalty_change(level, &self.point.beta, &target);
            let predicted = penalty_change - dense::dot(&self.point.gradient, &step);
            if predicted >= 0.0 || !predicted.is_finite() {
                break;
            }
            self.passes += 1;
            let (mut point, loss_change) = self.try_step(target, &step)?;
            let change = loss_change + penalty_change;
            if change <= noise {
                point.gradient = self.gradient_at(&point.residual);
                // Where rounding hides the change, the trapezoid rule still resolves it.
                let at_end = penalty_change - dense::dot(&point.gradient, &step);
                let resolved = if change < -noise { change } else { 0.5 * (predicted + at_end) };
                if resolved <= SUFFICIENT_DECREASE * predicted {
                    return Ok(Some(Move { point, change, is_whole: halvings == 0 }));
                }
            }
            target = self.point.beta.clone();
            dense::axpy(&mut target, 0.5, &step);
        }
        Ok(None)
    }
}
