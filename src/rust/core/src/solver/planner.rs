//! Chooses the method for each step by its cost.
//!
//! Factoring has a predictable cost; descent does not. So descent is priced by what it
//! last cost, and is abandoned once it has overspent by the price of building a factor.
//! Costs are counts, never clock times, so a fit is reproducible.

use super::active_set::ActiveSet;
use super::descent::Descent;
use super::homotopy::Homotopy;
use super::method::{Cost, Load, Method, Model};
use super::norms::NormNewton;
use super::objective::{Point, Proposal};
use super::woodbury::Woodbury;
use crate::runtime::Shortcut;
use crate::Result;
use std::ops::RangeInclusive;

/// A method in use is kept until another costs less than this share of it.
const LOYALTY: f64 = 0.7;
/// Until descent has been tried on dense columns, its cost is a poor guess. So a switch to it is also
/// charged this share of the cost of rebuilding the present factor.
const UNTRIED_RISK: f64 = 0.1;
/// The passes that one step of descent may take: enough to get somewhere, and few enough to notice
/// when it does not.
const DESCENT_PASSES: RangeInclusive<f64> = 30.0..=2000.0;

pub struct Planner {
    factoring: Vec<(Shortcut, Box<dyn Method>)>,
    descent: Descent,
    /// The factoring method in use, if any.
    current: Option<usize>,
    /// The setup of the factor that was on offer at the last step.
    last_setup: f64,
    turnover: f64,
    overspent: f64,
    /// Steps in a row that found no better point.
    failures: usize,
}

impl Planner {
    pub fn new() -> Self {
        let factoring: Vec<(Shortcut, Box<dyn Method>)> = vec![
            (Shortcut::ActiveSet, Box::<ActiveSet>::default()),
            (Shortcut::Homotopy, Box::<Homotopy>::default()),
            (Shortcut::NormNewton, Box::<NormNewton>::default()),
            (Shortcut::Woodbury, Box::<Woodbury>::default()),
        ];
        Self {
            factoring,
            descent: Descent::default(),
            current: None,
            last_setup: 0.0,
            turnover: 0.0,
            overspent: 0.0,
            failures: 0,
        }
    }

    pub fn method(&mut self) -> &mut dyn Method {
        match self.current {
            Some(index) => &mut *self.factoring[index].1,
            None => &mut self.descent,
        }
    }

    /// The passes in a recent step of descent, if that is the method in use.
    pub fn descent_passes(&self) -> Option<f64> {
        self.descent.passes_per_step.filter(|_| self.current.is_none())
    }

    fn load(&self, model: Model) -> Load {
        let Model { set, point, .. } = model;
        // Under a ridge term, nearly every variable that violates its condition will enter.
        let is_moving = |&v: &usize| {
            set.scalar(v).is_free(point.beta[v]) || (set.level.l2 > 0.0 && model.descent(v) != 0.0)
        };
        let pass = 2.0 * set.pass_cost();
        Load {
            support: (0..set.variables()).filter(is_moving).count() as f64,
            turnover: self.turnover,
            pass,
            gram_column: 0.125 * pass + 4.0 * set.rows as f64,
        }
    }

    fn cheapest_factoring(&self, model: Model, load: Load) -> Option<(usize, Cost)> {
        let forced = model.runtime.tuning.forced;
        let offers = self.factoring.iter().enumerate().filter_map(|(index, (name, method))| {
            let is_allowed =
                model.runtime.allows(*name) && forced.is_none_or(|forced| forced == *name);
            Some((index, method.cost(model, load).filter(|_| is_allowed)?))
        });
        let price = |&(index, cost): &(usize, Cost)| {
            cost.per_step * if Some(index) == self.current { LOYALTY } else { 1.0 }
        };
        // After one failure the factor is rebuilt; after two, descent has a turn.
        offers.filter(|_| self.failures % 3 != 2).min_by(|a, b| price(a).total_cmp(&price(b)))
    }

    pub fn propose(&mut self, mut model: Model) -> Result<Proposal> {
        let load = self.load(model);
        let offer = self.cheapest_factoring(model, load);
        let descent = self.descent.cost(model, load).map_or(f64::INFINITY, |cost| cost.per_step);
        let is_guess = self.descent.passes_per_step.is_none() && !model.set.z.is_sparse();
        let risk = if is_guess { UNTRIED_RISK * self.last_setup } else { 0.0 };
        self.last_setup = offer.map_or(0.0, |(_, cost)| cost.setup);
        let wanted = offer.filter(|(_, cost)| match self.current {
            _ if model.runtime.tuning.forced.is_some() => true,
            Some(_) => LOYALTY * cost.per_step < descent + risk,
            None => cost.per_step < descent && cost.setup <= self.overspent + descent,
        });
        let wanted = wanted.map(|(index, _)| index);
        if wanted != self.current {
            self.current.inspect(|&index| self.factoring[index].1.reset(false));
            wanted.inspect(|&index| _ = model.runtime.takes(self.factoring[index].0));
            (self.current, self.overspent) = (wanted, 0.0);
        }
        let worthwhile =
            offer.map_or(f64::MAX, |(_, cost)| (cost.setup + 4.0 * cost.per_step) / load.pass);
        model.budget = model
            .budget
            .min(worthwhile.clamp(*DESCENT_PASSES.start(), *DESCENT_PASSES.end()) as usize);
        let Some(proposal) = self.method().step(model)? else { return self.propose(model) };
        if let (None, Some((_, cost))) = (self.current, offer) {
            let spent = proposal.passes as f64 * Descent::pass_cost(model, load);
            self.overspent = (self.overspent + spent - cost.per_step).max(0.0);
        }
        Ok(proposal)
    }

    pub fn note_move(&mut self, model: Model, to: &Point, is_whole_step: bool) {
        let changes =
            model.point.beta.iter().zip(&to.beta).filter(|(&a, &b)| (a == 0.0) != (b == 0.0));
        self.turnover += 0.1 * (changes.count() as f64 - self.turnover);
        self.failures = 0;
        self.method().note_move(model, to, is_whole_step);
    }

    pub fn note_failure(&mut self) {
        self.failures += 1;
        self.method().reset(true);
    }

    /// Drops every factor and preconditioner, as the predictors have changed.
    pub fn forget_curvatures(&mut self) {
        self.descent.reset(false);
        self.method().reset(false);
    }
}
