//! How the fits on one matrix share their work.

use super::shared_gram::SharedGram;
use crate::design::Sketch;

/// What the first fit on a matrix leaves for its folds.
#[derive(Default)]
pub struct SharedWork {
    pub sketch: Option<Sketch>,
    pub gram: Option<SharedGram>,
}

/// A fit's place among those on its matrix.
#[derive(Clone, Copy)]
pub enum Role<'a> {
    Alone,
    First,
    Fold(&'a SharedWork),
}
