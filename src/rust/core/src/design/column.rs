//! One raw column.

use crate::kernels::sparse::Entries;

#[derive(Clone, Copy, PartialEq)]
pub enum Column<'a> {
    Dense(&'a [f64]),
    Sparse(Entries<'a>),
}

impl<'a> Column<'a> {
    pub fn values(self) -> &'a [f64] {
        match self {
            Column::Dense(values) | Column::Sparse(Entries { values, .. }) => values,
        }
    }

    /// The row of the stored value at `position`.
    pub fn row_at(self, position: usize) -> usize {
        match self {
            Column::Dense(_) => position,
            Column::Sparse(entries) => entries.rows[position] as usize,
        }
    }
}
