//! Factors and their updates, against plain sums.

use super::{Cholesky, SweptMatrix};
use crate::kernels::dense::dot;
use crate::testing::{config, runtime, Random};
use faer::Mat;
use proptest::prelude::*;

proptest! {
    #![proptest_config(config(32))]

    #[test]
    fn solves_after_any_entries_and_exits(size in 1usize..60, seed: u64) {
        let mut random = Random::new(seed);
        let z: Vec<Vec<f64>> = (0..size).map(|_| random.vector(40)).collect();
        let (runtime, mut factor) = (runtime(1), Cholesky::default());
        for _ in 0..8 {
            let (inside, outside): (Vec<usize>, Vec<usize>) =
                (0..size).filter(|_| random.uniform() < 0.4).partition(|&v| factor.contains(v));
            factor.remove(&inside);
            let slots: Vec<_> = factor.occupants().chain(outside.iter().map(|&v| Some(v))).collect();
            let column = |(at, &v): (usize, &usize)| -> Vec<f64> {
                let reached = &slots[..=slots.len() - outside.len() + at];
                reached.iter().map(|u| u.map_or(0.0, |u| dot(&z[u], &z[v]))).collect()
            };
            let columns = outside.iter().enumerate().map(column).collect();
            factor.extend(&runtime, &outside, columns, &|_| 0.5).unwrap();
            let rhs = random.vector(size);
            let mut solution = rhs.clone();
            factor.solve(&mut solution);
            for v in factor.occupants().flatten() {
                let terms = factor.occupants().flatten().map(|u| dot(&z[u], &z[v]) * solution[u]);
                prop_assert!((terms.sum::<f64>() + 0.5 * solution[v] - rhs[v]).abs() < 1e-7);
            }
        }
    }
}

proptest! {
    #![proptest_config(config(12))]

    #[test]
    fn solves_after_any_sweeps_and_entries(size in 1usize..170, seed: u64) {
        let mut random = Random::new(seed);
        let z: Vec<Vec<f64>> = (0..size).map(|_| random.vector(200)).collect();
        let gram = Mat::from_fn(size, size, |i, j| dot(&z[i], &z[j]));
        let (runtime, mut matrix) = (runtime(1), SweptMatrix::default());
        for round in 1..=5 {
            let end = (size * round).div_ceil(5);
            let new = (matrix.size()..end).map(|j| gram.col_as_slice(j)[..=j].to_vec());
            matrix.extend(&runtime, &new.collect::<Vec<_>>()).unwrap();
            let rhs = random.vector(end);
            let mut swept = Mat::from_fn(end, 1, |i, _| rhs[i]);
            matrix.sweep_columns(&runtime, &mut swept).unwrap();
            let rates = swept.col_as_slice_mut(0);
            for variable in (0..end).filter(|_| random.uniform() < 0.6) {
                matrix.sweep(&runtime, variable, rates).unwrap();
            }
            for i in 0..end {
                let fitted: f64 = (0..end).filter(|&j| matrix.is_swept[j]).map(|j| gram[(i, j)] * rates[j]).sum();
                let rest = if matrix.is_swept[i] { 0.0 } else { rates[i] };
                prop_assert!((fitted + rest - rhs[i]).abs() < 1e-9);
            }
        }
    }
}
