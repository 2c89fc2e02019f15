//! Leverages and left-out predictions, as `visit_leverages()` in `R/local-model.R` asks for them.

use crate::input::Spec;
use crate::r_api::Input;
use crate::session::run;
use crate::{design, host, output};
use extendr_api::prelude::*;
use strongnet_core::leverage::{Leverages, LocalPath};
use strongnet_core::{Error, Reserve};

// Calls `local$visit` with the results for each batch of lambdas, until it returns TRUE.
#[extendr]
fn engine_leverages(x: Robj, spec: Robj, local: Robj, threads: i32) -> List {
    let [x, spec, local] = [&x, &spec, &local].map(Input::of);
    run(threads, ().into(), |runtime| {
        let x = design::matrix(&x)?;
        let _reserve = Reserve::for_vectors(x.rows().max(x.columns()))?;
        let spec = Spec::read(&spec, x.columns())?;
        let path = LocalPath {
            intercepts: local.doubles("a0")?,
            beta: local.doubles("beta")?,
            is_free: local.integers("free")?,
            diagonal: local.optional_doubles("diagonal")?,
            along: local.optional_doubles("along")?,
            groups: local.optional_integers("groups")?.unwrap_or(&[]),
            is_plain_ridge: local.flag("is_plain_ridge")?,
        };
        let problem = spec.problem();
        let ones = vec![1.0; x.rows()];
        let mut first = 0;
        let mut leverages = Leverages::new(runtime, (&*x, &ones), &problem, path)?;
        let high_leverage = local.number("high_leverage")?;
        for &end in local.integers("ends")? {
            let steps = std::mem::replace(&mut first, end as usize)..end as usize;
            let results = leverages.leave_out(runtime, steps, local.number("most_leverage")?)?;
            let mut eta =
                output::filled("double", x.rows() * results.len(), |out: &mut [f64]| {
                    let columns = out.chunks_mut(x.rows()).zip(&results);
                    columns.for_each(|(out, result)| out.copy_from_slice(&result.eta));
                    Ok(())
                })?;
            // Set here, because R would copy the values to do it.
            eta.set_attrib(dim_symbol(), [x.rows() as i32, 1, results.len() as i32])
                .map_err(|e| Error::Host(e.to_string()))?;
            let all = results.iter().flat_map(|result| &result.leverages).zip(1usize..);
            let high: Vec<f64> = all.filter(|h| *h.0 > high_leverage).map(|h| h.1 as f64).collect();
            let traces: Vec<f64> = results.iter().map(|r| r.leverages.iter().sum()).collect();
            let batch = list!(eta = eta, high = output::copied("double", &high)?, traces = traces);
            drop(results);
            if host::call(&local.field("visit"), batch.into())?.as_bool() == Some(true) {
                break;
            }
        }
        Ok(().into())
    })
}

extendr_module! {
    mod leverage;
    fn engine_leverages;
}
