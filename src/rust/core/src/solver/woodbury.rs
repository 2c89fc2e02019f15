//! Semismooth Newton steps in N × N form, by Woodbury's identity. It is chosen for a
//! ridge-penalized support with more than N variables.
//!
//! With `S = √H`, let `v = SZ(b − β)` be the fitted change. Given v, each coefficient is a
//! soft threshold `b(v)`, so the model's minimum solves `F(v) = v − SZ(b(v) − β) = 0`.
//! F is the gradient of a strongly convex function and is piecewise linear, with Jacobian
//! `I + S·Z_A·diag(ridge)⁻¹·Z_Aᵀ·S` over the free variables A. Newton's method solves it.

use super::method::{Cost, Load, Method, Model};
use super::objective::Proposal;
use crate::design;
use crate::error::try_matrix;
use crate::kernels::dense::{self, dot};
use crate::linalg::symmetric::{factor_in_place, MATMUL_SPEEDUP};
use crate::linalg::{negated, triangular};
use crate::Result;
use faer::Mat;

/// A variable without a ridge gets this fraction of its curvature as a proximal term.
const PROXIMAL_WEIGHT: f64 = 1e-7;
/// Newton's method needs a handful. After this many, the outer loop takes over.
const MAX_ITERATIONS: usize = 30;

pub struct Woodbury {
    /// `Σ z·zᵀ/factor` over the penalized variables marked in `included`.
    kernel: Mat<f64>,
    included: Vec<bool>,
    jacobian: Mat<f64>,
    is_exact: bool,
}

impl Default for Woodbury {
    fn default() -> Self {
        Self { kernel: Mat::new(), included: Vec::new(), jacobian: Mat::new(), is_exact: false }
    }
}

impl Method for Woodbury {
    fn cost(&self, model: Model, load: Load) -> Option<Cost> {
        let (set, n) = (model.set, model.set.rows as f64);
        let unpenalized = || set.factors.iter().filter(|&&factor| factor == 0.0).count();
        let applies = load.support > n
            && set.rows <= set.largest_factor(model.runtime, 24)
            && set.level.l2 > 0.0
            && set.responses == 1
            && set.is_separable()
            && model.family.is_separable()
            && 2 * unpenalized() <= set.rows;
        let iterations = if set.level.l1 == 0.0 { 1.0 } else { 2.5 };
        let iteration = 0.5 * load.pass + n * n * n / (6.0 * MATMUL_SPEEDUP) + 8.0 * n * n;
        let setup = n * n * load.support / (2.0 * MATMUL_SPEEDUP);
        applies.then_some(Cost { setup, per_step: 0.5 * load.pass + iterations * iteration })
    }

    fn reset(&mut self, _: bool) {
        *self = Self::default();
    }

    fn is_exact(&self) -> bool {
        self.is_exact
    }

    fn step(&mut self, model: Model) -> Result<Option<Proposal>> {
        let Model { runtime, set, point, .. } = model;
        if self.included.is_empty() {
            (self.kernel, self.jacobian) =
                (try_matrix(set.rows, set.rows)?, try_matrix(set.rows, set.rows)?);
        }
        self.is_exact = model.is_quadratic();
        self.included.resize(set.variables(), false);
        let weights = model.family.curvature(&point.eta)?.bound;
        let total = dense::sum(&weights);
        let roots: Vec<f64> = weights.iter().map(|w| w.sqrt()).collect();
        let proximal = |v: usize| match set.factors[v] == 0.0 {
            true => PROXIMAL_WEIGHT * set.z.exact[v].weighted_square(&weights, total),
            false => 0.0,
        };
        let proximal: Vec<f64> = (0..set.variables()).map(proximal).collect();
        let respond = |v: usize, linear: f64| set.scalar(v).minimize(linear, proximal[v]);
        let mut linear = negated(&point.gradient);
        dense::add_weighted(&mut linear, 1.0, &point.beta, 0.0, &proximal);
        let mut beta: Vec<f64> = linear.iter().enumerate().map(|(v, &c)| respond(v, c)).collect();
        // The part of `beta − point.beta` that `mismatch`, which is F, has yet to reflect.
        let mut unreflected = beta.clone();
        dense::axpy(&mut unreflected, -1.0, &point.beta);
        let mut mismatch = vec![0.0; set.rows];
        // A mismatch moves a gradient by at most its norm times `√total·size`.
        let strictest = set
            .sizes
            .iter()
            .zip(&set.per_kkt_scale)
            .fold(0.0, |most, (s, per)| f64::max(most, s * per));
        let small = 0.05 * model.accuracy / (total.sqrt() * strictest);
        for passes in 0..MAX_ITERATIONS {
            let mut fitted = vec![0.0; set.rows];
            set.z.combine(runtime, &set.z.exact, &unreflected, &mut fitted);
            dense::add_weighted(&mut mismatch, -1.0, &fitted, 0.0, &roots);
            let is_solved = passes > 0 && dense::norm(&mismatch) <= small;
            if is_solved || !self.factor_jacobian(model, &beta, &roots, &proximal)? {
                return Ok(Some(Proposal::new(beta, passes)));
            }
            let mut direction = negated(&mismatch);
            triangular::solve(self.jacobian.as_ref(), &mut direction);
            let slope = dot(&direction, &mismatch);
            let square = dot(&direction, &direction);
            direction.iter_mut().zip(&roots).for_each(|(d, root)| *d *= root);
            let mut falls = Vec::new();
            set.z.extend_products(runtime, &direction, &mut falls);
            let length = root_of_increasing(slope, |t| {
                let moved = |v: usize| falls[v] * (respond(v, linear[v] - t * falls[v]) - beta[v]);
                slope + t * square - (0..beta.len()).map(moved).sum::<f64>()
            });
            mismatch.iter_mut().for_each(|f| *f *= 1.0 - length);
            for (v, b) in beta.iter_mut().enumerate() {
                let term = set.scalar(v);
                linear[v] -= length * falls[v];
                let new = respond(v, linear[v]);
                unreflected[v] = match (term.is_free(*b), term.is_free(new)) {
                    (true, true) if new * *b > 0.0 || term.l1 == 0.0 => 0.0,
                    (true, _) => new - *b + length * falls[v] / (term.l2 + proximal[v]),
                    (false, _) => new - *b,
                };
                *b = new;
            }
        }
        Ok(Some(Proposal::new(beta, MAX_ITERATIONS)))
    }
}

impl Woodbury {
    fn factor_jacobian(
        &mut self,
        model: Model,
        beta: &[f64],
        roots: &[f64],
        proximal: &[f64],
    ) -> Result<bool> {
        let (set, level) = (model.set, model.set.level);
        let (mut joining, mut leaving, mut unpenalized) = (Vec::new(), Vec::new(), Vec::new());
        for (v, included) in self.included.iter_mut().enumerate() {
            let is_free = set.scalar(v).is_free(beta[v]);
            if set.factors[v] == 0.0 {
                unpenalized.extend(is_free.then_some((v, proximal[v] / level.l2)));
            } else if std::mem::replace(included, is_free) != is_free {
                (if is_free { &mut joining } else { &mut leaving }).push((v, set.factors[v]));
            }
        }
        add_columns(model, &mut self.kernel, &joining, 1.0)?;
        add_columns(model, &mut self.kernel, &leaving, -1.0)?;
        self.jacobian.copy_from_triangular_lower(&self.kernel);
        add_columns(model, &mut self.jacobian, &unpenalized, 1.0)?;
        for (j, root) in roots.iter().enumerate() {
            let column = &mut self.jacobian.col_as_slice_mut(j)[j..];
            let scale = root / level.l2;
            column.iter_mut().zip(&roots[j..]).for_each(|(entry, root)| *entry *= scale * root);
            column[0] += 1.0;
        }
        Ok(factor_in_place(self.jacobian.as_mut()))
    }
}

/// `out += sign·Σ z·zᵀ/divisor` over `(variable, divisor)`.
fn add_columns(model: Model, out: &mut Mat<f64>, terms: &[(usize, f64)], sign: f64) -> Result<()> {
    let scaled = |&(v, divisor): &(usize, f64)| model.set.z.exact[v].times(divisor.sqrt().recip());
    design::add_row_products(
        model.runtime,
        out,
        &terms.iter().map(scaled).collect::<Vec<_>>(),
        sign,
    )
}

/// A rough root in (0, 1] of an increasing function that starts at `at_zero < 0`.
fn root_of_increasing(at_zero: f64, function: impl Fn(f64) -> f64) -> f64 {
    let (mut low, mut high) = ((0.0, at_zero), (1.0, function(1.0)));
    if high.1 <= -0.1 * at_zero {
        return 1.0;
    }
    for _ in 0..40 {
        let share = (low.1 / (low.1 - high.1)).clamp(0.1, 0.9);
        let t = low.0 + share * (high.0 - low.0);
        match function(t) {
            value if value.abs() <= -0.1 * at_zero => return t,
            value if value < 0.0 => low = (t, value),
            value => high = (t, value),
        }
    }
    high.0
}
