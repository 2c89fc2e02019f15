//! Predictions on the rows that a fold holds out.

use crate::design::{self, Predictors};
use crate::r_api::Input;
use crate::session::run;
use crate::{input, output};
use extendr_api::prelude::*;
use strongnet_core::design::SparseMatrix;
use strongnet_core::{Coefficients, Error, Path, Reserve, Result, Runtime, SparseColumns};

/// Predicts the `held_out` rows of each path's spec, by row and then lambda. A whole path gets `None`
/// unless its predictions are fewer than its coefficients, which they replace on the way to R. One
/// that is under way is predicted without its first `skipped` steps.
pub fn predictions(
    runtime: &Runtime,
    x: &Predictors,
    specs: &[Input],
    paths: &[&Path],
    skipped: Option<&[usize]>,
) -> Result<Vec<Option<Vec<f64>>>> {
    let rows: Vec<_> = specs.iter().map(|spec| spec.indices("held_out").ok()).collect();
    let Predictors::InMemory(x) = x else { return Ok(vec![None; paths.len()]) };
    let predict = |k: usize, runtime: &Runtime| {
        let (Some(rows), [beta]) = (&rows[k], &paths[k].coefficients[..]) else { return Ok(None) };
        let steps = skipped.map_or(0, |skipped| skipped[k])..paths[k].steps.len();
        let size = rows.len() * steps.len();
        if skipped.is_none() && size >= beta.values.len() {
            return Ok(None);
        }
        let tail = (steps.start > 0).then(|| beta.take(steps.clone()));
        let SparseColumns { starts, rows: columns, values } = tail.as_ref().unwrap_or(beta);
        let beta = SparseMatrix::new(runtime, (x.columns(), steps.len()), starts, columns, values)?;
        let path = Coefficients {
            matrices: vec![Box::new(beta)],
            intercepts: &paths[k].intercepts[steps],
        };
        let mut eta = Vec::new();
        eta.try_reserve_exact(size).map_err(|_| Error::OutOfMemory(8 * size))?;
        eta.resize(size, 0.0);
        path.predict_rows(runtime, &**x, rows, None, &mut eta).map(|()| Some(eta))
    };
    runtime.quietly(|| runtime.map_jobs((paths.len(), usize::MAX), predict))
}

// `a0 + x %*% beta` on the increasing `chosen_rows` of x in memory, for the blends of solutions in
// the columns of `mixing`.
#[extendr]
fn engine_predict_rows(x: Robj, path: Robj, mixing: Robj, threads: i32) -> List {
    let [x, path, mixing] = [&x, &path, &mixing].map(Input::of);
    run(threads, ().into(), |runtime| {
        let rows = x.indices("chosen_rows")?;
        let x = design::matrix(runtime, &x)?;
        let path = input::coefficients(runtime, &path)?;
        let mixing = design::matrix(runtime, &mixing)?;
        let _reserve = Reserve::for_vectors(x.rows().max(x.columns()))?;
        output::filled("double", rows.len() * path.matrices.len() * mixing.columns(), |out| {
            path.predict_rows(runtime, &*x, &rows, Some(&*mixing), out)
        })
    })
}

extendr_module! {
    mod held_out;
    fn engine_predict_rows;
}
