//! Streamed files that call back into R. `R/distribute.R` splits their passes among workers, and
//! `R/source-checkpoint.R` keeps their checkpoints.

use crate::input::Shape;
use crate::r_api::Input;
use crate::session::run;
use crate::{design, host, output};
use extendr_api::prelude::*;
use strongnet_core::design::stream::{Batch, Checkpoint, Files, Findings, KktCheck, Pass};
use strongnet_core::design::{Matrix, Stream};
use strongnet_core::{check_stream, Reserve, Result, Runtime};

pub struct HostedFiles<'a> {
    pub files: Files<'a>,
    /// An R function that sends a request to `engine_pass` on each worker, and lists the replies.
    /// It is `NULL` if the passes are made here.
    pub pass: Robj,
    /// An R function that writes the checkpoint, or `NULL`.
    pub save: Robj,
    pub saved: Option<&'a [f64]>,
}

impl Checkpoint for HostedFiles<'_> {
    fn saved(&self) -> Option<&[f64]> {
        self.saved
    }

    fn save(&self, progress: &[f64]) -> Result<()> {
        host::call(&self.save, output::copied("double", progress)?).map(drop)
    }
}

impl Stream for HostedFiles<'_> {
    fn checkpoint(&self) -> Option<&dyn Checkpoint> {
        self.save.is_function().then_some(self)
    }

    fn rows(&self) -> usize {
        self.files.rows()
    }

    fn columns(&self) -> usize {
        self.files.columns()
    }

    fn memory(&self) -> usize {
        self.files.memory()
    }

    fn held_bytes(&self, column: u32) -> usize {
        self.files.held_bytes(column)
    }

    fn hold(&self, runtime: &Runtime, columns: &[u32]) -> Result<Box<dyn Matrix>> {
        self.files.hold(runtime, columns)
    }

    /// The workers have the fit's spec, and so make their own judge. Folds go to workers whole, so
    /// there is only one fit here.
    fn pass(&self, runtime: &Runtime, pass: &Pass, judge: &dyn KktCheck) -> Result<Vec<Findings>> {
        if self.pass.is_null() {
            return self.files.pass(runtime, pass, judge);
        }
        let batch = &pass.batches[0];
        let request = list!(
            groups = pass.range.len() as f64,
            held = output::indices(pass.held)?,
            residuals = output::copied("double", &batch.residuals)?,
            lambdas = &batch.lambdas[..],
            null_residual = batch.null_residual
        );
        let replies = host::call(&self.pass, request.into())?;
        let mut all = Findings::new(batch);
        for reply in Input::of(&replies).lists(None) {
            let priorities = reply.doubles("priorities")?.iter().map(|&priority| priority as f32);
            all.merge(Findings {
                violations: reply.doubles("violations")?.to_vec(),
                strong: reply.doubles("strong")?.to_vec(),
                priorities: reply.indices("groups")?.into_iter().zip(priorities).collect(),
                least_factor: reply.number("least_factor")?,
                lost_constants: reply.indices("lost_constants")?,
            });
        }
        Ok(vec![all])
    }
}

// A worker's part of a pass: the groups after `request$from`, up to `request$to`.
#[extendr]
fn engine_pass(x: Robj, spec: Robj, request: Robj, threads: i32) -> List {
    let [x, spec, request] = [&x, &spec, &request].map(Input::of);
    run(threads, ().into(), |runtime| {
        let files = design::files(&x)?;
        let _reserve = Reserve::for_vectors(files.rows().max(files.columns()))?;
        let shape = Shape::read(&spec, files.columns())?;
        let batch = Batch {
            fit: 0,
            weights: spec.doubles("weights")?,
            residuals: request.doubles("residuals")?.to_vec(),
            lambdas: request.doubles("lambdas")?.to_vec(),
            null_residual: request.number("null_residual")?,
        };
        let regularization = shape.regularization();
        let range = request.count("from")? as u32..request.count("to")? as u32;
        let pass = Pass {
            scaling: shape.scaling,
            groups: regularization.groups,
            range,
            held: &request.indices("held")?,
            batches: &[batch],
        };
        let found = check_stream(runtime, &files, &pass, &[regularization])?.remove(0);
        let (groups, priorities): (Vec<u32>, Vec<f64>) =
            found.priorities.iter().map(|&(group, p)| (group, f64::from(p))).unzip();
        Ok(list!(
            violations = found.violations,
            strong = found.strong,
            groups = output::indices(&groups)?,
            priorities = output::copied("double", &priorities)?,
            least_factor = found.least_factor,
            lost_constants = output::indices(&found.lost_constants)?
        )
        .into())
    })
}

extendr_module! {
    mod workers;
    fn engine_pass;
}
