//! What is kept of each solution.

use super::state::PathState;
use crate::penalty::ALPHA_FLOOR;
use crate::problem::{Active, Step, StopReason};
use crate::Result;

impl PathState<'_> {
    /// How many groups of the working set the strong rule keeps.
    pub(super) fn strong_members(&self, threshold: f64) -> usize {
        let (set, gradient) = (&self.solver.set, &self.solver.point.gradient);
        if threshold <= 0.0 {
            return set.groups.len();
        }
        let is_kept = |(group, variables): &&(u32, std::ops::Range<usize>)| {
            let norm = match gradient[variables.clone()] {
                [g] => g.abs(),
                ref all => {
                    set.penalty.dual_norm(all, self.regularization.groups.columns(group).len())
                }
            };
            norm >= threshold * set.factors[variables.start]
        };
        set.groups.iter().filter(is_kept).count()
    }

    /// Keeps the solution, unless too many columns have now been active, and ends the path if it
    /// has gone far enough.
    pub(super) fn record(&mut self, step: Step) -> Result<()> {
        self.push(step)?;
        let options = self.task.problem.options;
        if self.path.ever_active() > options.max_ever_active {
            self.path.truncate(self.path.steps.len() - 1);
            let kept = self.path.residuals.len().saturating_sub(self.solver.point.residual.len());
            self.path.residuals.truncate(kept);
            self.path.fail(StopReason::MaxEverActive);
        } else if let Some(reason) = options.reason_to_stop(&self.path.steps, self.path.null_lambda)
        {
            self.path.stop_reason = reason;
        }
        Ok(())
    }

    /// Keeps the point where the path starts. A ridge reaches it only in the limit.
    pub(super) fn record_start(&mut self) -> Result<()> {
        let lambda =
            if self.regularization.alpha < ALPHA_FLOOR { f64::INFINITY } else { self.lambda };
        self.solver.set.level = self.regularization.level(self.lambda);
        self.solver.set.set_kkt_scale(self.kkt_scale(lambda));
        self.push(Step { lambda, kkt: self.solver.violation(), ..Step::default() })
    }

    /// Appends the solver's point, on the original scale of x.
    pub(super) fn push(&mut self, mut step: Step) -> Result<()> {
        let (task, set, point) = (self.task, &self.solver.set, &self.solver.point);
        let mut intercepts = vec![0.0; set.responses];
        if set.columns.first() == Some(&None) {
            intercepts.copy_from_slice(&point.beta[..set.responses]);
        }
        let mut active = Vec::with_capacity(set.columns.len());
        let mut position = 0;
        for (group, variables) in &set.groups {
            let before = active.len();
            while position * set.responses < variables.end {
                let standardized = &point.beta[position * set.responses..][..set.responses];
                if let (Some(column), true) =
                    (set.columns[position], standardized.iter().any(|&b| b != 0.0))
                {
                    active.push(Active { column, group: *group, standardized });
                }
                position += 1;
            }
            step.active += usize::from(active.len() > before);
        }
        active.sort_unstable_by_key(|entry| entry.column);
        let effort = std::mem::take(&mut self.screener.effort);
        (step.df, step.exact_products, step.bounded_products) =
            (active.len(), effort.exact, effort.bounded);
        if self.path.null_deviance > 0.0 {
            step.dev_ratio =
                1.0 - 2.0 * (point.loss + task.problem.constant_loss) / self.path.null_deviance;
        }
        if task.extent.is_partial {
            self.path.residuals.extend(&point.residual);
        }
        intercepts.iter_mut().zip(task.response_means).for_each(|(a, mean)| *a += mean);
        let parameters = task.problem.family.parameters(&point.eta)?;
        if let Some(validation) = task.problem.options.validation {
            step.validation_deviance = validation.deviance(
                self.runtime,
                task.original,
                &intercepts,
                &active,
                &parameters,
            )?;
        }
        self.path.parameters.extend(parameters);
        self.path.push(&task.problem, task.original, step, intercepts, &active)
    }
}
