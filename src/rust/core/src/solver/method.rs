//! What an inner method is given, and what it must offer. Costs are in dense multiply-adds.

use super::objective::{Objective, Point, Proposal};
use super::working_set::WorkingSet;
use crate::family::Family;
use crate::penalty::{Level, ScalarTerm};
use crate::runtime::Runtime;
use crate::Result;

/// The quadratic model of the loss at `point`, plus the penalty, on the working set.
#[derive(Clone, Copy)]
pub struct Model<'m> {
    pub runtime: &'m Runtime<'m>,
    pub family: &'m dyn Family,
    pub set: &'m WorkingSet<'m>,
    pub point: &'m Point,
    /// That of the set, unless the model is of a coming λ.
    pub level: Level,
    /// The violation to aim for, and the present one, as fractions of the KKT scale.
    pub accuracy: f64,
    pub violation: f64,
    /// The most passes that the step should spend.
    pub budget: usize,
}

impl<'m> Model<'m> {
    /// A model with no aim and no budget yet.
    pub fn new(objective: &Objective<'m>, set: &'m WorkingSet<'m>, point: &'m Point) -> Self {
        let Objective { runtime, family, .. } = *objective;
        Self {
            runtime,
            family,
            set,
            point,
            level: set.level,
            accuracy: 0.0,
            violation: 0.0,
            budget: 0,
        }
    }

    pub fn is_quadratic(&self) -> bool {
        self.family.is_quadratic()
    }

    #[inline(always)]
    pub fn scalar(&self, variable: usize) -> ScalarTerm {
        self.set.scalar_at(self.level, variable)
    }

    /// The direction of steepest descent for a variable that is a block by itself.
    #[inline(always)]
    pub fn descent(&self, variable: usize) -> f64 {
        self.scalar(variable).descent(self.point.beta[variable], self.point.gradient[variable])
    }
}

/// The size of the job, which all the methods' costs depend on.
#[derive(Clone, Copy)]
pub struct Load {
    /// The variables that a step will move.
    pub support: f64,
    /// A running mean of the variables that enter or leave in one step.
    pub turnover: f64,
    /// The cost of one pass each way, and of one column of the Gram matrix among others.
    pub pass: f64,
    pub gram_column: f64,
}

#[derive(Clone, Copy)]
pub struct Cost {
    pub setup: f64,
    pub per_step: f64,
}

/// A way to lower the model. A new one implements this, and is listed in `Planner::new`.
pub trait Method {
    /// `None` where the method does not apply.
    fn cost(&self, model: Model, load: Load) -> Option<Cost>;

    /// `None` if it finds that it does not apply after all. `cost` must then say so.
    fn step(&mut self, model: Model) -> Result<Option<Proposal>>;

    /// Forgets what it holds, because it is out of use, or has `failed` to find a better point.
    fn reset(&mut self, failed: bool);

    /// Whether one step solves the problem, so that no warm start helps.
    fn is_exact(&self) -> bool {
        false
    }

    /// If it has been using an approximate G, it stops for good, and returns true.
    fn stop_approximating(&mut self) -> bool {
        false
    }

    /// Offers the line from the `earlier` solution, on which the next is expected `ratio` of a step
    /// further. True if the method needs no other warm start.
    fn anticipate(&mut self, _model: Model, _earlier: &mut Point, _ratio: f64) -> bool {
        self.is_exact()
    }

    /// Reports where the search along its step ended.
    fn note_move(&mut self, _model: Model, _to: &Point, _is_whole_step: bool) {}
}
