//! Graphs, checked against the KKT conditions with an inverse from Gauss-Jordan elimination.

use super::inverse::invert;
use super::mirrored::Mirrored;
use super::{graphical_path, GraphPath, GraphProblem, GraphStep};
use crate::problem::StopReason;
use crate::runtime::{Runtime, Shortcut, Tuning};
use crate::testing::{config, runtime, Random};
use faer::Mat;
use ndarray::ArrayView2;
use proptest::prelude::*;

/// The shortcuts that only a graph can reach.
pub(crate) const GRAPH_SHORTCUTS: [Shortcut; 4] = [
    Shortcut::OverRelaxation,
    Shortcut::SparseCertificate,
    Shortcut::UncheckedStart,
    Shortcut::GraphExtrapolation,
];

const TOLERANCE: f64 = 1e-6;

type Table = Vec<Vec<f64>>;

fn square(size: usize, entry: impl Fn(usize, usize) -> f64) -> Table {
    (0..size).map(|i| (0..size).map(|j| entry(i, j)).collect()).collect()
}

/// The inverse and the log determinant. It panics unless the matrix is positive definite.
fn gauss_jordan(mut a: Table) -> (Table, f64) {
    let mut log_determinant = 0.0;
    for k in 0..a.len() {
        let pivot = std::mem::replace(&mut a[k][k], 1.0);
        assert!(pivot > 0.0, "pivot {k} is {pivot}");
        log_determinant += pivot.ln();
        let own: Vec<f64> = a[k].iter().map(|value| value / pivot).collect();
        for row in a.iter_mut().filter(|row| row[k] != 0.0) {
            let multiple = std::mem::take(&mut row[k]);
            row.iter_mut().zip(&own).for_each(|(value, own)| *value -= multiple * own);
        }
        a[k] = own;
    }
    (a, log_determinant)
}

fn precision(step: &GraphStep, size: usize) -> Table {
    let mut theta = square(size, |_, _| 0.0);
    for (j, (i, value)) in (0..size).flat_map(|j| step.precision.column(j).map(move |e| (j, e))) {
        assert!(i as usize <= j && value != 0.0);
        theta[i as usize][j] = value;
        theta[j][i as usize] = value;
    }
    theta
}

struct Graph {
    s: Table,
    weights: Option<Table>,
    penalizes_diagonal: bool,
    lambdas: Vec<f64>,
    max_sweeps: usize,
}

impl Graph {
    fn new(s: Table, lambdas: &[f64]) -> Self {
        let lambdas = lambdas.to_vec();
        Self { s, weights: None, penalizes_diagonal: true, lambdas, max_sweeps: 1000 }
    }

    /// A sample covariance of variables that share one factor and differ in scale.
    fn sampled(size: usize, samples: usize, seed: u64) -> Self {
        let mut random = Random::new(seed);
        let factor = random.vector(samples);
        let mut variable = || -> Vec<f64> {
            let scale = 0.3 + 0.4 * random.uniform();
            random.vector(samples).iter().zip(&factor).map(|(x, f)| scale * (x + f)).collect()
        };
        let x: Table = (0..size).map(|_| variable()).collect();
        let product = |i: usize, j: usize| x[i].iter().zip(&x[j]).map(|(a, b)| a * b).sum::<f64>();
        let s = square(size, |i, j| product(i, j) / samples as f64);
        Self::new(s, &[1.5, 1.0, 0.6, 0.4, 0.25, 0.15])
    }

    /// Independent autoregressions, whose variables are interleaved.
    fn chains(count: usize, length: usize) -> Self {
        let entry = |i: usize, j: usize| match i % count == j % count {
            true => 0.5f64.powi((i.abs_diff(j) / count) as i32),
            false => 0.0,
        };
        Self::new(square(count * length, entry), &[0.4, 0.3, 0.2])
    }

    /// Gives the pairs unequal weights, leaves one unpenalized and forbids some others.
    fn weighted(self, seed: u64) -> Self {
        let mut random = Random::new(seed);
        let size = self.s.len();
        let draws: Vec<f64> = (0..size * size).map(|_| random.uniform()).collect();
        let weight = |i: usize, j: usize| match draws[i.min(j) * size + i.max(j)] {
            _ if i + j == 1 => 0.0,
            draw if draw < 0.15 && i != j => f64::INFINITY,
            draw => 0.5 + draw,
        };
        Self { weights: Some(square(size, weight)), ..self }
    }

    fn solve(&self, runtime: &Runtime) -> GraphPath {
        let shape = (self.s.len(), self.s.len());
        let covariance = self.s.concat();
        let weights = self.weights.as_ref().map(|weights| weights.concat());
        let problem = GraphProblem {
            covariance: ArrayView2::from_shape(shape, &covariance).unwrap(),
            weights: weights.as_ref().map(|all| ArrayView2::from_shape(shape, all).unwrap()),
            penalizes_diagonal: self.penalizes_diagonal,
            lambdas: &self.lambdas,
            tolerance: TOLERANCE,
            max_sweeps: self.max_sweeps,
        };
        graphical_path(runtime, &problem).unwrap()
    }

    fn penalty(&self, lambda: f64, i: usize, j: usize) -> f64 {
        match self.weights.as_ref().map_or(1.0, |weights| weights[i][j]) {
            _ if i == j && !self.penalizes_diagonal => 0.0,
            f64::INFINITY => f64::INFINITY,
            weight => lambda * weight,
        }
    }

    /// Counts the components of `|S_ij| > penalty` by flooding each in turn.
    fn components(&self, lambda: f64) -> usize {
        let mut unseen: Vec<usize> = (0..self.s.len()).collect();
        let mut count = 0;
        while let Some(first) = unseen.pop() {
            count += 1;
            let mut front = vec![first];
            while let Some(i) = front.pop() {
                let is_linked = |j: &mut usize| self.s[i][*j].abs() > self.penalty(lambda, i, *j);
                front.extend(unseen.extract_if(.., is_linked));
            }
        }
        count
    }

    /// Solves, checks each step and all that it reports, and returns the precision matrices.
    fn assert_optimal(&self, runtime: &Runtime) -> Vec<Table> {
        let size = self.s.len();
        let path = self.solve(runtime);
        assert_eq!(path.stop_reason, StopReason::Complete);
        assert_eq!(path.steps.iter().map(|step| step.lambda).collect::<Vec<_>>(), self.lambdas);
        let mut last_w = square(size, |_, _| 0.0);
        let mut last_lambda = self.lambdas[0];
        let mut solutions = Vec::new();
        for step in &path.steps {
            let lambda = step.lambda;
            let theta = precision(step, size);
            let (w, mut fit) = gauss_jordan(theta.clone());
            let (mut strong_pairs, mut missed) = (0, 0);
            for (i, j) in (0..size).flat_map(|j| (0..size).map(move |i| (i, j))) {
                let penalty = self.penalty(lambda, i, j);
                let gap = w[i][j] - self.s[i][j];
                let violation = match theta[i][j] {
                    0.0 => gap.abs() - penalty,
                    theta => (gap - penalty.copysign(theta)).abs(),
                };
                assert!(penalty.is_finite() || theta[i][j] == 0.0, "({i}, {j}) is forbidden");
                if penalty > 0.0 {
                    let allowed = (step.kkt + 1e-10) * penalty;
                    assert!(violation <= allowed, "{violation} at ({i}, {j}), λ = {lambda}");
                } else {
                    let allowed = 2.0 * TOLERANCE * (self.s[i][i] * self.s[j][j]).sqrt();
                    assert!(violation <= allowed, "{violation} at ({i}, {j}), λ = {lambda}");
                }
                fit -= self.s[i][j] * theta[i][j];
                let threshold = self.penalty(2.0 * lambda - last_lambda, i, j);
                let is_strong = (self.s[i][j] - last_w[i][j]).abs() >= threshold;
                strong_pairs += usize::from(i < j && is_strong);
                missed += usize::from(i < j && !is_strong && theta[i][j] != 0.0);
            }
            assert!(step.kkt <= TOLERANCE);
            assert!((step.fit - fit).abs() < 1e-9 * size as f64, "{} vs {fit}", step.fit);
            assert_eq!(step.components, self.components(lambda));
            assert_eq!((step.strong_pairs, step.violations), (strong_pairs, missed));
            (last_w, last_lambda) = (w, lambda);
            solutions.push(theta);
        }
        solutions
    }
}

#[track_caller]
fn assert_near(actual: &[Vec<f64>], expected: &[Vec<f64>], tolerance: f64) {
    for (actual, expected) in actual.concat().iter().zip(expected.concat()) {
        assert!((actual - expected).abs() <= tolerance, "{actual} vs {expected}");
    }
}

#[test]
fn each_shortcut_is_reached_and_changes_no_graph() {
    let mut unused = GRAPH_SHORTCUTS.to_vec();
    for graph in [Graph::sampled(20, 15, 1), Graph::chains(1, 160)] {
        let all = runtime(1);
        let expected = graph.assert_optimal(&all).concat();
        for shortcut in GRAPH_SHORTCUTS.into_iter().filter(|&shortcut| all.has_taken(shortcut)) {
            let without =
                Runtime::new(1, None, Tuning { without: vec![shortcut], ..Tuning::default() });
            assert_near(&graph.assert_optimal(&without).concat(), &expected, 1e-5);
            assert!(!without.has_taken(shortcut));
            unused.retain(|&other| other != shortcut);
        }
    }
    assert_eq!(unused, []);
}

#[test]
fn threads_change_no_bit_of_a_graph() {
    let graph = Graph::chains(3, 35);
    assert_eq!(graph.assert_optimal(&runtime(1)), graph.assert_optimal(&runtime(3)));
}

#[test]
fn without_a_penalty_the_precision_is_the_inverse_of_s() {
    let graph = Graph { lambdas: vec![0.5, 0.0], ..Graph::sampled(8, 60, 2) };
    let theta = precision(&graph.solve(&runtime(1)).steps[1], 8);
    assert_near(&theta, &gauss_jordan(graph.s).0, 1e-7);
}

#[test]
fn an_indefinite_s_is_solved_while_the_box_holds_a_definite_matrix() {
    // The least eigenvalue is −0.8, and the box can raise it by 3λ.
    let s = vec![vec![1.0, 0.9, 0.9], vec![0.9, 1.0, -0.9], vec![0.9, -0.9, 1.0]];
    Graph::new(s.clone(), &[0.8, 0.3]).assert_optimal(&runtime(1));
    let path = Graph::new(s, &[0.8, 0.3, 0.2]).solve(&runtime(1));
    assert_eq!((path.steps.len(), path.stop_reason), (2, StopReason::NoSolution));
}

#[test]
fn a_path_ends_when_its_sweeps_run_out() {
    let graph = Graph { lambdas: vec![100.0, 0.1], max_sweeps: 2, ..Graph::sampled(20, 15, 3) };
    let path = graph.solve(&runtime(1));
    assert_eq!((path.steps.len(), path.stop_reason), (1, StopReason::MaxPasses));
}

/// A ring with a chord at every tenth variable. It is diagonally dominant if `diagonal` is over 3.
fn ring(size: usize, diagonal: f64) -> Vec<Vec<(usize, f64)>> {
    let mut random = Random::new(4);
    let mut theta: Vec<_> = (0..size).map(|j| vec![(j, diagonal)]).collect();
    let chords = (0..size / 2).step_by(10).map(|j| (j, j + size / 2));
    for (i, j) in (0..size).map(|j| (j, (j + 1) % size)).chain(chords) {
        let value = 2.0 * random.uniform() - 1.0;
        theta[i].push((j, value));
        theta[j].push((i, value));
    }
    theta
}

#[test]
fn the_sparse_inverse_times_theta_is_the_identity() {
    // The sizes reach no elimination, some, and the delayed rows of `Mirrored`.
    for size in [20, 130, 620] {
        let theta = ring(size, 3.1);
        let inverse = invert(&runtime(1), &theta).unwrap().unwrap();
        let at = &inverse.positions;
        let entry = |i: usize, j: usize| inverse.lower[(at[i].max(at[j]), at[i].min(at[j]))];
        let product = |i, j: usize| theta[j].iter().map(|&(k, value)| entry(i, k) * value).sum();
        assert_near(&square(size, product), &square(size, |i, j| f64::from(i == j)), 1e-12);
        assert!(invert(&runtime(1), &ring(size, 0.5)).unwrap().is_none());
    }
}

#[test]
fn delayed_rows_are_up_to_date_whenever_they_are_read() {
    let size = 610;
    let mut random = Random::new(5);
    let mut expected = square(size, |_, _| 0.0);
    let mut matrix = Mat::zeros(size, size);
    let mut mirrored = Mirrored::new(&mut matrix);
    for j in 0..70 {
        expected[j] = random.vector(size);
        (0..size).for_each(|i| expected[i][j] = expected[j][i]);
        mirrored.set(j, 0, &expected[j]);
        for k in [j / 2, j.saturating_sub(1), j + 1, size - 1] {
            assert_eq!(mirrored.with_columns([k]).col_as_slice(k), expected[k]);
        }
    }
    mirrored.flush(0);
    assert_eq!(square(size, |i, j| matrix[(i, j)]), expected);
}

proptest! {
    #![proptest_config(config(24))]

    #[test]
    fn every_graph_meets_the_kkt_conditions(
        size in 1..16usize,
        samples in 5..40usize,
        seed: u64,
        is_weighted: bool,
        penalizes_diagonal: bool,
    ) {
        let graph = Graph { penalizes_diagonal, ..Graph::sampled(size, samples, seed) };
        if is_weighted { graph.weighted(seed) } else { graph }.assert_optimal(&runtime(1));
    }
}
