//! The lengths of the open groups, as a coarse space for conjugate gradients.
//!
//! A norm curves every direction but its group's own, `u = b/‖b‖`. So the hard part of a group lasso
//! is a lasso on the columns `a = Z_g·u`, one for each group. With `E = UᵀHU` factored, every step
//! solves that part exactly, and searches only across it. U may be stale, and is renewed group by
//! group.

use super::support::Support;
use crate::design::{self, Predictor, Values};
use crate::family::Curvature;
use crate::kernels::dense::{self, axpy, dot};
use crate::kernels::{quantized, PADDING};
use crate::linalg::symmetric::MATMUL_SPEEDUP;
use crate::linalg::Cholesky;
use crate::runtime::Shortcut;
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
            && !set.is_sparse()
            && set.blocks.len() <= set.largest_factor(runtime, 32)
            && 8 * set.rows * set.blocks.len() <= set.factor_bytes
            && runtime.allows(Shortcut::RadialSolve)
    }

    /// Starts afresh under a curved loss, once the `passes` since have cost as much as that does.
    pub fn renew_curvature(&mut self, model: Model, passes: usize) -> Result<()> {
        let set = model.set;
        let cost = (set.rows * self.members.len().pow(2)) as f64 / (2.0 * MATMUL_SPEEDUP);
        let is_stale = |&(_, since): &(Curvature, usize)| {
            !model.is_quadratic() && (2 * (passes - since) * set.pass_cost) as f64 >= cost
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
    pub fn follow(&mut self, model: Model, support: &Support) -> Result<()> {
        let Model { runtime, set, .. } = model;
        self.rays.resize(set.variables(), Ray::default());
        self.directions.resize(set.variables(), 0.0);
        self.members = support.open_blocks();
        let (mut is_kept, mut joining) = (vec![false; set.variables()], Vec::new());
        for entries in &self.members {
            let first = support.variables[entries.start];
            let (ray, u) = (&self.rays[first], &self.directions[first..][..entries.len()]);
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
            let weighted = self.aim(model, support, panel);
            let new: Vec<usize> =
                panel.iter().map(|entries| support.variables[entries.start]).collect();
            let slots: Vec<Option<usize>> =
                self.factor.occupants().chain(new.iter().copied().map(Some)).collect();
            let rays: Vec<Predictor> =
                slots.iter().map(|v| self.rays[v.unwrap_or(new[0])].predictor()).collect();
            let mut products = vec![0.0; rays.len() * new.len()];
            design::products(runtime, &rays, &weighted, set.rows, &mut products);
            let column = |c: usize| -> Vec<f64> {
                let reached =
                    slots[..=slots.len() - new.len() + c].iter().zip(products.chunks(new.len()));
                reached.map(|(slot, products)| slot.map_or(0.0, |_| products[c])).collect()
            };
            let columns = (0..new.len()).map(column).collect();
            self.factor.extend(runtime, &new, columns, &|v| self.rays[v].of_penalty)?;
        }
        Ok(())
    }

    /// Renews these groups' directions and rays. Returns H times each ray.
    fn aim(&mut self, model: Model, support: &Support, groups: &[Range<usize>]) -> Vec<f64> {
        let rows = model.set.rows;
        let (curvature, _) = self.curvature.as_ref().expect("`renew_curvature` comes first");
        let (mut weighted, mut image) = (vec![0.0; rows * groups.len()], vec![0.0; rows]);
        for (entries, weighted) in groups.iter().zip(weighted.chunks_mut(rows)) {
            let (first, b) = (support.variables[entries.start], &support.beta[entries.clone()]);
            let (ray, u) = (&mut self.rays[first], &mut self.directions[first..][..b.len()]);
            match dense::norm(b) {
                size if size > 0.0 => dense::write_scaled(u, 1.0 / size, b, 0.0),
                _ => u.fill((b.len() as f64).sqrt().recip()),
            }
            dense::keep_where_nonzero(u, &support.scales[entries.clone()]);
            image.fill(0.0);
            design::combine(
                model.runtime,
                &support.predictors[entries.clone()],
                u,
                rows,
                &mut image,
            );
            ray.step = dense::largest_deviation(&image, 0.0).max(1e-300) / f64::from(i16::MAX);
            ray.codes.resize(rows + PADDING, 0);
            quantized::round_to_words(&image, 1.0 / ray.step, &mut ray.codes);
            ray.predictor().write(0..rows, &mut image);
            curvature.apply(&image, weighted);
            (ray.of_loss, ray.of_penalty) =
                (dot(&image, weighted), support.curvature_along(entries.clone(), u));
        }
        weighted
    }

    /// Makes `direction` conjugate to U, and writes the model's minimum over it and U to `step`.
    /// `image` is `Z·direction` at first, and `Z·step` at the end.
    pub fn complete(
        &self,
        (model, curvature): (Model, &Curvature),
        support: &mut Support,
        descent: &[f64],
        (direction, step): (&mut [f64], &mut [f64]),
        image: &mut [f64],
    ) {
        let (runtime, rows) = (model.runtime, image.len());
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
        solved.iter_mut().for_each(|lengths| self.factor.solve(runtime, lengths));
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
    }
}
