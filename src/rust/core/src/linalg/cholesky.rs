//! A Cholesky factor of `G + diag(ridge)` that follows variables as they enter and leave.
//!
//! A variable that leaves vacates its slot, whose row and column become the identity's;
//! slots are packed when enough are vacant. The diagonal is inflated by a trace, so
//! dependent columns factor too. The step along their null direction is then very long,
//! and the caller cuts it short.

use super::symmetric::{add_outer_product, factor_in_place, FACTORED_PANEL};
use super::triangular;
use crate::error::try_matrix;
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::linalg::cholesky::llt;
use faer::reborrow::ReborrowMut;
use faer::{Mat, MatRef};

const VACANT: usize = usize::MAX;
/// The share by which the diagonal is inflated: above its rounding error, and below any tolerance.
const LEAST_DAMPING: f64 = 1e-12;

/// Work on the factor counts for this much less when threads are considered: once another core
/// has read it, the next update must take every line of it back.
const SHARING_PENALTY: usize = 80;

#[derive(Clone, Default)]
pub struct Cholesky {
    /// The variable in each slot.
    variables: Vec<usize>,
    slots: Vec<usize>,
    /// Column `s` of G, from slot 0 to slot `s`.
    gram: Vec<Vec<f64>>,
    lower: Option<Mat<f64>>,
    vacancies: usize,
    extra_damping: f64,
}

impl Cholesky {
    /// The variable in each slot, or `None` where it is vacant.
    pub fn occupants(&self) -> impl ExactSizeIterator<Item = Option<usize>> + '_ {
        self.variables.iter().map(|&v| (v != VACANT).then_some(v))
    }

    pub fn contains(&self, variable: usize) -> bool {
        self.slots.get(variable).is_some_and(|&slot| slot != VACANT)
    }

    /// Inflates the diagonal by at least this fraction, for a G with errors of that size.
    pub fn damp(&mut self, fraction: f64) {
        self.extra_damping = self.extra_damping.max(fraction);
    }

    /// Empties the factor, keeping its memory.
    pub fn clear(&mut self) {
        *self = Self { lower: self.lower.take(), ..Self::default() };
    }

    /// Appends variables, each with its column of G up to and including itself.
    pub fn extend(
        &mut self,
        runtime: &Runtime,
        variables: &[usize],
        columns: Vec<Vec<f64>>,
        ridge: &dyn Fn(usize) -> f64,
    ) -> Result<()> {
        let first = self.variables.len();
        for &variable in variables {
            self.slots.resize(self.slots.len().max(variable + 1), VACANT);
            self.slots[variable] = self.variables.len();
            self.variables.push(variable);
        }
        self.gram.extend(columns);
        self.factor_from(runtime, first, ridge)
    }

    /// Factors G again, with another ridge.
    pub fn refactor(&mut self, runtime: &Runtime, ridge: &dyn Fn(usize) -> f64) -> Result<()> {
        self.pack();
        self.factor_from(runtime, 0, ridge)
    }

    /// Works in panels, so that an interrupt is never far off.
    fn factor_from(
        &mut self,
        runtime: &Runtime,
        mut first: usize,
        ridge: &dyn Fn(usize) -> f64,
    ) -> Result<()> {
        let size = self.variables.len();
        self.reserve(size)?;
        while first < size {
            runtime.check()?;
            let end = size.min(first + FACTORED_PANEL * if first == 0 { 8 } else { 1 });
            if self.factor_panel(runtime, first, end, ridge)? {
                first = end;
            } else if self.extra_damping < 1.0 {
                self.extra_damping = 100.0 * (self.extra_damping + LEAST_DAMPING);
                return self.refactor(runtime, ridge);
            } else {
                return Err(Error::NoCurvature);
            }
        }
        Ok(())
    }

    fn reserve(&mut self, size: usize) -> Result<()> {
        let capacity = self.lower.as_ref().map_or(0, Mat::nrows);
        if size > capacity {
            // An odd number of cache lines per column keeps rows from sharing cache sets.
            let wanted = (size + (size / 2).min(512)).next_multiple_of(16) + 8;
            let mut larger = try_matrix(wanted, wanted)?;
            if let Some(old) = &self.lower {
                larger.get_mut(..capacity, ..capacity).copy_from_triangular_lower(old);
            }
            self.lower = Some(larger);
        }
        Ok(())
    }

    /// `L₂₁ᵀ = L₁₁⁻¹·G₁₂`, then `L₂₂` from the Schur complement.
    fn factor_panel(
        &mut self,
        runtime: &Runtime,
        first: usize,
        end: usize,
        ridge: &dyn Fn(usize) -> f64,
    ) -> Result<bool> {
        let lower = self.lower.as_mut().expect("space was reserved");
        let (known, _, mut rows, mut corner) =
            lower.get_mut(..end, ..end).split_at_mut(first, first);
        let columns = &self.gram[first..end];
        for (c, column) in columns.iter().enumerate() {
            for (r, &value) in column[first..].iter().enumerate() {
                corner[(c, r)] = value;
            }
            let diagonal = column[first + c].max(1e-300) + ridge(self.variables[first + c]);
            corner[(c, c)] = diagonal * (1.0 + LEAST_DAMPING + self.extra_damping);
        }
        if first > 0 {
            let mut cross: Vec<f64> = columns.iter().flat_map(|g| &g[..first]).copied().collect();
            let known = known.as_ref();
            let work = first * first * columns.len() / SHARING_PENALTY;
            let width = columns.len().div_ceil(2).clamp(2, 64);
            let pieces = cross.chunks_mut(first * width);
            runtime.for_each(work, pieces, |piece| triangular::forward(known, piece));
            runtime.check()?;
            rows.copy_from(MatRef::from_row_major_slice(&cross, columns.len(), first));
            add_outer_product(corner.rb_mut(), rows.as_ref(), -1.0);
        }
        Ok(factor_in_place(corner))
    }

    /// Removes all but these `variables`.
    pub fn keep_only(&mut self, variables: &[usize]) {
        let mut leaves = vec![true; self.slots.len()];
        variables.iter().filter(|&&v| self.contains(v)).for_each(|&v| leaves[v] = false);
        self.remove(&self.occupants().flatten().filter(|&v| leaves[v]).collect::<Vec<_>>());
    }

    /// The rest of the factor absorbs the leaving columns, by one update of their rank.
    pub fn remove(&mut self, variables: &[usize]) {
        let take = |&variable: &usize| std::mem::replace(&mut self.slots[variable], VACANT);
        let slots: Vec<usize> = variables.iter().map(take).collect();
        let (Some(lower), Some(&first)) = (&mut self.lower, slots.iter().min()) else { return };
        let size = self.variables.len();
        let mut columns = Mat::zeros(size - first, slots.len());
        slots.iter().for_each(|&slot| lower.get_mut(slot, ..slot).fill(0.0));
        for (c, &slot) in slots.iter().enumerate() {
            let below = &mut lower.col_as_slice_mut(slot)[slot + 1..size];
            columns.col_as_slice_mut(c)[slot + 1 - first..].copy_from_slice(below);
            below.fill(0.0);
            lower[(slot, slot)] = 1.0;
            self.variables[slot] = VACANT;
        }
        let mut ones = vec![1.0; slots.len()];
        let ones = faer::ColMut::from_slice_mut(&mut ones).as_diagonal_mut();
        // Adding to a positive definite matrix cannot fail.
        let _ = llt::update::rank_r_update_clobber(
            lower.get_mut(first..size, first..size),
            columns.as_mut(),
            ones,
        );
        self.vacancies += slots.len();
        while self.variables.last() == Some(&VACANT) {
            self.variables.pop();
            self.gram.pop();
            self.vacancies -= 1;
        }
        if self.vacancies > 8 + self.variables.len() / 12 {
            self.pack();
        }
    }

    fn pack(&mut self) {
        let (Some(lower), true) = (&mut self.lower, self.vacancies > 0) else {
            return;
        };
        let kept: Vec<usize> =
            (0..self.variables.len()).filter(|&s| self.variables[s] != VACANT).collect();
        let runs: Vec<&[usize]> = kept.chunk_by(|a, b| a + 1 == *b).collect();
        let mut moved = Vec::new();
        for (new, &old) in kept.iter().enumerate() {
            let source = lower.col_as_slice(old);
            self.gram.swap(new, old);
            let column = &mut self.gram[new];
            let mut filled = 0;
            moved.clear();
            for run in &runs {
                let start = run[0];
                let end = run[0] + run.len();
                moved.extend_from_slice(&source[start.max(old).min(end)..end]);
                if start <= old {
                    column.copy_within(start..end.min(old + 1), filled);
                    filled += run.len();
                }
            }
            lower.col_as_slice_mut(new)[new..kept.len()].copy_from_slice(&moved);
            column.truncate(new + 1);
            self.variables[new] = self.variables[old];
            self.slots[self.variables[new]] = new;
        }
        self.variables.truncate(kept.len());
        self.gram.truncate(kept.len());
        self.vacancies = 0;
    }

    /// Solves in place on a vector indexed by variable. Entries not in the factor are untouched.
    pub fn solve(&self, vector: &mut [f64]) {
        let Some(lower) = &self.lower else { return };
        let mut packed: Vec<f64> = self.occupants().map(|v| v.map_or(0.0, |v| vector[v])).collect();
        triangular::solve(lower.get(..packed.len(), ..packed.len()), &mut packed);
        for (variable, value) in self.occupants().zip(packed) {
            if let Some(variable) = variable {
                vector[variable] = value;
            }
        }
    }
}
