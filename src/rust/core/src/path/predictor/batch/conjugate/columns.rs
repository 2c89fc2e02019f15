//! The working set in single precision, for products with `Lanes`.
//!
//! Column j is `stored − centres[j]`, scaled to a size of 1. Vectors with an entry for each row are
//! in the order of the layout's places.

use crate::design::{Lines, Predictor, Rows, Share, Values};
use crate::kernels::kernel;
use crate::kernels::lanes::Lanes;
use crate::runtime::Runtime;
use crate::solver::WorkingSet;
use crate::Result;

/// The cost of one entry in a product, in dense multiply-adds.
const ENTRY_COST: usize = 4;
/// The cost of moving one column's lanes to another core and back.
const TRANSFER_COST: usize = 100;

pub struct LaneColumns<'c> {
    runtime: &'c Runtime<'c>,
    set: &'c WorkingSet<'c>,
    rows: &'c Rows,
    /// The place of each row of x.
    places: Vec<u32>,
    pub centres: Vec<f32>,
    /// What threads can gain on a product.
    shared_work: usize,
}

/// `Σ w·v` and `Σ w·v²`.
pub type Moments = [Lanes; 2];

kernel! {
    /// Writes the rows' products with `d`, and returns their moments.
    fn gather(_, lines: &Lines<f32>, d: &[Lanes], weights: &[Lanes], out: &mut [Lanes]) -> Moments {
        let mut moments = Moments::default();
        for (line, (out, &weight)) in out.iter_mut().zip(weights).enumerate() {
            let (pairs, last) = lines.line(line).as_chunks::<2>();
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
    fn scatter(_, share: &Share, of_row: impl Fn(usize) -> Lanes, of_value: impl Fn(f32) -> f32, sums: &mut [Lanes]) {
        sums.fill(Lanes::ZERO);
        for (line, place) in share.rows.clone().enumerate() {
            let v = of_row(place);
            let (pairs, last) = share.singles.line(line).as_chunks::<2>();
            // A row's columns differ, so both can be read before either is written.
            for &[(j, x), (k, y)] in pairs {
                (sums[j as usize], sums[k as usize]) = (sums[j as usize] + v * of_value(x), sums[k as usize] + v * of_value(y));
            }
            if let &[(j, x)] = last {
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

impl<'c> LaneColumns<'c> {
    pub fn new(runtime: &'c Runtime<'c>, set: &'c WorkingSet<'c>, rows: &'c Rows) -> Self {
        let mut places = vec![0; set.rows];
        rows.originals().zip(0..).for_each(|(row, place)| places[row] = place);
        let centre = |(z, size): (&Predictor, &f64)| match z.is_sparse() {
            true => (z.centre * z.multiplier / size) as f32,
            false => 0.0,
        };
        let centres = set.z.exact.iter().zip(&set.sizes).map(centre).collect();
        let shared_work =
            (ENTRY_COST * rows.entries()).saturating_sub(TRANSFER_COST * rows.columns);
        Self { runtime, set, rows, places, centres, shared_work }
    }

    /// Visits the place and the value of each entry that is stored for a variable.
    #[inline(always)]
    pub fn visit(&self, variable: usize, mut visitor: impl FnMut(usize, f32)) {
        let z = self.set.z.exact[variable].times(self.set.sizes[variable].recip());
        let mut visit = |row: usize, z: f64| visitor(self.places[row] as usize, z as f32);
        if let Values::Sparse(x) = z.values {
            return x.iter().for_each(|(row, x)| visit(row, x * z.multiplier));
        }
        let mut values = vec![0.0; self.set.rows];
        z.write(0..self.set.rows, &mut values);
        values.into_iter().enumerate().for_each(|(row, z)| visit(row, z));
    }

    /// `out = stored·d`, and its moments.
    pub fn combine(&self, d: &[Lanes], weights: &[Lanes], out: &mut [Lanes]) -> Result<Moments> {
        let pieces = self.rows.shares.iter().zip(self.rows.split(out));
        let part = |(share, out): (&Share, _)| {
            gather(&share.singles, d, &weights[share.rows.clone()], out)
        };
        let parts = self.runtime.map(self.shared_work, pieces, part)?;
        Ok(parts.iter().fold(Moments::default(), |sum, part| [sum[0] + part[0], sum[1] + part[1]]))
    }

    /// `Σᵢ of_value(storedᵢⱼ)·of_row(i)` for each column j, at the start of `sums`.
    pub fn products(
        &self,
        of_row: impl Fn(usize) -> Lanes + Copy + Sync,
        of_value: impl Fn(f32) -> f32 + Copy + Sync,
        sums: &mut Vec<Lanes>,
    ) {
        let columns = self.centres.len();
        sums.resize(columns * self.rows.shares.len(), Lanes::ZERO);
        let pieces = self.rows.shares.iter().zip(sums.chunks_mut(columns));
        self.runtime.for_each(self.shared_work, pieces, |(share, sums)| {
            scatter(share, of_row, of_value, sums);
        });
        let (first, rest) = sums.split_at_mut(columns);
        rest.chunks(columns).for_each(|other| add_to(first, other));
    }
}
