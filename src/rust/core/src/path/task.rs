//! What the driver is given.

use crate::design::{CopyStore, Sketch, Standardized};
use crate::problem::{Path, Problem};
use crate::Result;

/// A problem, on columns that are in memory and in the form that is cheapest to solve.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub problem: Problem<'a>,
    pub x: &'a Standardized<'a>,
    /// The user's columns, for which `x` may be a shorter stand-in that needs no intercept.
    pub original: &'a Standardized<'a>,
    pub sketch: Option<&'a Sketch>,
    /// What has been taken out of each response, and belongs to its intercept.
    pub response_means: &'a [f64],
    pub extent: Extent,
}

/// What a working set borrows, beside x: the intercept's column, and rounded copies of others.
pub struct Storage {
    pub(super) ones: Vec<f64>,
    pub(super) copies: CopyStore,
}

impl Storage {
    pub fn new(task: &Task) -> Self {
        Self { ones: vec![1.0; task.x.matrix.rows()], copies: CopyStore::default() }
    }
}

/// Decides how far fits go that advance together.
#[derive(Clone, Copy)]
pub struct Referee<'a> {
    /// The steps that each path takes before the first review.
    pub first_steps: usize,
    pub review: &'a Review<'a>,
}

/// Is shown the paths so far. Returns the steps that each should have by the next review, or `None`
/// to leave them as they are.
pub type Review<'a> = dyn Fn(&[&Path]) -> Result<Option<Vec<usize>>> + 'a;

/// How much of the path to fit.
#[derive(Clone, Copy)]
pub struct Extent {
    /// The length at which to pause. At 0, the path gets only the point where it starts.
    pub most_steps: usize,
    /// It also pauses after a solution with more active groups than this.
    pub most_active: usize,
    /// Whether some columns are not in memory. The path then keeps its residuals to check them by.
    pub is_partial: bool,
    /// The least `factor/size` of a penalized group in all of a streamed x, held or not.
    pub least_streamed_factor: f64,
    /// The bytes that rounded copies of columns may take, and those that a factor may.
    pub copy_bytes: usize,
    pub factor_bytes: usize,
}

impl Extent {
    pub const WHOLE: Self = Self {
        most_steps: usize::MAX,
        most_active: usize::MAX,
        is_partial: false,
        least_streamed_factor: f64::INFINITY,
        copy_bytes: usize::MAX,
        factor_bytes: usize::MAX,
    };
}
