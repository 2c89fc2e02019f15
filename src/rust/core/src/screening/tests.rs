//! The bounds that skip exact products never hide a score that reaches the threshold.

use super::score_bounds::{AnchorChange, ScoreBounds, ANCHORS};
use super::Screener;
use crate::design::{DenseMatrix, Groups, Matrix, Scaling, SparseMatrix, Standardized};
use crate::kernels::tests::in_each_form;
use crate::penalty::{ElasticNet, GroupLasso, Penalty, Regularization};
use crate::testing::{compress, config, runtime, Random};
use proptest::prelude::*;

const COLUMNS: usize = 90;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Storage {
    Sketched,
    /// The sketch was made under other weights, as for a fold.
    Shared,
    Plain,
    Sparse,
}

/// Columns that are hard on an 8-bit copy: outliers, few values, huge means, odd scales.
/// They often share a direction.
fn awkward_values(random: &mut Random, rows: usize, is_sparse: bool) -> Vec<f64> {
    let mut values = random.vector(rows * COLUMNS);
    let shared = (random.vector(rows), 4.0 * (random.uniform() - 0.3).max(0.0));
    values.iter_mut().zip(shared.0.iter().cycle()).for_each(|(x, f)| *x += shared.1 * f);
    for (j, column) in values.chunks_mut(rows).enumerate() {
        for x in column {
            *x = [*x, x.powi(7), x.round(), *x + 1e6, *x * 1e-60, *x * 1e60][j % 6];
            *x *= f64::from(!is_sparse || j % 7 == 0 || random.uniform() < 0.2);
        }
    }
    values
}

proptest! {
    #![proptest_config(config(200))]

    #[test]
    fn selection_follows_the_bounds(groups in 1u32..1200, seed: u64) {
        in_each_form(|| {
            let mut random = Random::new(seed);
            let slopes: Vec<f64> = (0..groups).map(|_| random.uniform() - 0.1).collect();
            let mut bounds = ScoreBounds::new(&slopes).unwrap();
            let mut known = vec![(f64::INFINITY, 0); slopes.len()];
            for _ in 0..8 {
                let [present, successor] = [(); 2].map(|()| (random.uniform() * ANCHORS as f64) as u32);
                let distances = std::array::from_fn(|_| random.uniform() as f32);
                let (change, threshold) = (AnchorChange { distances, present, successor, gap: 0.25 }, 2.0 * random.uniform());
                let mut piece = bounds.pieces(2048, &change).next().unwrap();
                let found = piece.select(threshold);
                assert!(found.is_sorted() && found.iter().all(|&group| slopes[group as usize] >= 0.0));
                for (group, (known, &slope)) in (0..).zip(known.iter_mut().zip(&slopes)).filter(|g| *g.1.1 >= 0.0) {
                    if known.1 == present {
                        *known = (known.0 + 0.25 * slope, successor);
                    }
                    let excess = known.0 + slope * f64::from(distances[known.1 as usize]) - threshold;
                    if found.binary_search(&group).is_ok() {
                        assert!(excess > -1e-3);
                        *known = (random.uniform(), present);
                        piece.note(group, known.0);
                    } else {
                        assert!(excess < 0.0);
                    }
                }
            }
        });
    }

    #[test]
    fn a_check_finds_every_large_score(
        rows in 2usize..120,
        responses in 1usize..3,
        storage in prop::sample::select(&[Storage::Sketched, Storage::Shared, Storage::Plain, Storage::Sparse][..]),
        (centre, scale, is_grouped, joins_responses) in any::<(bool, bool, bool, bool)>(),
        seed: u64,
    ) {
        let (mut random, runtime) = (Random::new(seed), runtime(1));
        let values = awkward_values(&mut random, rows, storage == Storage::Sparse);
        let (starts, indices, stored) = compress(&values, rows);
        let sparse = SparseMatrix::new((rows, COLUMNS), &starts, &indices, &stored).unwrap();
        let dense = DenseMatrix::new(&values, rows, COLUMNS);
        let design: &dyn Matrix = if storage == Storage::Sparse { &sparse } else { &dense };
        let (scaling, weights) = (Scaling { centre, scale }, [random.weights(rows), random.weights(rows)]);
        let scan = |k: usize, wants_sketch| Standardized::scan(&runtime, design, &weights[k], scaling, wants_sketch).unwrap();
        let (x, own) = scan(0, storage == Storage::Sketched);
        let sketch = own.or(scan(1, storage == Storage::Shared).1);
        let labels: Vec<u32> = (0..COLUMNS as u32).map(|j| j % 31).collect();
        let groups = &if is_grouped { Groups::from_labels(&labels) } else { Groups::Singletons(COLUMNS) };
        let factors: Vec<f64> = (0..COLUMNS).map(|_| 0.1 + random.uniform()).collect();
        let penalty: &dyn Penalty = if is_grouped || joins_responses { &GroupLasso } else { &ElasticNet };
        let regularization = Regularization { penalty, alpha: 1.0, ridge_scale: 1.0, groups, factors: Some(&factors), limits: None };
        let mut screener = Screener::new(&runtime, &x, sketch.as_ref(), regularization, responses).unwrap();
        let watched: Vec<u32> = screener.watched().collect();
        let mut residual = random.vector(rows * responses);
        for _ in 0..40 {
            // Drift by a little or a lot, at random or straight along a column.
            let column = x.predictor((random.uniform() * COLUMNS as f64) as usize);
            let mut drift = random.vector(rows * responses);
            if random.uniform() < 0.6 {
                drift.fill(0.0);
                column.write(0..rows, &mut drift[..rows]);
            }
            let size = random.uniform().powi(4) / drift.iter().fold(1e-300, |m, d| d.abs().max(m));
            residual.iter_mut().zip(&drift).for_each(|(r, d)| *r = 0.9 * *r + size * d);

            let exact = screener.exact_scores(&watched, &residual);
            let Some(pivot) = exact.get((random.uniform() * exact.len() as f64) as usize) else { break };
            let threshold = pivot.score * (1.0 - 1e-7);
            let found = match random.uniform() < 0.3 {
                true => screener.check_some(&watched, &residual, threshold),
                false => screener.check_all(&residual, threshold).unwrap(),
            };
            let noise = |group: u32| 1e-12 * screener.bounds.slope(group);
            for wanted in exact.iter().filter(|c| 1e-7 * c.score > noise(c.group)) {
                let Some(given) = found.iter().find(|c| c.group == wanted.group) else {
                    prop_assert!(wanted.score < pivot.score, "lost {wanted:?}");
                    continue;
                };
                prop_assert!((given.score / wanted.score - 1.0).abs() < 1e-7, "{given:?} for {wanted:?}");
            }
        }
    }
}
