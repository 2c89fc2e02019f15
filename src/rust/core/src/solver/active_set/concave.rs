//! Newton's step for MCP and SCAD. Their tangents leave out the penalty's curvature −C, so steps on
//! the tangents alone converge only linearly. Conjugate gradients on `G − C`, preconditioned by the
//! factor of G, restore it without a pass over x.

use crate::kernels::dense::{axpy, dot};
use crate::linalg::Cholesky;
use crate::solver::method::Model;

const MOST_ITERATIONS: usize = 8;
/// The iterations end when the residual's square has fallen to this share.
const FALL: f64 = 1e-4;
/// Where `G − C` has less than this share of G's curvature, or none, it is taken to have this.
const LEAST_CURVATURE: f64 = 0.1;

/// About `(G − C)⁻¹·descent`, and always a direction of descent.
pub fn newton_direction(model: Model, factor: &Cholesky, descent: &[f64]) -> Vec<f64> {
    let mut residual = descent.to_vec();
    let [mut step, mut direction, mut image] = [(); 3].map(|()| vec![0.0; residual.len()]);
    let (mut first, mut last) = (0.0, f64::INFINITY);
    for _ in 0..MOST_ITERATIONS {
        let mut solved = residual.clone();
        factor.solve(&mut solved);
        let square = dot(&residual, &solved);
        first = square.max(first);
        if square <= FALL * first {
            break;
        }
        axpy(&mut solved, square / last, &direction);
        direction = solved;
        // The `image` is G times the direction.
        image.iter_mut().zip(&residual).for_each(|(g, r)| *g = r + square / last * *g);
        let terms = image.iter().zip(&direction).zip(&model.set.blocks);
        let curved: Vec<f64> = terms.map(|((g, d), span)| g - span.tangent.1 * d).collect();
        let least = LEAST_CURVATURE * dot(&direction, &image);
        let curvature = dot(&direction, &curved);
        axpy(&mut step, square / curvature.max(least), &direction);
        if curvature < least {
            break;
        }
        axpy(&mut residual, -square / curvature, &curved);
        last = square;
    }
    step
}
