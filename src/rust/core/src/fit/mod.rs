//! The entry point: scan x, pick the cheapest form of the problem, and run the driver.

mod held_out;
mod least_squares;
mod role;
mod shared_gram;
#[cfg(test)]
mod tests;

use crate::design::{Design, Matrix, Recoded, Standardized};
use crate::path::{self, Extent, Task};
use crate::problem::{Lambdas, Path, Problem, Screen};
use crate::runtime::{Runtime, Shortcut};
use crate::Result;
use role::{Role, SharedWork};

/// A sketch pays when most columns stay out of the working set, and are long enough to be worth
/// rounding: from this many rows, and from N columns, within these bounds.
const LEAST_SKETCHED_ROWS: usize = 16;
const LEAST_SKETCHED_COLUMNS: (usize, usize) = (128, 1000);

/// Fits a path for each problem. All but the first are folds, or the like: they have its scaling.
pub fn fit(runtime: &Runtime, design: Design, problems: &[Problem]) -> Result<Vec<Path>> {
    match design {
        Design::InMemory(matrix) => match Recoded::new(runtime, matrix)? {
            Some(recoded) => fit_in_memory(runtime, &recoded, problems),
            None => fit_in_memory(runtime, matrix, problems),
        },
        Design::Streamed(stream) => {
            let extend = |problem: &Problem, held: &dyn Matrix, extent, path: &mut Path| {
                extend(runtime, held, problem, extent, Role::Alone, path).map(drop)
            };
            // Fits share their passes if they can share their groups.
            let runs = problems.chunk_by(|a, b| a.regularization.groups == b.regularization.groups);
            let paths =
                runs.map(|problems| path::trace_streamed(runtime, stream, problems, &extend));
            Ok(paths.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
        }
    }
}

/// The first fit gets all the threads and makes what is shared. The rest run side by side.
fn fit_in_memory(
    runtime: &Runtime,
    matrix: &dyn Matrix,
    problems: &[Problem],
) -> Result<Vec<Path>> {
    let whole = |runtime: &Runtime, problem: &Problem, role: Role| {
        let mut path = Path::new(problem, matrix.columns())?;
        let shared = extend(runtime, matrix, problem, Extent::WHOLE, role, &mut path)?;
        if path.steps.is_empty() {
            // Nothing was reached, so the path so far is its starting point.
            extend(
                runtime,
                matrix,
                problem,
                Extent { most_steps: 0, ..Extent::WHOLE },
                Role::Alone,
                &mut path,
            )?;
        }
        Ok((path, shared))
    };
    let [first, folds @ ..] = problems else { return Ok(Vec::new()) };
    if folds.is_empty() {
        return Ok(vec![whole(runtime, first, Role::Alone)?.0]);
    }
    let (path, shared) = runtime.quietly(|| whole(runtime, first, Role::First))?;
    let fold = |k: usize, runtime: &Runtime| Ok(whole(runtime, &folds[k], Role::Fold(&shared))?.0);
    let rest = match problems.iter().any(|problem| problem.family.calls_host()) {
        true => (0..folds.len())
            .map(|k| {
                runtime
                    .quietly(|| fold(k, runtime))
                    .inspect(|_| runtime.progress(k + 1, folds.len()))
            })
            .collect(),
        false => runtime.map_jobs(folds.len(), fold),
    };
    Ok(std::iter::once(path).chain(rest?).collect())
}

/// Extends `path` on a matrix. Returns what it has made that a fold could share.
fn extend(
    runtime: &Runtime,
    matrix: &dyn Matrix,
    problem: &Problem,
    extent: Extent,
    role: Role,
    path: &mut Path,
) -> Result<SharedWork> {
    let shared = if let Role::Fold(shared) = role { shared.sketch.as_ref() } else { None };
    let (rows, columns, options) = (matrix.rows(), matrix.columns(), problem.options);
    let compresses = !extent.is_partial
        && columns <= (extent.factor_bytes / 32).isqrt()
        && least_squares::should_compress(matrix, problem)
        && runtime.takes(Shortcut::Compression);
    let is_screened = problem.regularization.alpha > 0.0
        && options.screen != Screen::None
        && !matches!(options.lambdas, Lambdas::Relaxed(_));
    let wants_sketch = shared.is_none()
        && !compresses
        && is_screened
        && matrix.entries() == rows * columns
        && matrix.entries() <= extent.copy_bytes / 3
        && rows >= LEAST_SKETCHED_ROWS
        && columns >= rows.clamp(LEAST_SKETCHED_COLUMNS.0, LEAST_SKETCHED_COLUMNS.1)
        && runtime.takes(Shortcut::Sketch);
    let (x, sketch) =
        Standardized::scan(runtime, matrix, problem.weights, problem.scaling, wants_sketch)?;
    let task = Task {
        problem: *problem,
        x: &x,
        original: &x,
        sketch: shared.or(sketch.as_ref()),
        response_means: &[],
        extent,
    };
    let gram = match problem.family.least_squares_targets() {
        Some(y) => least_squares::extend(runtime, task, y, compresses.then_some(role), path)?,
        None => path::extend(runtime, &task, path).map(|()| None)?,
    };
    if path.file_passes == 0 && !problem.scaling.centre {
        let groups = problem.regularization.groups;
        let allowed: Vec<u32> = groups
            .all()
            .filter(|&group| problem.regularization.factor(group).is_finite())
            .collect();
        path.lost_constants = groups
            .columns_of(&allowed)
            .iter()
            .copied()
            .filter(|&j| x.transforms[j as usize].is_lost_constant())
            .collect();
    }
    runtime.check().map(|()| SharedWork { sketch, gram })
}
