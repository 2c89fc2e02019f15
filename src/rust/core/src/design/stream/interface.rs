//! What the driver asks of a streamed x, and what a pass over it finds.

use crate::design::{Groups, Matrix, Scaling, Transform};
use crate::runtime::Runtime;
use crate::Result;
use std::ops::Range;

pub trait Stream {
    fn rows(&self) -> usize;
    fn columns(&self) -> usize;
    /// The bytes that a fit may use, and those that a column takes when it is held.
    fn memory(&self) -> usize;
    fn held_bytes(&self, column: u32) -> usize;
    /// A matrix of x's shape that has these columns. The others are empty.
    fn hold(&self, runtime: &Runtime, columns: &[u32]) -> Result<Box<dyn Matrix>>;
    /// Takes each group's products with the residuals, and has `kkt` check them for each batch.
    fn pass(&self, runtime: &Runtime, pass: &Pass, kkt: &dyn KktCheck) -> Result<Vec<Findings>>;

    fn checkpoint(&self) -> Option<&dyn Checkpoint> {
        None
    }
}

/// Keeps the progress of the fits to a stream from one pass to the next, outside this process.
pub trait Checkpoint {
    /// What the same fits saved last, in an earlier call.
    fn saved(&self) -> Option<&[f64]>;
    fn save(&self, progress: &[f64]) -> Result<()>;
}

/// One pass serves several fits to the same x, such as folds.
pub struct Pass<'a> {
    pub scaling: Scaling,
    pub groups: &'a Groups,
    /// The groups to read. A worker takes a part of them.
    pub range: Range<u32>,
    /// The groups that the solutions were fitted on, in increasing order.
    pub held: &'a [u32],
    pub batches: &'a [Batch<'a>],
}

/// The solutions of one fit that are to be checked.
pub struct Batch<'a> {
    /// Which of the fits it is.
    pub fit: usize,
    pub weights: &'a [f64],
    /// The row varies fastest, then the response, and then the solution.
    pub residuals: Vec<f64>,
    /// Each solution's λ, then the path's next λ or 0. It is empty in the pass that finds λ_max.
    pub lambdas: Vec<f64>,
    pub null_residual: f64,
}

/// Checks the KKT conditions and the strong rule on each group that a pass reads.
pub trait KktCheck: Sync {
    /// Returns false for a group that no fit may use, which need not be read.
    fn wants(&self, group: u32) -> bool;
    /// `products` is `Zᵀ·residuals` of the batch, by residual and then by the group's columns.
    fn check_group(
        &self,
        batch: &Batch,
        group: u32,
        products: &[f64],
        transforms: &[Transform],
        out: &mut Findings,
    );
}

#[derive(Clone, PartialEq, Debug)]
pub struct Findings {
    /// For each solution: the largest KKT violation outside the held groups, and how many of all
    /// the groups the strong rule keeps for the next λ.
    pub violations: Vec<f64>,
    pub strong: Vec<f64>,
    /// Each penalized group that can enter, and the logarithm of its largest scaled score. Single
    /// precision makes copies of a column tie, so that the first copy is held first.
    pub priorities: Vec<(u32, f32)>,
    /// The least `factor/size` of a penalized group.
    pub least_factor: f64,
    pub lost_constants: Vec<u32>,
}

impl Findings {
    pub fn new(batch: &Batch) -> Self {
        let zeros = vec![0.0; batch.lambdas.len().saturating_sub(1)];
        Self {
            violations: zeros.clone(),
            strong: zeros,
            priorities: Vec::new(),
            least_factor: f64::INFINITY,
            lost_constants: Vec::new(),
        }
    }

    /// Takes in the findings on later groups.
    pub fn merge(&mut self, other: Self) {
        self.violations.iter_mut().zip(other.violations).for_each(|(all, v)| *all = all.max(v));
        self.strong.iter_mut().zip(other.strong).for_each(|(all, count)| *all += count);
        self.priorities.extend(other.priorities);
        self.least_factor = self.least_factor.min(other.least_factor);
        self.lost_constants.extend(other.lost_constants);
    }
}
