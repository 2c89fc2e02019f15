//! What each way of factoring would cost, in dense multiply-adds.

use super::dual::Dual;
use super::Model;

/// The order of the largest matrix factored. With its Gram matrix it takes about 430 MB.
const LARGEST_FACTOR: usize = 6000;
/// How many times faster matrix multiplication runs than a pass over columns.
pub const MATMUL_SPEEDUP: f64 = 5.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Factoring {
    Face,
    Homotopy,
    Dual,
}

pub struct Quote {
    pub factoring: Factoring,
    pub setup: f64,
    pub per_step: f64,
}

/// `pass` is the cost of one pass each way, and `turnover` the variables that enter or leave in a step.
pub fn quotes(model: Model, pass: f64, turnover: f64) -> Vec<Quote> {
    let Model { set, point, level, .. } = model;
    if !set.is_separable() {
        return Vec::new();
    }
    let is_moving = |&v: &usize| {
        let term = set.scalar(v, level);
        term.is_free(point.beta[v])
            || (level.l2 > 0.0 && term.pull(point.beta[v], point.gradient[v]) != 0.0)
    };
    let support = (0..set.variables()).filter(is_moving).count();
    let (a, n) = (support as f64, set.rows as f64);
    // One column of the Gram matrix, taken together with others.
    let column = 0.125 * pass + 4.0 * n;
    let gram = a * (0.5 * column).min(n * a / (2.0 * MATMUL_SPEEDUP));
    let setup = gram + a * a * a / (6.0 * MATMUL_SPEEDUP);
    // A step costs a solve, and more for each variable that enters or leaves.
    let solves = a * a * (2.0 + turnover) + turnover * column;
    let face = Quote {
        factoring: Factoring::Face,
        setup,
        per_step: match model.is_quadratic() && level.l2 == 0.0 {
            true => solves,
            false => solves + 4.0 * a * a + 2.0 * pass + setup / 20.0,
        },
    };
    let w = set.variables() as f64;
    let homotopy = Quote {
        factoring: Factoring::Homotopy,
        setup: w * 0.5 * column + w * w * a / (2.0 * MATMUL_SPEEDUP),
        per_step: w * w + turnover * (w * w / MATMUL_SPEEDUP + 60.0 * w + 3e4 + column),
    };
    let has_homotopy = model.is_quadratic()
        && level.l2 == 0.0
        && level.l1 > 0.0
        && set.responses == 1
        && set.variables() <= LARGEST_FACTOR;
    let iterations = if level.l1 == 0.0 { 1.0 } else { 2.5 };
    let dual = Quote {
        factoring: Factoring::Dual,
        setup: n * n * a / (2.0 * MATMUL_SPEEDUP),
        per_step: 0.5 * pass
            + iterations * (0.5 * pass + n * n * n / (6.0 * MATMUL_SPEEDUP) + 8.0 * n * n),
    };
    let has_dual = support > set.rows && set.rows <= LARGEST_FACTOR && Dual::applies(model);
    let offers = [(support <= LARGEST_FACTOR, face), (has_homotopy, homotopy), (has_dual, dual)];
    offers.into_iter().filter_map(|(applies, quote)| applies.then_some(quote)).collect()
}
