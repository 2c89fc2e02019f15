//! Products with the stored entries of a sparse column.

#[derive(Clone, Copy, PartialEq)]
pub struct Entries<'a> {
    pub rows: &'a [i32],
    pub values: &'a [f64],
}

impl<'a> Entries<'a> {
    #[inline(always)]
    pub fn iter(self) -> impl Iterator<Item = (usize, f64)> + Clone + 'a {
        let entries = self.rows.iter().zip(self.values);
        entries.map(|(&row, &value)| (row as usize, value))
    }

    /// The entries whose rows lie in `range`.
    pub fn within(self, range: std::ops::Range<usize>) -> Self {
        let position = |row| self.rows.partition_point(|&r| (r as usize) < row);
        let kept = position(range.start)..position(range.end);
        Self { rows: &self.rows[kept.clone()], values: &self.values[kept] }
    }

    #[inline(always)]
    pub fn dot(self, v: &[f64]) -> f64 {
        let (row_fours, rows) = self.rows.as_chunks::<4>();
        let (value_fours, values) = self.values.as_chunks::<4>();
        let mut sums = [0.0; 4];
        for (rows, values) in row_fours.iter().zip(value_fours) {
            for lane in 0..4 {
                sums[lane] += values[lane] * v[rows[lane] as usize];
            }
        }
        let total = (sums[0] + sums[1]) + (sums[2] + sums[3]);
        let rest = Entries { rows, values }.iter();
        rest.fold(total, |total, (row, value)| total + value * v[row])
    }

    /// `out += multiple·x`.
    #[inline(always)]
    pub fn add_to(self, out: &mut [f64], multiple: f64) {
        let (row_fours, rows) = self.rows.as_chunks::<4>();
        let (value_fours, values) = self.values.as_chunks::<4>();
        // Rows differ, so all four can be read before any is written.
        for (rows, values) in row_fours.iter().zip(value_fours) {
            let sums: [f64; 4] =
                std::array::from_fn(|k| out[rows[k] as usize] + multiple * values[k]);
            (0..4).for_each(|k| out[rows[k] as usize] = sums[k]);
        }
        for (row, value) in (Entries { rows, values }).iter() {
            out[row] += multiple * value;
        }
    }

    /// `out += multiple·w∘x`.
    #[inline(always)]
    pub fn add_weighted_to(self, out: &mut [f64], multiple: f64, w: &[f64]) {
        let w = &w[..out.len()];
        for (row, value) in self.iter() {
            out[row] += multiple * value * w[row];
        }
    }
}

impl Entries<'_> {
    /// The product of the first `count` entries, which are followed by at least three more. It has
    /// one loop, as the end of each loop over a short column is mispredicted.
    #[inline(always)]
    pub fn padded_dot(self, count: usize, v: &[f64]) -> f64 {
        const KEPT: [f64; 7] = [1.0, 1.0, 1.0, 1.0, 0.0, 0.0, 0.0];
        let padded = count.next_multiple_of(4);
        let rows = self.rows[..padded].as_chunks::<4>().0;
        let values = self.values[..padded].as_chunks::<4>().0;
        let mut sums = [0.0; 4];
        let mut add = |at: usize, kept: &[f64]| {
            for lane in 0..4 {
                sums[lane] += kept[lane] * values[at][lane] * v[rows[at][lane] as usize];
            }
        };
        if let Some(last) = rows.len().checked_sub(1) {
            (0..last).for_each(|at| add(at, &[1.0; 4]));
            add(last, &KEPT[(padded - count) % 4..][..4]);
        }
        (sums[0] + sums[1]) + (sums[2] + sums[3])
    }
}

pub const LANES: usize = 8;

/// Blocks of `LANES` vectors, each stored row by row, and padded with zeros.
pub fn interleave(vectors: &[&[f64]]) -> Vec<[f64; LANES]> {
    let mut out = Vec::with_capacity(vectors.len().div_ceil(LANES) * vectors[0].len());
    for block in vectors.chunks(LANES) {
        let row = |i: usize| std::array::from_fn(|v| block.get(v).map_or(0.0, |vector| vector[i]));
        out.extend((0..block[0].len()).map(row));
    }
    out
}

kernel! {
    /// The products of x with one block of interleaved vectors.
    pub fn dot_lanes(_, x: Entries, rows: &[[f64; LANES]]) -> [f64; LANES] {
        let mut sums = [0.0; LANES];
        for (row, value) in x.iter() {
            sums.iter_mut().zip(&rows[row]).for_each(|(sum, v)| *sum += value * v);
        }
        sums
    }
}
