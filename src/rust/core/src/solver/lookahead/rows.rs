//! The working set by rows, in single precision, for products with `Lanes`.
//!
//! Column j is `stored − centres[j]`, scaled to a size of 1. `Zd` gathers along each row and `Zᵀv`
//! scatters along it, so the only vector that is read out of order is the short one.

use super::codes::{self, Codes};
use crate::design::{Predictor, Values};
use crate::error::try_filled;
use crate::kernels::kernel;
use crate::kernels::lanes::Lanes;
use crate::runtime::{Runtime, Shortcut};
use crate::solver::working_set::WorkingSet;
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

#[derive(Clone, Copy, Default)]
pub struct Entry {
    pub column: u32,
    pub value: f32,
}

/// Vectors with an entry for each row are in the order of `original`.
pub struct Rows {
    /// The row of x at each place, and the place of each row.
    pub original: Vec<u32>,
    pub places: Vec<u32>,
    starts: Vec<usize>,
    entries: Vec<Entry>,
    codes: Option<Codes>,
    pub centres: Vec<f32>,
    /// The places that one thread takes.
    shares: Vec<Range<usize>>,
}

/// `Σ w·v` and `Σ w·v²`.
pub type Moments = [Lanes; 2];

impl Rows {
    /// Sums the `term`s of each row from the place `first` on.
    #[inline(always)]
    fn sum_rows<E>(
        &self,
        entries: &[E],
        term: impl Fn(&E) -> Lanes,
        (first, weights): (usize, &[Lanes]),
        out: &mut [Lanes],
    ) -> Moments {
        let mut moments = Moments::default();
        for ((span, out), &weight) in
            self.starts[first..].windows(2).zip(out).zip(&weights[first..])
        {
            let (pairs, last) = entries[span[0]..span[1]].as_chunks::<2>();
            let mut sum = Lanes::ZERO;
            if let [last] = last {
                sum = term(last);
            }
            for [a, b] in pairs {
                sum += term(a) + term(b);
            }
            *out = sum;
            moments[0] += weight * sum;
            moments[1] += weight * sum * sum;
        }
        moments
    }
}

kernel! {
    /// With codes, `d` is their table.
    fn gather(_, rows: &Rows, first: usize, d: &[Lanes], weights: &[Lanes], out: &mut [Lanes], moments: &mut Moments) {
        let mask = d.len() - 1;
        let d = &d[..=mask];
        *moments = match &rows.codes {
            Some(codes) => rows.sum_rows(
                &codes.entries,
                #[inline(always)]
                |&code| d[usize::from(code) & mask],
                (first, weights),
                out,
            ),
            None => rows.sum_rows(
                &rows.entries,
                #[inline(always)]
                |entry| d[entry.column as usize] * entry.value,
                (first, weights),
                out,
            ),
        };
    }
}

kernel! {
    fn scatter(_, rows: &Rows, share: Range<usize>, of_row: impl Fn(usize) -> Lanes, of_value: impl Fn(f32) -> f32, sums: &mut [Lanes]) {
        sums.fill(Lanes::ZERO);
        for (span, place) in rows.starts[share.start..].windows(2).zip(share) {
            let v = of_row(place);
            for entry in &rows.entries[span[0]..span[1]] {
                sums[entry.column as usize] += v * of_value(entry.value);
            }
        }
    }
}

kernel! {
    fn scatter_codes(_, rows: &Rows, codes: &[u16], share: Range<usize>, of_row: impl Fn(usize) -> Lanes, table: &mut [Lanes]) {
        let mask = table.len() - 1;
        let table = &mut table[..=mask];
        for (span, place) in rows.starts[share.start..].windows(2).zip(share) {
            let v = of_row(place);
            for &code in &codes[span[0]..span[1]] {
                table[usize::from(code) & mask] += v;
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
pub fn visit(
    set: &WorkingSet,
    variable: usize,
    rows: Range<usize>,
    mut visitor: impl FnMut(usize, f32),
) {
    let z = Predictor {
        multiplier: set.exact[variable].multiplier / set.sizes[variable],
        ..set.exact[variable]
    };
    if let Values::Sparse(x) = z.values {
        let x = if rows.len() < set.rows { x.within(rows) } else { x };
        return x.iter().for_each(|(row, x)| visitor(row, (x * z.multiplier) as f32));
    }
    let mut values = vec![0.0; rows.len()];
    z.write(rows.clone(), &mut values);
    rows.zip(values).for_each(|(row, z)| visitor(row, z as f32));
}

impl Rows {
    /// The entries of the variables that an `earlier` layout has are copied from it.
    pub fn new(runtime: &Runtime, set: &WorkingSet, earlier: Option<&Rows>) -> Result<Self> {
        let known = |row: usize| earlier.map_or(&[][..], |old| old.row(old.places[row] as usize));
        let fresh = earlier.map_or(0, |old| old.centres.len())..set.variables();
        let mut lengths: Vec<usize> = (0..set.rows).map(|row| known(row).len()).collect();
        fresh.clone().for_each(|j| visit(set, j, 0..set.rows, |row, _| lengths[row] += 1));
        let mut original: Vec<u32> = (0..set.rows as u32).collect();
        original
            .chunks_mut(SORTED_RUN)
            .for_each(|run| run.sort_by_key(|&row| lengths[row as usize]));
        let (mut places, mut starts) = (vec![0; set.rows], vec![0]);
        for (place, &row) in original.iter().enumerate() {
            places[row as usize] = place as u32;
            starts.push(starts[place] + lengths[row as usize]);
        }
        let mut entries = try_filled(Entry::default(), starts[set.rows])?;
        let (total, mut rest) = (entries.len(), &mut entries[..]);
        // A run of places holds the same run of rows.
        let height = (set.rows / 8).next_multiple_of(SORTED_RUN).max(SORTED_RUN);
        let pieces = (0..set.rows).step_by(height).map(|first| {
            let rows = first..set.rows.min(first + height);
            (
                rest.split_off_mut(..starts[rows.end] - starts[first])
                    .expect("a place for each entry"),
                rows,
            )
        });
        runtime.for_each(
            10 * ENTRY_COST * total,
            pieces.collect::<Vec<_>>().into_iter(),
            |(entries, rows)| {
                let start = |&place: &u32| starts[place as usize] - starts[rows.start];
                let mut next: Vec<usize> = places[rows.clone()].iter().map(start).collect();
                for (next, known) in next.iter_mut().zip(rows.clone().map(known)) {
                    entries[*next..][..known.len()].copy_from_slice(known);
                    *next += known.len();
                }
                for j in fresh.clone() {
                    visit(set, j, rows.clone(), |row, value| {
                        entries[next[row - rows.start]] = Entry { column: j as u32, value };
                        next[row - rows.start] += 1;
                    });
                }
            },
        );
        let count =
            (total / (LEAST_ENTRIES_PER_COLUMN * set.variables())).clamp(2, MOST_SHARES) & !1;
        let edge = |share: usize| match share == count {
            true => set.rows,
            false => starts.partition_point(|&start| start * count < share * total),
        };
        let shares = (0..count).map(|share| edge(share)..edge(share + 1)).collect();
        let centre = |(z, size): (&Predictor, &f64)| match z.is_sparse() {
            true => (z.centre * z.multiplier / size) as f32,
            false => 0.0,
        };
        let centres = set.exact.iter().zip(&set.sizes).map(centre).collect();
        let codes = match runtime.allows(Shortcut::CodedValues) {
            true => Codes::new(&entries, set.variables())?,
            false => None,
        };
        let codes = codes.filter(|_| runtime.takes(Shortcut::CodedValues));
        runtime.check().map(|()| Self { original, places, starts, entries, codes, centres, shares })
    }

    /// What threads can gain on a product.
    fn shared_work(&self) -> usize {
        (ENTRY_COST * self.entries.len()).saturating_sub(TRANSFER_COST * self.centres.len())
    }

    fn row(&self, place: usize) -> &[Entry] {
        &self.entries[self.starts[place]..self.starts[place + 1]]
    }

    /// `out = stored·d`, and its moments.
    pub fn combine(
        &self,
        runtime: &Runtime,
        d: &[Lanes],
        weights: &[Lanes],
        mut out: &mut [Lanes],
    ) -> Result<Moments> {
        let table = self.codes.as_ref().map(|codes| codes::expand(codes, d));
        let d = table.as_deref().unwrap_or(d);
        let pieces = self.shares.iter().map(|share| {
            (share.start, out.split_off_mut(..share.len()).expect("a place for each row"))
        });
        let parts = runtime.map(
            self.shared_work(),
            pieces.collect::<Vec<_>>().into_iter(),
            |(first, out)| {
                let mut moments = Moments::default();
                gather(self, first, d, weights, out, &mut moments);
                moments
            },
        )?;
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
            let Some(codes) = &self.codes else {
                return scatter(self, share, of_row, of_value, sums);
            };
            let mut table = codes.empty_table();
            scatter_codes(self, &codes.entries, share, of_row, &mut table);
            sums.fill(Lanes::ZERO);
            codes::collapse(codes, &table, of_value, sums);
        });
        let (first, rest) = sums.split_at_mut(columns);
        rest.chunks(columns).for_each(|other| add_to(first, other));
    }
}
