//! The one pass over x, and the standardized view that it yields.

use super::sketch::SketchPiece;
use super::{Column, Matrix, Predictor, Scaling, Sketch, Transform};
use crate::error::try_filled;
use crate::kernels::{dense, prefetch, two_bit};
use crate::runtime::Runtime;
use crate::{Error, Result};
use std::sync::OnceLock;

/// Beyond this, or its reciprocal, sums of squares may overflow or lose their digits.
const LARGEST_VARIANCE: f64 = 1e290;

pub struct Standardized<'a> {
    pub matrix: &'a dyn Matrix,
    /// They sum to 1.
    pub weights: &'a [f64],
    pub transforms: Vec<Transform>,
}

/// Observation weights that sum to 1.
struct Weights<'a> {
    values: &'a [f64],
    first_positive: usize,
    positives: usize,
    /// If the positive weights are all equal, a low bit for each of their rows, as calls have them.
    even_rows: OnceLock<Option<Vec<u64>>>,
}

impl<'a> Weights<'a> {
    fn new(values: &'a [f64]) -> Self {
        let first_positive = values.iter().position(|&w| w > 0.0).unwrap_or(0);
        let positives = values.iter().filter(|&&w| w > 0.0).count();
        Self { values, first_positive, positives, even_rows: OnceLock::new() }
    }

    fn even_rows(&self) -> Option<&[u64]> {
        let bits =
            |run: &[f64]| run.iter().rev().fold(0, |word, &w| word << 2 | u64::from(w > 0.0));
        let find = || {
            let is_even =
                self.values.iter().all(|&w| w == 0.0 || w == self.values[self.first_positive]);
            is_even.then(|| self.values.chunks(two_bit::WORD_ROWS).map(bits).collect())
        };
        self.even_rows.get_or_init(find).as_deref()
    }
}

impl<'a> Standardized<'a> {
    /// Checks that x is finite and takes its moments, and its sketch if that is wanted.
    pub fn scan(
        runtime: &Runtime,
        matrix: &'a dyn Matrix,
        weights: &'a [f64],
        scaling: Scaling,
        wants_sketch: bool,
    ) -> Result<(Self, Option<Sketch>)> {
        let counted = Weights::new(weights);
        let mut transforms = try_filled(Transform::default(), matrix.columns())?;
        let sketch =
            wants_sketch.then(|| Sketch::allocate(matrix.rows(), matrix.columns(), scaling.centre));
        let mut sketch = sketch.transpose()?;
        let work = matrix.entries() + 32 * matrix.columns();
        // Pieces of about one huge page of the sketch, so that threads fault apart.
        let width = matrix.columns().div_ceil((work >> 21).max(8));
        let mut sketch_pieces = sketch.iter_mut().flat_map(|sketch| sketch.pieces(width));
        let pieces: Vec<_> = (transforms.chunks_mut(width).enumerate())
            .map(|(piece, transforms)| (piece * width, transforms, sketch_pieces.next()))
            .collect();
        drop(sketch_pieces);
        let outcomes = runtime.map(work, pieces.into_iter(), |(first, transforms, sketch)| {
            scan_piece(matrix, &counted, scaling, first, transforms, sketch)
        })?;
        outcomes.into_iter().collect::<Result<()>>()?;
        Ok((Self { matrix, weights, transforms }, sketch))
    }

    /// A matrix that is already on the scale wanted, with the same usable columns.
    pub fn replaced_by<'b>(&self, matrix: &'b dyn Matrix, weights: &'b [f64]) -> Standardized<'b> {
        let identity = |t: &Transform| Transform {
            centre: 0.0,
            multiplier: f64::from(t.multiplier != 0.0),
            norm: t.size(),
        };
        Standardized { matrix, weights, transforms: self.transforms.iter().map(identity).collect() }
    }

    #[inline]
    pub fn predictor(&self, column: usize) -> Predictor<'a> {
        self.transforms[column].apply(self.matrix.column(column))
    }

    pub fn is_usable(&self, column: usize) -> bool {
        self.transforms[column].multiplier != 0.0
    }

    pub fn size(&self, column: usize) -> f64 {
        self.transforms[column].size()
    }

    /// The standard deviation of a column of x.
    pub fn spread(&self, scaling: Scaling, column: usize) -> f64 {
        match (scaling, self.transforms[column]) {
            (Scaling { centre: true, .. }, transform) => transform.norm,
            (Scaling { scale: true, .. }, transform) => 1.0 / transform.multiplier,
            _ => moments(self.matrix.column(column), &Weights::new(self.weights)).1.sqrt(),
        }
    }
}

fn scan_piece(
    matrix: &dyn Matrix,
    weights: &Weights,
    scaling: Scaling,
    first: usize,
    transforms: &mut [Transform],
    mut sketch: Option<SketchPiece>,
) -> Result<()> {
    for (position, transform) in transforms.iter_mut().enumerate() {
        let index = first + position;
        let column = matrix.column(index);
        if let (Some(_), true) = (&sketch, index + 1 < matrix.columns()) {
            let next = matrix.column(index + 1).values();
            prefetch(&next[..next.len().min(512)]);
        }
        let (mean, variance) = moments(column, weights);
        if !(mean.is_finite() && variance < LARGEST_VARIANCE) {
            return Err(fault(column, index));
        }
        if variance < 1.0 / LARGEST_VARIANCE && !is_constant(column, weights, mean) {
            return Err(Error::OutOfRange(index));
        }
        *transform = scaling.transform(mean, variance);
        if let Some(sketch) = &mut sketch {
            sketch.record(position, column.values(), transform.centre);
        }
    }
    Ok(())
}

/// The weighted mean and variance. Sums are taken about one of the column's own values,
/// so a constant column has a variance of exactly 0. Any non-finite entry makes the mean
/// non-finite, even under a weight of 0.
fn moments(column: Column, weights: &Weights) -> (f64, f64) {
    let w = weights.values;
    let mean = match column {
        Column::Dense(x) => {
            let anchor = x[weights.first_positive];
            anchor + dense::centred_dot(x, anchor, w)
        }
        Column::Calls(x) => {
            let anchor = x.at(weights.first_positive);
            if let Some(rows) = weights.even_rows() {
                let counts = two_bit::counts(x.words, Some(rows), weights.positives);
                let average = |values: [f64; 4]| {
                    (0..4).map(|code| counts[code] as f64 * values[code]).sum::<f64>()
                        / weights.positives as f64
                };
                let mean = anchor + average(x.map(|x| x - anchor).1);
                return (mean, average(x.map(|x| (x - mean).powi(2)).1));
            }
            anchor + two_bit::dot(x.map(|x| x - anchor), w)
        }
        Column::Sparse(x) => {
            let mut weighted = x.iter().filter(|&(row, _)| w[row] > 0.0);
            if x.rows.len() >= weights.positives && weighted.clone().count() == weights.positives {
                let anchor = weighted.next().map_or(0.0, |(_, value)| value);
                let about = |centre: f64| x.iter().map(move |(row, x)| (w[row], x - centre));
                let mean = anchor + about(anchor).map(|(w, d)| w * d).sum::<f64>();
                return (mean, about(mean).map(|(w, d)| w * d * d).sum());
            }
            x.dot(w)
        }
    };
    let centred = Predictor::new(column, mean, 1.0);
    (mean, centred.weighted_square(w, 1.0))
}

fn is_constant(column: Column, weights: &Weights, mean: f64) -> bool {
    let mut values = column.values().iter().enumerate();
    values.all(|(at, &x)| x == mean || weights.values[column.row_at(at)] == 0.0)
}

fn fault(column: Column, index: usize) -> Error {
    match column.values().iter().position(|x| !x.is_finite()) {
        Some(at) => {
            Error::NonFinite { row: column.row_at(at), column: index, value: column.values()[at] }
        }
        None => Error::OutOfRange(index),
    }
}
