//! Proximal Newton steps at eight λ together.
//!
//! Each λ has a lane of every vector, and takes Newton steps of its own. Single precision is enough
//! because all is measured from the solver's exact point, in units that keep it near 1. The driver
//! then evaluates each guess exactly, and solves on from there if it must.

use super::conjugate::{self, sum, LaneSearch, Models, VariableTerms};
use super::rows::Rows;
use crate::kernels::dense;
use crate::kernels::lanes::{Lanes, WIDTH};
use crate::penalty::Level;
use crate::solver::{Objective, Point, Solver, WorkingSet};
use crate::Result;

/// The model of a curved loss is good only for a fall in the violation to about this share.
const MODEL_FALL: f32 = 0.05;
/// After this many models, or steps in all, the ordinary solver takes over.
const MOST_MODELS: usize = 12;
const MOST_STEPS: usize = 1000;
/// While a lane's violation is V, a row's curvature is at least this share of V times its residual,
/// over the typical ratio of residual to curvature.
const CURVATURE_FLOOR: f64 = 0.5;
/// A rise in the objective below this share of the loss may be single precision's error.
const NOISE: f64 = 1e-6;

/// An estimate of the solution at one λ, and its residual.
pub struct Guess {
    pub level: Level,
    pub beta: Vec<f64>,
    pub residual: Vec<f64>,
}

/// The exact point, and the units of the lanes: for η, and for the curvature.
struct Origin<'o> {
    objective: &'o Objective<'o>,
    set: &'o WorkingSet<'o>,
    point: &'o Point,
    eta_unit: f64,
    curvature_unit: f64,
}

/// Improves the `guesses` until they meet `accuracy`, as far as it can. Returns the passes spent.
pub fn refine(solver: &Solver, rows: &Rows, guesses: &mut [Guess], accuracy: f64) -> Result<usize> {
    let Solver { objective, set, point, .. } = solver;
    let runtime = objective.runtime;
    let curvature_unit = dense::sum(&objective.family.curvature(&point.eta)?.bound);
    let sizes = point.gradient.iter().zip(&set.sizes).map(|(g, size)| g.abs() / size);
    let eta_unit = sizes.fold(f64::MIN_POSITIVE, f64::max) / curvature_unit;
    let origin = Origin { objective, set, point, eta_unit, curvature_unit };
    let mut models = origin.models(guesses);
    let mut search = LaneSearch::default();
    let mut passes = 0;
    let fall = if objective.family.is_quadratic() { 0.0 } else { MODEL_FALL };
    let mut best = (vec![Lanes::ZERO; set.variables()], vec![point.loss; guesses.len()]);
    for _ in 0..MOST_MODELS {
        let (values, etas) = origin.evaluate(rows, &mut models, guesses)?;
        passes += 2;
        let has_fallen = |k: usize| values[k] <= best.1[k] + NOISE * point.loss.abs();
        if !(0..guesses.len()).all(has_fallen) {
            let back = Lanes::from_fn(|k| 0.5 * f32::from(!has_fallen(k.min(guesses.len() - 1))));
            for (change, &earlier) in models.change.iter_mut().zip(&best.0) {
                *change += (earlier - *change) * back;
            }
            continue;
        }
        let violations = conjugate::violations(&mut models);
        if !(violations - accuracy as f32).has_positive() {
            break;
        }
        origin.take_curvatures(rows, &mut models, (guesses, &etas), violations)?;
        best = (models.change.clone(), values);
        let limit = MOST_STEPS.saturating_sub(passes);
        let steps =
            search.run((runtime, set), rows, &mut models, (fall, accuracy as f32), limit)?;
        passes += steps;
        if steps == 0 {
            break;
        }
    }
    Ok(passes)
}

impl Origin<'_> {
    fn gradient_unit(&self) -> f64 {
        self.eta_unit * self.curvature_unit
    }

    /// Spare lanes repeat the last guess.
    fn models(&self, guesses: &[Guess]) -> Models {
        let Self { set, point, eta_unit, .. } = *self;
        let of_guesses = |get: &dyn Fn(&Guess) -> f64| {
            Lanes::from_fn(|k| get(&guesses[k.min(guesses.len() - 1)]) as f32)
        };
        // The levels are relative to the first, so that they and the factors both stay in range.
        let first = guesses[0].level;
        let term = |j: usize| VariableTerms {
            start: (point.beta[j] * set.sizes[j] / eta_unit) as f32,
            l1: (first.l1 * set.absolute_factors[j] / set.sizes[j] / self.gradient_unit()) as f32,
            l2: (first.l2 * set.factors[j] / set.sizes[j].powi(2) / self.curvature_unit) as f32,
            per_kkt_scale: (set.per_kkt_scale[j] * set.sizes[j] * self.gradient_unit()) as f32,
        };
        let change = |j: usize| {
            let beta = |guess: &Guess| guess.beta.get(j).map_or(0.0, |b| *b);
            of_guesses(&|guess| (beta(guess) - point.beta[j]) * set.sizes[j] / eta_unit)
        };
        let zeros = |count: usize| vec![Lanes::ZERO; count];
        Models {
            terms: (0..set.variables()).map(term).collect(),
            l1: of_guesses(&|guess| guess.level.l1 / first.l1.max(f64::MIN_POSITIVE)),
            l2: of_guesses(&|guess| guess.level.l2 / first.l2.max(f64::MIN_POSITIVE)),
            change: (0..set.variables()).map(change).collect(),
            gradient: zeros(set.variables()),
            scales: zeros(set.variables()),
            scaled: zeros(set.variables()),
            descent: zeros(set.variables()),
            products: Vec::new(),
            direction: zeros(set.variables()),
            weights: zeros(set.rows),
            image: zeros(set.rows),
        }
    }

    /// Brings the guesses up to date with the lanes, and takes each one's gradient there. Returns
    /// their losses plus the change in their penalties, and their η.
    fn evaluate(
        &self,
        rows: &Rows,
        models: &mut Models,
        guesses: &mut [Guess],
    ) -> Result<(Vec<f64>, Vec<Vec<f64>>)> {
        let Self { set, point, eta_unit, .. } = *self;
        let Objective { runtime, family, .. } = *self.objective;
        rows.combine(runtime, &models.change, &models.weights, &mut models.image)?;
        let terms = &models.terms;
        let change = &models.change;
        let image = &models.image;
        let centres = &rows.centres;
        let lanes = runtime.map(200 * set.rows, guesses.iter_mut().enumerate(), |(k, guess)| {
            let (mut shift, mut penalty) = (0.0, 0.0);
            guess.beta.resize(set.variables(), 0.0);
            for (j, b) in guess.beta.iter_mut().enumerate() {
                let change = change[j].0[k];
                let old = point.beta[j];
                shift += f64::from(change) * f64::from(centres[j]);
                *b = if change == -terms[j].start {
                    0.0
                } else {
                    old + f64::from(change) * eta_unit / set.sizes[j]
                };
                penalty += set.scalar_at(guess.level, j).change(old, *b);
            }
            let moved = |(eta, &place): (&f64, &u32)| {
                eta + (f64::from(image[place as usize].0[k]) - shift) * eta_unit
            };
            let eta: Vec<f64> = point.eta.iter().zip(&rows.places).map(moved).collect();
            let loss = family.evaluate(&eta, &mut guess.residual)?;
            Ok((loss + penalty, eta))
        })?;
        let found = lanes.into_iter().collect::<Result<_>>()?;
        let lane = |k: usize| k.min(guesses.len() - 1);
        let residuals: [&[f64]; WIDTH] = std::array::from_fn(|k| &guesses[lane(k)].residual[..]);
        let per_gradient = 1.0 / self.gradient_unit();
        for (fall, &i) in models.image.iter_mut().zip(&rows.original) {
            let i = i as usize;
            *fall =
                Lanes::from_fn(|k| ((point.residual[i] - residuals[k][i]) * per_gradient) as f32);
        }
        let (falls, products) = (&models.image, &mut models.products);
        let fall = sum(falls);
        rows.products(runtime, |i| falls[i], |x| x, products);
        for (j, gradient) in models.gradient.iter_mut().enumerate() {
            let exact = |k: usize| {
                let ridge = guesses[lane(k)].level.l2 * set.factors[j] * guesses[lane(k)].beta[j];
                ((point.gradient[j] + ridge) / set.sizes[j] * per_gradient) as f32
            };
            *gradient = Lanes::from_fn(exact) + products[j] - fall * rows.centres[j];
        }
        Ok(found)
    }

    /// Far from the solution, a row with a large residual and little curvature would overshoot. So
    /// the curvature has a floor, which falls with the lane's violation.
    fn take_curvatures(
        &self,
        rows: &Rows,
        models: &mut Models,
        (guesses, etas): (&[Guess], &[Vec<f64>]),
        violations: Lanes,
    ) -> Result<()> {
        let &Objective { runtime, family, .. } = self.objective;
        let per_unit = 1.0 / self.curvature_unit;
        let typical = self.point.residual.iter().map(|r| r.abs()).sum::<f64>() * per_unit;
        let per_residual = if family.is_quadratic() { 0.0 } else { CURVATURE_FLOOR / typical };
        let lanes = runtime.map(100 * self.set.rows, 0..guesses.len(), |k| {
            let bound = family.curvature(&etas[k])?.bound;
            let residual = &guesses[k].residual;
            let floor = f64::from(violations.0[k].min(1.0)) * per_residual;
            let weight = |&i: &u32| {
                (bound[i as usize].max(floor * residual[i as usize].abs()) * per_unit) as f32
            };
            Ok(rows.original.iter().map(weight).collect())
        })?;
        let lanes: Vec<Vec<f32>> = lanes.into_iter().collect::<Result<_>>()?;
        let lanes: [&[f32]; WIDTH] = std::array::from_fn(|k| &lanes[k.min(lanes.len() - 1)][..]);
        models
            .weights
            .iter_mut()
            .enumerate()
            .for_each(|(place, weight)| *weight = Lanes::from_fn(|k| lanes[k][place]));
        let (weights, products) = (&models.weights, &mut models.products);
        let total = sum(weights);
        rows.products(runtime, |i| weights[i], |x| x * x, products);
        models.scales.copy_from_slice(&products[..self.set.variables()]);
        rows.products(runtime, |i| weights[i], |x| x, products);
        for (j, scale) in models.scales.iter_mut().enumerate() {
            let centred = *scale - (products[j] * 2.0 - total * rows.centres[j]) * rows.centres[j];
            let diagonal = centred.max(*scale * 1e-4) + models.l2 * models.terms[j].l2;
            *scale = diagonal.zip(diagonal, |h, _| 1.0 / h.max(1e-20).sqrt());
        }
        Ok(())
    }
}
