//! A quadratic model with a stored Hessian, which the active-set method minimizes without a pass.

use super::choice::{choose_active, ratio_test, relative};
use crate::design::{gram_by_rows, pairs_cost, Rows};
use crate::error::try_matrix;
use crate::kernels::dense;
use crate::linalg::{difference, Cholesky};
use crate::solver::gram::{self, SingleGram, ROUNDED_GRAM_ERROR};
use crate::solver::method::Model;
use crate::solver::objective::Point;
use crate::Result;
use faer::Mat;
use std::sync::Arc;

/// Any point that lowers the model will do, so the steps on it are limited.
const MOST_STEPS: usize = 30;
/// Single precision is taken up to this multiple of the exact cost, which is estimated low.
const SINGLE_PREFERENCE: f64 = 1.5;
/// The factor is renewed once the ridge has fallen to this share of its own.
const STALE_RIDGE: f64 = 0.85;
/// The range of a model's scale. At a half, steps would oscillate where the Hessian is right.
const SCALES: (f64, f64) = (0.65, 10.0);

/// G on some of the variables, with both triangles.
pub struct Hessian {
    /// They increase.
    pub variables: Vec<usize>,
    matrix: Mat<f64>,
}

impl Hessian {
    /// Of G on `size` variables in double precision, in dense multiply-adds.
    pub fn cost(Model { set, family, .. }: Model, size: usize) -> f64 {
        let share = size as f64 / set.variables() as f64;
        let rows = set.rows as f64;
        match (set.responses, family.is_separable()) {
            (1, true) => pairs_cost(&set.z.exact, set.rows, share, size == set.variables())
                .unwrap_or(gram::dense_cost(set, size as f64)),
            _ => size as f64 * (0.25 * share * set.pass_cost() + 30.0 * rows),
        }
    }

    /// G at the model's point. `rows` is the layout of the working set.
    pub fn new(
        model: Model,
        rows: &Rows,
        single: &mut SingleGram,
        variables: Vec<usize>,
    ) -> Result<Self> {
        let Model { runtime, set, .. } = model;
        let curvature = model.family.curvature(&model.point.eta)?;
        let size = variables.len();
        single.renew(runtime, set, &curvature, size, SINGLE_PREFERENCE * Self::cost(model, size));
        let is_plain = size == set.variables() && set.responses == 1 && curvature.coupled.is_none();
        if is_plain && !single.is_in_use() {
            let mut matrix = gram_by_rows(runtime, &set.z.exact, Some(rows), &curvature.bound)?;
            (0..size).for_each(|j| (0..j).for_each(|i| matrix[(i, j)] = matrix[(j, i)]));
            return Ok(Self { variables, matrix });
        }
        let columns = match single.is_in_use() {
            true => single.columns(runtime, set, std::iter::empty(), &variables)?,
            false => gram::columns(runtime, set, &curvature, std::iter::empty(), &variables)?,
        };
        let mut upper = try_matrix(size, size)?;
        for (j, column) in columns.iter().enumerate() {
            upper.col_as_slice_mut(j)[..=j].copy_from_slice(column);
            upper[(j, j)] *= 1.0 + if single.is_in_use() { ROUNDED_GRAM_ERROR } else { 0.0 };
        }
        (0..size).for_each(|j| (0..j).for_each(|i| upper[(j, i)] = upper[(i, j)]));
        Ok(Self { variables, matrix: upper })
    }

    /// `G·step`, which is 0 off its variables.
    fn product(&self, step: &[f64]) -> Vec<f64> {
        let slots: Vec<usize> =
            (0..self.variables.len()).filter(|&slot| step[self.variables[slot]] != 0.0).collect();
        let steps: Vec<f64> = slots.iter().map(|&slot| step[self.variables[slot]]).collect();
        let mut rise = vec![0.0; self.variables.len()];
        dense::add_many(&mut rise, &steps, |k| self.matrix.col_as_slice(slots[k]));
        let mut out = vec![0.0; step.len()];
        self.variables.iter().zip(rise).for_each(|(&v, rise)| out[v] = rise);
        out
    }
}

#[derive(Clone)]
pub struct QuadraticModel {
    pub hessian: Arc<Hessian>,
    /// The model has this multiple of the Hessian.
    pub scale: f64,
    /// It follows the active variables from one minimum to the next, and has this ridge.
    factor: Cholesky,
    l2: f64,
}

impl QuadraticModel {
    pub fn new(hessian: Arc<Hessian>) -> Self {
        Self { hessian, scale: 1.0, factor: Cholesky::default(), l2: f64::INFINITY }
    }

    /// Matches the model's curvature to the loss's between two points (Barzilai and Borwein's rule).
    pub fn rescale(&mut self, from: &Point, to: &Point) {
        let step = difference(&to.beta, &from.beta);
        let rise = dense::dot(&step, &difference(&to.gradient, &from.gradient));
        let ratio = rise / dense::dot(&step, &self.hessian.product(&step));
        if ratio > 0.0 {
            self.scale = ratio.clamp(SCALES.0, SCALES.1);
        }
    }

    /// The minimum of the model to its `accuracy`, over the variables of the Hessian. Only its
    /// coefficients and their gradient are set, and the gradient is the model's.
    pub fn minimize(&mut self, model: Model) -> Result<Point> {
        let Model { runtime, set, level, .. } = model;
        let Hessian { variables, matrix } = &*self.hessian;
        let mut slots = vec![0; set.variables()];
        let mut point = Point { beta: model.point.beta.clone(), ..Point::default() };
        point.gradient = vec![0.0; set.variables()];
        for (slot, &v) in variables.iter().enumerate() {
            slots[v] = slot;
            point.gradient[v] = model.point.gradient[v];
        }
        if level.l2 < STALE_RIDGE * self.l2 {
            self.l2 = level.l2;
            self.factor.refactor(runtime, &|v| level.l2 * set.factors[v])?;
        }
        for _ in 0..MOST_STEPS {
            let model = Model { point: &point, ..model };
            let (active, descent) = choose_active(model, &[]);
            if dense::largest_deviation(&relative(model, &descent), 0.0) <= model.accuracy {
                break;
            }
            self.factor.keep_only(&active);
            let joining: Vec<usize> =
                active.into_iter().filter(|&v| !self.factor.contains(v)).collect();
            let mut order: Vec<Option<usize>> = self.factor.occupants().collect();
            let mut column = |&v: &usize| {
                let entries = matrix.col_as_slice(slots[v]);
                order.push(Some(v));
                order.iter().map(|other| other.map_or(0.0, |other| entries[slots[other]])).collect()
            };
            let columns = joining.iter().map(&mut column).collect();
            self.factor.extend(runtime, &joining, columns, &|v| self.l2 * set.factors[v])?;
            let beta =
                ratio_test(model, descent).step(runtime, &mut self.factor, self.scale.recip())?;
            let rise = self.hessian.product(&difference(&beta, &point.beta));
            dense::axpy(&mut point.gradient, self.scale, &rise);
            point.beta = beta;
        }
        Ok(point)
    }
}
