//! Minimizes the quadratic model without a matrix: sweeps of block coordinate descent find the
//! support, and conjugate gradients solve on it. It applies everywhere, and is chosen for groups
//! and for whatever is too large to factor.

mod conjugate;
mod preconditioner;
mod residual;
mod support;

use super::method::{Cost, Load, Method, Model};
use super::objective::Proposal;
use super::working_set::Span;
use crate::family::Curvature;
use crate::kernels::dense;
use crate::Result;
use conjugate::{Ending, Iterate, Search};
use preconditioner::Preconditioners;
use residual::LazyResidual;

/// What a pass spends on each variable, apart from its column. A sparse column's cost covers this.
const VECTOR_WORK: f64 = 60.0;
/// A sweep leaves a block alone if its violation is below this share of the goal.
const NEGLIGIBLE: f64 = 0.1;
/// The model of a curved loss is good only for a fall in the violation to about this share.
const MODEL_FALL: f64 = 0.02;
/// Enough doublings of a block's curvature for any block to descend.
const MOST_BLOCK_TRIES: usize = 20;

/// What the sweeps know of each variable under the current curvature.
#[derive(Default)]
pub struct Descent {
    /// `zᵀWz`, for W the curvature's diagonal bound.
    squares: Vec<f64>,
    /// `zᵀW1`, or nothing while no column is sparse.
    means: Vec<f64>,
    /// For each block, a curvature that has so far bounded its steps.
    block_curvatures: Vec<f64>,
    preconditioners: Preconditioners,
    /// A running mean of the passes in one step, once there has been one.
    pub passes_per_step: Option<f64>,
}

impl Method for Descent {
    fn cost(&self, model: Model, load: Load) -> Option<Cost> {
        Some(Cost {
            setup: 0.0,
            per_step: (self.expected_passes(model) + 1.0) * Self::pass_cost(model, load),
        })
    }

    fn step(&mut self, model: Model) -> Result<Option<Proposal>> {
        let curvature = model.family.curvature(&model.point.eta)?;
        self.measure(model, &curvature);
        let expected = self.expected_passes(model);
        self.preconditioners.update(model, (&curvature.bound, &self.squares), expected)?;
        let is_whole = self.preconditioners.is_whole_hessian();
        let goal = match model.is_quadratic() {
            true => 0.7 * model.accuracy,
            false => (0.5 * model.accuracy).max(MODEL_FALL * model.violation),
        };
        let mut iterate =
            Iterate { beta: model.point.beta.clone(), residual: vec![0.0; model.point.eta.len()] };
        // If no block at a kink or a limit violates its condition, no sweep is needed. Nor is one on
        // a packed set, where conjugate gradients free such variables themselves.
        let admits = model.set.z.is_packed() && model.set.is_separable();
        let mut is_settled = admits || !has_entrant(model, goal);
        let (mut passes, mut violation, mut is_unmoved) = (0, model.violation, is_settled);
        // Among dense groups, a sweep leaves the smooth blocks alone if their violation is known.
        let skips = !(is_whole || model.set.is_separable() || model.set.z.is_sparse());
        let mut on_support: Option<f64> = None;
        while passes < model.budget {
            model.runtime.check()?;
            if !is_unmoved {
                let zeros = |beta: &[f64]| beta.iter().map(|&b| b == 0.0).collect::<Vec<_>>();
                let before = zeros(&iterate.beta);
                violation = self
                    .sweep(model, &curvature, goal, on_support.is_some(), &mut iterate)
                    .max(on_support.unwrap_or(0.0));
                passes += 1;
                is_settled = before == zeros(&iterate.beta);
            }
            if violation <= goal {
                break;
            }
            let aim = if is_settled { goal } else { goal.max(0.1 * violation) };
            let search = Search {
                curvature: &curvature,
                squares: &self.squares,
                preconditioners: &mut self.preconditioners,
                is_unmoved: std::mem::take(&mut is_unmoved),
                aim,
                admits,
                limit: model.budget.saturating_sub(passes).max(1),
            };
            let (spent, ending) = conjugate::refine(model, search, &mut iterate)?;
            passes += spent;
            self.preconditioners.passes += spent;
            if ending == Ending::Met && aim == goal {
                break;
            }
            on_support = (skips && ending != Ending::Short).then_some(aim);
        }
        self.passes_per_step = Some(expected + 0.3 * (passes as f64 - expected));
        Ok(Some(Proposal::new(iterate.beta, passes)))
    }

    fn reset(&mut self, _: bool) {
        *self = Self { passes_per_step: self.passes_per_step, ..Self::default() };
    }
}

impl Descent {
    pub fn pass_cost(model: Model, load: Load) -> f64 {
        load.pass
            + if !model.set.z.is_sparse() {
                VECTOR_WORK * model.set.variables() as f64
            } else {
                0.0
            }
    }

    /// Descent tends to be quick under a ridge, and on sparse columns while they are few.
    fn expected_passes(&self, model: Model) -> f64 {
        let crowding = model.set.variables() as f64 / model.set.rows as f64;
        self.passes_per_step.unwrap_or(match (model.set.level.l2 > 0.0, !model.set.z.is_sparse()) {
            (true, _) => 4.0,
            (false, true) => 12.0,
            (false, false) => (4.0 + 40.0 * crowding).min(12.0),
        })
    }

    fn measure(&mut self, model: Model, curvature: &Curvature) {
        let set = model.set;
        if !model.is_quadratic() {
            for known in [&mut self.squares, &mut self.means, &mut self.block_curvatures] {
                known.clear();
            }
        }
        // The means serve to apply the centres of sparse columns lazily; see `LazyResidual`.
        if set.z.exact.iter().any(|z| z.is_sparse()) {
            set.z.extend_products(model.runtime, &curvature.bound, &mut self.means);
        }
        let weights: Vec<_> =
            curvature.bound.chunks(set.rows).map(|w| (w, dense::sum(w))).collect();
        let known = self.squares.len() / set.responses;
        for predictor in &set.z.working[known..] {
            let square =
                |&(w, total): &(&[f64], f64)| predictor.weighted_square(w, total).max(1e-300);
            self.squares.extend(weights.iter().map(square));
        }
        let largest =
            |span: &Span| self.squares[span.variables.clone()].iter().fold(0.0, |m, h| h.max(m));
        let known = self.block_curvatures.len();
        self.block_curvatures.extend(set.blocks[known..].iter().map(largest));
    }

    /// Updates each block once, and returns the largest violation met on the way.
    fn sweep(
        &mut self,
        model: Model,
        curvature: &Curvature,
        goal: f64,
        skips_smooth: bool,
        iterate: &mut Iterate,
    ) -> f64 {
        let before =
            curvature.coupled.is_some().then(|| (iterate.beta.clone(), iterate.residual.clone()));
        let mut residual =
            LazyResidual::new(model, &curvature.bound, &self.means, &mut iterate.residual);
        let mut worst = 0.0f64;
        let mut gradient = Vec::new();
        for (span, block_curvature) in model.set.blocks.iter().zip(&mut self.block_curvatures) {
            if skips_smooth && is_smooth(model, span, &iterate.beta) {
                continue;
            }
            gradient.clear();
            span.variables.clone().for_each(|v| gradient.push(residual.gradient(v)));
            let v = span.variables.start;
            let beta = &mut iterate.beta[span.variables.clone()];
            let violation = model.set.block_violation(span, beta, &gradient);
            worst = worst.max(violation);
            match beta {
                _ if violation <= NEGLIGIBLE * goal => {}
                [b] => {
                    let new = model
                        .set
                        .scalar(v)
                        .minimize(self.squares[v] * *b - gradient[0], self.squares[v]);
                    residual.subtract(v, new - std::mem::replace(b, new));
                }
                _ => update_block(model, span, &gradient, block_curvature, beta, &mut residual),
            }
        }
        residual.settle();
        // The sweep descended on the diagonal bound; go back to the true curvature.
        if let Some((mut step, residual)) = before {
            dense::axpy(&mut step, -1.0, &iterate.beta);
            let mut fitted = vec![0.0; residual.len()];
            model.set.z.combine(model.runtime, &model.set.z.working, &step, &mut fitted);
            curvature.apply(&fitted, &mut iterate.residual);
            dense::axpy(&mut iterate.residual, 1.0, &residual);
        }
        worst
    }
}

fn is_smooth(Model { set, .. }: Model, span: &Span, beta: &[f64]) -> bool {
    set.is_open(span, beta) && span.variables.clone().all(|v| set.scalar(v).is_free(beta[v]))
}

/// Whether a block at a kink or a limit may violate its condition by more than `goal`.
fn has_entrant(model: Model, goal: f64) -> bool {
    let Model { set, point, .. } = model;
    set.blocks.iter().any(|span| {
        let variables = span.variables.clone();
        !is_smooth(model, span, &point.beta)
            && set.block_violation(span, &point.beta[variables.clone()], &point.gradient[variables])
                > goal
    })
}

/// One proximal gradient step, redone with a larger `curvature` if that proves too small.
fn update_block(
    model: Model,
    span: &Span,
    gradient: &[f64],
    curvature: &mut f64,
    beta: &mut [f64],
    residual: &mut LazyResidual,
) {
    let (start, mut new) = (beta.to_vec(), beta.to_vec());
    for _ in 0..MOST_BLOCK_TRIES {
        let linear: Vec<f64> =
            gradient.iter().zip(&start).map(|(g, b)| *curvature * b - g).collect();
        model.set.penalty.proximal_step(model.set.block(span), &linear, *curvature, &mut new);
        for (v, (b, new)) in span.variables.clone().zip(beta.iter_mut().zip(&new)) {
            residual.subtract(v, new - std::mem::replace(b, *new));
        }
        // One column's responses do not interact, so their largest square is a bound.
        if beta.len() == model.set.responses {
            break;
        }
        let (mut along, mut square) = (0.0, 0.0);
        for (i, v) in span.variables.clone().enumerate() {
            along += (residual.gradient(v) - gradient[i]) * (new[i] - start[i]);
            square += (new[i] - start[i]).powi(2);
        }
        // Up to twice the assumed curvature, the step still descends.
        if along <= 1.5 * *curvature * square {
            break;
        }
        *curvature = (along / square).min(*curvature * beta.len() as f64);
    }
}
