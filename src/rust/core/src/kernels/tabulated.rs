//! Products of many genotype columns with many vectors, by the method of the Four Russians.
//!
//! Four samples have 81 combinations of counts. Their products with eight vectors are tabulated
//! once, and each column then needs one addition for those 32 multiply-adds. A missing call is first
//! taken as a count of 2, and put right afterwards.

use super::prefetch_lines;
use super::two_bit::{TwoBitColumn, LOW_BITS, WORD_ROWS};
use super::FIRST_LEVEL;
use pulp::Simd;

pub const LANES: usize = 8;
/// The words of each column that are recoded at a time: two cache lines.
const STRIP: usize = 16;
const COMBINATIONS: usize = 81;

/// One entry of each of `LANES` vectors, in one cache line.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub struct Line(pub [f64; LANES]);

impl Line {
    /// `self + multiple·other`.
    #[inline(always)]
    fn plus<S: Simd>(mut self, simd: S, multiple: f64, other: &Line) -> Line {
        for (own, &other) in
            S::as_mut_simd_f64s(&mut self.0).0.iter_mut().zip(S::as_simd_f64s(&other.0).0)
        {
            *own = simd.mul_add_e_f64s(simd.splat_f64s(multiple), other, *own);
        }
        self
    }

    #[inline(always)]
    fn add<S: Simd>(&mut self, simd: S, other: &Line) {
        for (own, &other) in
            S::as_mut_simd_f64s(&mut self.0).0.iter_mut().zip(S::as_simd_f64s(&other.0).0)
        {
            *own = simd.add_f64s(*own, other);
        }
    }
}

/// Each byte becomes a number in base 3, whose digits are 2 less each of its four counts.
#[inline(always)]
fn in_base_three(word: u64) -> u64 {
    let high = (word >> 1) & LOW_BITS;
    let digits = high + (high & word);
    let pairs = (digits & 0x3333_3333_3333_3333) + 3 * ((digits >> 2) & 0x3333_3333_3333_3333);
    (pairs & 0x0f0f_0f0f_0f0f_0f0f) + 9 * ((pairs >> 4) & 0x0f0f_0f0f_0f0f_0f0f)
}

#[inline(always)]
fn tabulate<S: Simd>(simd: S, rows: &[Line; 4], table: &mut [Line; COMBINATIONS]) {
    let mut pairs = [[Line::default(); 9]; 2];
    for (pairs, rows) in pairs.iter_mut().zip(rows.as_chunks::<2>().0) {
        for (digits, pair) in pairs.iter_mut().enumerate() {
            let counts = [2 - digits % 3, 2 - digits / 3];
            *pair =
                pair.plus(simd, counts[0] as f64, &rows[0]).plus(simd, counts[1] as f64, &rows[1]);
        }
    }
    for (nine, last) in table.as_chunks_mut::<9>().0.iter_mut().zip(&pairs[1]) {
        for (entry, &(mut sum)) in nine.iter_mut().zip(&pairs[0]) {
            sum.add(simd, last);
            *entry = sum;
        }
    }
}

kernel! {
    /// Adds `Σᵢ columns[c][i]·panels[p][i]` to `sums[p·columns.len() + c]`. The columns' values must be
    /// 2, anything, 1 and 0. Each panel has a line for every row of their words.
    pub fn products(simd, columns: &[TwoBitColumn], panels: &[Vec<Line>], sums: &mut [Line]) {
        let (width, words) = (columns.len(), columns[0].0.len());
        let mut recoded = vec![[0u8; 8]; STRIP * width];
        // The spare lines make any byte a valid index.
        let mut tables = vec![Line::default(); 7 * COMBINATIONS + 256];
        let mut marked = vec![(0, 0, 0); STRIP * width + 1];
        let mut missing = Vec::new();
        for first in (0..words).step_by(STRIP) {
            let strip = first..words.min(first + STRIP);
            let mut count = 0;
            for (c, column) in columns.iter().enumerate() {
                columns.get(c + 6).inspect(|later| prefetch_lines::<FIRST_LEVEL, _>(&later.0[first..], 3));
                for (at, &word) in column.0[strip.clone()].iter().enumerate() {
                    recoded[at * width + c] = in_base_three(word).to_le_bytes();
                    let marks = word & !(word >> 1) & LOW_BITS;
                    marked[count] = (c as u32, (first + at) as u32, marks);
                    count += usize::from(marks != 0);
                }
            }
            // Each round takes one mark from every word that has any left, so no branch is mispredicted.
            missing.clear();
            while count > 0 {
                for at in 0..std::mem::take(&mut count) {
                    let (c, word, marks) = marked[at];
                    missing.push((c, word * WORD_ROWS as u32 + marks.trailing_zeros() / 2));
                    marked[count] = (c, word, marks & (marks - 1));
                    count += usize::from(marks & (marks - 1) != 0);
                }
            }
            for (panel, sums) in panels.iter().zip(sums.chunks_mut(width)) {
                for (word, recoded) in strip.clone().zip(recoded.chunks(width)) {
                    let rows = panel[word * WORD_ROWS..][..WORD_ROWS].as_chunks::<4>().0;
                    for (rows, table) in rows.iter().zip(tables.as_chunks_mut().0) {
                        tabulate(simd, rows, table);
                    }
                    let tables = &tables[..7 * COMBINATIONS + 256];
                    for (sum, bytes) in sums.iter_mut().zip(recoded) {
                        let mut total = *sum;
                        for (at, &byte) in bytes.iter().enumerate() {
                            total.add(simd, &tables[at * COMBINATIONS + usize::from(byte)]);
                        }
                        *sum = total;
                    }
                }
                for &(c, row) in &missing {
                    let sum = &mut sums[c as usize];
                    let fill = columns[c as usize].1[1];
                    *sum = sum.plus(simd, fill - 2.0, &panel[row as usize]);
                }
            }
        }
    }
}
