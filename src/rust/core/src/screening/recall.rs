//! What past products with a sketched column say about the present one.
//!
//! Write a column of norm 1 as `y = q + e`, its sketch and that sketch's error.
//!
//! - The residual's direction u moves smoothly. If `u = a·u₁ + b·u₂ + rest`, for the last two
//!   directions at which q was read, then `|yᵀu| ≤ |a·qᵀu₁ + b·qᵀu₂| + ‖e‖ + ‖rest‖`, with no reading.
//! - An exact product at u₃ reveals `eᵀu₃`. If `u = c·u₃ + rest`, then `yᵀu` is within
//!   `‖e‖‖rest‖` of `qᵀu + c·eᵀu₃`, which is many times closer than `‖e‖`.

use crate::design::{RoundedVector, Sketch};
use crate::error::try_reserve;
use crate::kernels::dense::{self, dot};
use crate::Result;
use std::collections::VecDeque;
use std::sync::atomic::{AtomicU16, AtomicU32, Ordering::Relaxed};

/// How many past directions are kept. Anything older is unknown.
const DEPTH: usize = 24;
/// Covers storing products and the sketch's own scales in single precision.
pub const STORAGE_ERROR: f64 = 1e-6;

const LATEST: usize = 0;
const EARLIER: usize = 1;
const CORRECTION: usize = 2;

/// `qᵀu₁`, `qᵀu₂` and `eᵀu₃`, each with the epoch of its direction. One thread at a time has
/// a column, so the atomics only spare the threads from splitting the records among them.
#[derive(Default)]
struct Record {
    values: [AtomicU32; 3],
    epochs: [AtomicU16; 3],
}

impl Record {
    #[inline(always)]
    fn get(&self, slot: usize) -> (f64, u16) {
        (f32::from_bits(self.values[slot].load(Relaxed)).into(), self.epochs[slot].load(Relaxed))
    }

    #[inline(always)]
    fn set(&self, slot: usize, (value, epoch): (f64, u16)) {
        self.values[slot].store((value as f32).to_bits(), Relaxed);
        self.epochs[slot].store(epoch, Relaxed);
    }
}

/// A past direction, and its products with itself and then with each older one.
struct Past {
    direction: Vec<f64>,
    overlaps: Vec<f64>,
}

/// The records for one response.
pub struct Recall<'a> {
    sketch: &'a Sketch,
    records: Vec<Record>,
    /// The newest first. Its epoch is `epoch`.
    past: VecDeque<Past>,
    epoch: u16,
    /// The largest error in any product so far, from rounding its direction.
    noise: f64,
}

/// `u = weights·(u₁, u₂) + rest`, and the sum of the weights' sizes times the noise.
#[derive(Clone, Copy)]
struct Blend {
    weights: [f64; 2],
    rest: f64,
    noise: f64,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// To read a few columns, and keep no record.
    Glance,
    Record,
    /// To record, and to call `foresee`.
    Foresee,
}

/// One direction u, of norm at most 1, set against the past ones.
pub struct Outlook {
    rounded: RoundedVector,
    /// By the ages of u₁ and u₂. The age `DEPTH` stands for unknown.
    blends: Vec<[Blend; DEPTH + 1]>,
    /// The epoch of age 0, and whether u itself is the next.
    epoch: u16,
    is_recorded: bool,
    total: f64,
}

impl Outlook {
    #[inline(always)]
    fn age(&self, epoch: u16) -> usize {
        usize::from(self.epoch.wrapping_sub(epoch)).min(DEPTH)
    }
}

impl<'a> Recall<'a> {
    pub fn new(sketch: &'a Sketch, columns: usize) -> Result<Self> {
        let mut records = Vec::new();
        try_reserve(&mut records, columns)?;
        records.resize_with(columns, Record::default);
        Ok(Self { sketch, records, past: VecDeque::new(), epoch: DEPTH as u16, noise: 0.0 })
    }

    pub fn look(&mut self, u: &[f64], purpose: Purpose) -> Outlook {
        let is_recorded = purpose != Purpose::Glance;
        if self.epoch == u16::MAX {
            self.records.fill_with(Record::default);
            self.epoch = DEPTH as u16;
        }
        let rounded = self.sketch.round(u);
        self.noise = self.noise.max(rounded.error + STORAGE_ERROR);
        let mut overlaps = vec![dot(u, u)];
        overlaps.extend(self.past.iter().map(|past| dot(&past.direction, u)));
        let mut blends = vec![[self.blend(&overlaps, DEPTH, DEPTH); DEPTH + 1]; DEPTH + 1];
        for (first, row) in blends.iter_mut().enumerate().take(self.past.len()) {
            row.fill(self.blend(&overlaps, first, DEPTH));
            for second in (first + 1..self.past.len()).filter(|_| purpose == Purpose::Foresee) {
                row[second] = self.blend(&overlaps, first, second);
            }
        }
        let outlook =
            Outlook { rounded, blends, epoch: self.epoch, is_recorded, total: dense::sum(u) };
        if is_recorded {
            self.past.truncate(DEPTH - 1);
            self.past.push_front(Past { direction: u.to_vec(), overlaps });
            self.epoch += 1;
        }
        outlook
    }

    /// Regresses u on the directions of these ages, with a trace of ridge to bound the weights.
    fn blend(&self, overlaps: &[f64], first: usize, second: usize) -> Blend {
        let of = |age: usize| {
            self.past.get(age).map_or((0.0, 0.0), |past| (past.overlaps[0], overlaps[age + 1]))
        };
        let ((p, g), (r, h)) = (of(first), of(second));
        let q = self.past.get(second).map_or(0.0, |_| self.past[first].overlaps[second - first]);
        let ridge = 1e-6;
        let determinant = (p + ridge) * (r + ridge) - q * q;
        let (a, b) =
            ((g * (r + ridge) - h * q) / determinant, (h * (p + ridge) - g * q) / determinant);
        let square = overlaps[0] - 2.0 * (a * g + b * h) + a * a * p + 2.0 * a * b * q + b * b * r;
        let size = 1.0 + a.abs() + b.abs();
        Blend {
            weights: [a, b],
            rest: (square.max(0.0) + 1e-12 * size * size).sqrt(),
            noise: size * self.noise,
        }
    }

    /// Upper bounds from the records alone, as fractions of `Sketch::norm_about`.
    pub fn foresee(&self, u: &Outlook, columns: &[u32], out: &mut [f64]) {
        for (out, &j) in out.iter_mut().zip(columns) {
            let (record, error) = (&self.records[j as usize], self.sketch.error(j as usize));
            let ((latest, first), (earlier, second)) = (record.get(LATEST), record.get(EARLIER));
            let Blend { weights, rest, noise } = u.blends[u.age(first)][u.age(second)];
            let estimate = weights[0] * latest + weights[1] * earlier;
            *out = estimate.abs() + error + rest + (1.0 + error) * noise + u.rounded.centre_error;
        }
    }

    /// Upper bounds from the sketch alone.
    pub fn skim(&self, u: &Outlook, columns: &[u32], out: &mut [f64]) {
        self.sketch.estimate(columns, &u.rounded, out);
        for (out, &j) in out.iter_mut().zip(columns) {
            let error = self.sketch.error(j as usize);
            *out = out.abs() + error + (1.0 + error) * self.noise + u.rounded.centre_error;
        }
    }

    /// The closest bounds, from the sketch and the records.
    pub fn read(&self, u: &Outlook, columns: &[u32], out: &mut [f64]) {
        self.sketch.estimate(columns, &u.rounded, out);
        for (out, &j) in out.iter_mut().zip(columns) {
            let record = &self.records[j as usize];
            if u.is_recorded {
                record.set(EARLIER, record.get(LATEST));
                record.set(LATEST, (*out, u.epoch + 1));
            }
            let (estimate, error) = self.corrected(u, j as usize, *out);
            *out = estimate.abs() + error + u.rounded.centre_error;
        }
    }

    /// `yᵀu` and its largest error, given `qᵀu`.
    #[inline(always)]
    fn corrected(&self, u: &Outlook, column: usize, sketched: f64) -> (f64, f64) {
        let ((correction, epoch), error) =
            (self.records[column].get(CORRECTION), self.sketch.error(column));
        let Blend { weights, rest, noise } = u.blends[u.age(epoch)][DEPTH];
        (sketched + weights[0] * correction, error * rest + (1.0 + error) * noise)
    }

    /// A lower bound on `|(x − centre)ᵀu|`, for a column just read at a recorded u.
    pub fn least(&self, u: &Outlook, column: usize, centre: f64) -> f64 {
        let (estimate, error) = self.corrected(u, column, self.records[column].get(LATEST).0);
        let (own_centre, norm) = self.sketch.extent(column);
        ((norm * estimate + (own_centre - centre) * u.total).abs() - norm * error).max(0.0)
    }

    /// Notes the exact `(x − centre)ᵀu`, for a column just read at a recorded u.
    pub fn correct(&self, u: &Outlook, column: usize, centre: f64, product: f64) {
        let ((own_centre, norm), record) = (self.sketch.extent(column), &self.records[column]);
        if norm > 0.0 && product.is_finite() {
            let exact = (product - (own_centre - centre) * u.total) / norm;
            record.set(CORRECTION, (exact - record.get(LATEST).0, u.epoch + 1));
        }
    }
}
