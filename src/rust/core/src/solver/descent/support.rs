//! The variables that conjugate gradients move, and their penalty, in flat vectors.

use crate::design::Predictor;
use crate::kernels::{dense, kernel};
use crate::linalg::{difference, negated};
use crate::solver::method::Model;
use crate::solver::working_set::Span;
use std::ops::Range;

/// A held variable is freed when its violation reaches this share of the free ones' largest.
const ADMISSION_SHARE: f64 = 0.5;
/// Below this, a norm's square underflows.
const SMALLEST_NORM: f64 = 1e-150;

/// The predictors that have a free variable, or all of a packed set. Vectors have an entry for each
/// response of those. A variable that is held has a `scale` of 0, and so never moves.
pub struct Support<'s> {
    pub model: Model<'s>,
    /// The entries that are held. It is kept up only for a separable penalty.
    held: Vec<usize>,
    pub predictors: Vec<Predictor<'s>>,
    pub variables: Vec<usize>,
    pub beta: Vec<f64>,
    /// `1/(squares + ridge)`.
    pub scales: Vec<f64>,
    /// The diagonal of the loss's curvature, as the preconditioner has scaled it.
    squares: Vec<f64>,
    /// The descent is `linear − ridge∘beta`, plus the change in the loss's part.
    linear: Vec<f64>,
    pub ridge: Vec<f64>,
    /// Where the penalty is smooth.
    lower: Vec<f64>,
    upper: Vec<f64>,
    per_kkt_scale: Vec<f64>,
    pub norms: Vec<Norm>,
}

/// A nonzero block b under a norm. Its `ridge` is `l2 + l1/‖b‖`, and its curvature is that
/// less `l1·bbᵀ/‖b‖³`.
pub struct Norm {
    pub entries: Range<usize>,
    pub l1: f64,
    l2: f64,
    pub size: f64,
    /// `bᵀd` and `dᵀd`, for the latest direction d.
    along: f64,
    square: f64,
}

/// Blocks are too short to repay a kernel's dispatch.
#[inline(always)]
pub fn short_dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).fold(0.0, |sum, (a, b)| sum + a * b)
}

kernel! {
    /// Returns the largest entry over its KKT scale.
    fn add_penalty(_, descent: &mut [f64], support: &Support) -> f64 {
        let penalty = support.linear.iter().zip(support.ridge.iter().zip(&support.beta));
        for ((descent, &scale), (linear, (ridge, b))) in descent.iter_mut().zip(&support.scales).zip(penalty) {
            let whole = *descent + linear - ridge * b;
            *descent = if scale == 0.0 { 0.0 } else { whole };
        }
        // Non-negative doubles are ordered as their bits are, and a maximum of integers vectorizes.
        let sizes = descent.iter().zip(&support.per_kkt_scale).map(|(d, per)| (d * per).abs().to_bits());
        f64::from_bits(sizes.fold(0, u64::max))
    }
}

kernel! {
    /// `out = beta + length·direction`. True if that leaves any interval.
    fn advance(_, support: &Support, length: f64, direction: &[f64], out: &mut [f64]) -> bool {
        let (moves, ends) = (support.beta.iter().zip(direction), support.lower.iter().zip(&support.upper));
        let mut outside = 0u64;
        for ((out, (b, d)), (lower, upper)) in out.iter_mut().zip(moves).zip(ends) {
            *out = b + length * d;
            outside |= u64::from(*out < *lower) | u64::from(*out > *upper);
        }
        outside != 0
    }
}

kernel! {
    fn renew_scales(_, scales: &mut [f64], squares: &[f64], ridge: &[f64]) {
        for ((scale, square), ridge) in scales.iter_mut().zip(squares).zip(ridge) {
            *scale = if *scale == 0.0 { 0.0 } else { 1.0 } / (square + ridge);
        }
    }
}

impl<'s> Support<'s> {
    pub fn new(model: Model<'s>, squares: &[f64], beta: &[f64]) -> Self {
        let Model { set, point, .. } = model;
        let is_moving = |span: &&Span| match span.variables.len() {
            1 => set.scalar(span.variables.start).is_free(beta[span.variables.start]),
            _ => set.is_open(span, beta),
        };
        let blocks: Vec<&Span> =
            set.blocks.iter().filter(|span| set.z.is_packed() || is_moving(span)).collect();
        let mut variables: Vec<usize> = Vec::with_capacity(blocks.len() * set.responses);
        let mut predictors = Vec::with_capacity(blocks.len());
        for v in blocks.iter().flat_map(|block| block.variables.clone()) {
            if set.responses == 1 {
                predictors.push(set.z.working[v]);
                variables.push(v);
            } else if variables.last().is_none_or(|&last| last < v) {
                let position = v / set.responses;
                predictors.push(set.z.working[position]);
                variables.extend(position * set.responses..(position + 1) * set.responses);
            }
        }
        let gather =
            |values: &[f64]| -> Vec<f64> { variables.iter().map(|&v| values[v]).collect() };
        let mut support = Self {
            model,
            held: Vec::new(),
            predictors,
            beta: gather(beta),
            squares: gather(squares),
            linear: negated(&gather(&point.gradient)),
            ridge: vec![0.0; variables.len()],
            scales: vec![0.0; variables.len()],
            lower: vec![f64::NEG_INFINITY; variables.len()],
            upper: vec![f64::INFINITY; variables.len()],
            per_kkt_scale: gather(&set.per_kkt_scale),
            norms: Vec::new(),
            variables,
        };
        let mut first = 0;
        for block in blocks {
            while support.variables[first] < block.variables.start {
                first += 1;
            }
            support.enter(first, block, is_moving(&block));
        }
        support.renew_norms();
        support
    }

    /// Multiplies the diagonal of the loss's curvature by each variable's `share`.
    pub fn scale_diagonal(&mut self, share: impl Fn(usize) -> f64) {
        self.squares.iter_mut().zip(&self.variables).for_each(|(square, &v)| *square *= share(v));
        renew_scales(&mut self.scales, &self.squares, &self.ridge);
    }

    fn enter(&mut self, first: usize, block: &Span, is_moving: bool) {
        let set = self.model.set;
        let entries = first..first + block.variables.len();
        for at in entries.clone() {
            let term = set.scalar(self.variables[at]);
            self.ridge[at] = term.l2;
            if is_moving && term.is_free(self.beta[at]) {
                self.set_free(at, 0.0);
            } else if entries.len() == 1 {
                self.held.push(at);
            }
        }
        if entries.len() > 1 && is_moving {
            let l1 = set.level.l1 * block.norm_factor;
            let l2 = self.ridge[first];
            self.norms.push(Norm { entries, l1, l2, size: 0.0, along: 0.0, square: 0.0 });
        }
    }

    /// Lets an entry move, on the side of 0 where it is, or else in this `direction`.
    fn set_free(&mut self, at: usize, direction: f64) {
        let v = self.variables[at];
        let b = self.beta[at];
        let term = self.model.set.scalar(v);
        (self.lower[at], self.upper[at]) = term.smooth_interval(b, direction);
        self.linear[at] =
            -self.model.point.gradient[v] - term.l1.copysign(if b == 0.0 { direction } else { b });
        self.scales[at] = 1.0 / (self.squares[at] + self.ridge[at]);
    }

    /// `out = Zᵀv`.
    pub fn products(&self, v: &[f64], out: &mut [f64]) {
        self.model.set.z.products(self.model.runtime, &self.predictors, v, out);
    }

    /// `out = Z·direction`.
    pub fn combine(&self, direction: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        self.model.set.z.combine(self.model.runtime, &self.predictors, direction, out);
    }

    /// Brings the norms, and so the ridge and the scales, up to date with `beta`.
    fn renew_norms(&mut self) {
        self.norms.retain_mut(|norm| {
            let b = &self.beta[norm.entries.clone()];
            norm.size = short_dot(b, b).sqrt().max(SMALLEST_NORM);
            self.ridge[norm.entries.clone()].fill(norm.l2 + norm.l1 / norm.size);
            let is_smooth = norm.size > SMALLEST_NORM || norm.l1 == 0.0;
            if !is_smooth {
                self.ridge[norm.entries.clone()].fill(norm.l2);
                self.scales[norm.entries.clone()].fill(0.0);
            }
            is_smooth
        });
        renew_scales(&mut self.scales, &self.squares, &self.ridge);
    }

    pub fn free(&self) -> usize {
        self.scales.iter().filter(|&&scale| scale > 0.0).count()
    }

    /// Turns the change in `Zᵀ·residual` into minus the model's gradient on the free variables, and
    /// returns the largest violation. Given an `aim`, it frees the held variables that need it.
    pub fn complete_descent(&mut self, descent: &mut [f64], aim: Option<f64>) -> f64 {
        let Model { set, point, .. } = self.model;
        let entrants = aim.map_or(Vec::new(), |aim| {
            let of = |&at: &usize| {
                (at, set.scalar(at).descent(self.beta[at], point.gradient[at] - descent[at]))
            };
            self.held
                .iter()
                .map(of)
                .filter(|&(at, own)| own.abs() * self.per_kkt_scale[at] > aim)
                .collect()
        });
        let mut worst = add_penalty(descent, self);
        for norm in &self.norms {
            let block = &descent[norm.entries.clone()];
            worst =
                worst.max(short_dot(block, block).sqrt() * self.per_kkt_scale[norm.entries.start]);
        }
        let least = ADMISSION_SHARE * worst;
        for &(at, own) in &entrants {
            let violation = own.abs() * self.per_kkt_scale[at];
            if violation >= least {
                self.set_free(at, own);
                (descent[at], worst) = (own, worst.max(violation));
            }
        }
        if !entrants.is_empty() {
            self.held.retain(|&at| self.scales[at] == 0.0);
        }
        worst
    }

    /// The entries of each block that can move. There must be one response.
    pub fn open_blocks(&self) -> Vec<Range<usize>> {
        let mut norms = self.norms.iter().peekable();
        let mut at = 0;
        let mut out = Vec::new();
        while at < self.beta.len() {
            let entries = norms
                .next_if(|norm| norm.entries.start == at)
                .map_or(at..at + 1, |norm| norm.entries.clone());
            at = entries.end;
            out.extend(
                self.scales[entries.clone()].iter().any(|&scale| scale > 0.0).then_some(entries),
            );
        }
        out
    }

    /// The penalty's curvature along u, on one block. It is infinite if u moves a held entry.
    pub fn curvature_along(&self, entries: Range<usize>, u: &[f64]) -> f64 {
        if u.iter().zip(&self.scales[entries.clone()]).any(|(&u, &scale)| u != 0.0 && scale == 0.0)
        {
            return f64::INFINITY;
        }
        let place = self.norms.binary_search_by_key(&entries.start, |norm| norm.entries.start);
        let radial = place.map_or(0.0, |place| {
            let Norm { l1, size, .. } = self.norms[place];
            l1 / size * (short_dot(&self.beta[entries.clone()], u) / size).powi(2)
        });
        (self.ridge[entries.start] * short_dot(u, u) - radial).max(0.0)
    }

    /// Writes the penalty's Hessian times `direction`.
    pub fn apply_penalty(&self, direction: &[f64], out: &mut [f64]) {
        dense::multiply(out, direction, &self.ridge);
        for Norm { entries, l1, size, .. } in &self.norms {
            let b = &self.beta[entries.clone()];
            let multiple = l1 / size * (short_dot(b, &direction[entries.clone()]) / size);
            out[entries.clone()]
                .iter_mut()
                .zip(b)
                .for_each(|(out, b)| *out -= multiple * (b / size));
        }
    }

    /// Notes a new direction, and returns the penalty's curvature along it.
    pub fn aim_along(&mut self, direction: &[f64]) -> f64 {
        let mut curvature = dense::weighted_square(direction, 0.0, &self.ridge);
        for norm in &mut self.norms {
            let b = &self.beta[norm.entries.clone()];
            let d = &direction[norm.entries.clone()];
            (norm.along, norm.square) = (short_dot(b, d), short_dot(d, d));
            curvature -= norm.l1 / norm.size * (norm.along / norm.size).powi(2);
        }
        curvature.max(0.0)
    }

    /// Writes the point that a step reaches. Returns each entry that was cut, with the length
    /// at which it was.
    pub fn project(&self, length: f64, direction: &[f64], out: &mut [f64]) -> Vec<(usize, f64)> {
        let is_outside = advance(self, length, direction, out);
        let mut cuts = Vec::new();
        for norm in &self.norms {
            if norm.l1 > 0.0 && -length * norm.along >= norm.size.powi(2) {
                out[norm.entries.clone()].fill(0.0);
                cuts.extend(norm.entries.clone().map(|at| (at, -norm.size.powi(2) / norm.along)));
            }
        }
        if is_outside {
            for (at, (b, (&lower, &upper))) in
                out.iter_mut().zip(self.lower.iter().zip(&self.upper)).enumerate()
            {
                if (*b < lower) | (*b > upper) {
                    *b = b.clamp(lower, upper);
                    cuts.push((at, (*b - self.beta[at]) / direction[at]));
                }
            }
        }
        cuts
    }

    /// How far the penalty rises above its tangent over an uncut step. A norm lies below its
    /// `ridge` parabola by `l1·(‖b′‖ − ‖b‖)²/2‖b‖`.
    pub fn penalty_excess(&self, length: f64, direction: &[f64]) -> f64 {
        let parabola = 0.5 * length * length * dense::weighted_square(direction, 0.0, &self.ridge);
        let gap = |norm: &Norm| norm.gap(length * (2.0 * norm.along + length * norm.square));
        parabola - self.norms.iter().map(gap).sum::<f64>()
    }

    /// The model's change from `beta` to `trial`, apart from the terms in the residual's change.
    pub fn change_to(&self, trial: &[f64]) -> f64 {
        let step = difference(trial, &self.beta);
        let mut descent = vec![0.0; step.len()];
        add_penalty(&mut descent, self);
        let gap = |norm: &Norm| {
            let b = &self.beta[norm.entries.clone()];
            let d = &step[norm.entries.clone()];
            norm.gap(2.0 * short_dot(b, d) + short_dot(d, d))
        };
        0.5 * dense::weighted_square(&step, 0.0, &self.ridge)
            - dense::dot(&descent, &step)
            - self.norms.iter().map(gap).sum::<f64>()
    }

    pub fn move_to(&mut self, trial: &mut Vec<f64>, cuts: &[(usize, f64)]) {
        std::mem::swap(&mut self.beta, trial);
        cuts.iter().for_each(|&(at, _)| self.scales[at] = 0.0);
        self.held.extend(cuts.iter().map(|cut| cut.0));
        if !self.norms.is_empty() {
            self.renew_norms();
        }
    }
}

impl Norm {
    /// The gap under the parabola, when `‖b‖²` grows by `growth`.
    fn gap(&self, growth: f64) -> f64 {
        let sum = self.size + (self.size.powi(2) + growth).max(0.0).sqrt();
        0.5 * self.l1 * (growth / sum).powi(2) / self.size
    }
}
