//! The matrix of predictors, and the operations on it.
//!
//! A `Matrix` is in memory and lends each column in its own encoding. Products, linear predictors
//! and Gram matrices are then taken on lists of standardized columns, or `Predictor`s. A `Stream`
//! is dear to read: it holds chosen columns as a `Matrix`, and makes whole passes.

mod blocks;
mod calls;
mod column;
mod combine;
mod compacted;
mod gram;
mod groups;
mod lines;
mod matrices;
mod matrix;
mod operator;
mod packed;
mod panels;
mod predictor;
mod products;
mod recoded;
mod rounding;
mod rows;
mod sketch;
mod standardized;
pub mod stream;
#[cfg(test)]
mod tests;
mod transform;

pub use blocks::BlockProducts;
pub use calls::Calls;
pub use column::Column;
pub use combine::combine;
pub use compacted::Compacted;
pub use gram::{add_outer_square, add_row_products, cross_products, panel_width, row_cost};
pub use gram::{gram_by_rows, pairs_cost, weighted_cross, weighted_gram, write_gram_columns};
pub use groups::Groups;
pub use lines::Lines;
pub use matrices::{DenseMatrix, SparseMatrix};
pub use matrix::Matrix;
pub use operator::{CopyStore, Operator};
pub use predictor::{Predictor, Values};
pub use products::{cost, products};
use recoded::products_of_matrix;
pub use recoded::Recoded;
pub use rows::{Rows, Share};
pub use sketch::{RoundedVector, Sketch};
pub use standardized::Standardized;
pub use stream::Stream;
pub use transform::{Scaling, Transform};

#[derive(Clone, Copy)]
pub enum Design<'a> {
    InMemory(&'a dyn Matrix),
    Streamed(&'a dyn Stream),
}
