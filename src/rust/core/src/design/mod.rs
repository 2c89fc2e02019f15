//! The matrix of predictors, and the operations on it.
//!
//! A `Matrix` is in memory and lends each column in its own encoding. Products, linear predictors
//! and Gram matrices are then taken on lists of standardized columns, or `Predictor`s. A `Stream`
//! is dear to read: it holds chosen columns as a `Matrix`, and makes whole passes.

mod calls;
mod column;
mod combine;
mod gram;
mod groups;
mod matrices;
mod packed;
mod predictor;
mod products;
mod recoded;
mod rows;
mod sketch;
mod standardized;
pub mod stream;
#[cfg(test)]
mod tests;

use calls::products_of_matrix;
pub use calls::Calls;
pub use column::Column;
pub use combine::combine;
pub use gram::weighted_gram;
pub use groups::Groups;
pub use matrices::{DenseMatrix, SparseMatrix};
pub use packed::{Packed, PACKING_COST};
pub use predictor::{Codes, Predictor, Values};
pub use products::{cost, power_iteration, products};
pub use recoded::Recoded;
pub use sketch::{RoundedVector, Sketch};
pub use standardized::{Scaling, Standardized, Transform};
pub use stream::Stream;

#[derive(Clone, Copy)]
pub enum Design<'a> {
    InMemory(&'a dyn Matrix),
    Streamed(&'a dyn Stream),
}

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
