//! Deflation: takes the leading directions of correlated columns out of the preconditioner.
//!
//! For any U with `UᵀWU = I`, the *loadings* `V = ZᵀWU` give `VVᵀ ⪯ ZᵀWZ`, and the power method finds
//! a U that takes much. Left in, those are eigenvalues hundreds of times the rest, which conjugate
//! gradients must find again after every restart.
//!
//! For a preconditioner S, let `RRᵀ = I + VᵀSV` and `Q = I − V·(R + I)⁻ᵀR⁻¹·VᵀS`. Then
//! `QᵀSQ = (S⁻¹ + VVᵀ)⁻¹`, and `QᵀMQ` is positive definite for any other M too, so S may be stale.

use super::diagonal::{radial_weight, Diagonal};
use super::subspace::Subspace;
use super::Preconditioner;
use crate::design::{self, Column, Predictor};
use crate::error::try_matrix;
use crate::kernels::dense;
use crate::linalg::symmetric::factor_in_place;
use crate::linalg::{difference, triangular};
use crate::runtime::Runtime;
use crate::solver::descent::support::Support;
use crate::Result;
use faer::Mat;
use std::ops::Range;

/// `S = diag(scales) + Σ wwᵀ`, with a w for each of `blocks`, by the predictors' positions.
struct InverseDiagonal {
    scales: Vec<f64>,
    radial: Vec<f64>,
    blocks: Vec<Range<usize>>,
}

pub struct Deflation {
    /// It is 0 for the predictors that have joined since.
    scaling: InverseDiagonal,
    root: Mat<f64>,
    shifted_root: Mat<f64>,
    /// The passes spent when it was made.
    pub made_at: usize,
}

impl Deflation {
    pub fn new(support: &Support, subspace: &Subspace, made_at: usize) -> Result<Option<Self>> {
        let scaling = InverseDiagonal::new(support);
        let (rank, scales) = (subspace.rank(), &scaling.scales);
        let mut root = match rank {
            1 => {
                let v: Vec<f64> = (0..scales.len()).map(|j| subspace.loading(j)).collect();
                Mat::full(1, 1, dense::dot(&v, &scaling.times(&v)))
            }
            _ => scaling.quadratic_form(support.model.runtime, subspace)?,
        };
        (0..rank).for_each(|c| root[(c, c)] += 1.0);
        let is_definite = factor_in_place(root.as_mut());
        let shifted_root = &root + Mat::<f64>::identity(rank, rank);
        Ok(is_definite.then_some(Self { scaling, root, shifted_root, made_at }))
    }

    /// Q on the predictors of a support.
    pub fn restricted<'d>(&'d self, subspace: &'d Subspace, support: &Support) -> Restricted<'d> {
        let positions = positions(support);
        let gather =
            |values: &[f64]| positions.iter().map(|&j| values.get(j).map_or(0.0, |v| *v)).collect();
        let place = |position: usize| positions.partition_point(|&j| j < position);
        let blocks =
            self.scaling.blocks.iter().map(|block| place(block.start)..place(block.end)).collect();
        Restricted {
            deflation: self,
            loadings: match subspace.rank() {
                1 => Loadings::Column(positions.iter().map(|&j| subspace.loading(j)).collect()),
                _ => Loadings::Rows(positions.iter().map(|&j| subspace.row(j, 1.0)).collect()),
            },
            scaling: InverseDiagonal {
                scales: gather(&self.scaling.scales),
                radial: gather(&self.scaling.radial),
                blocks,
            },
        }
    }
}

/// The positions of the support's predictors in the working set.
fn positions(support: &Support) -> Vec<usize> {
    let responses = support.model.set.responses;
    support.variables.iter().step_by(responses).map(|v| v / responses).collect()
}

impl InverseDiagonal {
    /// What `Diagonal` does, but alike for all the responses.
    fn new(support: &Support) -> Self {
        let set = support.model.set;
        let positions = positions(support);
        let zeros = vec![0.0; set.z.working.len()];
        let mut out = Self { scales: zeros.clone(), radial: zeros, blocks: Vec::new() };
        for (&position, scales) in positions.iter().zip(support.scales.chunks(set.responses)) {
            out.scales[position] = scales.iter().sum::<f64>() / set.responses as f64;
        }
        for norm in support.norms.iter().filter(|_| set.responses == 1) {
            let root = radial_weight(support, norm).sqrt();
            out.blocks.push(positions[norm.entries.start]..positions[norm.entries.end - 1] + 1);
            for at in norm.entries.clone() {
                out.radial[positions[at]] =
                    root * support.scales[at] * support.beta[at] / norm.size;
            }
        }
        out
    }

    /// The lower triangle of `VᵀSV`.
    fn quadratic_form(&self, runtime: &Runtime, subspace: &Subspace) -> Result<Mat<f64>> {
        let (rank, Self { scales, radial, blocks }) = (subspace.rank(), self);
        let mut sums = vec![0.0; rank * blocks.len()];
        for (block, sum) in blocks.iter().zip(sums.chunks_mut(rank)) {
            let rows: Vec<Predictor> = block.clone().map(|j| subspace.row(j, 1.0)).collect();
            design::combine(runtime, &rows, &radial[block.clone()], rank, sum);
        }
        let rows = (0..scales.len())
            .filter(|&j| scales[j] > 0.0)
            .map(|j| subspace.row(j, scales[j].sqrt()));
        let sums = sums.chunks(rank).map(|sum| Predictor::new(Column::Dense(sum), 0.0, 1.0));
        let mut out = try_matrix(rank, rank)?;
        design::add_row_products(runtime, &mut out, &rows.chain(sums).collect::<Vec<_>>(), 1.0)?;
        Ok(out)
    }

    /// `Sx`, for each response. There are blocks only if there is one.
    fn times(&self, x: &[f64]) -> Vec<f64> {
        let mut out = x.to_vec();
        let responses = x.len() / self.scales.len();
        match responses {
            1 => dense::multiply_by(&mut out, &self.scales),
            _ => out
                .chunks_exact_mut(responses)
                .zip(&self.scales)
                .for_each(|(out, scale)| out.iter_mut().for_each(|out| *out *= scale)),
        }
        for block in &self.blocks {
            let w = &self.radial[block.clone()];
            let along: f64 = w.iter().zip(&x[block.clone()]).map(|(w, x)| w * x).sum();
            out[block.clone()].iter_mut().zip(w).for_each(|(out, w)| *out += along * w);
        }
        out
    }
}

pub struct Restricted<'d> {
    deflation: &'d Deflation,
    loadings: Loadings<'d>,
    scaling: InverseDiagonal,
}

enum Loadings<'d> {
    Column(Vec<f64>),
    Rows(Vec<Predictor<'d>>),
}

impl Preconditioner for Restricted<'_> {
    /// `QᵀSQ·descent`, for each response.
    fn apply(&self, support: &Support, descent: &[f64], out: &mut [f64]) {
        let runtime = support.model.runtime;
        let Deflation { root, shifted_root, .. } = self.deflation;
        let taken = self.through(runtime, [root, shifted_root], &self.scaling.times(descent));
        Diagonal.apply(support, &difference(descent, &taken), out);
        let taken = self.scaling.times(&self.through(runtime, [shifted_root, root], out));
        dense::axpy(out, -1.0, &taken);
        dense::keep_where_nonzero(out, &support.scales);
    }
}

impl Restricted<'_> {
    /// `V·second⁻ᵀ·first⁻¹·Vᵀx`.
    fn through(&self, runtime: &Runtime, [first, second]: [&Mat<f64>; 2], x: &[f64]) -> Vec<f64> {
        let rank = first.nrows();
        let responses = x.len() / self.scaling.scales.len();
        let (mut inner, mut outer) = (vec![0.0; rank * responses], vec![0.0; x.len()]);
        match &self.loadings {
            Loadings::Rows(rows) => design::combine(runtime, rows, x, rank, &mut inner),
            Loadings::Column(v) if responses == 1 => inner[0] = dense::dot(v, x),
            Loadings::Column(v) => x
                .chunks(responses)
                .zip(v)
                .for_each(|(x, v)| inner.iter_mut().zip(x).for_each(|(sum, x)| *sum += v * x)),
        }
        triangular::forward(first.as_ref(), &mut inner);
        triangular::backward(second.as_ref(), &mut inner);
        match &self.loadings {
            Loadings::Rows(rows) => design::products(runtime, rows, &inner, rank, &mut outer),
            Loadings::Column(v) if responses == 1 => dense::axpy(&mut outer, inner[0], v),
            Loadings::Column(v) => outer
                .chunks_mut(responses)
                .zip(v)
                .for_each(|(out, v)| out.iter_mut().zip(&inner).for_each(|(out, t)| *out = v * t)),
        }
        outer
    }
}
