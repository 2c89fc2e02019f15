//! Rounding columns to 8 or 16 bits, and the exact products of bytes with a 16-bit vector.

use super::elementary::ROUNDER;
use super::prefetch;
use pulp::Simd;
#[cfg(target_arch = "x86_64")]
use {
    pulp::{bytemuck::cast, x86::V3},
    std::any::Any,
};

/// Products read this many entries at a time. The vector is padded with zeros to a
/// multiple of it, and the codes are followed by this many spare bytes.
pub const STRIDE: usize = 32;
/// 127·32767·512 < 2³¹, so a block's sum fits an `i32`.
const BLOCK: usize = 512;

/// The codes of `round_to_bytes` for AVX2, which has no instruction that truncates a lane to a byte.
/// Returns how many it wrote.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
fn pack_bytes<S: Simd>(simd: S, x: &[f64], centre: f64, per_step: f64, out: &mut [i8]) -> usize {
    #[cfg(target_arch = "x86_64")]
    if let Some(&V3 { sse2, avx, .. }) = (&simd as &dyn Any).downcast_ref() {
        let (shift, multiple) = (cast([centre; 4]), cast([per_step; 4]));
        for (out, x) in out.as_chunks_mut::<8>().0.iter_mut().zip(x.as_chunks::<8>().0) {
            let mut halves = [sse2._mm_setzero_si128(); 2];
            for (half, &x) in halves.iter_mut().zip(x.as_chunks::<4>().0) {
                let v = avx._mm256_mul_pd(avx._mm256_sub_pd(cast(x), shift), multiple);
                *half = avx._mm256_cvtpd_epi32(v);
            }
            let words = sse2._mm_packs_epi32(halves[0], halves[1]);
            *out = cast::<_, [[i8; 8]; 2]>(sse2._mm_packs_epi16(words, words))[0];
        }
        return x.len() - x.len() % 8;
    }
    0
}

kernel! {
    /// Writes `round(v)` for `v = (x − centre)·per_step`, which must lie within ±127.
    /// Returns `(‖v‖², ‖v − round(v)‖²)`.
    pub fn round_to_bytes(simd, x: &[f64], centre: f64, per_step: f64, out: &mut [i8]) -> (f64, f64) {
        let done = pack_bytes(simd, x, centre, per_step, out);
        for (code, x) in out[done..].iter_mut().zip(&x[done..]) {
            *code = ((x - centre) * per_step + ROUNDER).to_bits() as i8;
        }
        let (head, tail) = S::as_simd_f64s(x);
        let (shift, multiple) = (simd.splat_f64s(centre), simd.splat_f64s(per_step));
        let rounder = simd.splat_f64s(ROUNDER);
        let (mut squares, mut errors) = (simd.splat_f64s(0.0), simd.splat_f64s(0.0));
        for &x in head {
            let v = simd.mul_f64s(simd.sub_f64s(x, shift), multiple);
            let error = simd.sub_f64s(v, simd.sub_f64s(simd.add_f64s(v, rounder), rounder));
            squares = simd.mul_add_e_f64s(v, v, squares);
            errors = simd.mul_add_e_f64s(error, error, errors);
        }
        let sums = (simd.reduce_sum_f64s(squares), simd.reduce_sum_f64s(errors));
        tail.iter().fold(sums, |(squares, errors), x| {
            let v = (x - centre) * per_step;
            let error = v - ((v + ROUNDER) - ROUNDER);
            (squares + v * v, errors + error * error)
        })
    }
}

/// Rounds x to 16 bits. Returns the step, for which `x ≈ step·out`.
pub fn to_words(x: &[f64], out: &mut [i16]) -> f64 {
    let step = super::dense::largest_deviation(x, 0.0).max(1e-300) / f64::from(i16::MAX);
    round_to_words(x, 1.0 / step, out);
    step
}

kernel! {
    /// Writes `round(x·per_step)`, which must lie within ±32767.
    pub(super) fn round_to_words(_, x: &[f64], per_step: f64, out: &mut [i16]) {
        for (code, x) in out.iter_mut().zip(x) {
            *code = (x * per_step + ROUNDER).to_bits() as i16;
        }
    }
}

/// The columns of a byte matrix that are to be multiplied.
#[derive(Clone, Copy)]
pub struct Selection<'a> {
    pub codes: &'a [i8],
    pub rows: usize,
    pub columns: &'a [u32],
}

kernel! {
    /// `out[c] = Σᵢ codes[i, columns[c]]·vector[i]`, exactly.
    pub fn products(_simd, selection: Selection, vector: &[i16], out: &mut [f64]) {
        #[cfg(target_arch = "x86_64")]
        if let Some(&simd) = (&_simd as &dyn Any).downcast_ref::<pulp::x86::V4>() {
            return each_column(selection, vector, out, simd);
        } else if let Some(&simd) = (&_simd as &dyn Any).downcast_ref::<V3>() {
            return each_column(selection, vector, out, simd);
        }
        each_column(selection, vector, out, Portable)
    }
}

#[inline(always)]
fn each_column(selection: Selection, vector: &[i16], out: &mut [f64], simd: impl BlockProduct) {
    let Selection { codes, rows, columns } = selection;
    let column =
        |c: usize| &codes[columns[c.min(columns.len() - 1)] as usize * rows..][..vector.len()];
    let ahead = (6000 / vector.len()).clamp(4, 32);
    // A column seldom starts a cache line, so it reaches into one more.
    let fetch = |c: usize| {
        let rest = &codes[columns[c] as usize * rows..];
        prefetch(&rest[..rest.len().min(rows.min(2 * BLOCK) + 63)]);
    };
    (0..ahead.min(columns.len())).for_each(fetch);
    for (first, out) in (0..columns.len()).step_by(4).zip(out.chunks_mut(4)) {
        (first + ahead..columns.len().min(first + ahead + 4)).for_each(fetch);
        let four = [column(first), column(first + 1), column(first + 2), column(first + 3)];
        let mut totals = [0.0; 4];
        for (start, vector) in (0..).step_by(BLOCK).zip(vector.chunks(BLOCK)) {
            let sums = simd.block_products(&four, start, vector);
            totals.iter_mut().zip(sums).for_each(|(total, sum)| *total += f64::from(sum));
        }
        match out.first_chunk_mut() {
            Some(out) => *out = totals,
            None => out.copy_from_slice(&totals[..out.len()]),
        }
    }
}

trait BlockProduct: Copy {
    /// With four columns from row `start` on. They share the work of adding across lanes.
    fn block_products(self, columns: &[&[i8]; 4], start: usize, vector: &[i16]) -> [i32; 4];
}

#[derive(Clone, Copy)]
struct Portable;

impl BlockProduct for Portable {
    #[inline(always)]
    fn block_products(self, columns: &[&[i8]; 4], start: usize, vector: &[i16]) -> [i32; 4] {
        columns.map(|codes| {
            let terms = codes[start..].iter().zip(vector);
            terms.map(|(&q, &v)| i32::from(q) * i32::from(v)).sum()
        })
    }
}

/// `count` runs of each column's codes, from row `start` on.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn runs<'c, const N: usize>(
    columns: &[&'c [i8]; 4],
    start: usize,
    count: usize,
) -> [&'c [[i8; N]]; 4] {
    let of = |c: usize| &columns[c][start..].as_chunks().0[..count];
    [of(0), of(1), of(2), of(3)]
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn add_across(simd: pulp::x86::V3, sums: [[i32; 8]; 4]) -> [i32; 4] {
    let low = simd.avx2._mm256_hadd_epi32(cast(sums[0]), cast(sums[1]));
    let high = simd.avx2._mm256_hadd_epi32(cast(sums[2]), cast(sums[3]));
    let halves: [[i32; 4]; 2] = cast(simd.avx2._mm256_hadd_epi32(low, high));
    cast(simd.sse2._mm_add_epi32(cast(halves[0]), cast(halves[1])))
}

#[cfg(target_arch = "x86_64")]
impl BlockProduct for pulp::x86::V4 {
    #[inline(always)]
    fn block_products(self, columns: &[&[i8]; 4], start: usize, vector: &[i16]) -> [i32; 4] {
        let vector = vector.as_chunks::<32>().0;
        let columns = runs::<32>(columns, start, vector.len());
        let mut sums = [self.avx512f._mm512_setzero_si512(); 4];
        for (at, &v) in vector.iter().enumerate() {
            for (sum, codes) in sums.iter_mut().zip(columns) {
                let wide = self.avx512bw._mm512_cvtepi8_epi16(cast(codes[at]));
                *sum = self
                    .avx512f
                    ._mm512_add_epi32(*sum, self.avx512bw._mm512_madd_epi16(wide, cast(v)));
            }
        }
        let mut folded = [[0; 8]; 4];
        for (folded, sum) in folded.iter_mut().zip(sums) {
            let halves: [[i32; 8]; 2] = cast(sum);
            *folded = cast(self.avx2._mm256_add_epi32(cast(halves[0]), cast(halves[1])));
        }
        add_across(*self, folded)
    }
}

#[cfg(target_arch = "x86_64")]
impl BlockProduct for pulp::x86::V3 {
    #[inline(always)]
    fn block_products(self, columns: &[&[i8]; 4], start: usize, vector: &[i16]) -> [i32; 4] {
        let vector = vector.as_chunks::<16>().0;
        let columns = runs::<16>(columns, start, vector.len());
        let mut sums = [self.avx._mm256_setzero_si256(); 4];
        for (at, &v) in vector.iter().enumerate() {
            for (sum, codes) in sums.iter_mut().zip(columns) {
                let wide = self.avx2._mm256_cvtepi8_epi16(cast(codes[at]));
                *sum = self.avx2._mm256_add_epi32(*sum, self.avx2._mm256_madd_epi16(wide, cast(v)));
            }
        }
        add_across(self, cast(sums))
    }
}
