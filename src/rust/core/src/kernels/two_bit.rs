//! Columns whose entries are 2-bit codes for four values. A word holds 32 rows, lowest bits first.
//!
//! A vector of entries is decoded by one permutation of the four values, so a column's centre and
//! multiple cost nothing once they are in those values.

use pulp::bytemuck::cast_slice_mut;
use pulp::Simd;
#[cfg(target_arch = "x86_64")]
use {
    pulp::bytemuck::cast,
    pulp::x86::{V3, V4},
    std::any::Any,
};

pub const WORD_ROWS: usize = 32;
/// The low bit of each code.
pub const LOW_BITS: u64 = 0x5555_5555_5555_5555;

/// A column's words, and the value of each code.
pub type TwoBitColumn<'a> = (&'a [u64], [f64; 4]);

#[inline(always)]
pub fn code_at(words: &[u64], row: usize) -> usize {
    (words[row / WORD_ROWS] >> (2 * (row % WORD_ROWS))) as usize & 3
}

/// AVX2 can permute only 32-bit lanes. For each byte of four codes, these indices pick both halves of
/// each code's double.
#[cfg(target_arch = "x86_64")]
static HALVES: [[u32; 8]; 256] = {
    let mut halves = [[0; 8]; 256];
    let mut at = 0;
    while at < 256 * 8 {
        let byte = at / 8;
        let half = at % 8;
        halves[byte][half] = (2 * ((byte >> (half / 2 * 2)) & 3) + half % 2) as u32;
        at += 1;
    }
    halves
};

/// The entries in the `step`-th vector of a word. The compiler settles which branch is taken.
#[inline(always)]
fn decode<S: Simd>(simd: S, values: &[f64; 4], word: u64, step: usize) -> S::f64s {
    let first = 2 * step * S::F64_LANES;
    #[cfg(target_arch = "x86_64")]
    if let Some(V4 { avx512f, .. }) = (&simd as &dyn Any).downcast_ref() {
        let shifts = [0, 2, 4, 6, 8, 10, 12, 14].map(|shift| (first + shift) as u64);
        let codes = avx512f._mm512_srlv_epi64(cast([word; 8]), cast(shifts));
        // The permutation reads three bits, so the values are there twice.
        return cast(avx512f._mm512_permutexvar_pd(codes, cast([*values; 2])));
    } else if let Some(V3 { avx2, .. }) = (&simd as &dyn Any).downcast_ref() {
        let halves = HALVES[usize::from((word >> first) as u8)];
        return cast(avx2._mm256_permutevar8x32_ps(cast(*values), cast(halves)));
    }
    let mut out = [simd.splat_f64s(0.0)];
    for (at, lane) in cast_slice_mut::<_, f64>(&mut out).iter_mut().enumerate() {
        *lane = values[(word >> (first + 2 * at)) as usize & 3];
    }
    out[0]
}

/// The rows after the last whole word, with their entries.
#[inline(always)]
fn last_rows<'a>(
    (words, values): TwoBitColumn<'a>,
    rows: usize,
) -> impl Iterator<Item = (usize, f64)> + 'a {
    (rows - rows % WORD_ROWS..rows).map(move |row| (row, values[code_at(words, row)]))
}

kernel! {
    /// `Σᵢ column[i]·v[i]`.
    pub fn dot(simd, column: TwoBitColumn, v: &[f64]) -> f64 {
        let (words, values) = column;
        let mut sums = [simd.splat_f64s(0.0); 4];
        for (&word, v) in words.iter().zip(v.as_chunks::<WORD_ROWS>().0) {
            for (four, v) in S::as_simd_f64s(v).0.as_chunks::<4>().0.iter().enumerate() {
                for k in 0..4 {
                    sums[k] = simd.mul_add_e_f64s(decode(simd, &values, word, 4 * four + k), v[k], sums[k]);
                }
            }
        }
        let sum = simd.add_f64s(simd.add_f64s(sums[0], sums[1]), simd.add_f64s(sums[2], sums[3]));
        last_rows(column, v.len()).fold(simd.reduce_sum_f64s(sum), |sum, (row, x)| sum + x * v[row])
    }
}

/// The rows after the last whole word, padded with zeros.
#[inline(always)]
fn padded(rest: &[f64]) -> [f64; WORD_ROWS] {
    let mut out = [0.0; WORD_ROWS];
    out[..rest.len()].copy_from_slice(rest);
    out
}

kernel! {
    /// `out[c][v] = Σᵢ columns[c][i]·vectors[v][i]`.
    pub fn tile<const C: usize, const V: usize>(
        simd,
        columns: &[TwoBitColumn; C],
        vectors: &[&[f64]; V],
    ) -> [[f64; V]; C] {
        let rows = vectors[0].len();
        let mut last = [[0.0; WORD_ROWS]; V];
        let mut sums = [[simd.splat_f64s(0.0); V]; C];
        for (is_last, words) in [(false, 0..rows / WORD_ROWS), (true, rows / WORD_ROWS..rows.div_ceil(WORD_ROWS))] {
            let mut left = *columns;
            let mut right = [&[][..]; V];
            left.iter_mut().for_each(|column| column.0 = &column.0[words.clone()]);
            for ((right, last), vector) in right.iter_mut().zip(&mut last).zip(vectors) {
                let (whole, rest) = vector.as_chunks::<WORD_ROWS>();
                *right = &if is_last { *last = padded(rest); std::slice::from_ref(&*last) } else { whole }[..words.len()];
            }
            for i in 0..words.len() {
                for step in 0..WORD_ROWS / S::F64_LANES {
                    for c in 0..C {
                        let x = decode(simd, &left[c].1, left[c].0[i], step);
                        for (sum, vector) in sums[c].iter_mut().zip(&right) {
                            *sum = simd.mul_add_e_f64s(x, S::as_simd_f64s(&vector[i]).0[step], *sum);
                        }
                    }
                }
            }
        }
        let mut out = [[0.0; V]; C];
        for c in 0..C {
            for v in 0..V {
                out[c][v] = simd.reduce_sum_f64s(sums[c][v]);
            }
        }
        out
    }
}

kernel! {
    /// `out += Σ_c columns[c]`.
    pub fn add_columns<const C: usize>(simd, out: &mut [f64], columns: &[TwoBitColumn; C]) {
        let (whole, rest) = out.as_chunks_mut::<WORD_ROWS>();
        let mut last = [padded(rest)];
        for (first, part) in [(whole.len(), &mut last[..rest.len().min(1)]), (0, whole)] {
            let mut terms = *columns;
            terms.iter_mut().for_each(|column| column.0 = &column.0[first..][..part.len()]);
            for (i, out) in part.iter_mut().enumerate() {
                let mut words = [0; C];
                words.iter_mut().zip(&terms).for_each(|(word, term)| *word = term.0[i]);
                for (step, out) in S::as_mut_simd_f64s(out).0.iter_mut().enumerate() {
                    let mut total = *out;
                    for c in 0..C {
                        total = simd.add_f64s(total, decode(simd, &terms[c].1, words[c], step));
                    }
                    *out = total;
                }
            }
        }
        rest.copy_from_slice(&last[0][..rest.len()]);
    }
}

kernel! {
    /// `out += w∘column`.
    pub fn add_weighted(simd, out: &mut [f64], column: TwoBitColumn, w: &[f64]) {
        let (words, values) = column;
        let whole = out.as_chunks_mut::<WORD_ROWS>().0.iter_mut().zip(w.as_chunks::<WORD_ROWS>().0);
        for ((out, w), &word) in whole.zip(words) {
            for (step, (out, &w)) in S::as_mut_simd_f64s(out).0.iter_mut().zip(S::as_simd_f64s(w).0).enumerate() {
                *out = simd.mul_add_e_f64s(decode(simd, &values, word, step), w, *out);
            }
        }
        last_rows(column, out.len()).for_each(|(row, x)| out[row] += x * w[row]);
    }
}

kernel! {
    /// The values 2, 1 and 0 get the codes 0, 2 and 3, and any other 1. The rows after the last get 3.
    pub fn encode(_, x: &[f64], words: &mut [u64]) {
        let (whole, rest) = x.as_chunks::<WORD_ROWS>();
        let last = padded(rest);
        for (word, x) in words.iter_mut().zip(whole.iter().chain([&last])) {
            *word = 0;
            for (row, &x) in x.iter().enumerate() {
                let code = 1 + u64::from(x == 1.0) + 2 * u64::from(x == 0.0) - u64::from(x == 2.0);
                *word |= code << (2 * row);
            }
        }
    }
}

/// Adds the codes at these low `bits` of a word to the counts of the codes 0, 1 and 2.
#[inline(always)]
fn count_word(counts: &mut [usize; 4], word: u64, bits: u64) {
    let low = word & bits;
    let high = (word >> 1) & bits;
    for (count, bits) in counts.iter_mut().zip([(low | high) ^ bits, low & !high, high & !low]) {
        *count += bits.count_ones() as usize;
    }
}

kernel! {
    /// Counts how many of the `rows` have each code. `chosen` sets the low bit of each row to count.
    /// Without it all rows count, and the codes after the last row must be 3.
    pub fn counts(_, words: &[u64], chosen: Option<&[u64]>, rows: usize) -> [usize; 4] {
        let mut counts = [0; 4];
        match chosen {
            Some(chosen) => words.iter().zip(chosen).for_each(|(&word, &bits)| count_word(&mut counts, word, bits)),
            None => words.iter().for_each(|&word| count_word(&mut counts, word, LOW_BITS)),
        }
        counts[3] = rows - counts.iter().sum::<usize>();
        counts
    }
}
