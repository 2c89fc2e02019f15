//! Products with 16-bit codes in single precision, which is as many digits as they have.
//!
//! Vectors are padded with zeros to a multiple of `PADDING`, so no loop has a remainder.

use super::PADDING;
use pulp::bytemuck::cast_slice_mut;
use pulp::Simd;

#[inline(always)]
fn load<S: Simd>(simd: S, codes: &[i16], step: usize) -> S::f32s {
    let mut out = [simd.splat_f32s(0.0)];
    let lanes: &mut [f32] = cast_slice_mut(&mut out);
    let codes = &codes[step * S::F32_LANES..][..S::F32_LANES];
    lanes.iter_mut().zip(codes).for_each(|(lane, &code)| *lane = code.into());
    out[0]
}

/// A vector as `scale·values`, with the values at most 1 so that none overflows.
pub struct Singles {
    pub values: Vec<f32>,
    pub scale: f64,
}

kernel! {
    pub fn to_singles(_, v: &[f64]) -> Singles {
        let scale = super::dense::largest_deviation(v, 0.0).max(1e-300);
        let mut values = vec![0.0; v.len().next_multiple_of(PADDING)];
        let per_scale = 1.0 / scale;
        for (value, v) in values.iter_mut().zip(v) {
            // Subnormal numbers are slow, and these are far below the codes' own error.
            *value = if (v * per_scale).abs() < 1e-20 { 0.0 } else { (v * per_scale) as f32 };
        }
        Singles { values, scale }
    }
}

kernel! {
    /// `out[c][v] = Σᵢ columns[c][i]·vectors[v][i]`.
    pub fn tile<const C: usize, const V: usize>(
        simd,
        columns: &[&[i16]; C],
        vectors: &[&[f32]; V],
    ) -> [[f32; V]; C] {
        let steps = vectors[0].len() / S::F32_LANES;
        let mut right = [&[][..]; V];
        for v in 0..V {
            right[v] = &S::as_simd_f32s(vectors[v]).0[..steps];
        }
        // Half the columns are taken at a time if the sums would not stay in registers.
        let is_halved = C * V >= S::REGISTER_COUNT && C.is_multiple_of(2);
        let mut out = [[0.0; V]; C];
        let width = if is_halved { C / 2 } else { C };
        for (columns, out) in columns.chunks_exact(width).zip(out.chunks_exact_mut(width)) {
            let mut left = [&[][..]; C];
            (0..width).for_each(|c| left[c] = &columns[c][..steps * S::F32_LANES]);
            let mut sums = [[simd.splat_f32s(0.0); V]; C];
            for i in 0..steps {
                for c in 0..width {
                    let x = load(simd, left[c], i);
                    for (sum, vector) in sums[c].iter_mut().zip(&right) {
                        *sum = simd.mul_add_e_f32s(x, vector[i], *sum);
                    }
                }
            }
            for c in 0..width {
                for v in 0..V {
                    out[c][v] = simd.reduce_sum_f32s(sums[c][v]);
                }
            }
        }
        out
    }
}

kernel! {
    /// `out += Σ_c multiples[c]·columns[c]`.
    pub fn add_columns<const C: usize>(simd, out: &mut [f32], columns: &[&[i16]; C], multiples: &[f32; C]) {
        let out = S::as_mut_simd_f32s(out).0;
        let mut terms = [(&[][..], simd.splat_f32s(0.0)); C];
        for c in 0..C {
            terms[c] = (&columns[c][..out.len() * S::F32_LANES], simd.splat_f32s(multiples[c]));
        }
        for (i, out) in out.iter_mut().enumerate() {
            let mut total = *out;
            for &(codes, multiple) in &terms {
                total = simd.mul_add_e_f32s(load(simd, codes, i), multiple, total);
            }
            *out = total;
        }
    }
}

/// `out += Σ_c multiples[c]·columns[c]`, for any number of columns.
pub fn combine(out: &mut [f64], columns: &[&[i16]], multiples: &[f64]) {
    let Singles { values, scale } = to_singles(multiples);
    let mut sums = vec![0.0; out.len().next_multiple_of(PADDING)];
    let (eights, rest) = columns.as_chunks::<8>();
    for (columns, multiples) in eights.iter().zip(values.as_chunks::<8>().0) {
        add_columns(&mut sums, columns, multiples);
    }
    for (&column, &multiple) in rest.iter().zip(&values[8 * eights.len()..]) {
        add_columns(&mut sums, &[column], &[multiple]);
    }
    out.iter_mut().zip(sums).for_each(|(out, sum)| *out += scale * f64::from(sum));
}
