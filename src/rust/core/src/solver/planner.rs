//! Chooses the method for each step by its cost, counted in dense multiply-adds.
//!
//! Factoring has a predictable cost; descent does not. So descent is priced by what it
//! last cost, and is abandoned once it has overspent by the price of building a factor.
//! Costs are counts, never clock times, so a fit is reproducible.

use super::descent::Descent;
use super::dual::Dual;
use super::face::Face;
use super::homotopy::Homotopy;
use super::quotes::{quotes, Factoring, Quote};
use super::{Model, Point, Proposal};
use crate::Result;

/// What descent spends on each variable in a pass, apart from its column. A sparse column's
/// cost covers this, as descent saves its overhead by packing.
const VECTOR_WORK: f64 = 60.0;

#[derive(Default)]
enum Method {
    Face(Face),
    Homotopy(Homotopy),
    Dual(Dual),
    #[default]
    Descent,
}

#[derive(Default)]
pub struct Planner {
    method: Method,
    descent: Descent,
    /// A running mean of the passes that one descent step takes, once there has been one.
    descent_passes: Option<f64>,
    /// A running mean of the variables that enter or leave in one step.
    turnover: f64,
    overspent: f64,
    /// Steps in a row that found no better point.
    failures: usize,
    /// Set once the homotopy has met columns too near to dependent for it.
    is_degenerate: bool,
}

impl Planner {
    pub fn propose(&mut self, model: Model) -> Result<Proposal> {
        let pass = 2.0 * (model.set.pass_cost * model.set.responses) as f64;
        let current = match self.method {
            Method::Face(_) => Some(Factoring::Face),
            Method::Homotopy(_) => Some(Factoring::Homotopy),
            Method::Dual(_) => Some(Factoring::Dual),
            Method::Descent => None,
        };
        // A factor in hand is kept unless another is clearly cheaper.
        let price = |q: &Quote| q.per_step * if Some(q.factoring) == current { 0.7 } else { 1.0 };
        let quote = quotes(model, pass, self.turnover)
            .into_iter()
            .filter(|q| {
                self.failures % 3 != 2
                    && !(self.is_degenerate && q.factoring == Factoring::Homotopy)
            })
            .min_by(|a, b| price(a).total_cmp(&price(b)));
        // Descent tends to be quick under a ridge, and on sparse columns while they are few.
        let is_dense = model.set.exact.last().is_some_and(|z| !z.is_sparse());
        let crowding = model.set.variables() as f64 / model.set.rows as f64;
        let guess = match (model.level.l2 > 0.0, is_dense) {
            (true, _) => 4.0,
            (false, true) => 12.0,
            (false, false) => (4.0 + 40.0 * crowding).min(12.0),
        };
        let descent_passes = self.descent_passes.unwrap_or(guess);
        let descent_pass =
            pass + if is_dense { VECTOR_WORK * model.set.variables() as f64 } else { 0.0 };
        let descent_cost = (descent_passes + 1.0) * descent_pass;
        let wanted = quote.as_ref().filter(|quote| match current {
            Some(_) => quote.per_step < 1.5 * descent_cost,
            None => quote.per_step < descent_cost && quote.setup <= self.overspent + descent_cost,
        });
        let wanted = wanted.map(|quote| quote.factoring);
        if wanted != current {
            self.overspent = 0.0;
            self.method = match wanted {
                Some(Factoring::Face) => Method::Face(Face::default()),
                Some(Factoring::Homotopy) => Method::Homotopy(Homotopy::default()),
                Some(Factoring::Dual) => Method::Dual(Dual::new(model.set.rows)?),
                None => Method::Descent,
            };
        }
        match &mut self.method {
            Method::Face(face) => Ok(Proposal::new(face.step(model)?, 0)),
            Method::Homotopy(homotopy) => match homotopy.step(model)? {
                Some(proposal) => Ok(proposal),
                None => {
                    self.is_degenerate = true;
                    self.propose(model)
                }
            },
            Method::Dual(dual) => dual.step(model),
            Method::Descent => {
                let budget =
                    quote.as_ref().map_or(f64::MAX, |q| (q.setup + 4.0 * q.per_step) / pass);
                let budget = (budget.clamp(30.0, 2000.0) as usize).min(model.passes_left);
                let proposal = self.descent.step(model, budget)?;
                let passes = proposal.passes as f64;
                self.descent_passes = Some(descent_passes + 0.3 * (passes - descent_passes));
                let excess = quote.map_or(0.0, |quote| passes * descent_pass - quote.per_step);
                self.overspent = (self.overspent + excess).max(0.0);
                Ok(proposal)
            }
        }
    }

    pub fn face(&mut self) -> Option<&mut Face> {
        match &mut self.method {
            Method::Face(face) => Some(face),
            _ => None,
        }
    }

    /// Whether one step solves the problem, so that no warm start helps.
    pub fn is_exact(&self) -> bool {
        match &self.method {
            Method::Homotopy(_) => true,
            Method::Dual(dual) => dual.is_exact(),
            _ => false,
        }
    }

    pub fn note_move(&mut self, from: &Point, to: &Point) {
        let changes = from.beta.iter().zip(&to.beta).filter(|(&a, &b)| (a == 0.0) != (b == 0.0));
        self.turnover += 0.1 * (changes.count() as f64 - self.turnover);
        self.failures = 0;
    }

    /// After one failure the factor is rebuilt; after two, descent has a turn.
    pub fn note_failure(&mut self) {
        self.failures += 1;
        self.is_degenerate |= matches!(self.method, Method::Homotopy(_));
        self.drop_face();
    }

    /// For when the predictors have changed.
    pub fn forget_curvatures(&mut self) {
        self.descent = Descent::default();
        self.drop_face();
    }

    fn drop_face(&mut self) {
        if let Method::Face(face) = &mut self.method {
            *face = Face::default();
        }
    }
}
