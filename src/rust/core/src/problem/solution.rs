//! The path that comes back, on the original scale of x.

use super::{Active, Options, Problem, Step, StopReason};
use crate::design::{Groups, Standardized};
use crate::error::{try_filled, try_reserve};
use crate::{Error, Result};
use std::ops::Range;

/// The most solutions that room is made for ahead.
const RESERVED_STEPS: usize = 100;

/// A matrix in compressed sparse columns, with a column per λ.
#[derive(Clone, PartialEq, Debug)]
pub struct SparseColumns {
    pub starts: Vec<i32>,
    pub rows: Vec<i32>,
    pub values: Vec<f64>,
}

impl SparseColumns {
    pub fn empty() -> Self {
        Self { starts: vec![0], rows: Vec::new(), values: Vec::new() }
    }

    pub fn column(&self, index: usize) -> impl Iterator<Item = (u32, f64)> + '_ {
        (self.starts[index] as usize..self.starts[index + 1] as usize)
            .map(|at| (self.rows[at] as u32, self.values[at]))
    }

    pub fn take(&self, columns: Range<usize>) -> Self {
        let starts = &self.starts[columns.start..=columns.end];
        let entries = starts[0] as usize..starts[columns.len()] as usize;
        Self {
            starts: starts.iter().map(|start| start - starts[0]).collect(),
            rows: self.rows[entries.clone()].to_vec(),
            values: self.values[entries].to_vec(),
        }
    }

    /// Ends the column that is being filled.
    pub fn close_column(&mut self) -> Result<()> {
        self.starts.push(i32::try_from(self.rows.len()).map_err(|_| Error::PathTooLarge)?);
        Ok(())
    }
}

/// The step at which a column first became active.
#[derive(Clone, Default, Debug)]
pub(super) struct FirstActive {
    pub step: usize,
    pub column: u32,
    pub group: u32,
    /// Its standard deviation.
    pub spread: f64,
}

#[derive(Debug, Default)]
pub struct Path {
    pub steps: Vec<Step>,
    /// For each λ, one per response.
    pub intercepts: Vec<f64>,
    /// For each λ, the family's own parameters.
    pub parameters: Vec<f64>,
    pub parameter_count: usize,
    /// One matrix per response.
    pub coefficients: Vec<SparseColumns>,
    /// Per unit of weight.
    pub null_deviance: f64,
    /// The λ from which every penalized coefficient is 0, or infinity for a ridge.
    pub null_lambda: f64,
    /// The null model's mean absolute residual.
    pub null_residual: f64,
    /// Constant columns that were left out, though no intercept stands for them.
    pub lost_constants: Vec<u32>,
    /// Passes over the working set, and over a streamed x.
    pub passes: usize,
    pub file_passes: usize,
    pub stop_reason: StopReason,
    pub unreached: Option<f64>,
    /// All the values that it sets out to fit.
    pub lambdas: Vec<f64>,
    /// Those of the latest steps, until a pass has checked them.
    pub(crate) residuals: Vec<f64>,
    pub(super) entries: Vec<FirstActive>,
    /// For each column, 1 + its place in `entries`, or 0. For each group, whether it has one.
    entry_of: Vec<u32>,
    has_entered: Vec<bool>,
}

impl Path {
    pub(crate) fn new(problem: &Problem, columns: usize) -> Result<Self> {
        Ok(Self {
            parameter_count: problem.family.parameter_count(),
            coefficients: vec![SparseColumns::empty(); problem.family.responses()],
            entry_of: try_filled(0, columns)?,
            has_entered: try_filled(false, problem.regularization.groups.all().len())?,
            ..Self::default()
        })
    }

    /// The λ to fit next and the one after it, unless the path has ended.
    pub fn next_lambdas(&self) -> Option<(f64, f64)> {
        let lambda = *self
            .lambdas
            .get(self.steps.len())
            .filter(|_| self.stop_reason == StopReason::Complete)?;
        Some((lambda, *self.lambdas.get(self.steps.len() + 1).unwrap_or(&lambda)))
    }

    pub(crate) fn fail(&mut self, reason: StopReason) {
        (self.stop_reason, self.unreached) = (reason, self.lambdas.get(self.steps.len()).copied());
    }

    pub(crate) fn ever_active(&self) -> usize {
        self.entries.len()
    }

    pub(crate) fn ever_active_columns(&self) -> Vec<u32> {
        (0..).zip(&self.entry_of).filter(|entry| *entry.1 > 0).map(|entry| entry.0).collect()
    }

    /// The standard deviations of the columns that are ever active, in the columns' order.
    pub fn spreads(&self) -> Vec<f64> {
        self.entry_of
            .iter()
            .filter(|&&entry| entry > 0)
            .map(|&entry| self.entries[entry as usize - 1].spread)
            .collect()
    }

    pub(crate) fn active_groups(&self, step: usize) -> Vec<u32> {
        let columns = self.coefficients.iter().flat_map(|matrix| matrix.column(step));
        let mut groups: Vec<u32> = columns
            .map(|(j, _)| self.entries[self.entry_of[j as usize] as usize - 1].group)
            .collect();
        groups.sort_unstable();
        groups.dedup();
        groups
    }

    /// Appends a solution whose columns are in order, and undoes the standardizing. A coefficient
    /// at a limit gets exactly that limit.
    pub(crate) fn push(
        &mut self,
        problem: &Problem,
        x: &Standardized,
        mut step: Step,
        mut intercepts: Vec<f64>,
        active: &[Active],
    ) -> Result<()> {
        step.ever_active = self.steps.last().map_or(0, |last| last.ever_active);
        for &Active { column, group, .. } in active {
            if self.entry_of[column as usize] == 0 {
                step.ever_active +=
                    usize::from(!std::mem::replace(&mut self.has_entered[group as usize], true));
                let spread = x.spread(problem.scaling, column as usize);
                self.entries.push(FirstActive { step: self.steps.len(), column, group, spread });
                self.entry_of[column as usize] = self.entries.len() as u32;
            }
        }
        for (response, matrix) in self.coefficients.iter_mut().enumerate() {
            if matrix.rows.capacity() < matrix.rows.len() + active.len() {
                // A ridge's solutions all have the same columns.
                let to_come = match problem.regularization.alpha {
                    0.0 => {
                        self.lambdas.len().saturating_sub(self.steps.len()).clamp(1, RESERVED_STEPS)
                    }
                    _ => 1,
                };
                let extra = (to_come * active.len()).max(matrix.rows.len() / 2);
                try_reserve(&mut matrix.rows, extra)?;
                try_reserve(&mut matrix.values, extra)?;
            }
            let mut shift = 0.0;
            for entry in active.iter().filter(|entry| entry.standardized[response] != 0.0) {
                let transform = x.transforms[entry.column as usize];
                let (lower, upper) = problem.regularization.limits_of(entry.column as usize);
                let beta = match entry.standardized[response] {
                    b if problem.regularization.limits.is_none() => b * transform.multiplier,
                    b if b >= upper / transform.multiplier => upper,
                    b if b <= lower / transform.multiplier => lower,
                    b => (b * transform.multiplier).clamp(lower, upper),
                };
                shift += transform.centre * beta;
                matrix.rows.push(entry.column as i32);
                matrix.values.push(beta);
            }
            // A family's own parameters were found with the columns centred, as an intercept is.
            if problem.has_intercept || self.parameter_count > 0 {
                intercepts[response] -= shift;
            }
            matrix.close_column()?;
        }
        self.intercepts.extend(intercepts);
        self.steps.push(step);
        Ok(())
    }

    /// Indexes a path whose fields were read from a checkpoint. False if they do not fit together,
    /// or do not fit these groups.
    pub(crate) fn index_entries(&mut self, groups: &Groups) -> bool {
        for (entry, place) in self.entries.iter().zip(1..) {
            let is_known = groups.all().contains(&entry.group);
            if !is_known || !groups.columns(&entry.group).contains(&entry.column) {
                return false;
            }
            self.entry_of[entry.column as usize] = place;
            self.has_entered[entry.group as usize] = true;
        }
        let steps = self.steps.len();
        let has_entry = |&row: &i32| self.entry_of.get(row as usize).is_some_and(|&at| at > 0);
        let is_whole = |matrix: &SparseColumns| {
            matrix.starts.len() == steps + 1
                && matrix.starts[0] == 0
                && matrix.starts.is_sorted()
                && matrix.starts[steps] as usize == matrix.rows.len()
                && matrix.rows.len() == matrix.values.len()
                && matrix.rows.iter().all(has_entry)
        };
        steps <= self.lambdas.len()
            && self.intercepts.len() == steps * self.coefficients.len()
            && self.parameters.len() == steps * self.parameter_count
            && self.coefficients.iter().all(is_whole)
    }

    /// The rules for ending may have changed since a checkpoint was saved, so they are applied afresh.
    pub(crate) fn reopen(&mut self, options: &Options) {
        for steps in 1..=self.steps.len() {
            if self.entries.partition_point(|entry| entry.step < steps) > options.max_ever_active {
                self.truncate(steps - 1);
                return self.fail(StopReason::MaxEverActive);
            } else if let Some(reason) =
                options.reason_to_stop(&self.steps[..steps], self.null_lambda)
            {
                self.truncate(steps);
                return self.stop_reason = reason;
            }
        }
    }

    /// Goes back to the first `steps`, from where the path is open again.
    pub(crate) fn truncate(&mut self, steps: usize) {
        self.steps.truncate(steps);
        self.parameters.truncate(steps * self.parameter_count);
        self.intercepts.truncate(steps * self.coefficients.len());
        for matrix in &mut self.coefficients {
            matrix.starts.truncate(steps + 1);
            matrix.rows.truncate(matrix.starts[steps] as usize);
            matrix.values.truncate(matrix.rows.len());
        }
        for entry in self.entries.drain(self.entries.partition_point(|entry| entry.step < steps)..)
        {
            (self.entry_of[entry.column as usize], self.has_entered[entry.group as usize]) =
                (0, false);
        }
        self.entries.iter().for_each(|entry| self.has_entered[entry.group as usize] = true);
        (self.stop_reason, self.unreached) = (StopReason::Complete, None);
    }
}
