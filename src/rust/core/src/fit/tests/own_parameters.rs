//! A loss with parameters of its own has the path of the same model with unpenalized columns.

use crate::design::{DenseMatrix, Design, Groups, Scaling};
use crate::family::{Curvature, Family, Gaussian, Product};
use crate::fit::fit;
use crate::penalty::{ElasticNet, Regularization};
use crate::problem::{Lambdas, Options, Path, Problem, Screen, Validation};
use crate::testing::{runtime, Random};
use crate::Result;

const ROWS: usize = 40;
const COLUMNS: usize = 7;

/// Least squares, with one mean for the even rows and one for the odd.
struct TwoMeans<'a>(Gaussian<'a>);

fn means(values: &[f64], weights: &[f64]) -> Vec<f64> {
    let sum = |first, term: &dyn Fn(usize) -> f64| (first..ROWS).step_by(2).map(term).sum::<f64>();
    (0..2).map(|k| sum(k, &|i| weights[i] * values[i]) / sum(k, &|i| weights[i])).collect()
}

fn shifted(eta: &[f64], means: &[f64]) -> Vec<f64> {
    eta.iter().zip(means.iter().cycle()).map(|(eta, mean)| eta + mean).collect()
}

impl Family for TwoMeans<'_> {
    fn evaluate(&self, eta: &[f64], residual: &mut [f64]) -> Result<f64> {
        self.0.evaluate(&shifted(eta, &self.parameters(eta)?), residual)
    }

    fn curvature(&self, eta: &[f64]) -> Result<Curvature> {
        Ok(Curvature { bound: self.0.weights.to_vec(), coupled: Some(self.hessian(eta)?) })
    }

    fn hessian(&self, _: &[f64]) -> Result<Product> {
        let weights = self.0.weights.to_vec();
        Ok(Box::new(move |v, out| {
            let means = means(v, &weights);
            (0..ROWS).for_each(|i| out[i] = weights[i] * (v[i] - means[i % 2]));
        }))
    }

    fn is_separable(&self) -> bool {
        false
    }

    fn parameter_count(&self) -> usize {
        2
    }

    fn parameters(&self, eta: &[f64]) -> Result<Vec<f64>> {
        Ok(means(&crate::linalg::difference(self.0.y, eta), self.0.weights))
    }

    fn loss_given(&self, parameters: &[f64], eta: &[f64]) -> Result<f64> {
        self.0.evaluate(&shifted(eta, parameters), &mut [0.0; ROWS])
    }
}

fn path(x: &[f64], weights: &[f64], family: &dyn Family, held_out: &dyn Family) -> Path {
    let columns = x.len() / ROWS;
    let factors: Vec<f64> = (0..columns).map(|j| f64::from(j < COLUMNS)).collect();
    let problem = Problem {
        family,
        weights,
        offset: None,
        scaling: Scaling { centre: false, scale: false },
        has_intercept: false,
        regularization: Regularization {
            penalty: &ElasticNet,
            alpha: 1.0,
            ridge_scale: 1.0,
            groups: &Groups::Singletons(columns),
            factors: Some(&factors),
            limits: None,
        },
        residual_scale: None,
        constant_loss: 0.0,
        start: None,
        options: Options {
            lambdas: Lambdas::Given(&[0.6, 0.3, 0.1, 0.02]),
            starts_from_null_gradient: false,
            screen: Screen::Combined,
            tolerance: 1e-9,
            max_ever_active: usize::MAX,
            max_passes: 100_000,
            validation: Some(Validation { family: held_out, offset: None, patience: 10 }),
        },
    };
    let matrix = DenseMatrix::new(x, ROWS, columns);
    fit(&runtime(1), Design::InMemory(&matrix), &[problem], None).unwrap().remove(0)
}

#[test]
fn own_parameters_act_as_unpenalized_columns_do() {
    let mut random = Random::new(1);
    let x = random.vector(ROWS * COLUMNS);
    let y = &shifted(&random.vector(ROWS), &[3.0, -1.0]);
    let training: Vec<f64> = (0..ROWS).map(|i| f64::from(i < 30) / 30.0).collect();
    let test: Vec<f64> = (0..ROWS).map(|i| f64::from(i >= 30) / 10.0).collect();
    let squares = |weights| Gaussian { y, weights };
    let own = path(&x, &training, &TwoMeans(squares(&training)), &TwoMeans(squares(&test)));
    let dummies = [[1.0, 0.0].repeat(ROWS / 2), [0.0, 1.0].repeat(ROWS / 2)].concat();
    let plain = path(&[x, dummies].concat(), &training, &squares(&training), &squares(&test));
    assert!(own.steps.len() == 4 && own.steps[3].df > 3);
    for (step, parameters) in own.parameters.chunks(2).enumerate() {
        let found =
            own.coefficients[0].column(step).map(|entry| entry.1).chain(parameters.to_vec());
        for (found, (_, wanted)) in found.zip(plain.coefficients[0].column(step)) {
            assert!((found - wanted).abs() < 1e-7, "{found} vs {wanted}");
        }
        let [found, wanted] = [&own, &plain].map(|path| path.steps[step].validation_deviance);
        assert!((found - wanted).abs() < 1e-7, "{found} vs {wanted}");
    }
    assert_eq!(own.parameters.len(), 8);
}
