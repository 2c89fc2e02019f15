//! From the core's results to R values.

use crate::host;
use extendr_api::prelude::*;
use extendr_api::AsTypedSlice;
use strongnet_core::graphical::{GraphPath, GraphStep};
use strongnet_core::{Error, Path, Result, SparseColumns, Step, StopReason};

/// A zeroed R vector that `fill` writes. If R has no room for it, R raises its own error.
pub fn filled<T>(mode: &str, len: usize, fill: impl FnOnce(&mut [T]) -> Result<()>) -> Result<Robj>
where
    Robj: for<'a> AsTypedSlice<'a, T>,
{
    let failure = || Error::Host(format!("R made no vector of mode {mode}."));
    let mut vector = host::evaluate(&lang!("vector", mode, len as f64))?;
    if len > 0 {
        fill(vector.as_typed_slice_mut().ok_or_else(failure)?)?;
    }
    Ok(vector)
}

/// Doubles with these dimensions. R would copy them to give them their shape.
pub fn array(dims: &[usize], fill: impl FnOnce(&mut [f64]) -> Result<()>) -> Result<Robj> {
    let mut array = filled("double", dims.iter().product(), fill)?;
    let dims: Vec<i32> = dims.iter().map(|&dim| dim as i32).collect();
    array.set_attrib(dim_symbol(), dims).map_err(|error| Error::Host(error.to_string()))?;
    Ok(array)
}

/// Held-out predictions as a matrix with a column for each of the `steps`.
fn predictions(held_out: Option<Vec<f64>>, steps: usize) -> Result<Robj> {
    let Some(eta) = held_out else { return Ok(().into()) };
    array(&[eta.len() / steps.max(1), steps], |out| {
        out.copy_from_slice(&eta);
        Ok(())
    })
}

pub fn copied<T: Copy>(mode: &str, values: &[T]) -> Result<Robj>
where
    Robj: for<'a> AsTypedSlice<'a, T>,
{
    filled(mode, values.len(), |out| {
        out.copy_from_slice(values);
        Ok(())
    })
}

/// Numbers that count from 0, counted from 1 for R.
pub fn indices(indices: &[u32]) -> Result<Robj> {
    copied("integer", &indices.iter().map(|&index| index as i32 + 1).collect::<Vec<_>>())
}

/// Frees each vector once it is copied, as a ridge path can be large.
fn sparse(matrix: SparseColumns) -> Result<Robj> {
    let SparseColumns { starts, rows, values } = matrix;
    let i = copied("integer", &rows)?;
    drop(rows);
    Ok(list!(p = starts, i = i, x = copied("double", &values)?).into())
}

fn describe(reason: StopReason) -> &'static str {
    match reason {
        StopReason::Complete => "complete",
        StopReason::DevianceExplained => "devmax",
        StopReason::NoGain => "fdev",
        StopReason::MaxDf => "dfmax",
        StopReason::Validation => "validation",
        StopReason::MaxEverActive => "pmax",
        StopReason::MaxPasses => "maxit",
        StopReason::Stalled => "stalled",
        StopReason::Memory => "memory",
        StopReason::NoSolution => "no solution",
    }
}

/// The coefficients are left out if there are `held_out` predictions.
pub fn path(mut path: Path, held_out: Option<Vec<f64>>) -> Result<Robj> {
    if held_out.is_some() {
        path.coefficients.fill(SparseColumns::empty());
    }
    let numbers = |get: fn(&Step) -> f64| path.steps.iter().map(get).collect::<Vec<f64>>();
    let counts = |get: fn(&Step) -> usize| -> Vec<i32> {
        path.steps.iter().map(|step| get(step) as i32).collect()
    };
    let screening = list!(
        lambda = numbers(|step| step.lambda),
        strong = counts(|step| step.strong),
        ever_active = counts(|step| step.ever_active),
        active = counts(|step| step.active),
        strong_violations = counts(|step| step.strong_violations),
        full_violations = counts(|step| step.full_violations),
        exact_products = numbers(|step| step.exact_products as f64),
        bounded_products = numbers(|step| step.bounded_products as f64)
    );
    let spreads = copied("double", &path.spreads())?;
    let matrices = path.coefficients.into_iter().map(sparse).collect::<Result<Vec<_>>>()?;
    Ok(list!(
        a0 = path.intercepts,
        thresholds = path.parameters,
        beta = List::from_values(matrices),
        held_out = predictions(held_out, path.steps.len())?,
        df = counts(|step| step.df),
        dev_ratio = numbers(|step| step.dev_ratio),
        kkt = numbers(|step| step.kkt),
        validation_deviance = numbers(|step| step.validation_deviance),
        screening = screening,
        null_deviance = path.null_deviance,
        null_lambda = path.null_lambda,
        null_residual = path.null_residual,
        lost_constants = indices(&path.lost_constants)?,
        spreads = spreads,
        file_passes = path.file_passes as i32,
        passes = path.passes.min(i32::MAX as usize) as i32,
        stop_reason = describe(path.stop_reason),
        unreached = path.unreached.unwrap_or(f64::NAN)
    )
    .into())
}

/// The solutions of a path that is under way, but for the first `skipped`.
pub fn tail(path: &Path, skipped: usize, held_out: Option<Vec<f64>>) -> Result<Robj> {
    let steps = skipped..path.steps.len();
    let matrices = path.coefficients.iter().map(|matrix| sparse(matrix.take(steps.clone())));
    Ok(list!(
        screening = list!(
            lambda = path.steps[steps.clone()].iter().map(|step| step.lambda).collect::<Vec<_>>()
        ),
        a0 = &path.intercepts[skipped * path.coefficients.len()..],
        thresholds = &path.parameters[skipped * path.parameter_count..],
        beta = List::from_values(matrices.collect::<Result<Vec<_>>>()?),
        df = path.steps[steps].iter().map(|step| step.df as i32).collect::<Vec<_>>(),
        held_out = predictions(held_out, path.steps.len() - skipped)?,
        skipped = skipped as i32,
        planned = &path.lambdas[..],
        is_open = path.next_lambdas().is_some(),
        stop_reason = describe(path.stop_reason)
    )
    .into())
}

pub fn graph_path(path: GraphPath) -> Result<Robj> {
    let numbers = |get: fn(&GraphStep) -> f64| path.steps.iter().map(get).collect::<Vec<f64>>();
    let counts = |get: fn(&GraphStep) -> usize| -> Vec<i32> {
        path.steps.iter().map(|step| get(step) as i32).collect()
    };
    let screening = list!(
        lambda = numbers(|step| step.lambda),
        components = counts(|step| step.components),
        strong_rows = counts(|step| step.strong_rows),
        strong_pairs = counts(|step| step.strong_pairs),
        violations = counts(|step| step.violations)
    );
    let fit = numbers(|s| s.fit);
    let kkt = numbers(|s| s.kkt);
    let sweeps = counts(|s| s.sweeps);
    let matrices = path.steps.into_iter().map(|step| sparse(step.precision));
    Ok(list!(
        precision = List::from_values(matrices.collect::<Result<Vec<_>>>()?),
        fit = fit,
        kkt = kkt,
        sweeps = sweeps,
        screening = screening,
        stop_reason = describe(path.stop_reason)
    )
    .into())
}
