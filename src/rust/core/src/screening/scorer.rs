//! Bounds and exact values of the scores of chosen groups.

use super::Candidate;
use crate::design::{RoundedVector, Sketch, Standardized};
use crate::kernels::dense;
use crate::penalty::Penalty;

#[derive(Clone, Copy)]
pub struct Scorer<'a> {
    pub x: &'a Standardized<'a>,
    pub sketch: Option<&'a Sketch>,
    pub penalty: &'a Penalty<'a>,
    pub is_dense: bool,
    pub heeds_limits: bool,
}

/// The residual, in the forms that the sieves read.
pub struct Probe<'r> {
    pub parts: Vec<(&'r [f64], f64)>,
    pub rounded: Vec<RoundedVector>,
    pub norm: f64,
}

/// One thread's share of the screener's bounds, for the groups from `first` on.
pub struct Ledger<'l> {
    pub first: u32,
    pub base: &'l mut [f64],
    pub reach: &'l [f64],
    pub travelled: f64,
}

impl Ledger<'_> {
    #[inline(always)]
    fn reach(&self, group: u32) -> f64 {
        self.reach[(group - self.first) as usize]
    }

    /// Records a bound on the group's score per unit of the residual's norm.
    #[inline(always)]
    pub fn note(&mut self, group: u32, score: f64) {
        self.base[(group - self.first) as usize] = score - self.reach(group) * self.travelled;
    }
}

impl Scorer<'_> {
    /// Hölder's inequality pairs ‖z‖₂ with ‖u‖₂ for dense x. For sparse x, ‖z‖₁ with ‖u‖∞
    /// is far tighter.
    pub fn norm(&self, u: &[f64]) -> f64 {
        if self.is_dense {
            return dense::norm(u);
        }
        let parts = u.chunks(self.x.design.rows());
        parts.map(|u| dense::largest_deviation(u, 0.0).powi(2)).sum::<f64>().sqrt()
    }

    /// A bound on the norm of these columns' gradient at a residual whose `norm` is 1.
    pub fn reach(&self, columns: &[u32]) -> f64 {
        let of_column = |&j: &u32| {
            let (centre, multiplier) = self.x.transform(j as usize);
            if let Some(sketch) = self.sketch {
                return sketch.norm_about(j as usize, centre) * multiplier;
            }
            let (column, rows) = (self.x.design.column(j as usize), self.x.design.rows());
            let size = match self.is_dense {
                true => dense::distance(column.values(), centre),
                false => {
                    let stored: f64 = column.values().iter().map(|x| (x - centre).abs()).sum();
                    stored + (rows - column.values().len()) as f64 * centre.abs()
                }
            };
            size * multiplier
        };
        match columns {
            [column] => of_column(column),
            _ => columns.iter().map(|j| of_column(j).powi(2)).sum::<f64>().sqrt(),
        }
    }

    #[inline(always)]
    pub fn candidate(&self, group: u32, gradient: &[f64]) -> Candidate {
        let norm = match self.heeds_limits {
            true => self.penalty.feasible_norm(group, gradient),
            false => self.penalty.dual_norm(gradient.iter().copied()),
        };
        Candidate { group, score: self.penalty.factors.map_or(norm, |f| norm / f[group as usize]) }
    }

    /// Keeps the groups that the sketch cannot put below `threshold`.
    pub fn sieve_by_sketch(
        &self,
        probe: &Probe,
        threshold: f64,
        groups: &mut Vec<u32>,
        ledger: &mut Ledger,
    ) {
        let Some(sketch) = self.sketch else { return };
        let grouped = |_| groups.iter().flat_map(|g| self.penalty.columns(g)).copied().collect();
        let grouped: Option<Vec<u32>> = self.penalty.groups.map(grouped);
        let columns = grouped.as_ref().unwrap_or(groups);
        let mut bounds = vec![0.0; columns.len() * probe.rounded.len()];
        let (count, responses) = (columns.len(), probe.rounded.len());
        for (u, out) in probe.rounded.iter().zip(bounds.chunks_mut(count.max(1))) {
            sketch.bound(columns, u, out);
        }
        let (mut first, mut kept) = (0, 0);
        for at in 0..groups.len() {
            let group = groups[at];
            // Each bound is a fraction of its column's reach.
            let score = if grouped.is_some() {
                let columns = self.penalty.columns(&group);
                let bound = |(c, &j): (usize, &u32)| {
                    let (centre, multiplier) = self.x.transform(j as usize);
                    let fraction = self
                        .penalty
                        .dual_norm((0..responses).map(|k| bounds[k * count + first + c]));
                    fraction * sketch.norm_about(j as usize, centre) * multiplier
                };
                let norm = self.penalty.dual_norm(columns.iter().enumerate().map(bound));
                first += columns.len();
                norm / self.penalty.factor(group)
            } else if responses == 1 {
                bounds[at] * ledger.reach(group)
            } else {
                self.penalty.dual_norm((0..responses).map(|k| bounds[k * count + at]))
                    * ledger.reach(group)
            };
            ledger.note(group, score);
            groups[kept] = group;
            kept += usize::from(score * probe.norm >= threshold);
        }
        groups.truncate(kept);
    }

    pub fn sieve_exactly(
        &self,
        probe: &Probe,
        threshold: f64,
        groups: &[u32],
        ledger: &mut Ledger,
    ) -> Vec<Candidate> {
        let (mut found, mut gradient) = (Vec::new(), Vec::new());
        let per_norm = 1.0 / probe.norm;
        let mut report = |group: u32, gradient: &[f64]| {
            let candidate = self.candidate(group, gradient);
            ledger.note(group, candidate.score * per_norm);
            if candidate.score >= threshold {
                found.push(candidate);
            }
        };
        if let (None, &[(residual, total)]) = (self.penalty.groups, &probe.parts[..]) {
            gradient = self.x.products(groups, residual, total);
            groups.iter().zip(gradient).for_each(|(&group, g)| report(group, &[g]));
            return found;
        }
        for group in groups {
            gradient.clear();
            for &column in self.penalty.columns(group) {
                let z = self.x.predictor(column as usize);
                gradient.extend(probe.parts.iter().map(|&(r, total)| z.dot(r, total)));
            }
            report(*group, &gradient);
        }
        found
    }
}
