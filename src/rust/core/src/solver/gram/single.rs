//! All of G for a tall working set, in single precision, so that variables join a factor for free.
//!
//! A diagonal H is a sum of terms `w·e_k·e_kᵀ` for each row. The multinomial's also has a term
//! `p_k·p_l·(e_k − e_l)(e_k − e_l)ᵀ` for each pair of classes, and so G is made of one weighted Gram
//! matrix for each pair. In a good fit most of those weights are small, and their rows may be
//! skipped. Every term is semidefinite, so G stays so.

use crate::error::try_filled;
use crate::family::Curvature;
use crate::kernels::outer::{self, Strip, HEIGHT, WIDTH};
use crate::kernels::{dense, kernel};
use crate::runtime::{Runtime, Shortcut};
use crate::solver::working_set::WorkingSet;
use crate::Result;

/// A rough G skips the lightest terms, up to this share of the weight.
const NEGLIGIBLE: f64 = 0.002;
/// The terms kept for each variable, on average. With fewer, G would lose its least eigenvalues.
const LEAST_TERMS: usize = 12;
/// A variable that has lost more than this share of its curvature with them gets it back.
const MOST_LOST: f64 = 0.5;
/// With fewer rows, G is a small part of the work.
const LEAST_ROWS: usize = 1024;
/// The terms that stay in the first-level cache.
const RUN: usize = 96;
/// The work between two looks for an interrupt, and the fewest pieces that threads share.
const ROUND_WORK: usize = 500_000_000;
const LEAST_PIECES: usize = 4;
/// How many times faster than a pass over columns this runs.
const SPEEDUP: f64 = 10.0;
/// The cost of finding one weight and deciding on it.
const SORTING_COST: f64 = 20.0;

/// The terms for responses `k ≤ l`, as rows and weights over `scale`, and their Gram matrix.
struct ClassPair {
    responses: (usize, usize),
    terms: Vec<(u32, f32)>,
    scale: f64,
    /// A square for each two panels, by rows of the lower triangle.
    squares: Vec<[Strip; WIDTH]>,
}

/// The rows of one square from `first` on, and the two panels that they are made from.
struct Target<'t> {
    out: &'t mut [Strip],
    own: &'t [Strip],
    first: usize,
    other: &'t [Strip],
}

#[derive(Default)]
pub struct SingleGram {
    /// Whether light terms may be skipped. They may be all the rows of a rare level, so this is only
    /// for several responses on dense columns. A batch, whose lanes would stall, skips none.
    pub is_rough: bool,
    /// The predictors that have been asked for, at a size of 1 and by rows of `WIDTH`.
    panels: Vec<Vec<Strip>>,
    /// Their positions in the set, and the place among them of each position.
    copied: Vec<usize>,
    places: Vec<Option<usize>>,
    /// Empty unless it is in use. The pairs cover the first `known` predictors.
    pairs: Vec<ClassPair>,
    known: usize,
    /// The diagonal of H, and of G for the first `known` predictors, with nothing skipped.
    weights: Vec<f64>,
    squares: Vec<f64>,
}

impl SingleGram {
    pub fn is_in_use(&self) -> bool {
        !self.pairs.is_empty()
    }

    /// The predictors that it would hold for this many variables.
    fn width(&self, set: &WorkingSet, size: usize) -> usize {
        size.min(set.z.exact.len()).max(self.copied.len()) + WIDTH
    }

    /// Of G for this many variables, in dense multiply-adds.
    pub fn cost(&self, set: &WorkingSet, size: usize) -> f64 {
        let terms = if self.is_in_use() { self.terms() } else { set.rows * set.responses };
        (terms * self.width(set, size).pow(2)) as f64 / (2.0 * SPEEDUP)
    }

    fn terms(&self) -> usize {
        self.pairs.iter().map(|pair| pair.terms.len()).sum()
    }

    /// Takes a new curvature, if G for `size` variables then costs no more than the `budget`.
    pub fn renew(
        &mut self,
        runtime: &Runtime,
        set: &WorkingSet,
        curvature: &Curvature,
        size: usize,
        budget: f64,
    ) {
        self.known = 0;
        self.pairs.clear();
        self.weights.clear();
        self.squares.clear();
        let applies = set.rows >= LEAST_ROWS
            && (set.responses > 1 || curvature.coupled.is_none())
            && self.fits(set, size)
            && self.cost(set, size) + SORTING_COST * (set.rows * set.responses.pow(2)) as f64
                <= budget
            && runtime.allows(Shortcut::SingleGram);
        if applies {
            self.take_terms(set, curvature, size);
            if !(self.cost(set, size) <= budget
                && self.fits(set, size)
                && runtime.takes(Shortcut::SingleGram))
            {
                self.pairs.clear();
            }
        }
    }

    fn take_terms(&mut self, set: &WorkingSet, curvature: &Curvature, size: usize) {
        let rows = set.rows;
        let pairs = set.responses * (set.responses + 1) / 2;
        let fewest = if self.is_rough { LEAST_TERMS * size / pairs } else { rows };
        let mut ones = vec![0.0; rows * set.responses];
        let mut weights = vec![0.0; rows * set.responses];
        for k in 0..set.responses {
            ones[k * rows..][..rows].fill(1.0);
            curvature.apply(&ones, &mut weights);
            ones[k * rows..][..rows].fill(0.0);
            // Row k of H sums to the weight of its own term, as each pair's term sums to 0.
            let diagonal = &weights[k * rows..][..rows];
            let mut own = vec![0.0; rows];
            weights.chunks(rows).for_each(|w| dense::axpy(&mut own, 1.0, w));
            self.weights.extend(diagonal);
            self.pairs.push(ClassPair::new((k, k), &own, dense::sum(diagonal), fewest));
            for (l, w) in weights.chunks(rows).enumerate().skip(k + 1) {
                self.pairs.push(ClassPair::new((k, l), w, dense::sum(w), fewest));
            }
        }
    }

    /// Whether no column is in two bits, and it takes at most half of the memory for factors, and at
    /// most 32 MB more than the columns do.
    pub fn fits(&self, set: &WorkingSet, size: usize) -> bool {
        let width = self.width(set, size);
        let bytes = 4 * set.rows * width + 2 * self.pairs.len() * width * width;
        bytes <= (set.factor_bytes / 2).min(8 * set.z.pass_cost + (1 << 25))
            && set.z.exact.iter().all(|z| z.calls().is_none())
    }

    /// Copies the predictors of these `variables`, unless it has them.
    fn copy_new<'v>(
        &mut self,
        set: &WorkingSet,
        variables: impl Iterator<Item = &'v usize>,
    ) -> Result<()> {
        let mut z = vec![0.0; set.rows];
        self.places.resize(set.z.exact.len(), None);
        for &v in variables {
            let position = v / set.responses;
            let j = self.copied.len();
            if *self.places[position].get_or_insert(j) < j {
                continue;
            } else if j.is_multiple_of(WIDTH) {
                self.panels.push(try_filled(Strip::default(), set.rows)?);
            }
            set.z.exact[position].times(1.0 / set.sizes[v]).write(0..set.rows, &mut z);
            self.panels[j / WIDTH]
                .iter_mut()
                .zip(&z)
                .for_each(|(row, &z)| row.0[j % WIDTH] = z as f32);
            self.copied.push(position);
        }
        Ok(())
    }

    /// Extends the pairs to the predictors that have been copied since.
    fn extend(&mut self, runtime: &Runtime, set: &WorkingSet) -> Result<()> {
        let new = &self.copied[self.known..];
        let weights = &self.weights;
        let rows = set.rows;
        let totals: Vec<f64> = weights.chunks(rows).map(dense::sum).collect();
        let squares = |&position: &usize| -> Vec<f64> {
            let square = |(w, &total)| set.z.exact[position].weighted_square(w, total);
            weights.chunks(rows).zip(&totals).map(square).collect()
        };
        self.squares.extend(runtime.map(new.len() * weights.len(), new.iter(), squares)?.concat());
        let panels = &self.panels;
        let new = self.known / HEIGHT * HEIGHT..self.copied.len().next_multiple_of(HEIGHT);
        if std::mem::replace(&mut self.known, self.copied.len()) == self.copied.len() {
            return Ok(());
        }
        let work = self.terms() * new.len() * (new.end + WIDTH) / SPEEDUP as usize;
        let rounds = work / ROUND_WORK + 1;
        let parts = LEAST_PIECES.div_ceil(self.pairs.len());
        for round in 0..rounds {
            let mut pieces = Vec::new();
            for ClassPair { terms, squares, .. } in &mut self.pairs {
                squares.resize(panels.len() * (panels.len() + 1) / 2, [Strip::default(); WIDTH]);
                let places =
                    (0..panels.len()).flat_map(|own| (0..=own).map(move |other| (own, other)));
                let mut targets: Vec<Target> = Vec::new();
                for (square, (own, other)) in
                    squares.iter_mut().zip(places).filter(|entry| entry.1 .0 >= new.start / WIDTH)
                {
                    let first = new.start.saturating_sub(own * WIDTH);
                    let out = &mut square[first..(new.end - own * WIDTH).min(WIDTH)];
                    if round == 0 {
                        out.fill(Strip::default());
                    }
                    targets.push(Target { out, own: &panels[own], first, other: &panels[other] });
                }
                let terms =
                    &terms[round * terms.len() / rounds..(round + 1) * terms.len() / rounds];
                let share = targets.len().div_ceil(parts);
                while !targets.is_empty() {
                    pieces.push((terms, targets.split_off(targets.len().saturating_sub(share))));
                }
            }
            runtime.for_each(work / rounds, pieces.into_iter(), |(terms, mut targets)| {
                for run in terms.chunks(RUN) {
                    for Target { out, own, first, other } in &mut targets {
                        outer::add_products(out, run, own, *first, other);
                    }
                }
            });
            runtime.check()?;
        }
        Ok(())
    }

    /// As `gram::columns`.
    pub fn columns(
        &mut self,
        runtime: &Runtime,
        set: &WorkingSet,
        old: impl Iterator<Item = Option<usize>>,
        new: &[usize],
    ) -> Result<Vec<Vec<f64>>> {
        let responses = set.responses;
        let slots: Vec<Option<usize>> = old.chain(new.iter().copied().map(Some)).collect();
        self.copy_new(set, slots.iter().flatten())?;
        self.extend(runtime, set)?;
        let place = |v: usize| Some((self.places[v / responses]?, v % responses, set.sizes[v]));
        let places: Vec<_> = slots.iter().map(|v| v.and_then(place)).collect();
        let column = |slot: usize| {
            let (j, k, size) = places[slot].expect("the new variables are last");
            // Row j of each block (k, l), as `Zᵀ·diag(H_kl)·Z`.
            let width = self.known.next_multiple_of(WIDTH);
            let (mut rows, mut own) = (vec![0.0; responses * width], vec![0.0; width]);
            for pair in
                self.pairs.iter().filter(|pair| pair.responses.0 == k || pair.responses.1 == k)
            {
                pair.write_row(j, &mut own);
                dense::axpy(&mut rows[k * width..][..width], pair.scale, &own);
                let other = pair.responses.0 + pair.responses.1 - k;
                if other != k {
                    dense::axpy(&mut rows[other * width..][..width], -pair.scale, &own);
                }
            }
            let entry = |(i, l, own): (usize, usize, f64)| rows[l * width + i] * size * own;
            let mut column: Vec<f64> =
                places[..=slot].iter().map(|place| place.map_or(0.0, entry)).collect();
            let square = self.squares[j * responses + k];
            if column[slot] < (1.0 - MOST_LOST) * square {
                column[slot] = square;
            }
            column
        };
        runtime.map(
            20 * new.len() * responses * self.known,
            slots.len() - new.len()..slots.len(),
            column,
        )
    }
}

kernel! {
    /// The sum of those `multiple·weights` that are below `least`, and the count of the others.
    fn split_at(_, weights: &[f64], multiple: f64, least: f64) -> (f64, usize) {
        let mut sums = [0.0; 8];
        for eight in weights.chunks(8) {
            sums.iter_mut().zip(eight).for_each(|(sum, w)| *sum += if multiple * w < least { multiple * w } else { 0.0 });
        }
        (sums.iter().sum(), weights.iter().filter(|&&w| multiple * w >= least).count())
    }
}

impl ClassPair {
    /// `total` is the sum that a weight is negligible beside, and has the weights' sign.
    fn new(responses: (usize, usize), weights: &[f64], total: f64, fewest: usize) -> Self {
        let spares = |&least: &f64| {
            let (lost, kept) = split_at(weights, 1.0 / total, least);
            lost <= NEGLIGIBLE && kept >= fewest
        };
        let tries = if fewest < weights.len() { 12 } else { 0 };
        let mut thresholds = (0..tries).map(|steps| 0.4f64.powi(steps) / weights.len() as f64);
        let least = thresholds.find(spares).unwrap_or(1e-6 / weights.len() as f64);
        let terms =
            (0..).zip(weights).map(|(row, w)| (row, w / total)).filter(|term| term.1 >= least);
        let terms = terms.map(|(row, w)| (row, w as f32)).collect();
        Self { responses, terms, scale: total.abs(), squares: Vec::new() }
    }

    /// Row j of the Gram matrix. What lies beyond the diagonal is read down a column.
    fn write_row(&self, j: usize, out: &mut [f64]) {
        let own = j / WIDTH;
        let at = j % WIDTH;
        for (panel, out) in out.as_chunks_mut::<WIDTH>().0.iter_mut().enumerate() {
            let lower = panel.max(own);
            let upper = panel.min(own);
            let square = &self.squares[lower * (lower + 1) / 2 + upper];
            let split = (j + 1).saturating_sub(panel * WIDTH).min(WIDTH);
            out[..split].iter_mut().zip(&square[at].0).for_each(|(out, &x)| *out = x.into());
            out[split..]
                .iter_mut()
                .zip(&square[split..])
                .for_each(|(out, row)| *out = row.0[at].into());
        }
    }
}
