//! Rounding columns to 8 or 16 bits, and the exact products of bytes with a 16-bit vector.

use super::elementary::ROUNDER;
use super::{arch, prefetch};
#[cfg(target_arch = "x86_64")]
use pulp::{bytemuck::cast, Arch};

/// Products read this many entries at a time. The vector is padded with zeros to a
/// multiple of it, and the codes are followed by this many spare bytes.
pub const STRIDE: usize = 32;
/// 127·32767·512 < 2³¹, so a block's sum fits an `i32`.
const BLOCK: usize = 512;

kernel! {
    /// Writes `round(v)` for `v = (x − centre)·per_step`, which must lie within ±127.
    /// Returns `(‖v‖², ‖v − round(v)‖²)`.
    pub fn round_to_bytes(simd, x: &[f64], centre: f64, per_step: f64, out: &mut [i8]) -> (f64, f64) {
        for (code, x) in out.iter_mut().zip(x) {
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

kernel! {
    /// Writes `round(x·per_step)`, which must lie within ±32767.
    pub fn round_to_words(_, x: &[f64], per_step: f64, out: &mut [i16]) {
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

/// `out[c] = Σᵢ codes[i, columns[c]]·vector[i]`, exactly.
pub fn products(selection: Selection, vector: &[i16], out: &mut [f64]) {
    match arch() {
        #[cfg(target_arch = "x86_64")]
        Arch::V4(simd) => simd.vectorize(
            #[inline(always)]
            || each_column(selection, vector, out, simd),
        ),
        #[cfg(target_arch = "x86_64")]
        Arch::V3(simd) => simd.vectorize(
            #[inline(always)]
            || each_column(selection, vector, out, simd),
        ),
        _ => each_column(selection, vector, out, Portable),
    }
}

#[inline(always)]
fn each_column(selection: Selection, vector: &[i16], out: &mut [f64], simd: impl BlockProduct) {
    let column = |j: u32| &selection.codes[j as usize * selection.rows..][..vector.len()];
    let ahead = (6000 / vector.len()).clamp(1, 32);
    for (c, (&j, out)) in selection.columns.iter().zip(out).enumerate() {
        if let Some(&later) = selection.columns.get(c + ahead) {
            prefetch(&column(later)[..vector.len().min(2 * BLOCK)]);
        }
        let mut total = 0i64;
        for (codes, vector) in column(j).chunks(BLOCK).zip(vector.chunks(BLOCK)) {
            total += i64::from(simd.block_product(codes, vector));
        }
        *out = total as f64;
    }
}

trait BlockProduct: Copy {
    fn block_product(self, codes: &[i8], vector: &[i16]) -> i32;
}

#[derive(Clone, Copy)]
struct Portable;

impl BlockProduct for Portable {
    #[inline(always)]
    fn block_product(self, codes: &[i8], vector: &[i16]) -> i32 {
        let terms = codes.iter().zip(vector);
        terms.map(|(&q, &v)| i32::from(q) * i32::from(v)).sum()
    }
}

#[cfg(target_arch = "x86_64")]
impl BlockProduct for pulp::x86::V4 {
    #[inline(always)]
    fn block_product(self, codes: &[i8], vector: &[i16]) -> i32 {
        let mut sums = self.avx512f._mm512_setzero_si512();
        for (&q, &v) in codes.as_chunks::<32>().0.iter().zip(vector.as_chunks::<32>().0) {
            let wide = self.avx512bw._mm512_cvtepi8_epi16(cast(q));
            let pairs = self.avx512bw._mm512_madd_epi16(wide, cast(v));
            sums = self.avx512f._mm512_add_epi32(sums, pairs);
        }
        self.avx512f._mm512_reduce_add_epi32(sums)
    }
}

#[cfg(target_arch = "x86_64")]
impl BlockProduct for pulp::x86::V3 {
    #[inline(always)]
    fn block_product(self, codes: &[i8], vector: &[i16]) -> i32 {
        let mut sums = self.avx._mm256_setzero_si256();
        for (&q, &v) in codes.as_chunks::<16>().0.iter().zip(vector.as_chunks::<16>().0) {
            let wide = self.avx2._mm256_cvtepi8_epi16(cast(q));
            sums = self.avx2._mm256_add_epi32(sums, self.avx2._mm256_madd_epi16(wide, cast(v)));
        }
        cast::<_, [i32; 8]>(sums).iter().sum()
    }
}
