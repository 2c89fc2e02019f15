//! What the driver and the path predictors work on: the working set with its solver, the groups
//! outside it, and the path so far.

use super::copies::{self, Copies};
use super::task::Task;
use crate::penalty::{KktScale, Regularization};
use crate::problem::{Path, StopReason};
use crate::runtime::Runtime;
use crate::screening::{Candidate, Screener};
use crate::solver::{Outcome, Solver};
use crate::Result;
use std::ops::Range;

/// The share of the tolerance that is used, so that a check with other rounding agrees.
pub const MARGIN: f64 = 0.9;
/// The rounding error in a gradient, as a share of its size under the null model: what is assumed
/// at first, and the most that a stall can raise it to. No bound is set below it.
pub const ROUNDING_ERROR: Range<f64> = 1e-14..1e-9;

pub struct PathState<'a> {
    pub runtime: &'a Runtime<'a>,
    pub task: &'a Task<'a>,
    pub regularization: &'a Regularization<'a>,
    pub path: &'a mut Path,
    pub solver: Solver<'a>,
    pub screener: Screener<'a>,
    pub copies: Copies<'a>,
    /// The least `factor/size` of a penalized group.
    pub least_factor: f64,
    pub rounding_error: f64,
    /// The λ of the last solution, or λ_max at first.
    pub lambda: f64,
}

impl PathState<'_> {
    pub fn kkt_scale(&self, lambda: f64) -> KktScale {
        KktScale::new(self.regularization.alpha, lambda, self.least_factor, self.path.null_residual)
    }

    /// Sets the penalty, and the KKT scale, which is raised where rounding would hide `tolerance`.
    pub fn aim_at(&mut self, lambda: f64, tolerance: f64) {
        let floor = self.rounding_error * self.path.null_residual / tolerance;
        self.solver.set.level = self.regularization.level(lambda);
        self.solver.set.set_kkt_scale(self.kkt_scale(lambda).at_least(floor));
    }

    /// Step (b). A stall is first put down to rounding error.
    pub fn solve(
        &mut self,
        lambda: f64,
        tolerance: f64,
        accuracy: f64,
    ) -> Result<Option<StopReason>> {
        loop {
            match self.solver.solve(accuracy)? {
                Outcome::Converged => return Ok(None),
                Outcome::OutOfPasses => return Ok(Some(StopReason::MaxPasses)),
                Outcome::Stalled if self.rounding_error >= ROUNDING_ERROR.end => {
                    return Ok(Some(StopReason::Stalled))
                }
                Outcome::Stalled => self.rounding_error *= 10.0,
            }
            self.aim_at(lambda, tolerance);
        }
    }

    pub fn admit(&mut self, groups: Vec<u32>) {
        groups.into_iter().for_each(|group| self.admit_one(group));
        self.solver.extend_point();
    }

    pub fn admit_one(&mut self, group: u32) {
        self.screener.stop_watching(group);
        if self.copies.original_of(group).is_none() {
            self.solver.set.push_group(self.task.x, self.task.original, self.regularization, group);
        }
    }

    /// The KKT violation of a group outside the working set, over its KKT scale.
    pub fn violation(&self, candidate: &Candidate) -> f64 {
        let set = &self.solver.set;
        let factor = self.regularization.factor(candidate.group);
        let size = self.regularization.group_size(candidate.group, |j| self.task.x.size(j));
        (candidate.score - set.level.l1) * factor / set.kkt_scale.of(factor, size)
    }

    /// Admits the worst violators, up to 17 plus half the set's size: among correlated columns, a
    /// few that enter lower the scores of the rest. Returns how many, and the largest violation.
    pub fn admit_violators(&mut self, candidates: &[Candidate], allowed: f64) -> (usize, f64) {
        let is_violator =
            |c: &&Candidate| c.score > self.solver.set.level.l1 && self.violation(c) > allowed;
        let mut violators: Vec<Candidate> =
            candidates.iter().filter(is_violator).copied().collect();
        violators.sort_by(|a, b| b.score.total_cmp(&a.score));
        let worst = violators.first().map_or(0.0, |c| self.violation(c));
        let most = 16 + 3 * self.solver.set.groups.len() / 2;
        let mut count = 0;
        // Copies have equal scores, and the first column must be offered first.
        for tied in violators.chunk_by_mut(|a, b| a.score <= b.score * (1.0 + copies::LARGEST_GAP))
        {
            tied.sort_by_key(|c| c.group);
            for candidate in tied {
                if self.solver.set.groups.len() <= most {
                    self.admit_one(candidate.group);
                    count += 1;
                }
            }
        }
        self.solver.extend_point();
        (count, worst)
    }
}
