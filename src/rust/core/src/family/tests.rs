//! Each family's residual and curvature are the derivatives of its loss.

use super::{
    Binomial, Cox, Family, Gaussian, Glm, Huber, Link, Multinomial, Ordinal, Poisson, Survival,
    Ties, Variance,
};
use crate::kernels::dense::{axpy, dot, weighted_square};
use crate::kernels::elementary::ln;
use crate::testing::{config, Random};
use proptest::prelude::*;

fn check_derivatives(family: &dyn Family, rows: usize, random: &mut Random) {
    const STEP: f64 = 1e-5;
    let len = rows * family.responses();
    let (eta, direction) = (random.vector(len), random.vector(len));
    let at = |step: f64| {
        let mut moved = eta.clone();
        let mut residual = vec![0.0; len];
        axpy(&mut moved, step, &direction);
        (family.evaluate(&moved, &mut residual).unwrap(), residual)
    };
    let near = |a: f64, b: f64| assert!((a - b).abs() < 1e-6 * (1.0 + b.abs()), "{a} vs {b}");
    let (below, here, above) = (at(-STEP), at(0.0), at(STEP));
    near((below.0 - above.0) / (2.0 * STEP), dot(&here.1, &direction));
    let curvature = family.curvature(&eta).unwrap();
    let mut product = vec![0.0; len];
    curvature.apply(&direction, &mut product);
    (0..len).for_each(|i| near((below.1[i] - above.1[i]) / (2.0 * STEP), product[i]));
    let bound = weighted_square(&direction, 0.0, &curvature.bound);
    assert!(dot(&direction, &product) <= bound * (1.0 + 1e-12));
    assert_eq!(family.is_separable(), curvature.coupled.is_none());
    let exact = hessian_product(family, &eta, &direction);
    (0..len).for_each(|i| near((below.1[i] - above.1[i]) / (2.0 * STEP), exact[i]));
    if family.is_shift_invariant() {
        assert!(hessian_product(family, &eta, &vec![1.0; len]).iter().all(|h| h.abs() < 1e-14));
    }
}

fn hessian_product(family: &dyn Family, eta: &[f64], v: &[f64]) -> Vec<f64> {
    let mut product = vec![0.0; v.len()];
    family.hessian(eta).unwrap()(v, &mut product);
    product
}

#[test]
fn the_hessian_has_no_floor() {
    let huber = Huber { y: &[0.5, -3.0], weights: &[0.25, 0.75], threshold: 1.0 };
    assert_eq!(hessian_product(&huber, &[0.0; 2], &[2.0; 2]), [0.5, 0.0]);
    // The loss is (1 − exp η)²/2, which is concave at η = −2.
    let concave = Glm::new(&[1.0], &[1.0], (Link::Log, Variance::Constant), 0.0);
    let cases: [(&dyn Family, f64, f64); 3] = [
        (&concave, -2.0, 2.0 * (-4f64).exp() - (-2f64).exp()),
        (&Binomial::new(&[0.0], &[1.0]), -40.0, (-40f64).exp()),
        (&Poisson::new(&[1.0], &[1.0]), -40.0, (-40f64).exp()),
    ];
    for (family, eta, expected) in cases {
        assert!((hessian_product(family, &[eta], &[1.0])[0] / expected - 1.0).abs() < 1e-12);
    }
}

/// Near y the observed curvature is positive, so it is the one in use.
#[test]
fn every_link_and_variance_has_its_derivatives() {
    const STEP: f64 = 1e-6;
    let links = [
        (Link::Identity, 0.45),
        (Link::Log, -0.8),
        (Link::Inverse, 2.2),
        (Link::Power(0.5), 0.67),
        (Link::Power(-2.0), 5.0),
        (Link::Logit, -0.2),
        (Link::Probit, -0.13),
        (Link::Cauchit, -0.16),
        (Link::Cloglog, -0.5),
    ];
    let others =
        [Variance::Constant, Variance::Binomial, Variance::NegativeBinomial { theta: 2.5 }];
    for variance in [1.0, 1.5, 2.0, 3.0].map(Variance::Power).into_iter().chain(others) {
        for (link, eta) in links {
            // The second row has no weight, and is outside most ranges.
            let family = Glm::new(&[0.5, -1.0], &[1.0, 0.0], (link, variance), eta);
            let at = |step: f64| {
                let mut residual = [0.0; 2];
                (family.evaluate(&[eta + step, -1.0], &mut residual).unwrap(), residual[0])
            };
            let near = |change: f64, slope: f64| {
                assert!(
                    (change / (2.0 * STEP) / slope - 1.0).abs() < 1e-5,
                    "{link:?} {variance:?}"
                );
            };
            near(at(-STEP).0 - at(STEP).0, at(0.0).1);
            near(at(-STEP).1 - at(STEP).1, family.curvature(&[eta, -1.0]).unwrap().bound[0]);
            near(at(-STEP).1 - at(STEP).1, hessian_product(&family, &[eta, -1.0], &[1.0; 2])[0]);
        }
    }
}

proptest! {
    #![proptest_config(config(64))]

    #[test]
    fn the_logarithm_matches_the_library(power in -700.0..700.0f64) {
        for x in [power.exp(), (power / 700.0).exp()] {
            prop_assert!((ln(pulp::Scalar::new(), x) - x.ln()).abs() <= 4.0 * f64::EPSILON * x.ln().abs().max(1.0));
            prop_assert!(ln(pulp::Scalar::new(), -x).is_nan() && ln(pulp::Scalar::new(), 0.0).is_nan());
        }
    }

    #[test]
    fn derivatives_match_differences(rows in 1usize..40, seed: u64) {
        let mut random = Random::new(seed);
        let weights = &random.weights(rows);
        let mut draw = |most: f64| (0..rows).map(|_| (most * random.uniform()).round()).collect();
        let [stop, status, gaps]: [Vec<f64>; 3] = [draw(6.0), draw(1.0), draw(6.0)];
        let start: Vec<f64> = stop.iter().zip(&gaps).map(|(stop, gap)| stop - gap - 1.0).collect();
        let strata: Vec<i32> = gaps.iter().map(|&gap| gap as i32 % 2).collect();
        let shares: Vec<f64> = (0..3 * rows).map(|i| [0.2, 0.0, 0.8][(i / rows + i % rows) % 3]).collect();
        let right = Survival { start: None, stop: &stop, status: &status, strata: None };
        let late = Survival { start: Some(&start), strata: Some(&strata), ..right };
        let families: [&dyn Family; 8] = [
            &Gaussian { y: &shares, weights },
            &Binomial::new(&shares[..rows], weights),
            &Poisson::new(&stop, weights),
            &Multinomial::new(&shares, weights),
            &Ordinal::new(&shares, weights),
            &Cox::new(right, weights, Ties::Efron),
            &Cox::new(late, weights, Ties::Breslow),
            &Cox::new(late, weights, Ties::Efron),
        ];
        families.iter().for_each(|family| check_derivatives(*family, rows, &mut random));
    }
}

/// The loss less its saturated part and the residual, one event time after another.
fn plain_cox(y: Survival, weights: &[f64], eta: &[f64], ties: Ties) -> (f64, Vec<f64>) {
    let rows = || (0..eta.len()).filter(|&i| weights[i] > 0.0);
    let mut loss = 0.0;
    let mut residual = vec![0.0; eta.len()];
    for event in rows().filter(|&i| y.status[i] > 0.0) {
        let time = y.stop[event];
        let at_risk = || rows().filter(|&i| y.start.unwrap()[i] < time && time <= y.stop[i]);
        let dying: Vec<usize> =
            at_risk().filter(|&i| y.status[i] > 0.0 && y.stop[i] == time).collect();
        let weight = dying.iter().map(|&i| weights[i]).sum::<f64>() / dying.len() as f64;
        let turn = dying.iter().position(|&i| i == event).filter(|_| ties == Ties::Efron);
        let fraction = turn.unwrap_or(0) as f64 / dying.len() as f64;
        let top = at_risk().map(|i| eta[i]).fold(f64::MIN, f64::max);
        let risk = |i: usize| {
            weights[i] * (eta[i] - top).exp() * (1.0 - fraction * f64::from(dying.contains(&i)))
        };
        let total: f64 = at_risk().map(risk).sum();
        let saturated = weight * dying.len() as f64 * (1.0 - fraction);
        loss += weight * (total / saturated).ln() + weights[event] * (top - eta[event]);
        residual[event] += weights[event];
        at_risk().for_each(|i| residual[i] -= weight * risk(i) / total);
    }
    (loss, residual)
}

proptest! {
    #![proptest_config(config(48))]

    #[test]
    fn risk_sets_keep_their_digits(rows in 1usize..300, span in 0..5, longest in 0..4, seed: u64) {
        let mut random = Random::new(seed);
        let weights = random.weights(rows);
        let eta: Vec<f64> = random.vector(rows).iter().map(|z| z * 8f64.powi(span)).collect();
        let mut draw = |most: f64| (0..rows).map(|_| (most * random.uniform()).round()).collect();
        let [stop, status, gaps]: [Vec<f64>; 3] = [draw(200.0), draw(1.4), draw(20f64.powi(longest))];
        let start: Vec<f64> = stop.iter().zip(&gaps).map(|(stop, gap)| stop - gap - 1.0).collect();
        let y = Survival { start: Some(&start), stop: &stop, status: &status, strata: None };
        for ties in [Ties::Breslow, Ties::Efron] {
            let (expected_loss, expected) = plain_cox(y, &weights, &eta, ties);
            let mut residual = vec![0.0; rows];
            let loss = Cox::new(y, &weights, ties).evaluate(&eta, &mut residual).unwrap();
            prop_assert!((loss - expected_loss).abs() <= 1e-12 * (1.0 + expected_loss.abs()));
            prop_assert!(residual.iter().zip(&expected).all(|(a, b)| (a - b).abs() <= 1e-13));
        }
    }
}

#[test]
fn a_mean_that_the_link_holds_back_is_invalid() {
    let loss = |y: f64, pair, eta: f64| {
        Glm::new(&[y], &[1.0], pair, 0.0).evaluate(&[eta], &mut [0.0]).unwrap()
    };
    let counts = (Link::Log, Variance::NegativeBinomial { theta: 50.0 });
    for eta in [-1e17, -400.0, 400.0, 1e17] {
        assert_eq!(loss(3.0, counts, eta), f64::INFINITY);
        assert_eq!(loss(3.0, (Link::Log, Variance::Constant), eta), f64::INFINITY);
        assert_eq!(
            loss(f64::from(eta < 0.0), (Link::Probit, Variance::Binomial), eta),
            f64::INFINITY
        );
        assert!(loss(f64::from(eta > 0.0), (Link::Probit, Variance::Binomial), eta) < 1e-15);
    }
    assert!(loss(0.0, counts, -400.0) < 1e-15);
}

proptest! {
    #![proptest_config(config(200))]

    /// Levels may be empty or very light, and η may be wide enough to separate them.
    #[test]
    fn thresholds_are_the_best(rows in 1usize..60, levels in 2usize..12, span in 0..5, seed: u64) {
        let mut random = Random::new(seed);
        let mut weights = random.weights(rows);
        weights[0] *= 1e-12f64.powi(i32::from(seed % 4 == 0));
        let mut y = vec![0.0; rows * levels];
        let mut eta = random.vector(rows);
        for (row, eta) in eta.iter_mut().enumerate() {
            let level = (random.uniform() * levels as f64) as usize;
            y[level * rows + row] = 1.0;
            *eta = (*eta + (seed % 3) as f64 * 3.0 * level as f64) * 4f64.powi(span);
        }
        let family = Ordinal::new(&y, &weights);
        let mut residual = vec![0.0; rows];
        let loss = family.evaluate(&eta, &mut residual).unwrap();
        let best = family.parameters(&eta).unwrap();
        let slack = 1e-11 * (1.0 + loss);
        prop_assert!(best.is_sorted() && residual.iter().sum::<f64>().abs() < 1e-11);
        prop_assert!((family.loss_given(&best, &eta).unwrap() - loss).abs() <= slack);
        for _ in 0..20 {
            let mut other = best.clone();
            axpy(&mut other, 1e-3, &random.vector(levels - 1));
            other.sort_by(f64::total_cmp);
            // Moving the thresholds of an empty level apart can only raise the loss.
            prop_assert!(family.loss_given(&other, &eta).unwrap() >= loss - slack);
        }
    }
}
