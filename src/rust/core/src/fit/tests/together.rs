//! Fits that advance together find the same minima, whether or not they keep their state.

use super::{default_minima, Case, Layout, WIDE};
use crate::path::Referee;
use crate::penalty::ElasticNet;
use crate::problem::Path;
use crate::runtime::{Runtime, Tuning};
use std::cell::RefCell;

const FOLD: Case = Case { rows: 200, columns: 20, layout: Layout::Fold, ..WIDE };

/// The last path, and the steps of the first at each review. It ends once those reach `last`.
fn in_rounds(
    case: Case,
    threads: usize,
    most_paused_bytes: usize,
    last: usize,
) -> (Path, Vec<usize>) {
    let seen = RefCell::new(Vec::new());
    let review = |paths: &[&Path]| {
        let steps = paths[0].steps.len();
        seen.borrow_mut().push(steps);
        Ok((steps < last).then(|| vec![steps + 3; paths.len()]))
    };
    let runtime = Runtime::new(threads, None, Tuning { most_paused_bytes, ..Tuning::default() });
    let referee = Referee { first_steps: 2, review: &review };
    (case.fit_refereed(&ElasticNet, &runtime, Some(referee)), seen.take())
}

#[test]
fn rounds_change_no_minimum() {
    for case in [FOLD, Case { rows: 40, columns: 160, ..FOLD }] {
        let expected = default_minima(case);
        for (threads, bytes) in [(1, usize::MAX), (2, usize::MAX), (2, 0)] {
            let (path, seen) = in_rounds(case, threads, bytes, usize::MAX);
            assert_eq!(seen, [2, 5, 8]);
            for (actual, expected) in case.objectives(&path, 0.0).iter().zip(&expected) {
                assert!((actual / expected - 1.0).abs() < 1e-9, "{actual} vs {expected}");
            }
        }
    }
}

#[test]
fn the_referee_ends_every_path() {
    for bytes in [usize::MAX, 0] {
        let (path, seen) = in_rounds(FOLD, 2, bytes, 5);
        assert_eq!((path.steps.len(), seen), (5, vec![2, 5]));
    }
}

#[test]
fn a_referee_that_asks_for_nothing_more_ends_them_too() {
    let review = |paths: &[&Path]| Ok(Some(vec![4; paths.len()]));
    let referee = Referee { first_steps: 2, review: &review };
    let runtime = Runtime::new(2, None, Tuning::default());
    assert_eq!(FOLD.fit_refereed(&ElasticNet, &runtime, Some(referee)).steps.len(), 4);
}
