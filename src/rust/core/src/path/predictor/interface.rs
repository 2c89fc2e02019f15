//! What a path predictor is given, and what it must offer.

use crate::path::state::PathState;
use crate::solver::Point;
use crate::Result;

/// The solve that is about to begin. The solver is at the last solution, and aims at `coming[0]`.
pub struct Outlook<'o> {
    /// The λ that are to be solved, in order.
    pub coming: &'o [f64],
    pub tolerance: f64,
    /// The strong set outside the working set.
    pub strong: &'o [u32],
    /// The solution before the last, and its λ.
    pub earlier: Option<(f64, Point)>,
    /// How many violators a predictor has admitted.
    pub admitted: usize,
}

pub enum Prediction {
    /// The driver evaluates these, and takes them if they lower the objective.
    Coefficients(Vec<f64>),
    /// An exact point, for a predictor that evaluates many in one pass.
    Evaluated(Point),
}

/// A new one implements this, and is listed in `Driver::new`.
pub trait PathPredictor {
    /// A start for the first of the coming λ, or `None` to leave that to the next predictor. It may
    /// admit groups, but must leave the solver's coefficients and aim as they are.
    fn predict(
        &mut self,
        state: &mut PathState,
        outlook: &mut Outlook,
    ) -> Result<Option<Prediction>>;

    /// Is shown the point that the solve starts from. Returns the share of the allowed violation
    /// that it would have the solve reach.
    fn note_start(&mut self, _state: &PathState, _outlook: &Outlook) -> f64 {
        1.0
    }
}
