//! Everything that can be changed without changing an answer beyond its tolerance.
//!
//! Tests force each method and switch off each shortcut here, and so does `tools/bench/ablation.R`.
//! `ALGORITHMS.md` describes each one, with what it gains.

macro_rules! shortcuts {
    ($($(#[$doc:meta])* $name:ident,)+) => {
        #[derive(Clone, Copy, PartialEq, Debug)]
        pub enum Shortcut {
            $($(#[$doc])* $name,)+
        }

        impl Shortcut {
            pub const ALL: &[Self] = &[$(Self::$name,)+];
        }
    };
}

shortcuts! {
    /// The inner methods that factor a matrix. Coordinate descent is always available.
    ActiveSet,
    Homotopy,
    NormNewton,
    Woodbury,
    /// Dense columns of 0, 1 and 2 are copied into two bits.
    TwoBits,
    /// Dense columns that are mostly 0 are copied into sparse form.
    Compaction,
    /// Equal rows of x are merged.
    MergedRows,
    /// Tall least squares is reduced to p rows.
    Compression,
    /// Folds take their Gram matrices from that of all the rows.
    SharedGram,
    /// A wide ridge is reduced to N columns.
    RowSpace,
    /// A tall set's G is kept whole, in single precision and without its negligible rows.
    SingleGram,
    /// A step with a stale Cholesky factor is scaled by the curvature along the last step.
    SpectralStep,
    /// A step with a Cholesky factor allows for the curvature of MCP or SCAD.
    ConcaveStep,
    /// The whole Hessian of the groups is factored as a preconditioner.
    WholeHessian,
    /// The lengths of the groups are solved for exactly, at each step on their directions.
    RadialSolve,
    /// A dominant eigenvector is taken out of the preconditioner.
    Deflation,
    /// So are up to hundreds, where the spectrum falls steeply.
    BlockDeflation,
    /// Steps are computed with 16-bit copies of the columns.
    Rounding,
    /// Each solve starts from the line through the last two solutions.
    Extrapolation,
    /// Groups that violate on that line are admitted before the first solve.
    EarlyAdmission,
    /// A tall problem is solved at eight λ together, by Newton's method.
    NewtonBatch,
    /// A sparse problem is solved at eight λ together, by conjugate gradients.
    ConjugateBatch,
    /// A least-squares ridge is solved at every λ in one Krylov space.
    Krylov,
    /// A least-squares ridge starts from the span of its earlier steps.
    RidgeSubspace,
    /// A long fall in λ is made through unrecorded values.
    Continuation,
    /// A score is bounded by how far the residual has moved since it was known.
    DriftBound,
    /// A score is bounded from an 8-bit copy of x.
    Sketch,
    /// A sparse working set is laid out by rows and by columns.
    PackedColumns,
    /// The graphical lasso starts from the line through its last two solutions.
    GraphExtrapolation,
    /// The graphical lasso over-relaxes its sweeps.
    OverRelaxation,
    /// A sparse graph starts from a guess that is not checked to be positive definite.
    UncheckedStart,
    /// A sparse graph is certified without a dense inverse.
    SparseCertificate,
}

#[derive(Clone, Debug)]
pub struct Tuning {
    pub without: Vec<Shortcut>,
    /// A method to use wherever it applies, whatever it costs.
    pub forced: Option<Shortcut>,
    /// Below this many multiply-adds, sharing work among threads costs more than it saves.
    pub least_shared_work: usize,
    /// The cost of a pass that no longer fits a core's own cache, from which rounding pays.
    pub least_rounded_cost: usize,
    /// The entries of an x that no longer fits the shared cache, from which two bits pay.
    pub least_recoded_entries: usize,
    /// The rows from which merging equal ones pays.
    pub least_merged_rows: usize,
    /// The stored entries in a working set, from which a batch repays its setup.
    pub least_batched_entries: usize,
    /// The order of the largest matrix factored. With its Gram matrix it takes about 430 MB.
    pub largest_factor: usize,
    /// The fewest columns of a streamed x to hold, if memory allows: enough for a batch of λ.
    pub least_held: usize,
    /// The memory that fits may keep while they wait for each other.
    pub most_paused_bytes: usize,
}

impl Default for Tuning {
    fn default() -> Self {
        Self {
            without: Vec::new(),
            forced: None,
            least_shared_work: 100_000,
            least_rounded_cost: 100_000,
            least_recoded_entries: 2_000_000,
            least_merged_rows: 1000,
            least_batched_entries: 5000,
            largest_factor: 6000,
            least_held: 500,
            most_paused_bytes: 2 << 30,
        }
    }
}
