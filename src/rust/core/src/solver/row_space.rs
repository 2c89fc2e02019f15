//! A wide ridge, as a problem in N unknowns.
//!
//! Its penalized coefficients are `F⁻¹Zᵀa` for some a, where F has the penalty factors. With
//! `RRᵀ = ZF⁻¹Zᵀ` and `γ = Rᵀa`, it is a plain ridge on the N columns of R, which a second solver
//! follows along the whole path. Each solution is then evaluated on Z itself, many to a pass, so
//! the driver certifies it like any other point.

use super::objective::{Objective, Point};
use super::working_set::WorkingSet;
use super::{gram, Outcome, Solver};
use crate::design::{self, Codes, Column, Predictor};
use crate::error::{try_filled, try_matrix};
use crate::kernels::dense;
use crate::linalg::{symmetric, triangular};
use crate::penalty::{Level, Yardstick};
use crate::runtime::Shortcut;
use crate::Result;
use std::collections::VecDeque;

/// Added to the diagonal of `ZF⁻¹Zᵀ`, as a share of its mean, since centring leaves it singular.
const DAMPING: f64 = 1e-11;
/// The vectors that share one pass over Z, and the work on them that stays in the cache.
const VECTORS: usize = 16;
const CACHED_WORK: usize = 60_000;
/// Each λ would take about this many passes over Z without it.
const PASSES_SAVED: usize = 4;

#[derive(Default)]
pub struct RowSpace {
    /// For each λ to come, a for each response, and the unpenalized coefficients.
    solutions: VecDeque<(Vec<f64>, Vec<f64>)>,
    points: VecDeque<Point>,
}

impl RowSpace {
    pub fn would_pay(objective: &Objective, set: &WorkingSet, lambdas: usize) -> bool {
        // Each column also costs a pass some work on its coefficient.
        let saving = (set.pass_cost + 40 * set.exact.len()) as f64 - (set.rows as f64).powi(2);
        set.level.l1 == 0.0
            && set.level.l2 > 0.0
            && 2 * set.factors.iter().filter(|&&factor| factor > 0.0).count()
                >= 3 * set.rows * set.responses
            && set.rows <= set.largest_factor(objective.runtime, 40)
            && gram::row_cost(&set.exact, set.rows)
                <= (2 * PASSES_SAVED * (lambdas + 4)) as f64 * saving
            && set.is_unbounded()
            && objective.runtime.takes(Shortcut::RowSpace)
    }

    /// Solves at each of `aims`, and stops short at one where that fails.
    pub fn new(outer: &mut Solver, aims: &[(Level, Yardstick)], accuracy: f64) -> Result<Self> {
        let Solver { runtime, objective, set, point, .. } = &*outer;
        let (rows, responses) = (set.rows, set.responses);
        let factor = |j: usize| set.factors[j * responses];
        let (penalized, free): (Vec<usize>, Vec<usize>) =
            (0..set.exact.len()).partition(|&j| factor(j) > 0.0);
        let scaled = |&j: &usize| Predictor {
            multiplier: set.exact[j].multiplier / factor(j).sqrt(),
            ..set.exact[j]
        };
        let mut kernel = try_matrix(rows, rows)?;
        gram::add_row_products(
            runtime,
            kernel.as_mut(),
            &penalized.iter().map(scaled).collect::<Vec<_>>(),
            1.0,
        )?;
        let mean = (0..rows).map(|i| kernel[(i, i)]).sum::<f64>() / rows as f64;
        (0..rows).for_each(|i| kernel[(i, i)] += DAMPING * mean);
        let Some(mut root) = symmetric::factor(runtime, &kernel)? else {
            return Ok(Self::default());
        };
        drop(kernel);
        (0..rows).for_each(|c| root.col_as_slice_mut(c)[..c].fill(0.0));

        let (mut small, mut start) = (WorkingSet::new(rows, responses, set.penalty), Vec::new());
        small.factor_bytes = set.factor_bytes / 2;
        for &j in &free {
            small.push_column(set.exact[j], 0.0, set.sizes[j * responses]);
            start.extend(&point.beta[j * responses..][..responses]);
        }
        for column in (0..rows).map(|c| root.col_as_slice(c)) {
            small.push_column(
                Predictor::new(Column::Dense(column), 0.0, 1.0),
                1.0,
                dense::norm(column) / (rows as f64).sqrt(),
            );
        }
        let (codes, unpenalized) = (Codes::new(), start.len());
        start.resize(small.variables(), 0.0);
        let mut solver = Solver::new(
            runtime,
            objective.family,
            objective.offset,
            small,
            (&codes, rows + free.len()),
        );
        solver.start_at(start)?;
        solver.allow_passes(outer.max_passes.saturating_sub(outer.passes));
        let accuracy = accuracy * penalized.iter().map(|&j| factor(j)).fold(1.0, f64::min).sqrt();
        let (mut solutions, mut earlier) = (VecDeque::new(), None);
        'path: for (at, &(level, yardstick)) in aims.iter().enumerate() {
            solver.set.level = level;
            solver.set.set_yardstick(yardstick);
            if let Some(earlier) = earlier.replace(solver.point.clone()).filter(|_| at >= 2) {
                let [first, second] = [2, 1].map(|back| aims[at - back].0.l2);
                solver.warm_start(
                    earlier,
                    ((second - level.l2) / (first - second)).clamp(0.0, 2.0),
                )?;
            }
            loop {
                if level.l2 == 0.0 || solver.solve(accuracy)? != Outcome::Converged {
                    break 'path;
                } else if solver.confirm(accuracy)? {
                    break;
                }
            }
            let (own, gamma) = solver.point.beta.split_at(unpenalized);
            let mut dual: Vec<f64> = (0..responses)
                .flat_map(|k| gamma.iter().skip(k).step_by(responses).copied())
                .collect();
            dual.chunks_mut(rows).for_each(|dual| triangular::backward(root.as_ref(), dual));
            solutions.push_back((dual, own.to_vec()));
        }
        let passes = solver.passes * rows / set.exact.len();
        drop(solver);
        outer.passes += passes + solutions.len();
        Ok(Self { solutions, points: VecDeque::new() })
    }

    /// The next solution, evaluated exactly.
    pub fn next(&mut self, objective: &Objective, set: &WorkingSet) -> Result<Option<Point>> {
        if self.points.is_empty() && !self.solutions.is_empty() {
            let count = self.solutions.len().min(VECTORS.div_ceil(set.responses));
            self.points = evaluate(objective, set, self.solutions.drain(..count).collect())?;
        }
        Ok(self.points.pop_front())
    }
}

fn evaluate(
    objective: &Objective,
    set: &WorkingSet,
    solutions: Vec<(Vec<f64>, Vec<f64>)>,
) -> Result<VecDeque<Point>> {
    let (runtime, rows, responses) = (objective.runtime, set.rows, set.responses);
    let (duals, free): (Vec<Vec<f64>>, Vec<Vec<f64>>) = solutions.into_iter().unzip();
    let width = duals.len() * responses;
    let mut wide = try_filled(0.0, set.exact.len() * width)?;
    design::products(runtime, &set.exact, &duals.concat(), rows, &mut wide);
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
    let block = (set.exact.len() * CACHED_WORK / design::cost(&set.exact)).max(8);
    for (predictors, betas) in set.exact.chunks(block).zip(wide.chunks(block * width)) {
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
    design::products(runtime, &set.exact, &residuals, rows, &mut wide);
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
