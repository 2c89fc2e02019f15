//! Path predictors, which give the solver a start at each λ. Any prediction is safe, because the
//! driver certifies the point where the solver ends.

mod batch;
mod extrapolation;
mod interface;
mod krylov;
mod ridge_subspace;
mod row_space;

pub use batch::LambdaBatch;
pub use extrapolation::Extrapolation;
pub use interface::{Outlook, PathPredictor, Prediction};
pub use krylov::Krylov;
pub use ridge_subspace::RidgeSubspace;
pub use row_space::RowSpace;
