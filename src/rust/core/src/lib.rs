//! Regularization paths by the strong rules, each solution certified optimal.
//!
//! `fit` is the entry point, and `ALGORITHMS.md` in the R package follows it to the result. The
//! modules are listed by layer. Each imports only from those above it in this list.

mod error;

mod kernels;
mod runtime;

mod linalg;

pub mod design;
pub mod family;

pub mod penalty;

mod problem;

mod screening;
mod solver;

mod certify;
pub mod graphical;
pub mod leverage;
mod path;

mod fit;

#[cfg(test)]
mod testing;

pub use certify::{inner_products, linear_predictor, violations, Coefficients};
pub use error::{Error, Result};
pub use fit::fit;
pub use path::Referee;
pub use problem::{
    EarlyStop, GainScale, Lambdas, Options, Path, Problem, Screen, SparseColumns, Start, Step,
    StopReason, Validation,
};
pub use runtime::{Allocator, Host, Reserve, Runtime, Shortcut, Tuning};
pub use screening::check_stream;
