//! A `stats::family` object, reached through the closures of `R/family-callbacks.R`.

use crate::r_api::Input;
use crate::{host, output};
use extendr_api::prelude::*;
use std::thread::{self, ThreadId};
use strongnet_core::family::{diagonal_product, Curvature, Family, Product};
use strongnet_core::{Error, Result};

/// An R function of η, which any thread may hold but only R's thread can call.
struct Callback {
    closure: Robj,
    r_thread: ThreadId,
}

// SAFETY: only `call` uses `closure` through a shared reference, and on any thread but R's it returns
// before it touches R. A `Callback` is not `Send`, so it is also dropped on R's thread.
unsafe impl Sync for Callback {}

impl Callback {
    /// An `Input` cannot leave R's thread, so that is the current one.
    fn read(spec: &Input, name: &str) -> Self {
        Self { closure: spec.field(name), r_thread: thread::current().id() }
    }

    fn call(&self, eta: &[f64]) -> Result<Robj> {
        if thread::current().id() != self.r_thread {
            return Err(Error::Host("`family` was called from a thread other than R's.".into()));
        }
        let result = host::call(&self.closure, output::copied("double", eta)?)?;
        match Input::of(&result).field("error").as_str() {
            Some(message) => Err(Error::Host(message.into())),
            None => Ok(result),
        }
    }
}

pub struct RFamily {
    evaluate: Callback,
    curvature: Callback,
    starting_intercept: f64,
}

impl RFamily {
    pub fn read(spec: &Input) -> Result<Self> {
        Ok(Self {
            evaluate: Callback::read(spec, "evaluate"),
            curvature: Callback::read(spec, "curvature"),
            starting_intercept: spec.number("starting_intercept")?,
        })
    }
}

impl Family for RFamily {
    fn evaluate(&self, eta: &[f64], residual: &mut [f64]) -> Result<f64> {
        let result = self.evaluate.call(eta)?;
        residual.copy_from_slice(Input::of(&result).doubles("residual")?);
        Input::of(&result).number("loss")
    }

    fn curvature(&self, eta: &[f64]) -> Result<Curvature> {
        let result = self.curvature.call(eta)?;
        Ok(Curvature::diagonal(Input::of(&result).doubles("curvature")?.to_vec()))
    }

    /// A family object has no second derivatives, so this Hessian is not exact. It comes from a
    /// central difference of the residuals.
    fn hessian(&self, eta: &[f64]) -> Result<Product> {
        let step = 1e-6 * eta.iter().map(|eta| eta.abs()).sum::<f64>() / eta.len() as f64 + 1e-12;
        let residual_at = |shift: f64| {
            let moved: Vec<f64> = eta.iter().map(|eta| eta + shift).collect();
            let mut residual = vec![0.0; eta.len()];
            self.evaluate(&moved, &mut residual).map(|_| residual)
        };
        let pairs = residual_at(-step)?.into_iter().zip(residual_at(step)?);
        Ok(diagonal_product(pairs.map(|(below, above)| (below - above) / (2.0 * step)).collect()))
    }

    fn calls_host(&self) -> bool {
        true
    }

    fn starting_intercepts(&self, _: Option<&[f64]>) -> Vec<f64> {
        vec![self.starting_intercept]
    }
}
