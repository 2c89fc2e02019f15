//! Steps (c) and (d): which groups outside the working set have a large gradient.
//!
//! A group's *score* is the dual norm of its gradient, in the directions that the limits
//! allow, over its penalty factor. The strong
//! rule and the KKT check both ask which scores reach a threshold. Four sieves answer
//! that exactly, each a rigorous bound and each dearer than the last:
//!
//! 1. With `u = r/‖r‖`, a score per unit of `‖r‖` can have grown since it was last known
//!    by at most `reach` times the distance that u has travelled.
//! 2. If there is an 8-bit sketch, past products with it, or for short columns a new one.
//! 3. A new product with the sketch, corrected by the last exact product.
//! 4. The exact product.

mod common;
mod recall;
mod scorer;
#[cfg(test)]
mod tests;

use crate::design::{self, Predictor, Sketch, Standardized};
use crate::error::try_filled;
use crate::kernels::dense;
use crate::penalty::Penalty;
use crate::runtime::Runtime;
use crate::Result;
use recall::{Purpose, Recall};
use scorer::{Ledger, Probe, Scorer};
use std::ops::Range;

/// Covers the rounding in a bound's own arithmetic, as a distance travelled by u.
const SLACK: f64 = 1e-9;

/// A shorter column's sketch is read as fast as its records are.
const LEAST_FORESEEN_ROWS: usize = if cfg!(test) { 40 } else { 384 };
/// For fewer groups, preparing to read the sketch costs more than their exact products.
const LEAST_SKETCHED: usize = 48;

#[derive(Clone, Copy, Debug)]
pub struct Candidate {
    pub group: u32,
    pub score: f64,
}

pub struct Screener<'a> {
    scorer: Scorer<'a>,
    /// `score/‖r‖ ≤ base + reach·travelled`. A retired group has a `base` of −∞.
    base: Vec<f64>,
    reach: Vec<f64>,
    /// A direction that the columns share, and each one's reach before that was taken out.
    common: Option<(Vec<f64>, Vec<f64>)>,
    travelled: f64,
    direction: Vec<f64>,
    /// One for each response, if there is a sketch.
    recalls: Vec<Recall<'a>>,
    /// The share of groups that the first sieve passed last time.
    share_examined: f64,
    pub effort: Effort,
}

/// How many times a group's score was taken exactly, and from the sketch.
#[derive(Clone, Copy, Default, Debug)]
pub struct Effort {
    pub exact: usize,
    pub bounded: usize,
}

impl<'a> Screener<'a> {
    pub fn new(
        runtime: &Runtime,
        x: &'a Standardized<'a>,
        sketch: Option<&'a Sketch>,
        penalty: &'a Penalty<'a>,
        responses: usize,
    ) -> Result<Self> {
        let count = penalty.group_count(x.design.columns());
        let mut screener = Self {
            scorer: Scorer {
                x,
                sketch,
                penalty,
                is_dense: x.design.is_dense(),
                heeds_limits: false,
            },
            base: try_filled(f64::NEG_INFINITY, count)?,
            reach: try_filled(0.0, count)?,
            common: None,
            travelled: 0.0,
            direction: Vec::new(),
            recalls: (0..responses)
                .filter_map(|_| Some(Recall::new(sketch?, x.design.columns())))
                .collect::<Result<_>>()?,
            share_examined: 1.0,
            effort: Effort::default(),
        };
        for group in 0..count as u32 {
            let (factor, columns) = (penalty.factor(group), penalty.columns(&group));
            if factor.is_finite() && columns.iter().any(|&j| x.is_usable(j as usize)) {
                screener.base[group as usize] = f64::INFINITY;
                screener.reach[group as usize] =
                    screener.scorer.reach(columns) / factor.max(1e-100);
            }
        }
        if let (Some(sketch), None, 1) = (sketch, penalty.groups, responses) {
            if let Some(f) = common::direction(runtime, x, sketch) {
                let mut sizes = try_filled(0.0, count)?;
                sizes.copy_from_slice(&screener.reach);
                common::shorten(runtime, x, sketch, &f, &mut screener.reach)?;
                screener.common = Some((f, sizes));
            }
        }
        Ok(screener)
    }

    /// Until this is called scores ignore the limits, as glmnet's λ_max does.
    pub fn heed_limits(&mut self) {
        self.scorer.heeds_limits = self.scorer.penalty.limits.is_some();
    }

    /// The groups that are neither excluded nor retired.
    pub fn remaining(&self) -> impl Iterator<Item = u32> + '_ {
        (0..self.base.len() as u32).filter(|&group| self.is_watched(group))
    }

    fn is_watched(&self, group: u32) -> bool {
        self.base[group as usize] > f64::NEG_INFINITY
    }

    /// Stops watching a group that has joined the working set.
    pub fn retire(&mut self, group: u32) {
        self.base[group as usize] = f64::NEG_INFINITY;
    }

    /// Exact scores of the given groups.
    pub fn scores(
        &mut self,
        runtime: &Runtime,
        groups: &[u32],
        residual: &[f64],
    ) -> Vec<Candidate> {
        let x = self.scorer.x;
        self.effort.exact += groups.len();
        let columns = self.scorer.columns_of(groups);
        let predictors: Vec<Predictor> = columns.iter().map(|&j| x.predictor(j as usize)).collect();
        let responses = residual.len() / x.design.rows();
        let mut gradients = vec![0.0; predictors.len() * responses];
        design::products(runtime, &predictors, residual, x.design.rows(), &mut gradients);
        self.scorer.candidates(groups, &gradients, responses).collect()
    }

    /// Exact scores of those of the given groups that are watched and may reach `threshold`.
    pub fn recheck(
        &mut self,
        runtime: &Runtime,
        groups: &[u32],
        residual: &[f64],
        threshold: f64,
    ) -> Vec<Candidate> {
        if groups.is_empty() {
            return Vec::new();
        }
        let norm = self.travel_to(residual);
        let Self { scorer, base, reach, common, travelled, recalls, direction, .. } = self;
        let sizes = common.as_ref().map_or(&*reach, |common| &common.1);
        let mut ledger = Ledger { first: 0, base, reach, sizes, travelled: *travelled };
        let mut doubtful = groups.to_vec();
        doubtful.retain(|&group| ledger.bound(group) * norm >= threshold);
        if doubtful.len() >= LEAST_SKETCHED && scorer.sketch.is_some() {
            self.effort.bounded += doubtful.len();
            let probe =
                probe(recalls, direction, residual, norm, scorer.x.design.rows(), Purpose::Glance);
            scorer.sieve_by(Recall::read, &probe, threshold, &mut doubtful, &mut ledger);
        }
        let scores = self.scores(runtime, &doubtful, residual);
        for &Candidate { group, score } in &scores {
            self.base[group as usize] = score / norm - self.reach[group as usize] * self.travelled;
        }
        scores
    }

    /// Every watched group whose score reaches the start of `rough`. A score within `rough` may
    /// be given as a lower bound that is also within it; the others are exact.
    pub fn survey(
        &mut self,
        runtime: &Runtime,
        residual: &[f64],
        rough: Range<f64>,
    ) -> Result<Vec<Candidate>> {
        self.sieve(runtime, residual, rough.start, rough)
    }

    /// The largest score of a watched group, and the groups within `share` of it.
    pub fn largest(
        &mut self,
        runtime: &Runtime,
        residual: &[f64],
        share: f64,
    ) -> Result<(f64, Vec<Candidate>)> {
        self.sieve(runtime, residual, 0.0, f64::INFINITY..f64::INFINITY)?;
        let bound =
            |group: &u32| self.base[*group as usize] + self.reach[*group as usize] * self.travelled;
        let Some(likeliest) = self.remaining().max_by(|a, b| bound(a).total_cmp(&bound(b))) else {
            return Ok((0.0, Vec::new()));
        };
        let at_least = self.scores(runtime, &[likeliest], residual)[0].score;
        let threshold = share.min(1.0 - SLACK) * at_least;
        let found = self.survey(runtime, residual, threshold..threshold)?;
        Ok((found.iter().fold(at_least, |most, c| most.max(c.score)), found))
    }

    /// Renews the bounds that reach `examine`, and returns the scores that reach `report`.
    fn sieve(
        &mut self,
        runtime: &Runtime,
        residual: &[f64],
        examine: f64,
        report: Range<f64>,
    ) -> Result<Vec<Candidate>> {
        let norm = self.travel_to(residual);
        let (scorer, travelled) = (self.scorer, self.travelled);
        let design = scorer.x.design;
        let purpose =
            if design.rows() >= LEAST_FORESEEN_ROWS { Purpose::Foresee } else { Purpose::Record };
        let probe =
            probe(&mut self.recalls, &self.direction, residual, norm, design.rows(), purpose);
        let pass = match scorer.sketch {
            Some(_) => design.entries() / 4 + 40 * design.columns(),
            None => 4 * design.entries() + 40 * design.columns(),
        };
        let work = 2 * self.base.len()
            + (self.share_examined * (pass * probe.parts.len()) as f64) as usize;
        let width = self.base.len().div_ceil((pass >> 18).max(8)).max(64);
        let sizes = self.common.as_ref().map_or(&self.reach, |common| &common.1);
        let pieces = self.base.chunks_mut(width).zip(self.reach.chunks(width)).enumerate();
        let found = runtime.map(work, pieces, |(piece, (base, reach))| {
            let first = (piece * width) as u32;
            let mut groups = Vec::with_capacity(base.len());
            let threshold = (examine / probe.norm).max(0.0);
            dense::select_reaching(base, reach, travelled + SLACK, threshold, first, &mut groups);
            let examined = groups.len();
            let mut ledger =
                Ledger { first, base, reach, sizes: &sizes[piece * width..], travelled };
            let mut bounded = scorer.sketch.map_or(0, |_| examined);
            if purpose == Purpose::Foresee {
                scorer.sieve_by(Recall::foresee, &probe, examine, &mut groups, &mut ledger);
                bounded = bounded.min(groups.len());
            } else {
                scorer.sieve_by(Recall::skim, &probe, report.start, &mut groups, &mut ledger);
            }
            scorer.sieve_by(Recall::read, &probe, report.start, &mut groups, &mut ledger);
            let mut found = scorer.take_sure(&probe, report.clone(), &mut groups, &ledger);
            found.extend(scorer.sieve_exactly(&probe, report.start, &groups, &mut ledger));
            (examined, Effort { exact: groups.len(), bounded }, found)
        })?;
        let examined: usize = found.iter().map(|piece| piece.0).sum();
        self.effort.bounded += found.iter().map(|piece| piece.1.bounded).sum::<usize>();
        self.effort.exact += found.iter().map(|piece| piece.1.exact).sum::<usize>();
        self.share_examined = examined as f64 / self.base.len() as f64;
        Ok(found.into_iter().flat_map(|piece| piece.2).collect())
    }

    /// Makes this residual's direction the current one, and returns its norm.
    fn travel_to(&mut self, residual: &[f64]) -> f64 {
        let largest = dense::largest_deviation(residual, 0.0).max(1e-300);
        let mut direction: Vec<f64> = residual.iter().map(|r| r / largest).collect();
        let size = self.scorer.norm(&direction).max(1.0);
        direction.iter_mut().for_each(|u| *u /= size);
        if !self.direction.is_empty() {
            dense::axpy(&mut self.direction, -1.0, &direction);
            self.travelled += self.scorer.norm(&self.direction);
            if let Some((f, _)) = &self.common {
                self.travelled += common::WEIGHT * dense::dot(f, &self.direction).abs();
            }
        }
        self.direction = direction;
        largest * size
    }
}

fn probe<'r>(
    recalls: &'r mut [Recall],
    direction: &[f64],
    residual: &'r [f64],
    norm: f64,
    rows: usize,
    purpose: Purpose,
) -> Probe<'r> {
    let outlooks = recalls.iter_mut().zip(direction.chunks(rows)).map(|(recall, u)| {
        let outlook = recall.look(u, purpose);
        (&*recall, outlook)
    });
    Probe {
        parts: residual.chunks(rows).map(|r| (r, dense::sum(r))).collect(),
        outlooks: outlooks.collect(),
        norm,
    }
}
