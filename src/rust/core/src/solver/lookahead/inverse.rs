//! A sparse approximate inverse of the Gram matrix, as the lanes' preconditioner.
//!
//! Each column is regressed on the few earlier ones that it is most correlated with. Row j of F has
//! 1 for the column and minus those coefficients, over the residual's norm, and `FᵀF` stands for the
//! inverse of the correlation matrix. Each lane regresses on its own support only.

use super::rows::{visit, Rows};
use crate::design::{Predictor, Values};
use crate::kernels::kernel;
use crate::kernels::lanes::Lanes;
use crate::runtime::Runtime;
use crate::solver::working_set::WorkingSet;
use crate::Result;

const MOST_NEIGHBOURS: usize = 8;
/// A weaker correlation is not worth its products.
const LEAST_CORRELATION: f32 = 0.08;
/// Columns with more entries are dear to correlate, and seldom nearly repeat each other.
const LONGEST_COLUMN: usize = 64;
/// Added to the diagonal. With less, steps between dependent columns are long and soon cut.
const DAMPING: f32 = 0.05;
/// The share by which the variables may grow before it is made afresh.
const MOST_GROWTH: f64 = 0.25;

#[derive(Default)]
pub struct SparseInverse {
    /// The columns of row j of F, with j itself last, begin at `starts[j]`.
    starts: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<Lanes>,
    /// The correlations among each row's columns, by rows of their strict lower triangle.
    correlations: Vec<Vec<f32>>,
    /// 1 where each variable was free when F was last made, and 0 elsewhere.
    support: Vec<Lanes>,
    /// The variables that it was made for.
    size: usize,
}

impl SparseInverse {
    /// `means` has each stored column's weighted sum, and `scales` the reciprocal of its norm.
    pub fn new(
        (runtime, set): (&Runtime, &WorkingSet),
        rows: &Rows,
        weights: &[f32],
        means: &[f32],
        scales: &[f32],
    ) -> Result<Self> {
        let (size, total) =
            (set.variables(), weights.iter().map(|&w| f64::from(w)).sum::<f64>() as f32);
        let (mut neighbours, mut correlations) = (vec![Vec::new(); size], vec![Vec::new(); size]);
        // Each column's own turn answers the later rows that asked for its correlations.
        let mut askers: Vec<Vec<(u32, u32)>> = vec![Vec::new(); size];
        let (mut products, mut touched) = (vec![0.0f32; size], Vec::new());
        let is_short =
            |z: &Predictor| matches!(z.values, Values::Sparse(x) if x.rows.len() <= LONGEST_COLUMN);
        let is_short: Vec<bool> = set.exact.iter().map(is_short).collect();
        for j in (0..size).rev().filter(|&j| is_short[j]) {
            visit(set, j, 0..set.rows, |row, value| {
                let place = rows.places[row] as usize;
                let weighted = value * weights[place];
                for entry in rows.row(place).iter().take_while(|entry| (entry.column as usize) < j)
                {
                    let product = &mut products[entry.column as usize];
                    touched.extend((*product == 0.0).then_some(entry.column));
                    *product += weighted * entry.value;
                }
            });
            let (centres, rest) = (&rows.centres, means[j] - rows.centres[j] * total);
            let correlation = |i: u32| {
                let i = i as usize;
                (products[i] - centres[j] * means[i] - centres[i] * rest) * scales[i] * scales[j]
            };
            let mut strong: Vec<(f32, u32)> = touched
                .iter()
                .filter(|&&i| is_short[i as usize])
                .map(|&i| (correlation(i).abs(), i))
                .filter(|pair| pair.0 > LEAST_CORRELATION)
                .collect();
            if strong.len() > MOST_NEIGHBOURS {
                strong.select_nth_unstable_by(MOST_NEIGHBOURS, |a, b| b.0.total_cmp(&a.0));
                strong.truncate(MOST_NEIGHBOURS);
            }
            let mut own: Vec<u32> = strong.iter().map(|pair| pair.1).chain([j as u32]).collect();
            own.sort_unstable();
            own.dedup();
            own.iter()
                .zip(0..)
                .skip(1)
                .for_each(|(&i, at)| askers[i as usize].push((j as u32, at)));
            correlations[j] = vec![0.0; own.len() * (own.len() - 1) / 2];
            neighbours[j] = own;
            for (asker, at) in std::mem::take(&mut askers[j]) {
                let (asker, at) = (asker as usize, at as usize);
                let out = correlations[asker][at * (at - 1) / 2..].iter_mut();
                out.zip(&neighbours[asker][..at]).for_each(|(out, &i)| *out = correlation(i));
            }
            touched.drain(..).for_each(|i| products[i as usize] = 0.0);
            if j % 256 == 0 {
                runtime.check()?;
            }
        }
        let mut starts = vec![0];
        neighbours.iter().for_each(|own| starts.push(starts[starts.len() - 1] + own.len()));
        let values = vec![Lanes::ZERO; starts[size]];
        Ok(Self {
            starts,
            columns: neighbours.concat(),
            values,
            correlations,
            support: Vec::new(),
            size,
        })
    }

    /// The same for `variables`, of which the new ones have no neighbours. `None` if those are many.
    pub fn extended(mut self, variables: usize) -> Option<Self> {
        self.starts.resize(variables + 1, self.columns.len());
        self.correlations.resize(variables, Vec::new());
        ((variables - self.size) as f64 <= MOST_GROWTH * self.size as f64).then_some(self)
    }

    /// Preconditions a descent. If it `follows`, it first takes the support from that descent, and
    /// regresses again wherever a neighbour has entered or left.
    pub fn apply(&mut self, follows: bool, descent: &[Lanes], out: &mut [Lanes]) {
        if follows {
            let mut changed = vec![self.support.is_empty(); self.correlations.len()];
            self.support.resize(changed.len(), Lanes::ZERO);
            note_support(descent, &mut self.support, &mut changed);
            regress(self, &changed);
        }
        out.copy_from_slice(descent);
        multiply(self, descent, out);
    }
}

kernel! {
    fn note_support(_, descent: &[Lanes], support: &mut [Lanes], changed: &mut [bool]) {
        for ((old, changed), descent) in support.iter_mut().zip(changed).zip(descent) {
            let new = (Lanes::ZERO + 1.0).where_positive(descent.abs());
            *changed |= (new - std::mem::replace(old, new)).abs().has_positive();
        }
    }
}

kernel! {
    fn regress(_, inverse: &mut SparseInverse, changed: &[bool]) {
        const ORDER: usize = MOST_NEIGHBOURS + 1;
        let mut lower = [[Lanes::ZERO; ORDER]; ORDER];
        for (span, correlations) in inverse.starts.windows(2).zip(&inverse.correlations) {
            let (columns, out) = (&inverse.columns[span[0]..span[1]], &mut inverse.values[span[0]..span[1]]);
            if !columns.iter().any(|&i| changed[i as usize]) {
                continue;
            }
            // A Cholesky factor with its diagonal inverted, and 0 there for a neighbour that is left out.
            let (last, mut correlations) = (columns.len() - 1, correlations.iter());
            for a in 0..=last {
                let mut rest = Lanes::ZERO + (1.0 + DAMPING);
                for (b, &correlation) in (0..a).zip(&mut correlations) {
                    let known = (0..b).fold(Lanes::ZERO, |sum, c| sum + lower[a][c] * lower[b][c]);
                    lower[a][b] = (-known + correlation) * lower[b][b];
                    rest = rest - lower[a][b] * lower[a][b];
                }
                let is_used = if a == last { Lanes::ZERO + 1.0 } else { inverse.support[columns[a] as usize] };
                lower[a][a] = is_used.zip(rest.max(Lanes::ZERO + DAMPING), |one, rest| one / rest.sqrt());
            }
            // The last row of its inverse.
            out[last] = lower[last][last];
            for a in (0..last).rev() {
                out[a] = -(a + 1..=last).fold(Lanes::ZERO, |sum, b| sum + lower[b][a] * out[b]) * lower[a][a];
            }
        }
    }
}

kernel! {
    /// Turns `out` from v into `FᵀF·v` on the support.
    fn multiply(_, inverse: &SparseInverse, v: &[Lanes], out: &mut [Lanes]) {
        for (j, span) in inverse.starts.windows(2).enumerate().filter(|row| row.1[1] > row.1[0] + 1) {
            let row = inverse.columns[span[0]..span[1]].iter().zip(&inverse.values[span[0]..span[1]]);
            let product = row.clone().fold(Lanes::ZERO, |sum, (&i, &f)| sum + f * v[i as usize]);
            let product = product * inverse.support[j];
            out[j] = v[j] - v[j] * inverse.support[j];
            row.for_each(|(&i, &f)| out[i as usize] += f * product);
        }
    }
}
