//! The graphical lasso: minimize `tr(SΘ) − log det Θ + λ·Σ weight_ij·|Θ_ij|`.
//!
//! Θ is block diagonal over the connected components of `|S_ij| > λ·weight_ij`, exactly, so
//! each is solved alone. That settles the paper's row rule without a check: a row is
//! rightly discarded just when it is a component by itself. Within a component the
//! elementwise rule picks the entries that each column starts from, of those that the guess at W
//! puts near the edge of the box.
//!
//! The work is done on the correlation scale, with the penalty rescaled to match.

mod blocks;
mod certificate;
mod column;
mod component;
mod inverse;
mod mirrored;
mod scaled;
mod square;
mod start;
#[cfg(test)]
pub(crate) mod tests;

use crate::problem::{SparseColumns, StopReason};
use crate::runtime::{Runtime, Shortcut};
use crate::Result;
use blocks::Blocks;
use component::{Component, Solution};
use faer::Mat;
use ndarray::ArrayView2;
use scaled::{reaching, Limits, Scaled};

/// The yardstick, on the correlation scale, when no pair has a penalty.
const UNPENALIZED_YARDSTICK: f64 = 1e-4;

/// A smaller component is solved before a thread could start.
const LEAST_SHARED_NODES: usize = 30;

/// With this many variables for each entry of a column, checking a start costs more than sweeps do.
const UNCHECKED_SPARSITY: usize = 50;

/// The rows and values of a column's entries, in order.
type Sparse = Vec<(usize, f64)>;

fn dot(a: &Sparse, b: &[f64]) -> f64 {
    a.iter().map(|&(i, a)| a * b[i]).sum()
}

pub struct GraphProblem<'a> {
    /// Symmetric, with a positive diagonal.
    pub covariance: ArrayView2<'a, f64>,
    /// Symmetric and non-negative, or `None` for all 1. An infinite weight forbids an edge.
    pub weights: Option<ArrayView2<'a, f64>>,
    pub penalizes_diagonal: bool,
    /// Non-increasing.
    pub lambdas: &'a [f64],
    pub tolerance: f64,
    /// The most sweeps over one component at one λ.
    pub max_sweeps: usize,
}

pub struct GraphStep {
    pub lambda: f64,
    /// The upper triangle of Θ.
    pub precision: SparseColumns,
    /// `log det Θ − tr(SΘ)`.
    pub fit: f64,
    /// The largest KKT violation, as a fraction of its yardstick.
    pub kkt: f64,
    pub components: usize,
    /// The rows and the pairs that the strong rules keep, and the edges that they missed.
    pub strong_rows: usize,
    pub strong_pairs: usize,
    pub violations: usize,
    pub sweeps: usize,
}

pub struct GraphPath {
    pub steps: Vec<GraphStep>,
    pub stop_reason: StopReason,
}

struct Tracer<'a> {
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
    let mut tracer = Tracer {
        problem,
        scales: problem.covariance.diag().iter().map(|s| s.sqrt()).collect(),
        least_weight: least_weight(problem),
        covariance: Blocks::identity(size),
        coefficients: vec![Sparse::new(); size],
        earlier: Blocks::identity(size),
    };
    let mut path = GraphPath { steps: Vec::new(), stop_reason: StopReason::Complete };
    for (index, &lambda) in problem.lambdas.iter().enumerate() {
        match runtime.recycling(|| tracer.solve_at(runtime, lambda, &problem.lambdas[..index]))? {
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

/// The least variable that j is known to be linked to, directly or not.
fn root(parents: &mut [usize], mut j: usize) -> usize {
    while parents[j] != j {
        parents[j] = parents[parents[j]];
        j = parents[j];
    }
    j
}

impl Tracer<'_> {
    /// The sequential strong rule, for the `threshold` 2λ − λ₀.
    fn is_strong(&self, whole: &Scaled, threshold: f64, i: usize, j: usize) -> bool {
        let gradient = whole.correlation(i, j) - self.covariance.get(i, j);
        i != j && gradient.abs() >= whole.penalty(threshold, i, j)
    }

    /// The components, and how many strong pairs each variable is in.
    fn survey(
        &self,
        runtime: &Runtime,
        whole: &Scaled,
        threshold: f64,
    ) -> Result<(Vec<Vec<usize>>, Vec<usize>)> {
        let size = whole.size();
        let (mut parents, mut kept) = ((0..size).collect::<Vec<_>>(), vec![0; size]);
        let (mut limits, mut w) = (Limits::default(), vec![0.0; size]);
        for j in 0..size {
            runtime.check()?;
            whole.read(j, j, &mut limits);
            w.fill(0.0);
            let mut own = root(&mut parents, j);
            for at in reaching(&limits.s, &w, &limits.room, 1.0) {
                if parents[j + at] != own && limits.s[at].abs() > limits.room[at] {
                    let other = root(&mut parents, j + at);
                    parents[own.max(other)] = own.min(other);
                    own = own.min(other);
                }
            }
            self.covariance.add_column(j, 1.0, |i| i, &mut w);
            whole.read_penalties(threshold, j, j, &mut limits.room);
            let strong = reaching(&limits.s[1..], &w[j + 1..], &limits.room[1..], 1.0);
            kept[j] += strong.len();
            strong.iter().for_each(|at| kept[j + 1 + at] += 1);
        }
        let mut components = vec![Vec::new(); size];
        (0..size).for_each(|j| components[root(&mut parents, j)].push(j));
        components.retain(|nodes| !nodes.is_empty());
        Ok((components, kept))
    }

    /// W on a component, `ratio` of a step beyond the last, and cut to the box if it `clips`.
    /// Components only merge as λ falls, so each holds whole blocks.
    fn extrapolate(
        &self,
        scaled: &Scaled,
        places: &[(usize, usize)],
        ratio: f64,
        clips: bool,
    ) -> Result<Mat<f64>> {
        let (mut w, mut limits) = (square::zeros(scaled.size())?, Limits::default());
        for (at, &j) in scaled.nodes.iter().enumerate() {
            let column = w.col_as_slice_mut(at);
            self.covariance.add_column(j, 1.0 + ratio, |i| places[i].1, column);
            if ratio > 0.0 {
                self.earlier.add_column(j, -ratio, |i| places[i].1, column);
            }
            if clips {
                scaled.read(at, 0, &mut limits);
                start::pull_in(column, at, &limits, 1.0, true);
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
        let free_yardstick = match lambda * self.least_weight {
            least if least > 0.0 && least.is_finite() => least,
            _ => UNPENALIZED_YARDSTICK,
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
        let (components, kept) = self.survey(runtime, &whole, threshold)?;
        let places = blocks::places(size, components.iter());
        let solve = |nodes: &[usize], runtime: &Runtime| {
            let guess = || -> Result<Component> {
                let scaled = whole.select(nodes);
                let own = |&j: &usize| {
                    self.coefficients[j].iter().map(|&(i, b)| (places[i].1, b)).collect()
                };
                let covariance = self.extrapolate(&scaled, &places, ratio, true)?;
                let coefficients = nodes.iter().map(own).collect();
                Ok(Component { scaled, covariance, coefficients, free_yardstick })
            };
            let is_strong = |a: usize, b: usize| {
                threshold > 0.0 && self.is_strong(&whole, threshold, nodes[a], nodes[b])
            };
            // The certificate stands whatever the start was.
            let entries: usize = nodes.iter().map(|&j| 1 + self.coefficients[j].len()).sum();
            if UNCHECKED_SPARSITY * entries < nodes.len().pow(2)
                && runtime.takes(Shortcut::SparseCertificate)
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
                    runtime.map_jobs(components.len(), |k, runtime| solve(&components[k], runtime))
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
