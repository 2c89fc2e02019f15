//! Steps (c) and (d): which groups outside the working set have a large score.
//!
//! The strong rule and the KKT check both ask which scores reach a threshold. Three filters answer
//! that exactly, each a rigorous bound and each dearer than the last:
//!
//! 1. With `u = r/‖r‖`, a score per unit of `‖r‖` can have grown since it was last known by at most
//!    its slope times the *drift*, the distance from where u was then.
//! 2. A product with the 8-bit sketch, if there is one.
//! 3. The exact product.

mod drift;
mod pass;
mod score_bounds;
mod scorer;
#[cfg(test)]
mod tests;

pub use pass::check_stream;
pub use scorer::Candidate;

use crate::design::{self, Predictor, Sketch, Standardized};
use crate::error::try_filled;
use crate::kernels::dense;
use crate::penalty::Regularization;
use crate::runtime::{Runtime, Shortcut};
use crate::Result;
use drift::{Anchors, Direction, Metric};
use score_bounds::{AnchorChange, ScoreBounds};
use scorer::{Residual, Scorer};

/// The cost of looking at a column at all, and of one piece of a threaded check, in multiply-adds.
const COLUMN_WORK: usize = 40;
const PIECE_WORK: usize = 1 << 18;
/// The anchors may hold this many values for each group.
const ANCHOR_VALUES: usize = 4;

pub struct Screener<'a> {
    runtime: &'a Runtime<'a>,
    scorer: Scorer<'a>,
    metric: Metric<'a>,
    anchors: Anchors,
    bounds: ScoreBounds,
    change: AnchorChange,
    recent: Option<Recent>,
    /// How many groups are `watched`.
    pub watched_count: usize,
    /// The share of groups that the drift bound let through last time.
    share_examined: f64,
    pub effort: Effort,
}

/// The last step (c) since a step (d): its groups, its direction, and their bounds there.
struct Recent {
    groups: Vec<u32>,
    direction: Direction,
    bounds: Vec<f64>,
}

/// How many times a group's score was taken exactly, and from the sketch.
#[derive(Clone, Copy, Default, Debug)]
pub struct Effort {
    pub exact: usize,
    pub bounded: usize,
}

impl<'a> Screener<'a> {
    pub fn new(
        runtime: &'a Runtime<'a>,
        x: &'a Standardized<'a>,
        sketch: Option<&'a Sketch>,
        regularization: Regularization<'a>,
        responses: usize,
    ) -> Result<Self> {
        let groups = regularization.groups;
        let scorer = Scorer { x, sketch, regularization, is_dense: x.matrix.is_dense() };
        let rows = x.matrix.rows();
        let count = groups.all().len();
        let mut slopes = try_filled(-1.0, count)?;
        for (group, slope) in groups.all().zip(&mut slopes) {
            let factor = regularization.factor(group);
            let columns = groups.columns(&group);
            if factor.is_finite() && columns.iter().any(|&j| x.is_usable(j as usize)) {
                *slope = if factor > 0.0 { scorer.ceiling(columns) / factor } else { 0.0 };
            }
        }
        let metric = Metric {
            rows,
            is_dense: scorer.is_dense,
            counts_mean: !scorer.is_dense && x.transforms.iter().any(|t| t.centre != 0.0),
            joins_responses: groups.are_singletons().then_some(regularization.penalty),
            is_measured: runtime.takes(Shortcut::DriftBound),
        };
        Ok(Self {
            runtime,
            scorer,
            metric,
            anchors: Anchors::new(ANCHOR_VALUES * count / (rows * responses)),
            bounds: ScoreBounds::new(&slopes)?,
            change: AnchorChange::default(),
            recent: None,
            watched_count: slopes.iter().filter(|&&slope| slope >= 0.0).count(),
            share_examined: 1.0,
            effort: Effort::default(),
        })
    }

    /// The groups that may still enter: not excluded, constant, admitted or left out as copies.
    pub fn watched(&self) -> impl Iterator<Item = u32> + '_ {
        self.scorer.regularization.groups.all().filter(|&group| self.is_watched(group))
    }

    pub fn is_watched(&self, group: u32) -> bool {
        self.bounds.is_watched(group)
    }

    pub fn stop_watching(&mut self, group: u32) {
        self.watched_count -= usize::from(self.is_watched(group));
        self.bounds.stop_watching(group);
    }

    fn exact_scores(&mut self, groups: &[u32], residual: &[f64]) -> Vec<Candidate> {
        let Scorer { x, regularization, .. } = self.scorer;
        self.effort.exact += groups.len();
        let columns = regularization.groups.columns_of(groups);
        let predictors: Vec<Predictor> = columns.iter().map(|&j| x.predictor(j as usize)).collect();
        let responses = residual.len() / x.matrix.rows();
        let mut products = vec![0.0; predictors.len() * responses];
        design::products(self.runtime, &predictors, residual, x.matrix.rows(), &mut products);
        self.scorer.candidates(groups, &products, responses).collect()
    }

    /// Step (c): the exact scores of those of `groups` that are watched and may reach `threshold`.
    pub fn check_some(
        &mut self,
        groups: &[u32],
        residual: &[f64],
        threshold: f64,
    ) -> Vec<Candidate> {
        if groups.is_empty() || self.watched_count == 0 {
            return Vec::new();
        }
        let (direction, norm) = self.metric.direction(residual);
        let (mut bounds, distance) = match self.recent.take() {
            Some(recent) if recent.groups == groups => {
                (recent.bounds, self.metric.distance(&recent.direction, &direction))
            }
            _ => (
                groups.iter().map(|&group| self.bounds.bound(group, &self.change)).collect(),
                self.anchors
                    .newest()
                    .map_or(1.0, |newest| self.metric.distance(newest, &direction)),
            ),
        };
        let mut doubtful = Vec::with_capacity(groups.len());
        for (at, (&group, bound)) in groups.iter().zip(&mut bounds).enumerate() {
            *bound += self.bounds.slope(group) * distance;
            if self.is_watched(group) && *bound * norm >= threshold {
                doubtful.push(at);
            }
        }
        let chosen: Vec<u32> = doubtful.iter().map(|&at| groups[at]).collect();
        let scores = self.exact_scores(&chosen, residual);
        doubtful.iter().zip(&scores).for_each(|(&at, exact)| bounds[at] = exact.score / norm);
        self.recent = Some(Recent { groups: groups.to_vec(), direction, bounds });
        scores
    }

    /// Step (d): every watched group whose score reaches `threshold`.
    pub fn check_all(&mut self, residual: &[f64], threshold: f64) -> Result<Vec<Candidate>> {
        self.filter(residual, threshold, threshold)
    }

    /// The largest score of a watched group. It ignores the limits, as glmnet's λ_max does.
    pub fn largest(&mut self, residual: &[f64]) -> Result<Option<Candidate>> {
        let limits = self.scorer.regularization.limits.take();
        self.filter(residual, 0.0, f64::INFINITY)?;
        let mut found = Vec::new();
        if let Some(likeliest) = self.bounds.likeliest() {
            found = self.exact_scores(&[likeliest], residual);
            found.extend(self.check_all(residual, found[0].score)?);
        }
        self.scorer.regularization.limits = limits;
        Ok(found.into_iter().max_by(|a, b| a.score.total_cmp(&b.score)))
    }

    /// Renews the bounds that reach `examine`, and returns the scores that reach `report`.
    fn filter(&mut self, residual: &[f64], examine: f64, report: f64) -> Result<Vec<Candidate>> {
        if self.watched_count == 0 {
            return Ok(Vec::new());
        }
        let (direction, norm) = self.metric.direction(residual);
        let scorer = self.scorer;
        let count = self.scorer.regularization.groups.all().len();
        let (matrix, has_sketch) = (scorer.x.matrix, scorer.sketch.is_some());
        let responses = direction.u.chunks(matrix.rows());
        let rounded = responses.filter_map(|u| Some(scorer.sketch?.round(u))).collect();
        (self.change, self.recent) = (self.anchors.add(&self.metric, direction), None);
        let parts = residual.chunks(matrix.rows()).map(|r| (r, dense::sum(r))).collect();
        let residual = Residual { parts, rounded, norm };
        let pass = COLUMN_WORK * matrix.columns()
            + if has_sketch { matrix.entries() / 4 } else { 4 * matrix.entries() };
        let work = count + (self.share_examined * (pass * residual.parts.len()) as f64) as usize;
        let is_shared = work >= self.runtime.tuning.least_shared_work;
        let width = count.div_ceil((work / PIECE_WORK).max(if is_shared { 8 } else { 1 }));
        let pieces =
            self.bounds.pieces(width.max(1).next_multiple_of(score_bounds::RUN), &self.change);
        let found = self.runtime.map(work, pieces, |mut piece| {
            let mut groups = piece.select(examine / norm);
            let examined = groups.len();
            if let Some(sketch) = scorer.sketch {
                scorer.filter_by(sketch, &residual, report, &mut groups, &mut piece);
            }
            (examined, groups.len(), scorer.filter_exactly(&residual, report, &groups, &mut piece))
        })?;
        let examined: usize = found.iter().map(|piece| piece.0).sum();
        self.effort.bounded += if has_sketch { examined } else { 0 };
        self.effort.exact += found.iter().map(|piece| piece.1).sum::<usize>();
        self.share_examined = examined as f64 / count as f64;
        Ok(found.into_iter().flat_map(|piece| piece.2).collect())
    }
}
