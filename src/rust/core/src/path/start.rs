//! Where the driver starts: at the top of the path, or warm from a solution that it is given.

use super::copies::Copies;
use super::state::{PathState, MARGIN, ROUNDING_ERROR};
use super::task::{Storage, Task};
use crate::design::Operator;
use crate::kernels::dense;
use crate::penalty::{KktScale, ALPHA_FLOOR};
use crate::problem::{Path, Problem, Start};
use crate::runtime::Runtime;
use crate::screening::Screener;
use crate::solver::{Point, Solver, WorkingSet};
use crate::Result;
use std::collections::HashMap;

/// The violations left in the null model and in the unpenalized terms, as shares of a typical
/// gradient. λ_max inherits them.
const NULL_ACCURACY: f64 = 1e-13;
const UNPENALIZED_ACCURACY: f64 = 1e-12;
/// A largest gradient below this share of a typical one is their error, and no signal.
pub const NOISE: f64 = 1e-8;

impl<'a> PathState<'a> {
    /// Fits the null model, admits the unpenalized terms, and goes to the start.
    pub(super) fn start(
        runtime: &'a Runtime<'a>,
        task: &'a Task<'a>,
        path: &'a mut Path,
        Storage { ones, copies }: &'a Storage,
    ) -> Result<Self> {
        let Task { problem: Problem { family, regularization, options, .. }, x, .. } = task;
        // Rounded copies of a third of the columns take a twelfth of a wide x.
        let rows = ones.len();
        let most_copies = (x.matrix.columns() / 3)
            .max(4 * rows)
            .min(x.matrix.columns() + 1)
            .min(task.extent.copy_bytes / (3 * rows));
        let z = Operator::new(rows, Some((copies, most_copies)));
        let mut set = WorkingSet::new(z, family.responses(), regularization.penalty);
        if task.problem.has_intercept && std::ptr::eq(task.x, task.original) {
            set.push_intercept(x.matrix.is_dense().then_some(&ones[..]));
        }
        set.factor_bytes = task.extent.factor_bytes;
        let mut state = Self {
            runtime,
            task,
            regularization,
            path,
            solver: Solver::new(runtime, *family, task.problem.offset, set),
            screener: Screener::new(runtime, x, task.sketch, *regularization, family.responses())?,
            copies: Copies::new(task.original, *regularization),
            least_factor: regularization
                .least_factor(|j| x.size(j))
                .min(task.extent.least_streamed_factor),
            rounding_error: ROUNDING_ERROR.start,
            lambda: 0.0,
        };
        match task.problem.start.map(|start| (start, start.reference)) {
            Some((start, Some(reference))) => state.start_without_null_model(start, reference)?,
            Some((start, None)) => {
                state.start_from_null_model()?;
                state.move_if_better(start)?;
            }
            None => state.start_from_null_model()?,
        }
        // A copy that is left out may use half of what the margin spares, at the last λ.
        let last = state.kkt_scale(state.path.lambdas[state.path.lambdas.len() - 1]).of(0.0, 1.0);
        state.copies.allowed_gap =
            0.5 * (1.0 - MARGIN) * options.tolerance * last / state.path.null_residual;
        if !state.path.steps.is_empty() {
            state.resume()?;
        }
        state.solver.allow_passes(options.max_passes.saturating_sub(state.path.passes));
        Ok(state)
    }

    fn start_from_null_model(&mut self) -> Result<()> {
        let Problem { family, offset, .. } = self.task.problem;
        let has_intercept = self.solver.set.variables() > 0;
        let intercepts = has_intercept.then(|| family.starting_intercepts(offset));
        self.solver.start_at(intercepts.unwrap_or_default())?;
        self.solve_unpenalized(self.mean_residual(&self.solver.point)?, NULL_ACCURACY)?;
        self.path.null_deviance = 2.0 * (self.solver.point.loss + self.task.problem.constant_loss);
        self.path.null_residual = self.mean_residual(&self.solver.point)?;
        let is_unpenalized = |&group: &u32| self.regularization.factor(group) == 0.0;
        self.admit(self.screener.watched().filter(is_unpenalized).collect());
        if self.path.steps.is_empty() {
            self.find_top()?;
        }
        Ok(())
    }

    /// No λ leaves every coefficient at 0, so λ_max is a convention, as it is for a ridge.
    fn start_without_null_model(&mut self, start: Start, reference: f64) -> Result<()> {
        let (problem, regularization) = (self.task.problem, self.regularization);
        let eta = vec![reference; problem.weights.len()];
        let mut reference = Point { residual: eta.clone(), eta, ..Point::default() };
        let loss = problem.family.evaluate(&reference.eta, &mut reference.residual)?;
        self.path.null_deviance = 2.0 * (loss + problem.constant_loss);
        self.path.null_residual = self.mean_residual(&reference)?;
        self.path.null_lambda = f64::INFINITY;
        let unpenalized = self.screener.watched().filter(|&g| regularization.factor(g) == 0.0);
        unpenalized.collect::<Vec<_>>().into_iter().for_each(|group| self.admit_one(group));
        let largest = self.screener.largest(&reference.residual)?;
        self.lambda = largest.map_or(0.0, |top| top.score / regularization.alpha.max(ALPHA_FLOOR));
        self.path.lambdas = problem.options.lambdas.values(self.lambda);
        let beta = self.admit_start(start);
        self.solver.start_at(beta)
    }

    /// A loss that is not convex can have a plateau between the null model and the solution.
    fn move_if_better(&mut self, start: Start) -> Result<()> {
        let beta = self.admit_start(start);
        self.solver.extend_point();
        let null = self.solver.point.clone();
        self.solver.set.level = self.regularization.level(self.path.lambdas[0]);
        let penalty = self.solver.set.penalty_change(&null.beta, &beta);
        self.solver.move_to(beta.clone())?;
        let is_better = self.solver.point.loss + penalty < null.loss;
        self.solver.start_at(if is_better { beta } else { null.beta })
    }

    /// Admits the groups that `start` uses, and returns it as a point of the working set.
    fn admit_start(&mut self, start: Start) -> Vec<f64> {
        let is_used = |group: &u32| {
            let columns = self.regularization.groups.columns(group);
            columns.iter().any(|&j| start.coefficients[j as usize] != 0.0)
        };
        let used: Vec<u32> = self.screener.watched().filter(is_used).collect();
        used.into_iter().for_each(|group| self.admit_one(group));
        let coefficients = (0..).zip(start.coefficients.iter().copied());
        let mut beta = vec![0.0; self.solver.set.variables()];
        self.standardize(0, start.intercept, coefficients, &mut beta);
        beta
    }

    /// Writes one response's `coefficients`, by column and on the scale of x, into the set's `beta`.
    fn standardize(
        &self,
        response: usize,
        mut intercept: f64,
        coefficients: impl Iterator<Item = (u32, f64)>,
        beta: &mut [f64],
    ) {
        let set = &self.solver.set;
        let positions: HashMap<Option<u32>, usize> = set.columns.iter().copied().zip(0..).collect();
        for (column, b) in coefficients.filter(|entry| entry.1 != 0.0) {
            let Some(position) = positions.get(&Some(column)) else { continue };
            let transform = self.task.original.transforms[column as usize];
            beta[position * set.responses + response] = b / transform.multiplier;
            intercept += transform.centre * b;
        }
        if let Some(position) = positions.get(&None) {
            beta[position * set.responses + response] = intercept;
        }
    }

    fn solve_unpenalized(&mut self, typical_gradient: f64, accuracy: f64) -> Result<()> {
        self.solver.set.set_kkt_scale(KktScale::default().at_least(typical_gradient));
        self.solver.solve(accuracy).map(drop)
    }

    /// Fits the unpenalized terms, finds λ_max, and lays out the path's values of λ.
    fn find_top(&mut self) -> Result<()> {
        let (options, alpha) = (self.task.problem.options, self.regularization.alpha);
        let mut at_null = None;
        if options.starts_from_null_gradient {
            at_null = self.screener.largest(&self.solver.point.residual)?;
        }
        self.solve_unpenalized(self.path.null_residual, UNPENALIZED_ACCURACY)?;
        let largest = self.screener.largest(&self.solver.point.residual)?.filter(|top| {
            let size = self.regularization.group_size(top.group, |j| self.task.x.size(j));
            top.score * self.regularization.factor(top.group)
                > NOISE * self.path.null_residual * size
        });
        self.lambda =
            largest.map_or(0.0, |top| at_null.unwrap_or(top).score / alpha.max(ALPHA_FLOOR));
        self.path.null_lambda = largest.map_or(0.0, |top| top.score / alpha);
        self.path.lambdas = options.lambdas.values(self.lambda);
        Ok(())
    }

    /// Goes to the path's last solution.
    fn resume(&mut self) -> Result<()> {
        let last = self.path.steps.len() - 1;
        let groups = self.path.active_groups(last).into_iter();
        self.admit(groups.filter(|&group| self.screener.is_watched(group)).collect());
        let mut beta = vec![0.0; self.solver.set.variables()];
        for (k, matrix) in self.path.coefficients.iter().enumerate() {
            let intercept = self.path.intercepts[last * self.solver.set.responses + k]
                - self.task.response_means.get(k).unwrap_or(&0.0);
            self.standardize(k, intercept, matrix.column(last), &mut beta);
        }
        self.lambda = self.path.steps[last].lambda.min(self.path.null_lambda);
        self.solver.move_to(beta)
    }

    /// The mean absolute residual at a point, kept clear of rounding error.
    fn mean_residual(&self, point: &Point) -> Result<f64> {
        let problem = self.task.problem;
        let size = match problem.residual_scale {
            Some(size) => size,
            None => {
                let floor = 1e-4 * dense::sum(&problem.family.curvature(&point.eta)?.bound);
                point.residual.iter().map(|r| r.abs()).sum::<f64>().max(floor)
            }
        };
        Ok(size.max(f64::MIN_POSITIVE.sqrt()))
    }
}
