//! The relaxed fit: each of a path's active sets without a penalty.
//!
//! Neighbouring sets differ in a few columns, so each solve starts from the last, and keeps its
//! factor. A column outside the set is held at 0 by limits.

use super::state::{PathState, MARGIN};
use crate::problem::Step;
use crate::Result;

impl PathState<'_> {
    /// A set that cannot be certified gets an infinite `kkt`.
    pub(super) fn refit(&mut self, sets: &[Vec<u32>]) -> Result<()> {
        let options = self.task.problem.options;
        let null = self.solver.point.clone();
        let mut originals = Vec::new();
        for group in self
            .screener
            .watched()
            .filter(|group| sets.iter().any(|set| set.binary_search(group).is_ok()))
        {
            originals.push((group, self.copies.original_of(group)));
        }
        let mut limits = self.solver.set.limits.clone();
        let mut members = Vec::new();
        for columns in sets {
            let has = |column: u32| columns.binary_search(&column).is_ok();
            for (group, original) in originals.extract_if(.., |entry| has(entry.0)) {
                self.solver.set.push_group(
                    self.task.x,
                    self.task.original,
                    self.regularization,
                    group,
                );
                members.push(original);
            }
            let (set, mut beta) = (&mut self.solver.set, self.solver.point.beta.clone());
            limits.extend(&set.limits[limits.len()..]);
            beta.resize(set.variables(), 0.0);
            for ((column, variables), original) in set.groups.iter().zip(&members) {
                let is_free = has(*column) && !original.is_some_and(has);
                for v in variables.clone() {
                    (set.limits[v], beta[v]) =
                        if is_free { (limits[v], beta[v]) } else { ((0.0, 0.0), 0.0) };
                }
            }
            self.solver.restart_at(beta, &null)?;
            self.solver.allow_passes(options.max_passes);
            self.aim_at(0.0, options.tolerance);
            let allowed = MARGIN * options.tolerance;
            let failure = loop {
                let failure = self.solve(0.0, options.tolerance, allowed)?;
                if self.solver.confirm(allowed)? || failure.is_some() {
                    break failure;
                }
            };
            self.solver.set.set_kkt_scale(self.kkt_scale(0.0));
            let kkt = if failure.is_some() { f64::INFINITY } else { self.solver.violation() };
            self.push(Step { kkt, ..Step::default() })?;
        }
        Ok(())
    }
}
