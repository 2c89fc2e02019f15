//! Chooses the preconditioner of conjugate gradients, and keeps what each needs from step to step.

mod deflation;
mod diagonal;
mod hessian;
mod interface;
mod radial;
mod subspace;

pub use interface::{Directions, Preconditioner};

use super::support::Support;
use crate::linalg::symmetric::MATMUL_SPEEDUP;
use crate::runtime::Shortcut;
use crate::solver::method::Model;
use crate::Result;
use deflation::Deflation;
use diagonal::Diagonal;
use hessian::WholeGram;
use radial::Radial;
use subspace::Subspace;

/// The whole Hessian is factored while that costs no more than this many passes.
const WHOLE_FACTOR_PASSES: f64 = 25.0;
/// The same, where a radial solve does nearly as well.
const RIVALLED_FACTOR_PASSES: f64 = 1.5;

#[derive(Default)]
pub struct Preconditioners {
    /// The first of these three that is present is in use.
    gram: Option<WholeGram>,
    radial: Option<Radial>,
    subspace: Subspace,
    deflation: Option<Deflation>,
    /// All the passes of conjugate gradients so far, which decide when a renewal pays.
    pub passes: usize,
}

fn is_hessian_cheap(model: Model) -> bool {
    let Model { runtime, set, .. } = model;
    let has_rival = 2 * set.variables() > 3 * set.rows && Radial::applies(model);
    let most = if has_rival { RIVALLED_FACTOR_PASSES } else { WHOLE_FACTOR_PASSES };
    let cost = (set.variables() as f64).powi(3) / (6.0 * MATMUL_SPEEDUP);
    !set.is_separable()
        && cost <= most * (2.0 * set.pass_cost() + 2e4)
        && set.variables() <= set.largest_factor(runtime, 28)
        && runtime.takes(Shortcut::WholeHessian)
}

impl Preconditioners {
    /// Prepares for a model with these diagonals of the curvature in η and in β.
    pub fn update(
        &mut self,
        model: Model,
        diagonals: (&[f64], &[f64]),
        passes_per_step: f64,
    ) -> Result<()> {
        if is_hessian_cheap(model) {
            return self.gram.get_or_insert_default().update(model, self.passes);
        }
        self.gram = None;
        if Radial::applies(model) {
            self.subspace = Subspace::default();
            return self.radial.get_or_insert_default().renew_curvature(model, self.passes);
        }
        self.radial = None;
        self.subspace.update(model, diagonals, self.passes, passes_per_step)?;
        self.deflation.take_if(|_| self.subspace.renewed_at == self.passes);
        Ok(())
    }

    pub fn is_whole_hessian(&self) -> bool {
        self.gram.is_some()
    }

    /// The preconditioner on a new `support`, whose diagonal it may change.
    pub fn on<'p>(&'p mut self, support: &mut Support) -> Result<Box<dyn Preconditioner + 'p>> {
        // Beyond N columns, most directions change no fit, and feel only the norms' curvature.
        let set = support.model.set;
        let has_norms = support.norms.iter().any(|norm| norm.l1 > 0.0);
        let crowding =
            if has_norms { support.free() as f64 / (set.rows * set.responses) as f64 } else { 0.0 };
        let share = crowding.recip().min(1.0);
        if let Some(factor) = self.gram.as_ref().and_then(|gram| gram.factor(support)) {
            support.scale_diagonal(|_| share);
            return Ok(Box::new(factor));
        } else if let (None, Some(radial)) = (&self.gram, &mut self.radial) {
            // A radial solve takes out much of what is left.
            support.scale_diagonal(|_| share * share);
            return Ok(Box::new(radial));
        } else if self.gram.is_some() || self.subspace.rank() == 0 || support.variables.is_empty() {
            support.scale_diagonal(|_| share);
            return Ok(Box::new(Diagonal));
        }
        support.scale_diagonal(|v| share * self.subspace.share_left_of(v / set.responses));
        let passes_to_make = self.subspace.rank().pow(2) / (20 * set.rows * set.responses);
        if self.deflation.as_ref().is_none_or(|old| self.passes >= old.made_at + passes_to_make) {
            self.deflation = Deflation::new(support, &self.subspace, self.passes)?;
        }
        Ok(match &self.deflation {
            Some(deflation) => Box::new(deflation.restricted(&self.subspace, support)),
            None => Box::new(Diagonal),
        })
    }
}
