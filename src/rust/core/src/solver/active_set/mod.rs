//! The primal active-set method: Newton steps on the variables whose signs are fixed, with a
//! Cholesky factor that follows them in and out. It is chosen for a support of moderate size.
//!
//! For a least-squares lasso the factor is exact, and a few steps finish. Otherwise it is
//! kept while the weights and the ridge drift, and renewed once the iterations lost to its
//! age have cost about as much as renewing it.

mod choice;
mod concave;
mod quadratic;

pub use quadratic::{Hessian, QuadraticModel};

use super::gram::{self, SingleGram, ROUNDED_GRAM_ERROR};
use super::method::{Cost, Load, Method, Model};
use super::objective::{Point, Proposal};
use crate::family::Curvature;
use crate::kernels::dense;
use crate::linalg::symmetric::MATMUL_SPEEDUP;
use crate::linalg::{difference, extrapolated, Cholesky};
use crate::runtime::Shortcut;
use crate::Result;
use choice::{choose_active, ratio_test, relative};

/// The fall in the gradient that a step with a fresh factor should bring.
const FRESH_CONTRACTION: f64 = 0.01;
/// A step that the line search shortened counts as this many lost iterations.
const SHORTENED_STEP_LOSS: f64 = 4.0;
/// Even an exact factor needs a further step when about this many variables enter or leave.
const ENTRIES_PER_STEP: f64 = 8.0;
/// A stale factor lasts about this many steps.
const STEPS_PER_RENEWAL: f64 = 20.0;
/// With those that join it later, a factor's dense columns cost about this many times as much as its first.
const JOINING_COST: f64 = 3.0;
/// The iterations lost must exceed the cost of a renewal by this much, as a new factor ages too.
const RENEWAL_RELUCTANCE: f64 = 1.5;

#[derive(Default)]
pub struct ActiveSet {
    factor: Cholesky,
    /// The curvature and the ridge weight that the factor was built with.
    curvature: Option<Curvature>,
    l2: f64,
    single: SingleGram,
    needs_exact_gram: bool,
    /// The gradient expected at the next solution. A variable enters only if it violates there too.
    forecast: Vec<f64>,
    /// What the stale curvature along the last step was, over the true one.
    step_scale: Option<f64>,
    last_descent: f64,
    lost_iterations: f64,
}

impl Method for ActiveSet {
    fn cost(&self, model: Model, load: Load) -> Option<Cost> {
        let a = load.support;
        let setup = gram::cost(model.set, a) + a * a * a / (6.0 * MATMUL_SPEEDUP);
        // A step costs a solve, and more for each variable that enters or leaves.
        let mut per_step = a * a * (2.0 + load.turnover) + load.turnover * load.gram_column;
        if can_go_stale(model) {
            per_step += 4.0 * a * a + 2.0 * load.pass + setup / STEPS_PER_RENEWAL;
        } else {
            per_step += load.pass * (load.turnover / ENTRIES_PER_STEP).min(1.0);
        }
        let applies =
            model.set.is_separable() && a <= model.set.largest_factor(model.runtime, 24) as f64;
        applies.then_some(Cost { setup, per_step })
    }

    fn step(&mut self, model: Model) -> Result<Option<Proposal>> {
        let (active, descent) = choose_active(model, &std::mem::take(&mut self.forecast));
        self.update_factor(model, &active)?;
        self.last_descent = dense::norm(&relative(model, &descent));

        let scale = self.step_scale.unwrap_or(1.0);
        let mut test = ratio_test(model, descent);
        // Where variables enter, the tangents' own step sorts out which of them stay.
        let is_concave = model.is_quadratic()
            && !model.set.penalty.is_convex()
            && active.iter().all(|&v| model.scalar(v).is_free(test.point[v]));
        if is_concave && model.runtime.takes(Shortcut::ConcaveStep) {
            let direction = concave::newton_direction(model, &self.factor, &test.descent);
            test.advance(&self.factor, &direction);
            return Ok(Some(Proposal::new(test.point, 0)));
        }
        let beta = test.step(model.runtime, &mut self.factor, scale)?;
        Ok(Some(Proposal::new(beta, 0)))
    }

    fn reset(&mut self, _: bool) {
        *self = Self { needs_exact_gram: self.needs_exact_gram, ..Self::default() };
    }

    fn stop_approximating(&mut self) -> bool {
        let was_approximate = self.single.is_in_use();
        if was_approximate {
            *self = Self { needs_exact_gram: true, ..Self::default() };
        }
        was_approximate
    }

    /// With an exact factor, a Newton step follows the path better than the line does.
    fn anticipate(&mut self, model: Model, earlier: &mut Point, ratio: f64) -> bool {
        model.set.extend_gradient(model.runtime, &earlier.residual, &mut earlier.gradient);
        self.forecast = extrapolated(&model.point.gradient, &earlier.gradient, ratio);
        !can_go_stale(model)
    }

    /// Charges the factor for the share of an iteration that its age lost.
    fn note_move(&mut self, model: Model, to: &Point, is_whole_step: bool) {
        if !model.is_quadratic() && model.runtime.takes(Shortcut::SpectralStep) {
            self.step_scale = self.spectral_scale(model, to);
        }
        let descent =
            |v: usize| Model { point: to, ..model }.descent(v) * model.set.per_kkt_scale[v];
        let square: f64 = self.factor.occupants().flatten().map(|v| descent(v).powi(2)).sum();
        let progress = (square.sqrt() / self.last_descent).ln() / FRESH_CONTRACTION.ln();
        self.lost_iterations += match is_whole_step && !progress.is_nan() {
            true => (1.0 - progress).clamp(0.0, 1.0),
            false => SHORTENED_STEP_LOSS,
        };
    }
}

impl ActiveSet {
    /// Barzilai and Borwein's step length, in the metric of the factor. It costs no pass.
    fn spectral_scale(&self, Model { set, point, .. }: Model, to: &Point) -> Option<f64> {
        let eta_step = difference(&to.eta, &point.eta);
        let mut weighted = vec![0.0; eta_step.len()];
        self.curvature.as_ref()?.apply(&eta_step, &mut weighted);
        let step = difference(&to.beta, &point.beta);
        let ridge = dense::weighted_square(&step, 0.0, &set.factors);
        let stale = dense::dot(&eta_step, &weighted) + self.l2 * ridge;
        let rise = dense::dot(&step, &difference(&to.gradient, &point.gradient));
        Some(stale / (rise + set.level.l2 * ridge)).filter(|&s| s > 0.0).map(|s| s.clamp(0.1, 10.0))
    }

    fn update_factor(&mut self, model: Model, active: &[usize]) -> Result<()> {
        let Model { runtime, set, .. } = model;
        let has_outgrown = self.single.is_in_use() && !self.single.fits(set, active.len());
        let renews = has_outgrown || self.is_worth_renewing(model, active.len());
        if self.curvature.is_none() || (renews && !model.is_quadratic()) {
            let curvature = self.curvature.insert(model.family.curvature(&model.point.eta)?);
            if !model.is_quadratic() && !self.needs_exact_gram {
                let joins_cheaply = set.responses == 1 && set.z.is_sparse();
                let multiple = if joins_cheaply { 1.0 } else { JOINING_COST };
                let budget = multiple * gram::cost(set, active.len() as f64);
                self.single.is_rough = set.responses > 1 && !set.z.is_sparse();
                self.single.renew(runtime, set, curvature, active.len(), budget);
            }
            self.factor.clear();
        } else {
            self.factor.keep_only(active);
        }
        if set.z.is_rounded() || self.single.is_in_use() {
            self.factor.damp(ROUNDED_GRAM_ERROR);
        }
        if renews || self.factor.occupants().len() == 0 {
            self.l2 = set.level.l2;
            (self.lost_iterations, self.step_scale) = (0.0, None);
            self.factor.refactor(runtime, &|v| self.l2 * set.factors[v])?;
        }
        let joining: Vec<usize> =
            active.iter().copied().filter(|&v| !self.factor.contains(v)).collect();
        if let (Some(curvature), false) = (&self.curvature, joining.is_empty()) {
            let columns = match self.single.is_in_use() {
                true => self.single.columns(runtime, set, self.factor.occupants(), &joining)?,
                false => gram::columns(runtime, set, curvature, self.factor.occupants(), &joining)?,
            };
            self.factor.extend(runtime, &joining, columns, &|v| self.l2 * set.factors[v])?;
        }
        Ok(())
    }

    fn is_worth_renewing(&self, model: Model, size: usize) -> bool {
        let (a, n) = (size as f64, model.set.rows as f64);
        let pass = model.set.pass_cost();
        // Two passes, a solve, the family's functions, and a fixed overhead.
        let iteration = 2.0 * pass + 2.0 * a * a + 40.0 * n + 2e4;
        let mut renewal = a * a * a / (6.0 * MATMUL_SPEEDUP) + 4.0 * a * a;
        if !model.is_quadratic() {
            renewal += 2.0 * pass
                + if self.single.is_in_use() {
                    self.single.cost(model.set, size)
                } else {
                    gram::cost(model.set, a)
                };
        }
        let is_stale = model.set.level.l2 != self.l2 || !model.is_quadratic();
        is_stale && self.lost_iterations * iteration >= RENEWAL_RELUCTANCE * renewal
    }
}

fn can_go_stale(model: Model) -> bool {
    !model.is_quadratic() || model.set.level.l2 > 0.0
}
