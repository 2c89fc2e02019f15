//! Certifies the solutions in a checkpoint again, so that nothing in it is taken on trust. It then
//! makes no difference which release wrote it, or how its problem was described.

use super::state::ROUNDING_ERROR;
use crate::certify::{self, Coefficients};
use crate::design::stream::Findings;
use crate::design::{Design, Matrix, SparseMatrix, Stream};
use crate::family::Family;
use crate::penalty::KktScale;
use crate::problem::{Path, Problem, SparseColumns};
use crate::runtime::Runtime;
use crate::{Error, Result};
use std::ops::Range;

/// Deviances that differ by more than this share of the null deviance are of other data.
const DEVIANCE_GAP: f64 = 1e-6;

/// Refuses a `path` that does not solve `problem`. A pass checks `batch` solutions, and the last
/// one's findings are returned.
pub fn verify(
    runtime: &Runtime,
    stream: &dyn Stream,
    problem: &Problem,
    path: &Path,
    batch: usize,
) -> Result<Findings> {
    let require = |holds: bool| holds.then_some(()).ok_or(Error::ForeignCheckpoint);
    require(problem.options.lambdas.admit(&path.lambdas))?;
    let held = stream.hold(runtime, &path.ever_active_columns())?;
    let mut findings = None;
    for first in (0..path.steps.len()).step_by(batch) {
        let steps = first..path.steps.len().min(first + batch);
        let matrices: Vec<_> = path.coefficients.iter().map(|m| m.take(steps.clone())).collect();
        let solutions = coefficients(stream.columns(), &matrices, path, steps.clone())?;
        let lambdas = &path.lambdas[steps.clone()];
        let design = Design::Streamed(stream);
        let (violations, outside) =
            certify::check(runtime, design, problem, &solutions, lambdas, path.null_residual)?;
        findings = outside;
        let least_factor = findings.as_ref().map_or(f64::INFINITY, |found| found.least_factor);
        for (at, (step, violation)) in path.steps[steps].iter().zip(violations).enumerate() {
            let alpha = problem.regularization.alpha;
            let kkt_scale = KktScale::new(alpha, step.lambda, least_factor, path.null_residual);
            let rounding = ROUNDING_ERROR.end * path.null_residual / kkt_scale.of(0.0, 1.0);
            require(violation <= problem.options.tolerance.max(rounding))?;
            let eta = solutions.eta(runtime, &*held, problem.offset, at);
            let parameters =
                &path.parameters[(first + at) * path.parameter_count..][..path.parameter_count];
            let has_deviance = |family: &dyn Family, saved: f64| {
                let loss = family.loss_given(parameters, &eta)?;
                let allowed = DEVIANCE_GAP * path.null_deviance.max(saved);
                require(saved.is_infinite() || (2.0 * loss - saved).abs() <= allowed)
            };
            has_deviance(problem.family, (1.0 - step.dev_ratio) * path.null_deviance)?;
            if let Some(validation) = problem.options.validation {
                has_deviance(validation.family, step.validation_deviance)?;
            }
        }
    }
    findings.ok_or(Error::DamagedCheckpoint)
}

fn coefficients<'a>(
    columns: usize,
    matrices: &'a [SparseColumns],
    path: &'a Path,
    steps: Range<usize>,
) -> Result<Coefficients<'a>> {
    let borrow = |m: &'a SparseColumns| {
        SparseMatrix::new((columns, steps.len()), &m.starts, &m.rows, &m.values)
            .map(|matrix| Box::new(matrix) as Box<dyn Matrix>)
            .map_err(|_| Error::DamagedCheckpoint)
    };
    Ok(Coefficients {
        matrices: matrices.iter().map(borrow).collect::<Result<_>>()?,
        intercepts: &path.intercepts[steps.start * matrices.len()..steps.end * matrices.len()],
    })
}
