//! Products with 2-bit codes in single precision, which decodes twice the rows at once.
//!
//! Vectors are padded with zeros to a multiple of `PADDING`, which is half a word.

use super::two_bit::WORD_ROWS;
use super::PADDING;
use pulp::bytemuck::{cast_slice, cast_slice_mut};
use pulp::Simd;
#[cfg(target_arch = "x86_64")]
use {
    pulp::bytemuck::cast,
    pulp::x86::{V3, V4},
    std::any::Any,
};

const _: () = assert!(2 * PADDING == WORD_ROWS && cfg!(target_endian = "little"));

/// A column's words, and the value of each code.
pub type Coded<'a> = (&'a [u64], [f32; 4]);

/// The entries in the `step`-th vector of half a word.
#[inline(always)]
fn decode<S: Simd>(simd: S, values: &[f32; 4], half: u32, step: usize) -> S::f32s {
    let shift = |lane: usize| 2 * (step * S::F32_LANES + lane) as u32;
    // Each permutation reads two bits, within groups of four lanes.
    #[cfg(target_arch = "x86_64")]
    if let Some(V4 { avx512f, .. }) = (&simd as &dyn Any).downcast_ref() {
        let shifts = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15].map(shift);
        let codes = avx512f._mm512_srlv_epi32(cast([half; 16]), cast(shifts));
        return cast(avx512f._mm512_permutevar_ps(cast([*values; 4]), codes));
    } else if let Some(V3 { avx, avx2, .. }) = (&simd as &dyn Any).downcast_ref() {
        let codes =
            avx2._mm256_srlv_epi32(cast([half; 8]), cast([0, 1, 2, 3, 4, 5, 6, 7].map(shift)));
        return cast(avx._mm256_permutevar_ps(cast([*values; 2]), codes));
    }
    let mut out = [simd.splat_f32s(0.0)];
    for (lane, out) in cast_slice_mut::<_, f32>(&mut out).iter_mut().enumerate() {
        *out = values[(half >> shift(lane)) as usize & 3];
    }
    out[0]
}

kernel! {
    /// `out[c][v] = Σᵢ columns[c][i]·vectors[v][i]`.
    pub fn tile<const C: usize, const V: usize>(
        simd,
        columns: &[Coded; C],
        vectors: &[&[f32]; V],
    ) -> [[f32; V]; C] {
        let count = vectors[0].len() / PADDING;
        let mut left = [&[][..]; C];
        let mut right = [&[][..]; V];
        (0..C).for_each(|c| left[c] = &cast_slice::<_, u32>(columns[c].0)[..count]);
        (0..V).for_each(|v| right[v] = &vectors[v].as_chunks::<PADDING>().0[..count]);
        let mut sums = [[simd.splat_f32s(0.0); V]; C];
        for i in 0..count {
            for step in 0..PADDING / S::F32_LANES {
                for c in 0..C {
                    let x = decode(simd, &columns[c].1, left[c][i], step);
                    for (sum, vector) in sums[c].iter_mut().zip(&right) {
                        *sum = simd.mul_add_e_f32s(x, S::as_simd_f32s(&vector[i]).0[step], *sum);
                    }
                }
            }
        }
        let mut out = [[0.0; V]; C];
        for c in 0..C {
            for v in 0..V {
                out[c][v] = simd.reduce_sum_f32s(sums[c][v]);
            }
        }
        out
    }
}

kernel! {
    /// `out += Σ_c columns[c]`.
    fn add_columns<const C: usize>(simd, out: &mut [f32], columns: &[Coded; C]) {
        let out = out.as_chunks_mut::<PADDING>().0;
        let mut halves = [&[][..]; C];
        (0..C).for_each(|c| halves[c] = &cast_slice::<_, u32>(columns[c].0)[..out.len()]);
        for (i, out) in out.iter_mut().enumerate() {
            for (step, out) in S::as_mut_simd_f32s(out).0.iter_mut().enumerate() {
                let mut total = *out;
                for c in 0..C {
                    total = simd.add_f32s(total, decode(simd, &columns[c].1, halves[c][i], step));
                }
                *out = total;
            }
        }
    }
}

/// `out += Σ_c columns[c]`, for any number of columns.
pub fn combine(out: &mut [f64], columns: &[super::two_bit::TwoBitColumn]) {
    let scale =
        columns.iter().flat_map(|column| column.1).fold(1e-300, |most, x| x.abs().max(most));
    // Subnormal numbers are slow, and these are far below the sum's own error.
    let per_scale = 1.0 / scale;
    let single = |x: f64| if (x * per_scale).abs() < 1e-20 { 0.0 } else { (x * per_scale) as f32 };
    let columns: Vec<Coded> =
        columns.iter().map(|&(words, values)| (words, values.map(single))).collect();
    let mut sums = vec![0.0; out.len().next_multiple_of(PADDING)];
    let (sixes, rest) = columns.as_chunks::<6>();
    sixes.iter().for_each(|six| add_columns(&mut sums, six));
    rest.iter().for_each(|&one| add_columns(&mut sums, &[one]));
    out.iter_mut().zip(sums).for_each(|(out, sum)| *out += scale * f64::from(sum));
}
