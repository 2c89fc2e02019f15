//! What one fit to a streamed x keeps from pass to pass, which is also what its checkpoint holds.

use super::state::MARGIN;
use crate::design::stream::{Batch, Findings};
use crate::problem::encoding::{code, Codec, Encodable};
use crate::problem::{Path, Problem};
use crate::Result;
use std::collections::HashSet;

/// The values of λ in the first batch, and the fewest and most in a later one. Beyond that, the
/// products cost more than reading x again.
const FIRST_BATCH: usize = 40;
pub const BATCH: (usize, usize) = (8, 44);

pub struct StreamedFit<'a> {
    pub problem: &'a Problem<'a>,
    pub path: Path,
    /// The groups that it cannot do without, and the penalized ones, the likeliest first.
    pub needed: Vec<u32>,
    pub ranked: Vec<u32>,
    pub is_ranking_whole: bool,
    pub least_factor: f64,
    pub batch_size: usize,
    /// The active groups at the end of its last batch, whether or not that solution stood.
    pub reach: usize,
    /// The size of the strong set at its next λ.
    next_strong: Option<usize>,
}

impl Encodable for StreamedFit<'_> {
    fn code(&mut self, codec: &mut Codec) -> Option<()> {
        let mut is_ranking_whole = usize::from(self.is_ranking_whole);
        let mut next_strong = Vec::from_iter(self.next_strong);
        code!(codec: self.path, self.needed, self.ranked, self.least_factor, self.batch_size)?;
        code!(codec: self.reach, is_ranking_whole, next_strong)?;
        (self.is_ranking_whole, self.next_strong) = (is_ranking_whole == 1, next_strong.pop());
        Some(())
    }
}

impl<'a> StreamedFit<'a> {
    pub fn new(problem: &'a Problem<'a>, columns: usize) -> Result<Self> {
        Ok(Self {
            problem,
            path: Path::new(problem, columns)?,
            needed: Vec::new(),
            ranked: Vec::new(),
            is_ranking_whole: false,
            least_factor: f64::INFINITY,
            batch_size: FIRST_BATCH,
            reach: 0,
            next_strong: None,
        })
    }

    pub fn unpenalized(&self) -> impl Iterator<Item = u32> + 'a {
        let regularization = self.problem.regularization;
        regularization.groups.all().filter(move |&group| regularization.factor(group) == 0.0)
    }

    /// Brings a saved fit into line with a pass over today's columns, which may differ where no
    /// saved solution could show it, as in what is excluded.
    pub fn reconcile(&mut self, findings: Findings) {
        let candidates: HashSet<u32> = findings.priorities.iter().map(|entry| entry.0).collect();
        self.ranked.retain(|group| candidates.contains(group));
        self.is_ranking_whole &= self.ranked.len() == candidates.len();
        let groups = self.problem.regularization.groups.all();
        self.needed.retain(|group| groups.contains(group));
        self.needed.extend(self.unpenalized());
        self.needed.extend(self.path.active_groups(self.path.steps.len() - 1));
        self.least_factor = findings.least_factor;
        self.path.lost_constants = findings.lost_constants;
    }

    /// Without a threshold, no group stays at 0.
    pub fn needs_every_group(&self) -> bool {
        let first = self.problem.options.lambdas.values(1.0)[self.path.steps.len()];
        self.problem.regularization.alpha * first == 0.0
    }

    pub fn batch(&mut self, fit: usize, lambdas: Vec<f64>) -> Batch<'a> {
        let residuals = std::mem::take(&mut self.path.residuals);
        Batch {
            fit,
            weights: self.problem.weights,
            residuals,
            lambdas,
            null_residual: self.path.null_residual,
        }
    }

    /// Notes a pass, and keeps the `most` groups that it puts first.
    pub fn rank(&mut self, mut priorities: Vec<(u32, f32)>, most: usize) {
        let order = |a: &(u32, f32), b: &(u32, f32)| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0));
        self.is_ranking_whole = priorities.len() <= most;
        if !self.is_ranking_whole {
            priorities.select_nth_unstable_by(most, order);
            priorities.truncate(most);
        }
        priorities.sort_unstable_by(order);
        self.ranked = priorities.into_iter().map(|entry| entry.0).collect();
        self.path.file_passes += 1;
    }

    /// Keeps the batch's solutions before the first that fails. Returns whether it kept any.
    pub fn accept(&mut self, findings: Findings, has_failed_before: bool, capacity: usize) -> bool {
        let end = self.path.steps.len();
        let allowed = MARGIN * self.problem.options.tolerance;
        let first = end - findings.violations.len();
        let passed =
            findings.violations.iter().take_while(|&&violation| violation <= allowed).count();
        for (k, step) in self.path.steps[first..first + passed].iter_mut().enumerate() {
            step.kkt = step.kkt.max(findings.violations[k]);
            step.strong =
                self.next_strong.replace(findings.strong[k] as usize).unwrap_or(step.strong);
            step.exact_products += self.problem.regularization.groups.all().len();
        }
        self.reach = self.path.steps[end - 1].active;
        // The next batch starts from the last solution that stands, and must reach the one after.
        let around = (first + passed).saturating_sub(1)..end.min(first + passed + 1);
        self.needed = self
            .unpenalized()
            .chain(around.flat_map(|step| self.path.active_groups(step)))
            .collect();
        if first + passed < end {
            self.path.truncate(first + passed);
        }
        // After two failures, a batch of one ranks the groups by the λ that is failing.
        self.batch_size =
            if passed == 0 && has_failed_before { 1 } else { (2 * passed).clamp(BATCH.0, BATCH.1) };
        self.rank(findings.priorities, capacity);
        passed > 0
    }
}
