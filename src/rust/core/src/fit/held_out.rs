//! The rows that a fold holds out: compact copies of them, and a path's predictions there.

use crate::certify::Coefficients;
use crate::design::{Column, Matrix};
use crate::error::{try_filled, try_reserve};
use crate::kernels::sparse::Entries;
use crate::kernels::{dense, kernel};
use crate::runtime::Runtime;
use crate::Result;
use std::ops::Range;

/// The entries that are copied at a time, which stay in the cache, and the fewest for each column.
const CACHED_ENTRIES: usize = 1 << 16;
const LEAST_PER_COLUMN: usize = 32;
/// The same for their predictions, at all the λ.
const CACHED_PREDICTIONS: usize = 1 << 18;
/// A dense copy is padded with zeros to a multiple of this.
const LANES: usize = 8;

/// Some rows of some columns. A sparse column stays sparse.
pub struct Excerpt {
    height: usize,
    entries: usize,
    values: Vec<f64>,
    rows: Vec<i32>,
    /// For each column, the place of its values, and of its first row if it is sparse.
    places: Vec<(Range<usize>, Option<usize>)>,
}

impl Excerpt {
    /// `chosen` is increasing, and not empty.
    pub fn new(x: &dyn Matrix, columns: &[u32], chosen: &[u32]) -> Result<Self> {
        let count = chosen.len();
        let span = chosen[0] as usize..chosen[chosen.len() - 1] as usize + 1;
        let mut positions = try_filled(-1, span.len())?;
        chosen.iter().zip(0..).for_each(|(&row, at)| positions[row as usize - span.start] = at);
        let (mut values, mut rows, mut places) = (Vec::new(), Vec::new(), Vec::new());
        try_reserve(&mut values, stored(x, columns) / x.rows() * count + LANES * columns.len())?;
        for column in columns.iter().map(|&j| x.column(j as usize)) {
            let (first, first_row) = (values.len(), rows.len());
            match column {
                Column::Dense(x) => values.extend(chosen.iter().map(|&row| x[row as usize])),
                Column::Calls(x) => values.extend(chosen.iter().map(|&row| x.at(row as usize))),
                Column::Sparse(x) => {
                    for (row, value) in x.within(span.clone()).iter() {
                        if positions[row - span.start] >= 0 {
                            rows.push(positions[row - span.start]);
                            values.push(value);
                        }
                    }
                    places.push((first..values.len(), Some(first_row)));
                    continue;
                }
            }
            values.resize(first + count.next_multiple_of(LANES), 0.0);
            places.push((first..first + count, None));
        }
        let entries = places.iter().map(|place| place.0.len()).sum();
        Ok(Self { height: count, entries, values, rows, places })
    }

    /// `out += Xβ`, where column j of X is at `slots[j]`, and `out` is padded as a column is.
    fn add_product(&self, slots: &[u32], beta: Column, out: &mut [f64]) {
        let mut terms = Vec::with_capacity(beta.values().len());
        for (at, &b) in beta.values().iter().enumerate() {
            let slot = slots[beta.row_at(at)] as usize;
            match self.column(slot) {
                Column::Sparse(x) => x.add_to(out, b),
                _ => terms.push((self.places[slot].0.start, b)),
            }
        }
        if !terms.is_empty() {
            let (long, rest) = out.split_at_mut(out.len() / (4 * LANES) * (4 * LANES));
            add_runs::<{ 4 * LANES }>(&self.values, &terms, long);
            add_runs::<LANES>(&self.values[long.len()..], &terms, rest);
        }
    }
}

impl Matrix for Excerpt {
    fn rows(&self) -> usize {
        self.height
    }

    fn columns(&self) -> usize {
        self.places.len()
    }

    #[inline(always)]
    fn column(&self, index: usize) -> Column<'_> {
        let (range, first_row) = &self.places[index];
        let values = &self.values[range.clone()];
        match *first_row {
            Some(at) => Column::Sparse(Entries { rows: &self.rows[at..][..values.len()], values }),
            None => Column::Dense(values),
        }
    }

    fn entries(&self) -> usize {
        self.entries
    }
}

fn stored(x: &dyn Matrix, columns: &[u32]) -> usize {
    columns.iter().map(|&j| x.column(j as usize).values().len()).sum()
}

kernel! {
    /// `out += Σ b·values[first..]` over the `terms`, with `N` rows held in registers.
    fn add_runs<const N: usize>(simd, values: &[f64], terms: &[(usize, f64)], out: &mut [f64]) {
        for (run, out) in out.as_chunks_mut::<N>().0.iter_mut().enumerate() {
            let mut sums = *out;
            for &(first, b) in terms {
                let x = S::as_simd_f64s(&values[first + N * run..][..N]).0;
                for (sum, &x) in S::as_mut_simd_f64s(&mut sums).0.iter_mut().zip(x) {
                    *sum = simd.mul_add_e_f64s(x, simd.splat_f64s(b), *sum);
                }
            }
            *out = sums;
        }
    }
}

impl Coefficients<'_> {
    /// Writes `a + Xβ` on the increasing `rows` into zeros, as an array of rows by responses by
    /// λ. With `mixing`, the last are its columns, which hold the shares of the path's solutions.
    pub fn predict_rows(
        &self,
        runtime: &Runtime,
        x: &dyn Matrix,
        rows: &[u32],
        mixing: Option<&dyn Matrix>,
        out: &mut [f64],
    ) -> Result<()> {
        let responses = self.matrices.len();
        let beta = |at: usize| self.matrices[at % responses].column(at / responses);
        let mut slots = try_filled(0, x.columns())?;
        for beta in (0..self.intercepts.len()).map(beta) {
            (0..beta.values().len()).for_each(|at| slots[beta.row_at(at)] = 1);
        }
        let columns: Vec<u32> =
            (0..x.columns() as u32).filter(|&j| slots[j as usize] > 0).collect();
        columns.iter().zip(0..).for_each(|(&j, slot)| slots[j as usize] = slot);
        let per_row = stored(x, &columns) / x.rows() + 1;
        let height = (CACHED_ENTRIES.max(LEAST_PER_COLUMN * columns.len()) / per_row)
            .min(CACHED_PREDICTIONS / self.intercepts.len().max(1))
            .clamp(4 * LANES, CACHED_ENTRIES / LEAST_PER_COLUMN);
        let pieces = rows.len().div_ceil(height).max(1).next_multiple_of(2);
        let height = (rows.len() / pieces + 1).next_multiple_of(4 * LANES);
        let mut pieces: Vec<_> = rows.chunks(height).map(|rows| (rows, Vec::new())).collect();
        for out in out.chunks_mut(rows.len().max(1)) {
            pieces
                .iter_mut()
                .zip(out.chunks_mut(height))
                .for_each(|(piece, run)| piece.1.push(run));
        }
        let predict = |(rows, mut runs): (&[u32], Vec<&mut [f64]>)| {
            let excerpt = Excerpt::new(x, &columns, rows)?;
            let padded = rows.len().next_multiple_of(LANES);
            let mut etas = try_filled(0.0, padded * self.intercepts.len())?;
            for (at, eta) in etas.chunks_mut(padded).enumerate() {
                excerpt.add_product(&slots, beta(at), eta);
                eta.iter_mut().for_each(|eta| *eta += self.intercepts[at]);
            }
            for (at, run) in runs.iter_mut().enumerate() {
                let Some(shares) = mixing.map(|mixing| mixing.column(at / responses)) else {
                    run.copy_from_slice(&etas[at * padded..][..rows.len()]);
                    continue;
                };
                for (entry, &share) in shares.values().iter().enumerate() {
                    let solution = shares.row_at(entry) * responses + at % responses;
                    dense::axpy(run, share, &etas[solution * padded..][..rows.len()]);
                }
            }
            Ok(())
        };
        // Threads are started for each call, which only long work repays.
        let work = rows.len() * per_row * self.intercepts.len() / 200;
        runtime.map(work, pieces.into_iter(), predict)?.into_iter().collect()
    }
}
