//! The lengths of the open groups, as a coarse space for conjugate gradients.
//!
//! A norm curves every direction but its group's own, `u = b/‖b‖`. So the hard part of a group lasso
//! is a lasso on the columns `a = Z_g·u`, one for each group. With `E = UᵀHU` factored, every step
//! solves that part exactly, and searches only across it. U may be stale, and is renewed group by
//! group.

use super::{Directions, Preconditioner};
use crate::design::{self, Predictor, Values};
use crate::family::Curvature;
use crate::kernels::dense::{self, axpy, dot};
use crate::kernels::{quantized, PADDING};
use crate::linalg::symmetric::MATMUL_SPEEDUP;
use crate::linalg::Cholesky;
use crate::runtime::Shortcut;
use crate::solver::descent::support::Support;
use crate::solver::method::Model;
use crate::Result;
use std::ops::Range;

/// A direction is renewed when the penalty's curvature along it has changed by this share of the
/// loss's.
const MOST_DRIFT: f64 = 0.01;
/// The variables for each block, on average, from which the columns a are cheap beside Z.
const LEAST_WIDTH: f64 = 1.8;
/// Covers the errors of 16-bit columns, so that dependent ones still factor.
const DAMPING: f64 = 1e-5;
/// The new columns of E that share one pass over A.
const PANEL: usize = 32;

/// One group's `a`, in 16 bits, and the curvatures along its u of the loss and the penalty.
#[derive(Clone, Default)]
struct Ray {
    codes: Vec<i16>,
    step: f64,
    of_loss: f64,
    of_penalty: f64,
}

#[derive(Default)]
pub struct Radial {
    /// Its variables, like the rays, are numbered by the first variable of their group.
    factor: Cholesky,
    rays: Vec<Ray>,
    /// Each group's u, by variable.
    directions: Vec<f64>,
    /// The loss's curvature in E, and the passes spent when it was taken.
    curvature: Option<(Curvature, usize)>,
    /// The groups in the factor, as entries of the present support.
    members: Vec<Range<usize>>,
}

impl Ray {
    fn predictor(&self) -> Predictor<'_> {
        Predictor { values: Values::Rounded(&self.codes), centre: 0.0, multiplier: self.step }
    }
}

impl Radial {
    pub fn applies(Model { runtime, set, .. }: Model) -> bool {
        set.responses == 1
            && set.variables() as f64 >= LEAST_WIDTH * set.blocks.len() as f64
            && !set.z.is_sparse()
            && set.blocks.len() <= set.largest_factor(runtime, 32)
            && 8 * set.rows * set.blocks.len() <= set.factor_bytes
            && runtime.allows(Shortcut::RadialSolve)
    }

    /// Starts afresh under a curved loss, once the `passes` since have cost as much as that does.
    pub fn renew_curvature(&mut self, model: Model, passes: usize) -> Result<()> {
        let set = model.set;
        let cost = (set.rows * self.members.len().pow(2)) as f64 / (2.0 * MATMUL_SPEEDUP);
        let is_stale = |&(_, since): &(Curvature, usize)| {
            !model.is_quadratic() && (2 * (passes - since) * set.z.pass_cost) as f64 >= cost
        };
        if model.runtime.takes(Shortcut::RadialSolve)
            && self.curvature.as_ref().is_none_or(is_stale)
        {
            self.factor.clear();
            self.curvature = Some((model.family.curvature(&model.point.eta)?, passes));
        }
        Ok(())
    }

    /// Makes the factor that of the support's open groups, with fresh directions where they need it.
    fn follow(&mut self, support: &Support) -> Result<()> {
        let Model { runtime, set, .. } = support.model;
        self.rays.resize(set.variables(), Ray::default());
        self.directions.resize(set.variables(), 0.0);
        self.members = support.open_blocks();
        let mut is_kept = vec![false; set.variables()];
        let mut joining = Vec::new();
        for entries in &self.members {
            let first = support.variables[entries.start];
            let ray = &self.rays[first];
            let u = &self.directions[first..][..entries.len()];
            is_kept[first] = self.factor.contains(first)
                && (support.curvature_along(entries.clone(), u) - ray.of_penalty).abs()
                    <= MOST_DRIFT * ray.of_loss;
            joining.extend((!is_kept[first]).then(|| entries.clone()));
        }
        let leaving: Vec<usize> =
            self.factor.occupants().flatten().filter(|&v| !is_kept[v]).collect();
        if 4 * joining.len() > self.members.len() {
            self.factor.clear();
            joining.clone_from(&self.members);
        } else {
            self.factor.remove(&leaving);
        }
        self.factor.damp(DAMPING);
        for panel in joining.chunks(PANEL) {
            panel.iter().for_each(|entries| self.aim(support, entries.clone()));
            let new: Vec<usize> =
                panel.iter().map(|entries| support.variables[entries.start]).collect();
            let slots: Vec<Option<usize>> =
                self.factor.occupants().chain(new.iter().copied().map(Some)).collect();
            let rays: Vec<Predictor> =
                slots.iter().map(|v| self.rays[v.unwrap_or(new[0])].predictor()).collect();
            let first = rays.len() - new.len();
            let (curvature, _) = self.curvature.as_ref().expect("`renew_curvature` comes first");
            let weigh = |_, a: &[f64], out: &mut [f64]| curvature.apply(a, out);
            let cross = design::cross_products(runtime, &rays, &rays[first..], set.rows, weigh)?;
            let mut columns: Vec<Vec<f64>> = Vec::new();
            for (c, &v) in new.iter().enumerate() {
                let reached = slots[..=first + c].iter().zip(cross.col_as_slice(c));
                columns
                    .push(reached.map(|(slot, &product)| slot.map_or(0.0, |_| product)).collect());
                self.rays[v].of_loss = cross[(first + c, c)];
            }
            self.factor.extend(runtime, &new, columns, &|v| self.rays[v].of_penalty)?;
        }
        Ok(())
    }

    /// Renews a group's direction and ray.
    fn aim(&mut self, support: &Support, entries: Range<usize>) {
        let Model { runtime, set, .. } = support.model;
        let first = support.variables[entries.start];
        let b = &support.beta[entries.clone()];
        let u = &mut self.directions[first..][..b.len()];
        match dense::norm(b) {
            size if size > 0.0 => dense::write_scaled(u, 1.0 / size, b, 0.0),
            _ => u.fill((b.len() as f64).sqrt().recip()),
        }
        dense::keep_where_nonzero(u, &support.scales[entries.clone()]);
        let mut image = vec![0.0; set.rows];
        design::combine(runtime, &support.predictors[entries.clone()], u, set.rows, &mut image);
        let ray = &mut self.rays[first];
        ray.codes.resize(set.rows + PADDING, 0);
        ray.step = quantized::to_words(&image, &mut ray.codes);
        ray.of_penalty = support.curvature_along(entries, u);
    }
}

impl Preconditioner for &mut Radial {
    fn apply(&self, support: &Support, descent: &[f64], out: &mut [f64]) {
        dense::multiply(out, descent, &support.scales);
    }

    /// Makes the direction conjugate to U, and the step the model's minimum over it and U.
    fn add_coarse_step(
        &mut self,
        support: &mut Support,
        curvature: &Curvature,
        vectors: Directions,
    ) -> Result<bool> {
        self.follow(support)?;
        let Directions { descent, direction, step, image } = vectors;
        let (runtime, rows) = (support.model.runtime, image.len());
        let first = |entries: &Range<usize>| support.variables[entries.start];
        let unit = |entries: &Range<usize>| &self.directions[first(entries)..][..entries.len()];
        let rays: Vec<Predictor> =
            self.members.iter().map(|g| self.rays[first(g)].predictor()).collect();
        let (mut weighted, mut products) = (vec![0.0; rows], vec![0.0; rays.len()]);
        curvature.apply(image, &mut weighted);
        design::products(runtime, &rays, &weighted, rows, &mut products);
        support.apply_penalty(direction, step);
        let mut solved = [(); 2].map(|()| vec![0.0; self.rays.len()]);
        for (g, product) in self.members.iter().zip(products) {
            let along =
                |v: &[f64]| unit(g).iter().zip(&v[g.clone()]).map(|(u, v)| u * v).sum::<f64>();
            (solved[0][first(g)], solved[1][first(g)]) = (-product - along(step), along(descent));
        }
        solved.iter_mut().for_each(|lengths| self.factor.solve(lengths));
        step.fill(0.0);
        let mut lengths = Vec::with_capacity(2 * rays.len());
        for g in &self.members {
            let (across, newton) = (solved[0][first(g)], solved[1][first(g)]);
            for (at, u) in g.clone().zip(unit(g)) {
                (direction[at], step[at]) = (direction[at] + across * u, newton * u);
            }
            lengths.extend([across, newton]);
        }
        let mut images = vec![0.0; 2 * rows];
        design::combine(runtime, &rays, &lengths, rows, &mut images);
        axpy(image, 1.0, &images[..rows]);
        curvature.apply(image, &mut weighted);
        let length =
            dot(descent, direction) / (dot(image, &weighted) + support.aim_along(direction));
        let length = if length.is_finite() { length } else { 0.0 };
        axpy(step, length, direction);
        axpy(&mut images[rows..], length, image);
        image.copy_from_slice(&images[rows..]);
        Ok(true)
    }
}
