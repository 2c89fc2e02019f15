//! The rows' quadratic forms for least squares. Its curvatures are the fixed weights, so all λ can
//! share one factorization: `Projection` serves a lasso, and `Spectrum` a ridge.

use super::basis::Basis;
use super::columns::Columns;
use crate::error::try_matrix;
use crate::kernels::dense;
use crate::linalg::symmetric::add_outer_product;
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::{ColRef, Mat, MatRef, Side};

/// An eigendecomposition cannot be interrupted, and at this order it takes a few seconds.
const MOST_EIGENVALUES: usize = 2500;

/// With no curvature in the penalty, the leverages are the diagonal of a projection. It changes by
/// the squares of one direction for each column that joins or leaves.
pub struct Projection {
    basis: Basis,
    forms: Vec<f64>,
}

impl Projection {
    pub fn new(rows: usize) -> Self {
        Self { basis: Basis::new(), forms: vec![0.0; rows] }
    }

    /// A column of forms for each of the increasing `sets` of columns.
    pub fn forms(
        &mut self,
        runtime: &Runtime,
        z: &Columns,
        sets: &[Vec<usize>],
        weights: &[f64],
    ) -> Result<Mat<f64>> {
        if self.basis.slots.len() > 2 * self.basis.columns().count() + 64 {
            *self = Self::new(weights.len());
        }
        // With the columns in order of entry, the earlier directions end in zeros that are skipped.
        let mut columns: Vec<usize> = self.basis.columns().collect();
        let stays = |j: &usize| sets.iter().all(|set| set.binary_search(j).is_ok());
        let mut moving: Vec<usize> = columns.iter().copied().filter(|j| !stays(j)).collect();
        for set in sets {
            let new = z.absent(set, &columns);
            moving.extend(&new);
            columns.extend(new);
        }
        let cross = z.cross(runtime, &moving, &columns, weights)?;
        let (places, among_moving) = (z.places(&columns), z.places(&moving));
        let entry = |j: usize, new: usize| cross[(among_moving[new] as usize, places[j] as usize)];
        // Each change has a direction, the first set that it holds for, and a sign.
        let (mut directions, mut changes) = (Vec::new(), Vec::new());
        let mut record = |slots: &[Option<usize>], direction: ColRef<f64>, change: (usize, f64)| {
            let first = directions.len();
            directions.try_reserve(columns.len()).map_err(|_| Error::OutOfMemory(8 * first))?;
            directions.resize(first + columns.len(), 0.0);
            for (column, &value) in slots.iter().zip(direction.iter()) {
                column.inspect(|&j| directions[first + places[j] as usize] = value);
            }
            changes.push(change);
            runtime.check()
        };
        for (step, set) in sets.iter().enumerate() {
            for slot in (0..self.basis.slots.len()).rev() {
                if self.basis.slots[slot].is_some_and(|j| set.binary_search(&j).is_err()) {
                    let slots = self.basis.slots.clone();
                    record(&slots, ColRef::from_slice(&self.basis.leave(slot)), (step, -1.0))?;
                }
            }
            let held = self.basis.columns().collect::<Vec<_>>();
            let first = self.basis.slots.len();
            self.basis.join(runtime, &z.absent(set, &held), entry)?;
            for direction in self.basis.directions().get(.., first..).col_iter() {
                record(&self.basis.slots, direction, (step, 1.0))?;
            }
        }
        let share = |c: usize, step| if step < changes[c].0 { 0.0 } else { changes[c].1 };
        let shares = Mat::from_fn(changes.len(), sets.len(), share);
        let directions = MatRef::from_column_major_slice(&directions, columns.len(), changes.len());
        let mut forms = z.squares(runtime, &columns, directions, shares.as_ref())?;
        (0..sets.len())
            .for_each(|step| dense::axpy(forms.col_as_slice_mut(step), 1.0, &self.forms));
        self.forms.copy_from_slice(forms.col_as_slice(sets.len() - 1));
        Ok(forms)
    }
}

/// For a ridge, one eigendecomposition makes `ZᵀCZ` and P diagonal together. Along each of its
/// directions, P has a `share` of their sum.
pub struct Spectrum {
    columns: Vec<usize>,
    directions: Mat<f64>,
    shares: Vec<f64>,
}

impl Spectrum {
    /// Returns `None` if there are no columns, or too many.
    pub fn new(
        runtime: &Runtime,
        z: &Columns,
        columns: &[usize],
        ridge: &[f64],
        weights: &[f64],
    ) -> Result<Option<Self>> {
        if !(1..=MOST_EIGENVALUES).contains(&columns.len()) {
            return Ok(None);
        }
        let mut hessian = z.gram(runtime, columns, weights)?;
        ridge.iter().enumerate().for_each(|(j, ridge)| hessian[(j, j)] += ridge);
        let basis = Basis::of(runtime, &hessian)?;
        let kept = basis.columns().collect::<Vec<_>>();
        let m = basis.directions();
        let roots: Vec<f64> = kept.iter().map(|&at| ridge[at].sqrt()).collect();
        let mut penalty = try_matrix(kept.len(), kept.len())?;
        let scaled = Mat::from_fn(kept.len(), kept.len(), |d, j| m[(j, d)] * roots[j]);
        add_outer_product(penalty.as_mut(), scaled.as_ref(), 1.0);
        runtime.check()?;
        Ok(penalty.self_adjoint_eigen(Side::Lower).ok().map(|eigen| Self {
            columns: kept.iter().map(|&at| columns[at]).collect(),
            directions: m * eigen.U(),
            shares: eigen.S().column_vector().iter().copied().collect(),
        }))
    }

    /// A column of forms for each of `ratios` times the ridge.
    pub fn forms(&self, runtime: &Runtime, z: &Columns, ratios: &[f64]) -> Result<Mat<f64>> {
        let share = |d: usize, step: usize| 1.0 / (1.0 + (ratios[step] - 1.0) * self.shares[d]);
        let shares = Mat::from_fn(self.shares.len(), ratios.len(), share);
        z.squares(runtime, &self.columns, self.directions.as_ref(), shares.as_ref())
    }
}
