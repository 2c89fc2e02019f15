//! The sweep operator: a symmetric matrix G, swept on a set A of its variables, is
//!
//! `T_AA = −G_AA⁻¹`, `T_IA = G_IA·G_AA⁻¹` and `T_II = G_II − G_IA·G_AA⁻¹·G_AI`.
//!
//! Sweeping a variable in or out changes T by rank one. Those changes wait in a list and are
//! then made together, so each costs a share of a matrix product, not a trip through memory.

use super::add_product;
use crate::error::try_matrix;
use crate::kernels::dense;
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};

/// The columns stored together, and the changes made together: enough for a fast matrix product.
const PANEL: usize = 64;
const MOST_WAITING: usize = 64;
/// The sums that a product is split into, for threads.
const PARTS: usize = 4;

#[derive(Default)]
pub struct SweptMatrix {
    pub is_swept: Vec<bool>,
    /// Panel k holds `PANEL` columns, from row and column `k·PANEL` on.
    panels: Vec<Mat<f64>>,
    capacity: usize,
    /// T is the panels less `Σ c·cᵀ/pivot`, over the first columns c of `waiting`.
    waiting: Option<Mat<f64>>,
    pivots: Vec<f64>,
}

impl SweptMatrix {
    pub fn size(&self) -> usize {
        self.is_swept.len()
    }

    fn reserve(&mut self, runtime: &Runtime, size: usize) -> Result<()> {
        if size <= self.capacity {
            return Ok(());
        }
        self.flush(runtime)?;
        self.capacity = (size + (size / 3).min(512)).next_multiple_of(PANEL);
        // An odd number of cache lines per column keeps rows from sharing cache sets.
        let rows = self.capacity + 8;
        for panel in 0..self.capacity / PANEL {
            let mut larger = try_matrix(rows - panel * PANEL, PANEL)?;
            match self.panels.get_mut(panel) {
                Some(old) => {
                    larger.get_mut(..old.nrows(), ..).copy_from(&*old);
                    *old = larger;
                }
                None => self.panels.push(larger),
            }
        }
        self.waiting = Some(try_matrix(rows, MOST_WAITING)?);
        Ok(())
    }

    /// Appends unswept variables, each with its column of G up to and including itself.
    pub fn extend(&mut self, runtime: &Runtime, columns: &[Vec<f64>]) -> Result<()> {
        let (old, count) = (self.size(), columns.len());
        self.reserve(runtime, old + count)?;
        let mut cross = Mat::from_fn(old, count, |i, c| columns[c][i]);
        let on_swept = self.sweep_columns(runtime, &mut cross)?;
        let mut corner = Mat::from_fn(count, count, |r, c| columns[r.max(c)][old + r.min(c)]);
        add_product(corner.as_mut(), on_swept.transpose(), cross.as_ref(), -1.0);
        self.is_swept.resize(old + count, false);
        let entry = |new: usize, other: usize| match other.checked_sub(old) {
            None => cross[(other, new - old)],
            Some(other) => corner[(other.max(new - old), other.min(new - old))],
        };
        for j in 0..old + count {
            let first = j / PANEL * PANEL;
            let column = self.panels[j / PANEL].col_as_slice_mut(j % PANEL);
            for i in if j < old { old } else { first }..old + count {
                column[i - first] = entry(i.max(j), i.min(j));
            }
        }
        Ok(())
    }

    /// Does to B what the sweeps did to G's own columns: `B_A ← G_AA⁻¹·B_A`, and
    /// `B_I ← B_I − G_IA·G_AA⁻¹·B_A`. Returns the old B, with 0 for `B_I`.
    pub fn sweep_columns(&self, runtime: &Runtime, b: &mut Mat<f64>) -> Result<Mat<f64>> {
        let (size, count) = (self.size(), b.ncols());
        let x = Mat::from_fn(size, count, |i, c| match self.is_swept[i] {
            true => std::mem::take(&mut b[(i, c)]),
            false => 0.0,
        });
        let panels = &self.panels[..size.div_ceil(PANEL)];
        let parts = runtime.map(size * size * (4 + count) / 8, 0..PARTS, |part| {
            let mut sum = Mat::zeros(size, count);
            for (k, panel) in panels.iter().enumerate().skip(part).step_by(PARTS) {
                let first = k * PANEL;
                let end = size.min((k + 1) * PANEL);
                if count == 1 {
                    add_panel_product(
                        panel,
                        &x.col_as_slice(0)[first..],
                        &mut sum.col_as_slice_mut(0)[first..],
                    );
                    continue;
                }
                let panel = panel.get(..size - first, ..end - first);
                let below = panel.get(end - first.., ..).transpose();
                add_product(sum.get_mut(first.., ..), panel, x.get(first..end, ..), 1.0);
                add_product(sum.get_mut(first..end, ..), below, x.get(end.., ..), 1.0);
            }
            sum
        })?;
        parts.into_iter().for_each(|sum| *b -= sum);
        if let Some((waiting, scaled)) = self.changes() {
            let mut inner = Mat::zeros(self.pivots.len(), count);
            add_product(inner.as_mut(), scaled.transpose(), x.as_ref(), 1.0);
            add_product(b.as_mut(), waiting, inner.as_ref(), 1.0);
        }
        Ok(x)
    }

    /// The waiting columns, as they are and over their pivots.
    fn changes(&self) -> Option<(MatRef<'_, f64>, Mat<f64>)> {
        let waiting = self.waiting.as_ref().filter(|_| !self.pivots.is_empty())?;
        let mut scaled = Mat::zeros(self.size(), self.pivots.len());
        for (c, pivot) in self.pivots.iter().enumerate() {
            dense::write_scaled(
                scaled.col_as_slice_mut(c),
                1.0 / pivot,
                waiting.col_as_slice(c),
                0.0,
            );
        }
        Some((waiting.get(..self.size(), ..self.pivots.len()), scaled))
    }

    fn flush(&mut self, runtime: &Runtime) -> Result<()> {
        let size = self.size();
        let mut panels = std::mem::take(&mut self.panels);
        if let Some((waiting, scaled)) = self.changes() {
            let pieces = panels[..size.div_ceil(PANEL)].iter_mut().enumerate();
            runtime.for_each(size * size * self.pivots.len() / 10, pieces, |(k, panel)| {
                let first = k * PANEL;
                let end = size.min((k + 1) * PANEL);
                let left = waiting.get(first.., ..);
                let right = scaled.get(first..end, ..).transpose();
                add_product(panel.get_mut(..size - first, ..end - first), left, right, -1.0);
            });
        }
        self.panels = panels;
        self.pivots.clear();
        runtime.check()
    }

    /// Sweeps `variable` in or out, and with it the extra column `rates`. Returns the pivot,
    /// which is `T_vv` before the sweep.
    pub fn sweep(&mut self, runtime: &Runtime, variable: usize, rates: &mut [f64]) -> Result<f64> {
        if self.pivots.len() == MOST_WAITING {
            self.flush(runtime)?;
        }
        let mut column = self.take_stored(variable);
        let waiting = self.waiting.as_mut().expect("space was reserved");
        let multiples: Vec<f64> = (self.pivots.iter().enumerate())
            .map(|(c, pivot)| -waiting[(variable, c)] / pivot)
            .collect();
        dense::add_many(&mut column, &multiples, |c| waiting.col_as_slice(c));
        waiting.get_mut(variable, ..).fill(0.0);
        // With its row and column cleared, this entry makes the rank-one change fill them in.
        let sign = if self.is_swept[variable] { 1.0 } else { -1.0 };
        let pivot = std::mem::replace(&mut column[variable], sign);
        let rate = std::mem::take(&mut rates[variable]);
        dense::axpy(rates, -rate / pivot, &column);
        waiting.col_as_slice_mut(self.pivots.len())[..column.len()].copy_from_slice(&column);
        self.pivots.push(pivot);
        self.is_swept[variable] ^= true;
        Ok(pivot)
    }

    /// Returns the stored column of `variable`, and clears it and its row.
    fn take_stored(&mut self, variable: usize) -> Vec<f64> {
        let own = variable / PANEL;
        let size = self.size();
        let mut column = vec![0.0; size];
        let stored = &mut self.panels[own].col_as_slice_mut(variable % PANEL)[..size - own * PANEL];
        column[own * PANEL..].swap_with_slice(stored);
        for (k, (panel, out)) in
            self.panels[..own].iter_mut().zip(column.chunks_mut(PANEL)).enumerate()
        {
            let row = panel.row_mut(variable - k * PANEL).iter_mut();
            out.iter_mut().zip(row).for_each(|(out, entry)| *out = std::mem::take(entry));
        }
        self.panels[own].row_mut(variable % PANEL).fill(0.0);
        column
    }
}

/// `out += Px`, for P the panel and its mirror image. Each column is read from memory once.
fn add_panel_product(panel: &Mat<f64>, x: &[f64], out: &mut [f64]) {
    let width = x.len().min(PANEL);
    for first in (0..width).step_by(4) {
        let from =
            |row: usize| std::array::from_fn(|c| (&panel.col_as_slice(first + c)[row..], 0.0));
        let multiples: [f64; 4] = std::array::from_fn(|c| x.get(first + c).map_or(0.0, |x| *x));
        dense::add_columns(out, &from(0), &multiples);
        let sums = dense::tile::<4, 1>(&from(width), &[&x[width..]]);
        out[first..].iter_mut().zip(sums).for_each(|(out, [sum])| *out += sum);
    }
}
