//! One λ of a batch, and the line search that keeps its objective from rising.

use crate::path::state::PathState;
use crate::penalty::Level;
use crate::solver::{Point, QuadraticModel};

#[derive(Clone, Copy, PartialEq)]
pub enum Status {
    /// The coefficients have yet to be evaluated.
    Trial,
    /// The same, after a trial that raised the objective.
    Shortened,
    /// The point is exact, and the best so far.
    Evaluated,
    Solved,
}

pub struct Lane {
    pub lambda: f64,
    pub level: Level,
    pub point: Point,
    pub status: Status,
    /// The point with the least objective so far, without its η and residual.
    pub best: Point,
    /// The violation there, and its ratio to the one before.
    pub violation: f64,
    pub contraction: f64,
    pub evaluations: usize,
    pub model: Option<QuadraticModel>,
}

pub fn without_rows(point: &Point) -> Point {
    let Point { beta, gradient, loss, .. } = point;
    Point { beta: beta.clone(), gradient: gradient.clone(), loss: *loss, ..Point::default() }
}

impl Lane {
    /// A lane that is to try the coefficients of `point`, and can fall back on `best`.
    pub fn new(state: &PathState, lambda: f64, point: Point, best: &Point) -> Self {
        Self {
            lambda,
            level: state.regularization.level(lambda),
            point,
            status: Status::Trial,
            best: without_rows(best),
            violation: f64::INFINITY,
            contraction: 0.0,
            evaluations: 0,
            model: None,
        }
    }

    pub fn is_exact(&self) -> bool {
        matches!(self.status, Status::Evaluated | Status::Solved)
    }

    pub fn try_next(&mut self, beta: Vec<f64>) {
        self.point.beta = beta;
        self.status = Status::Trial;
    }

    /// Accepts a trial that has just been evaluated, or halves the step to it. The state must aim at
    /// the lane's λ.
    pub fn judge(&mut self, state: &PathState, accuracy: f64) {
        if self.is_exact() {
            return;
        } else if let (Some(model), 1..) = (&mut self.model, self.evaluations) {
            model.rescale(&self.best, &self.point);
        }
        let solver = &state.solver;
        let Point { beta, loss, gradient, .. } = &mut self.point;
        let change = *loss - self.best.loss + solver.set.penalty_change(&self.best.beta, beta);
        let violation = solver.set.violation(beta, gradient);
        self.evaluations += 1;
        if violation.is_finite() && change <= solver.objective.noise(self.best.loss) {
            self.best = without_rows(&self.point);
            self.contraction =
                if self.status == Status::Shortened { 1.0 } else { violation / self.violation };
            self.set_violation(violation, accuracy);
        } else {
            beta.iter_mut().zip(&self.best.beta).for_each(|(b, best)| *b = 0.5 * (*b + best));
            self.status = Status::Shortened;
        }
    }

    /// Extends it to variables that have joined the set, at 0. The state must aim at the lane's λ.
    pub fn extend(&mut self, state: &PathState, accuracy: f64) {
        let set = &state.solver.set;
        self.best.beta.resize(set.variables(), 0.0);
        self.point.beta.resize(set.variables(), 0.0);
        if self.is_exact() {
            set.extend_gradient(state.runtime, &self.point.residual, &mut self.point.gradient);
            self.set_violation(set.violation(&self.point.beta, &self.point.gradient), accuracy);
        } else {
            self.point.gradient.resize(set.variables(), 0.0);
        }
    }

    fn set_violation(&mut self, violation: f64, accuracy: f64) {
        self.violation = violation;
        self.status = if violation <= accuracy { Status::Solved } else { Status::Evaluated };
    }
}
