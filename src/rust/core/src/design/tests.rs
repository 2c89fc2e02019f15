//! Products with lists of predictors, against plain loops.

use super::packed::Packed;
use super::{add_row_products, combine, products, weighted_gram, Calls, Column, Predictor};
use crate::kernels::sparse::Entries;
use crate::kernels::tests::in_each_form;
use crate::testing::{config, runtime, Random};
use proptest::prelude::*;
use std::sync::OnceLock;

proptest! {
    #![proptest_config(config(48))]

    #[test]
    fn any_mix_of_storage_gives_the_same_products(
        rows in prop_oneof![1usize..90, 8192usize..8300],
        runs in prop::collection::vec((0..3, 1usize..12), 1..6),
        count in 1usize..12,
        seed: u64,
    ) {
        let (mut random, runtime) = (Random::new(seed), runtime(2));
        let slots = vec![OnceLock::new(); 60];
        let mut free_slots = slots.iter();
        let kinds: Vec<i32> = runs.iter().flat_map(|&(kind, len)| vec![kind; len]).collect();
        let x: Vec<Vec<f64>> = kinds.iter().map(|_| random.vector(rows)).collect();
        let stored: Vec<i32> = (0..rows as i32).step_by(3).collect();
        let mut scratch = vec![0.0; rows];
        let predictor = |(kind, x): (&i32, _)| {
            let x: &[f64] = Vec::as_slice(x);
            let sparse = Column::Sparse(Entries { rows: &stored, values: &x[..stored.len()] });
            let z = Predictor::new(if *kind == 0 { sparse } else { Column::Dense(x) }, 0.3, 0.5);
            if *kind == 2 { z.rounded(free_slots.next().unwrap(), &mut scratch).unwrap() } else { z }
        };
        let predictors: Vec<Predictor> = kinds.iter().zip(&x).map(predictor).collect();
        let entry = |i: usize, c: usize| match kinds[c] {
            0 => 0.5 * (if i.is_multiple_of(3) { x[c][i / 3] } else { 0.0 } - 0.3),
            _ => 0.5 * (x[c][i] - 0.3),
        };
        // A code is off by at most half its step, and meets a logistic draw.
        let error = |c: usize| if kinds[c] == 2 { 4.0 * predictors[c].multiplier } else { 1e-12 };
        let (v, b) = (random.vector(rows * count), random.vector(kinds.len() * count));
        let (mut left, mut right) = (vec![f64::NAN; b.len()], vec![0.0; v.len()]);
        products(&runtime, &predictors, &v, rows, &mut left);
        combine(&runtime, &predictors, &b, rows, &mut right);
        for (at, actual) in left.iter().enumerate() {
            let wanted: f64 = (0..rows).map(|i| entry(i, at / count) * v[at % count * rows + i]).sum();
            let error = error(at / count);
            prop_assert!((actual - wanted).abs() < error * (rows as f64).sqrt(), "{actual} vs {wanted}");
        }
        for (at, actual) in right.iter().enumerate() {
            let wanted: f64 = (0..kinds.len()).map(|c| entry(at % rows, c) * b[c * count + at / rows]).sum();
            let error = (0..kinds.len()).map(error).sum::<f64>();
            prop_assert!((actual - wanted).abs() < error);
        }
    }

    #[test]
    fn layouts_by_row_give_the_same_products(rows in 1usize..400, size in 1usize..30, late in 0usize..3, seed: u64) {
        let (mut random, runtime) = (Random::new(seed), runtime(2));
        let mut column = |j: usize| {
            let density = if j.is_multiple_of(9) { 1.0 } else { 0.15 * random.uniform() };
            let stored: Vec<i32> = (0..rows as i32).filter(|_| random.uniform() < density).collect();
            let value = |_| [1.0, -1.0, random.uniform()][(2.99 * random.uniform()) as usize];
            (stored.iter().map(value).collect::<Vec<f64>>(), stored)
        };
        let x: Vec<_> = (0..size + late).map(&mut column).collect();
        let predictors: Vec<Predictor> = x.iter().map(|(values, stored)| match stored.len() == rows {
            true => Predictor::new(Column::Dense(values), 0.3, 0.5),
            false => Predictor::new(Column::Sparse(Entries { rows: stored, values }), 0.3, 0.5),
        }).collect();
        let entry = |i: usize, j: usize| 0.5 * (x[j].1.binary_search(&(i as i32)).map_or(0.0, |at| x[j].0[at]) - 0.3);
        let (v, b) = (random.vector(rows), random.vector(x.len()));
        let (mut left, mut right) = (vec![f64::NAN; x.len()], vec![1.0; rows]);
        let packed = Packed::new(&runtime, &predictors[..size], rows).unwrap();
        packed.products(&runtime, &predictors, &v, &mut left);
        packed.combine(&runtime, &predictors, &b, &mut right);
        let weights: Vec<f64> = v.iter().map(|v| v.max(0.0)).collect();
        let gram = weighted_gram(&runtime, &predictors, &weights).unwrap();
        for (j, actual) in left.iter().enumerate() {
            prop_assert!((actual - (0..rows).map(|i| entry(i, j) * v[i]).sum::<f64>()).abs() < 1e-10);
            for k in 0..=j {
                let wanted: f64 = (0..rows).map(|i| entry(i, j) * weights[i] * entry(i, k)).sum();
                prop_assert!((gram[(j, k)] - wanted).abs() < 1e-10);
            }
        }
        for (i, actual) in right.iter().enumerate() {
            prop_assert!((actual - 1.0 - (0..x.len()).map(|j| entry(i, j) * b[j]).sum::<f64>()).abs() < 1e-10);
        }
    }
}

proptest! {
    #![proptest_config(config(12))]

    #[test]
    fn calls_act_as_their_doubles_do(
        (rows, size) in prop_oneof![(1usize..70, 1usize..12), (500usize..600, 140usize..160), (8192usize..8230, 5usize..9)],
        count in 1usize..19,
        seed: u64,
    ) {
        let (mut random, runtime) = (Random::new(seed), runtime(1));
        let mut draw = |_| {
            let codes: Vec<usize> = (0..rows).map(|_| (3.99 * random.uniform()) as usize).collect();
            let pack = |codes: &[usize]| codes.iter().rev().fold(u64::MAX, |word, &code| word << 2 | code as u64);
            let values: Vec<f64> = codes.iter().map(|&code| [2.0, 0.7, 1.0, 0.0][code]).collect();
            (codes.chunks(32).map(pack).collect::<Vec<u64>>(), values)
        };
        let x: Vec<_> = (0..size).map(&mut draw).collect();
        let column = |j: usize, is_coded: bool| match is_coded {
            true => Column::Calls(Calls { words: &x[j].0, fill: 0.7 }),
            false => Column::Dense(&x[j].1),
        };
        let (v, b, w) = (random.vector(rows * count), random.vector(size * count), random.weights(rows));
        let results = |is_coded: bool| {
            let z: Vec<Predictor> = (0..size).map(|j| Predictor::new(column(j, is_coded && j % 50 != 4), 0.3, 0.5)).collect();
            let (mut left, mut right, mut updated) = (vec![f64::NAN; b.len()], v.clone(), w.clone());
            products(&runtime, &z, &v, rows, &mut left);
            combine(&runtime, &z, &b, rows, &mut right);
            z[0].add_weighted_to(&mut updated, 1.5, &w, false);
            z[0].add_weighted_to(&mut updated, 1.5, &vec![0.2; rows], true);
            let gram = weighted_gram(&runtime, &z, &w).unwrap();
            let lower = (0..size).flat_map(|j| (j..size).map(move |i| (i, j))).map(|at| gram[at]).collect();
            let sums = vec![z[0].weighted_square(&w, 1.0), column(0, is_coded).distance(0.3, rows)];
            [left, right, updated, lower, sums].concat()
        };
        let expected = results(false);
        in_each_form(|| {
            for (actual, expected) in results(true).iter().zip(&expected) {
                assert!((actual - expected).abs() < 1e-10, "{actual} vs {expected}");
            }
            let slot = OnceLock::new();
            let rounded = |j: usize| Predictor::new(column(j, true), 0.3, 0.5).rounded(&slot, &mut []).unwrap();
            let (z, mut left, mut right) = ((0..size).map(rounded).collect::<Vec<_>>(), b.clone(), v.clone());
            products(&runtime, &z, &v, rows, &mut left);
            combine(&runtime, &z, &b, rows, &mut right);
            for (actual, expected) in left.iter().chain(&right).zip(&expected) {
                assert!((actual - expected).abs() < 1e-5 * ((rows + size) as f64).sqrt(), "{actual} vs {expected}");
            }
        });
    }

    #[test]
    fn row_products_take_sparse_and_dense_columns(rows in 40usize..260, seed: u64) {
        let mut random = Random::new(seed);
        let (x, indices) = (random.vector(rows), [1, 7, 8, 30, 39]);
        let sparse = |count: usize| Column::Sparse(Entries { rows: &indices[..count], values: &x[..count] });
        let predictors = [sparse(5), Column::Dense(&x), sparse(2)].map(|x| Predictor::new(x, random.uniform(), 3.0));
        let mut found = faer::Mat::zeros(rows, rows);
        add_row_products(&runtime(2), &mut found, &predictors, -1.0).unwrap();
        let z = predictors.map(|z| {
            let mut values = vec![0.0; rows];
            z.write(0..rows, &mut values);
            values
        });
        for (i, j) in (0..rows).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            prop_assert!((found[(i, j)] + z.iter().map(|z| z[i] * z[j]).sum::<f64>()).abs() < 1e-10);
        }
    }
}
