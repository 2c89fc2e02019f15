//! Continues the path on the line through its last two solutions. It applies to every problem.

use super::{Outlook, PathPredictor, Prediction};
use crate::linalg::{difference, extrapolated};
use crate::path::state::{PathState, MARGIN};
use crate::problem::Screen;
use crate::runtime::Shortcut;
use crate::Result;

/// The line through two solutions is not trusted further ahead than this many times their gap.
const FURTHEST_RATIO: f64 = 4.0;

pub struct Extrapolation;

impl PathPredictor for Extrapolation {
    fn predict(
        &mut self,
        state: &mut PathState,
        outlook: &mut Outlook,
    ) -> Result<Option<Prediction>> {
        let Some((before, earlier)) = &mut outlook.earlier else { return Ok(None) };
        let ratio = (state.lambda - outlook.coming[0]) / (*before - state.lambda);
        if !(ratio > 0.0 && ratio < FURTHEST_RATIO) {
            return Ok(None);
        }
        // The strong groups that violate on the line will almost surely enter, and need not wait.
        let l1 = state.solver.set.level.l1;
        let is_combined = state.task.problem.options.screen == Screen::Combined;
        if is_combined && l1 > 0.0 && state.runtime.takes(Shortcut::EarlyAdmission) {
            let forecast = extrapolated(&state.solver.point.residual, &earlier.residual, ratio);
            let scores = state.screener.check_some(outlook.strong, &forecast, l1);
            outlook.admitted = state.admit_violators(&scores, MARGIN * outlook.tolerance).0;
        }
        let solver = &mut state.solver;
        earlier.beta.resize(solver.set.variables(), 0.0);
        if !state.runtime.takes(Shortcut::Extrapolation) || solver.anticipate(earlier, ratio) {
            return Ok(None);
        }
        let direction = difference(&solver.point.beta, &earlier.beta);
        let beta = solver.set.projected_step(&solver.point.beta, ratio, &direction);
        Ok(Some(Prediction::Coefficients(beta)))
    }
}
