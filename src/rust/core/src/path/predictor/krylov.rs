//! Warm starts for a least-squares ridge, from one Krylov space for every λ. It is chosen for a
//! whole path with one response, no limits and no unpenalized columns.
//!
//! With `S = F^(−1/2)` for the factors F, the solution is `S(A + l2·I)⁻¹b`, where `A = SGS` and
//! `b = −S·gradient` at 0. Lanczos steps from b give a basis V with `AV = VT + τ·v·eᵀ` and T
//! tridiagonal, whatever `l2` is. So `V·c` with `(T + l2·I)c = ‖b‖e₁` is the iterate of conjugate
//! gradients at each λ, and its residual is v times τ and the last entry of c.

use super::{Outlook, PathPredictor, Prediction};
use crate::error::try_filled;
use crate::kernels::dense;
use crate::path::state::{PathState, MARGIN};
use crate::runtime::Shortcut;
use crate::solver::{Solver, WorkingSet};
use crate::Result;

/// For fewer λ, preconditioned solves are faster.
const LEAST_LAMBDAS: usize = 8;
/// A problem that needs more steps is left to the solver.
const MOST_STEPS: usize = 400;
/// The share of the tolerance that is aimed for.
const SPARE: f64 = 0.9;

#[derive(Default)]
pub struct Krylov(Option<Lanczos>);

#[derive(Default)]
struct Lanczos {
    /// The coefficients at the start, and S, which is 0 for the intercept.
    start: Vec<f64>,
    scales: Vec<f64>,
    /// V and then v.
    basis: Vec<Vec<f64>>,
    /// The diagonal of T; and `‖b‖`, the entries beside that diagonal, and τ.
    diagonal: Vec<f64>,
    norms: Vec<f64>,
}

impl Lanczos {
    /// Normalizes and appends a vector.
    fn push(&mut self, mut v: Vec<f64>) {
        let norm = dense::norm(&v);
        v.iter_mut().for_each(|v| *v /= norm.max(f64::MIN_POSITIVE));
        self.basis.push(v);
        self.norms.push(norm);
    }

    /// c, by elimination and substitution.
    fn coordinates(&self, l2: f64) -> Vec<f64> {
        let (mut c, mut pivots): (Vec<f64>, Vec<f64>) = Default::default();
        for (k, (diagonal, &beside)) in self.diagonal.iter().zip(&self.norms).enumerate() {
            let multiple = if k > 0 { beside / pivots[k - 1] } else { 0.0 };
            pivots.push(diagonal + l2 - multiple * beside);
            c.push(if k > 0 { -multiple * c[k - 1] } else { beside });
        }
        let mut later = 0.0;
        for k in (0..c.len()).rev() {
            later = (c[k] - self.norms[k + 1] * later) / pivots[k];
            c[k] = later;
        }
        c
    }

    /// The KKT violation at `S·V·c`, over the KKT scale.
    fn violation(&self, set: &WorkingSet, c: &[f64]) -> f64 {
        let terms = self.basis[c.len()].iter().zip(&self.scales).zip(&set.factors);
        let gradient: Vec<f64> =
            terms.zip(&set.per_kkt_scale).map(|(((v, s), f), per)| v * s * f * per).collect();
        dense::largest_deviation(&gradient, 0.0)
            * (self.norms[c.len()] * c.last().unwrap_or(&1.0)).abs()
    }

    /// The columns are centred if there is an intercept, which then need not move.
    fn begin(state: &PathState, lambdas: usize) -> Option<Self> {
        let Solver { set, point, .. } = &state.solver;
        let problem = &state.task.problem;
        let first = usize::from(set.columns.first() == Some(&None));
        let applies = state.regularization.alpha == 0.0
            && state.path.steps.is_empty()
            && lambdas >= LEAST_LAMBDAS
            && problem.family.is_quadratic()
            && (first == 0 || problem.scaling.centre)
            && set.responses == 1
            && set.variables() > first
            && set.factors[first..].iter().all(|&factor| factor > 0.0)
            && point.beta[first..].iter().all(|&b| b == 0.0)
            && set.is_unbounded()
            && state.runtime.takes(Shortcut::Krylov);
        applies.then(|| {
            let scale = |&factor: &f64| if factor > 0.0 { factor.sqrt().recip() } else { 0.0 };
            let scales: Vec<f64> = set.factors.iter().map(scale).collect();
            let b = scales.iter().zip(&point.gradient).map(|(s, g)| -s * g).collect();
            let mut space = Self { start: point.beta.clone(), scales, ..Self::default() };
            space.push(b);
            space
        })
    }

    fn step(&mut self, state: &mut PathState) -> Result<()> {
        let (runtime, k) = (state.runtime, self.diagonal.len());
        let z = &mut state.solver.set.z;
        state.solver.passes += 1;
        z.pack_if_it_pays(runtime, state.solver.passes)?;
        let mut next = try_filled(0.0, self.start.len())?;
        let mut eta = vec![0.0; z.rows];
        dense::multiply(&mut next, &self.basis[k], &self.scales);
        z.combine(runtime, &z.exact, &next, &mut eta);
        dense::multiply_by(&mut eta, state.task.problem.weights);
        z.products(runtime, &z.exact, &eta, &mut next);
        dense::multiply_by(&mut next, &self.scales);
        if k > 0 {
            dense::axpy(&mut next, -self.norms[k], &self.basis[k - 1]);
        }
        self.diagonal.push(dense::dot(&next, &self.basis[k]));
        dense::axpy(&mut next, -self.diagonal[k], &self.basis[k]);
        self.push(next);
        runtime.check()
    }
}

impl PathPredictor for Krylov {
    fn predict(
        &mut self,
        state: &mut PathState,
        outlook: &mut Outlook,
    ) -> Result<Option<Prediction>> {
        let Some(mut space) = self.0.take().or_else(|| Lanczos::begin(state, outlook.coming.len()))
        else {
            return Ok(None);
        };
        let l2 = state.solver.set.level.l2;
        let most = MOST_STEPS
            .min(state.task.extent.factor_bytes / (16 * space.start.len()))
            .min(state.task.problem.options.max_passes / 4);
        let mut c = space.coordinates(l2);
        while space.violation(&state.solver.set, &c) > SPARE * MARGIN * outlook.tolerance {
            if c.len() >= most || l2 == 0.0 {
                return Ok(None);
            }
            space.step(state)?;
            c = space.coordinates(l2);
        }
        let mut step = vec![0.0; space.start.len()];
        dense::add_many(&mut step, &c, |k| &space.basis[k]);
        let mut beta = space.start.clone();
        dense::add_weighted(&mut beta, 1.0, &step, 0.0, &space.scales);
        self.0 = Some(space);
        Ok(Some(Prediction::Coefficients(beta)))
    }
}
