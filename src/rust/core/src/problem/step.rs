//! What is known of one solution, and why a path ends.

#[derive(Clone, Copy, Default, PartialEq, Debug)]
pub enum StopReason {
    #[default]
    Complete,
    DevianceExplained,
    NoGain,
    MaxDf,
    Validation,
    /// These leave `Path::unreached` unsolved.
    MaxEverActive,
    MaxPasses,
    Stalled,
    Memory,
    /// No positive definite matrix is within λ of a graph's S.
    NoSolution,
}

/// The record of one λ. Sizes count groups, except `df`, which counts columns.
#[derive(Clone, Copy, Default, Debug)]
pub struct Step {
    pub lambda: f64,
    pub dev_ratio: f64,
    /// The largest KKT violation, as a fraction of the KKT scale.
    pub kkt: f64,
    /// The mean deviance of the validation rows, if there are any.
    pub validation_deviance: f64,
    pub df: usize,
    pub strong: usize,
    pub ever_active: usize,
    pub active: usize,
    /// Groups that joined the working set in step (c) or the warm start, and in step (d).
    pub strong_violations: usize,
    pub full_violations: usize,
    /// Scores taken in steps (c) and (d), exactly and from the sketch.
    pub exact_products: usize,
    pub bounded_products: usize,
}

/// A column with a nonzero coefficient for some response.
pub struct Active<'a> {
    pub column: u32,
    pub group: u32,
    pub standardized: &'a [f64],
}
