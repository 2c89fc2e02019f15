//! Step (b): the problem restricted to the working set, by proximal Newton steps.
//!
//! Each iteration asks a `Method` for a point that lowers a quadratic model, then searches towards
//! it on the true objective. Only the true gradient ends the loop, so a method may be as stale or
//! inexact as is cheapest.

mod active_set;
mod batch;
mod descent;
mod gram;
mod homotopy;
mod method;
mod norms;
mod objective;
mod planner;
mod ratio_test;
mod woodbury;
mod working_set;

pub use active_set::{Hessian, QuadraticModel};
pub use gram::SingleGram;
pub use method::Model;
pub use objective::{Objective, Point};
pub use working_set::WorkingSet;

use crate::family::Family;
use crate::penalty::Level;
use crate::runtime::Runtime;
use crate::{Error, Result};
use objective::{Move, Precision, Proposal};
use planner::Planner;

/// After this many iterations without measurable progress, rounding error is taken to be the cause.
const PATIENCE: usize = 12;
/// A solve that takes this many iterations, or stalls, may be held up by an approximate G.
const SLOW_STEPS: usize = 25;
/// Progress is a fall in the violation to this share of its least so far.
const VIOLATION_PROGRESS: f64 = 0.9;
/// So is a fall in the objective by this share of the starting loss.
const OBJECTIVE_PROGRESS: f64 = 1e-13;
/// The passes allowed for the unpenalized terms, before the user's limit applies.
const STARTING_PASSES: usize = 10_000;
/// Enough halvings to take any step down to rounding error.
const MOST_HALVINGS: usize = 40;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Outcome {
    Converged,
    OutOfPasses,
    Stalled,
}

pub struct Solver<'a> {
    runtime: &'a Runtime<'a>,
    pub objective: Objective<'a>,
    pub set: WorkingSet<'a>,
    pub point: Point,
    pub passes: usize,
    max_passes: usize,
    planner: Planner,
}

impl<'a> Solver<'a> {
    pub fn new(
        runtime: &'a Runtime<'a>,
        family: &'a dyn Family,
        offset: Option<&'a [f64]>,
        set: WorkingSet<'a>,
    ) -> Self {
        Self {
            runtime,
            objective: Objective { runtime, family, offset, starting_loss: 0.0 },
            set,
            point: Point::default(),
            passes: 0,
            max_passes: STARTING_PASSES,
            planner: Planner::new(),
        }
    }

    /// Goes to the first point, which must be valid.
    pub fn start_at(&mut self, beta: Vec<f64>) -> Result<()> {
        self.move_to(beta)?;
        self.objective.starting_loss = self.point.loss.abs();
        self.point.loss.is_finite().then_some(()).ok_or(Error::InvalidStart)
    }

    pub fn allow_passes(&mut self, passes: usize) {
        self.max_passes = self.passes.saturating_add(passes);
    }

    pub fn is_out_of_passes(&self) -> bool {
        self.passes >= self.max_passes
    }

    /// Evaluates the point `beta` exactly, and goes there.
    pub fn move_to(&mut self, beta: Vec<f64>) -> Result<()> {
        self.point = self.objective.evaluate(&self.set, beta)?;
        self.extend_point();
        Ok(())
    }

    /// Goes to `beta`, or to the `fallback` if that is better.
    pub fn restart_at(&mut self, mut beta: Vec<f64>, fallback: &Point) -> Result<()> {
        self.move_to(beta.clone())?;
        if self.point.loss <= fallback.loss {
            return Ok(());
        }
        beta.fill(0.0);
        beta[..fallback.beta.len()].copy_from_slice(&fallback.beta);
        self.planner.forget_curvatures();
        self.move_to(beta)
    }

    /// Extends the point to variables that have joined the set, at 0.
    pub fn extend_point(&mut self) {
        let point = &mut self.point;
        point.beta.resize(self.set.variables(), 0.0);
        self.set.extend_gradient(self.runtime, &point.residual, &mut point.gradient);
    }

    pub fn violation(&self) -> f64 {
        self.set.violation(&self.point.beta, &self.point.gradient)
    }

    /// Tells the method in use that the next solution is expected `ratio` of a step further on the
    /// line from `earlier`. True if the method needs no other warm start.
    pub fn anticipate(&mut self, earlier: &mut Point, ratio: f64) -> bool {
        let model = Model::new(&self.objective, &self.set, &self.point);
        self.planner.method().anticipate(model, earlier, ratio)
    }

    /// The passes in a recent step of descent, if that is the method in use.
    pub fn descent_passes(&self) -> Option<f64> {
        self.planner.descent_passes()
    }

    /// The point `beta`, evaluated, if it has a lower objective than the present one.
    pub fn better_point(&mut self, mut beta: Vec<f64>) -> Result<Option<Point>> {
        beta.resize(self.set.variables(), 0.0);
        let proposal = Proposal::new(beta, 0);
        let found = self.objective.search(&self.set, &self.point, proposal, 1, &mut self.passes)?;
        Ok(found.map(|found| found.point))
    }

    /// Iterates until no KKT violation in the set exceeds `accuracy`.
    pub fn solve(&mut self, accuracy: f64) -> Result<Outcome> {
        let mut best = f64::INFINITY;
        let mut idle = 0;
        let mut steps = 0;
        loop {
            self.runtime.check()?;
            steps += 1;
            if (steps == SLOW_STEPS || idle == PATIENCE)
                && self.planner.method().stop_approximating()
            {
                idle = 0;
            }
            self.set.take_tangent(&self.point.beta);
            self.choose_layout()?;
            if self.set.z.is_rounded() {
                // Only exact steps can show a stall.
                (best, idle) = (f64::INFINITY, 0);
            }
            let violation = self.violation();
            if violation <= accuracy {
                return Ok(Outcome::Converged);
            } else if self.is_out_of_passes() {
                return Ok(Outcome::OutOfPasses);
            } else if self.set.z.is_rounded() && !self.set.z.rounding.allows_step() {
                self.recover()?;
                continue;
            } else if violation < VIOLATION_PROGRESS * best {
                (best, idle) = (violation, 0);
            } else if idle >= PATIENCE {
                return Ok(Outcome::Stalled);
            }
            idle += 1;
            match self.step(accuracy, violation) {
                Ok(Some(change)) if change < -OBJECTIVE_PROGRESS * self.objective.starting_loss => {
                    idle = 0
                }
                Ok(Some(_)) => {}
                Ok(None) => self.recover()?,
                // A factor that could not be finished is of no further use.
                Err(Error::NoCurvature) => {
                    self.planner = Planner::new();
                    return self.make_exact().map(|()| Outcome::Stalled);
                }
                Err(error) => return Err(error),
            }
        }
    }

    /// Returns the change in the objective, if a better point was found.
    fn step(&mut self, accuracy: f64, violation: f64) -> Result<Option<f64>> {
        let budget = self.max_passes - self.passes;
        let model = Model::new(&self.objective, &self.set, &self.point);
        let model = Model { accuracy, violation, budget, ..model };
        let proposal = self.planner.propose(model)?;
        let found = self.objective.search(
            &self.set,
            &self.point,
            proposal,
            MOST_HALVINGS,
            &mut self.passes,
        )?;
        let Some(Move { point, change, is_whole }) = found else { return Ok(None) };
        self.planner.note_move(model, &point, is_whole);
        self.point = point;
        Ok(Some(change))
    }

    /// Whether the point meets `accuracy` when evaluated exactly, as it then has been.
    pub fn confirm(&mut self, accuracy: f64) -> Result<bool> {
        self.make_exact()?;
        let violation = self.violation();
        let is_met = violation <= accuracy;
        if is_met {
            self.set.z.rounding.note_solution(self.passes);
        } else if !(self.set.z.is_rounded()
            && self.set.z.rounding.allows_miss(violation / accuracy))
        {
            self.recover()?;
        }
        Ok(is_met)
    }

    fn make_exact(&mut self) -> Result<()> {
        match std::mem::take(&mut self.point.precision) {
            Precision::Exact => {}
            Precision::ForecastGradient => {
                self.point.gradient.clear();
                self.extend_point();
            }
            Precision::Rounded => self.move_to(self.point.beta.clone())?,
        }
        Ok(())
    }

    /// After a setback, gives up the rounded predictors if they are in use, or else the method.
    fn recover(&mut self) -> Result<()> {
        if self.set.z.is_rounded() {
            self.set.z.give_up_rounding();
            self.planner.forget_curvatures();
        } else {
            self.planner.note_failure();
        }
        self.make_exact()
    }

    /// Lets the columns be packed or rounded. Rounding is ruled out for a method that would otherwise
    /// finish in one step, and for a lasso on several classes, whose Hessian is singular.
    fn choose_layout(&mut self) -> Result<()> {
        if self.set.responses == 1 {
            self.set.z.pack_if_it_pays(self.runtime, self.passes)?;
        }
        let is_lasso = self.set.level.l2 == 0.0 && self.set.is_separable();
        let needs_exact = match self.objective.family.is_quadratic() {
            true => is_lasso || self.planner.method().is_exact(),
            false => is_lasso && self.set.responses > 1,
        };
        match needs_exact {
            true if self.set.z.is_rounded() => self.recover(),
            false if self.set.level != Level::default() => {
                self.set.z.round_if_it_pays(self.runtime, self.passes)
            }
            _ => Ok(()),
        }
    }
}
