//! Preconditioned conjugate gradients on the current support.
//!
//! Every step is feasible and lowers the model. A block that a step would carry through 0
//! is held there from then on, and the other blocks keep their search direction.

use super::preconditioner::{Directions, Preconditioners};
use super::support::Support;
use crate::design::{self, Predictor};
use crate::family::Curvature;
use crate::kernels::dense::{axpy, dot};
use crate::kernels::kernel;
use crate::solver::method::Model;
use crate::Result;

/// The most times that one step is shortened.
const MOST_TRIES: usize = 12;

/// A point of the model, with the change `−HZ(beta − β₀)` in its residual.
pub struct Iterate {
    pub beta: Vec<f64>,
    pub residual: Vec<f64>,
}

pub struct Search<'s> {
    pub curvature: &'s Curvature,
    /// The diagonal of the loss's curvature.
    pub squares: &'s [f64],
    pub preconditioners: &'s mut Preconditioners,
    /// Whether a held variable is freed as soon as it violates its condition as much as any other.
    pub admits: bool,
    /// Whether the iterate is still the model's own point, whose gradient is known.
    pub is_unmoved: bool,
    /// The violation to reach on the free blocks, and the most passes to spend.
    pub aim: f64,
    pub limit: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Ending {
    /// The aim was met on the whole support, or on what was left of it after cuts.
    Met,
    MetAfterCuts,
    Short,
}

/// Takes steps on a support, in buffers that every step reuses.
struct Stepper<'s> {
    model: Model<'s>,
    curvature: &'s Curvature,
    /// `Z·direction`, and H times that.
    image: Vec<f64>,
    weighted: Vec<f64>,
    trial: Vec<f64>,
}

kernel! {
    /// `direction = scaled + carry·direction`, but 0 where a variable is held.
    fn turn(_, direction: &mut [f64], scaled: &[f64], carry: f64, scales: &[f64]) {
        for ((d, z), &scale) in direction.iter_mut().zip(scaled).zip(scales) {
            *d = z + if scale == 0.0 { 0.0 } else { carry } * *d;
        }
    }
}

/// Improves `iterate`. Returns the passes spent, and how it ended.
pub fn refine(model: Model, search: Search, iterate: &mut Iterate) -> Result<(usize, Ending)> {
    let Search { curvature, squares, preconditioners, admits, is_unmoved, aim, limit } = search;
    let mut support = Support::new(model, squares, &iterate.beta);
    let mut preconditioner = preconditioners.on(&mut support)?;
    let zeros = vec![0.0; support.beta.len()];
    let mut stepper = Stepper {
        model,
        curvature,
        image: vec![0.0; iterate.residual.len()],
        weighted: vec![0.0; iterate.residual.len()],
        trial: zeros.clone(),
    };
    let free_at_first = support.free();
    let mut ending = Ending::Short;
    let [mut descent, mut direction, mut scaled, mut whole] = [(); 4].map(|()| zeros.clone());
    let mut last_energy = f64::INFINITY;
    let mut passes = 0;
    while passes < limit {
        model.runtime.check()?;
        if passes > 0 || !is_unmoved {
            support.products(&iterate.residual, &mut descent);
        }
        if support.complete_descent(&mut descent, admits.then_some(aim)) <= aim {
            let is_whole = admits || support.free() == free_at_first;
            ending = if is_whole { Ending::Met } else { Ending::MetAfterCuts };
            break;
        }
        passes += 1;
        // Polak and Ribière's rule, which restarts by itself when conjugacy is lost.
        let overlap = dot(&descent, &scaled);
        preconditioner.apply(&support, &descent, &mut scaled);
        let energy = dot(&descent, &scaled);
        let mut carry = ((energy - overlap) / last_energy).max(0.0);
        let mut slope = energy + carry * dot(&descent, &direction);
        if slope < 0.1 * energy {
            (carry, slope) = (0.0, energy);
        }
        turn(&mut direction, &scaled, carry, &support.scales);
        last_energy = energy;
        support.combine(&direction, &mut stepper.image);
        let image = &mut stepper.image;
        let vectors =
            Directions { descent: &descent, direction: &mut direction, step: &mut whole, image };
        let (step, slope) =
            match preconditioner.add_coarse_step(&mut support, curvature, vectors)? {
                true => (&whole, dot(&descent, &whole)),
                false => (&direction, slope),
            };
        if !stepper.step(&mut support, step, slope, &mut iterate.residual) {
            break;
        }
    }
    support.variables.iter().zip(&support.beta).for_each(|(&v, &b)| iterate.beta[v] = b);
    Ok((passes, ending))
}

impl Stepper<'_> {
    /// Takes Newton's step along `direction`, whose `image` is known, cut back to the penalty's kinks.
    /// If that does not pay, it stops at the first kink, or short of it.
    fn step(
        &mut self,
        support: &mut Support,
        direction: &[f64],
        slope: f64,
        residual: &mut [f64],
    ) -> bool {
        self.curvature.apply(&self.image, &mut self.weighted);
        let of_loss = dot(&self.image, &self.weighted);
        let mut length = slope / (of_loss + support.aim_along(direction));
        if !(length > 0.0 && length.is_finite()) {
            return false;
        }
        for _ in 0..MOST_TRIES {
            let cuts = support.project(length, direction, &mut self.trial);
            if cuts.is_empty() {
                if length * (0.5 * length * of_loss - slope)
                    + support.penalty_excess(length, direction)
                    < 0.0
                {
                    axpy(residual, -length, &self.weighted);
                    support.move_to(&mut self.trial, &cuts);
                    return true;
                }
            } else {
                let fitted = self.cut_image(support, length, direction, &cuts);
                self.curvature.apply(&fitted, &mut self.weighted);
                if 0.5 * dot(&fitted, &self.weighted) - dot(&fitted, residual)
                    + support.change_to(&self.trial)
                    < 0.0
                {
                    axpy(residual, -1.0, &self.weighted);
                    support.move_to(&mut self.trial, &cuts);
                    return true;
                }
                self.curvature.apply(&self.image, &mut self.weighted);
            }
            let first = cuts.iter().fold(length, |first, cut| first.min(cut.1));
            length = match first < 0.999 * length {
                true => (first * (1.0 + 1e-12)).max(0.2 * length),
                false => 0.4 * length,
            };
        }
        false
    }

    /// `Z·(trial − beta)`, from the image of the step before it was cut.
    fn cut_image(
        &self,
        support: &Support,
        length: f64,
        direction: &[f64],
        cuts: &[(usize, f64)],
    ) -> Vec<f64> {
        let (rows, responses) = (self.model.set.rows, self.model.set.responses);
        let mut multiples = vec![0.0; cuts.len() * responses];
        for (c, &(at, _)) in cuts.iter().enumerate() {
            multiples[c * responses + at % responses] =
                self.trial[at] - support.beta[at] - length * direction[at];
        }
        let cut: Vec<Predictor> =
            cuts.iter().map(|cut| support.predictors[cut.0 / responses]).collect();
        let mut fitted: Vec<f64> = self.image.iter().map(|v| length * v).collect();
        design::combine(self.model.runtime, &cut, &multiples, rows, &mut fitted);
        fitted
    }
}
