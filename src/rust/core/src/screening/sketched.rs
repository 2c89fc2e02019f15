//! Bounds on products with the residual, from the 8-bit sketch.
//!
//! Write a column of norm 1 as `y = q + e`, its sketch and that sketch's error. Then `yᵀu` is
//! within `‖e‖` of `qᵀu`. An exact product at an earlier direction u₀ reveals `eᵀu₀`. If
//! `u = c·u₀ + rest`, then `yᵀu` is within `‖e‖‖rest‖` of `qᵀu + c·eᵀu₀`, which is far closer.

use crate::design::{RoundedVector, Sketch};
use crate::error::try_reserve;
use crate::kernels::dense::{self, dot};
use crate::Result;
use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// How many past directions are kept. The residual has turned too far from any older one.
const DEPTH: usize = 24;
/// Covers storing products and the sketch's own scales in single precision.
pub const STORAGE_ERROR: f64 = 1e-6;

/// The bounds for one response.
pub struct SketchBounds<'a> {
    sketch: &'a Sketch,
    /// For each column, the number of u₀ and the bits of `eᵀu₀`. One thread at a time has a column,
    /// so the atomics only spare the threads from splitting the list among them.
    revealed: Vec<AtomicU64>,
    /// The present direction and the past ones, the newest first. Its number is `count`.
    past: VecDeque<Vec<f64>>,
    count: u32,
    /// The present u, rounded, and its sum.
    present: Option<(RoundedVector, f64)>,
    /// `(c, ‖rest‖)` for each past direction, and then for none.
    projections: Vec<(f64, f64)>,
    /// The largest error in any product so far, from rounding its direction.
    noise: f64,
}

impl<'a> SketchBounds<'a> {
    pub fn new(sketch: &'a Sketch, columns: usize) -> Result<Self> {
        let mut revealed = Vec::new();
        try_reserve(&mut revealed, columns)?;
        revealed.resize_with(columns, AtomicU64::default);
        let (past, count) = (VecDeque::new(), DEPTH as u32);
        Ok(Self {
            sketch,
            revealed,
            past,
            count,
            present: None,
            projections: Vec::new(),
            noise: 0.0,
        })
    }

    /// Makes `u`, of norm at most 1, the present direction.
    pub fn turn_to(&mut self, u: &[f64]) {
        if !self.revealed.is_empty() {
            self.past.truncate(DEPTH - 1);
            self.past.push_front(u.to_vec());
        }
        self.count += 1;
        let (rounded, square) = (self.sketch.round(u), dot(u, u));
        self.noise = self.noise.max(rounded.error + STORAGE_ERROR);
        self.present = Some((rounded, dense::sum(u)));
        let project = |past: &Vec<f64>| {
            let (own, overlap) = (dot(past, past), dot(past, u));
            // The trace of ridge bounds c where a response's residual was nearly 0.
            let c = overlap / (own + STORAGE_ERROR);
            let rest = (square - 2.0 * c * overlap + c * c * own).max(0.0).sqrt();
            (c, rest + STORAGE_ERROR * (1.0 + c.abs()))
        };
        self.projections = self.past.iter().map(project).chain([(0.0, square.sqrt())]).collect();
    }

    /// Writes `qᵀu` for each column, and returns u.
    fn estimate(&self, columns: &[u32], out: &mut [f64]) -> &(RoundedVector, f64) {
        let present = self.present.as_ref().expect("`turn_to` comes first");
        self.sketch.estimate(columns, &present.0, out);
        present
    }

    /// Upper bounds from the sketch alone, as fractions of `Sketch::norm_about`.
    pub fn plain(&self, columns: &[u32], out: &mut [f64]) {
        let centre_error = self.estimate(columns, out).0.centre_error;
        for (out, &j) in out.iter_mut().zip(columns) {
            let error = self.sketch.error(j as usize);
            *out = out.abs() + error + (1.0 + error) * self.noise + centre_error;
        }
    }

    /// Closer bounds, from what exact products have revealed.
    pub fn corrected(&self, columns: &[u32], out: &mut [f64]) {
        let centre_error = self.estimate(columns, out).0.centre_error;
        for (out, &j) in out.iter_mut().zip(columns) {
            let (record, error) =
                (self.revealed[j as usize].load(Relaxed), self.sketch.error(j as usize));
            let age = (self.count - (record >> 32) as u32) as usize;
            let (c, rest) = self.projections[age.min(self.past.len())];
            let noise = (1.0 + error) * (1.0 + c.abs()) * self.noise;
            *out = (*out + c * f64::from(f32::from_bits(record as u32))).abs()
                + error * rest
                + noise
                + centre_error;
        }
    }

    /// Notes each column's `exact` centre and product `(x − centre)ᵀu`.
    pub fn reveal(&self, columns: &[u32], exact: impl Iterator<Item = (f64, f64)>) {
        if self.revealed.is_empty() {
            return;
        }
        let mut sketched = vec![0.0; columns.len()];
        let total = self.estimate(columns, &mut sketched).1;
        for ((&j, sketched), (centre, product)) in columns.iter().zip(sketched).zip(exact) {
            let (own_centre, norm) = self.sketch.extent(j as usize);
            let error = (product - (own_centre - centre) * total) / norm - sketched;
            if error.is_finite() {
                let record = u64::from(self.count) << 32 | u64::from((error as f32).to_bits());
                self.revealed[j as usize].store(record, Relaxed);
            }
        }
    }
}
