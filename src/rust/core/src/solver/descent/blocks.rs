//! A preconditioner for groups: the Hessian's diagonal blocks, inverted exactly.
//!
//! On the groups that are not 0 the objective is smooth, with Hessian `G + Σ c·(I − uuᵀ)`, where
//! `u = b/‖b‖` and `c = l1/‖b‖`. If the whole of that is cheap to factor, it is one block, and
//! conjugate gradients take Newton steps. Otherwise each group is a block.

use super::radial::Radial;
use super::subspace::Subspace;
use crate::family::Curvature;
use crate::linalg::symmetric::{factor_in_place, MATMUL_SPEEDUP};
use crate::runtime::Shortcut;
use crate::solver::gram;
use crate::solver::method::Model;
use crate::Result;
use faer::Mat;
use std::ops::Range;

/// The whole Hessian is factored while that costs no more than this many passes, or the second
/// figure where a radial solve does nearly as well.
const WHOLE_FACTOR_PASSES: (f64, f64) = (25.0, 1.5);
/// A wider group has its diagonal alone.
const WIDEST_BLOCK: usize = 200;
/// So has one whose `coupling` is below this.
const LEAST_COUPLING: f64 = 0.25;
/// G is renewed for a curved loss once the passes since have cost this many times as much.
const RENEWAL_SPACING: f64 = 3.0;
/// Covers the errors of rounded columns, so that dependent ones still factor.
const DAMPING: f64 = 1e-6;

/// Diagonal blocks of G, under a curvature that may be stale.
#[derive(Default)]
pub struct GramBlocks {
    /// The variables of each, and each variable's column from the first of them to itself.
    pub blocks: Vec<(Range<usize>, Vec<Vec<f64>>)>,
    pub is_whole: bool,
    curvature: Option<Curvature>,
    /// The spans of the working set that have been seen, and the passes spent when G was renewed.
    seen: usize,
    renewed_at: usize,
    /// How many leading directions are taken out of each group's block.
    rank: usize,
}

impl GramBlocks {
    /// Whether the whole Hessian is to be one block.
    pub fn is_cheap_whole(model: Model) -> bool {
        let Model { runtime, set, .. } = model;
        let has_rival = 2 * set.variables() > 3 * set.rows && Radial::applies(model);
        let most = if has_rival { WHOLE_FACTOR_PASSES.1 } else { WHOLE_FACTOR_PASSES.0 };
        let pass = 2.0 * (set.pass_cost * set.responses) as f64;
        !set.is_separable()
            && (set.variables() as f64).powi(3) / (6.0 * MATMUL_SPEEDUP) <= most * (pass + 2e4)
            && set.variables() <= set.largest_factor(runtime, 28)
            && runtime.allows(Shortcut::WholeHessian)
    }

    pub fn update(&mut self, model: Model, subspace: &Subspace, passes: usize) -> Result<()> {
        let Model { runtime, set, .. } = model;
        if set.is_separable() {
            return Ok(());
        }
        let (size, pass) = (set.variables() as f64, 2.0 * (set.pass_cost * set.responses) as f64);
        let is_whole = Self::is_cheap_whole(model);
        // Beyond N columns, a radial solve leaves little for the blocks to do.
        let is_needless = set.variables() > set.rows && Radial::applies(model);
        if !is_whole && (is_needless || !runtime.allows(Shortcut::GroupBlocks)) {
            *self = Self::default();
            return Ok(());
        }
        let cost =
            if is_whole { gram::cost(set, size) } else { pass * size / set.blocks.len() as f64 };
        let is_stale = !model.is_quadratic()
            && (passes - self.renewed_at) as f64 * pass >= RENEWAL_SPACING * cost;
        if is_stale
            || (!is_whole && self.rank != subspace.rank())
            || is_whole != self.is_whole
            || self.curvature.is_none()
        {
            let curvature = Some(model.family.curvature(&model.point.eta)?);
            *self = Self {
                is_whole,
                curvature,
                rank: subspace.rank(),
                renewed_at: passes,
                ..Self::default()
            };
        }
        let curvature = self.curvature.as_ref().expect("it was just set");
        if is_whole && runtime.takes(Shortcut::WholeHessian) {
            self.blocks.resize(1, (0..0, Vec::new()));
            let (known, columns) = &mut self.blocks[0];
            let new: Vec<usize> = (known.end..set.variables()).collect();
            columns.extend(gram::columns(runtime, set, curvature, known.clone().map(Some), &new)?);
            known.end = set.variables();
            return Ok(());
        }
        // Many leading directions leave little for the blocks to do.
        for span in set.blocks[self.seen..].iter().filter(|span| {
            self.rank <= 1 && (set.responses + 1..=WIDEST_BLOCK).contains(&span.variables.len())
        }) {
            let new: Vec<usize> = span.variables.clone().collect();
            let mut columns = gram::columns(runtime, set, curvature, std::iter::empty(), &new)?;
            for (&v, column) in new.iter().zip(&mut columns).filter(|_| self.rank > 0) {
                let pairs = new
                    .iter()
                    .zip(column)
                    .filter(|pair| pair.0 % set.responses == v % set.responses);
                pairs.for_each(|(u, entry)| {
                    *entry -=
                        subspace.loading(u / set.responses) * subspace.loading(v / set.responses)
                });
            }
            if coupling(&columns) > LEAST_COUPLING && runtime.takes(Shortcut::GroupBlocks) {
                self.blocks.push((span.variables.clone(), columns));
            }
        }
        self.seen = set.blocks.len();
        Ok(())
    }
}

/// The sum of a variable's squared correlations with the rest of its block, on average.
fn coupling(columns: &[Vec<f64>]) -> f64 {
    let entry = |i: usize, j: usize| columns[i][j];
    let pairs = (0..columns.len()).flat_map(|i| (0..i).map(move |j| (i, j)));
    let squares = pairs.map(|(i, j)| {
        entry(i, j).powi(2) / (entry(i, i) * entry(j, j)).abs().max(f64::MIN_POSITIVE)
    });
    2.0 * squares.sum::<f64>() / columns.len() as f64
}

/// One block's Cholesky factor, and the entries of the support that it covers.
pub struct BlockFactor {
    pub entries: Vec<usize>,
    pub lower: Mat<f64>,
}

impl BlockFactor {
    /// `hessian` gives the lower triangle, by entries of the support.
    pub fn new(entries: Vec<usize>, hessian: impl Fn(usize, usize) -> f64) -> Option<Self> {
        let mut lower = Mat::zeros(entries.len(), entries.len());
        for (j, &column) in entries.iter().enumerate() {
            let out = &mut lower.col_as_slice_mut(j)[j..];
            out.iter_mut().zip(&entries[j..]).for_each(|(out, &row)| *out = hessian(row, column));
            out[0] *= 1.0 + DAMPING;
        }
        factor_in_place(lower.as_mut()).then_some(Self { entries, lower })
    }
}
