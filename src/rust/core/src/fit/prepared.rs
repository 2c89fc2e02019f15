//! A problem on a matrix that has been scanned, in the form that is cheapest to solve.

use super::least_squares::{should_compress, LeastSquares};
use crate::design::{Matrix, Sketch, Standardized};
use crate::family::Gaussian;
use crate::path::{self, Extent, Task};
use crate::problem::{Lambdas, Path, Problem, Screen};
use crate::runtime::{Runtime, Shortcut};
use crate::Result;

/// A sketch pays when most columns stay out of the working set, and are long enough to be worth
/// rounding: from this many rows, and from N columns, within these bounds.
const LEAST_SKETCHED_ROWS: usize = 16;
const LEAST_SKETCHED_COLUMNS: (usize, usize) = (128, 1000);

/// A fit's place among those on its matrix. Folds share the first's sketch and Gram matrix.
#[derive(Clone, Copy)]
pub enum Role<'a> {
    Alone,
    First,
    Fold(&'a Prepared<'a>),
}

pub struct Prepared<'a> {
    pub problem: Problem<'a>,
    pub x: Standardized<'a>,
    sketch: Option<Sketch>,
    shared_sketch: Option<&'a Sketch>,
    least_squares: Option<LeastSquares>,
}

/// The loss and the columns that stand in for those of a least-squares problem.
pub struct StandIn<'p> {
    family: Option<Gaussian<'p>>,
    x: Option<Standardized<'p>>,
}

impl<'a> Prepared<'a> {
    pub fn new(
        runtime: &Runtime,
        matrix: &'a dyn Matrix,
        problem: &Problem<'a>,
        extent: Extent,
        role: Role<'a>,
    ) -> Result<Self> {
        let first = if let Role::Fold(first) = role { Some(first) } else { None };
        let shared_sketch = first.and_then(|first| first.sketch.as_ref());
        let (rows, columns, options) = (matrix.rows(), matrix.columns(), problem.options);
        let compresses = !extent.is_partial
            && columns <= (extent.factor_bytes / 32).isqrt()
            && should_compress(matrix, problem)
            && runtime.takes(Shortcut::Compression);
        let is_screened = problem.regularization.alpha > 0.0
            && options.screen != Screen::None
            && !matches!(options.lambdas, Lambdas::Relaxed(_));
        let wants_sketch = shared_sketch.is_none()
            && !compresses
            && is_screened
            && matrix.entries() == rows * columns
            && matrix.entries() <= extent.copy_bytes / 3
            && rows >= LEAST_SKETCHED_ROWS
            && columns >= rows.clamp(LEAST_SKETCHED_COLUMNS.0, LEAST_SKETCHED_COLUMNS.1)
            && runtime.takes(Shortcut::Sketch);
        let (x, sketch) =
            Standardized::scan(runtime, matrix, problem.weights, problem.scaling, wants_sketch)?;
        let mut problem = *problem;
        let mut least_squares = LeastSquares::new(&mut problem);
        if let (Some(own), true) = (&mut least_squares, compresses) {
            let whole = first.and_then(|first| first.least_squares.as_ref()?.gram.as_ref());
            own.compress(runtime, &x, whole, matches!(role, Role::First))?;
        }
        Ok(Self { problem, x, sketch, shared_sketch, least_squares })
    }

    pub fn fold<'f>(&'f self, runtime: &Runtime, problem: &Problem<'f>) -> Result<Prepared<'f>> {
        Prepared::new(runtime, self.x.matrix, problem, Extent::WHOLE, Role::Fold(self))
    }

    pub fn stand_in(&self) -> StandIn<'_> {
        let Some(LeastSquares { y, root, .. }) = &self.least_squares else {
            return StandIn { family: None, x: None };
        };
        let weights = root.as_ref().map_or(self.problem.weights, |(_, ones)| ones);
        let x = root.as_ref().map(|(root, _)| self.x.replaced_by(root, weights));
        StandIn { family: Some(Gaussian { y, weights }), x }
    }

    pub fn task<'t>(&'t self, stand_in: &'t StandIn, extent: Extent) -> Task<'t> {
        let own =
            |family: &'t Gaussian| Problem { family, weights: family.weights, ..self.problem };
        Task {
            problem: stand_in.family.as_ref().map_or(self.problem, own),
            x: stand_in.x.as_ref().unwrap_or(&self.x),
            original: &self.x,
            sketch: self.shared_sketch.or(self.sketch.as_ref()).filter(|_| stand_in.x.is_none()),
            response_means: self.least_squares.as_ref().map_or(&[], |own| &own.means),
            extent,
        }
    }

    pub fn extend(&self, runtime: &Runtime, extent: Extent, path: &mut Path) -> Result<()> {
        path::extend(runtime, &self.task(&self.stand_in(), extent), path)?;
        self.note_lost_constants(path);
        runtime.check()
    }

    /// If nothing was reached, the path so far is its starting point.
    pub fn complete(&self, runtime: &Runtime, path: &mut Path) -> Result<()> {
        match path.steps.is_empty() {
            true => self.extend(runtime, Extent { most_steps: 0, ..Extent::WHOLE }, path),
            false => Ok(()),
        }
    }

    pub fn note_lost_constants(&self, path: &mut Path) {
        let regularization = self.problem.regularization;
        if path.file_passes == 0 && !self.problem.scaling.centre {
            let allowed: Vec<u32> = regularization
                .groups
                .all()
                .filter(|&group| regularization.factor(group).is_finite())
                .collect();
            path.lost_constants = regularization.groups.columns_of(&allowed).to_vec();
            path.lost_constants.retain(|&j| self.x.transforms[j as usize].is_lost_constant());
        }
    }
}
