//! Newton's method on the groups' norms. It is chosen for a group penalty, or several responses,
//! while the active columns are few enough to factor at every step.
//!
//! As `‖b‖` is the least `‖b‖²/2w + w/2` over w, the coefficients can be eliminated (Bach and others,
//! 2012, "Optimization with sparsity-inducing penalties"). With a w and a threshold t for each group,
//! they are `B = (G + D)⁻¹C` for `D = diag(t/w)`, and their correlations over t are `U = (C − GB)/t`.
//! What is left is smooth and convex in w ≥ 0. Its gradient is `t(1 − ‖U_g‖²)/2`, and its Hessian sums
//! `P∘UUᵀ` over each pair of groups, where `P = G − G(G + D)⁻¹G`.

use super::gram;
use super::method::{Cost, Load, Method, Model};
use super::objective::{Point, Proposal};
use super::ratio_test::RatioTest;
use crate::error::try_matrix;
use crate::family::Curvature;
use crate::kernels::dense;
use crate::linalg::symmetric::{add_outer_product, factor_in_place, MATMUL_SPEEDUP};
use crate::linalg::{add_product, difference, negated, triangular, Cholesky};
use crate::{Error, Result};
use faer::{Mat, MatRef};
use std::ops::Range;

/// A step cannot be interrupted; at this size it takes well under a second.
const MOST_COLUMNS: usize = 1200;
/// A step takes this many times what its multiply-adds would at full speed.
const OVERHEAD: f64 = 3.0;
const MOST_STEPS: usize = 40;
const MOST_HALVINGS: usize = 20;
/// The share by which diagonals are inflated, so that dependent columns factor too.
const DAMPING: f64 = 1e-13;
/// A change in the objective below this share of it may be rounding error.
const NOISE: f64 = 1e-9;
/// A curved loss gets a new G unless the last step cut the violation to this share.
const FRESH_CONTRACTION: f64 = 0.15;

#[derive(Default)]
pub struct NormNewton {
    /// G on the working set, by columns up to the diagonal, and the curvature in it.
    gram: Vec<Vec<f64>>,
    curvature: Option<Curvature>,
}

/// Least squares has the same G for each response, so they are the columns of B. For another loss,
/// B has one column, with a row for each variable.
fn width(model: Model) -> usize {
    if model.is_quadratic() {
        model.set.responses
    } else {
        1
    }
}

impl Method for NormNewton {
    fn cost(&self, model: Model, load: Load) -> Option<Cost> {
        let Model { set, point, .. } = model;
        let size = set.variables() / width(model);
        let applies = !set.is_separable()
            && set.level.l1 > 0.0
            && set.penalty.is_convex()
            && set.penalty.smooth_part(1).absolute == 0.0
            && set.is_unbounded()
            && size <= set.largest_factor(model.runtime, 40).min(MOST_COLUMNS);
        let open = set
            .blocks
            .iter()
            .filter(|span| point.beta[span.variables.clone()].iter().any(|&b| b != 0.0));
        let (groups, variables) =
            open.fold((1.0, 0), |sum, span| (sum.0 + 1.0, sum.1 + span.variables.len()));
        let a = (variables / width(model) + 1) as f64;
        let units = if width(model) > 1 { a } else { groups };
        let factoring = a * a * a / 2.0 + units * a * (a + units) + groups.powi(3) / 3.0;
        let setup = gram::cost(set, size as f64) / set.responses as f64;
        let products = (3 * size * size * (width(model) + 4)) as f64;
        let renewals = if model.is_quadratic() { 0.0 } else { 0.3 * setup + load.pass };
        applies.then_some(Cost {
            setup,
            per_step: OVERHEAD * (factoring / MATMUL_SPEEDUP + products + renewals),
        })
    }

    fn step(&mut self, model: Model) -> Result<Option<Proposal>> {
        let Model { runtime, set, point, .. } = model;
        let curvature = match &mut self.curvature {
            Some(curvature) => curvature,
            none => none.insert(model.family.curvature(&point.eta)?),
        };
        let rows: Vec<usize> = (0..set.variables()).step_by(width(model)).collect();
        let (old, new) = rows.split_at(self.gram.len());
        if !new.is_empty() {
            self.gram.extend(gram::columns(
                runtime,
                set,
                curvature,
                old.iter().copied().map(Some),
                new,
            )?);
        }
        let problem = Reduced::new(model, &self.gram)?;
        let size = |group: &Group| dense::norm(&point.beta[group.variables.clone()]);
        let mut iterate = problem.at(problem.groups.iter().map(size).collect())?;
        for _ in 0..MOST_STEPS {
            runtime.check()?;
            match problem.improve(&iterate)? {
                Some(better) => iterate = better,
                None => break,
            }
        }
        Ok(Some(Proposal::new(iterate.beta, 0)))
    }

    fn reset(&mut self, _: bool) {
        *self = Self::default();
    }

    fn is_exact(&self) -> bool {
        true
    }

    fn anticipate(&mut self, _: Model, _: &mut Point, _: f64) -> bool {
        false
    }

    fn note_move(&mut self, model: Model, to: &Point, _: bool) {
        let goal = model.accuracy.max(FRESH_CONTRACTION * model.violation);
        if !model.is_quadratic() && model.set.violation(&to.beta, &to.gradient) > goal {
            self.reset(false);
        }
    }
}

/// A penalized group: its variables, their rows of B, and its t.
struct Group {
    variables: Range<usize>,
    rows: Range<usize>,
    threshold: f64,
}

/// The model as a function of w. Matrices with a row for each row of B are stored as the set's
/// variables are.
struct Reduced<'m> {
    model: Model<'m>,
    width: usize,
    groups: Vec<Group>,
    /// G with the ridge, and C.
    gram: Mat<f64>,
    targets: Vec<f64>,
}

/// P is taken between *units*: rows of B, or with one response, whole groups along their U. Each has
/// its group's place, its rows, their multiples, and the part of U that those leave out.
type Unit<'u> = (usize, Range<usize>, &'u [f64], &'u [f64]);

struct NormIterate {
    w: Vec<f64>,
    /// The rows of B that are not held at 0, and the Cholesky factor of `G + D` on them.
    active: Vec<usize>,
    lower: Mat<f64>,
    beta: Vec<f64>,
    correlations: Vec<f64>,
    /// Each group's `‖U_g‖`.
    norms: Vec<f64>,
    objective: f64,
}

impl<'m> Reduced<'m> {
    fn new(model: Model<'m>, columns: &[Vec<f64>]) -> Result<Self> {
        let Model { set, point, .. } = model;
        let width = width(model);
        let mut gram = try_matrix(columns.len(), columns.len())?;
        for (j, column) in columns.iter().enumerate() {
            gram.col_as_slice_mut(j)[..=j].copy_from_slice(column);
            column.iter().enumerate().for_each(|(i, &entry)| gram[(j, i)] = entry);
        }
        let mut groups = Vec::new();
        for span in &set.blocks {
            let variables = span.variables.clone();
            let threshold =
                set.level.l1 * (span.norm_factor + set.absolute_factors[variables.start]);
            let rows = variables.start / width..variables.end / width;
            groups.extend((threshold > 0.0).then_some(Group { variables, rows, threshold }));
        }
        let mut reduced = Self { model, width, groups, gram, targets: Vec::new() };
        reduced.targets = difference(&reduced.product(&point.beta), &point.gradient);
        (0..columns.len())
            .for_each(|j| reduced.gram[(j, j)] += set.level.l2 * set.factors[j * width]);
        Ok(reduced)
    }

    /// `GB`.
    fn product(&self, beta: &[f64]) -> Vec<f64> {
        let size = self.gram.nrows();
        let mut out = Mat::zeros(size, self.width);
        add_product(
            out.as_mut(),
            self.gram.as_ref(),
            MatRef::from_row_major_slice(beta, size, self.width),
            1.0,
        );
        (0..beta.len()).map(|at| out[(at / self.width, at % self.width)]).collect()
    }

    fn at(&self, w: Vec<f64>) -> Result<NormIterate> {
        let width = self.width;
        let mut ridge = vec![0.0; self.gram.nrows()];
        for (group, w) in self.groups.iter().zip(&w) {
            ridge[group.rows.clone()].fill(group.threshold / w);
        }
        let active: Vec<usize> = (0..ridge.len()).filter(|&j| ridge[j].is_finite()).collect();
        let mut lower = try_matrix(active.len(), active.len())?;
        let mut damping = DAMPING;
        loop {
            for (j, &own) in active.iter().enumerate() {
                let (column, out) = (self.gram.col_as_slice(own), lower.col_as_slice_mut(j));
                out[j..].iter_mut().zip(&active[j..]).for_each(|(out, &i)| *out = column[i]);
                out[j] = out[j].max(1e-300) * (1.0 + damping) + ridge[own];
            }
            if factor_in_place(lower.as_mut()) {
                break;
            }
            damping = Some(100.0 * damping).filter(|&more| more < 1.0).ok_or(Error::NoCurvature)?;
        }
        let places = || (0..width).flat_map(|k| active.iter().map(move |j| j * width + k));
        let mut solved: Vec<f64> = places().map(|at| self.targets[at]).collect();
        triangular::solve(lower.as_ref(), &mut solved);
        let mut beta = vec![0.0; self.targets.len()];
        places().zip(solved).for_each(|(at, b)| beta[at] = b);
        let mut correlations = difference(&self.targets, &self.product(&beta));
        for group in &self.groups {
            correlations[group.variables.clone()].iter_mut().for_each(|u| *u /= group.threshold);
        }
        let norms = self
            .groups
            .iter()
            .map(|group| dense::norm(&correlations[group.variables.clone()]))
            .collect();
        let penalty: f64 = self.groups.iter().zip(&w).map(|(group, w)| group.threshold * w).sum();
        let objective = 0.5 * (penalty - dense::dot(&beta, &self.targets));
        Ok(NormIterate { w, active, lower, beta, correlations, norms, objective })
    }

    fn gradient(&self, iterate: &NormIterate) -> Vec<f64> {
        let slope =
            |(group, norm): (&Group, &f64)| 0.5 * group.threshold * (1.0 - norm) * (1.0 + norm);
        self.groups.iter().zip(&iterate.norms).map(slope).collect()
    }

    /// The groups that are not 0, and then the worst violators. `None` if the model is solved.
    fn choose(&self, iterate: &NormIterate) -> Option<Vec<usize>> {
        let Model { set, accuracy, .. } = self.model;
        let excess = |g: usize| {
            (iterate.norms[g] - 1.0)
                * self.groups[g].threshold
                * set.per_kkt_scale[self.groups[g].variables.start]
        };
        let (mut moving, mut entering): (Vec<usize>, Vec<usize>) =
            (0..self.groups.len()).partition(|&g| iterate.w[g] > 0.0);
        entering.retain(|&g| excess(g) > 0.5 * accuracy);
        entering.sort_by(|&a, &b| excess(b).total_cmp(&excess(a)));
        moving.extend(entering.iter().take(8 + moving.len() / 4));
        moving.iter().any(|&g| excess(g).abs() > 0.5 * accuracy).then_some(moving)
    }

    /// The Hessian on the `moving` groups, by columns up to the diagonal.
    fn hessian(&self, iterate: &NormIterate, moving: &[usize]) -> Result<Vec<Vec<f64>>> {
        let mut units: Vec<Unit> = Vec::new();
        for (place, group) in moving.iter().map(|&g| &self.groups[g]).enumerate() {
            let own = &iterate.correlations[group.variables.clone()];
            match self.width {
                1 => units.push((place, group.rows.clone(), own, &[1.0])),
                width => units.extend(
                    group
                        .rows
                        .clone()
                        .zip(own.chunks(width))
                        .map(|(j, r)| (place, j..j + 1, &[1.0][..], r)),
                ),
            }
        }
        let mut p = try_matrix(units.len(), units.len())?;
        let mut cross = Vec::new();
        for (j, (_, rows, multiples, _)) in units.iter().enumerate() {
            let mut image = vec![0.0; self.gram.nrows()];
            dense::add_many(&mut image, multiples, |c| self.gram.col_as_slice(rows.start + c));
            cross.extend(iterate.active.iter().map(|&i| image[i]));
            for (out, (_, rows, multiples, _)) in
                p.col_as_slice_mut(j).iter_mut().zip(&units).skip(j)
            {
                *out = image[rows.clone()].iter().zip(*multiples).map(|(a, b)| a * b).sum();
            }
        }
        triangular::forward(iterate.lower.as_ref(), &mut cross);
        add_outer_product(
            p.as_mut(),
            MatRef::from_row_major_slice(&cross, units.len(), iterate.active.len()),
            -1.0,
        );
        let mut weights = try_matrix(units.len(), units.len())?;
        add_outer_product(
            weights.as_mut(),
            Mat::from_fn(units.len(), self.width, |i, k| units[i].3[k]).as_ref(),
            1.0,
        );
        let mut columns: Vec<Vec<f64>> = (0..moving.len()).map(|g| vec![0.0; g + 1]).collect();
        for (j, &(own, ..)) in units.iter().enumerate() {
            let entries = p.col_as_slice(j).iter().zip(weights.col_as_slice(j)).zip(&units);
            for (i, ((p, weight), &(other, ..))) in entries.enumerate().skip(j) {
                columns[other][own] += p * weight * if i > j && own == other { 2.0 } else { 1.0 };
            }
        }
        Ok(columns)
    }

    /// A better iterate, unless the model is solved or none can be found.
    fn improve(&self, from: &NormIterate) -> Result<Option<NormIterate>> {
        let Some(moving) = self.choose(from) else { return Ok(None) };
        let mut factor = Cholesky::default();
        factor.extend(self.model.runtime, &moving, self.hessian(from, &moving)?, &|_| 0.0)?;
        let gradient = self.gradient(from);
        let newton_step = |descent: Vec<f64>| {
            let intervals = vec![(0.0, f64::INFINITY); descent.len()];
            let test = RatioTest { point: from.w.clone(), descent, intervals };
            test.step(self.model.runtime, &mut factor.clone(), 1.0).map(|w| difference(&w, &from.w))
        };
        // Newton's method on `1/‖U_g‖ = 1` is exact for a lone group, but need not descend.
        let secular = |(group, norm): (&Group, &f64)| group.threshold * norm * norm * (norm - 1.0);
        let mut step = newton_step(self.groups.iter().zip(&from.norms).map(secular).collect())?;
        if dense::dot(&step, &gradient) >= 0.0 {
            step = newton_step(negated(&gradient))?;
        }
        let noise = NOISE * from.objective.abs();
        for _ in 0..MOST_HALVINGS {
            let trial = self.at(from.w.iter().zip(&step).map(|(w, step)| w + step).collect())?;
            let change = trial.objective - from.objective;
            // Where rounding hides the change, the trapezoid rule still resolves it.
            let slopes = dense::dot(&step, &gradient) + dense::dot(&step, &self.gradient(&trial));
            if change < -noise || (change <= noise && slopes < 0.0) {
                return Ok(Some(trial));
            }
            step.iter_mut().for_each(|step| *step *= 0.5);
        }
        Ok(None)
    }
}
