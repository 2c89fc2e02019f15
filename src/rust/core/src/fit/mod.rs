//! The entry point: store x by what it holds, put each problem in its cheapest form, and run the
//! driver.

mod held_out;
mod least_squares;
mod merged;
mod prepared;
mod shared_gram;
#[cfg(test)]
mod tests;
mod together;

use crate::design::{Compacted, Design, Matrix, Recoded};
use crate::path::{self, Extent, Referee};
use crate::problem::{Path, Problem};
use crate::runtime::Runtime;
use crate::Result;
use merged::Merged;
use prepared::{Prepared, Role};

/// Fits a path for each problem. All but the first are folds, or the like: they have its scaling.
/// With a `referee`, they advance together, and it may end them early.
pub fn fit(
    runtime: &Runtime,
    design: Design,
    problems: &[Problem],
    referee: Option<Referee>,
) -> Result<Vec<Path>> {
    match design {
        _ if problems.is_empty() => Ok(Vec::new()),
        Design::InMemory(matrix) => {
            let compacted = Compacted::new(runtime, matrix)?;
            let matrix = compacted.as_ref().map_or(matrix, |compacted| compacted);
            let Some(merged) = Merged::new(runtime, matrix, problems)? else {
                return fit_in_memory(runtime, matrix, problems, referee);
            };
            drop(compacted);
            let responses = runtime.map(
                20 * merged.matrix.rows() * problems.len(),
                problems.iter(),
                |own| merged.response(own),
            )?;
            let pairs = || responses.iter().zip(problems);
            let families: Vec<_> = pairs().map(|(rows, original)| rows.family(original)).collect();
            let problems = pairs()
                .zip(&families)
                .map(|((rows, original), family)| rows.problem(original, &**family));
            fit_in_memory(runtime, &merged.matrix, &problems.collect::<Result<Vec<_>>>()?, referee)
        }
        Design::Streamed(stream) => {
            let extend = |problem: &Problem, held: &dyn Matrix, extent, path: &mut Path| {
                Prepared::new(runtime, held, problem, extent, Role::Alone)?
                    .extend(runtime, extent, path)
            };
            // Fits share their passes if they can share their groups.
            let runs = problems.chunk_by(|a, b| a.regularization.groups == b.regularization.groups);
            let paths = runs.map(|run| {
                let referee = referee.filter(|_| run.len() == problems.len());
                path::trace_streamed(runtime, stream, run, &extend, referee)
            });
            Ok(paths.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
        }
    }
}

/// The first fit makes what is shared, and the rest run side by side.
fn fit_in_memory(
    runtime: &Runtime,
    matrix: &dyn Matrix,
    problems: &[Problem],
    referee: Option<Referee>,
) -> Result<Vec<Path>> {
    let recoded = Recoded::new(runtime, matrix)?;
    let matrix = recoded.as_ref().map_or(matrix, |recoded| recoded);
    let (first, folds) = (&problems[0], &problems[1..]);
    let role = if folds.is_empty() { Role::Alone } else { Role::First };
    let first = Prepared::new(runtime, matrix, first, Extent::WHOLE, role)?;
    let whole = |runtime: &Runtime, prepared: &Prepared| {
        let mut path = Path::new(&prepared.problem, matrix.columns())?;
        prepared.extend(runtime, Extent::WHOLE, &mut path)?;
        prepared.complete(runtime, &mut path).map(|()| path)
    };
    if folds.is_empty() {
        return Ok(vec![whole(runtime, &first)?]);
    } else if let Some(referee) = referee {
        return together::fit(runtime, &first, folds, referee);
    }
    let job = |k: usize, runtime: &Runtime| match k {
        0 => whole(runtime, &first),
        _ => whole(runtime, &first.fold(runtime, &problems[k])?),
    };
    // The first path joins the folds if they would leave a thread idle, and otherwise gets them all.
    let threads = together::most_threads(problems).min(runtime.threads);
    let before = usize::from(folds.len().is_multiple_of(threads));
    let mut paths =
        runtime.quietly(|| (0..before).map(|k| job(k, runtime)).collect::<Result<Vec<_>>>())?;
    paths.extend(
        runtime
            .map_jobs((problems.len() - before, threads), |k, runtime| job(k + before, runtime))?,
    );
    Ok(paths)
}
