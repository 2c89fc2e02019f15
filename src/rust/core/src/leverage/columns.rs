//! The columns Z that leverages are made of, and the sums over each of their rows.

use super::basis::Basis;
use crate::design::{self, weighted_gram, Column, Lines, Predictor};
use crate::error::try_matrix;
use crate::kernels::dense;
use crate::linalg::add_product;
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatMut, MatRef};

/// The rows, and the columns or directions, that are packed for one matrix product.
const ROW_BLOCK: usize = 192;
const PANEL: usize = 96;
/// How many multiply-adds of a matrix product take the time of one in a sparse row.
const SCATTER_COST: usize = 25;
/// The sparse rows between two looks for an interrupt.
const ROW_ROUND: usize = 4096;
/// The λ that share a pass over sparse rows, and the most columns for which their Gram matrices
/// stay in the cache together.
pub const LANES: usize = 5;
const MOST_LANE_COLUMNS: usize = 256;

const NO_PLACE: u32 = u32::MAX;

pub struct Columns<'a> {
    /// A sparse one must have a centre of 0.
    predictors: Vec<Predictor<'a>>,
    rows: usize,
    /// The rows of Z, if most of it is 0.
    by_row: Option<Lines>,
}

/// The rows of Z, if their pairs of entries cost less than matrix products do.
fn rows_if_sparse(predictors: &[Predictor], rows: usize) -> Result<Option<Lines>> {
    let full = predictors.iter().filter(|z| !z.is_sparse()).count();
    if 2 * full >= predictors.len() {
        return Ok(None);
    }
    let mut counts = vec![full; rows];
    predictors.iter().flat_map(|z| z.stored().rows).for_each(|&row| counts[row as usize] += 1);
    let pairs: usize = counts.iter().map(|count| count * count).sum();
    let pays = SCATTER_COST * pairs <= rows.saturating_mul(predictors.len().pow(2));
    let mut lines = pays.then(|| Lines::of_rows(predictors, 0..rows)).transpose()?;
    for (j, x) in lines.iter_mut().flat_map(|lines| &mut lines.entries) {
        *x *= predictors[*j as usize].multiplier;
    }
    Ok(lines)
}

/// Visits each of `rows` with its entries in the columns that have a place, under that place.
fn for_rows(
    lines: &Lines,
    rows: std::ops::Range<usize>,
    places: &[u32],
    mut visit: impl FnMut(usize, &[(u32, f64)]),
) {
    let mut placed = vec![(0, 0.0); places.len()];
    for row in rows {
        let mut count = 0;
        for &(column, value) in lines.line(row) {
            placed[count] = (places[column as usize], value);
            count += usize::from(placed[count].0 != NO_PLACE);
        }
        visit(row, &placed[..count]);
    }
}

impl<'a> Columns<'a> {
    pub fn new(predictors: Vec<Predictor<'a>>, rows: usize) -> Result<Self> {
        Ok(Self { by_row: rows_if_sparse(&predictors, rows)?, predictors, rows })
    }

    pub fn dense(values: &'a Mat<f64>) -> Self {
        let column = |j| Predictor::new(Column::Dense(values.col_as_slice(j)), 0.0, 1.0);
        let predictors = (0..values.ncols()).map(column).collect();
        Self { predictors, rows: values.nrows(), by_row: None }
    }

    fn predictors(&self, columns: &[usize]) -> Vec<Predictor<'a>> {
        columns.iter().map(|&j| self.predictors[j]).collect()
    }

    /// Where each column of Z is among `columns`.
    pub fn places(&self, columns: &[usize]) -> Vec<u32> {
        let mut places = vec![NO_PLACE; self.predictors.len()];
        columns.iter().zip(0..).for_each(|(&j, place)| places[j] = place);
        places
    }

    /// Those of `columns` that are not among `others`.
    pub fn absent(&self, columns: &[usize], others: &[usize]) -> Vec<usize> {
        let places = self.places(others);
        columns.iter().copied().filter(|&j| places[j] == NO_PLACE).collect()
    }

    fn rounds(&self) -> impl Iterator<Item = std::ops::Range<usize>> + '_ {
        (0..self.rows).step_by(ROW_ROUND).map(|first| first..self.rows.min(first + ROW_ROUND))
    }

    /// The lower triangle of `ZᵀCZ`, on increasing `columns`.
    pub fn gram(&self, runtime: &Runtime, columns: &[usize], c: &[f64]) -> Result<Mat<f64>> {
        let Some(by_row) = &self.by_row else {
            return weighted_gram(runtime, &self.predictors(columns), c);
        };
        let mut gram = try_matrix(columns.len(), columns.len())?;
        let places = self.places(columns);
        for rows in self.rounds() {
            for_rows(by_row, rows, &places, |row, z| {
                design::add_outer_square(&mut gram, z, c[row])
            });
            runtime.check()?;
        }
        Ok(gram)
    }

    /// `ZᵀCZ`, with a row for each of `few` and a column for each of `columns`.
    pub fn cross(
        &self,
        runtime: &Runtime,
        few: &[usize],
        columns: &[usize],
        c: &[f64],
    ) -> Result<Mat<f64>> {
        let (left, right) = (self.predictors(columns), self.predictors(few));
        Ok(design::weighted_cross(runtime, &left, &right, c)?.transpose().to_owned())
    }

    /// `(ZD)²·S`, squaring each entry. The `directions` D have a row for each of `columns`.
    pub fn squares(
        &self,
        runtime: &Runtime,
        columns: &[usize],
        directions: MatRef<f64>,
        shares: MatRef<f64>,
    ) -> Result<Mat<f64>> {
        let count = directions.ncols();
        let places = self.places(columns);
        let mut out = try_matrix(self.rows, shares.ncols())?;
        // A panel of directions is 0 below its height. A sparse row reads its rows whole.
        let mut panels = Vec::new();
        for first in (0..count).step_by(PANEL) {
            let panel = directions.subcols(first, PANEL.min(count - first));
            let is_used = |&j: &usize| panel.row(j).iter().any(|&d| d != 0.0);
            let height = (0..columns.len()).rfind(is_used).map_or(0, |last| last + 1);
            let mut transposed = try_matrix(panel.ncols(), height)?;
            transposed.copy_from(panel.subrows(0, height).transpose());
            panels.push((transposed, shares.subrows(first, panel.ncols())));
        }
        let mut rest = out.as_mut();
        let mut blocks = Vec::new();
        for first in (0..self.rows).step_by(ROW_BLOCK) {
            let block;
            (block, rest) = rest.split_at_row_mut(ROW_BLOCK.min(self.rows - first));
            blocks.push((first..first + block.nrows(), block));
        }
        let work = self.rows * count * if self.by_row.is_some() { 4 } else { columns.len() / 4 };
        runtime.for_each(work, blocks.into_iter(), |(rows, mut out)| {
            let mut packed = Vec::new();
            if self.by_row.is_none() {
                packed.resize(rows.len() * columns.len(), 0.0);
                for (&j, z) in columns.iter().zip(packed.chunks_mut(rows.len())) {
                    self.predictors[j].write(rows.clone(), z);
                }
            }
            for (panel, shares) in &panels {
                let (width, height) = panel.shape();
                let mut values = vec![0.0; width * rows.len()];
                let values = if let Some(by_row) = &self.by_row {
                    for_rows(by_row, rows.clone(), &places, |row, entries| {
                        let out = &mut values[(row - rows.start) * width..][..width];
                        for &(j, z) in entries.iter().filter(|entry| (entry.0 as usize) < height) {
                            dense::axpy(out, z, panel.col_as_slice(j as usize));
                        }
                    });
                    values.iter_mut().for_each(|value| *value *= *value);
                    MatRef::from_row_major_slice(&values, rows.len(), width)
                } else {
                    let z = MatRef::from_column_major_slice(&packed, rows.len(), columns.len());
                    let zd = MatMut::from_column_major_slice_mut(&mut values, rows.len(), width);
                    add_product(zd, z.get(.., ..height), panel.transpose(), 1.0);
                    values.iter_mut().for_each(|value| *value *= *value);
                    MatRef::from_column_major_slice(&values, rows.len(), width)
                };
                add_product(out.as_mut(), values, *shares, 1.0);
            }
        });
        runtime.check().map(|()| out)
    }

    /// Each row's `zᵀH⁻¹z`, from the lower triangle of H on increasing `columns`. A sparse row needs
    /// only the entries of the inverse at its own pairs.
    pub fn forms(&self, runtime: &Runtime, columns: &[usize], h: Mat<f64>) -> Result<Vec<f64>> {
        let basis = Basis::of(runtime, &h)?;
        drop(h);
        let kept: Vec<usize> = basis.columns().map(|at| columns[at]).collect();
        let Some(by_row) = &self.by_row else {
            let ones = Mat::ones(kept.len(), 1);
            let forms = self.squares(runtime, &kept, basis.directions(), ones.as_ref())?;
            return Ok(forms.col_as_slice(0).to_vec());
        };
        let inverse = basis.into_inverse(runtime)?;
        let places = self.places(&kept);
        let mut forms = vec![0.0; self.rows];
        for rows in self.rounds() {
            for_rows(by_row, rows, &places, |row, entries| {
                let terms = entries.iter().enumerate().map(|(at, &(j, z))| {
                    let column = inverse.col_as_slice(j as usize);
                    let earlier = entries[..at].iter().map(|&(k, z)| column[k as usize] * z);
                    z * (2.0 * earlier.sum::<f64>() + column[j as usize] * z)
                });
                forms[row] = terms.sum();
            });
            runtime.check()?;
        }
        Ok(forms)
    }

    /// Whether `forms_together` applies.
    pub fn has_lanes(&self) -> bool {
        self.by_row.is_some() && self.predictors.len() <= MOST_LANE_COLUMNS.min(self.rows)
    }

    /// `gram` and then `forms`, for up to `LANES` sets of columns, each with its own curvatures.
    /// Finding a pair costs more than multiplying it, and is done once for all.
    pub fn forms_together(
        &self,
        runtime: &Runtime,
        sets: &[Vec<usize>],
        curvatures: &[&[f64]],
        add_penalty: impl Fn(usize, &mut Mat<f64>),
    ) -> Result<Vec<Vec<f64>>> {
        let by_row = self.by_row.as_ref().expect("there are lanes");
        let size = self.predictors.len();
        let entries = |row: usize| by_row.line(row);
        let add = |out: &mut [f64; LANES], multiple: f64, x: &[f64; LANES]| {
            out.iter_mut().zip(x).for_each(|(out, x)| *out += multiple * x)
        };
        // The pair of columns j ≥ k is at `j·size + k`.
        let mut grams = vec![[0.0; LANES]; size * size];
        for rows in self.rounds() {
            for row in rows {
                let c = std::array::from_fn(|lane| curvatures.get(lane).map_or(0.0, |c| c[row]));
                for (at, &(j, z)) in entries(row).iter().enumerate() {
                    let out = &mut grams[j as usize * size..];
                    let c = c.map(|c| c * z);
                    entries(row)[..=at].iter().for_each(|&(k, z)| add(&mut out[k as usize], z, &c));
                }
            }
            runtime.check()?;
        }
        // Entries off the diagonal count twice.
        let mut inverses = vec![[0.0; LANES]; size * size];
        for (lane, set) in sets.iter().enumerate() {
            let entry = |a: usize, b: usize| grams[set[a] * size + set[b]][lane];
            let mut hessian = Mat::from_fn(set.len(), set.len(), entry);
            add_penalty(lane, &mut hessian);
            let basis = Basis::of(runtime, &hessian)?;
            let kept: Vec<usize> = basis.columns().map(|at| set[at]).collect();
            let inverse = basis.into_inverse(runtime)?;
            for (a, b) in (0..kept.len()).flat_map(|a| (0..=a).map(move |b| (a, b))) {
                let count = if a == b { 1.0 } else { 2.0 };
                inverses[kept[a] * size + kept[b]][lane] = count * inverse[(b, a)];
            }
        }
        let mut forms = vec![vec![0.0; self.rows]; sets.len()];
        for rows in self.rounds() {
            for row in rows {
                let mut sums = [0.0; LANES];
                for (at, &(j, z)) in entries(row).iter().enumerate() {
                    let own = &inverses[j as usize * size..];
                    let mut part = [0.0; LANES];
                    entries(row)[..=at]
                        .iter()
                        .for_each(|&(k, z)| add(&mut part, z, &own[k as usize]));
                    add(&mut sums, z, &part);
                }
                forms.iter_mut().zip(sums).for_each(|(forms, sum)| forms[row] = sum);
            }
            runtime.check()?;
        }
        Ok(forms)
    }

    /// Columns with a positive `ridge` act only through `K = Z·diag(1/ridge)·Zᵀ`. So a square root of
    /// K with a unit ridge gives the same fit, and is no wider than it is tall. Returns the other
    /// columns and then that root, and their ridges.
    pub fn narrowed(
        &self,
        runtime: &Runtime,
        columns: &[usize],
        ridge: &[f64],
    ) -> Result<(Mat<f64>, Vec<f64>)> {
        let (mut penalized, mut free) = (Vec::new(), Vec::new());
        for (z, &ridge) in self.predictors(columns).into_iter().zip(ridge) {
            match ridge > 0.0 {
                true => penalized.push(z.times(ridge.sqrt().recip())),
                false => free.push(z),
            }
        }
        let mut kernel = try_matrix(self.rows, self.rows)?;
        design::add_row_products(runtime, &mut kernel, &penalized, 1.0)?;
        // With M the basis of K, the root is KM.
        let basis = Basis::of(runtime, &kernel)?;
        let kept: Vec<usize> = basis.columns().collect();
        let mut narrow = try_matrix(self.rows, free.len() + kept.len())?;
        free.iter()
            .enumerate()
            .for_each(|(j, z)| z.write(0..self.rows, narrow.col_as_slice_mut(j)));
        let mut root = narrow.get_mut(.., free.len()..);
        for (c, &j) in kept.iter().enumerate() {
            (0..self.rows).for_each(|i| root[(i, c)] = kernel[(i.max(j), i.min(j))]);
        }
        let mut packed = try_matrix(self.rows, PANEL)?;
        for first in (0..kept.len()).step_by(PANEL).rev() {
            let end = kept.len().min(first + PANEL);
            let mut out = packed.get_mut(.., ..end - first);
            let m = basis.directions();
            out.fill(0.0);
            add_product(out.as_mut(), root.as_ref().get(.., ..end), m.get(..end, first..end), 1.0);
            root.as_mut().get_mut(.., first..end).copy_from(out);
            runtime.check()?;
        }
        Ok((narrow, [vec![0.0; free.len()], vec![1.0; kept.len()]].concat()))
    }
}
