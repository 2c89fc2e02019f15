//! L-BFGS corrections to a stale factor. The loss does not depend on λ, so what was
//! learned at one λ still holds at the next.

use crate::family::Curvature;
use crate::kernels::dense::{add_weighted, axpy, dot, multiply_by, weighted_square};
use crate::linalg::{difference, Cholesky};
use crate::solver::method::Model;
use crate::solver::objective::Point;
use std::collections::VecDeque;

/// The pairs kept. Older ones describe a curvature that has moved on.
const MEMORY: usize = 6;
/// A step with less than this share of its square inside the factor says little about the inside.
const LEAST_INSIDE: f64 = 0.9995;
/// Up to this many rows, work on them is small beside the rest of a step.
const FEW_ROWS: usize = 2000;

/// A past step, and how the gradient and the residual changed along it.
struct Pair {
    step: Vec<f64>,
    gradient_change: Vec<f64>,
    residual_change: Vec<f64>,
    /// The true curvature along the step, and the stale one.
    curvatures: (f64, f64),
}

#[derive(Default)]
pub struct Corrections(VecDeque<Pair>);

impl Corrections {
    pub fn push(&mut self, from: &Point, to: &Point, stale: &Curvature) {
        let (step, gradient_change) =
            (difference(&to.beta, &from.beta), difference(&to.gradient, &from.gradient));
        let residual_change = difference(&to.residual, &from.residual);
        let now = dot(&step, &gradient_change);
        // On many rows the stale curvature costs more than the scale that it gives is worth.
        let curvatures = if to.eta.len() > step.len().pow(2).max(FEW_ROWS) {
            (now, now)
        } else {
            let eta_step = difference(&to.eta, &from.eta);
            let mut weighted = vec![0.0; eta_step.len()];
            stale.apply(&eta_step, &mut weighted);
            (-dot(&eta_step, &residual_change), dot(&eta_step, &weighted))
        };
        self.0.truncate(MEMORY - 1);
        self.0.push_front(Pair { step, gradient_change, residual_change, curvatures });
    }

    /// Extends the pairs to variables that have joined the set.
    pub fn extend(&mut self, model: Model) {
        for pair in &mut self.0 {
            pair.step.resize(model.set.variables(), 0.0);
            model.set.extend_gradient(
                model.runtime,
                &pair.residual_change,
                &mut pair.gradient_change,
            );
        }
    }

    /// The two-loop recursion on the variables in `factor`, which was built with the ridge
    /// weight `stale_l2`. `vector` is 0 elsewhere and stays so.
    pub fn solve(&self, model: Model, factor: &Cholesky, stale_l2: f64, vector: &mut [f64]) {
        if self.0.is_empty() {
            return factor.solve(model.runtime, vector);
        }
        let mut used = Vec::new();
        let mut scale = None;
        let mut inside = vec![0.0; vector.len()];
        factor.occupants().flatten().for_each(|v| inside[v] = 1.0);
        // What the penalty adds to the loss's curvature, which is negative where it is concave.
        let mut added: Vec<f64> =
            model.set.factors.iter().map(|factor| model.set.level.l2 * factor).collect();
        if !model.set.penalty.is_convex() {
            added
                .iter_mut()
                .zip(&model.set.blocks)
                .for_each(|(added, span)| *added -= span.tangent.1);
        }
        for pair in &self.0 {
            let (mut s, mut y) = (pair.step.clone(), pair.gradient_change.clone());
            multiply_by(&mut s, &inside);
            multiply_by(&mut y, &inside);
            add_weighted(&mut y, 1.0, &s, 0.0, &added);
            let ridge = weighted_square(&s, 0.0, &model.set.factors);
            let curvature = dot(&s, &y);
            if curvature <= 0.0 || dot(&s, &s) < LEAST_INSIDE * dot(&pair.step, &pair.step) {
                continue;
            }
            let (now, stale) = pair.curvatures;
            scale.get_or_insert((stale + stale_l2 * ridge) / (now + model.set.level.l2 * ridge));
            let weight = dot(&s, vector) / curvature;
            axpy(vector, -weight, &y);
            used.push((s, y, curvature, weight));
        }
        factor.solve(model.runtime, vector);
        let scale = scale.filter(|scale| *scale > 0.0).map_or(1.0, |s| s.clamp(0.1, 10.0));
        vector.iter_mut().for_each(|v| *v *= scale);
        for (s, y, curvature, weight) in used.iter().rev() {
            axpy(vector, weight - dot(y, vector) / curvature, s);
        }
    }
}
