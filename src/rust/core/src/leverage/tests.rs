//! Leverages against the hat matrix written out in full, and left-out predictions against refits.

use super::{Factorization, LeftOut, Leverages, LocalPath};
use crate::design::{DenseMatrix, Groups, Matrix, Scaling, SparseMatrix};
use crate::family::{Binomial, Family, Gaussian};
use crate::penalty::{ElasticNet, Regularization};
use crate::problem::{Lambdas, Options, Problem, Screen};
use crate::testing::{compress, config, runtime, Random};
use faer::linalg::solvers::DenseSolveCore;
use faer::Mat;
use proptest::prelude::*;

const STEPS: usize = 7;
const MOST_LEVERAGE: f64 = 1.0 - 1e-6;
const GROUP_WIDTH: usize = 3;

/// The curvature of the penalty. Only a ridge has every column free.
#[derive(Clone, Copy, PartialEq, Debug)]
enum Bend {
    Lasso,
    Net,
    Ridge,
    Grouped,
}

#[derive(Clone, Copy, Debug)]
struct Setting {
    rows: usize,
    columns: usize,
    bend: Bend,
    is_logistic: bool,
    is_sparse: bool,
    has_intercept: bool,
    seed: u64,
}

const TALL: Setting = Setting {
    rows: 60,
    columns: 12,
    bend: Bend::Lasso,
    is_logistic: false,
    is_sparse: false,
    has_intercept: true,
    seed: 1,
};
const WIDE: Setting = Setting { rows: 15, columns: 42, bend: Bend::Ridge, ..TALL };
const SPARSE: Setting = Setting { rows: 200, columns: 24, is_sparse: true, ..TALL };

/// Data, and a path whose columns join and leave at random. Leverages need no optimal path.
struct Example {
    setting: Setting,
    x: Vec<f64>,
    y: Vec<f64>,
    weights: Vec<f64>,
    offset: Vec<f64>,
    intercepts: Vec<f64>,
    beta: Vec<f64>,
    is_free: Vec<i32>,
    diagonal: Vec<f64>,
    along: Vec<f64>,
}

impl Example {
    fn new(setting: Setting) -> Self {
        let Setting { rows, columns, bend, .. } = setting;
        let mut random = Random::new(setting.seed);
        let mut x = random.vector(rows * columns);
        for x in &mut x {
            *x = if setting.is_sparse && random.uniform() > 0.08 { 0.0 } else { *x + 1.0 };
        }
        let response = |y: f64| if setting.is_logistic { f64::from(y > 0.0) } else { y };
        let is_free: Vec<i32> = (0..STEPS * columns)
            .map(|_| i32::from(bend == Bend::Ridge || random.uniform() < 0.6))
            .collect();
        let factors: Vec<f64> = (0..columns).map(|_| 0.5 + random.uniform()).collect();
        let ridge = |at: usize| factors[at % columns] * 0.5f64.powi((at / columns) as i32);
        let diagonal: Vec<f64> =
            (0..STEPS * columns).map(|at| ridge(at) * f64::from(bend != Bend::Lasso)).collect();
        let along = |ridge: &f64| 0.5 * ridge.sqrt() * f64::from(bend == Bend::Grouped);
        Self {
            setting,
            x,
            y: random.vector(rows).into_iter().map(response).collect(),
            weights: random.weights(rows),
            offset: (0..rows).map(|_| random.uniform()).collect(),
            intercepts: (0..STEPS)
                .map(|k| 0.1 * k as f64 * f64::from(setting.has_intercept))
                .collect(),
            beta: is_free
                .iter()
                .map(|&is| f64::from(is) * 0.2 * (random.uniform() - 0.5))
                .collect(),
            along: diagonal.iter().map(along).collect(),
            is_free,
            diagonal,
        }
    }

    /// The engine's results, asked for in two batches, and the name of the way that it took.
    fn leave_out(&self, threads: usize) -> (Vec<LeftOut>, &'static str) {
        let Setting { rows, columns, bend, has_intercept, .. } = self.setting;
        let Self { y, weights, .. } = self;
        let runtime = runtime(threads);
        let family: &dyn Family = match self.setting.is_logistic {
            true => &Binomial::new(y, weights),
            false => &Gaussian { y, weights },
        };
        let problem = Problem {
            start: None,
            family,
            weights,
            offset: Some(&self.offset),
            scaling: Scaling { centre: has_intercept, scale: false },
            has_intercept,
            regularization: Regularization {
                penalty: &ElasticNet,
                alpha: 1.0,
                ridge_scale: 1.0,
                groups: &Groups::Singletons(columns),
                factors: None,
                limits: None,
            },
            residual_scale: None,
            constant_loss: 0.0,
            options: Options {
                validation: None,
                lambdas: Lambdas::Given(&[]),
                starts_from_null_gradient: false,
                screen: Screen::Combined,
                tolerance: 1e-6,
                max_ever_active: usize::MAX,
                max_passes: 0,
            },
        };
        let groups: Vec<i32> = (0..columns).map(|j| (j / GROUP_WIDTH) as i32).collect();
        let path = LocalPath {
            intercepts: &self.intercepts,
            beta: &self.beta,
            is_free: &self.is_free,
            diagonal: (bend != Bend::Lasso).then_some(&self.diagonal),
            along: (bend == Bend::Grouped).then_some(&self.along),
            groups: &groups,
            is_plain_ridge: bend == Bend::Ridge,
        };
        let (starts, indices, stored) = compress(&self.x, rows);
        let x: &dyn Matrix = match self.setting.is_sparse {
            true => &SparseMatrix::new((rows, columns), &starts, &indices, &stored).unwrap(),
            false => &DenseMatrix::new(&self.x, rows, columns),
        };
        let ones = vec![1.0; rows];
        let mut leverages = Leverages::new(&runtime, (x, &ones), &problem, path).unwrap();
        let way = match leverages.factorization {
            Factorization::Direct if leverages.z.has_lanes() => "direct, in lanes",
            Factorization::Direct => "direct",
            Factorization::Narrowed(..) => "narrowed",
            Factorization::Projection(_) => "projection",
            Factorization::Spectrum(_, None) => "spectrum",
            Factorization::Spectrum(_, Some(_)) => "narrowed spectrum",
        };
        let batch = |steps| leverages.leave_out(&runtime, steps, MOST_LEVERAGE).unwrap();
        ([0..1, 1..STEPS].into_iter().flat_map(batch).collect(), way)
    }

    /// Z and P at one λ. The intercept's column comes last.
    fn local_model(&self, step: usize) -> (Mat<f64>, Mat<f64>) {
        let Setting { rows, columns, has_intercept, .. } = self.setting;
        let first = step * columns;
        let free: Vec<usize> = (0..columns).filter(|j| self.is_free[first + j] != 0).collect();
        let size = free.len() + usize::from(has_intercept);
        let z = Mat::from_fn(rows, size, |i, a| free.get(a).map_or(1.0, |j| self.x[j * rows + i]));
        let penalty = Mat::from_fn(size, size, |a, b| match (free.get(a), free.get(b)) {
            (Some(j), Some(k)) if j / GROUP_WIDTH == k / GROUP_WIDTH => {
                f64::from(j == k) * self.diagonal[first + j]
                    - self.along[first + j] * self.along[first + k]
            }
            _ => 0.0,
        });
        (z, penalty)
    }

    fn eta(&self, step: usize, row: usize) -> f64 {
        let Setting { rows, columns, .. } = self.setting;
        let terms = (0..columns).map(|j| self.x[j * rows + row] * self.beta[step * columns + j]);
        self.offset[row] + self.intercepts[step] + terms.sum::<f64>()
    }

    /// The weighted least-squares coefficients at one λ, under the quadratic penalty P.
    fn refit(&self, step: usize, weights: &[f64]) -> Vec<f64> {
        let (z, penalty) = self.local_model(step);
        let target = Mat::from_fn(z.nrows(), 1, |i, _| weights[i] * (self.y[i] - self.offset[i]));
        let beta = inverse_hessian(&z, weights, &penalty) * (z.transpose() * target);
        beta.col_as_slice(0).to_vec()
    }

    fn assert_matches_hat_matrix(&self, results: &[LeftOut]) {
        assert_eq!(results.len(), STEPS);
        for (step, result) in results.iter().enumerate() {
            let (z, penalty) = self.local_model(step);
            let derivatives = |i: usize| {
                let eta = self.eta(step, i);
                let p = 1.0 / (1.0 + (-eta).exp());
                let (mean, variance) =
                    if self.setting.is_logistic { (p, p * (1.0 - p)) } else { (eta, 1.0) };
                (self.weights[i] * (self.y[i] - mean), self.weights[i] * variance)
            };
            let (residuals, curvatures): (Vec<f64>, Vec<f64>) =
                (0..z.nrows()).map(derivatives).unzip();
            let solved = &z * inverse_hessian(&z, &curvatures, &penalty);
            for i in 0..z.nrows() {
                let form: f64 = (0..z.ncols()).map(|a| solved[(i, a)] * z[(i, a)]).sum();
                let leverage = curvatures[i] * form;
                self.assert_near(result.leverages[i], leverage);
                let eta = self.eta(step, i) - residuals[i] * form / (1.0 - leverage);
                self.assert_near(result.eta[i], eta);
            }
        }
    }

    #[track_caller]
    fn assert_near(&self, actual: f64, expected: f64) {
        let is_near = (actual - expected).abs() <= 1e-8 * (1.0 + expected.abs());
        assert!(is_near, "{actual} vs {expected} for {:?}", self.setting);
    }
}

/// `(ZᵀCZ + P)⁻¹`, by an LU factorization.
fn inverse_hessian(z: &Mat<f64>, curvatures: &[f64], penalty: &Mat<f64>) -> Mat<f64> {
    let weighted = Mat::from_fn(z.nrows(), z.ncols(), |i, a| curvatures[i] * z[(i, a)]);
    (z.transpose() * weighted + penalty).partial_piv_lu().inverse()
}

#[test]
fn each_factorization_is_reached_and_gives_the_hat_matrix() {
    let settings = [
        (TALL, "projection"),
        (SPARSE, "projection"),
        (Setting { bend: Bend::Ridge, ..TALL }, "spectrum"),
        (Setting { bend: Bend::Ridge, ..SPARSE }, "spectrum"),
        (WIDE, "narrowed spectrum"),
        (Setting { is_logistic: true, ..WIDE }, "narrowed"),
        (Setting { is_logistic: true, is_sparse: true, ..WIDE }, "narrowed"),
        (Setting { is_logistic: true, ..TALL }, "direct"),
        (Setting { bend: Bend::Net, ..WIDE }, "direct"),
        (Setting { bend: Bend::Grouped, ..WIDE }, "direct"),
        (Setting { bend: Bend::Grouped, is_sparse: true, ..WIDE }, "direct"),
        (Setting { is_logistic: true, ..SPARSE }, "direct, in lanes"),
        (Setting { bend: Bend::Grouped, ..SPARSE }, "direct, in lanes"),
    ];
    for (setting, expected_way) in settings {
        let example = Example::new(setting);
        let (results, way) = example.leave_out(1);
        assert_eq!(way, expected_way, "{setting:?}");
        example.assert_matches_hat_matrix(&results);
        for (one, three) in results.iter().zip(example.leave_out(3).0) {
            assert_eq!((&one.leverages, &one.eta), (&three.leverages, &three.eta));
        }
    }
}

#[test]
fn a_projection_follows_more_columns_than_one_panel_holds() {
    let example = Example::new(Setting { rows: 260, columns: 240, ..TALL });
    example.assert_matches_hat_matrix(&example.leave_out(1).0);
}

#[test]
fn least_squares_predicts_each_row_as_a_refit_without_it_does() {
    let small = Setting { rows: 25, columns: 6, ..TALL };
    for setting in [small, Setting { bend: Bend::Ridge, ..small }, Setting { columns: 18, ..WIDE }]
    {
        let mut example = Example::new(setting);
        for step in 0..STEPS {
            let mut solution = example.refit(step, &example.weights).into_iter();
            for at in step * setting.columns..(step + 1) * setting.columns {
                if example.is_free[at] != 0 {
                    example.beta[at] = solution.next().unwrap();
                }
            }
            example.intercepts[step] = solution.next().unwrap();
        }
        for (step, result) in example.leave_out(1).0.iter().enumerate() {
            let (z, _) = example.local_model(step);
            for row in 0..setting.rows {
                let mut weights = example.weights.clone();
                weights[row] = 0.0;
                let beta = example.refit(step, &weights);
                let eta: f64 = beta.iter().enumerate().map(|(a, b)| z[(row, a)] * b).sum();
                example.assert_near(result.eta[row], example.offset[row] + eta);
            }
        }
    }
}

#[test]
fn a_copy_of_a_free_column_changes_no_leverage() {
    for is_logistic in [false, true] {
        let mut example = Example::new(Setting { is_logistic, ..TALL });
        example.x.copy_within(..TALL.rows, TALL.rows);
        example.is_free.chunks_mut(TALL.columns).for_each(|is_free| is_free[..2].fill(1));
        let (results, _) = example.leave_out(1);
        example.is_free.chunks_mut(TALL.columns).for_each(|is_free| is_free[1] = 0);
        example.assert_matches_hat_matrix(&results);
    }
}

#[test]
fn a_row_that_alone_supports_a_column_keeps_its_earlier_prediction() {
    let mut example = Example::new(TALL);
    let row = TALL.rows - 1;
    example.x[..row].fill(0.0);
    for (step, is_free) in example.is_free.chunks_mut(TALL.columns).enumerate() {
        is_free[0] = i32::from(step > 0);
    }
    let (results, _) = example.leave_out(1);
    assert!(results[0].leverages[row] < MOST_LEVERAGE);
    for result in &results[1..] {
        example.assert_near(result.leverages[row], 1.0);
        assert_eq!(result.eta[row], results[0].eta[row]);
    }
}

proptest! {
    #![proptest_config(config(32))]

    #[test]
    fn leverages_are_the_diagonal_of_the_hat_matrix(
        rows in 30..60usize,
        columns in 1..10usize,
        bend in prop::sample::select(&[Bend::Lasso, Bend::Net, Bend::Ridge, Bend::Grouped][..]),
        is_logistic: bool,
        has_intercept: bool,
        seed: u64,
    ) {
        let setting = Setting { rows, columns, bend, is_logistic, has_intercept, seed, ..TALL };
        let example = Example::new(setting);
        example.assert_matches_hat_matrix(&example.leave_out(1).0);
    }
}
