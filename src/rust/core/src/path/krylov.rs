//! Warm starts for a least-squares ridge, from one Krylov space for every λ.
//!
//! With `S = F^(−1/2)` for the factors F, the solution is `S(A + l2·I)⁻¹b`, where `A = SGS` and
//! `b = −S·gradient` at 0. Lanczos steps from b give a basis V with `AV = VT + τ·v·eᵀ` and T
//! tridiagonal, whatever `l2` is. So `V·c` with `(T + l2·I)c = ‖b‖e₁` is the iterate of conjugate
//! gradients at each λ, and its residual is v times τ and the last entry of c.

use super::Driver;
use crate::error::try_filled;
use crate::kernels::dense;
use crate::runtime::Shortcut;
use crate::solver::WorkingSet;
use crate::Result;

/// For fewer λ, preconditioned solves are faster.
const LEAST_LAMBDAS: usize = 8;
/// A problem that needs more steps is left to the solver.
const MOST_STEPS: usize = 400;
/// The share of the tolerance that is aimed for.
const SPARE: f64 = 0.9;

pub struct Krylov {
    /// The coefficients at the start, and S, which is 0 for the intercept.
    start: Vec<f64>,
    scales: Vec<f64>,
    /// V and then v.
    basis: Vec<Vec<f64>>,
    /// The diagonal of T; and `‖b‖`, the entries beside that diagonal, and τ.
    diagonal: Vec<f64>,
    norms: Vec<f64>,
}

impl Krylov {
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

    /// The KKT violation at `S·V·c`, over the yardstick.
    fn violation(&self, set: &WorkingSet, c: &[f64]) -> f64 {
        let terms = self.basis[c.len()].iter().zip(&self.scales).zip(&set.factors);
        let gradient: Vec<f64> =
            terms.zip(&set.per_yardstick).map(|(((v, s), f), per)| v * s * f * per).collect();
        dense::largest_deviation(&gradient, 0.0)
            * (self.norms[c.len()] * c.last().unwrap_or(&1.0)).abs()
    }
}

impl Driver<'_> {
    /// Moves to the solution at the set's level. False if it is not found this way.
    pub(super) fn follow_krylov(&mut self, allowed: f64) -> Result<bool> {
        let Some(mut space) = self.krylov.take().or_else(|| self.begin_krylov()) else {
            return Ok(false);
        };
        let (l2, variables) = (self.solver.set.level.l2, space.start.len());
        let most = MOST_STEPS
            .min(self.task.extent.factor_bytes / (16 * variables))
            .min(self.task.problem.options.max_passes / 4);
        let mut c = space.coordinates(l2);
        while space.violation(&self.solver.set, &c) > SPARE * allowed {
            if c.len() >= most || l2 == 0.0 {
                return Ok(false);
            }
            self.lanczos_step(&mut space)?;
            c = space.coordinates(l2);
        }
        let (mut step, mut beta) = (vec![0.0; variables], space.start.clone());
        dense::add_many(&mut step, &c, |k| &space.basis[k]);
        dense::add_weighted(&mut beta, 1.0, &step, 0.0, &space.scales);
        self.krylov = Some(space);
        self.solver.try_point(beta).map(|()| true)
    }

    /// The columns are centred if there is an intercept, which then need not move.
    fn begin_krylov(&self) -> Option<Krylov> {
        let (set, point, problem) = (&self.solver.set, &self.solver.point, &self.task.problem);
        let first = usize::from(set.columns.first() == Some(&None));
        let applies = self.path.steps.is_empty()
            && self.path.lambdas.len().min(self.task.extent.most_steps) >= LEAST_LAMBDAS
            && problem.family.is_quadratic()
            && (first == 0 || problem.scaling.centre)
            && set.responses == 1
            && set.variables() > first
            && set.factors[first..].iter().all(|&factor| factor > 0.0)
            && point.beta[first..].iter().all(|&b| b == 0.0)
            && set.is_unbounded()
            && self.runtime.takes(Shortcut::Krylov);
        applies.then(|| {
            let scale = |&factor: &f64| if factor > 0.0 { factor.sqrt().recip() } else { 0.0 };
            let scales: Vec<f64> = set.factors.iter().map(scale).collect();
            let b = scales.iter().zip(&point.gradient).map(|(s, g)| -s * g).collect();
            let (start, basis, diagonal, norms) =
                (point.beta.clone(), Vec::new(), Vec::new(), Vec::new());
            let mut space = Krylov { start, scales, basis, diagonal, norms };
            space.push(b);
            space
        })
    }

    fn lanczos_step(&mut self, space: &mut Krylov) -> Result<()> {
        let (runtime, set, k) = (self.runtime, &mut self.solver.set, space.diagonal.len());
        self.solver.passes += 1;
        set.pack_if_it_pays(runtime, self.solver.passes)?;
        let (mut next, mut eta) = (try_filled(0.0, set.variables())?, vec![0.0; set.rows]);
        dense::multiply(&mut next, &space.basis[k], &space.scales);
        set.combine(runtime, &set.exact, &next, &mut eta);
        dense::multiply_by(&mut eta, self.task.problem.weights);
        set.products(runtime, &set.exact, &eta, &mut next);
        dense::multiply_by(&mut next, &space.scales);
        if k > 0 {
            dense::axpy(&mut next, -space.norms[k], &space.basis[k - 1]);
        }
        space.diagonal.push(dense::dot(&next, &space.basis[k]));
        dense::axpy(&mut next, -space.diagonal[k], &space.basis[k]);
        space.push(next);
        runtime.check()
    }
}
