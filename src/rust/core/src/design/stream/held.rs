//! The columns of a stream that are held in memory. Each keeps its index in x.

use super::encoding::Missing;
use super::files::Files;
use super::genotype::CallMatrix;
use crate::design::{products_of_matrix, Column, Matrix, Transform};
use crate::error::try_filled;
use crate::kernels::sparse::Entries;
use crate::runtime::Runtime;
use crate::Result;

const ABSENT: u32 = u32::MAX;

pub struct HeldColumns {
    /// Where each column of x is among the `calls`, and after them the `doubles`.
    positions: Vec<u32>,
    calls: CallMatrix,
    doubles: Vec<f64>,
}

impl HeldColumns {
    pub fn read(runtime: &Runtime, files: &Files, columns: &[u32]) -> Result<Self> {
        let (calls, others): (Vec<u32>, Vec<u32>) =
            columns.iter().partition(|&&j| files.is_calls(j));
        let mut positions = try_filled(ABSENT, files.columns())?;
        calls
            .iter()
            .chain(&others)
            .zip(0..)
            .for_each(|(&j, position)| positions[j as usize] = position);
        let mut doubles = try_filled(0.0, files.rows() * others.len())?;
        files.read_columns(runtime, &others, Missing::Mean, &mut doubles)?;
        Ok(Self {
            positions,
            calls: CallMatrix::read(runtime, files, &calls, files.chosen_rows)?,
            doubles,
        })
    }
}

impl Matrix for HeldColumns {
    fn rows(&self) -> usize {
        self.calls.rows()
    }

    fn columns(&self) -> usize {
        self.positions.len()
    }

    fn column(&self, index: usize) -> Column<'_> {
        let position = self.positions[index];
        let rows = self.rows();
        match (position as usize).checked_sub(self.calls.columns()) {
            _ if position == ABSENT => Column::Sparse(Entries { rows: &[], values: &[] }),
            Some(position) => Column::Dense(&self.doubles[position * rows..][..rows]),
            None => self.calls.column(position as usize),
        }
    }

    fn entries(&self) -> usize {
        self.doubles.len() + self.calls.entries()
    }

    fn is_dense(&self) -> bool {
        true
    }

    fn products(&self, columns: &[u32], transforms: &[Transform], v: &[f64], _: f64) -> Vec<f64> {
        products_of_matrix(self, columns, transforms, v)
    }
}
