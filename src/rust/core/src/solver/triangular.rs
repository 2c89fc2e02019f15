//! Solves with a lower triangular L, for one or two right-hand sides.
//!
//! These are bound by memory, where a general routine that packs or recurses loses half.

use crate::design::{self, Column, Predictor};
use crate::kernels::dense::{self, Centred};
use crate::runtime::Runtime;
use faer::MatRef;

const PANEL: usize = 4;
const BLOCK: usize = 192;

/// The columns from `first` on, below row `below`.
fn panel<'m, const C: usize>(
    lower: MatRef<'m, f64>,
    first: usize,
    below: usize,
) -> [Centred<'m>; C] {
    std::array::from_fn(|c| {
        let column = lower.col(first + c).try_as_col_major().expect("L is column-major");
        (&column.as_slice()[below..], 0.0)
    })
}

/// `rhs ← L⁻¹·rhs`, for vectors stored one after another. Leading zeros cost nothing.
pub fn forward(lower: MatRef<f64>, rhs: &mut [f64]) {
    let size = lower.nrows();
    for first in (0..size).step_by(PANEL) {
        let end = size.min(first + PANEL);
        let columns = (end < size).then(|| panel::<PANEL>(lower, first, end));
        for x in rhs.chunks_exact_mut(size) {
            for j in first..end {
                x[j] = (first..j).fold(x[j], |sum, k| sum - lower[(j, k)] * x[k]) / lower[(j, j)];
            }
            if let Some(columns) = &columns {
                let multiples = std::array::from_fn(|c| -x[first + c]);
                if multiples != [0.0; PANEL] {
                    dense::add_columns(&mut x[end..], columns, &multiples);
                }
            }
        }
    }
}

/// `rhs ← L⁻ᵀ·rhs`.
fn backward(lower: MatRef<f64>, x: &mut [f64]) {
    let size = lower.nrows();
    for first in (0..size).step_by(PANEL).rev() {
        let end = size.min(first + PANEL);
        let mut sums = [[0.0]; PANEL];
        if end < size {
            sums = dense::tile(&panel(lower, first, end), &[&x[end..]]);
        }
        for j in (first..end).rev() {
            let rest = x[j] - sums[j - first][0];
            x[j] = (j + 1..end).fold(rest, |sum, k| sum - lower[(k, j)] * x[k]) / lower[(j, j)];
        }
    }
}

/// `x ← (LLᵀ)⁻¹·x`. What lies below each diagonal block is a plain product, for threads.
pub fn solve(runtime: &Runtime, lower: MatRef<f64>, x: &mut [f64]) {
    let size = lower.nrows();
    let width = if size < 4 * BLOCK { size.max(1) } else { BLOCK };
    let blocks = (0..size).step_by(width).map(|first| (first, size.min(first + width)));
    let below = |first: usize, end: usize| -> Vec<Predictor> {
        let column = |j: usize| Column::Dense(panel::<1>(lower, j, end)[0].0);
        (first..end).map(|j| Predictor::new(column(j), 0.0, -1.0)).collect()
    };
    for (first, end) in blocks.clone() {
        let (head, tail) = x.split_at_mut(end);
        forward(lower.get(first..end, first..end), &mut head[first..]);
        if end < size {
            design::combine(runtime, &below(first, end), &head[first..], size - end, tail);
        }
    }
    for (first, end) in blocks.rev() {
        if end < size {
            let mut sums = [0.0; BLOCK];
            design::products(runtime, &below(first, end), &x[end..], size - end, &mut sums);
            dense::axpy(&mut x[first..end], 1.0, &sums);
        }
        backward(lower.get(first..end, first..end), &mut x[first..end]);
    }
}
