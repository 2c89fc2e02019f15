//! The graphical lasso: minimize `tr(SΘ) − log det Θ + λ·Σ weight_ij·|Θ_ij|` along a path of λ.
//!
//! Θ is block diagonal over the connected components of `|S_ij| > λ·weight_ij`, exactly, so each
//! component is solved alone, for `W = Θ⁻¹` in the box `|W − S| ≤ λ·weight`. The strong rules are
//! from Tibshirani et al. (2012), "Strong rules for discarding predictors in lasso-type problems".
//! Their rule for rows needs no check here, as a row is rightly discarded just when it is a component
//! by itself. Within a component, each column starts from the entries that their elementwise rule
//! keeps and that the warm start puts near a bound of the box.
//!
//! The work is done on the correlation scale, with the penalty rescaled to match.

mod blocks;
mod certificate;
mod column;
mod component;
mod inverse;
mod mirrored;
mod problem;
mod scaled;
mod sparse;
mod square;
mod start;
#[cfg(test)]
pub(crate) mod tests;

pub use problem::{GraphPath, GraphProblem, GraphStep};

use crate::problem::{SparseColumns, StopReason};
use crate::runtime::{Runtime, Shortcut};
use crate::Result;
use blocks::Blocks;
use component::{Component, Solution};
use faer::Mat;
use scaled::{near_bounds, Bounds, Scaled};
use sparse::Sparse;

/// KKT violations are measured against this, on the correlation scale, when no pair has a penalty.
const DEFAULT_KKT_SCALE: f64 = 1e-4;

/// A smaller component is solved before a thread could start.
const LEAST_SHARED_NODES: usize = 30;

/// With this many variables for each nonzero of a column, a Cholesky factorization to check that the
/// warm start is positive definite costs more than the sweeps do.
const UNCHECKED_SPARSITY: usize = 50;

struct GraphDriver<'a> {
    problem: &'a GraphProblem<'a>,
    /// The standard deviations.
    scales: Vec<f64>,
    least_weight: f64,
    /// `Θ⁻¹` and the columns' regression coefficients, at the last λ.
    covariance: Blocks,
    coefficients: Vec<Sparse>,
    /// `Θ⁻¹` at the λ before that.
    earlier: Blocks,
}

pub fn graphical_path<'a>(runtime: &Runtime, problem: &'a GraphProblem<'a>) -> Result<GraphPath> {
    let size = problem.covariance.nrows();
    let mut driver = GraphDriver {
        problem,
        scales: problem.covariance.diag().iter().map(|s| s.sqrt()).collect(),
        least_weight: least_weight(problem),
        covariance: Blocks::identity(size),
        coefficients: vec![Sparse::new(); size],
        earlier: Blocks::identity(size),
    };
    let mut path = GraphPath { steps: Vec::new(), stop_reason: StopReason::Complete };
    for (index, &lambda) in problem.lambdas.iter().enumerate() {
        match driver.solve_at(runtime, lambda, &problem.lambdas[..index])? {
            Ok(step) => path.steps.push(step),
            Err(reason) => {
                path.stop_reason = reason;
                break;
            }
        }
        runtime.progress(index + 1, problem.lambdas.len());
    }
    runtime.check().map(|()| path)
}

/// The least positive weight of a pair, over the larger of its two variances.
fn least_weight(problem: &GraphProblem) -> f64 {
    let variances = problem.covariance.diag();
    let Some(weights) = problem.weights else {
        let largest = variances.iter().copied().fold(0.0, f64::max);
        return if variances.len() > 1 { 1.0 / largest } else { f64::INFINITY };
    };
    let pairs = (0..variances.len()).flat_map(|j| (0..j).map(move |i| (i, j)));
    let scaled = |(i, j)| weights[(j, i)] / variances[i].max(variances[j]);
    pairs.map(scaled).filter(|&weight| weight > 0.0).fold(f64::INFINITY, f64::min)
}

/// Finds the root of j in a union-find forest, which is the least variable of its component so far.
fn root(parents: &mut [usize], mut j: usize) -> usize {
    while parents[j] != j {
        parents[j] = parents[parents[j]];
        j = parents[j];
    }
    j
}

impl GraphDriver<'_> {
    /// The sequential strong rule, for the `threshold` 2λ − λ₀.
    fn is_strong(&self, whole: &Scaled, threshold: f64, i: usize, j: usize) -> bool {
        let gradient = whole.correlation(i, j) - self.covariance.get(i, j);
        i != j && gradient.abs() >= whole.penalty(threshold, i, j)
    }

    /// The components, and how many strong pairs each variable is in.
    fn screen(
        &self,
        runtime: &Runtime,
        whole: &Scaled,
        threshold: f64,
    ) -> Result<(Vec<Vec<usize>>, Vec<usize>)> {
        let size = whole.size();
        let mut parents = (0..size).collect::<Vec<_>>();
        let mut kept = vec![0; size];
        let mut bounds = Bounds::default();
        let mut w = vec![0.0; size];
        for j in 0..size {
            runtime.check()?;
            whole.read(j, j, &mut bounds);
            w.fill(0.0);
            let mut own = root(&mut parents, j);
            for at in near_bounds(&bounds.s, &w, &bounds.penalties, 1.0) {
                if parents[j + at] != own && bounds.s[at].abs() > bounds.penalties[at] {
                    let other = root(&mut parents, j + at);
                    parents[own.max(other)] = own.min(other);
                    own = own.min(other);
                }
            }
            self.covariance.add_column(j, 1.0, |i| i, &mut w);
            whole.read_penalties(threshold, j, j, &mut bounds.penalties);
            let strong = near_bounds(&bounds.s[1..], &w[j + 1..], &bounds.penalties[1..], 1.0);
            kept[j] += strong.len();
            strong.iter().for_each(|at| kept[j + 1 + at] += 1);
        }
        let mut components = vec![Vec::new(); size];
        (0..size).for_each(|j| components[root(&mut parents, j)].push(j));
        components.retain(|nodes| !nodes.is_empty());
        Ok((components, kept))
    }

    /// Extrapolates W on a component by `ratio` times its last change, and clips it to the box if asked.
    /// Components only merge as λ falls, so each holds whole blocks.
    fn extrapolate(
        &self,
        scaled: &Scaled,
        places: &[(usize, usize)],
        ratio: f64,
        clips: bool,
    ) -> Result<Mat<f64>> {
        let mut w = square::zeros(scaled.size())?;
        let mut bounds = Bounds::default();
        for (at, &j) in scaled.nodes.iter().enumerate() {
            let column = w.col_as_slice_mut(at);
            self.covariance.add_column(j, 1.0 + ratio, |i| places[i].1, column);
            if ratio > 0.0 {
                self.earlier.add_column(j, -ratio, |i| places[i].1, column);
            }
            if clips {
                scaled.read(at, 0, &mut bounds);
                start::shrink_column(column, at, &bounds, 1.0, true);
            }
        }
        Ok(w)
    }

    fn solve_at(
        &mut self,
        runtime: &Runtime,
        lambda: f64,
        before: &[f64],
    ) -> Result<std::result::Result<GraphStep, StopReason>> {
        let size = self.scales.len();
        let threshold = 2.0 * lambda - before.last().unwrap_or(&lambda);
        let unpenalized_scale = match lambda * self.least_weight {
            least if least > 0.0 && least.is_finite() => least,
            _ => DEFAULT_KKT_SCALE,
        };
        let ratio = match *before {
            [.., first, second]
                if first > second && runtime.takes(Shortcut::GraphExtrapolation) =>
            {
                ((second - lambda) / (first - second)).min(2.0)
            }
            _ => 0.0,
        };
        let whole = Scaled::new(self.problem, lambda, (0..size).collect());
        let (components, kept) = self.screen(runtime, &whole, threshold)?;
        let places = blocks::places(size, components.iter());
        let solve = |nodes: &[usize], runtime: &Runtime| {
            let guess = || -> Result<Component> {
                let scaled = whole.select(nodes);
                let own = |&j: &usize| {
                    self.coefficients[j].iter().map(|&(i, b)| (places[i].1, b)).collect()
                };
                let covariance = self.extrapolate(&scaled, &places, ratio, true)?;
                let coefficients = nodes.iter().map(own).collect();
                Ok(Component { scaled, covariance, coefficients, unpenalized_scale })
            };
            let is_strong = |a: usize, b: usize| {
                threshold > 0.0 && self.is_strong(&whole, threshold, nodes[a], nodes[b])
            };
            // A sparse component is first tried from an unchecked start. That is safe, because the
            // certificate does not depend on the start.
            let entries: usize = nodes.iter().map(|&j| 1 + self.coefficients[j].len()).sum();
            if UNCHECKED_SPARSITY * entries < nodes.len().pow(2)
                && runtime.takes(Shortcut::UncheckedStart)
            {
                if let Ok(solution) = guess()?.solve(runtime, &is_strong, self.problem, false)? {
                    return Ok(Ok(solution));
                }
            }
            let mut component = guess()?;
            let last = || self.extrapolate(&whole.select(nodes), &places, 0.0, false);
            if !component.enter_box(runtime, &last)? {
                return Ok(Err(StopReason::NoSolution));
            }
            component.solve(runtime, &is_strong, self.problem, true)
        };
        let solutions =
            match components.iter().filter(|nodes| nodes.len() > LEAST_SHARED_NODES).count() {
                0 | 1 => components
                    .iter()
                    .map(|nodes| solve(nodes, runtime))
                    .collect::<Result<Vec<_>>>()?,
                _ => runtime.quietly(|| {
                    runtime.map_jobs((components.len(), usize::MAX), |k, runtime| {
                        solve(&components[k], runtime)
                    })
                })?,
            };
        let solutions: Vec<Solution> = match solutions.into_iter().collect() {
            Ok(solutions) => solutions,
            Err(reason) => return Ok(Err(reason)),
        };
        let precision = self.assemble(&places, &solutions)?;
        let is_missed = |j: usize, &i: &i32| {
            i as usize != j && !self.is_strong(&whole, threshold, i as usize, j)
        };
        let missed = precision.starts.windows(2).enumerate().map(|(j, span)| {
            precision.rows[span[0] as usize..span[1] as usize]
                .iter()
                .filter(|i| is_missed(j, i))
                .count()
        });
        let log_variances: f64 = self.scales.iter().map(|s| 2.0 * s.ln()).sum();
        let step = GraphStep {
            lambda,
            fit: solutions.iter().map(|s| s.certificate.fit).sum::<f64>() - log_variances,
            kkt: solutions.iter().fold(0.0, |worst, s| worst.max(s.certificate.kkt)),
            components: components.len(),
            strong_rows: kept.iter().filter(|&&count| count > 0).count(),
            strong_pairs: kept.iter().sum::<usize>() / 2,
            violations: missed.sum(),
            sweeps: solutions.iter().map(|s| s.sweeps).max().unwrap_or(0),
            precision,
        };
        self.remember(solutions);
        Ok(Ok(step))
    }

    fn assemble(&self, places: &[(usize, usize)], solutions: &[Solution]) -> Result<SparseColumns> {
        let mut upper = SparseColumns::empty();
        for (j, &(k, at)) in places.iter().enumerate() {
            let Solution { component, certificate, .. } = &solutions[k];
            for &(row, value) in
                certificate.precision[at].iter().filter(|e| e.0 <= at && e.1 != 0.0)
            {
                let i = component.scaled.nodes[row];
                upper.rows.push(i as i32);
                upper.values.push(value / self.scales[i] / self.scales[j]);
            }
            upper.close_column()?;
        }
        Ok(upper)
    }

    fn remember(&mut self, solutions: Vec<Solution>) {
        let mut blocks = Vec::new();
        for Solution { component, .. } in solutions {
            let nodes = component.scaled.nodes;
            for (&j, beta) in nodes.iter().zip(component.coefficients) {
                self.coefficients[j] = beta.iter().map(|&(i, b)| (nodes[i], b)).collect();
            }
            blocks.push((nodes, component.covariance));
        }
        self.earlier =
            std::mem::replace(&mut self.covariance, Blocks::new(self.scales.len(), blocks));
    }
}
