//! Decides when steps are computed with 16-bit copies of the predictors.
//!
//! A pass over columns that have outgrown the cache is bound by memory, so a quarter of the bytes
//! is several times as fast. The copies give curvatures, and the changes in η and the gradient.
//! Each solution is then evaluated afresh with the exact predictors, which is iterative refinement.
//! It is given up for good if it does not converge quickly.

/// With fewer passes for each solution, the exact passes and the copying use up the saving.
const LEAST_PASSES: f64 = 8.0;
/// Fewer will do from this cost of a pass on, where the columns outgrow the shared cache too.
const UNCACHED_COST: usize = 4_000_000;
const LEAST_UNCACHED_PASSES: f64 = 2.3;
/// A solution that takes more steps than this is being held up by the copies' errors.
const MOST_STEPS: usize = 30;
/// A *miss* is an exact evaluation that finds more than this multiple of the violation allowed.
const SLIGHT_MISS: f64 = 4.0;
const MOST_MISSES: f64 = 3.0;
/// One miss is written off for this many passes with the copies, or for three solutions.
const PASSES_PER_MISS: f64 = 7.0;

#[derive(Default)]
pub struct Rounding {
    /// A running mean of the passes between two solutions, and the count at the last one.
    recent_passes: f64,
    last_passes: usize,
    /// The steps taken with the copies since then.
    steps: usize,
    misses: f64,
}

impl Rounding {
    /// Whether the next solution is likely to take enough passes, when `passes` have been made.
    pub(super) fn is_due(&self, passes: usize, pass_cost: usize) -> bool {
        let least = if pass_cost < UNCACHED_COST { LEAST_PASSES } else { LEAST_UNCACHED_PASSES };
        self.recent_passes.max((passes - self.last_passes) as f64 / 3.0) >= least
    }

    /// Counts a step with the copies. False once one solution has taken too many.
    pub fn allows_step(&mut self) -> bool {
        self.steps += 1;
        self.steps <= MOST_STEPS
    }

    pub fn note_solution(&mut self, passes: usize) {
        let spent = passes - std::mem::replace(&mut self.last_passes, passes);
        self.recent_passes += 0.25 * (spent as f64 - self.recent_passes);
        self.steps = 0;
        self.misses =
            (self.misses - (self.recent_passes / PASSES_PER_MISS).max(1.0 / 3.0)).max(0.0);
    }

    /// Counts an exact evaluation that found this multiple of the violation allowed. False once
    /// misses are too frequent.
    pub fn allows_miss(&mut self, multiple: f64) -> bool {
        self.misses += f64::from(multiple > SLIGHT_MISS);
        self.misses <= MOST_MISSES
    }
}
