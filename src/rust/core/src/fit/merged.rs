//! Merges the rows of x that are equal, as they often are when every predictor is a factor.
//!
//! Under a canonical link the loss is linear in y. So a class of equal rows can be replaced by one,
//! with their total weight and their mean y, which changes the loss by a constant. Under the log link
//! their offsets may differ too, and are replaced by the log of their mean exponential.

use super::held_out::Excerpt;
use crate::design::{self, Column, Matrix, Predictor};
use crate::family::{Family, Mergeable};
use crate::problem::Problem;
use crate::runtime::{Runtime, Shortcut};
use crate::Result;

/// Merging pays if it leaves no more than this share of the rows.
const MOST_KEPT: f64 = 0.8;
/// Equal rows are sought only where each column has this many.
const ROWS_PER_COLUMN: usize = 4;
/// A larger offset could overflow its exponential.
const LARGEST_OFFSET: f64 = 300.0;

pub struct Merged {
    /// The first row of each class.
    pub matrix: Excerpt,
    /// The class of each row.
    classes: Vec<u32>,
}

/// One problem's rows, by class.
pub struct MergedResponse {
    y: Vec<f64>,
    weights: Vec<f64>,
    offset: Option<Vec<f64>>,
}

/// For each row, the first that has the same product with some irregular numbers and the same `offset`.
fn first_alike(runtime: &Runtime, x: &dyn Matrix, offset: Option<&[f64]>) -> Option<Vec<u32>> {
    let z: Vec<Predictor> =
        (0..x.columns()).map(|j| Predictor::new(x.column(j), 0.0, 1.0)).collect();
    let irregular: Vec<f64> = (1..=z.len()).map(|j| (j as f64).powf(1.5).sin() + 1.5).collect();
    let mut sums = vec![0.0; x.rows()];
    design::combine(runtime, &z, &irregular, x.rows(), &mut sums);
    let key = |row: usize| (sums[row].to_bits(), offset.map_or(0, |offset| offset[row].to_bits()));
    let mut keys: Vec<_> = (0..x.rows()).map(|row| (key(row), row as u32)).collect();
    keys.sort_unstable();
    let mut firsts = vec![0; x.rows()];
    for alike in keys.chunk_by(|a, b| a.0 == b.0) {
        alike.iter().for_each(|entry| firsts[entry.1 as usize] = alike[0].1);
    }
    // The scan must find a value that is not finite in its own row.
    sums.iter().all(|sum| sum.is_finite()).then_some(firsts)
}

/// Whether each row of a column equals the first of its class. `sizes` counts each first's class.
fn is_constant_in_classes(
    column: Column,
    firsts: &[u32],
    sizes: &[usize],
    zeros: &mut [f64],
) -> bool {
    match column {
        Column::Sparse(x) => {
            x.iter().for_each(|(row, value)| zeros[row] = value);
            let stored = || x.iter().filter(|entry| entry.1 != 0.0);
            let is_equal = stored().all(|(row, value)| zeros[firsts[row] as usize] == value);
            x.iter().for_each(|(row, _)| zeros[row] = 0.0);
            is_equal && stored().map(|(row, _)| sizes[row]).sum::<usize>() == stored().count()
        }
        Column::Dense(x) => x.iter().zip(firsts).all(|(value, &first)| *value == x[first as usize]),
        Column::Calls(_) => false,
    }
}

impl Merged {
    /// `None` unless every problem allows it, and it pays.
    pub fn new(runtime: &Runtime, x: &dyn Matrix, problems: &[Problem]) -> Result<Option<Self>> {
        let offset = problems[0].offset;
        let allows = |problem: &Problem| {
            problem.family.mergeable().is_some()
                && problem.offset == offset
                && problem.options.validation.is_none()
                && problem.start.is_none()
        };
        let applies = x.rows()
            >= runtime.tuning.least_merged_rows.max(ROWS_PER_COLUMN * x.columns())
            && problems.iter().all(allows)
            && offset.unwrap_or_default().iter().all(|offset| offset.abs() < LARGEST_OFFSET)
            && runtime.allows(Shortcut::MergedRows);
        let has_log_link = problems[0].family.mergeable().is_some_and(|loss| loss.has_log_link);
        let is_one_offset = has_log_link || offset.is_none_or(|offset| offset.len() == x.rows());
        let firsts = (applies && is_one_offset)
            .then(|| first_alike(runtime, x, offset.filter(|_| !has_log_link)));
        let Some(firsts) = firsts.flatten() else { return Ok(None) };
        let mut sizes = vec![0; x.rows()];
        firsts.iter().for_each(|&first| sizes[first as usize] += 1);
        let kept: Vec<u32> = (0..x.rows() as u32).filter(|&row| sizes[row as usize] > 0).collect();
        let mut zeros = vec![0.0; x.rows()];
        let pays = kept.len() as f64 <= MOST_KEPT * x.rows() as f64
            && (0..x.columns())
                .all(|j| is_constant_in_classes(x.column(j), &firsts, &sizes, &mut zeros))
            && runtime.takes(Shortcut::MergedRows);
        if !pays {
            return Ok(None);
        }
        let mut places = vec![0; x.rows()];
        kept.iter().zip(0..).for_each(|(&row, place)| places[row as usize] = place);
        let matrix = Excerpt::new(x, &(0..x.columns() as u32).collect::<Vec<_>>(), &kept)?;
        Ok(Some(Self {
            matrix,
            classes: firsts.iter().map(|&first| places[first as usize]).collect(),
        }))
    }

    pub fn response(&self, problem: &Problem) -> MergedResponse {
        let Mergeable { y, has_log_link, .. } = problem.family.mergeable().expect("it was checked");
        let sums = |value: &dyn Fn(usize) -> f64| {
            let mut sums = vec![0.0; self.matrix.rows()];
            for (row, (&class, w)) in self.classes.iter().zip(problem.weights).enumerate() {
                sums[class as usize] += w * value(row);
            }
            sums
        };
        let weights = sums(&|_| 1.0);
        // A class without weight gets a value that any loss can take.
        let means = |value: &dyn Fn(usize) -> f64| -> Vec<f64> {
            sums(value)
                .iter()
                .zip(&weights)
                .map(|(sum, &w)| if w > 0.0 { sum / w } else { 1.0 })
                .collect()
        };
        let y = y.chunks(self.classes.len()).flat_map(|y| means(&|row| y[row])).collect();
        let offset = problem.offset.map(|offset| match has_log_link {
            true => means(&|row| offset[row].exp()).iter().map(|mean| mean.ln()).collect(),
            false => means(&|row| offset[row]),
        });
        MergedResponse { y, weights, offset }
    }
}

impl MergedResponse {
    pub fn family(&self, original: &Problem) -> Box<dyn Family + '_> {
        (original.family.mergeable().expect("it was checked").build)(&self.y, &self.weights)
    }

    /// The `original` on these rows, with the `family` that they give.
    pub fn problem<'a>(
        &'a self,
        original: &Problem<'a>,
        family: &'a dyn Family,
    ) -> Result<Problem<'a>> {
        let merged =
            Problem { family, weights: &self.weights, offset: self.offset.as_deref(), ..*original };
        let intercepts = original.family.starting_intercepts(original.offset);
        let loss = |problem: &Problem| {
            let rows = problem.weights.len();
            let eta =
                |at: usize| intercepts[at / rows] + problem.offset.map_or(0.0, |offset| offset[at]);
            let eta: Vec<f64> = (0..rows * intercepts.len()).map(eta).collect();
            problem.family.evaluate(&eta, &mut vec![0.0; eta.len()])
        };
        Ok(Problem { constant_loss: loss(original)? - loss(&merged)?, ..merged })
    }
}
