//! The values of λ, and when a path of our own choosing has gone far enough.

use super::{Step, StopReason};

#[derive(Clone, Copy)]
pub enum Lambdas<'a> {
    /// Non-increasing. `EarlyStop` does not apply to them.
    Given(&'a [f64]),
    /// λ = 0 on each of these increasing lists of columns.
    Relaxed(&'a [Vec<u32>]),
    /// Log-spaced from `top_ratio·λ_max` down to `min_ratio` times that.
    Automatic { count: usize, top_ratio: f64, min_ratio: f64, early_stop: EarlyStop },
}

#[derive(Clone, Copy)]
pub struct EarlyStop {
    pub min_steps: usize,
    pub max_dev_ratio: f64,
    /// The least gain in the deviance explained over `window` steps.
    pub min_gain: f64,
    pub window: usize,
    pub gain_scale: GainScale,
    pub max_df: usize,
}

/// The deviance that a gain is taken as a fraction of.
#[derive(Clone, Copy)]
pub enum GainScale {
    Null,
    Explained,
    Unexplained,
}

impl Lambdas<'_> {
    pub fn count(&self) -> usize {
        match *self {
            Lambdas::Given(values) => values.len(),
            Lambdas::Relaxed(sets) => sets.len(),
            Lambdas::Automatic { count, .. } => count,
        }
    }

    /// With a λ_max of 0 the penalty changes nothing, and one value is enough.
    pub fn values(&self, lambda_max: f64) -> Vec<f64> {
        match *self {
            Lambdas::Given(values) => values.to_vec(),
            Lambdas::Relaxed(_) => vec![0.0],
            Lambdas::Automatic { .. } if lambda_max == 0.0 => vec![0.0],
            Lambdas::Automatic { count, top_ratio, min_ratio, .. } => {
                let top = top_ratio * lambda_max;
                let last = (count - 1).max(1) as f64;
                (0..count).map(|k| top * min_ratio.powf(k as f64 / last)).collect()
            }
        }
    }

    /// Whether they could be `values`, for some λ_max.
    pub fn admit(&self, values: &[f64]) -> bool {
        let own = match *self {
            Lambdas::Automatic { top_ratio, .. } => self.values(values[0] / top_ratio),
            _ => self.values(0.0),
        };
        own.len() == values.len() && own.iter().zip(values).all(|(a, b)| (a - b).abs() <= 1e-9 * a)
    }

    pub fn reason_to_stop(&self, steps: &[Step]) -> Option<StopReason> {
        let Lambdas::Automatic { count, early_stop: rule, .. } = *self else {
            return None;
        };
        let last = steps.last().filter(|_| (rule.min_steps..count).contains(&steps.len()))?;
        let earlier = steps.len().checked_sub(rule.window + 1).map(|at| steps[at].dev_ratio);
        let least = rule.min_gain
            * match rule.gain_scale {
                GainScale::Null => 1.0,
                GainScale::Explained => last.dev_ratio,
                GainScale::Unexplained => 1.0 - last.dev_ratio,
            };
        if last.df > rule.max_df {
            Some(StopReason::MaxDf)
        } else if last.dev_ratio > rule.max_dev_ratio {
            Some(StopReason::DevianceExplained)
        } else if rule.min_gain > 0.0
            && earlier.is_some_and(|earlier| last.dev_ratio - earlier < least)
        {
            Some(StopReason::NoGain)
        } else {
            None
        }
    }
}
