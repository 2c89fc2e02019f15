//! The bridge between R and `strongnet-core`. R has checked the input, apart from what
//! needs a pass over x. Failures go back as values, and R raises them.

mod design;
mod held_out;
mod hessians;
mod host;
mod input;
mod leverage;
mod names;
mod output;
mod r_api;
mod r_family;
mod referee;
mod session;
mod workers;

use design::Predictors;
use extendr_api::prelude::*;
use held_out::Folds;
use input::{Response, Spec};
use r_api::Input;
use session::run;
use strongnet_core::design::{cross_products, weighted_gram, Column, Predictor, Standardized};
use strongnet_core::design::{Compacted, Design};
use strongnet_core::{self as core, Reserve};

#[global_allocator]
static ALLOCATOR: core::Allocator = core::Allocator;

// Fits a path for each of `specs` to one x. With a `referee`, they advance together.
#[extendr]
fn engine_fit(x: Robj, specs: Robj, threads: i32, progress: Robj, referee: Robj) -> List {
    run(threads, progress, |runtime| {
        let x = Predictors::read(&Input::of(&x))?;
        let lists = Input::of(&specs).lists(None);
        let _reserve = x.reserve(&lists[0])?;
        let specs = lists
            .iter()
            .map(|spec| Spec::read(spec, x.columns()))
            .collect::<core::Result<Vec<_>>>()?;
        let problems: Vec<_> = specs.iter().map(Spec::problem).collect();
        // The held-out rows are predicted from the same sparse copy as the fits use.
        let compacted = match x.design() {
            Design::InMemory(matrix) if specs.len() > 1 => Compacted::new(runtime, matrix)?,
            _ => None,
        };
        let design = compacted.as_ref().map_or(x.design(), |matrix| Design::InMemory(matrix));
        let folds = Folds { design, specs: &lists, is_compacted: compacted.is_some() };
        let paths = match referee.is_null() {
            true => core::fit(runtime, design, &problems, None)?,
            false => referee::fit(runtime, &x, folds, &problems, &Input::of(&referee))?,
        };
        let held_out = folds.predictions(runtime, &paths.iter().collect::<Vec<_>>(), None)?;
        let paths = paths.into_iter().zip(held_out).map(|(path, eta)| output::path(path, eta));
        Ok(List::from_values(paths.collect::<core::Result<Vec<_>>>()?).into())
    })
}

// The largest KKT violation at each lambda of `path`.
#[extendr]
fn engine_violations(x: Robj, spec: Robj, path: Robj, threads: i32) -> List {
    let [x, spec, path] = [&x, &spec, &path].map(Input::of);
    run(threads, ().into(), |runtime| {
        let x = Predictors::read(&x)?;
        let coefficients = input::coefficients(&path)?;
        let _reserve = x.reserve(&spec)?;
        let spec = Spec::read(&spec, x.columns())?;
        let lambdas = path.doubles("lambda")?;
        let null_residual = path.number("null_residual")?;
        output::copied(
            "double",
            &core::violations(
                runtime,
                x.design(),
                &spec.problem(),
                &coefficients,
                lambdas,
                null_residual,
            )?,
        )
    })
}

// The standardized columns' products with the residual at each lambda of `path`, and their scales.
#[extendr]
fn engine_inner_products(x: Robj, spec: Robj, path: Robj, threads: i32) -> List {
    let [x, spec, path] = [&x, &spec, &path].map(Input::of);
    run(threads, ().into(), |runtime| {
        let x = design::matrix(&x)?;
        let coefficients = input::coefficients(&path)?;
        let _reserve = Reserve::for_vectors(x.rows().max(x.columns()))?;
        let spec = Spec::read(&spec, x.columns())?;
        let mut scales = Default::default();
        let products =
            output::filled("double", x.columns() * coefficients.intercepts.len(), |out| {
                scales = core::inner_products(runtime, &*x, &spec.problem(), &coefficients, out)?;
                Ok(())
            })?;
        Ok(list!(products = products, multipliers = scales.0, squares = scales.1).into())
    })
}

// A graphical lasso path.
#[extendr]
fn engine_graph(spec: Robj, threads: i32, progress: Robj) -> List {
    let spec = Input::of(&spec);
    run(threads, progress, |runtime| {
        let _reserve = Reserve::for_vectors(spec.doubles("covariance")?.len() / 8)?;
        output::graph_path(core::graphical::graphical_path(runtime, &input::graph(&spec)?)?)
    })
}

// `a0 + x %*% beta`, by row, then response, then lambda.
#[extendr]
fn engine_predict(x: Robj, path: Robj, threads: i32) -> List {
    let [x, path] = [&x, &path].map(Input::of);
    run(threads, ().into(), |runtime| {
        let x = design::held(runtime, &x)?;
        let coefficients = input::coefficients(&path)?;
        let _reserve = Reserve::for_vectors(x.rows().max(x.columns()))?;
        let responses = coefficients.matrices.len();
        output::array(&[x.rows(), responses, coefficients.intercepts.len() / responses], |out| {
            core::linear_predictor(runtime, &*x, &coefficients, out)
        })
    })
}

// `z' diag(curvature) z`, where z is a column of ones and then x, standardized as `data` says.
#[extendr]
fn engine_gram(x: Robj, data: Robj, threads: i32) -> List {
    let [x, data] = [&x, &data].map(Input::of);
    run(threads, ().into(), |runtime| {
        let x = design::matrix(&x)?;
        let size = x.columns() + 1;
        let _reserve = Reserve::for_vectors(x.rows().max(x.columns()))?;
        let weights = data.doubles("weights")?;
        let ones = vec![1.0; x.rows()];
        let (z, _) = Standardized::scan(runtime, &*x, weights, input::scaling(&data)?, false)?;
        let mut columns = vec![Predictor::new(Column::Dense(&ones), 0.0, 1.0)];
        columns.extend((0..x.columns()).map(|j| z.predictor(j)));
        let lower = weighted_gram(runtime, &columns, data.doubles("curvature")?)?;
        output::filled("double", size * size, |out| {
            for (at, out) in out.iter_mut().enumerate() {
                let i = at % size;
                let j = at / size;
                *out = lower[(i.max(j), i.min(j))];
            }
            Ok(())
        })
    })
}

// `crossprod(x, vectors)`.
#[extendr]
fn engine_cross(x: Robj, vectors: Robj, threads: i32) -> List {
    let [x, vectors] = [&x, &vectors].map(Input::of);
    run(threads, ().into(), |runtime| {
        let x = design::matrix(&x)?;
        let vectors = design::matrix(&vectors)?;
        let _reserve = Reserve::for_vectors(x.rows().max(x.columns()))?;
        let [left, right] = [&x, &vectors].map(|matrix| {
            let column = |j| Predictor::new(matrix.column(j), 0.0, 1.0);
            (0..matrix.columns()).map(column).collect::<Vec<_>>()
        });
        let cross =
            cross_products(runtime, &left, &right, x.rows(), |_, b, out| out.copy_from_slice(b))?;
        output::filled("double", left.len() * right.len(), |out| {
            for (c, out) in out.chunks_mut(left.len()).enumerate() {
                out.copy_from_slice(cross.col_as_slice(c));
            }
            Ok(())
        })
    })
}

// The loss, the residual and the family's own parameters at each column of `eta`.
#[extendr]
fn engine_evaluate(spec: Robj, data: Robj) -> List {
    let [spec, data] = [&spec, &data].map(Input::of);
    run(1, ().into(), |_| {
        let response = Response::read(&spec)?;
        let _reserve = Reserve::for_vectors(response.y.len())?;
        let family = response.family()?;
        let eta = data.doubles("eta")?;
        let len = response.weights.len() * family.responses();
        let mut loss = Vec::new();
        let mut parameters = Vec::new();
        let residual = output::filled("double", eta.len(), |residuals| {
            for (eta, residual) in eta.chunks(len).zip(residuals.chunks_mut(len)) {
                loss.push(family.evaluate(eta, residual)?);
                parameters.extend(family.parameters(eta)?);
            }
            Ok(())
        })?;
        Ok(list!(loss = loss, residual = residual, parameters = parameters).into())
    })
}

// The loss at each column of `eta`, with that held within `bound` of 0.
#[extendr]
fn engine_losses(spec: Robj, data: Robj, threads: i32) -> List {
    let [spec, data] = [&spec, &data].map(Input::of);
    run(threads, ().into(), |runtime| {
        let response = Response::read(&spec)?;
        let _reserve = Reserve::for_vectors(response.y.len())?;
        let family = response.family()?;
        let (eta, bound) = (data.doubles("eta")?, data.number("bound")?);
        let work = if family.calls_host() { 0 } else { 4 * eta.len() };
        let columns = eta.chunks(response.weights.len() * family.responses());
        let losses = runtime.map(work, columns, |eta| family.bounded_loss(eta, bound))?;
        output::copied("double", &losses.into_iter().collect::<core::Result<Vec<_>>>()?)
    })
}

// "V1" to "Vn", made only when they are read.
#[extendr]
fn engine_numbered_names(count: i32) -> Robj {
    names::numbered(count)
}

extendr_module! {
    mod strongnet;
    use design;
    use held_out;
    use hessians;
    use leverage;
    use session;
    use workers;
    fn engine_fit;
    fn engine_violations;
    fn engine_inner_products;
    fn engine_graph;
    fn engine_predict;
    fn engine_gram;
    fn engine_cross;
    fn engine_evaluate;
    fn engine_losses;
    fn engine_numbered_names;
}
