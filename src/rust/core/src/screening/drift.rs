//! How far the residual's direction lies from its earlier ones, the *anchors*.
//!
//! The straight distance from an anchor is less than the way that was travelled since. Only a few
//! anchors are kept, ever further apart with age.

use super::score_bounds::{rounded_up, AnchorChange, ANCHORS};
use crate::kernels::{dense, kernel};
use crate::penalty::Penalty;

/// Covers the rounding in an exact product, as a distance.
const SLACK: f64 = 1e-9;
/// For centred sparse columns, this multiple of the move's mean counts as distance.
pub const MEAN_WEIGHT: f64 = 2.0;

/// A residual over its norm.
#[derive(Clone)]
pub struct Direction {
    pub u: Vec<f64>,
    /// For each response, the multiple of its mean whose change counts as distance.
    means: Vec<f64>,
}

/// Hölder's inequality pairs `‖z‖₂` with `‖d‖₂` for dense x. For sparse x, `‖x‖₁` with `‖d‖∞` is far
/// tighter, and the centre adds `|centre·Σd|`, which an intercept keeps near 0.
pub struct Metric<'a> {
    pub rows: usize,
    pub is_dense: bool,
    pub counts_mean: bool,
    /// If groups are single columns, the responses' distances combine as their products do.
    pub joins_responses: Option<&'a dyn Penalty>,
    /// If this is false, every distance is taken as 2, at which no bound is of use.
    pub is_measured: bool,
}

kernel! {
    /// `‖a − b‖₂`, or `‖a − b‖∞`.
    fn separation(simd, a: &[f64], b: &[f64], is_euclidean: bool) -> f64 {
        let ((a, a_tail), (b, b_tail)) = (S::as_simd_f64s(a), S::as_simd_f64s(b));
        let last = simd.sub_f64s(simd.partial_load_f64s(a_tail), simd.partial_load_f64s(b_tail));
        let mut squares = simd.mul_f64s(last, last);
        let mut largest = simd.abs_f64s(last);
        for (&a, &b) in a.iter().zip(b) {
            let d = simd.sub_f64s(a, b);
            squares = simd.mul_add_e_f64s(d, d, squares);
            largest = simd.max_f64s(largest, simd.abs_f64s(d));
        }
        if is_euclidean { simd.reduce_sum_f64s(squares).sqrt() } else { simd.reduce_max_f64s(largest) }
    }
}

impl Metric<'_> {
    /// The residual's direction, and its norm.
    pub fn direction(&self, residual: &[f64]) -> (Direction, f64) {
        let largest = dense::largest_deviation(residual, 0.0).max(f64::MIN_POSITIVE);
        let mut u: Vec<f64> = residual.iter().map(|r| r * largest.recip()).collect();
        let size = dense::norm(&u).max(1.0);
        u.iter_mut().for_each(|u| *u *= size.recip());
        let mean = |u: &[f64]| match self.counts_mean {
            true => MEAN_WEIGHT * dense::sum(u) / self.rows as f64,
            false => 0.0,
        };
        (Direction { means: u.chunks(self.rows).map(mean).collect(), u }, largest * size)
    }

    /// A score moves by at most its slope times this.
    pub fn distance(&self, a: &Direction, b: &Direction) -> f64 {
        if !self.is_measured {
            return 2.0;
        }
        let of = |k: usize| {
            let [from, to] = [a, b].map(|d| &d.u[k * self.rows..][..self.rows]);
            separation(from, to, self.is_dense) + (a.means[k] - b.means[k]).abs()
        };
        let distance = match (a.means.len(), self.joins_responses) {
            (1, _) => of(0),
            (count, Some(penalty)) => penalty.dual_norm(&(0..count).map(of).collect::<Vec<_>>(), 1),
            (count, None) => (0..count).map(|k| of(k).powi(2)).sum::<f64>().sqrt(),
        };
        distance + SLACK
    }
}

struct Anchor {
    number: u32,
    direction: Direction,
    /// The distance to the next one.
    gap: f64,
}

pub struct Anchors {
    /// The oldest first.
    kept: Vec<Anchor>,
    most: usize,
}

impl Anchors {
    pub fn new(most: usize) -> Self {
        Self { kept: Vec::new(), most: most.clamp(1, ANCHORS) }
    }

    pub fn newest(&self) -> Option<&Direction> {
        self.kept.last().map(|anchor| &anchor.direction)
    }

    /// Adds an anchor. To make room, it drops the one whose gap is the least share of its distance.
    pub fn add(&mut self, metric: &Metric, direction: Direction) -> AnchorChange {
        let distances: Vec<f64> =
            self.kept.iter().map(|anchor| metric.distance(&anchor.direction, &direction)).collect();
        let mut change =
            AnchorChange { distances: [rounded_up(SLACK); ANCHORS], ..AnchorChange::default() };
        for (anchor, &distance) in self.kept.iter_mut().zip(&distances) {
            change.distances[anchor.number as usize] = rounded_up(distance);
        }
        if let (Some(last), Some(&distance)) = (self.kept.last_mut(), distances.last()) {
            last.gap = distance;
        }
        let count = self.kept.len();
        self.kept.push(Anchor { number: count as u32, direction, gap: 0.0 });
        (change.successor, change.gap) = (count as u32, rounded_up(SLACK));
        let share = |at: usize| self.kept[at].gap / distances[at];
        if count == self.most {
            let at = (0..count).min_by(|&a, &b| share(a).total_cmp(&share(b))).unwrap_or(0);
            let dropped = self.kept.remove(at);
            self.kept[count - 1].number = dropped.number;
            (change.successor, change.gap) = (self.kept[at].number, rounded_up(dropped.gap));
            change.distances[dropped.number as usize] = rounded_up(SLACK);
            if at > 0 {
                self.kept[at - 1].gap =
                    metric.distance(&self.kept[at - 1].direction, &self.kept[at].direction);
            }
        }
        change.present = self.kept[self.kept.len() - 1].number;
        change
    }
}
