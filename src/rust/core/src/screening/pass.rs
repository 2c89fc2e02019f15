//! Step (d) for a streamed x: several solutions are checked in one pass, which also ranks the
//! groups to hold next. It keeps no state, so any worker can do any part.

use crate::design::stream::{Batch, Findings, KktCheck, Pass};
use crate::design::{Stream, Transform};
use crate::kernels::{dense, kernel};
use crate::penalty::{KktScale, Regularization};
use crate::runtime::Runtime;
use crate::Result;

struct Conditions<'a> {
    fits: &'a [Regularization<'a>],
    pass: &'a Pass<'a>,
    /// For each batch and each of its solutions.
    demands: Vec<Vec<Demand>>,
}

/// What a solution asks of every group.
struct Demand {
    l1: f64,
    /// The strong rule's threshold for the next λ.
    strong: f64,
    kkt_scale: KktScale,
}

/// `fits` has the regularization that each batch's `fit` refers to.
pub fn check_stream(
    runtime: &Runtime,
    stream: &dyn Stream,
    pass: &Pass,
    fits: &[Regularization],
) -> Result<Vec<Findings>> {
    let demands = |batch: &Batch| {
        let fit = &fits[batch.fit];
        let demand = |lambdas: &[f64]| Demand {
            l1: fit.alpha * lambdas[0],
            strong: fit.strong_threshold(lambdas[1], lambdas[0]),
            // Only penalized groups are judged, so `least_factor` plays no part.
            kkt_scale: KktScale::new(fit.alpha, lambdas[0], 1.0, batch.null_residual),
        };
        batch.lambdas.windows(2).map(demand).collect()
    };
    let demands = pass.batches.iter().map(demands).collect();
    stream.pass(runtime, pass, &Conditions { fits, pass, demands })
}

kernel! {
    /// Counts a group's score at each solution, and then divides it by its KKT scale.
    fn weigh(
        _,
        scores: &mut [f64],
        demands: &[Demand],
        factor: f64,
        size: f64,
        is_outside: bool,
        out: &mut Findings,
    ) {
        let tallies = out.strong.iter_mut().zip(&mut out.violations);
        for ((score, demand), (strong, worst)) in scores.iter_mut().zip(demands).zip(tallies) {
            let per_score = factor / demand.kkt_scale.of(factor, size);
            let violation = (*score - demand.l1) * per_score;
            *strong += f64::from(*score >= demand.strong);
            *worst = if is_outside & (violation > *worst) { violation } else { *worst };
            *score *= per_score;
        }
    }
}

impl KktCheck for Conditions<'_> {
    fn wants(&self, group: u32) -> bool {
        self.fits.iter().any(|fit| fit.factor(group).is_finite())
    }

    fn check_group(
        &self,
        batch: &Batch,
        group: u32,
        products: &[f64],
        transforms: &[Transform],
        out: &mut Findings,
    ) {
        let fit = &self.fits[batch.fit];
        let factor = fit.factor(group);
        let size = transforms.iter().fold(0.0, |most, t| t.size().max(most));
        let columns = fit.groups.columns(&group).iter().zip(transforms);
        out.lost_constants.extend(
            columns.filter(|(_, t)| factor.is_finite() && t.is_lost_constant()).map(|(j, _)| j),
        );
        if factor.is_infinite() || size == 0.0 {
            return;
        } else if factor == 0.0 {
            return out.strong.iter_mut().for_each(|count| *count += 1.0);
        }
        out.least_factor = out.least_factor.min(factor / size);
        // λ_max ignores the limits, as glmnet's does.
        if batch.lambdas.is_empty() {
            return out.priorities.push((
                group,
                Regularization { limits: None, ..*fit }.score(group, products).ln() as f32,
            ));
        }
        let (per_column, solutions) = (products.len() / transforms.len(), out.violations.len());
        let responses = per_column / solutions;
        let mut own = Vec::new();
        let score = |k: usize| {
            own.clear();
            products
                .chunks(per_column)
                .for_each(|column| own.extend(&column[k * responses..][..responses]));
            fit.score(group, &own)
        };
        let mut scores: Vec<f64> = match products.len() == solutions && fit.limits.is_none() {
            true => products.iter().map(|product| product.abs() / factor).collect(),
            false => (0..solutions).map(score).collect(),
        };
        let at = self.pass.batches.iter().position(|other| std::ptr::eq(other, batch));
        let demands = &self.demands[at.expect("the batch is one of the pass's")];
        let is_outside = self.pass.held.binary_search(&group).is_err();
        weigh(&mut scores, demands, factor, size, is_outside, out);
        let priority = dense::largest_deviation(&scores, 0.0);
        out.priorities.push((group, priority.ln() as f32));
    }
}
