//! The penalty on a block of coefficients. Throughout, `g` is minus the loss's gradient.

use super::scalar::feasible_part;

/// `l1·‖b‖ + l2·‖b‖²/2` on a box that contains 0.
#[derive(Clone, Copy)]
pub struct NormTerm<'a> {
    pub l1: f64,
    pub l2: f64,
    pub limits: &'a [(f64, f64)],
}

fn norm(values: impl Iterator<Item = f64>) -> f64 {
    values.map(|v| v * v).sum::<f64>().sqrt()
}

impl NormTerm<'_> {
    /// `l1/‖b‖`: the norm's curvature across `b`. It has none along `b`.
    fn bend(&self, b: &[f64]) -> f64 {
        match self.l1 > 0.0 {
            true => self.l1 / norm(b.iter().copied()),
            false => 0.0,
        }
    }

    /// Whether the penalty is smooth at `b`.
    pub fn is_free(&self, b: &[f64]) -> bool {
        (self.l1 == 0.0 || b.iter().any(|&b| b != 0.0))
            && b.iter().zip(self.limits).all(|(b, (lo, hi))| lo < b && b < hi)
    }

    /// The distance from `g` to the penalty's subdifferential at `b`.
    pub fn violation(&self, b: &[f64], g: &[f64]) -> f64 {
        let bend = self.bend(b);
        let slope = if bend.is_finite() { bend + self.l2 } else { 0.0 };
        let entries = b.iter().zip(g).zip(self.limits);
        let size =
            norm(entries.map(|((&b, g), &(lo, hi))| feasible_part(g - slope * b, b, lo, hi)));
        match bend.is_finite() {
            true => size,
            false => (size - self.l1).max(0.0),
        }
    }

    /// Writes the minimizer of `curvature·‖b‖²/2 − linearᵀb` plus the penalty.
    pub fn minimize(&self, linear: &[f64], curvature: f64, out: &mut [f64]) {
        let pairs = || linear.iter().zip(self.limits);
        let pull = norm(pairs().map(|(&c, &(lo, hi))| feasible_part(c, 0.0, lo, hi)));
        if pull <= self.l1 {
            return out.fill(0.0);
        }
        // The solution is b(‖b‖), and ‖b(t)‖/t falls as t grows.
        let at = |size: f64| {
            let divisor = curvature + self.l2 + self.l1 / size;
            pairs().map(move |(c, &(lo, hi))| (c / divisor).clamp(lo, hi))
        };
        let mut size = (pull - self.l1) / (curvature + self.l2);
        if norm(at(size)) < size * (1.0 - 1e-14) {
            let mut below = 0.0;
            for _ in 0..64 {
                let middle = 0.5 * (below + size);
                match norm(at(middle)) < middle {
                    true => size = middle,
                    false => below = middle,
                }
            }
        }
        out.iter_mut().zip(at(size)).for_each(|(out, b)| *out = b);
    }

    /// Moves `new` into the box, or to 0 if the step from `old` went past the origin.
    pub fn project(&self, old: &[f64], new: &mut [f64]) {
        let along: f64 = old.iter().zip(&*new).map(|(old, new)| old * new).sum();
        let crossed = self.l1 > 0.0 && along <= 0.0;
        for (new, &(lo, hi)) in new.iter_mut().zip(self.limits) {
            *new = if crossed { 0.0 } else { new.clamp(lo, hi) };
        }
    }

    /// The penalty at `new` less that at `old`, accurate however close they are.
    pub fn change(&self, old: &[f64], new: &[f64]) -> f64 {
        let squares: f64 = old.iter().zip(new).map(|(old, new)| (new - old) * (new + old)).sum();
        if squares == 0.0 {
            return 0.0;
        }
        let sizes = norm(old.iter().copied()) + norm(new.iter().copied());
        squares * (self.l1 / sizes + 0.5 * self.l2)
    }
}
