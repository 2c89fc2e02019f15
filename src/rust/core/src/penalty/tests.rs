//! Each penalty's curvature is the second derivative of its value.

use super::{Block, ElasticNet, GroupLasso, Nonconvex, Penalty, SparseGroupLasso, Taper};
use crate::kernels::dense::{axpy, dot};

const B: [f64; 3] = [0.6, -0.3, 0.2];
const BLOCK: Block =
    Block { l1: 0.5, l2: 0.3, width: 3, limits: &[(f64::NEG_INFINITY, f64::INFINITY); 3] };

/// Compares `vᵀHv` with a second difference. `falls` is the concavity along `B`.
fn check_curvature(penalty: &dyn Penalty, falls: f64) {
    const STEP: f64 = 1e-4;
    for v in [B, [1.0, 2.0, 0.0], [0.3, 1.0, -2.0]] {
        let change = |step: f64| {
            let mut moved = B;
            axpy(&mut moved, step, &v);
            penalty.change(BLOCK, &B, &moved)
        };
        let expected = (change(STEP) + change(-STEP)) / (STEP * STEP);
        let radial = dot(&v, &B).powi(2) / dot(&B, &B);
        let across = penalty.curvature(BLOCK, &B) * (dot(&v, &v) - radial);
        let found = BLOCK.l2 * dot(&v, &v) + across - falls * radial;
        assert!((found - expected).abs() < 1e-6, "{found} vs {expected}");
    }
}

#[test]
fn curvatures_match_differences() {
    check_curvature(&ElasticNet, 0.0);
    check_curvature(&GroupLasso, 0.0);
    check_curvature(&SparseGroupLasso { share: 0.4 }, 0.0);
    check_curvature(&Nonconvex { convex: GroupLasso, taper: Taper::Mcp, gamma: 3.0 }, 1.0 / 3.0);
    check_curvature(&Nonconvex { convex: GroupLasso, taper: Taper::Scad, gamma: 3.7 }, 1.0 / 2.7);
}
