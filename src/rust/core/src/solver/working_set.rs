//! The working set: the predictors being solved on, and their penalty at the present λ.
//!
//! Variable `position·K + k` is the coefficient of the predictor at `position` for
//! response `k`, so the variables of a block are adjacent.

use crate::design::{Column, Operator, Predictor, Standardized};
use crate::kernels::sparse::Entries;
use crate::kernels::{dense, kernel};
use crate::penalty::{Block, KktScale, Level, Penalty, Regularization, ScalarTerm};
use crate::runtime::Runtime;
use std::ops::Range;

pub struct WorkingSet<'a> {
    pub z: Operator<'a>,
    pub rows: usize,
    pub responses: usize,
    pub penalty: &'a dyn Penalty,
    pub level: Level,
    pub kkt_scale: KktScale,
    /// The column of x at each position, or `None` for the intercept.
    pub columns: Vec<Option<u32>>,
    /// Each group, and its variables.
    pub groups: Vec<(u32, Range<usize>)>,
    pub blocks: Vec<Span>,
    /// The memory that a method may take for its matrices.
    pub factor_bytes: usize,
    /// For each variable: its group's factor and size, the multiple of `level.l1` on its absolute
    /// value, its limits, and the reciprocal of its KKT scale.
    pub factors: Vec<f64>,
    pub sizes: Vec<f64>,
    pub absolute_factors: Vec<f64>,
    pub limits: Vec<(f64, f64)>,
    pub per_kkt_scale: Vec<f64>,
}

/// The variables of a block. A block of one is described by `WorkingSet::scalar` alone.
pub struct Span {
    pub variables: Range<usize>,
    /// The multiple of `level.l1` on the block's norm.
    pub norm_factor: f64,
    /// For a penalty that is not convex, what `Penalty::tangent` last gave.
    pub tangent: (f64, f64),
    width: usize,
}

kernel! {
    fn scalar_violations(_, set: &WorkingSet, beta: &[f64], gradient: &[f64]) -> Vec<f64> {
        let mut out = set.per_kkt_scale.clone();
        for ((out, term), (&b, &g)) in out.iter_mut().zip(set.scalars()).zip(beta.iter().zip(gradient)) {
            *out *= term.descent(b, g);
        }
        out
    }
}

kernel! {
    fn scalar_changes(_, set: &WorkingSet, old: &[f64], new: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; old.len()];
        for ((out, term), (&old, &new)) in out.iter_mut().zip(set.scalars()).zip(old.iter().zip(new)) {
            *out = term.change(old, new);
        }
        out
    }
}

impl<'a> WorkingSet<'a> {
    pub fn new(z: Operator<'a>, responses: usize, penalty: &'a dyn Penalty) -> Self {
        Self {
            rows: z.rows,
            z,
            responses,
            penalty,
            level: Level::default(),
            kkt_scale: KktScale::default(),
            columns: Vec::new(),
            groups: Vec::new(),
            blocks: Vec::new(),
            factor_bytes: usize::MAX,
            factors: Vec::new(),
            sizes: Vec::new(),
            absolute_factors: Vec::new(),
            limits: Vec::new(),
            per_kkt_scale: Vec::new(),
        }
    }

    pub fn variables(&self) -> usize {
        self.limits.len()
    }

    /// The largest order of a method's matrix, if at its peak the method takes `bytes` per entry.
    pub fn largest_factor(&self, runtime: &Runtime, bytes: usize) -> usize {
        runtime.tuning.largest_factor.min((self.factor_bytes / bytes).isqrt())
    }

    pub fn is_separable(&self) -> bool {
        self.blocks.len() == self.variables()
    }

    /// The cost of one pass over the predictors for all the responses, in dense multiply-adds.
    pub fn pass_cost(&self) -> f64 {
        (self.z.pass_cost * self.responses) as f64
    }

    pub fn is_unbounded(&self) -> bool {
        self.limits.iter().all(|limits| *limits == (f64::NEG_INFINITY, f64::INFINITY))
    }

    pub fn set_kkt_scale(&mut self, kkt_scale: KktScale) {
        self.kkt_scale = kkt_scale;
        let terms = self.factors.iter().zip(&self.sizes);
        self.per_kkt_scale =
            terms.map(|(&factor, &size)| 1.0 / kkt_scale.of(factor, size)).collect();
    }

    /// Among sparse columns, the constant 1 is an empty column with a centre of −1.
    pub fn push_intercept(&mut self, ones: Option<&'a [f64]>) {
        let z = match ones {
            Some(ones) => Predictor::new(Column::Dense(ones), 0.0, 1.0),
            None => Predictor::new(Column::Sparse(Entries { rows: &[], values: &[] }), -1.0, 1.0),
        };
        self.push_column(z, 0.0, 1.0);
    }

    /// Adds a column that is not one of x's, and has no limits.
    pub fn push_column(&mut self, z: Predictor<'a>, factor: f64, size: f64) {
        self.push(None, z, (f64::NEG_INFINITY, f64::INFINITY));
        self.close_group(factor, size, 1, false);
    }

    /// Adds a group's usable columns. The limits are on the scale of the `original` ones.
    pub fn push_group(
        &mut self,
        x: &Standardized<'a>,
        original: &Standardized,
        regularization: &Regularization,
        group: u32,
    ) {
        let first = self.variables();
        let columns = regularization.groups.columns(&group);
        for &column in columns.iter().filter(|&&j| x.is_usable(j as usize)) {
            let multiplier = original.transforms[column as usize].multiplier;
            let (lower, upper) = regularization.limits_of(column as usize);
            self.push(
                Some(column),
                x.predictor(column as usize),
                (lower / multiplier, upper / multiplier),
            );
        }
        self.groups.push((group, first..self.variables()));
        let size = regularization.group_size(group, |j| x.size(j));
        self.close_group(
            regularization.factor(group),
            size,
            columns.len(),
            regularization.couples(group),
        );
    }

    fn push(&mut self, column: Option<u32>, z: Predictor<'a>, limits: (f64, f64)) {
        self.z.push(z);
        self.columns.push(column);
        self.limits.extend(std::iter::repeat_n(limits, self.responses));
    }

    /// Gives the variables just pushed their penalty.
    fn close_group(&mut self, factor: f64, size: f64, width: usize, couples: bool) {
        let variables = self.factors.len()..self.variables();
        let part = self.penalty.smooth_part(width);
        let is_block = couples && variables.len() > 1;
        self.factors.resize(variables.end, factor);
        self.sizes.resize(variables.end, size);
        self.per_kkt_scale.resize(variables.end, 1.0 / self.kkt_scale.of(factor, size));
        self.absolute_factors.resize(
            variables.end,
            factor * (part.absolute + if is_block { 0.0 } else { part.norm }),
        );
        match is_block {
            true => self.blocks.push(Span {
                variables,
                norm_factor: factor * part.norm,
                tangent: (1.0, 0.0),
                width,
            }),
            false => self.blocks.extend(variables.map(|v| Span {
                variables: v..v + 1,
                norm_factor: 0.0,
                tangent: (1.0, 0.0),
                width,
            })),
        }
    }

    /// Replaces a penalty that is not convex by its tangent at `beta`.
    pub fn take_tangent(&mut self, beta: &[f64]) {
        for span in self.blocks.iter_mut().filter(|_| !self.penalty.is_convex()) {
            let first = span.variables.start;
            let factor = self.factors[span.variables.start];
            span.tangent =
                self.penalty.tangent(self.level.l1 * factor, &beta[span.variables.clone()]);
            let weight = if span.variables.len() == 1 {
                &mut self.absolute_factors[first]
            } else {
                &mut span.norm_factor
            };
            *weight = factor * span.tangent.0;
        }
    }

    /// A variable's penalty, apart from its block's norm.
    #[inline(always)]
    pub fn scalar(&self, v: usize) -> ScalarTerm {
        self.scalar_at(self.level, v)
    }

    #[inline(always)]
    pub fn scalar_at(&self, level: Level, v: usize) -> ScalarTerm {
        ScalarTerm::new(
            level.l1 * self.absolute_factors[v],
            level.l2 * self.factors[v],
            self.limits[v],
        )
    }

    #[inline(always)]
    fn scalars(&self) -> impl Iterator<Item = ScalarTerm> + '_ {
        let Level { l1, l2 } = self.level;
        let terms = self.absolute_factors.iter().zip(&self.factors).zip(&self.limits);
        terms.map(move |((absolute, factor), &limits)| {
            ScalarTerm::new(l1 * absolute, l2 * factor, limits)
        })
    }

    /// A block's penalty, or its tangent.
    pub fn block(&self, span: &Span) -> Block<'_> {
        let factor = self.factors[span.variables.start];
        let limits = &self.limits[span.variables.clone()];
        Block {
            l1: self.level.l1 * factor * span.tangent.0,
            l2: self.level.l2 * factor,
            width: span.width,
            limits,
        }
    }

    /// Whether a block's norm is smooth at `beta`, or absent.
    pub fn is_open(&self, span: &Span, beta: &[f64]) -> bool {
        span.norm_factor * self.level.l1 == 0.0
            || beta[span.variables.clone()].iter().any(|&b| b != 0.0)
    }

    /// A block's KKT violation over its KKT scale, given its own coefficients and gradient.
    #[inline(always)]
    pub fn block_violation(&self, span: &Span, b: &[f64], gradient: &[f64]) -> f64 {
        self.per_kkt_scale[span.variables.start]
            * match b.len() {
                1 => self.scalar(span.variables.start).descent(b[0], gradient[0]).abs(),
                _ => self.penalty.violation(self.block(span), b, gradient),
            }
    }

    /// The largest KKT violation over its KKT scale, or infinity if anything is not finite.
    pub fn violation(&self, beta: &[f64], gradient: &[f64]) -> f64 {
        if !dense::sum(gradient).is_finite() {
            return f64::INFINITY;
        } else if self.is_separable() {
            return dense::largest_deviation(&scalar_violations(self, beta, gradient), 0.0);
        }
        let of_block = |span: &Span| {
            self.block_violation(
                span,
                &beta[span.variables.clone()],
                &gradient[span.variables.clone()],
            )
        };
        self.blocks.iter().map(of_block).fold(0.0, f64::max)
    }

    /// The change in the true penalty.
    pub fn penalty_change(&self, old: &[f64], new: &[f64]) -> f64 {
        let is_convex = self.penalty.is_convex();
        if self.is_separable() && is_convex {
            return dense::sum(&scalar_changes(self, old, new));
        }
        let of_block = |span: &Span| match span.variables.clone() {
            v if v.len() == 1 && is_convex => {
                self.scalar(v.start).change(old[v.start], new[v.start])
            }
            v => self.penalty.change(
                Block { l1: self.level.l1 * self.factors[v.start], ..self.block(span) },
                &old[v.clone()],
                &new[v],
            ),
        };
        self.blocks.iter().map(of_block).sum()
    }

    /// `old + length·direction`, with each block stopped where its penalty has a kink.
    pub fn projected_step(&self, old: &[f64], length: f64, direction: &[f64]) -> Vec<f64> {
        let stepped = |((term, &b), d): ((ScalarTerm, &f64), &f64)| {
            let (lower, upper) = term.smooth_interval(b, 0.0);
            if b == 0.0 && term.l1 > 0.0 {
                0.0
            } else {
                (b + length * d).max(lower).min(upper)
            }
        };
        let mut new: Vec<f64> = self.scalars().zip(old).zip(direction).map(stepped).collect();
        for span in self.blocks.iter().filter(|span| span.norm_factor > 0.0) {
            let new = &mut new[span.variables.clone()];
            if dense::dot(&old[span.variables.clone()], new) <= 0.0 && self.level.l1 > 0.0 {
                new.fill(0.0);
            }
        }
        new
    }

    /// Extends `known`, the leading entries of the gradient `−Zᵀ·residual`, to all of them.
    pub fn extend_gradient(&self, runtime: &Runtime, residual: &[f64], known: &mut Vec<f64>) {
        let first = known.len();
        self.z.extend_products(runtime, residual, known);
        known[first..].iter_mut().for_each(|g| *g = -*g);
    }
}
