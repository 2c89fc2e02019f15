//! What is asked of the graphical lasso, and what comes back.

use crate::problem::{SparseColumns, StopReason};
use ndarray::ArrayView2;

pub struct GraphProblem<'a> {
    /// Symmetric, with a positive diagonal.
    pub covariance: ArrayView2<'a, f64>,
    /// Symmetric and non-negative, or `None` for all 1. An infinite weight forbids an edge.
    pub weights: Option<ArrayView2<'a, f64>>,
    pub penalizes_diagonal: bool,
    /// Non-increasing.
    pub lambdas: &'a [f64],
    pub tolerance: f64,
    /// The most sweeps over one component at one λ.
    pub max_sweeps: usize,
}

pub struct GraphStep {
    pub lambda: f64,
    /// The upper triangle of Θ.
    pub precision: SparseColumns,
    /// `log det Θ − tr(SΘ)`.
    pub fit: f64,
    /// The largest KKT violation, as a fraction of its KKT scale.
    pub kkt: f64,
    pub components: usize,
    /// The rows and the pairs that the strong rules keep, and the edges that they missed.
    pub strong_rows: usize,
    pub strong_pairs: usize,
    pub violations: usize,
    pub sweeps: usize,
}

pub struct GraphPath {
    pub steps: Vec<GraphStep>,
    pub stop_reason: StopReason,
}
