//! One column's lasso: minimize `βᵀWβ/2 − sᵀβ + Σ penalty·|β|` over the other variables. The new
//! column of W is `Wβ`.
//!
//! Every sweep solves this for each column, by an active-set method with conjugate gradients on the
//! support.

use super::mirrored::Mirrored;
use super::scaled::Bounds;
use super::sparse::{combine, sparse_dot, Sparse};
use crate::kernels::dense::{self, axpy, dot};
use crate::penalty::ScalarTerm;
use crate::runtime::Runtime;
use faer::Mat;
use std::array::from_fn;

/// This is far more changes of support than a column needs. The certificate catches any shortfall.
const MAX_ROUNDS: usize = 200;

pub struct ColumnProblem<'a> {
    pub j: usize,
    pub diagonal: f64,
    pub bounds: &'a Bounds,
}

/// Scratch space. The fields before `product` are indexed by position in `members`, the working set.
#[derive(Default)]
pub struct ColumnSolver {
    members: Vec<usize>,
    /// W on the members.
    gram: Vec<f64>,
    beta: Vec<f64>,
    /// `Wβ − s`.
    gradient: Vec<f64>,
    penalties: Vec<f64>,
    /// The new column of W.
    pub product: Vec<f64>,
    excess: Vec<f64>,
}

impl ColumnSolver {
    /// Updates `beta`, starting from its support and the `seeds`. Returns false if it finds no
    /// solution that keeps W positive definite.
    pub fn solve(
        &mut self,
        runtime: &Runtime,
        ColumnProblem { j, diagonal, bounds }: ColumnProblem,
        w: &mut Mirrored,
        beta: &mut Sparse,
        mut seeds: Vec<usize>,
        mut accuracy: f64,
    ) -> bool {
        let Bounds { s, penalties } = bounds;
        for _ in 0..MAX_ROUNDS {
            if !seeds.is_empty() {
                beta.extend(seeds.iter().map(|&i| (i, 0.0)));
                beta.sort_by_key(|entry| entry.0);
                beta.dedup_by_key(|entry| entry.0);
            }
            self.members = beta.iter().map(|entry| entry.0).collect();
            self.beta = beta.iter().map(|entry| entry.1).collect();
            let size = beta.len();
            let w = w.with_columns(self.members.iter().copied());
            self.gather(w);
            self.penalties = self.members.iter().map(|&i| penalties[i]).collect();
            combine(&mut self.gradient, size, &self.beta, |c| &self.gram[c * size..][..size]);
            self.gradient.iter_mut().zip(&self.members).for_each(|(g, &i)| *g -= s[i]);
            self.minimize(runtime, accuracy);
            beta.iter_mut().zip(&self.beta).for_each(|(entry, &b)| entry.1 = b);
            beta.retain(|entry| entry.1 != 0.0);
            self.beta.retain(|&b| b != 0.0);
            if runtime.check().is_err() {
                break;
            }
            combine(&mut self.product, s.len(), &self.beta, |c| w.col_as_slice(beta[c].0));
            self.product[j] = diagonal;
            // W stays positive definite just when this Schur complement is positive.
            let is_definite = diagonal > sparse_dot(beta, &self.product);
            bounds.excess(&self.product, &mut self.excess);
            beta.iter().for_each(|&(i, _)| self.excess[i] = 0.0);
            self.excess[j] = 0.0;
            if is_definite && dense::largest_deviation(&self.excess, 0.0) <= 2.0 * accuracy {
                return true;
            }
            seeds = (0..s.len()).filter(|&i| self.excess[i] > 2.0 * accuracy).collect();
            accuracy *= if is_definite { 1.0 } else { 0.1 };
            if accuracy < 1e-18 {
                break;
            }
        }
        false
    }

    /// Copies W on the members into `gram`. Four columns at a time share each index and its
    /// range check.
    fn gather(&mut self, w: &Mat<f64>) {
        let size = self.members.len();
        self.gram.resize(self.gram.len().max((size + 3) * size), 0.0);
        for (four, out) in self.members.chunks(4).zip(self.gram.chunks_mut(4 * size.max(1))) {
            let source = |c: usize| &w.col_as_slice(four[c.min(four.len() - 1)])[..w.nrows()];
            let from: [&[f64]; 4] = from_fn(source);
            let mut parts = out.chunks_exact_mut(size);
            let mut to: [&mut [f64]; 4] = from_fn(|_| parts.next().expect("padded"));
            for (at, &i) in self.members.iter().enumerate() {
                to.iter_mut().zip(from).for_each(|(to, from)| to[at] = from[i]);
            }
        }
    }

    /// Coordinate steps change the support; conjugate gradients solve on it.
    fn minimize(&mut self, runtime: &Runtime, accuracy: f64) {
        let size = self.members.len();
        for _ in 0..MAX_ROUNDS {
            let mut worst = 0.0f64;
            for c in 0..size {
                let term = ScalarTerm::lasso(self.penalties[c]);
                let violation = term.descent(self.beta[c], self.gradient[c]).abs();
                worst = worst.max(violation);
                if self.beta[c] == 0.0 && violation > accuracy {
                    let column = &self.gram[c * size..][..size];
                    self.beta[c] = term.minimize(-self.gradient[c], column[c]);
                    axpy(&mut self.gradient, self.beta[c], column);
                }
            }
            if worst <= accuracy || runtime.check().is_err() {
                return;
            }
            self.solve_on_support(runtime, accuracy);
        }
    }

    /// Runs conjugate gradients with the signs fixed, and stops early if a coefficient reaches 0.
    fn solve_on_support(&mut self, runtime: &Runtime, accuracy: f64) {
        let size = self.members.len();
        let mut remainder = vec![0.0; size];
        let mut direction = remainder.clone();
        let mut image = Vec::new();
        let mut previous_energy = f64::INFINITY;
        for _ in 0..2 * size {
            for (r, ((&b, g), l1)) in
                remainder.iter_mut().zip(self.beta.iter().zip(&self.gradient).zip(&self.penalties))
            {
                *r = if b == 0.0 { 0.0 } else { -g - l1.copysign(b) };
            }
            if dense::largest_deviation(&remainder, 0.0) <= accuracy
                || (size > 256 && runtime.check().is_err())
            {
                return;
            }
            let energy = dot(&remainder, &remainder);
            let carry = energy / std::mem::replace(&mut previous_energy, energy);
            direction.iter_mut().zip(&remainder).for_each(|(d, r)| *d = r + carry * *d);
            combine(&mut image, size, &direction, |c| &self.gram[c * size..][..size]);
            let mut length = energy / dot(&direction, &image);
            if !(length > 0.0 && length.is_finite()) {
                return;
            }
            let mut leaving = None;
            for (c, (b, d)) in self.beta.iter().zip(&direction).enumerate() {
                if b * (b + length * d) < 0.0 {
                    (length, leaving) = (-b / d, Some(c));
                }
            }
            axpy(&mut self.beta, length, &direction);
            axpy(&mut self.gradient, length, &image);
            if let Some(c) = leaving {
                self.beta[c] = 0.0;
                return;
            }
        }
    }
}
