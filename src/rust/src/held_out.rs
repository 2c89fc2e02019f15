//! Predictions on the rows that a fold holds out.

use crate::design;
use crate::r_api::Input;
use crate::session::run;
use crate::{input, output};
use extendr_api::prelude::*;
use strongnet_core::design::{Design, SparseMatrix};
use strongnet_core::{Coefficients, Error, Path, Reserve, Result, Runtime, SparseColumns};

/// The most predictions that all the folds together hand to R, unless they replace more coefficients.
const MOST_PREDICTIONS: usize = 8_000_000;

#[derive(Clone, Copy)]
pub struct Folds<'a> {
    pub design: Design<'a>,
    pub specs: &'a [Input<'a>],
    /// Whether `design` is a sparse copy of R's dense x, and so is quicker to predict from.
    pub is_compacted: bool,
}

impl Folds<'_> {
    /// Predicts the `held_out` rows of each path's spec, by row and then lambda. A whole path gets `None`
    /// if R had better have its coefficients, which the predictions replace. One that is under way is
    /// predicted without its first `skipped` steps.
    pub fn predictions(
        self,
        runtime: &Runtime,
        paths: &[&Path],
        skipped: Option<&[usize]>,
    ) -> Result<Vec<Option<Vec<f64>>>> {
        let rows: Vec<_> = self.specs.iter().map(|spec| spec.indices("held_out").ok()).collect();
        let Design::InMemory(x) = self.design else { return Ok(vec![None; paths.len()]) };
        let allowed = if self.is_compacted { MOST_PREDICTIONS / paths.len() } else { 0 };
        let predict = |k: usize, runtime: &Runtime| {
            let (Some(rows), [beta]) = (&rows[k], &paths[k].coefficients[..]) else {
                return Ok(None);
            };
            let steps = skipped.map_or(0, |skipped| skipped[k])..paths[k].steps.len();
            let size = rows.len() * steps.len();
            if skipped.is_none() && size >= beta.values.len().max(allowed) {
                return Ok(None);
            }
            let tail = (steps.start > 0).then(|| beta.take(steps.clone()));
            let SparseColumns { starts, rows: columns, values } = tail.as_ref().unwrap_or(beta);
            let beta = SparseMatrix::new((x.columns(), steps.len()), starts, columns, values)?;
            let path = Coefficients {
                matrices: vec![Box::new(beta)],
                intercepts: &paths[k].intercepts[steps],
            };
            let mut eta = Vec::new();
            eta.try_reserve_exact(size).map_err(|_| Error::OutOfMemory(8 * size))?;
            eta.resize(size, 0.0);
            path.predict_rows(runtime, x, rows, None, &mut eta).map(|()| Some(eta))
        };
        runtime.quietly(|| runtime.map_jobs((paths.len(), usize::MAX), predict))
    }
}

// `a0 + x %*% beta` on the increasing `chosen_rows` of x in memory, for the blends of solutions in
// the columns of `mixing`.
#[extendr]
fn engine_predict_rows(x: Robj, path: Robj, mixing: Robj, threads: i32) -> List {
    let [x, path, mixing] = [&x, &path, &mixing].map(Input::of);
    run(threads, ().into(), |runtime| {
        let rows = x.indices("chosen_rows")?;
        let x = design::matrix(&x)?;
        let path = input::coefficients(&path)?;
        let mixing = design::matrix(&mixing)?;
        let _reserve = Reserve::for_vectors(x.rows().max(x.columns()))?;
        output::array(&[rows.len(), path.matrices.len(), mixing.columns()], |out| {
            path.predict_rows(runtime, &*x, &rows, Some(&*mixing), out)
        })
    })
}

extendr_module! {
    mod held_out;
    fn engine_predict_rows;
}
