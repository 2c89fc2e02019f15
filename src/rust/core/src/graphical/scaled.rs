//! S and the penalties on the correlation scale. They are worked out a column at a time, and
//! never stored.

use super::problem::GraphProblem;
use crate::kernels::kernel;
use ndarray::ArrayView2;

/// The problem at one λ, on some of the variables in some order.
pub struct Scaled<'a> {
    problem: &'a GraphProblem<'a>,
    lambda: f64,
    pub nodes: Vec<usize>,
    /// One over each node's standard deviation.
    reciprocals: Vec<f64>,
    is_whole: bool,
}

/// Part of a column of the box `|W − s| ≤ penalties`.
#[derive(Default)]
pub struct Bounds {
    pub s: Vec<f64>,
    pub penalties: Vec<f64>,
}

kernel! {
    /// `out = multiple·values∘(reciprocals·own)`, where no `values` stand for ones. An infinite
    /// value stays infinite, even at λ = 0.
    fn rescale(_, out: &mut [f64], multiple: f64, values: Option<&[f64]>, reciprocals: &[f64], own: f64) {
        let Some(values) = values else {
            return out.iter_mut().zip(reciprocals).for_each(|(out, r)| *out = multiple * (r * own));
        };
        for ((out, &value), r) in out.iter_mut().zip(values).zip(reciprocals) {
            *out = if value == f64::INFINITY { value } else { multiple * value * (r * own) };
        }
    }
}

kernel! {
    fn write_excess(_, bounds: &Bounds, w: &[f64], out: &mut [f64]) {
        for ((out, w), (s, penalty)) in out.iter_mut().zip(w).zip(bounds.iter()) {
            let excess = (w - s).abs() - penalty;
            *out = if excess > 0.0 { excess } else { 0.0 };
        }
    }
}

impl Bounds {
    /// Each entry of S with its penalty.
    #[inline(always)]
    pub fn iter(&self) -> impl Iterator<Item = (&f64, &f64)> {
        self.s.iter().zip(&self.penalties)
    }

    /// How far each entry of w lies outside the box.
    pub fn excess(&self, w: &[f64], out: &mut Vec<f64>) {
        out.resize(w.len(), 0.0);
        write_excess(self, w, out);
    }
}

impl<'a> Scaled<'a> {
    pub fn new(problem: &'a GraphProblem<'a>, lambda: f64, nodes: Vec<usize>) -> Self {
        let reciprocals = nodes.iter().map(|&j| 1.0 / problem.covariance[(j, j)].sqrt()).collect();
        let is_whole = nodes.len() == problem.covariance.nrows() && nodes.is_sorted();
        Self { problem, lambda, nodes, reciprocals, is_whole }
    }

    /// The same problem on the variables at these positions.
    pub fn select(&self, positions: &[usize]) -> Self {
        Self::new(self.problem, self.lambda, positions.iter().map(|&at| self.nodes[at]).collect())
    }

    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    pub fn correlation(&self, i: usize, j: usize) -> f64 {
        let scale = self.reciprocals[i] * self.reciprocals[j];
        self.problem.covariance[(self.nodes[j], self.nodes[i])] * scale
    }

    /// The penalty of a pair at any `lambda`.
    pub fn penalty(&self, lambda: f64, i: usize, j: usize) -> f64 {
        match self.problem.weights.map_or(1.0, |weights| weights[(self.nodes[j], self.nodes[i])]) {
            f64::INFINITY => f64::INFINITY,
            weight => lambda * weight * (self.reciprocals[i] * self.reciprocals[j]),
        }
    }

    fn write(
        &self,
        of: Option<ArrayView2<f64>>,
        by: f64,
        j: usize,
        first: usize,
        out: &mut Vec<f64>,
    ) {
        out.resize(self.size() - first, 0.0);
        let reciprocals = &self.reciprocals[first..];
        let own = self.reciprocals[j];
        let Some(matrix) = of else { return rescale(out, by, None, reciprocals, own) };
        let row = matrix.row(self.nodes[j]);
        let row = row.as_slice().expect("rows are contiguous");
        if self.is_whole {
            return rescale(out, by, Some(&row[first..]), reciprocals, own);
        }
        let values: Vec<f64> = self.nodes[first..].iter().map(|&i| row[i]).collect();
        rescale(out, by, Some(&values), reciprocals, own);
    }

    /// The penalties of column j at any `lambda`, from row `first ≤ j` on.
    pub fn read_penalties(&self, lambda: f64, j: usize, first: usize, out: &mut Vec<f64>) {
        self.write(self.problem.weights, lambda, j, first, out);
        if !self.problem.penalizes_diagonal {
            out[j - first] = 0.0;
        }
    }

    /// Column j, from row `first ≤ j` on.
    pub fn read(&self, j: usize, first: usize, out: &mut Bounds) {
        self.write(Some(self.problem.covariance), 1.0, j, first, &mut out.s);
        self.read_penalties(self.lambda, j, first, &mut out.penalties);
    }
}

kernel! {
    /// The indices at which `|a − b| ≥ share·penalties`.
    pub fn near_bounds(_, a: &[f64], b: &[f64], penalties: &[f64], share: f64) -> Vec<usize> {
        let mut found = Vec::new();
        let blocks = a.chunks(64).zip(b.chunks(64)).zip(penalties.chunks(64));
        for (block, ((a, b), penalties)) in blocks.enumerate() {
            let mut mask = 0u64;
            for (i, ((a, b), penalty)) in a.iter().zip(b).zip(penalties).enumerate() {
                mask |= u64::from((a - b).abs() >= share * penalty) << i;
            }
            while mask != 0 {
                found.push(64 * block + mask.trailing_zeros() as usize);
                mask &= mask - 1;
            }
        }
        found
    }
}
