//! Decides when steps are computed with 16-bit copies of the predictors.
//!
//! Passes over a working set that has outgrown the cache are bound by memory, so a quarter of
//! the bytes is several times as fast. The copies give curvatures, and the *changes* in η and the
//! gradient; each solution is then evaluated afresh with the exact predictors. That is iterative
//! refinement. It is given up for good if it does not converge quickly.

use super::working_set::WorkingSet;
use crate::design::{self, Codes, Predictor, Values};
use crate::runtime::{Runtime, Shortcut};
use crate::Result;

/// With fewer passes for each λ, the one exact pass eats up the saving.
const LEAST_PASSES: f64 = 2.3;
/// A solution that takes more steps than this is being held up by the copies' errors.
const MOST_STEPS: usize = 30;

/// A miss by less than this multiple is mended in a few passes.
const SLIGHT_MISS: f64 = 4.0;
/// A miss is forgiven after three solutions, or once this many rounded passes have paid for it.
const PASSES_PER_MISS: f64 = 7.0;

pub struct Rounding<'a> {
    codes: &'a Codes,
    /// The most predictors to copy, which bounds the memory.
    capacity: usize,
    /// How many of the leading predictors have been offered a copy.
    offered: usize,
    /// A running mean of the passes between two solutions, and the count at the last one.
    recent_passes: f64,
    last_passes: usize,
    /// The steps taken with the copies since then.
    steps: usize,
    /// The exact evaluations that found a violation, less those since forgiven.
    misses: f64,
}

/// What a copy takes off the cost of a product. Sparse columns are packed instead.
fn saving(z: &Predictor, rows: usize) -> usize {
    match z.values {
        Values::Sparse(_) => 0,
        Values::Calls(_) => z.cost() / 2,
        _ => z.cost().saturating_sub(rows / 3 + 24),
    }
}

impl<'a> Rounding<'a> {
    pub fn new(codes: &'a Codes, capacity: usize) -> Self {
        Self {
            codes,
            capacity,
            offered: 0,
            recent_passes: 0.0,
            last_passes: 0,
            steps: 0,
            misses: 0.0,
        }
    }

    pub fn would_pay(&self, runtime: &Runtime, set: &WorkingSet, passes: usize) -> bool {
        let expected = self.recent_passes.max((passes - self.last_passes) as f64 / 3.0);
        runtime.allows(Shortcut::Rounding)
            && set.pass_cost >= runtime.tuning.least_rounded_cost
            && expected >= LEAST_PASSES
            && set.exact.len() <= self.capacity
            && 3 * set.exact.iter().map(|z| saving(z, set.rows)).sum::<usize>() >= set.pass_cost
            && runtime.takes(Shortcut::Rounding)
    }

    /// Copies the predictors that have joined since the last call.
    pub fn copy_new(&mut self, set: &mut WorkingSet<'a>) -> Result<()> {
        set.is_rounded = true;
        let mut scratch = Vec::new();
        for z in set.predictors.iter_mut().take(self.capacity).skip(self.offered) {
            if saving(z, set.rows) > 0 {
                scratch.resize(set.rows, 0.0);
                set.pass_cost -= z.cost();
                *z = z.rounded(self.codes, &mut scratch)?;
                set.pass_cost += z.cost();
            }
            self.offered += 1;
        }
        Ok(())
    }

    /// Counts a step. False once one solution has taken too many.
    pub fn allows_step(&mut self) -> bool {
        self.steps += 1;
        self.steps <= MOST_STEPS
    }

    pub fn note_solution(&mut self, passes: usize) {
        let spent = passes - std::mem::replace(&mut self.last_passes, passes);
        self.recent_passes += 0.25 * (spent as f64 - self.recent_passes);
        (self.steps, self.misses) =
            (0, (self.misses - (self.recent_passes / PASSES_PER_MISS).max(1.0 / 3.0)).max(0.0));
    }

    /// Counts an exact evaluation that found this multiple of the violation allowed, unless it is
    /// slight. False once they are too frequent.
    pub fn allows_miss(&mut self, multiple: f64) -> bool {
        self.misses += f64::from(multiple > SLIGHT_MISS);
        self.misses <= 3.0
    }

    pub fn give_up(&mut self, set: &mut WorkingSet<'a>) {
        (self.offered, self.capacity) = (0, 0);
        set.predictors.clone_from(&set.exact);
        (set.pass_cost, set.is_rounded) = (design::cost(&set.exact), false);
    }
}
