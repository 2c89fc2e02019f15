//! A wide ridge, as a problem in N unknowns.
//!
//! Its penalized coefficients are `F⁻¹Zᵀa` for some a, where F has the penalty factors. With
//! `RRᵀ = ZF⁻¹Zᵀ` and `γ = Rᵀa`, it is a plain ridge on the N columns of R, whose whole path
//! the driver fits as a problem of its own. Each solution is then evaluated on Z itself, many to a
//! pass, and certified like any other point.

use super::{Outlook, PathPredictor, Prediction};
use crate::design::{self, DenseMatrix, Groups, Scaling, Standardized};
use crate::error::{try_filled, try_matrix};
use crate::linalg::{symmetric, triangular};
use crate::path::state::PathState;
use crate::path::task::{Extent, Task};
use crate::penalty::{ElasticNet, Regularization};
use crate::problem::{Lambdas, Options, Path, Problem};
use crate::runtime::{Runtime, Shortcut};
use crate::solver::{Objective, Point, Solver, WorkingSet};
use crate::Result;
use faer::Mat;
use std::collections::VecDeque;

/// Added to the diagonal of `ZF⁻¹Zᵀ`, as a share of its mean, since centring leaves it singular.
const DAMPING: f64 = 1e-11;
/// The vectors that share one pass over Z, and the work on them that stays in the cache.
const VECTORS: usize = 16;
const CACHED_WORK: usize = 60_000;
/// Each λ would take about this many passes over Z without it, or one pass for least squares.
const PASSES_SAVED: usize = 4;

type ExtendPath = fn(&Runtime, &Task, &mut Path) -> Result<()>;

pub struct RowSpace {
    /// It is taken at the first λ, so that the reduced problem is tried only once.
    driver: Option<ExtendPath>,
    /// For each λ to come, a for each response, and the unpenalized coefficients.
    solutions: VecDeque<(Vec<f64>, Vec<f64>)>,
    points: VecDeque<Point>,
}

impl PathPredictor for RowSpace {
    fn predict(
        &mut self,
        state: &mut PathState,
        outlook: &mut Outlook,
    ) -> Result<Option<Prediction>> {
        if let Some(driver) = self.driver.take().filter(|_| would_pay(state, outlook.coming.len()))
        {
            if let Some(root) = kernel_root(state.runtime, &state.solver.set)? {
                self.solve(driver, state, &root, outlook.coming)?;
            }
        }
        let Solver { objective, set, .. } = &state.solver;
        if self.points.is_empty() && !self.solutions.is_empty() {
            let count = self.solutions.len().min(VECTORS.div_ceil(set.responses));
            self.points = evaluate(objective, set, self.solutions.drain(..count).collect())?;
        }
        Ok(self
            .points
            .pop_front()
            .filter(|point| point.loss.is_finite())
            .map(Prediction::Evaluated))
    }
}

fn would_pay(state: &PathState, lambdas: usize) -> bool {
    let set = &state.solver.set;
    let passes = if state.task.problem.family.is_quadratic() { 1 } else { PASSES_SAVED };
    // Each column also costs a pass some work on its coefficient.
    let saving = (set.z.pass_cost + 40 * set.z.exact.len()) as f64 - (set.rows as f64).powi(2);
    state.regularization.alpha == 0.0
        && state.task.problem.start.is_none()
        && set.level.l2 > 0.0
        && 2 * set.factors.iter().filter(|&&factor| factor > 0.0).count()
            >= 3 * set.rows * set.responses
        && set.rows <= set.largest_factor(state.runtime, 48)
        && design::row_cost(&set.z.exact, set.rows) <= (2 * passes * (lambdas + 4)) as f64 * saving
        && set.is_unbounded()
        && state.runtime.takes(Shortcut::RowSpace)
}

/// The lower triangular R, unless the factoring fails.
fn kernel_root(runtime: &Runtime, set: &WorkingSet) -> Result<Option<Mat<f64>>> {
    let columns = set.z.exact.iter().zip(set.factors.iter().step_by(set.responses));
    let penalized = columns.filter(|(_, &factor)| factor > 0.0);
    let scaled: Vec<_> = penalized.map(|(z, factor)| z.times(factor.sqrt().recip())).collect();
    let mut kernel = try_matrix(set.rows, set.rows)?;
    design::add_row_products(runtime, &mut kernel, &scaled, 1.0)?;
    let mean = (0..set.rows).map(|i| kernel[(i, i)]).sum::<f64>() / set.rows as f64;
    (0..set.rows).for_each(|i| kernel[(i, i)] += DAMPING * mean);
    symmetric::factor(runtime, &kernel)
}

impl RowSpace {
    pub fn new(driver: ExtendPath) -> Self {
        Self { driver: Some(driver), solutions: VecDeque::new(), points: VecDeque::new() }
    }

    /// Fits the unpenalized columns and R at the positive `lambdas`, as far as the driver can.
    fn solve(
        &mut self,
        driver: ExtendPath,
        state: &mut PathState,
        root: &Mat<f64>,
        lambdas: &[f64],
    ) -> Result<()> {
        let PathState { runtime, task, .. } = *state;
        let set = &state.solver.set;
        let WorkingSet { rows, responses, .. } = *set;
        let has_intercept = set.columns.first() == Some(&None);
        let is_free = |&j: &usize| set.columns[j].is_some() && set.factors[j * responses] == 0.0;
        let free: Vec<usize> = (0..set.columns.len()).filter(is_free).collect();
        let width = free.len() + rows;
        let mut values = try_filled(0.0, rows * width)?;
        for (c, out) in values.chunks_mut(rows).enumerate() {
            match c.checked_sub(free.len()) {
                None => set.z.exact[free[c]].write(0..rows, out),
                Some(c) => out[c..].copy_from_slice(&root.col_as_slice(c)[c..]),
            }
        }
        let factors = [vec![0.0; free.len()], vec![1.0; rows]].concat();
        let least = set.factors.iter().copied().filter(|&factor| factor > 0.0).fold(1.0, f64::min);
        let options = task.problem.options;
        let problem = Problem {
            scaling: Scaling { centre: has_intercept, scale: false },
            has_intercept,
            regularization: Regularization {
                penalty: &ElasticNet,
                groups: &Groups::Singletons(width),
                factors: Some(&factors),
                limits: None,
                ..*state.regularization
            },
            options: Options {
                lambdas: Lambdas::Given(
                    &lambdas[..lambdas.partition_point(|&lambda| lambda > 0.0)],
                ),
                tolerance: options.tolerance * least.sqrt(),
                max_ever_active: usize::MAX,
                validation: None,
                ..options
            },
            ..task.problem
        };
        let matrix = DenseMatrix::new(&values, rows, width);
        let x = &Standardized::scan(runtime, &matrix, problem.weights, problem.scaling, false)?.0;
        let extent = Extent { factor_bytes: set.factor_bytes / 2, ..Extent::WHOLE };
        let reduced = Task { problem, x, original: x, sketch: None, response_means: &[], extent };
        let mut path = Path::new(&problem, width)?;
        runtime.quietly(|| driver(runtime, &reduced, &mut path))?;
        for (step, intercepts) in path.intercepts.chunks(responses).enumerate() {
            let mut dual = vec![0.0; rows * responses];
            let mut own = vec![0.0; free.len() * responses];
            for (k, matrix) in path.coefficients.iter().enumerate() {
                for (c, b) in matrix.column(step) {
                    match (c as usize).checked_sub(free.len()) {
                        None => own[c as usize * responses + k] = b,
                        Some(c) => dual[k * rows + c] = b,
                    }
                }
            }
            triangular::backward(root.as_ref(), &mut dual);
            self.solutions
                .push_back((dual, [if has_intercept { intercepts } else { &[] }, &own].concat()));
        }
        state.solver.passes += path.passes * rows / set.columns.len() + self.solutions.len();
        Ok(())
    }
}

/// The points on Z of these `solutions`, with their gradients.
fn evaluate(
    objective: &Objective,
    set: &WorkingSet,
    solutions: Vec<(Vec<f64>, Vec<f64>)>,
) -> Result<VecDeque<Point>> {
    let (runtime, rows, responses) = (objective.runtime, set.rows, set.responses);
    let (duals, free): (Vec<Vec<f64>>, Vec<Vec<f64>>) = solutions.into_iter().unzip();
    let width = duals.len() * responses;
    let mut wide = try_filled(0.0, set.z.exact.len() * width)?;
    set.z.products(runtime, &set.z.exact, &duals.concat(), &mut wide);
    let mut next_free = 0;
    for (betas, &factor) in wide.chunks_mut(width).zip(set.factors.iter().step_by(responses)) {
        if factor > 0.0 {
            betas.iter_mut().for_each(|beta| *beta *= factor.recip());
            continue;
        }
        betas
            .chunks_mut(responses)
            .zip(&free)
            .for_each(|(beta, free)| beta.copy_from_slice(&free[next_free..][..responses]));
        next_free += responses;
    }
    let mut etas =
        objective.offset.map_or(vec![0.0; rows * width], |offset| offset.repeat(duals.len()));
    let block = (set.z.exact.len() * CACHED_WORK / design::cost(&set.z.exact)).max(8);
    for (predictors, betas) in set.z.exact.chunks(block).zip(wide.chunks(block * width)) {
        design::combine(runtime, predictors, betas, rows, &mut etas);
    }
    let point = |(beta, eta): (Vec<f64>, &[f64])| {
        objective.complete(beta, eta.to_vec(), Default::default())
    };
    let mut points = split(&wide, width, responses, 1.0)
        .into_iter()
        .zip(etas.chunks(rows * responses))
        .map(point)
        .collect::<Result<VecDeque<Point>>>()?;
    let residuals: Vec<f64> = points.iter().flat_map(|point| &point.residual).copied().collect();
    set.z.products(runtime, &set.z.exact, &residuals, &mut wide);
    points
        .iter_mut()
        .zip(split(&wide, width, responses, -1.0))
        .for_each(|(point, gradient)| point.gradient = gradient);
    runtime.check().map(|()| points)
}

/// Each point's own part of values that are stored by predictor, times `sign`.
fn split(wide: &[f64], width: usize, responses: usize, sign: f64) -> Vec<Vec<f64>> {
    let mut parts: Vec<Vec<f64>> =
        (0..width / responses).map(|_| vec![0.0; wide.len() / width * responses]).collect();
    // A block of predictors stays in the cache while each point takes its part.
    for (block, wide) in wide.chunks(256 * width).enumerate() {
        for at in 0..width {
            let own = parts[at / responses][256 * block * responses + at % responses..]
                .iter_mut()
                .step_by(responses);
            own.zip(wide[at..].iter().step_by(width)).for_each(|(own, value)| *own = sign * value);
        }
    }
    parts
}
