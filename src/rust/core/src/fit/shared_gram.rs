//! A fold's Gram matrix, as that of all the rows less that of the rows which it holds out.
//!
//! The fold's standardized columns are `z′ = a·z + d`, for those z of the whole fit, so their
//! products over all rows follow from `ZᵀWZ` and `Zᵀw`. The subtraction loses digits for a column
//! that varies mostly in the held-out rows. Such columns, and y, are multiplied out directly.

use super::held_out::Excerpt;
use crate::design::{self, Matrix, Predictor, Standardized, Transform};
use crate::error::try_matrix;
use crate::kernels::dense;
use crate::runtime::{Runtime, Shortcut};
use crate::Result;
use faer::Mat;

/// The most by which a column's square over all rows may exceed that in the fold. Rounding errors
/// grow by as much.
const MOST_CANCELLATION: f64 = 8.0;
/// Weights are in proportion if their ratios differ by no more than rounding does.
const RATIO_ROUNDING: f64 = 8.0 * f64::EPSILON;
/// The held-out rows that are copied at a time.
const COPIED_ROWS: usize = 2048;

pub struct SharedGram {
    weights: Vec<f64>,
    transforms: Vec<Transform>,
    /// The lower triangle of `ZᵀWZ`, and `Zᵀw`.
    gram: Mat<f64>,
    sums: Vec<f64>,
}

impl SharedGram {
    /// `gram` begins with the columns of x, which are `predictors`.
    pub fn new(
        runtime: &Runtime,
        x: &Standardized,
        predictors: &[Predictor],
        gram: &Mat<f64>,
    ) -> Result<Self> {
        let size = predictors.len();
        let mut own = try_matrix(size, size)?;
        let mut sums = vec![0.0; size];
        own.copy_from(gram.get(..size, ..size));
        design::products(runtime, predictors, x.weights, x.weights.len(), &mut sums);
        Ok(Self { weights: x.weights.to_vec(), transforms: x.transforms.clone(), gram: own, sums })
    }

    /// The lower triangle of the Gram matrix of `all`, which are the columns of the fold `x` and
    /// then its responses. `None` if x is no fold, or the direct product costs no more.
    pub fn of_fold(
        &self,
        runtime: &Runtime,
        x: &Standardized,
        all: &[Predictor],
    ) -> Result<Option<Mat<f64>>> {
        let (rows, p) = (x.weights.len(), self.sums.len());
        let Some((ratio, held_out)) = self.compare(x.weights) else { return Ok(None) };
        let map = |(whole, own): (&Transform, &Transform)| match whole.multiplier {
            0.0 => (0.0, 0.0),
            multiplier => {
                (own.multiplier / multiplier, (whole.centre - own.centre) * own.multiplier)
            }
        };
        let maps: Vec<(f64, f64)> = self.transforms.iter().zip(&x.transforms).map(map).collect();
        let keeps_digits = |j: usize| {
            let square = maps[j].0.powi(2) * self.gram[(j, j)] + maps[j].1.powi(2);
            !x.is_usable(j)
                || (maps[j].0 > 0.0 && ratio * square <= MOST_CANCELLATION * x.size(j).powi(2))
        };
        let direct: Vec<usize> = (0..all.len()).filter(|&j| j >= p || !keeps_digits(j)).collect();
        if 2 * held_out.len() > rows || 4 * direct.len() > p || !runtime.takes(Shortcut::SharedGram)
        {
            return Ok(None);
        }

        let mut gram = try_matrix(all.len(), all.len())?;
        for (j, (&(a, d), sum)) in maps.iter().zip(&self.sums).enumerate() {
            let out = gram.col_as_slice_mut(j);
            let whole = self.gram.col_as_slice(j);
            for (k, &(other_a, other_d)) in maps.iter().enumerate().skip(j) {
                out[k] =
                    ratio * (other_a * (a * whole[k] + d * self.sums[k]) + other_d * (a * sum + d));
            }
        }
        let columns: Vec<u32> = (0..p as u32).collect();
        for chosen in held_out.chunks(COPIED_ROWS) {
            let excerpt = Excerpt::new(x.matrix, &columns, chosen)?;
            let z: Vec<_> = (0..p).map(|j| x.transforms[j].apply(excerpt.column(j))).collect();
            let weights: Vec<f64> = chosen.iter().map(|&row| self.weights[row as usize]).collect();
            let part = design::weighted_gram(runtime, &z, &weights)?;
            for j in 0..p {
                dense::axpy(
                    &mut gram.col_as_slice_mut(j)[j..p],
                    -ratio,
                    &part.col_as_slice(j)[j..],
                );
            }
        }
        design::write_gram_columns(runtime, all, x.weights, &direct, &mut gram)?;
        Ok(Some(gram))
    }

    /// If `weights` are a multiple of the whole fit's, but for some rows where they are 0, that
    /// multiple and those rows.
    fn compare(&self, weights: &[f64]) -> Option<(f64, Vec<u32>)> {
        let pairs = || weights.iter().zip(&self.weights);
        let ratio = pairs().find(|pair| *pair.0 > 0.0).map(|(own, whole)| own / whole)?;
        let is_fold = pairs()
            .all(|(&own, whole)| own == 0.0 || (own - ratio * whole).abs() <= RATIO_ROUNDING * own);
        let held_out = pairs().zip(0..).filter(|((&own, &whole), _)| own == 0.0 && whole > 0.0);
        is_fold.then(|| (ratio, held_out.map(|entry| entry.1).collect()))
    }
}
