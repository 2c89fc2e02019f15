//! A generalized linear model with any standard link and variance, as in R's family objects.
//!
//! With mean μ(η) and `a = μ′/V(μ)`, a row's residual is `(y − μ)·a`. Fisher's curvature is `μ′·a`,
//! and the observed one is less than that by `(y − μ)·a·(μ″/μ′ − μ′·V′/V)`.

use super::{diagonal_product, Curvature, Family, Product, CURVATURE_FLOOR};
use crate::kernels::elementary::{exp, ln};
use crate::kernels::{dense, kernel};
use crate::Result;
use std::f64::consts::{FRAC_1_PI, FRAC_1_SQRT_2, TAU};

/// Rows are evaluated in blocks of this size, which fit in the first-level cache.
const BLOCK: usize = 128;
/// Where the loss is flat or concave, a row gets this share of Fisher's curvature.
const LEAST_CURVATURE: f64 = 0.01;
/// Where Fisher's curvature is below this share of the loss, no mean responds to η any more.
const PLATEAU: f64 = 1e-24;

unsafe extern "C" {
    /// From the C library, which the standard library links.
    safe fn erfc(x: f64) -> f64;
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Link {
    Identity,
    Log,
    Inverse,
    /// `η = μ^power`, for positive η.
    Power(f64),
    Logit,
    Probit,
    Cauchit,
    Cloglog,
}

impl Link {
    /// A link that is defined for every η clamps η to this range, so that the mean and its square
    /// neither overflow nor underflow.
    fn reach(self) -> Option<(f64, f64)> {
        match self {
            Link::Log => Some((-300.0, 300.0)),
            Link::Logit => Some((-600.0, 600.0)),
            Link::Probit => Some((-35.0, 35.0)),
            Link::Cauchit => Some((-1e50, 1e50)),
            Link::Cloglog => Some((-600.0, 6.4)),
            Link::Identity | Link::Inverse | Link::Power(_) => None,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Variance {
    Constant,
    /// `μ^power`: 1 is Poisson's, 2 the gamma's, 3 the inverse Gaussian's, and any is Tweedie's.
    Power(f64),
    /// `μ(1 − μ)`.
    Binomial,
    /// `μ + μ²/theta`.
    NegativeBinomial {
        theta: f64,
    },
}

pub struct Glm<'a> {
    y: &'a [f64],
    weights: &'a [f64],
    link: Link,
    variance: Variance,
    /// The terms of each row's loss that depend on y alone.
    saturated: Vec<f64>,
    starting_intercept: f64,
}

impl<'a> Glm<'a> {
    pub fn new(
        y: &'a [f64],
        weights: &'a [f64],
        (link, variance): (Link, Variance),
        starting_intercept: f64,
    ) -> Self {
        let mut saturated = vec![0.0; y.len()];
        write_saturated(variance, y, &mut saturated);
        Self { y, weights, link, variance, saturated, starting_intercept }
    }

    /// Whether some row's η is clamped although its loss still depends on η, which makes it wrong.
    fn is_out_of_reach(&self, eta: &[f64]) -> bool {
        let Some((least, most)) = self.link.reach() else { return false };
        // A squared error is the same for a tiny mean as for a mean of 0.
        let is_squared = self.variance == Variance::Constant;
        let has_ceiling = self.link != Link::Log;
        let rows = eta.iter().zip(self.y).zip(self.weights);
        rows.fold(false, |is_out, ((&eta, &y), &weight)| {
            let is_below = (eta < least) & (y != 0.0) & !is_squared;
            let is_above = (eta > most) & !(has_ceiling & ((y == 1.0) | is_squared));
            is_out | ((is_below | is_above) & (weight > 0.0))
        })
    }

    /// Calls `visit` with the first row and the terms of each block of rows.
    fn for_blocks(&self, eta: &[f64], mut visit: impl FnMut(usize, &Terms)) {
        let zeros = [0.0; BLOCK];
        let mut means = Means { mean: zeros, rest: zeros, log: zeros, slope: zeros, bend: zeros };
        let mut terms = Terms { loss: zeros, residual: zeros, fisher: zeros, observed: zeros };
        for (first, eta) in (0..).step_by(BLOCK).zip(eta.chunks(BLOCK)) {
            write_means(self.link, eta, &mut means);
            write_terms(self, first, &means, &mut terms);
            visit(first, &terms);
        }
    }
}

impl Family for Glm<'_> {
    fn evaluate(&self, eta: &[f64], residual: &mut [f64]) -> Result<f64> {
        let mut loss = 0.0;
        let mut fisher = 0.0;
        self.for_blocks(eta, |first, terms| {
            let count = BLOCK.min(eta.len() - first);
            residual[first..][..count].copy_from_slice(&terms.residual[..count]);
            loss += dense::sum(&terms.loss[..count]);
            fisher += dense::sum(&terms.fisher[..count]);
        });
        // The gradient vanishes on a plateau, which must not pass for a minimum.
        let is_plateau = self.link.reach().is_some() && loss > 0.0 && fisher < PLATEAU * loss;
        let is_valid = (loss + dense::sum(residual)).is_finite() && !self.is_out_of_reach(eta);
        Ok(if is_valid && !is_plateau { loss } else { f64::INFINITY })
    }

    fn curvature(&self, eta: &[f64]) -> Result<Curvature> {
        let mut bound = Vec::with_capacity(eta.len());
        self.for_blocks(eta, |first, terms| {
            let rows = terms.observed.iter().zip(&terms.fisher).take(eta.len() - first);
            bound.extend(rows.map(|(observed, fisher)| observed.max(LEAST_CURVATURE * fisher)));
        });
        let floor = CURVATURE_FLOOR * dense::sum(&bound);
        dense::axpy(&mut bound, floor, self.weights);
        Ok(Curvature::diagonal(bound))
    }

    fn hessian(&self, eta: &[f64]) -> Result<Product> {
        let mut diagonal = Vec::with_capacity(eta.len());
        self.for_blocks(eta, |first, terms| {
            diagonal.extend(terms.observed.iter().take(eta.len() - first));
        });
        Ok(diagonal_product(diagonal))
    }

    fn starting_intercepts(&self, _: Option<&[f64]>) -> Vec<f64> {
        vec![self.starting_intercept]
    }
}

/// For each row of a block: μ, 1 − μ to full precision, ln μ, μ′ and μ″/μ′. Outside the range of
/// the link μ is NaN, and so is ln μ unless μ is positive.
struct Means {
    mean: [f64; BLOCK],
    rest: [f64; BLOCK],
    log: [f64; BLOCK],
    slope: [f64; BLOCK],
    bend: [f64; BLOCK],
}

impl Means {
    #[inline(always)]
    fn fill(&mut self, eta: &[f64], of_row: impl Fn(f64) -> [f64; 5]) {
        for (i, &eta) in eta.iter().enumerate().take(BLOCK) {
            [self.mean[i], self.rest[i], self.log[i], self.slope[i], self.bend[i]] = of_row(eta);
        }
    }
}

kernel! {
    fn write_means(simd, link: Link, eta: &[f64], out: &mut Means) {
        let (least, most) = link.reach().unwrap_or_default();
        match link {
            Link::Identity => out.fill(eta, #[inline(always)] |eta| [eta, 1.0 - eta, ln(simd, eta), 1.0, 0.0]),
            Link::Log => out.fill(eta, #[inline(always)] |eta| {
                let eta = eta.clamp(least, most);
                let mean = exp(simd, eta);
                [mean, 1.0 - mean, eta, mean, 1.0]
            }),
            Link::Inverse => out.fill(eta, #[inline(always)] |eta| {
                let mean = 1.0 / eta;
                [mean, 1.0 - mean, ln(simd, mean), -mean * mean, -2.0 * mean]
            }),
            Link::Power(power) => out.fill(eta, #[inline(always)] |eta| {
                let log = ln(simd, eta) / power;
                let mean = exp(simd, log);
                [mean, 1.0 - mean, log, mean / (power * eta), (1.0 / power - 1.0) / eta]
            }),
            Link::Logit => out.fill(eta, #[inline(always)] |eta| {
                let odds = exp(simd, eta.clamp(least, most));
                let (mean, rest) = (odds / (1.0 + odds), 1.0 / (1.0 + odds));
                [mean, rest, ln(simd, mean), mean * rest, rest - mean]
            }),
            Link::Probit => out.fill(eta, #[inline(always)] |eta| {
                let eta = eta.clamp(least, most);
                let (mean, rest) = symmetric(eta, 0.5 * erfc(eta.abs() * FRAC_1_SQRT_2));
                [mean, rest, ln(simd, mean), exp(simd, -0.5 * eta * eta) / TAU.sqrt(), -eta]
            }),
            Link::Cauchit => out.fill(eta, #[inline(always)] |eta| {
                let eta = eta.clamp(least, most);
                let (mean, rest) = symmetric(eta, FRAC_1_PI * eta.abs().recip().atan());
                let density = 1.0 / (1.0 + eta * eta);
                [mean, rest, ln(simd, mean), FRAC_1_PI * density, -2.0 * eta * density]
            }),
            Link::Cloglog => out.fill(eta, #[inline(always)] |eta| {
                let hazard = exp(simd, eta.clamp(least, most));
                let mean = -(-hazard).exp_m1();
                let rest = exp(simd, -hazard);
                [mean, rest, ln(simd, mean), hazard * rest, 1.0 - hazard]
            }),
        }
    }
}

/// The probabilities below and above η, from that of the tail beyond |η|.
fn symmetric(eta: f64, tail: f64) -> (f64, f64) {
    if eta > 0.0 {
        (1.0 - tail, tail)
    } else {
        (tail, 1.0 - tail)
    }
}

/// The loss and its derivatives for each row of a block, multiplied by the row's weight.
struct Terms {
    loss: [f64; BLOCK],
    residual: [f64; BLOCK],
    fisher: [f64; BLOCK],
    observed: [f64; BLOCK],
}

impl Terms {
    /// From y, μ, 1 − μ and ln μ, `of_row` gives the loss less its saturated part, y − μ, 1/V, V′.
    #[inline(always)]
    fn fill(
        &mut self,
        glm: &Glm,
        first: usize,
        means: &Means,
        of_row: impl Fn(f64, f64, f64, f64) -> [f64; 4],
    ) {
        let count = BLOCK.min(glm.y.len() - first);
        let y = &glm.y[first..][..count];
        let weights = &glm.weights[first..][..count];
        let saturated = &glm.saturated[first..][..count];
        for i in 0..count {
            let [loss, error, precision, growth] =
                of_row(y[i], means.mean[i], means.rest[i], means.log[i]);
            let gain = means.slope[i] * precision;
            let residual = error * gain;
            let fisher = means.slope[i] * gain;
            let observed = fisher - residual * (means.bend[i] - gain * growth);
            // A row without weight may be out of range.
            let weighted = |value: f64| if weights[i] > 0.0 { weights[i] * value } else { 0.0 };
            self.loss[i] = weighted(loss + saturated[i]);
            self.residual[i] = weighted(residual);
            self.fisher[i] = weighted(fisher);
            self.observed[i] = weighted(observed);
        }
    }
}

kernel! {
    fn write_terms(simd, glm: &Glm, first: usize, means: &Means, out: &mut Terms) {
        match glm.variance {
            Variance::Constant => out.fill(glm, first, means, #[inline(always)] |y, mean, _, _| {
                [0.5 * (y - mean) * (y - mean), y - mean, 1.0, 0.0]
            }),
            Variance::Power(1.0) => out.fill(glm, first, means, #[inline(always)] |y, mean, _, log| {
                [mean - y * log, y - mean, 1.0 / mean, 1.0]
            }),
            Variance::Power(2.0) => out.fill(glm, first, means, #[inline(always)] |y, mean, _, log| {
                let inverse = 1.0 / mean;
                [y * inverse + log, y - mean, inverse * inverse, 2.0 * mean]
            }),
            Variance::Power(power) => {
                let (of_mean, of_y) = (1.0 / (2.0 - power), 1.0 / (1.0 - power));
                out.fill(glm, first, means, #[inline(always)] |y, mean, _, log| {
                    let ratio = exp(simd, (1.0 - power) * log);
                    [ratio * (mean * of_mean - y * of_y), y - mean, ratio / mean, power / ratio]
                })
            }
            Variance::Binomial => out.fill(glm, first, means, #[inline(always)] |y, mean, rest, log| {
                let loss = -y * log - (1.0 - y) * ln(simd, rest);
                [loss, y * rest - (1.0 - y) * mean, 1.0 / (mean * rest), rest - mean]
            }),
            Variance::NegativeBinomial { theta } => {
                let spread = 1.0 / theta;
                out.fill(glm, first, means, #[inline(always)] |y, mean, _, log| {
                    let inflation = 1.0 + mean * spread;
                    let loss = (y + theta) * ln(simd, inflation) - y * log;
                    [loss, y - mean, 1.0 / (mean * inflation), 2.0 * inflation - 1.0]
                })
            }
        }
    }
}

kernel! {
    fn write_saturated(simd, variance: Variance, y: &[f64], out: &mut [f64]) {
        #[inline(always)]
        fn fill(y: &[f64], out: &mut [f64], of_row: impl Fn(f64) -> f64) {
            for (out, &y) in out.iter_mut().zip(y) {
                *out = of_row(y);
            }
        }
        #[inline(always)]
        fn entropy(simd: impl pulp::Simd, y: f64) -> f64 {
            if y == 0.0 { 0.0 } else { y * ln(simd, y) }
        }
        match variance {
            Variance::Constant => {}
            Variance::Power(1.0) => fill(y, out, #[inline(always)] |y| entropy(simd, y) - y),
            Variance::Power(2.0) => fill(y, out, #[inline(always)] |y| -1.0 - ln(simd, y)),
            Variance::Power(power) => fill(y, out, #[inline(always)] |y| {
                let raised = if y == 0.0 && power < 2.0 { 0.0 } else { exp(simd, (2.0 - power) * ln(simd, y)) };
                raised / ((1.0 - power) * (2.0 - power))
            }),
            Variance::Binomial => fill(y, out, #[inline(always)] |y| entropy(simd, y) + entropy(simd, 1.0 - y)),
            // The deviance of MASS's family has no `y·ln y` below 1.
            Variance::NegativeBinomial { theta } => fill(y, out, #[inline(always)] |y| {
                entropy(simd, y.max(1.0)) - (y + theta) * ln(simd, 1.0 + y / theta)
            }),
        }
    }
}
