//! Predictions and KKT violations from a finished path, with every product exact. Nothing
//! here uses the solver, or any bound. A streamed x is read by the same pass as in a fit.

use crate::design::stream::{Batch, Findings, Pass};
use crate::design::{self, Design, Matrix, Predictor, Standardized};
use crate::error::try_filled;
use crate::kernels::dense;
use crate::penalty::{Block, KktScale, Regularization, ScalarTerm};
use crate::problem::Problem;
use crate::runtime::Runtime;
use crate::screening::check_stream;
use crate::Result;

/// The most Newton steps that settle an intercept within its rounding error.
const MOST_INTERCEPT_STEPS: usize = 50;
/// A step below this share of η changes nothing.
const SETTLED: f64 = 1e-14;

/// A path on the original scale: for each response, a matrix whose columns are the
/// coefficient vectors. `intercepts` has one per response for each λ.
pub struct Coefficients<'a> {
    pub matrices: Vec<Box<dyn Matrix + 'a>>,
    pub intercepts: &'a [f64],
}

impl Coefficients<'_> {
    fn nonzeros(&self, response: usize, step: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        let column = self.matrices[response].column(step);
        let entries = column.values().iter().enumerate();
        entries.map(move |(at, &value)| (column.row_at(at), value)).filter(|entry| entry.1 != 0.0)
    }

    /// The rounding error of an intercept that offsets the columns' means. With a huge mean it
    /// exceeds the tolerance, so the best intercept within it is the one judged.
    fn intercept_rounding(&self, x: &Standardized, response: usize, step: usize) -> f64 {
        let terms = self.nonzeros(response, step).map(|(j, b)| (x.transforms[j].centre * b).abs());
        8.0 * f64::EPSILON
            * (terms.sum::<f64>() + self.intercepts[step * self.matrices.len() + response].abs())
    }

    /// Adds `(X − centre)β` at one λ, and returns each response's `a + centreᵀβ`.
    fn add_to(
        &self,
        runtime: &Runtime,
        x: &dyn Matrix,
        centre: impl Fn(usize) -> f64,
        step: usize,
        eta: &mut [f64],
    ) -> Vec<f64> {
        let mut constants =
            self.intercepts[step * self.matrices.len()..][..self.matrices.len()].to_vec();
        for (response, eta) in eta.chunks_mut(x.rows()).enumerate() {
            let term = |(j, b): (usize, f64)| {
                constants[response] += centre(j) * b;
                (Predictor::new(x.column(j), centre(j), 1.0), b)
            };
            let (predictors, beta): (Vec<_>, Vec<_>) =
                self.nonzeros(response, step).map(term).unzip();
            design::combine(runtime, &predictors, &beta, x.rows(), eta);
        }
        constants
    }

    /// η at one λ.
    pub(crate) fn eta(
        &self,
        runtime: &Runtime,
        x: &dyn Matrix,
        offset: Option<&[f64]>,
        step: usize,
    ) -> Vec<f64> {
        let len = x.rows() * self.matrices.len();
        let mut eta = offset.map_or_else(|| vec![0.0; len], <[f64]>::to_vec);
        let constants = self.add_to(runtime, x, |_| 0.0, step, &mut eta);
        add_constants(&mut eta, &constants);
        eta
    }
}

fn add_constants(eta: &mut [f64], constants: &[f64]) {
    for (eta, constant) in eta.chunks_mut(eta.len() / constants.len()).zip(constants) {
        eta.iter_mut().for_each(|eta| *eta += constant);
    }
}

/// Writes `a + Xβ` into zeros, as an array of rows by responses by λ.
pub fn linear_predictor(
    runtime: &Runtime,
    x: &dyn Matrix,
    path: &Coefficients,
    out: &mut [f64],
) -> Result<()> {
    for (step, eta) in out.chunks_mut((x.rows() * path.matrices.len()).max(1)).enumerate() {
        let constants = path.add_to(runtime, x, |_| 0.0, step, eta);
        add_constants(eta, &constants);
        runtime.check()?;
    }
    Ok(())
}

/// The residual at one λ, or NaN where the loss is not finite.
fn residual(
    runtime: &Runtime,
    problem: &Problem,
    x: &Standardized,
    path: &Coefficients,
    step: usize,
) -> Result<Vec<f64>> {
    let (family, rows, responses) = (problem.family, x.matrix.rows(), path.matrices.len());
    let mut eta = problem.offset.map_or_else(|| vec![0.0; rows * responses], <[f64]>::to_vec);
    let constants = path.add_to(runtime, x.matrix, |j| x.transforms[j].centre, step, &mut eta);
    // A constant that the loss ignores may be huge, and would cost η its digits.
    let ignored = if family.is_shift_invariant() { constants[0] } else { 0.0 };
    add_constants(&mut eta, &constants.iter().map(|c| c - ignored).collect::<Vec<_>>());
    runtime.check()?;
    let (mut residual, mut shifts) = (vec![0.0; eta.len()], vec![0.0; responses]);
    for _ in 0..MOST_INTERCEPT_STEPS {
        if !family.evaluate(&eta, &mut residual)?.is_finite() {
            return Ok(vec![f64::NAN; eta.len()]);
        } else if !problem.has_intercept {
            break;
        }
        let curvature = family.curvature(&eta)?.bound;
        let newton_step = |(k, shift): (usize, &mut f64)| {
            let total = |values: &[f64]| dense::sum(&values[k * rows..][..rows]);
            let slack = path.intercept_rounding(x, k, step);
            let settled = (*shift + total(&residual) / total(&curvature)).max(-slack).min(slack);
            settled - std::mem::replace(shift, settled)
        };
        let changes: Vec<f64> = shifts.iter_mut().enumerate().map(newton_step).collect();
        if dense::largest_deviation(&changes, 0.0) <= SETTLED * dense::largest_deviation(&eta, 0.0)
        {
            break;
        }
        add_constants(&mut eta, &changes);
    }
    Ok(residual)
}

fn all_predictors<'a>(x: &Standardized<'a>) -> Vec<Predictor<'a>> {
    (0..x.matrix.columns()).map(|j| x.predictor(j)).collect()
}

/// Writes `Zᵀr` by response, column and λ. Returns each column's multiplier and `Σ w·z²`.
pub fn inner_products(
    runtime: &Runtime,
    matrix: &dyn Matrix,
    problem: &Problem,
    path: &Coefficients,
    out: &mut [f64],
) -> Result<(Vec<f64>, Vec<f64>)> {
    let (x, _) = Standardized::scan(runtime, matrix, problem.weights, problem.scaling, false)?;
    let predictors = all_predictors(&x);
    for (step, out) in out.chunks_mut(predictors.len() * path.matrices.len()).enumerate() {
        design::products(
            runtime,
            &predictors,
            &residual(runtime, problem, &x, path, step)?,
            matrix.rows(),
            out,
        );
    }
    runtime.check()?;
    Ok(x.transforms.iter().map(|t| (t.multiplier, t.size().powi(2))).unzip())
}

/// The largest KKT violation at each λ, as a fraction of the KKT scale. It is infinite
/// where a coefficient breaks a limit or an exclusion.
pub fn violations(
    runtime: &Runtime,
    design: Design,
    problem: &Problem,
    path: &Coefficients,
    lambdas: &[f64],
    null_residual: f64,
) -> Result<Vec<f64>> {
    Ok(check(runtime, design, problem, path, lambdas, null_residual)?.0)
}

/// The violations, and for a streamed x what else its pass found.
pub(crate) fn check(
    runtime: &Runtime,
    design: Design,
    problem: &Problem,
    path: &Coefficients,
    lambdas: &[f64],
    null_residual: f64,
) -> Result<(Vec<f64>, Option<Findings>)> {
    let Regularization { groups, alpha, .. } = problem.regularization;
    let (mut inside, mut worst): (Vec<u32>, _) =
        (groups.all().collect(), vec![0.0f64; lambdas.len()]);
    let held;
    let matrix = match design {
        Design::InMemory(matrix) => matrix,
        Design::Streamed(stream) => {
            let mut is_active = try_filled(false, stream.columns())?;
            for (response, step) in
                (0..path.matrices.len()).flat_map(|k| (0..lambdas.len()).map(move |step| (k, step)))
            {
                path.nonzeros(response, step).for_each(|(j, _)| is_active[j] = true);
            }
            inside.retain(|group| {
                problem.regularization.factor(*group) == 0.0
                    || groups.columns(group).iter().any(|&j| is_active[j as usize])
            });
            held = stream.hold(runtime, &groups.columns_of(&inside))?;
            &*held
        }
    };
    let (x, _) = Standardized::scan(runtime, matrix, problem.weights, problem.scaling, false)?;
    let mut least_factor = problem.regularization.least_factor(|j| x.size(j));
    let mut findings = None;
    if let Design::Streamed(stream) = design {
        let residuals = (0..lambdas.len())
            .map(|step| residual(runtime, problem, &x, path, step))
            .collect::<Result<Vec<_>>>()?
            .concat();
        let batches = &[Batch {
            fit: 0,
            weights: problem.weights,
            residuals,
            lambdas: [lambdas, &[0.0]].concat(),
            null_residual,
        }];
        let pass =
            Pass { scaling: problem.scaling, groups, range: groups.all(), held: &inside, batches };
        let outside = check_stream(runtime, stream, &pass, &[problem.regularization])?.remove(0);
        worst.clone_from(&outside.violations);
        least_factor = outside.least_factor;
        findings = Some(outside);
    }
    let columns = groups.columns_of(&inside);
    let responses = path.matrices.len();
    let predictors: Vec<Predictor> = columns.iter().map(|&j| x.predictor(j as usize)).collect();
    let mut beta = try_filled(0.0, matrix.columns() * responses)?;
    let mut products = try_filled(0.0, columns.len() * responses)?;
    for (step, (worst, &lambda)) in worst.iter_mut().zip(lambdas).enumerate() {
        let residual = residual(runtime, problem, &x, path, step)?;
        design::products(runtime, &predictors, &residual, matrix.rows(), &mut products);
        beta.fill(0.0);
        for response in 0..responses {
            path.nonzeros(response, step).for_each(|(j, b)| beta[j * responses + response] = b);
        }
        let kkt_scale = KktScale::new(alpha, lambda, least_factor, null_residual);
        let intercepts = residual
            .chunks(matrix.rows())
            .filter(|_| problem.has_intercept)
            .map(|r| dense::sum(r).abs() / kkt_scale.of(0.0, 1.0));
        let mut terms = GroupBuffers::default();
        let of_groups = groups.split(&inside, &products, responses).map(|(group, products)| {
            let size = problem.regularization.group_size(group, |j| x.size(j));
            match terms.violation(
                &problem.regularization,
                &x,
                (group, lambda.min(f64::MAX)),
                &beta,
                products,
            ) {
                f64::INFINITY => f64::INFINITY,
                violation => violation / kkt_scale.of(problem.regularization.factor(group), size),
            }
        });
        *worst = intercepts.chain(of_groups).fold(*worst, f64::max);
        if !dense::sum(&residual).is_finite() {
            *worst = f64::INFINITY;
        }
    }
    runtime.check().map(|()| (worst, findings))
}

/// One group's standardized coefficients, gradient and limits, in buffers that are reused.
#[derive(Default)]
struct GroupBuffers {
    b: Vec<f64>,
    gradient: Vec<f64>,
    limits: Vec<(f64, f64)>,
}

impl GroupBuffers {
    fn violation(
        &mut self,
        regularization: &Regularization,
        x: &Standardized,
        (group, lambda): (u32, f64),
        beta: &[f64],
        products: &[f64],
    ) -> f64 {
        let columns = regularization.groups.columns(&group);
        let factor = regularization.factor(group);
        let responses = products.len() / columns.len();
        self.b.clear();
        self.gradient.clear();
        self.limits.clear();
        for (&j, products) in columns.iter().zip(products.chunks(responses)) {
            let multiplier = x.transforms[j as usize].multiplier;
            let (lower, upper) = regularization.limits_of(j as usize);
            let is_allowed = factor.is_finite() && multiplier != 0.0;
            for (&b, product) in beta[j as usize * responses..].iter().zip(products) {
                if !(lower..=upper).contains(&b) || (b != 0.0 && !is_allowed) {
                    return f64::INFINITY;
                } else if is_allowed {
                    self.b.push(b / multiplier);
                    self.gradient.push(-product);
                    self.limits.push((lower / multiplier, upper / multiplier));
                }
            }
        }
        let level = regularization.level(lambda);
        let block = Block {
            l1: (level.l1 * factor).min(f64::MAX),
            l2: (level.l2 * factor).min(f64::MAX),
            width: columns.len(),
            limits: &self.limits,
        };
        if regularization.couples(group) {
            let l1 = block.l1 * regularization.penalty.tangent(block.l1, &self.b).0;
            return regularization.penalty.violation(
                Block { l1, ..block },
                &self.b,
                &self.gradient,
            );
        }
        let l1 = block.l1 * regularization.penalty.smooth_part(block.width).absolute;
        let of_entry = |((&b, &g), &limits)| {
            ScalarTerm::new(l1 * regularization.penalty.tangent(l1, &[b]).0, block.l2, limits)
                .descent(b, g)
                .abs()
        };
        self.b.iter().zip(&self.gradient).zip(&self.limits).map(of_entry).fold(0.0, f64::max)
    }
}
