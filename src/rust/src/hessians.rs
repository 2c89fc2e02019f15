//! The second derivatives of the loss and the penalty, for degrees of freedom and variances.

use crate::input::{Response, Shape};
use crate::output;
use crate::r_api::Input;
use crate::session::run;
use extendr_api::prelude::*;
use std::collections::BTreeMap;
use strongnet_core::penalty::Block;
use strongnet_core::Reserve;

// The Hessian of the loss at `eta`, times each column of `directions`.
#[extendr]
fn engine_hessian_product(spec: Robj, data: Robj) -> List {
    let [spec, data] = [&spec, &data].map(Input::of);
    run(1, ().into(), |runtime| {
        let response = Response::read(&spec)?;
        let _reserve = Reserve::for_vectors(response.y.len())?;
        let eta = data.doubles("eta")?;
        let directions = data.doubles("directions")?;
        let product = response.family()?.hessian(eta)?;
        output::filled("double", directions.len(), |out| {
            for (direction, out) in directions.chunks(eta.len()).zip(out.chunks_mut(eta.len())) {
                runtime.check()?;
                product(direction, out);
            }
            Ok(())
        })
    })
}

// The diagonal of the Cox loss's Hessian at `eta`.
#[extendr]
fn engine_cox_diagonal(spec: Robj, data: Robj) -> List {
    let [spec, data] = [&spec, &data].map(Input::of);
    run(1, ().into(), |_| {
        let response = Response::read(&spec)?;
        let _reserve = Reserve::for_vectors(response.y.len())?;
        output::copied("double", &response.cox()?.hessian_diagonal(data.doubles("eta")?))
    })
}

// The penalty's Hessian at each lambda, as `penalty_hessian()` in `R/local-model.R` describes it.
#[extendr]
fn engine_penalty_hessian(spec: Robj, path: Robj) -> List {
    let [spec, path] = [&spec, &path].map(Input::of);
    run(1, ().into(), |_| {
        let beta = path.doubles("beta")?;
        let is_free = path.integers("free")?;
        let groups = path.indices("groups")?;
        let _reserve = Reserve::for_vectors(groups.len())?;
        let shape = Shape::read(&spec, path.count("columns")?)?;
        let regularization = shape.regularization();
        let mut members: BTreeMap<u32, Vec<usize>> = BTreeMap::new();
        for (at, &group) in groups.iter().enumerate() {
            members.entry(group).or_default().push(at);
        }
        let lambdas = path.doubles("lambda")?;
        let write = |diagonal: &mut [f64], along: &mut [f64]| {
            let mut b = Vec::new();
            for (first, &lambda) in (0..).step_by(groups.len()).zip(lambdas) {
                let level = regularization.level(lambda);
                for (group, members) in &members {
                    let factor = regularization.factor(*group);
                    let width = regularization.groups.columns(group).len();
                    let block =
                        Block { l1: level.l1 * factor, l2: level.l2 * factor, width, limits: &[] };
                    let places = members.iter().map(|at| first + at);
                    b.clear();
                    b.extend(places.clone().map(|at| beta[at]));
                    let norm = b.iter().map(|b| b * b).sum::<f64>().sqrt();
                    if norm == 0.0 {
                        continue;
                    }
                    let curvature = regularization.penalty.curvature(block, &b);
                    for at in places.filter(|&at| is_free[at] != 0) {
                        diagonal[at] = block.l2 + curvature;
                        along[at] = curvature.sqrt() * beta[at] / norm;
                    }
                }
            }
        };
        let mut along = Robj::from(());
        let diagonal = output::filled("double", beta.len(), |diagonal| {
            along = output::filled("double", beta.len(), |along| {
                write(diagonal, along);
                Ok(())
            })?;
            Ok(())
        })?;
        Ok(list!(diagonal = diagonal, along = along).into())
    })
}

extendr_module! {
    mod hessians;
    fn engine_hessian_product;
    fn engine_cox_diagonal;
    fn engine_penalty_hessian;
}
