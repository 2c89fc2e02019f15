//! Where the driver starts: at the top of the path, or warm from a solution that it is given.

use super::{Copies, Driver, Task, MARGIN, ROUNDING_ERROR};
use crate::design::Codes;
use crate::kernels::dense;
use crate::penalty::{Yardstick, ALPHA_FLOOR};
use crate::problem::{Path, Problem};
use crate::runtime::Runtime;
use crate::screening::Screener;
use crate::solver::{Solver, WorkingSet};
use crate::Result;
use std::collections::HashMap;

/// The violations left in the null model and in the unpenalized terms, as shares of a typical
/// gradient. λ_max inherits them.
const NULL_ACCURACY: f64 = 1e-13;
const UNPENALIZED_ACCURACY: f64 = 1e-12;
/// A largest gradient below this share of a typical one is their error, and no signal.
const NOISE: f64 = 1e-8;

impl<'a> Driver<'a> {
    /// Fits the null model, admits the unpenalized terms, and goes to the start.
    pub(super) fn start(
        runtime: &'a Runtime<'a>,
        task: &'a Task<'a>,
        path: &'a mut Path,
        ones: &'a [f64],
        codes: &'a Codes,
    ) -> Result<Self> {
        let Task { problem: Problem { family, regularization, options, .. }, x, .. } = task;
        let mut set = WorkingSet::new(ones.len(), family.responses(), regularization.penalty);
        let mut intercepts = Vec::new();
        if task.problem.has_intercept && std::ptr::eq(task.x, task.original) {
            set.push_intercept(ones);
            intercepts = family.starting_intercepts();
        }
        // Rounded copies of a third of the columns take a twelfth of a wide x.
        let rounded = (
            codes,
            (x.matrix.columns() / 3)
                .max(4 * ones.len())
                .min(task.extent.copy_bytes / (3 * ones.len())),
        );
        set.factor_bytes = task.extent.factor_bytes;
        let mut driver = Self {
            runtime,
            task,
            regularization,
            path,
            solver: Solver::new(runtime, *family, task.problem.offset, set, rounded, intercepts)?,
            screener: Screener::new(runtime, x, task.sketch, *regularization, family.responses())?,
            copies: Copies::new(task.original, *regularization),
            lightest: regularization.lightest(|j| x.size(j)).min(task.extent.lightest_streamed),
            rounding_error: ROUNDING_ERROR.start,
            candidates: Vec::new(),
            lambda: 0.0,
            earlier: None,
            guesses: Vec::new(),
            krylov: None,
        };
        driver.solve_unpenalized(driver.mean_residual()?, NULL_ACCURACY)?;
        driver.path.null_deviance = 2.0 * driver.solver.point.loss;
        driver.path.null_residual = driver.mean_residual()?;
        driver.admit(
            driver
                .screener
                .watched()
                .filter(|&group| regularization.factor(group) == 0.0)
                .collect(),
        );
        if driver.path.steps.is_empty() {
            driver.find_top()?;
        }
        // A copy that is left out may use half of what the margin spares, at the last λ.
        let last =
            driver.yardstick(driver.path.lambdas[driver.path.lambdas.len() - 1]).of(0.0, 1.0);
        driver.copies.allowed_gap =
            0.5 * (1.0 - MARGIN) * options.tolerance * last / driver.path.null_residual;
        if !driver.path.steps.is_empty() {
            driver.resume()?;
        }
        driver.solver.allow_passes(options.max_passes.saturating_sub(driver.path.passes));
        if let Some((lambda, _)) = driver.path.next_lambdas().filter(|_| regularization.alpha > 0.0)
        {
            let threshold = regularization.strong_threshold(
                driver.next_on_way(driver.lambda, lambda).min(driver.lambda),
                driver.lambda,
            );
            driver.candidates = driver
                .screener
                .check_all(&driver.solver.point.residual, threshold * (1.0 - NOISE))?;
        }
        Ok(driver)
    }

    fn solve_unpenalized(&mut self, typical_gradient: f64, accuracy: f64) -> Result<()> {
        self.solver.set.set_yardstick(Yardstick::default().at_least(typical_gradient));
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
        let (Task { original, response_means, .. }, last) = (self.task, self.path.steps.len() - 1);
        let groups = self.path.active_groups(last).into_iter();
        self.admit(groups.filter(|&group| self.screener.is_watched(group)).collect());
        let set = &self.solver.set;
        let positions: HashMap<Option<u32>, usize> = set.columns.iter().copied().zip(0..).collect();
        let mut beta = vec![0.0; set.variables()];
        for (k, matrix) in self.path.coefficients.iter().enumerate() {
            let mut intercept = self.path.intercepts[last * set.responses + k]
                - response_means.get(k).unwrap_or(&0.0);
            for (column, b) in matrix.column(last) {
                let Some(position) = positions.get(&Some(column)) else { continue };
                let transform = original.transforms[column as usize];
                beta[position * set.responses + k] = b / transform.multiplier;
                intercept += transform.centre * b;
            }
            positions
                .get(&None)
                .inspect(|&position| beta[position * set.responses + k] = intercept);
        }
        self.lambda = self.path.steps[last].lambda.min(self.path.null_lambda);
        self.solver.move_to(beta)
    }

    /// The mean absolute residual at the current point, kept clear of rounding error.
    fn mean_residual(&self) -> Result<f64> {
        let (problem, point) = (self.task.problem, &self.solver.point);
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
