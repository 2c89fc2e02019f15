//! `P(b) = ‖b‖`, over a group's columns and all the responses.

use super::scalar::feasible_part;
use super::{Block, Penalty, SmoothPart};

/// This many bisections shrink a bracket to rounding error.
const BISECTIONS: usize = 64;

pub struct GroupLasso;

fn norm(values: impl Iterator<Item = f64>) -> f64 {
    values.map(|v| v * v).sum::<f64>().sqrt()
}

impl Penalty for GroupLasso {
    fn smooth_part(&self, _: usize) -> SmoothPart {
        SmoothPart { absolute: 0.0, norm: 1.0 }
    }

    fn dual_norm(&self, gradient: &[f64], _: usize) -> f64 {
        norm(gradient.iter().copied())
    }

    fn violation(&self, block: Block, b: &[f64], gradient: &[f64]) -> f64 {
        let size = norm(b.iter().copied());
        let slope = if size > 0.0 { block.l1 / size + block.l2 } else { 0.0 };
        let entries = b.iter().zip(gradient).zip(block.limits);
        let descent =
            norm(entries.map(|((&b, g), &limits)| feasible_part(-g - slope * b, b, limits)));
        if size > 0.0 {
            descent
        } else {
            (descent - block.l1).max(0.0)
        }
    }

    fn proximal_step(&self, block: Block, linear: &[f64], curvature: f64, out: &mut [f64]) {
        let pairs = || linear.iter().zip(block.limits);
        let at_zero = norm(pairs().map(|(&c, &limits)| feasible_part(c, 0.0, limits)));
        if at_zero <= block.l1 {
            return out.fill(0.0);
        }
        // `at(t)` is the solution if its norm is t. As `‖at(t)‖/t` falls with t, bisection finds t.
        let at = |size: f64| {
            let divisor = curvature + block.l2 + block.l1 / size;
            pairs().map(move |(c, &(lo, hi))| (c / divisor).clamp(lo, hi))
        };
        let mut size = (at_zero - block.l1) / (curvature + block.l2);
        let is_clipped = norm(at(size)) < size * (1.0 - 64.0 * f64::EPSILON);
        let mut below = 0.0;
        for _ in 0..if is_clipped { BISECTIONS } else { 0 } {
            let middle = 0.5 * (below + size);
            match norm(at(middle)) < middle {
                true => size = middle,
                false => below = middle,
            }
        }
        out.iter_mut().zip(at(size)).for_each(|(out, b)| *out = b);
    }

    fn change(&self, block: Block, old: &[f64], new: &[f64]) -> f64 {
        let squares: f64 = old.iter().zip(new).map(|(old, new)| (new - old) * (new + old)).sum();
        if squares == 0.0 {
            return 0.0;
        }
        let sizes = norm(old.iter().copied()) + norm(new.iter().copied());
        squares * (block.l1 / sizes + 0.5 * block.l2)
    }
}
