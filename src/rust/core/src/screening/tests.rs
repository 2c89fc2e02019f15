//! The bounds that skip exact products never hide a score that reaches the threshold.

use super::Screener;
use crate::design::{DenseMatrix, Design, Scaling, SparseMatrix, Standardized};
use crate::penalty::{Groups, Penalty};
use crate::runtime::Runtime;
use crate::testing::{config, Random};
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

fn compress(values: &[f64], rows: usize) -> (Vec<i32>, Vec<i32>, Vec<f64>) {
    let (mut starts, mut indices, mut stored) = (vec![0], Vec::new(), Vec::new());
    for column in values.chunks(rows) {
        for (row, &x) in column.iter().enumerate().filter(|entry| *entry.1 != 0.0) {
            indices.push(row as i32);
            stored.push(x);
        }
        starts.push(stored.len() as i32);
    }
    (starts, indices, stored)
}

proptest! {
    #![proptest_config(config(200))]

    #[test]
    fn a_survey_finds_every_large_score(
        rows in 2usize..120,
        responses in 1usize..3,
        storage in prop::sample::select(&[Storage::Sketched, Storage::Shared, Storage::Plain, Storage::Sparse][..]),
        (centre, scale, is_grouped, joins_responses) in any::<(bool, bool, bool, bool)>(),
        seed: u64,
    ) {
        let mut random = Random::new(seed);
        let values = awkward_values(&mut random, rows, storage == Storage::Sparse);
        let (starts, indices, stored) = compress(&values, rows);
        let sparse = SparseMatrix::new((rows, COLUMNS), &starts, &indices, &stored).unwrap();
        let dense = DenseMatrix::new(&values, rows, COLUMNS);
        let design: &dyn Design = if storage == Storage::Sparse { &sparse } else { &dense };
        let runtime = Runtime::new(1, None);
        let mut scan = |wants_sketch| {
            let scaling = Scaling { centre, scale };
            Standardized::scan(&runtime, design, &random.weights(rows), scaling, wants_sketch).unwrap()
        };
        let (x, own) = scan(storage == Storage::Sketched);
        let sketch = own.or(scan(storage == Storage::Shared).1);
        let groups = Groups::from_labels(&(0..COLUMNS as u32).map(|j| j % 31).collect::<Vec<_>>());
        let factors: Vec<f64> = (0..COLUMNS).map(|_| 0.1 + random.uniform()).collect();
        let penalty = Penalty {
            alpha: 1.0,
            ridge_scale: 1.0,
            factors: Some(&factors),
            groups: is_grouped.then_some(&groups),
            joins_responses,
            limits: None,
        };
        let mut screener = Screener::new(&runtime, &x, sketch.as_ref(), &penalty, responses).unwrap();
        let watched: Vec<u32> = screener.remaining().collect();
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

            let exact = screener.scores(&runtime, &watched, &residual);
            let Some(pivot) = exact.get((random.uniform() * exact.len() as f64) as usize) else { break };
            let rough = pivot.score * (1.0 - 1e-7)..pivot.score * (1.0 + 2.0 * random.uniform());
            let found = match random.uniform() < 0.3 {
                true => screener.recheck(&runtime, &watched, &residual, rough.start),
                false => screener.survey(&runtime, &residual, rough.clone()).unwrap(),
            };
            let noise = |group: u32| 1e-12 * screener.reach[group as usize];
            for wanted in exact.iter().filter(|c| 1e-7 * c.score > noise(c.group)) {
                let Some(given) = found.iter().find(|c| c.group == wanted.group) else {
                    prop_assert!(wanted.score < pivot.score, "lost {wanted:?}");
                    continue;
                };
                let is_exact = (given.score / wanted.score - 1.0).abs() < 1e-7;
                let is_rough = rough.contains(&wanted.score) && (rough.start..wanted.score).contains(&given.score);
                prop_assert!(is_exact || is_rough, "{given:?} for {wanted:?}");
            }
        }
    }
}
