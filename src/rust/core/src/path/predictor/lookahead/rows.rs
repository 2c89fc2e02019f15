//! The working set by rows, in single precision, for products with `Lanes`.
//!
//! Column j is `stored − centres[j]`, scaled to a size of 1. `Zd` gathers along each row and `Zᵀv`
//! scatters along it, so the only vector that is read out of order is the short one.

use crate::design::{Lines, Predictor, Values};
use crate::error::try_reserve;
use crate::kernels::kernel;
use crate::kernels::lanes::Lanes;
use crate::runtime::Runtime;
use crate::solver::WorkingSet;
use crate::Result;
use std::ops::Range;

/// Rows are sorted by length within runs of this many, so that the end of each is foreseen.
const SORTED_RUN: usize = 2048;
/// Each thread's share has a sum of its own, and so needs this many entries for each column.
const LEAST_ENTRIES_PER_COLUMN: usize = 100;
const MOST_SHARES: usize = 16;
/// The cost of one entry in a product, in dense multiply-adds.
const ENTRY_COST: usize = 4;
/// The cost of moving one column's lanes to another core and back.
const TRANSFER_COST: usize = 100;

/// Vectors with an entry for each row are in the order of `original`.
pub struct Rows {
    /// The row of x at each place, and the place of each row.
    pub original: Vec<u32>,
    pub places: Vec<u32>,
    lines: Lines<f32>,
    pub centres: Vec<f32>,
    /// The places that one thread takes.
    shares: Vec<Range<usize>>,
}

/// `Σ w·v` and `Σ w·v²`.
pub type Moments = [Lanes; 2];

kernel! {
    /// Writes the products with `d` of the rows from the place `first` on, and returns their moments.
    fn gather(_, lines: &Lines<f32>, first: usize, d: &[Lanes], weights: &[Lanes], out: &mut [Lanes]) -> Moments {
        let mut moments = Moments::default();
        for ((place, out), &weight) in (first..).zip(out).zip(&weights[first..]) {
            let (pairs, last) = lines.line(place).as_chunks::<2>();
            let mut sum = Lanes::ZERO;
            if let &[(j, x)] = last {
                sum = d[j as usize] * x;
            }
            for &[(j, x), (k, y)] in pairs {
                sum += d[j as usize] * x + d[k as usize] * y;
            }
            *out = sum;
            moments[0] += weight * sum;
            moments[1] += weight * sum * sum;
        }
        moments
    }
}

kernel! {
    fn scatter(_, lines: &Lines<f32>, share: Range<usize>, of_row: impl Fn(usize) -> Lanes, of_value: impl Fn(f32) -> f32, sums: &mut [Lanes]) {
        sums.fill(Lanes::ZERO);
        for place in share {
            let v = of_row(place);
            for &(j, x) in lines.line(place) {
                sums[j as usize] += v * of_value(x);
            }
        }
    }
}

kernel! {
    fn add_to(_, out: &mut [Lanes], other: &[Lanes]) {
        out.iter_mut().zip(other).for_each(|(out, &other)| *out += other);
    }
}

/// Visits the row of x and the value of each entry that `Rows` stores for a variable.
#[inline(always)]
pub fn visit(set: &WorkingSet, variable: usize, mut visitor: impl FnMut(usize, f32)) {
    let z = set.z.exact[variable].times(set.sizes[variable].recip());
    if let Values::Sparse(x) = z.values {
        return x.iter().for_each(|(row, x)| visitor(row, (x * z.multiplier) as f32));
    }
    let mut values = vec![0.0; set.rows];
    z.write(0..set.rows, &mut values);
    values.into_iter().enumerate().for_each(|(row, z)| visitor(row, z as f32));
}

impl Rows {
    /// The entries of the variables that an `earlier` layout has are copied from it.
    pub fn new(runtime: &Runtime, set: &WorkingSet, earlier: Option<&Rows>) -> Result<Self> {
        let known =
            |row: usize| earlier.map_or(&[][..], |old| old.lines.line(old.places[row] as usize));
        let first = earlier.map_or(0, |old| old.centres.len());
        let unit = |j: usize, z: f64| (z / set.sizes[first + j]) as f32;
        let fresh = Lines::of_rows(&set.z.exact[first..], set.rows, unit)?;
        let length = |&row: &u32| known(row as usize).len() + fresh.line(row as usize).len();
        let mut original: Vec<u32> = (0..set.rows as u32).collect();
        original.chunks_mut(SORTED_RUN).for_each(|run| run.sort_by_cached_key(length));
        let total = fresh.entries.len() + earlier.map_or(0, |old| old.lines.entries.len());
        let mut lines = Lines { starts: vec![0], entries: Vec::new() };
        try_reserve(&mut lines.entries, total)?;
        let mut places = vec![0; set.rows];
        for (place, row) in original.iter().map(|&row| row as usize).enumerate() {
            places[row] = place as u32;
            lines.entries.extend_from_slice(known(row));
            lines.entries.extend(fresh.line(row).iter().map(|&(j, z)| (j + first as u32, z)));
            lines.starts.push(lines.entries.len());
        }
        let count = (total / (LEAST_ENTRIES_PER_COLUMN * set.variables())).clamp(2, MOST_SHARES);
        let shares = lines.even_runs(count & !1);
        let centre = |(z, size): (&Predictor, &f64)| match z.is_sparse() {
            true => (z.centre * z.multiplier / size) as f32,
            false => 0.0,
        };
        let centres = set.z.exact.iter().zip(&set.sizes).map(centre).collect();
        runtime.check().map(|()| Self { original, places, lines, centres, shares })
    }

    /// What threads can gain on a product.
    fn shared_work(&self) -> usize {
        (ENTRY_COST * self.lines.entries.len()).saturating_sub(TRANSFER_COST * self.centres.len())
    }

    /// `out = stored·d`, and its moments.
    pub fn combine(
        &self,
        runtime: &Runtime,
        d: &[Lanes],
        weights: &[Lanes],
        mut out: &mut [Lanes],
    ) -> Result<Moments> {
        let pieces = self.shares.iter().map(|share| {
            (share.start, out.split_off_mut(..share.len()).expect("a place for each row"))
        });
        let part = |(first, out)| gather(&self.lines, first, d, weights, out);
        let parts =
            runtime.map(self.shared_work(), pieces.collect::<Vec<_>>().into_iter(), part)?;
        Ok(parts.iter().fold(Moments::default(), |sum, part| [sum[0] + part[0], sum[1] + part[1]]))
    }

    /// `Σᵢ of_value(storedᵢⱼ)·of_row(i)` for each column j, at the start of `sums`.
    pub fn products(
        &self,
        runtime: &Runtime,
        of_row: impl Fn(usize) -> Lanes + Copy + Sync,
        of_value: impl Fn(f32) -> f32 + Copy + Sync,
        sums: &mut Vec<Lanes>,
    ) {
        let columns = self.centres.len();
        sums.resize(columns * self.shares.len(), Lanes::ZERO);
        let pieces = self.shares.iter().cloned().zip(sums.chunks_mut(columns));
        runtime.for_each(self.shared_work(), pieces, |(share, sums)| {
            scatter(&self.lines, share, of_row, of_value, sums);
        });
        let (first, rest) = sums.split_at_mut(columns);
        rest.chunks(columns).for_each(|other| add_to(first, other));
    }
}
