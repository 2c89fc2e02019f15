//! The path driver, for every family, penalty and matrix. Its steps (a) to (d) are the combined
//! strategy of Tibshirani and others (2012), "Strong rules for discarding predictors in lasso-type
//! problems".

use super::predictor::{Extrapolation, Krylov, LambdaBatch, RidgeSubspace, RowSpace};
use super::predictor::{Outlook, PathPredictor, Prediction};
use super::start::NOISE;
use super::state::{PathState, MARGIN};
use super::task::{Storage, Task};
use crate::problem::{Lambdas, Path, Screen, Step, StopReason};
use crate::runtime::{Runtime, Shortcut};
use crate::screening::Candidate;
use crate::solver::Point;
use crate::{Error, Result};

/// A longer fall in λ than this ratio is made through unrecorded values, solved to this tolerance,
/// down to this share of λ_max.
const CONTINUATION_RATIO: f64 = 0.7;
const CONTINUATION_TOLERANCE: f64 = 1e-2;
const CONTINUATION_DEPTH: f64 = 1e-6;
/// The last of those falls may be longer by this ratio.
const LAST_FALL: f64 = 0.9;
/// The ratio for a penalty that is not convex, which needs short falls to keep to one minimum.
const NONCONVEX_RATIO: f64 = 0.9;
/// While more groups than this enter at a time, each solve is only to this share of their violation.
const MANY_ENTERING: usize = 16;
const ROUGH_SHARE: f64 = 0.05;

pub struct Driver<'a> {
    state: PathState<'a>,
    /// Each λ starts from the first of these that has a prediction.
    predictors: Vec<Box<dyn PathPredictor>>,
    /// Groups outside the working set that the strong rule may keep, at the last solution.
    candidates: Vec<Candidate>,
    /// The solution before the last, and its λ.
    earlier: Option<(f64, Point)>,
    /// The passes that the path had taken before.
    earlier_passes: usize,
}

/// A certified step, or why there is none.
type Attempt = std::result::Result<Step, StopReason>;

/// Adds solutions to `path`, starting warm from its last one if it has any.
pub fn extend(runtime: &Runtime, task: &Task, path: &mut Path) -> Result<()> {
    Driver::new(runtime, task, &Storage::new(task), path)?.advance(task.extent.most_steps)
}

impl<'a> Driver<'a> {
    pub fn new(
        runtime: &'a Runtime<'a>,
        task: &'a Task<'a>,
        storage: &'a Storage,
        path: &'a mut Path,
    ) -> Result<Self> {
        let predictors: Vec<Box<dyn PathPredictor>> = vec![
            Box::new(RowSpace::new(extend)),
            Box::<Krylov>::default(),
            Box::<RidgeSubspace>::default(),
            Box::<LambdaBatch>::default(),
            Box::new(Extrapolation),
        ];
        let earlier_passes = path.passes;
        let state = PathState::start(runtime, task, path, storage)?;
        Ok(Self { state, predictors, candidates: Vec::new(), earlier: None, earlier_passes })
    }

    pub fn path(&mut self) -> &mut Path {
        self.state.path
    }

    /// Whether it descends on sparse columns, which takes no factor.
    pub fn is_matrix_free(&self) -> bool {
        let solver = &self.state.solver;
        solver.descent_passes().is_some() && solver.set.z.is_sparse() && solver.set.is_separable()
    }

    /// Goes on until the path has this many `steps`, or ends. It may then be asked for more.
    pub fn advance(&mut self, steps: usize) -> Result<()> {
        match self.state.task.problem.options.lambdas {
            _ if steps == 0 => self.state.record_start()?,
            Lambdas::Relaxed(sets) => self.state.refit(sets)?,
            _ => self.follow(steps)?,
        }
        self.state.path.passes = self.earlier_passes + self.state.solver.passes;
        Ok(())
    }

    fn follow(&mut self, steps: usize) -> Result<()> {
        let extent = self.state.task.extent;
        let lambdas = self.state.path.lambdas.clone();
        if self.earlier.is_none() {
            self.find_first_candidates()?;
        }
        while self.state.path.steps.len() < steps {
            let Some((_, next)) = self.state.path.next_lambdas() else { break };
            let coming =
                &lambdas[self.state.path.steps.len()..lambdas.len().min(extent.most_steps)];
            let attempt = self.descend_to(coming, next);
            let state = &mut self.state;
            match attempt {
                Ok(Ok(step)) => state.record(step)?,
                Ok(Err(reason)) => state.path.fail(reason),
                Err(Error::NoCurvature) => state.path.fail(StopReason::Stalled),
                Err(error) => return Err(error),
            }
            state.runtime.progress(state.path.steps.len(), lambdas.len());
            if state.path.steps.last().is_some_and(|step| step.active > extent.most_active) {
                break;
            }
        }
        Ok(())
    }

    fn find_first_candidates(&mut self) -> Result<()> {
        let PathState { regularization, lambda: last, .. } = self.state;
        if let Some((first, _)) =
            self.state.path.next_lambdas().filter(|_| regularization.alpha > 0.0)
        {
            let threshold =
                regularization.strong_threshold(self.next_on_way(last, first).min(last), last);
            let residual = &self.state.solver.point.residual;
            self.candidates = self.state.screener.check_all(residual, threshold * (1.0 - NOISE))?;
        }
        Ok(())
    }

    /// The next λ to solve at between `from` and `to`.
    /// With few columns, or no threshold, values in between save nothing.
    fn next_on_way(&self, from: f64, to: f64) -> f64 {
        let PathState { runtime, task, regularization, ref path, .. } = self.state;
        let is_convex = regularization.penalty.is_convex();
        let ratio = if is_convex { CONTINUATION_RATIO } else { NONCONVEX_RATIO };
        let is_far = regularization.alpha * to > 0.0
            && from > CONTINUATION_DEPTH * path.null_lambda
            && to < LAST_FALL * ratio * from;
        let is_wide = 2 * task.x.matrix.columns() > task.x.matrix.rows();
        if is_far && (!is_convex || (is_wide && runtime.takes(Shortcut::Continuation))) {
            ratio * from
        } else {
            to
        }
    }

    /// Solves at the first of the `coming` λ. The path's `next` one sets the next strong set.
    fn descend_to(&mut self, coming: &[f64], next: f64) -> Result<Attempt> {
        loop {
            let here = self.next_on_way(self.state.lambda, coming[0]);
            if here == coming[0] {
                let tolerance = self.state.task.problem.options.tolerance;
                return self.solve_at(coming, self.next_on_way(here, next), tolerance);
            }
            let after = self.next_on_way(here, coming[0]);
            if let Err(reason) = self.solve_at(&[here], after, CONTINUATION_TOLERANCE)? {
                return Ok(Err(reason));
            }
        }
    }

    fn solve_at(&mut self, coming: &[f64], next: f64, tolerance: f64) -> Result<Attempt> {
        let state = &mut self.state;
        let lambda = coming[0];
        let l1 = state.regularization.level(lambda).l1;
        let screen = state.task.problem.options.screen;
        let allowed = MARGIN * tolerance;
        let mut step = Step { lambda, ..Step::default() };
        state.aim_at(lambda, tolerance);

        // (a) The working set keeps every group admitted so far. Apply the strong rule.
        let threshold = state.regularization.strong_threshold(lambda, state.lambda);
        let strong = self.candidates.iter().filter(|c| c.score >= threshold);
        let mut strong: Vec<u32> = strong.map(|c| c.group).collect();
        step.strong = strong.len() + state.strong_members(threshold);
        match screen {
            _ if l1 == 0.0 => state.admit(state.screener.watched().collect()),
            Screen::None => state.admit(state.screener.watched().collect()),
            Screen::Strong => state.admit(strong.clone()),
            Screen::Active => strong.clear(),
            Screen::Combined => {}
        }
        let earlier = self.earlier.take();
        let mut outlook = Outlook { coming, tolerance, strong: &strong, earlier, admitted: 0 };
        let mut accuracy = allowed * self.warm_start(&mut outlook)?;
        step.strong_violations = outlook.admitted;

        let state = &mut self.state;
        loop {
            // (b) Solve on the working set.
            if let Some(reason) = state.solve(lambda, tolerance, accuracy)? {
                return Ok(Err(reason));
            }

            // (c) Check the strong set.
            let scores = state.screener.check_some(&strong, &state.solver.point.residual, l1);
            let (admitted, worst) = state.admit_violators(&scores, allowed);
            step.strong_violations += admitted;
            accuracy =
                if admitted > MANY_ENTERING { allowed.max(ROUGH_SHARE * worst) } else { allowed };
            if admitted > 0
                || state.solver.violation() > allowed
                || !state.solver.confirm(allowed)?
            {
                continue;
            }

            // (d) Check everything. The same pass finds the strong set for the next λ.
            let threshold = match screen {
                Screen::Active => l1,
                _ => state.regularization.strong_threshold(next, lambda),
            };
            let found = state.screener.check_all(&state.solver.point.residual, threshold)?;
            let (admitted, _) = state.admit_violators(&found, allowed);
            step.full_violations += admitted;
            if admitted == 0 {
                // It is reported without the floor for rounding, so `kkt` may exceed the tolerance.
                state.solver.set.set_kkt_scale(state.kkt_scale(lambda));
                step.kkt = found
                    .iter()
                    .map(|c| state.violation(c))
                    .fold(state.solver.violation(), f64::max);
                state.lambda = lambda.min(state.lambda);
                self.candidates = found;
                return Ok(Ok(step));
            }
            if screen != Screen::Active {
                strong = found.iter().map(|c| c.group).collect();
            }
        }
    }

    /// Moves to the first prediction on offer, if it is better than the last solution. Returns the
    /// share of the allowed violation that the solve from there is to reach.
    fn warm_start(&mut self, outlook: &mut Outlook) -> Result<f64> {
        let state = &mut self.state;
        let mut start = None;
        for predictor in &mut self.predictors {
            start = match predictor.predict(state, outlook)? {
                None => continue,
                Some(Prediction::Coefficients(beta)) => state.solver.better_point(beta)?,
                Some(Prediction::Evaluated(point)) => Some(point),
            };
            break;
        }
        let last = match start {
            Some(point) => std::mem::replace(&mut state.solver.point, point),
            None => state.solver.point.clone(),
        };
        self.earlier = Some((state.lambda, last));
        let shares = self.predictors.iter_mut().map(|p| p.note_start(state, outlook));
        Ok(shares.fold(1.0, f64::min))
    }
}
