//! Bounds and exact values of the scores of chosen groups.

use super::recall::{Outlook, Recall};
use super::Candidate;
use crate::design::{Sketch, Standardized};
use crate::kernels::dense;
use crate::penalty::Penalty;
use std::borrow::Cow;
use std::ops::Range;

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
    /// One for each response, if there is a sketch.
    pub outlooks: Vec<(&'r Recall<'r>, Outlook)>,
    pub norm: f64,
}

/// One thread's share of the screener's bounds, for the groups from `first` on.
pub struct Ledger<'l> {
    pub first: u32,
    pub base: &'l mut [f64],
    pub reach: &'l [f64],
    /// The largest score that each group can have, per unit of the residual's norm.
    pub sizes: &'l [f64],
    pub travelled: f64,
}

impl Ledger<'_> {
    #[inline(always)]
    fn reach(&self, group: u32) -> f64 {
        self.reach[(group - self.first) as usize]
    }

    #[inline(always)]
    fn size(&self, group: u32) -> f64 {
        self.sizes[(group - self.first) as usize]
    }

    /// The bound on the group's score per unit of the residual's norm.
    pub fn bound(&self, group: u32) -> f64 {
        self.base[(group - self.first) as usize]
            + self.reach(group) * (self.travelled + super::SLACK)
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
    fn candidate(&self, group: u32, gradient: &[f64]) -> Candidate {
        let norm = match self.heeds_limits {
            false if gradient.len() == 1 => gradient[0].abs(),
            true => self.penalty.feasible_norm(group, gradient),
            false => self.penalty.dual_norm(gradient.iter().copied()),
        };
        Candidate { group, score: self.penalty.factors.map_or(norm, |f| norm / f[group as usize]) }
    }

    /// The groups' candidates, from their `gradients` one after another.
    pub fn candidates<'s>(
        &'s self,
        groups: &'s [u32],
        mut gradients: &'s [f64],
        responses: usize,
    ) -> impl Iterator<Item = Candidate> + 's {
        groups.iter().map(move |group| {
            let gradient;
            (gradient, gradients) =
                gradients.split_at(self.penalty.columns(group).len() * responses);
            self.candidate(*group, gradient)
        })
    }

    pub fn columns_of<'g>(&self, groups: &'g [u32]) -> Cow<'g, [u32]> {
        match self.penalty.groups {
            Some(all) => groups.iter().map(|&g| all.columns(g)).collect::<Vec<_>>().concat().into(),
            None => groups.into(),
        }
    }

    /// Keeps the groups that `bound`, a method of `Recall`, cannot put below `threshold`.
    pub fn sieve_by<'r>(
        &self,
        bound: impl Fn(&Recall<'r>, &Outlook, &[u32], &mut [f64]),
        probe: &Probe<'r>,
        threshold: f64,
        groups: &mut Vec<u32>,
        ledger: &mut Ledger,
    ) {
        let Some(sketch) = self.sketch else { return };
        let columns = self.columns_of(groups);
        let (count, responses) = (columns.len(), probe.outlooks.len());
        let mut bounds = vec![0.0; count * responses];
        for ((recall, u), out) in probe.outlooks.iter().zip(bounds.chunks_mut(count.max(1))) {
            bound(recall, u, &columns, out);
        }
        let (mut first, mut kept) = (0, 0);
        for at in 0..groups.len() {
            let group = groups[at];
            // Each bound is a fraction of its column's size.
            let score = if self.penalty.groups.is_some() {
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
                bounds[at] * ledger.size(group)
            } else {
                self.penalty.dual_norm((0..responses).map(|k| bounds[k * count + at]))
                    * ledger.size(group)
            };
            ledger.note(group, score);
            groups[kept] = group;
            kept += usize::from(score * probe.norm >= threshold);
        }
        groups.truncate(kept);
    }

    /// Takes out the groups, just read from the sketch, whose scores surely lie within `range`.
    /// Returns lower bounds on those scores.
    pub fn take_sure(
        &self,
        probe: &Probe,
        range: Range<f64>,
        groups: &mut Vec<u32>,
        ledger: &Ledger,
    ) -> Vec<Candidate> {
        let (mut sure, mut sizes) = (Vec::new(), Vec::new());
        if self.sketch.is_none() || self.heeds_limits || range.is_empty() {
            return sure;
        }
        groups.retain(|&group| {
            sizes.clear();
            for &j in self.penalty.columns(&group) {
                let (centre, multiplier) = self.x.transform(j as usize);
                let least =
                    probe.outlooks.iter().map(|(recall, u)| recall.least(u, j as usize, centre));
                sizes.extend(least.map(|least| least * multiplier * probe.norm));
            }
            let candidate = self.candidate(group, &sizes);
            let is_sure =
                candidate.score >= range.start && ledger.bound(group) * probe.norm < range.end;
            sure.extend(is_sure.then_some(candidate));
            !is_sure
        });
        sure
    }

    pub fn sieve_exactly(
        &self,
        probe: &Probe,
        threshold: f64,
        groups: &[u32],
        ledger: &mut Ledger,
    ) -> Vec<Candidate> {
        let (columns, responses) = (self.columns_of(groups), probe.parts.len());
        let gradients = match probe.parts[..] {
            [(residual, total)] => self.x.products(&columns, residual, total),
            _ => {
                let of = |&j: &u32| {
                    let z = self.x.predictor(j as usize);
                    probe.parts.iter().map(move |&(r, total)| z.dot(r, total))
                };
                columns.iter().flat_map(of).collect()
            }
        };
        for (k, (recall, u)) in probe.outlooks.iter().enumerate() {
            for (&j, gradient) in columns.iter().zip(gradients.chunks(responses)) {
                let (centre, multiplier) = self.x.transform(j as usize);
                recall.correct(u, j as usize, centre, gradient[k] / probe.norm / multiplier);
            }
        }
        let (mut found, per_norm) = (Vec::new(), 1.0 / probe.norm);
        for candidate in self.candidates(groups, &gradients, responses) {
            ledger.note(candidate.group, candidate.score * per_norm);
            if candidate.score >= threshold {
                found.push(candidate);
            }
        }
        found
    }
}
