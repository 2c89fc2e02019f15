//! Rewrites a least-squares problem into an equivalent one that is cheaper or better
//! conditioned, for the same driver.
//!
//! The offset and the mean move out of y. For tall x, the loss depends on the data only
//! through `G = [Z y]ᵀW[Z y]`, so any R with `RᵀR = G` can stand in for the N rows.

use super::shared_gram::SharedGram;
use crate::design::{self, Column, DenseMatrix, Matrix, Predictor, Standardized};
use crate::error::try_filled;
use crate::kernels::dense;
use crate::problem::{Lambdas, Problem};
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt_pivoting::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::{Mat, Par};

/// The factoring cannot be interrupted; at this size it takes well under a second.
const MOST_COLUMNS: usize = 2500;
/// The cost of a sparse entry in a product, in dense multiply-adds.
const SPARSE_ENTRY_COST: usize = 4;

/// The Gram matrix costs about p/10 passes over x, and a λ without it about 5 passes over
/// the active columns.
pub fn should_compress(matrix: &dyn Matrix, problem: &Problem) -> bool {
    let (p, options) = (matrix.columns(), problem.options);
    let most_active = match options.lambdas {
        Lambdas::Automatic { early_stop, .. } => early_stop.max_df.min(options.max_ever_active),
        _ => options.max_ever_active,
    };
    let passes = 5 * (options.lambdas.count() + 4);
    problem.family.is_quadratic()
        && p <= MOST_COLUMNS
        && matrix.entries() * if matrix.is_dense() { 1 } else { SPARSE_ENTRY_COST }
            >= 2 * p * (p + 8)
        && p * p <= 10 * passes * most_active.min(p)
}

pub struct LeastSquares {
    /// The responses less their offset and their `means`, or what stands in for those.
    pub y: Vec<f64>,
    pub means: Vec<f64>,
    /// R without its responses, and a weight of 1 for each of its rows.
    pub root: Option<(DenseMatrix<'static>, Vec<f64>)>,
    pub gram: Option<SharedGram>,
}

impl LeastSquares {
    /// Takes the offset out of the `problem`, if its loss is least squares.
    pub fn new(problem: &mut Problem) -> Option<Self> {
        let mut y = problem.family.least_squares_targets()?.to_vec();
        let weights = problem.weights;
        if let Some(offset) = problem.offset.take() {
            dense::axpy(&mut y, -1.0, offset);
        }
        let centre =
            |y: &mut [f64]| if problem.has_intercept { remove_mean(y, weights) } else { 0.0 };
        let means = y.chunks_mut(weights.len()).map(centre).collect();
        let sizes = y.iter().zip(weights.iter().cycle()).map(|(y, w)| w * y.abs());
        problem.residual_scale.get_or_insert(sizes.sum());
        Some(Self { y, means, root: None, gram: None })
    }

    /// Finds R, for a fold from the Gram matrix of the `whole` fit. It keeps its own if it `has_folds`.
    pub fn compress(
        &mut self,
        runtime: &Runtime,
        x: &Standardized,
        whole: Option<&SharedGram>,
        has_folds: bool,
    ) -> Result<()> {
        let p = x.matrix.columns();
        let responses =
            self.y.chunks(x.weights.len()).map(|y| Predictor::new(Column::Dense(y), 0.0, 1.0));
        let all: Vec<Predictor> = (0..p).map(|j| x.predictor(j)).chain(responses).collect();
        let derived = whole.map(|whole| whole.of_fold(runtime, x, &all)).transpose()?.flatten();
        let gram = derived.map_or_else(|| design::weighted_gram(runtime, &all, x.weights), Ok)?;
        self.gram = has_folds.then(|| SharedGram::new(runtime, x, &all[..p], &gram)).transpose()?;
        let (mut root, rows) = square_root(gram)?;
        self.y = root.split_off(rows * p);
        self.root = Some((DenseMatrix::new(root, rows, p), vec![1.0; rows]));
        Ok(())
    }
}

/// Works about one of y's own values, so that a constant becomes exactly 0.
fn remove_mean(y: &mut [f64], weights: &[f64]) -> f64 {
    let anchor = y[weights.iter().position(|&w| w > 0.0).unwrap_or(0)];
    let rest = dense::centred_dot(y, anchor, weights);
    y.iter_mut().for_each(|y| *y = (*y - anchor) - rest);
    anchor + rest
}

/// Column-major R and its number of rows, from the lower triangle of a semidefinite G.
/// Pivoting on the correlations bounds what is dropped at each column's own scale.
fn square_root(mut gram: Mat<f64>) -> Result<(Vec<f64>, usize)> {
    let size = gram.nrows();
    let norms: Vec<f64> = (0..size).map(|j| gram[(j, j)].max(0.0).sqrt()).collect();
    for j in 0..size {
        for i in j..size {
            let is_null = norms[i] == 0.0 || norms[j] == 0.0;
            gram[(i, j)] =
                if is_null { f64::from(i == j) } else { gram[(i, j)] / norms[i] / norms[j] };
        }
    }
    let (mut order, mut inverse) = (vec![0usize; size], vec![0usize; size]);
    let params = Default::default();
    let mut buffer =
        MemBuffer::new(cholesky_in_place_scratch::<usize, f64>(size, Par::Seq, params));
    let stack = MemStack::new(&mut buffer);
    let factored =
        cholesky_in_place(gram.as_mut(), &mut order, &mut inverse, Par::Seq, stack, params);
    let rank = factored.map_err(|_| Error::NoCurvature)?.0.rank;
    let mut root = try_filled(0.0, rank * size)?;
    for (position, &column) in order.iter().enumerate() {
        for row in 0..rank.min(position + 1) {
            root[column * rank + row] = gram[(position, row)] * norms[column];
        }
    }
    Ok((root, rank))
}
