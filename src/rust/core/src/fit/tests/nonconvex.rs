//! MCP and SCAD on a tall problem, where the loss is curved enough for the minimum to be unique.

use super::{eager, Case, WIDE};
use crate::penalty::{ElasticNet, Nonconvex, Taper};
use crate::runtime::{Runtime, Shortcut, Tuning};

#[test]
fn the_concave_step_finds_the_same_minimum_in_fewer_passes() {
    let case = Case { rows: 200, columns: 20, ..WIDE };
    for (taper, gamma) in [(Taper::Mcp, 3.0), (Taper::Scad, 3.7)] {
        let penalty = Nonconvex { convex: ElasticNet, taper, gamma };
        let [with, without] = [vec![], vec![Shortcut::ConcaveStep]].map(|without| {
            let is_allowed = without.is_empty();
            let runtime = Runtime::new(1, None, Tuning { without, ..eager() });
            let path = case.fit_with(&penalty, &runtime);
            assert_eq!(runtime.has_taken(Shortcut::ConcaveStep), is_allowed);
            path
        });
        let [own, plain] = [&with, &without].map(|path| &path.coefficients[0]);
        assert_eq!(own.rows, plain.rows);
        assert!(own.values.iter().zip(&plain.values).all(|(a, b)| (a - b).abs() < 1e-5));
        assert!(with.passes < without.passes, "{} and {}", with.passes, without.passes);
    }
}
