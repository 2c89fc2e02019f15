use super::*;
use crate::design::{Column, Operator};
use crate::family::{Family, Multinomial};
use crate::kernels::dense::dot;
use crate::penalty::ElasticNet;
use crate::testing::{config, runtime, Random};
use proptest::prelude::*;

fn written(z: &Predictor, rows: usize) -> Vec<f64> {
    let mut out = vec![0.0; rows];
    z.write(0..rows, &mut out);
    out
}

proptest! {
    #![proptest_config(config(12))]

    /// The columns are exact, or close in single precision, also after the set has grown.
    #[test]
    fn classes_match_the_hessian(old in 0usize..30, count in 1usize..60, is_rough: bool, seed: u64) {
        let (rows, mut random) = (1100, Random::new(seed));
        let x: Vec<Vec<f64>> = (0..70).map(|_| random.vector(rows)).collect();
        let mut set = WorkingSet::new(Operator::new(rows, None), 3, &ElasticNet);
        let z: Vec<Predictor> = x.iter().map(|x| Predictor::new(Column::Dense(x), 0.1, 2.0)).collect();
        let (y, weights) = (vec![1.0 / 3.0; 3 * rows], random.weights(rows));
        let eta: Vec<f64> = random.vector(3 * rows).iter().map(|eta| 4.0 * eta).collect();
        let curvature = Multinomial::new(&y, &weights).curvature(&eta).unwrap();
        let (runtime, mut single) = (runtime(2), SingleGram::default());
        single.is_rough = is_rough;
        for (j, &z) in z.iter().enumerate() {
            set.push_column(z, 1.0, 1.5);
            if j == old {
                single.renew(&runtime, &set, &curvature, 150, f64::MAX);
                single.columns(&runtime, &set, std::iter::empty(), &[0]).unwrap();
            }
        }
        prop_assert!(single.is_in_use());
        let order: Vec<usize> = (0..old + count).map(|at| at * 37 % 210).collect();
        let spread = |v: usize| {
            let mut z = vec![0.0; 3 * rows];
            z[v % 3 * rows..][..rows].copy_from_slice(&written(&set.z.exact[v / 3], rows));
            z
        };
        let spread: Vec<Vec<f64>> = order.iter().map(|&v| spread(v)).collect();
        let slots = || order[..old].iter().copied().map(Some);
        let exact = columns(&runtime, &set, &curvature, slots(), &order[old..]).unwrap();
        let close = single.columns(&runtime, &set, slots(), &order[old..]).unwrap();
        for (found, allowed) in [(exact, 1e-12), (close, if is_rough { 0.02 } else { 1e-4 })] {
            for (own, column) in spread[old..].iter().zip(found) {
                let mut weighted = vec![0.0; 3 * rows];
                curvature.apply(own, &mut weighted);
                for (other, entry) in spread.iter().zip(column) {
                    prop_assert!((entry - dot(other, &weighted)).abs() < allowed * dot(own, &weighted));
                }
            }
        }
    }
}
