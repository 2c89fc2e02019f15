//! The matrix of predictors. A kind of matrix only has to lend out its columns.

mod column;
mod combine;
mod gram;
mod matrices;
mod packed;
mod predictor;
mod products;
mod sketch;
mod standardized;
#[cfg(test)]
mod tests;

pub use column::Column;
pub use combine::combine;
pub use gram::{add_outer_product, weighted_gram};
pub use matrices::{DenseMatrix, SparseMatrix};
pub use packed::Packed;
pub use predictor::{Codes, Predictor, Values};
pub use products::{cost, products};
pub use sketch::{RoundedVector, Sketch};
pub use standardized::{Scaling, Standardized};

pub trait Design: Sync {
    fn rows(&self) -> usize;
    fn columns(&self) -> usize;
    fn column(&self, index: usize) -> Column<'_>;
    /// The number of values stored, which is the cost of one pass.
    fn entries(&self) -> usize;

    /// `out[c] = (x − centre)ᵀv` for the column `indices[c]`, where `out[c]` comes in holding
    /// its centre and `total = Σv`. One call for many columns keeps the loop tight.
    fn centred_products(&self, indices: &[u32], v: &[f64], total: f64, out: &mut [f64]) {
        for (out, &index) in out.iter_mut().zip(indices) {
            let z = Predictor::new(self.column(index as usize), *out, 1.0);
            *out = z.dot(v, total);
        }
    }

    fn is_dense(&self) -> bool {
        self.entries() == self.rows() * self.columns()
    }
}
