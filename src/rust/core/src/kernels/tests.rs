//! Every kernel, in each form that this processor runs, against a plain loop.

use super::quantized::{self, Selection, STRIDE};
use super::sparse::{self, Entries};
use super::{dense, elementary, rounded, FORCED, PADDING};
use crate::family::{Binomial, Family, Multinomial, Poisson};
use crate::testing::{config, Random};
use proptest::prelude::*;
use pulp::Arch;

pub fn in_each_form(check: impl Fn()) {
    #[cfg(target_arch = "x86_64")]
    let narrower = pulp::x86::V3::try_new().map(Arch::V3);
    #[cfg(not(target_arch = "x86_64"))]
    let narrower = None;
    for form in [Arch::Scalar, Arch::new()].into_iter().chain(narrower) {
        FORCED.set(Some(form));
        check();
    }
    FORCED.set(None);
}

#[track_caller]
fn assert_near(actual: f64, expected: f64) {
    assert!((actual - expected).abs() <= 1e-11 * (1.0 + expected.abs()), "{actual} vs {expected}");
}

proptest! {
    #![proptest_config(config(64))]

    #[test]
    fn dense_products_match(len in 0usize..150, seed: u64, centre in -3.0..3.0) {
        let mut random = Random::new(seed);
        let x: [Vec<f64>; 4] = std::array::from_fn(|_| random.vector(len));
        let v: [Vec<f64>; 3] = std::array::from_fn(|_| random.vector(len));
        let columns = std::array::from_fn::<_, 4, _>(|c| (&x[c][..], centre));
        let product = |c: usize, k: usize| (0..len).map(|i| (x[c][i] - centre) * v[k][i]).sum();
        let multiples = [0.5, -2.0, 1.5, 3.0];
        in_each_form(|| {
            let tile = dense::tile(&columns, &[&v[0], &v[1], &v[2]]);
            (0..12).for_each(|at| assert_near(tile[at / 3][at % 3], product(at / 3, at % 3)));
            assert_near(dense::centred_dot(&x[0], centre, &v[0]), product(0, 0));
            assert_near(dense::sum(&x[0]), x[0].iter().sum());
            let squares = (0..len).map(|i| (x[0][i] - centre).powi(2) * v[0][i]);
            assert_near(dense::weighted_square(&x[0], centre, &v[0]), squares.sum());
            let squares = x[0].iter().map(|x| (x - centre).powi(2));
            assert_near(dense::distance(&x[0], centre), squares.sum::<f64>().sqrt());
            let largest = x[0].iter().fold(0.0, |most, x| (x - centre).abs().max(most));
            assert_eq!(dense::largest_deviation(&x[0], centre), largest);
            let mut out = v[0].clone();
            dense::add_columns(&mut out, &columns, &multiples);
            dense::add_weighted(&mut out, 2.0, &x[0], centre, &v[1]);
            for i in 0..len {
                let added: f64 = (0..4).map(|c| multiples[c] * (x[c][i] - centre)).sum();
                assert_near(out[i], v[0][i] + added + 2.0 * v[1][i] * (x[0][i] - centre));
            }
        });
    }

    #[test]
    fn sparse_products_match(len in 1usize..100, seed: u64) {
        let mut random = Random::new(seed);
        let rows: Vec<i32> = (0..len as i32).filter(|_| random.uniform() < 0.6).collect();
        let (values, v) = (random.vector(rows.len()), random.vector(len));
        let expected = rows.iter().zip(&values).map(|(&i, x)| x * v[i as usize]).sum();
        let x = Entries { rows: &rows, values: &values };
        assert_near(x.dot(&v), expected);
        let mut added = v.clone();
        x.add_to(&mut added, 2.0);
        let growth = expected + 2.0 * dense::dot(&values, &values);
        in_each_form(|| {
            let sums = sparse::dot_lanes(x, &sparse::interleave(&[&v, &added]));
            sums.iter().zip([expected, growth, 0.0]).for_each(|(&sum, wanted)| assert_near(sum, wanted));
        });
    }

    #[test]
    fn products_with_codes_match(len in 1usize..150, count in 1usize..20, power in -150..150, seed: u64) {
        let mut random = Random::new(seed);
        let x: Vec<Vec<f64>> = (0..count).map(|_| random.vector(len)).collect();
        let (v, multiples, scale) = (random.vector(len), random.vector(count), 10f64.powi(power));
        let scaled = |v: &[f64]| v.iter().map(|v| v * scale).collect::<Vec<_>>();
        in_each_form(|| {
            let mut codes = vec![vec![0; len + PADDING]; count];
            x.iter().zip(&mut codes).for_each(|(x, codes)| quantized::round_to_words(x, 1000.0, codes));
            let entry = |c: usize, i: usize| (1000.0 * x[c][i]).round();
            let sum = |term: &dyn Fn(usize) -> f64| (0..len).map(term).sum::<f64>();
            let product = sum(&|i| entry(0, i) * v[i]);
            assert_near(dense::centred_dot(&codes[0], 0.0, &v) / 1e3, product / 1e3);
            assert_near(dense::weighted_square(&codes[0], 0.0, &v) / 1e6, sum(&|i| entry(0, i).powi(2) * v[i]) / 1e6);
            let singles = rounded::to_singles(&scaled(&v));
            let tile = rounded::tile(&[&codes[0], &codes[count - 1]], &[&singles.values]);
            assert!((f64::from(tile[0][0]) * singles.scale / scale - product).abs() < 0.1);
            let four = std::array::from_fn::<_, 4, _>(|c| &codes[c % count][..]);
            for (c, sums) in rounded::tile(&four, &[&singles.values[..]; 4]).into_iter().enumerate() {
                let product = sum(&|i| entry(c % count, i) * v[i]);
                assert!(sums.iter().all(|&sum| (f64::from(sum) * singles.scale / scale - product).abs() < 0.1));
            }
            let (mut out, columns) = (vec![0.0; len], codes.iter().map(|c| &c[..]).collect::<Vec<_>>());
            rounded::combine(&mut out, &columns, &scaled(&multiples));
            for (i, out) in out.iter().enumerate() {
                assert!((out / scale - (0..count).map(|c| multiples[c] * entry(c, i)).sum::<f64>()).abs() < 0.1);
            }
        });
    }

    #[test]
    fn rounding_to_bytes_matches(len in 1usize..150, seed: u64) {
        let x = Random::new(seed).vector(len);
        let per_step = 127.0 / dense::largest_deviation(&x, 0.1);
        let scaled: Vec<f64> = x.iter().map(|x| (x - 0.1) * per_step).collect();
        in_each_form(|| {
            let mut codes = vec![0; len];
            let (square, error) = quantized::round_to_bytes(&x, 0.1, per_step, &mut codes);
            assert!(codes.iter().zip(&scaled).all(|(&q, v)| f64::from(q) == v.round_ties_even()));
            assert_near(square, scaled.iter().map(|v| v * v).sum());
            assert_near(error, scaled.iter().map(|v| (v - v.round()).powi(2)).sum());
        });
    }

    #[test]
    fn byte_products_are_exact(rows in 1usize..1700, seed: u64, is_extreme: bool) {
        let mut random = Random::new(seed);
        let mut draw = |most: f64| if is_extreme { most } else { most * (2.0 * random.uniform() - 1.0) };
        let codes: Vec<i8> = (0..3 * rows + STRIDE).map(|_| draw(127.0) as i8).collect();
        let mut vector: Vec<i16> = (0..rows).map(|_| draw(32767.0) as i16).collect();
        vector.resize(rows.next_multiple_of(STRIDE), 0);
        let product = |j: usize| -> f64 {
            (0..rows).map(|i| f64::from(codes[j * rows + i]) * f64::from(vector[i])).sum()
        };
        in_each_form(|| {
            let mut out = [0.0; 2];
            quantized::products(Selection { codes: &codes, rows, columns: &[2, 0] }, &vector, &mut out);
            assert_eq!(out, [product(2), product(0)]);
        });
    }

    #[test]
    fn exp_and_log_are_accurate(x in -700.0..700.0f64, t in 0.0..=1.0f64, power in 1..20) {
        prop_assert!((elementary::exp(pulp::Scalar::new(), x) / x.exp() - 1.0).abs() < 1e-15);
        let t = t.powi(power);
        prop_assert!((elementary::ln_1p_unit(pulp::Scalar::new(), t) - t.ln_1p()).abs() <= 1e-15 * t);
    }

    #[test]
    fn family_kernels_match(len in 1usize..600, seed: u64) {
        let mut random = Random::new(seed);
        let eta: Vec<f64> = random.vector(len).iter().map(|eta| 3.0 * eta).collect();
        let y: Vec<f64> = (0..len).map(|_| random.uniform().round()).collect();
        let w = vec![1.0 / len as f64; len];
        let both: Vec<f64> = y.iter().copied().chain(y.iter().map(|y| 1.0 - y)).collect();
        let mean = |term: &dyn Fn(usize) -> f64| (0..len).map(term).sum::<f64>() / len as f64;
        let logistic = mean(&|i| eta[i].exp().ln_1p() - y[i] * eta[i]);
        let log_linear = mean(&|i| eta[i].exp() - y[i] * (eta[i] + 1.0));
        in_each_form(|| {
            let mut residual = vec![0.0; 2 * len];
            let padded = [eta.clone(), vec![0.0; len]].concat();
            assert_near(Multinomial::new(&both, &w).evaluate(&padded, &mut residual).unwrap(), logistic);
            let residual = &mut residual[..len];
            assert_near(Poisson::new(&y, &w).evaluate(&eta, residual).unwrap(), log_linear);
            assert_near(Binomial::new(&y, &w).evaluate(&eta, residual).unwrap(), logistic);
            assert_near(residual[0] / w[0], y[0] - 1.0 / (1.0 + (-eta[0]).exp()));
        });
    }
}
