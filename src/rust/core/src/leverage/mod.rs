//! Leverages along a path with one linear predictor, and the predictions that leave each row out.
//!
//! A row's leverage is `h = c·q`, where `q = zᵀ(ZᵀCZ + P)⁻¹z` is its quadratic form. C holds the
//! rows' curvatures, P is the penalty's curvature, and Z has the intercept and the free columns. One
//! Newton step without the row moves its η by `−r·q/(1 − h)`, for the residual r (Rad and Maleki, 2020).

mod basis;
mod columns;
mod least_squares;
#[cfg(test)]
mod tests;

use crate::design::{combine, Column, Matrix, Predictor, Standardized};
use crate::error::try_filled;
use crate::problem::Problem;
use crate::runtime::Runtime;
use crate::Result;
use columns::{Columns, LANES};
use faer::Mat;
use least_squares::{Projection, Spectrum};
use std::ops::Range;

/// The most that the factors of several λ may take at once. One λ takes what it needs.
const MOST_SHARED_BYTES: usize = 1 << 30;
/// This replaces `h/(1 − h)` for a row whose leverage is about 1 already at the first λ.
const MOST_ODDS: f64 = 99.0;

/// Solutions, and the penalty's curvature around them. All but `intercepts` and `groups` have a value
/// for each column of x at each λ.
pub struct LocalPath<'a> {
    pub intercepts: &'a [f64],
    pub beta: &'a [f64],
    /// This is not 0 for a coefficient that the Newton step may change.
    pub is_free: &'a [i32],
    /// P is `diag(diagonal)`, less `along·alongᵀ` within each group. A lasso has neither.
    pub diagonal: Option<&'a [f64]>,
    pub along: Option<&'a [f64]>,
    pub groups: &'a [i32],
    /// Whether all λ have the same free columns, and diagonals that are multiples of one another.
    pub is_plain_ridge: bool,
}

/// The results at one λ, for each row.
pub struct LeftOut {
    pub leverages: Vec<f64>,
    pub eta: Vec<f64>,
}

/// The fit to all rows at one λ.
struct Fit {
    eta: Vec<f64>,
    residuals: Vec<f64>,
    curvatures: Vec<f64>,
}

impl Fit {
    fn left_out(self, forms: &[f64], most_leverage: f64) -> LeftOut {
        let Self { mut eta, residuals, curvatures: mut leverages } = self;
        for (((eta, h), r), q) in eta.iter_mut().zip(&mut leverages).zip(residuals).zip(forms) {
            let curvature = std::mem::replace(h, *h * q);
            *eta -= r * if *h < most_leverage { q / (1.0 - *h) } else { MOST_ODDS / curvature };
        }
        LeftOut { leverages, eta }
    }
}

pub struct Leverages<'a> {
    problem: &'a Problem<'a>,
    path: LocalPath<'a>,
    raw: Vec<Predictor<'a>>,
    /// A column of ones, and then the columns of x.
    z: Columns<'a>,
    factorization: Factorization,
    /// The left-out η at the last λ that was done.
    previous: Vec<f64>,
}

enum Factorization {
    /// Each λ takes a Cholesky factorization of its own. This serves wherever no other way does.
    Direct,
    /// A ridge with more columns than rows does the same on about N equivalent columns, which are
    /// found once, at the middle λ.
    Narrowed(Mat<f64>, Vec<f64>),
    /// Least squares with no curvature in its penalty updates one factor along the path.
    Projection(Projection),
    /// A least-squares ridge takes one eigendecomposition, on the narrowed columns if it is wide.
    Spectrum(Spectrum, Option<Mat<f64>>),
}

impl<'a> Leverages<'a> {
    /// `ones` has a 1 for each row.
    pub fn new(
        runtime: &Runtime,
        (x, ones): (&'a dyn Matrix, &'a [f64]),
        problem: &'a Problem<'a>,
        path: LocalPath<'a>,
    ) -> Result<Self> {
        let (scaled, _) = Standardized::scan(runtime, x, problem.weights, problem.scaling, false)?;
        // Beside an intercept, centring only keeps the factors accurate, so sparse columns do without.
        let source = |j| match scaled.predictor(j) {
            z if z.is_sparse() => Predictor { centre: 0.0, ..z },
            z => z,
        };
        let intercept = Predictor::new(Column::Dense(ones), 0.0, 1.0);
        let sources = std::iter::once(intercept).chain((0..x.columns()).map(source)).collect();
        let raw = (0..x.columns()).map(|j| Predictor::new(x.column(j), 0.0, 1.0)).collect();
        let z = Columns::new(sources, x.rows())?;
        let mut this = Self {
            problem,
            path,
            raw,
            z,
            factorization: Factorization::Direct,
            previous: Vec::new(),
        };
        this.factorization = this.choose_factorization(runtime)?;
        Ok(this)
    }

    fn choose_factorization(&self, runtime: &Runtime) -> Result<Factorization> {
        let weights = self.problem.weights;
        let is_quadratic = self.problem.family.is_quadratic();
        if is_quadratic && self.path.diagonal.is_none() {
            return Ok(Factorization::Projection(Projection::new(weights.len())));
        } else if !self.path.is_plain_ridge {
            return Ok(Factorization::Direct);
        }
        let middle = self.path.intercepts.len() / 2;
        let (columns, ridge) = self.free(middle);
        // An eigendecomposition costs several factorizations.
        let spectrum =
            |z: &Columns, columns: &[usize], ridge: &[f64]| match is_quadratic && middle > 2 {
                true => Spectrum::new(runtime, z, columns, ridge, weights),
                false => Ok(None),
            };
        if !self.is_wide(&ridge) {
            let spectrum = spectrum(&self.z, &columns, &ridge)?;
            return Ok(spectrum.map_or(Factorization::Direct, |spectrum| {
                Factorization::Spectrum(spectrum, None)
            }));
        }
        let (narrow, ridge) = self.z.narrowed(runtime, &columns, &ridge)?;
        let all: Vec<usize> = (0..ridge.len()).collect();
        Ok(match spectrum(&Columns::dense(&narrow), &all, &ridge)? {
            Some(spectrum) => Factorization::Spectrum(spectrum, Some(narrow)),
            None => Factorization::Narrowed(narrow, ridge),
        })
    }

    fn is_wide(&self, diagonal: &[f64]) -> bool {
        let penalized = diagonal.iter().filter(|&&ridge| ridge > 0.0).count();
        self.path.along.is_none() && penalized > self.problem.weights.len()
    }

    fn at<T>(&self, values: &'a [T], step: usize) -> &'a [T] {
        &values[step * self.raw.len()..][..self.raw.len()]
    }

    /// The columns of Z at one λ, and the diagonal of P on them.
    fn free(&self, step: usize) -> (Vec<usize>, Vec<f64>) {
        let diagonal = self.path.diagonal.map(|all| self.at(all, step));
        let free = self.at(self.path.is_free, step).iter().enumerate().filter(|is| *is.1 != 0);
        let free = free.map(|(j, _)| (j + 1, diagonal.map_or(0.0, |diagonal| diagonal[j])));
        self.problem.has_intercept.then_some((0, 0.0)).into_iter().chain(free).unzip()
    }

    /// The ratio of a plain ridge's P at one λ to its P at the middle λ.
    fn ratio(&self, step: usize) -> f64 {
        let size = |step| self.path.diagonal.map_or(0.0, |all| self.at(all, step).iter().sum());
        let middle: f64 = size(self.path.intercepts.len() / 2);
        if middle > 0.0 {
            size(step) / middle
        } else {
            1.0
        }
    }

    /// The results at `steps`, which follow those of the last call. A row with a leverage of
    /// `most_leverage` or more alone supports some column, which a fit without that row would drop.
    /// The Newton step is then no guide, so the row keeps its left-out η from the λ before.
    pub fn leave_out(
        &mut self,
        runtime: &Runtime,
        steps: Range<usize>,
        most_leverage: f64,
    ) -> Result<Vec<LeftOut>> {
        let sets: Vec<Vec<usize>> = steps.clone().map(|step| self.free(step).0).collect();
        let ratios: Vec<f64> = steps.clone().map(|step| self.ratio(step)).collect();
        let weights = self.problem.weights;
        let known = match &mut self.factorization {
            Factorization::Projection(projection) => {
                Some(projection.forms(runtime, &self.z, &sets, weights)?)
            }
            Factorization::Spectrum(spectrum, None) => {
                Some(spectrum.forms(runtime, &self.z, &ratios)?)
            }
            Factorization::Spectrum(spectrum, Some(z)) => {
                Some(spectrum.forms(runtime, &Columns::dense(z), &ratios)?)
            }
            _ => None,
        };
        let has_lanes = matches!(self.factorization, Factorization::Direct) && self.z.has_lanes();
        let width = if has_lanes { LANES } else { 1 };
        let job = |first: usize, runtime: &Runtime| -> Result<Vec<LeftOut>> {
            let own = first..steps.len().min(first + width);
            let step = steps.start + first;
            let fits = own.clone().map(|at| self.fit_at(runtime, steps.start + at));
            let fits = fits.collect::<Result<Vec<_>>>()?;
            let curvatures: Vec<&[f64]> = fits.iter().map(|fit| &fit.curvatures[..]).collect();
            let add_penalty =
                |lane: usize, hessian: &mut Mat<f64>| self.add_penalty(step + lane, hessian);
            let forms = match &known {
                Some(forms) => vec![forms.col_as_slice(first).to_vec()],
                None if has_lanes => {
                    self.z.forms_together(runtime, &sets[own], &curvatures, add_penalty)?
                }
                None => vec![self.forms(runtime, step, curvatures[0])?],
            };
            Ok(fits
                .into_iter()
                .zip(forms)
                .map(|(fit, q)| fit.left_out(&q, most_leverage))
                .collect())
        };
        let widest = sets.iter().map(Vec::len).max().unwrap_or(0);
        let order = if self.path.along.is_some() { widest } else { widest.min(2 * weights.len()) };
        let bytes = if known.is_some() { 1 } else { 24 * order * order + 1 };
        let together = if self.problem.family.calls_host() { 1 } else { MOST_SHARED_BYTES / bytes };
        let mut results = Vec::new();
        for some in (0..steps.len()).step_by(width).collect::<Vec<_>>().chunks(together.max(1)) {
            if let [only] = *some {
                results.extend(job(only, runtime)?);
                continue;
            }
            // The last λ cost the most, so they start first.
            let from_last = |index, runtime: &Runtime| job(some[some.len() - 1 - index], runtime);
            results.extend(
                runtime
                    .quietly(|| runtime.map_jobs((some.len(), usize::MAX), from_last))?
                    .into_iter()
                    .rev()
                    .flatten(),
            );
        }
        for LeftOut { leverages, eta } in &mut results {
            for ((eta, h), previous) in eta.iter_mut().zip(leverages).zip(&self.previous) {
                *eta = if *h < most_leverage { *eta } else { *previous };
            }
            self.previous.clone_from(eta);
        }
        Ok(results)
    }

    fn fit_at(&self, runtime: &Runtime, step: usize) -> Result<Fit> {
        let family = self.problem.family;
        let rows = self.problem.weights.len();
        let mut eta = try_filled(self.path.intercepts[step], rows)?;
        eta.iter_mut()
            .zip(self.problem.offset.unwrap_or(&[]))
            .for_each(|(eta, offset)| *eta += offset);
        combine(runtime, &self.raw, self.at(self.path.beta, step), rows, &mut eta);
        runtime.check()?;
        let mut residuals = try_filled(0.0, rows)?;
        family.evaluate(&eta, &mut residuals)?;
        Ok(Fit { curvatures: family.curvature(&eta)?.bound, eta, residuals })
    }

    /// The rows' forms at one λ, by a factorization of its own.
    fn forms(&self, runtime: &Runtime, step: usize, curvatures: &[f64]) -> Result<Vec<f64>> {
        let narrow_forms = |narrow: &Mat<f64>, ridge: &[f64], ratio: f64| {
            let z = Columns::dense(narrow);
            let all = (0..ridge.len()).collect::<Vec<_>>();
            let mut hessian = z.gram(runtime, &all, curvatures)?;
            ridge.iter().enumerate().for_each(|(j, ridge)| hessian[(j, j)] += ratio * ridge);
            z.forms(runtime, &all, hessian)
        };
        if let Factorization::Narrowed(narrow, ridge) = &self.factorization {
            return narrow_forms(narrow, ridge, self.ratio(step));
        }
        let (columns, diagonal) = self.free(step);
        if columns.is_empty() {
            return Ok(vec![0.0; curvatures.len()]);
        } else if self.is_wide(&diagonal) {
            let (narrow, ridge) = self.z.narrowed(runtime, &columns, &diagonal)?;
            return narrow_forms(&narrow, &ridge, 1.0);
        }
        let mut hessian = self.z.gram(runtime, &columns, curvatures)?;
        self.add_penalty(step, &mut hessian);
        self.z.forms(runtime, &columns, hessian)
    }

    /// Adds P to the lower triangle of a matrix on the free columns.
    fn add_penalty(&self, step: usize, hessian: &mut Mat<f64>) {
        let (columns, diagonal) = self.free(step);
        diagonal.iter().enumerate().for_each(|(j, ridge)| hessian[(j, j)] += ridge);
        if let Some(along) = self.path.along.map(|all| self.at(all, step)) {
            let slopes =
                || columns.iter().enumerate().filter_map(|(at, j)| Some((at, j.checked_sub(1)?)));
            for (a, j) in slopes() {
                for (b, k) in slopes().skip_while(|later| later.0 < a) {
                    if self.path.groups[j] == self.path.groups[k] {
                        hessian[(b, a)] -= along[j] * along[k];
                    }
                }
            }
        }
    }
}
