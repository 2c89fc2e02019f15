//! Whole fits. Each method alone, and the engine without each shortcut, must find the same minimum
//! as the default does, and small problems the same as a general conic solver.

mod conic;
mod nonconvex;
mod own_parameters;
mod together;

use super::fit;
use crate::design::stream::{FilePart, Files, PartStorage};
use crate::design::{DenseMatrix, Design, Groups, Matrix, Scaling, SparseMatrix};
use crate::family::{Binomial, Family, Gaussian};
use crate::graphical::tests::GRAPH_SHORTCUTS;
use crate::kernels::dense::axpy;
use crate::path::Referee;
use crate::penalty::{ElasticNet, GroupLasso, Penalty, Regularization, SparseGroupLasso};
use crate::problem::{Lambdas, Options, Path, Problem, Screen, StopReason};
use crate::runtime::{Runtime, Shortcut, Tuning};
use crate::testing::{compress, Random};

#[derive(Clone, Copy, PartialEq, Debug)]
enum Loss {
    Squares,
    Logistic,
}

#[derive(Clone, Copy, PartialEq, Debug)]
enum Layout {
    Dense,
    /// With values of 0 and 1.
    Sparse,
    /// The same, but stored densely.
    Dummies,
    /// Dense, with values of 0, 1 and 2.
    Counts,
    /// Dense, and near a space of few dimensions.
    LowRank,
    /// Dense, and fitted as a fold that has all the rows but the first.
    Fold,
    Streamed,
}

/// A seeded problem on columns as they are, so that its objective is plain to write down.
#[derive(Clone, Copy, Debug)]
struct Case {
    rows: usize,
    columns: usize,
    loss: Loss,
    layout: Layout,
    alpha: f64,
    width: usize,
    /// The factors are spread over this many powers of ten each way, and the columns with them.
    spread: f64,
    seed: u64,
}

struct Data {
    x: Vec<f64>,
    y: Vec<f64>,
    weights: Vec<f64>,
    factors: Vec<f64>,
    lambdas: Vec<f64>,
}

const WIDE: Case = Case {
    rows: 40,
    columns: 160,
    loss: Loss::Squares,
    layout: Layout::Dense,
    alpha: 1.0,
    width: 1,
    spread: 0.0,
    seed: 1,
};
const CASES: [Case; 13] = [
    WIDE,
    Case { alpha: 0.0, columns: 50, ..WIDE },
    Case { rows: 200, columns: 20, layout: Layout::Fold, ..WIDE },
    Case { loss: Loss::Logistic, spread: 6.0, ..WIDE },
    Case { alpha: 0.05, ..WIDE },
    Case { alpha: 0.0, ..WIDE },
    Case { width: 4, ..WIDE },
    Case { width: 4, loss: Loss::Logistic, alpha: 0.5, ..WIDE },
    Case { width: 8, columns: 480, ..WIDE },
    Case { rows: 200, columns: 20, ..WIDE },
    Case { layout: Layout::Sparse, alpha: 0.5, ..WIDE },
    Case { layout: Layout::Sparse, loss: Loss::Logistic, spread: 6.0, ..WIDE },
    Case { layout: Layout::Streamed, loss: Loss::Logistic, ..WIDE },
];

/// Larger problems, each with the shortcut that needs it.
const TALL: Case = Case { rows: 600, columns: 12, loss: Loss::Logistic, ..WIDE };
const LARGE_CASES: [(Shortcut, Case); 7] = [
    (Shortcut::NewtonBatch, TALL),
    (Shortcut::NewtonBatch, Case { layout: Layout::Sparse, alpha: 0.5, spread: 6.0, ..TALL }),
    (Shortcut::Compaction, Case { layout: Layout::Dummies, ..TALL }),
    (Shortcut::MergedRows, Case { rows: 1200, layout: Layout::Dummies, ..TALL }),
    (
        Shortcut::TwoBits,
        Case { rows: 256, columns: 12, layout: Layout::Counts, loss: Loss::Logistic, ..WIDE },
    ),
    (
        Shortcut::SingleGram,
        Case { rows: 1024, columns: 40, loss: Loss::Logistic, alpha: 0.01, ..WIDE },
    ),
    (
        Shortcut::BlockDeflation,
        Case { rows: 100, columns: 100, layout: Layout::LowRank, alpha: 0.001, ..WIDE },
    ),
];

impl Case {
    fn data(self) -> Data {
        let mut random = Random::new(self.seed);
        let (shared, mut y) = (random.vector(self.rows), random.vector(self.rows));
        let mut x = random.vector(self.rows * self.columns);
        for (x, shared) in x.iter_mut().zip(shared.iter().cycle()) {
            *x = match self.layout {
                Layout::Sparse | Layout::Dummies => f64::from(*x > 2.0),
                Layout::Counts => f64::from(*x > 0.0) + f64::from(*shared > 0.5),
                _ => *x + shared,
            };
        }
        if self.layout == Layout::LowRank {
            let basis = x[..24 * self.rows].to_vec();
            for column in x.chunks_mut(self.rows) {
                column.iter_mut().for_each(|x| *x *= 0.03);
                for (k, direction) in (0..).zip(basis.chunks(self.rows)) {
                    axpy(column, 0.85f64.powi(k) * (random.uniform() - 0.5), direction);
                }
            }
        }
        for (i, y) in y.iter_mut().enumerate() {
            *y += x[i] - x[i + self.rows] + x[i + 5 * self.rows];
            *y = if self.loss == Loss::Logistic { f64::from(*y > 0.0) } else { *y };
        }
        let factors: Vec<f64> = (0..self.columns / self.width)
            .map(|_| 10f64.powf(self.spread * (2.0 * random.uniform() - 1.0)))
            .collect();
        x.iter_mut().enumerate().for_each(|(at, x)| *x *= factors[at / self.rows / self.width]);
        // The long fall to the last value is for the continuation.
        let lambdas = (0..10).map(|k| 0.4 * 0.8f64.powi(k)).chain([0.01]).collect();
        let mut weights = random.weights(self.rows);
        if self.layout == Layout::Fold {
            weights[1] += std::mem::take(&mut weights[0]);
        }
        Data { x, y, weights, factors, lambdas }
    }

    fn fit_with(self, penalty: &dyn Penalty, runtime: &Runtime) -> Path {
        let path = self.fit_refereed(penalty, runtime, None);
        let expected = (StopReason::Complete, self.data().lambdas.len());
        assert_eq!((path.stop_reason, path.steps.len()), expected, "{self:?}");
        path
    }

    fn fit_refereed(
        self,
        penalty: &dyn Penalty,
        runtime: &Runtime,
        referee: Option<Referee>,
    ) -> Path {
        let Data { x, y, weights, factors, lambdas } = &self.data();
        let family: &dyn Family = match self.loss {
            Loss::Squares => &Gaussian { y, weights },
            Loss::Logistic => &Binomial::new(y, weights),
        };
        let groups = &match self.width {
            1 => Groups::Singletons(self.columns),
            width => Groups::from_labels(
                &(0..self.columns).map(|j| (j / width) as u32).collect::<Vec<_>>(),
            ),
        };
        let problem = Problem {
            start: None,
            family,
            weights,
            offset: None,
            scaling: Scaling { centre: true, scale: false },
            has_intercept: true,
            regularization: Regularization {
                penalty,
                alpha: self.alpha,
                ridge_scale: 1.0,
                groups,
                factors: Some(factors),
                limits: None,
            },
            residual_scale: None,
            constant_loss: 0.0,
            options: Options {
                validation: None,
                lambdas: Lambdas::Given(lambdas),
                starts_from_null_gradient: false,
                screen: Screen::Combined,
                tolerance: 1e-6,
                max_ever_active: usize::MAX,
                max_passes: 100_000,
            },
        };
        let (starts, indices, stored) = compress(x, self.rows);
        let sparse =
            SparseMatrix::new((self.rows, self.columns), &starts, &indices, &stored).unwrap();
        let (dense, used) = (
            || DenseMatrix::new(x, self.rows, self.columns),
            (1..=self.columns as i32).collect::<Vec<_>>(),
        );
        let part = FilePart { storage: PartStorage::Memory(Box::new(dense())), columns: &used };
        let files = Files::new(vec![part], self.rows, None, 9 * self.rows * 50);
        let design = match self.layout {
            Layout::Sparse => Design::InMemory(&sparse),
            Layout::Streamed => Design::Streamed(&files),
            _ => Design::InMemory(&dense() as &dyn Matrix),
        };
        let mut all_weights = weights.clone();
        all_weights[0] = 0.5;
        let total: f64 = all_weights.iter().sum();
        all_weights.iter_mut().for_each(|w| *w /= total);
        let all_rows = Gaussian { y, weights: &all_weights };
        let both = [Problem { family: &all_rows, weights: &all_weights, ..problem }, problem];
        let problems = &both[usize::from(self.layout != Layout::Fold)..];
        fit(runtime, design, problems, referee).unwrap().pop().unwrap()
    }

    fn fit(self, runtime: &Runtime) -> Path {
        self.fit_with(if self.width == 1 { &ElasticNet } else { &GroupLasso }, runtime)
    }

    /// The objective at each λ, for a P that has this `share` of lasso in it.
    fn objectives(self, path: &Path, share: f64) -> Vec<f64> {
        let Data { x, y, weights, factors, lambdas } = self.data();
        let objective = |(step, lambda): (usize, &f64)| {
            let mut beta = vec![0.0; self.columns];
            path.coefficients[0].column(step).for_each(|(j, b)| beta[j as usize] = b);
            let loss = |i: usize| {
                let eta = path.intercepts[step]
                    + (0..self.columns).map(|j| x[j * self.rows + i] * beta[j]).sum::<f64>();
                weights[i]
                    * if self.loss == Loss::Squares {
                        0.5 * (y[i] - eta).powi(2)
                    } else {
                        eta.exp().ln_1p() - y[i] * eta
                    }
            };
            let penalty = |(b, factor): (&[f64], &f64)| {
                let (absolute, square) =
                    (b.iter().map(|b| b.abs()).sum::<f64>(), b.iter().map(|b| b * b).sum::<f64>());
                let norm =
                    share * absolute / (self.width as f64).sqrt() + (1.0 - share) * square.sqrt();
                lambda * factor * (self.alpha * norm + 0.5 * (1.0 - self.alpha) * square)
            };
            (0..self.rows).map(loss).sum::<f64>()
                + beta.chunks(self.width).zip(&factors).map(penalty).sum::<f64>()
        };
        lambdas.iter().enumerate().map(objective).collect()
    }
}

/// Small problems reach the shortcuts that are meant for large ones.
fn eager() -> Tuning {
    Tuning {
        least_rounded_cost: 0,
        least_recoded_entries: 0,
        least_shared_work: 1000,
        least_batched_entries: 0,
        least_held: 8,
        ..Tuning::default()
    }
}

#[track_caller]
fn assert_same_minima(case: Case, tuning: Tuning, expected: &[f64]) -> Runtime<'static> {
    let runtime = Runtime::new(2, None, tuning);
    for (actual, expected) in case.objectives(&case.fit(&runtime), 0.0).iter().zip(expected) {
        assert!(
            (actual / expected - 1.0).abs() < 1e-9,
            "{actual} vs {expected} for {case:?} with {:?}",
            runtime.tuning
        );
    }
    runtime
}

fn default_minima(case: Case) -> Vec<f64> {
    case.objectives(&case.fit(&Runtime::new(1, None, Tuning::default())), 0.0)
}

const METHODS: [Shortcut; 4] =
    [Shortcut::ActiveSet, Shortcut::Homotopy, Shortcut::NormNewton, Shortcut::Woodbury];

#[test]
fn each_method_alone_finds_the_same_minimum() {
    let mut unused = METHODS.to_vec();
    for case in CASES {
        let expected = default_minima(case);
        assert_same_minima(case, Tuning { without: METHODS.to_vec(), ..eager() }, &expected);
        for method in METHODS {
            let runtime =
                assert_same_minima(case, Tuning { forced: Some(method), ..eager() }, &expected);
            assert!(METHODS.iter().all(|&other| other == method || !runtime.has_taken(other)));
            unused.retain(|&method| !runtime.has_taken(method));
        }
    }
    assert_eq!(unused, []);
}

#[test]
fn no_shortcut_changes_the_minimum() {
    let mut unused = Shortcut::ALL.to_vec();
    for case in CASES {
        let expected = default_minima(case);
        // Some shortcuts are reached only where a rival is switched off.
        for methods in [&[][..], &METHODS, &[Shortcut::Krylov]] {
            let all = assert_same_minima(
                case,
                Tuning { without: methods.to_vec(), ..eager() },
                &expected,
            );
            for shortcut in unused.extract_if(.., |shortcut| all.has_taken(*shortcut)) {
                let without = [methods, &[shortcut]].concat();
                assert!(!assert_same_minima(case, Tuning { without, ..eager() }, &expected)
                    .has_taken(shortcut));
            }
        }
        assert_same_minima(case, Tuning { without: Shortcut::ALL.to_vec(), ..eager() }, &expected);
    }
    // The methods are forced above, and the graph's tests make the same demand of its shortcuts.
    unused.retain(|shortcut| !METHODS.contains(shortcut) && !GRAPH_SHORTCUTS.contains(shortcut));
    let others = LARGE_CASES.map(|(shortcut, _)| shortcut);
    unused.retain(|shortcut| !others.contains(shortcut));
    // `nonconvex.rs` reaches this one.
    assert_eq!(unused, [Shortcut::ConcaveStep]);
}

#[test]
fn larger_problems_reach_the_other_shortcuts() {
    for (shortcut, case) in LARGE_CASES {
        let without =
            if shortcut == Shortcut::BlockDeflation { METHODS.to_vec() } else { Vec::new() };
        let forced = (shortcut == Shortcut::SingleGram).then_some(Shortcut::ActiveSet);
        let plain = Runtime::new(1, None, Tuning { without: vec![shortcut], ..eager() });
        let expected = case.objectives(&case.fit(&plain), 0.0);
        assert!(!plain.has_taken(shortcut));
        let runtime = assert_same_minima(case, Tuning { without, forced, ..eager() }, &expected);
        assert!(runtime.has_taken(shortcut), "{shortcut:?}");
    }
}

#[test]
fn small_problems_agree_with_a_conic_solver() {
    let penalties: [(&dyn Penalty, usize, f64); 4] = [
        (&ElasticNet, 1, 0.0),
        (&GroupLasso, 3, 0.0),
        (&SparseGroupLasso { share: 0.6 }, 5, 0.6),
        (&SparseGroupLasso { share: 1.0 }, 5, 1.0),
    ];
    for (penalty, width, share) in penalties {
        for (seed, (loss, alpha, spread)) in [
            (Loss::Squares, 1.0, 8.0),
            (Loss::Squares, 0.4, 1.0),
            (Loss::Logistic, 1.0, 8.0),
            (Loss::Logistic, 0.4, 1.0),
        ]
        .into_iter()
        .enumerate()
        {
            let case = Case {
                rows: 25,
                columns: 30,
                loss,
                alpha,
                width,
                spread,
                seed: seed as u64,
                ..WIDE
            };
            let ours = case.objectives(
                &case.fit_with(penalty, &Runtime::new(1, None, Tuning::default())),
                share,
            );
            for step in [2, 10] {
                let theirs = conic::minimum(case, share, step);
                assert!(
                    (ours[step] / theirs - 1.0).abs() < 1e-6,
                    "{} vs {theirs} for {case:?}",
                    ours[step]
                );
            }
        }
    }
}
