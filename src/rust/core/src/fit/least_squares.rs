//! Rewrites a least-squares problem into an equivalent one that is cheaper or better
//! conditioned, for the same driver.
//!
//! The offset and the mean move out of y. For tall x, the loss depends on the data only
//! through `G = [Z y]ᵀW[Z y]`, so any R with `RᵀR = G` can stand in for the N rows.

use super::role::{Role, SharedWork};
use super::shared_gram::SharedGram;
use crate::design::{self, Column, DenseMatrix, Matrix, Predictor};
use crate::error::try_filled;
use crate::family::Gaussian;
use crate::kernels::dense;
use crate::path::{self, Task};
use crate::problem::{Lambdas, Path, Problem};
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt_pivoting::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::{Mat, Par};

/// The factoring cannot be interrupted; at this size it takes well under a second.
const MOST_COLUMNS: usize = 2500;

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
        && matrix.entries() >= 2 * p * (p + 8)
        && p * p <= 10 * passes * most_active.min(p)
}

/// Compresses if it is given a `role` in that. The first of several fits returns its Gram matrix.
pub(super) fn extend(
    runtime: &Runtime,
    mut task: Task,
    y: &[f64],
    role: Option<Role>,
    path: &mut Path,
) -> Result<Option<SharedGram>> {
    let (mut y, weights) = (y.to_vec(), task.problem.weights);
    if let Some(offset) = task.problem.offset.take() {
        dense::axpy(&mut y, -1.0, offset);
    }
    let centre =
        |y: &mut [f64]| if task.problem.has_intercept { remove_mean(y, weights) } else { 0.0 };
    let means: Vec<f64> = y.chunks_mut(weights.len()).map(centre).collect();
    let sizes = y.iter().zip(weights.iter().cycle()).map(|(y, w)| w * y.abs());
    task.problem.residual_scale.get_or_insert(sizes.sum());
    let task = Task { response_means: &means, ..task };
    let Some(role) = role else {
        let problem = Problem { family: &Gaussian { y: &y, weights }, ..task.problem };
        return path::extend(runtime, &Task { problem, ..task }, path).map(|()| None);
    };
    let p = task.x.matrix.columns();
    let responses = y.chunks(weights.len()).map(|y| Predictor::new(Column::Dense(y), 0.0, 1.0));
    let all: Vec<Predictor> = (0..p).map(|j| task.x.predictor(j)).chain(responses).collect();
    let derived = match role {
        Role::Fold(SharedWork { gram: Some(whole), .. }) => whole.of_fold(runtime, task.x, &all)?,
        _ => None,
    };
    let gram = derived.map_or_else(|| design::weighted_gram(runtime, &all, weights), Ok)?;
    let shared = matches!(role, Role::First)
        .then(|| SharedGram::new(runtime, task.x, &all[..p], &gram))
        .transpose()?;
    let (root, rows) = square_root(gram)?;
    let (z, y) = root.split_at(rows * p);
    let weights = &vec![1.0; rows];
    let matrix = DenseMatrix::new(z, rows, p);
    let problem = Problem { family: &Gaussian { y, weights }, weights, ..task.problem };
    path::extend(
        runtime,
        &Task { problem, x: &task.x.replaced_by(&matrix, weights), sketch: None, ..task },
        path,
    )?;
    Ok(shared)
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
