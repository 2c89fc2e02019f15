//! An x that is in memory.

use super::{Column, Transform};

pub trait Matrix: Sync {
    fn rows(&self) -> usize;
    fn columns(&self) -> usize;
    fn column(&self, index: usize) -> Column<'_>;
    /// The number of values stored, which is the cost of one pass.
    fn entries(&self) -> usize;

    /// Whether every column that has any values has them all.
    fn is_dense(&self) -> bool {
        self.entries() == self.rows() * self.columns()
    }

    /// `zᵀv` for each of `columns`, given `total = Σv`. One call for many keeps the loop tight.
    fn products(
        &self,
        columns: &[u32],
        transforms: &[Transform],
        v: &[f64],
        total: f64,
    ) -> Vec<f64> {
        let product =
            |&j: &u32| transforms[j as usize].apply(self.column(j as usize)).dot(v, total);
        columns.iter().map(product).collect()
    }
}
