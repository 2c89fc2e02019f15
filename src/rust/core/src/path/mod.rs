//! The path driver: the paper's combined strategy, for every family, penalty and matrix.

mod batches;
mod copies;
mod krylov;
mod lookahead;
mod record;
mod relaxed;
mod saved;
mod start;

pub use batches::trace_streamed;

use crate::design::{Codes, Sketch, Standardized};
use crate::linalg::extrapolated;
use crate::penalty::{Level, Regularization, Yardstick};
use crate::problem::{Lambdas, Path, Problem, Screen, Step, StopReason};
use crate::runtime::{Runtime, Shortcut};
use crate::screening::{Candidate, Screener};
use crate::solver::{Outcome, Point, Solver};
use crate::{Error, Result};
use copies::Copies;
use krylov::Krylov;
use std::ops::Range;

/// The share of the tolerance that is used, so that a check with other rounding agrees.
const MARGIN: f64 = 0.9;
/// The rounding error in a gradient, as a share of its size under the null model: what is assumed
/// at first, and the most that a stall can raise it to. No bound is set below it.
const ROUNDING_ERROR: Range<f64> = 1e-14..1e-9;
/// A longer fall in λ than this ratio is made through unrecorded values, solved to this tolerance,
/// down to this share of λ_max.
const CONTINUATION_RATIO: f64 = 0.7;
const CONTINUATION_TOLERANCE: f64 = 1e-2;
const CONTINUATION_DEPTH: f64 = 1e-6;
/// The last of those falls may be longer by this ratio.
const LAST_FALL: f64 = 0.9;
/// The ratio for a penalty that is not convex, which needs short falls to keep to one minimum.
const NONCONVEX_RATIO: f64 = 0.9;
/// The line through two solutions is not trusted further ahead than this many times their gap.
const FURTHEST_EXTRAPOLATION: f64 = 4.0;

/// A problem, on columns that are in memory and in the form that is cheapest to solve.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub problem: Problem<'a>,
    pub x: &'a Standardized<'a>,
    /// The user's columns, for which `x` may be a shorter stand-in that needs no intercept.
    pub original: &'a Standardized<'a>,
    pub sketch: Option<&'a Sketch>,
    /// What has been taken out of each response, and belongs to its intercept.
    pub response_means: &'a [f64],
    pub extent: Extent,
}

/// How much of the path to fit.
#[derive(Clone, Copy)]
pub struct Extent {
    /// The length at which to pause. At 0, the path gets only the point where it starts.
    pub most_steps: usize,
    /// It also pauses after a solution with more active groups than this.
    pub most_active: usize,
    /// Whether some columns are not in memory. The path then keeps its residuals to check them by.
    pub is_partial: bool,
    /// The least `factor/size` of a penalized group in all of a streamed x, held or not.
    pub lightest_streamed: f64,
    /// The bytes that rounded copies of columns may take, and those that a factor may.
    pub copy_bytes: usize,
    pub factor_bytes: usize,
}

impl Extent {
    pub const WHOLE: Self = Self {
        most_steps: usize::MAX,
        most_active: usize::MAX,
        is_partial: false,
        lightest_streamed: f64::INFINITY,
        copy_bytes: usize::MAX,
        factor_bytes: usize::MAX,
    };
}

struct Driver<'a> {
    runtime: &'a Runtime<'a>,
    task: &'a Task<'a>,
    regularization: &'a Regularization<'a>,
    path: &'a mut Path,
    solver: Solver<'a>,
    screener: Screener<'a>,
    copies: Copies<'a>,
    /// The least `factor/size` of a penalized group.
    lightest: f64,
    rounding_error: f64,
    /// Groups outside the working set that the strong rule may keep, at the last solution.
    candidates: Vec<Candidate>,
    /// The last solution's λ, and the solution before it.
    lambda: f64,
    earlier: Option<(f64, Point)>,
    /// Warm starts for the coming λ, the nearest last.
    guesses: Vec<Vec<f64>>,
    krylov: Option<Krylov>,
}

/// A certified step, or why there is none.
type Attempt = std::result::Result<Step, StopReason>;

/// Adds solutions to `path`, starting warm from its last one if it has any.
pub fn extend(runtime: &Runtime, task: &Task, path: &mut Path) -> Result<()> {
    let (ones, codes) = (vec![1.0; task.x.matrix.rows()], Codes::new());
    let mut driver = Driver::start(runtime, task, path, &ones, &codes)?;
    match task.problem.options.lambdas {
        _ if task.extent.most_steps == 0 => driver.record_start()?,
        Lambdas::Relaxed(sets) => driver.refit(sets)?,
        _ => driver.follow()?,
    }
    driver.path.passes += driver.solver.passes;
    Ok(())
}

impl<'a> Driver<'a> {
    fn follow(&mut self) -> Result<()> {
        while self.path.steps.len() < self.task.extent.most_steps {
            let Some((lambda, next)) = self.path.next_lambdas() else { break };
            match self.look_ahead().and_then(|()| self.descend_to(lambda, next)) {
                Ok(Ok(step)) => self.record(step)?,
                Ok(Err(reason)) => self.path.fail(reason),
                Err(Error::NoCurvature) => self.path.fail(StopReason::Stalled),
                Err(error) => return Err(error),
            }
            self.runtime.progress(self.path.steps.len(), self.path.lambdas.len());
            if self.path.steps.last().is_some_and(|step| step.active > self.task.extent.most_active)
            {
                break;
            }
        }
        Ok(())
    }

    fn yardsticks(&self) -> impl Fn(f64) -> Yardstick + use<> {
        let (alpha, lightest, residual) =
            (self.regularization.alpha, self.lightest, self.path.null_residual);
        move |lambda| Yardstick::new(alpha, lambda, lightest, residual)
    }

    fn yardstick(&self, lambda: f64) -> Yardstick {
        self.yardsticks()(lambda)
    }

    /// The next λ to solve at between `from` and `to`.
    /// With few columns, or no threshold, values in between save nothing.
    fn next_on_way(&self, from: f64, to: f64) -> f64 {
        let (matrix, is_convex) = (self.task.x.matrix, self.regularization.penalty.is_convex());
        let ratio = if is_convex { CONTINUATION_RATIO } else { NONCONVEX_RATIO };
        let is_far = self.regularization.alpha * to > 0.0
            && from > CONTINUATION_DEPTH * self.path.null_lambda
            && to < LAST_FALL * ratio * from;
        let is_worthwhile =
            || 2 * matrix.columns() > matrix.rows() && self.runtime.takes(Shortcut::Continuation);
        if is_far && (!is_convex || is_worthwhile()) {
            ratio * from
        } else {
            to
        }
    }

    fn descend_to(&mut self, lambda: f64, next: f64) -> Result<Attempt> {
        loop {
            let here = self.next_on_way(self.lambda, lambda);
            if here == lambda {
                return self.solve_at(
                    lambda,
                    self.next_on_way(lambda, next),
                    self.task.problem.options.tolerance,
                );
            } else if let Err(reason) =
                self.solve_at(here, self.next_on_way(here, lambda), CONTINUATION_TOLERANCE)?
            {
                return Ok(Err(reason));
            }
        }
    }

    fn solve_at(&mut self, lambda: f64, next: f64, tolerance: f64) -> Result<Attempt> {
        let (level, screen) = (self.regularization.level(lambda), self.task.problem.options.screen);
        let allowed = MARGIN * tolerance;
        let mut step = Step { lambda, ..Step::default() };
        self.aim_at(lambda, tolerance);

        // (a) The working set keeps every group admitted so far. Apply the strong rule.
        let threshold = self.regularization.strong_threshold(lambda, self.lambda);
        let strong = self.candidates.iter().filter(|c| c.score >= threshold);
        let mut strong: Vec<u32> = strong.map(|c| c.group).collect();
        step.strong = strong.len() + self.strong_members(threshold);
        match screen {
            _ if level.l1 == 0.0 => self.admit(self.screener.watched().collect()),
            Screen::None => self.admit(self.screener.watched().collect()),
            Screen::Strong => self.admit(strong.clone()),
            Screen::Active => strong.clear(),
            Screen::Combined => {}
        }
        let is_ridge = self.regularization.alpha == 0.0;
        if !(is_ridge && (self.follow_row_space(tolerance)? || self.follow_krylov(allowed)?)) {
            step.strong_violations = self.warm_start(&strong, lambda, allowed)?;
        }

        let mut accuracy = allowed;
        loop {
            // (b) Solve on the working set.
            if let Some(reason) = self.solve(lambda, tolerance, accuracy)? {
                return Ok(Err(reason));
            }

            // (c) Check the strong set. While many groups are entering, a rough solve will do.
            let scores = self.screener.check_some(&strong, &self.solver.point.residual, level.l1);
            let (admitted, worst) = self.admit_violators(&scores, allowed);
            step.strong_violations += admitted;
            if admitted > 0 || self.solver.violation() > allowed || !self.solver.confirm(allowed)? {
                accuracy = if admitted > 16 { allowed.max(0.05 * worst) } else { allowed };
                continue;
            }

            // (d) Check everything. The same pass finds the strong set for the next λ.
            let threshold = match screen {
                Screen::Active => level.l1,
                _ => self.regularization.strong_threshold(next, lambda),
            };
            let found = self.screener.check_all(&self.solver.point.residual, threshold)?;
            let (admitted, _) = self.admit_violators(&found, allowed);
            step.full_violations += admitted;
            if admitted == 0 {
                // Reported without the floor for rounding, so `kkt` may exceed the tolerance.
                self.solver.set.set_yardstick(self.yardstick(lambda));
                step.kkt =
                    found.iter().map(|c| self.violation(c)).fold(self.solver.violation(), f64::max);
                (self.candidates, self.lambda) = (found, lambda.min(self.lambda));
                return Ok(Ok(step));
            }
            accuracy = allowed;
            if screen != Screen::Active {
                strong = found.iter().map(|c| c.group).collect();
            }
        }
    }

    /// The penalty and the yardstick, which is raised where rounding would hide `tolerance`.
    fn aims(&self, tolerance: f64) -> impl Fn(f64) -> (Level, Yardstick) + use<'a> {
        let (regularization, yardstick) = (self.regularization, self.yardsticks());
        let floor = self.rounding_error * self.path.null_residual / tolerance;
        move |lambda| (regularization.level(lambda), yardstick(lambda).at_least(floor))
    }

    fn aim_at(&mut self, lambda: f64, tolerance: f64) {
        let (level, yardstick) = self.aims(tolerance)(lambda);
        self.solver.set.level = level;
        self.solver.set.set_yardstick(yardstick);
    }

    fn follow_row_space(&mut self, tolerance: f64) -> Result<bool> {
        let lambdas = self.path.lambdas.iter().copied().take(self.task.extent.most_steps);
        let aims = lambdas.skip(self.path.steps.len()).map(self.aims(tolerance));
        self.solver.follow_row_space(aims, MARGIN * tolerance)
    }

    /// Step (b). A stall is first put down to rounding error.
    fn solve(&mut self, lambda: f64, tolerance: f64, accuracy: f64) -> Result<Option<StopReason>> {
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

    /// Continues the path in a straight line. The strong groups that violate there
    /// will almost surely enter, and need not wait for step (c). Returns how many.
    fn warm_start(&mut self, strong: &[u32], lambda: f64, allowed: f64) -> Result<usize> {
        let current = (self.lambda, self.solver.point.clone());
        let Some((before, earlier)) = self.earlier.replace(current) else { return Ok(0) };
        if let Some(guess) = self.guesses.pop() {
            return self.solver.try_point(guess).map(|()| 0);
        }
        let (ratio, l1) =
            ((self.lambda - lambda) / (before - self.lambda), self.solver.set.level.l1);
        if !(ratio > 0.0 && ratio < FURTHEST_EXTRAPOLATION) {
            return Ok(0);
        }
        let mut admitted = 0;
        if self.task.problem.options.screen == Screen::Combined
            && l1 > 0.0
            && self.runtime.takes(Shortcut::EarlyAdmission)
        {
            let forecast = extrapolated(&self.solver.point.residual, &earlier.residual, ratio);
            let scores = self.screener.check_some(strong, &forecast, l1);
            admitted = self.admit_violators(&scores, allowed).0;
        }
        self.solver.warm_start(earlier, ratio)?;
        Ok(admitted)
    }

    fn admit(&mut self, groups: Vec<u32>) {
        groups.into_iter().for_each(|group| self.admit_one(group));
        self.solver.extend_point();
    }

    fn admit_one(&mut self, group: u32) {
        self.screener.stop_watching(group);
        if self.copies.original_of(group).is_none() {
            self.solver.set.push_group(self.task.x, self.task.original, self.regularization, group);
        }
    }

    /// The KKT violation of a group outside the working set, over its yardstick.
    fn violation(&self, candidate: &Candidate) -> f64 {
        let (set, factor) = (&self.solver.set, self.regularization.factor(candidate.group));
        let size = self.regularization.group_size(candidate.group, |j| self.task.x.size(j));
        (candidate.score - set.level.l1) * factor / set.yardstick.of(factor, size)
    }

    /// Admits the worst violators, up to 17 plus half the set's size: among correlated columns, a
    /// few entering will calm the rest. Returns how many, and the largest violation.
    fn admit_violators(&mut self, candidates: &[Candidate], allowed: f64) -> (usize, f64) {
        let is_violator =
            |c: &&Candidate| c.score > self.solver.set.level.l1 && self.violation(c) > allowed;
        let mut violators: Vec<Candidate> =
            candidates.iter().filter(is_violator).copied().collect();
        violators.sort_by(|a, b| b.score.total_cmp(&a.score));
        let worst = violators.first().map_or(0.0, |c| self.violation(c));
        let (most, mut count) = (16 + 3 * self.solver.set.groups.len() / 2, 0);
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
