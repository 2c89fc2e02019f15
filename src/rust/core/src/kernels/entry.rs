//! What a dense column is stored in: doubles, or 16-bit codes that are centred already.

use pulp::bytemuck::cast_slice_mut;
use pulp::Simd;

/// The spare codes after a column, so that its last vector can be read whole.
pub const PADDING: usize = 16;

pub trait DenseEntry: Copy + Into<f64> {
    /// Loads the first SIMD vector of `x − centre`.
    fn load<S: Simd>(simd: S, x: &[Self], centre: S::f64s) -> S::f64s;

    /// As `load`, where only `count` lanes matter. The other lanes get some finite value.
    fn load_last<S: Simd>(simd: S, x: &[Self], count: usize, centre: S::f64s) -> S::f64s;

    /// Loads the first four SIMD vectors.
    #[inline(always)]
    fn load_four<S: Simd>(simd: S, x: &[Self], centre: S::f64s) -> [S::f64s; 4] {
        let mut out = [centre; 4];
        for (k, out) in out.iter_mut().enumerate() {
            *out = Self::load(simd, &x[k * S::F64_LANES..], centre);
        }
        out
    }
}

impl DenseEntry for f64 {
    #[inline(always)]
    fn load<S: Simd>(simd: S, x: &[f64], centre: S::f64s) -> S::f64s {
        simd.sub_f64s(S::as_simd_f64s(&x[..S::F64_LANES]).0[0], centre)
    }

    #[inline(always)]
    fn load_last<S: Simd>(simd: S, x: &[f64], count: usize, centre: S::f64s) -> S::f64s {
        simd.sub_f64s(simd.partial_load_f64s(&x[..count]), centre)
    }
}

impl DenseEntry for i16 {
    #[inline(always)]
    fn load<S: Simd>(simd: S, x: &[i16], _: S::f64s) -> S::f64s {
        let mut out = [simd.splat_f64s(0.0)];
        let lanes: &mut [f64] = cast_slice_mut(&mut out);
        lanes.iter_mut().zip(&x[..S::F64_LANES]).for_each(|(lane, &code)| *lane = code.into());
        out[0]
    }

    #[inline(always)]
    fn load_last<S: Simd>(simd: S, x: &[i16], _: usize, centre: S::f64s) -> S::f64s {
        Self::load(simd, x, centre)
    }

    /// With NEON's two lanes, the compiler would convert the codes of `load` one at a time.
    #[cfg(target_arch = "aarch64")]
    #[inline(always)]
    fn load_four<S: Simd>(simd: S, x: &[i16], centre: S::f64s) -> [S::f64s; 4] {
        use pulp::bytemuck::cast;
        use std::arch::aarch64::*;
        if S::F64_LANES != 2 {
            return std::array::from_fn(|k| Self::load(simd, &x[k * S::F64_LANES..], centre));
        }
        let codes = cast::<[i16; 8], int16x8_t>(x[..8].try_into().expect("eight codes"));
        // SAFETY: these act on registers alone, and NEON is in the ARM64 baseline.
        let wide = unsafe {
            let low = vmovl_s16(vget_low_s16(codes));
            let high = vmovl_high_s16(codes);
            [
                vcvtq_f64_s64(vmovl_s32(vget_low_s32(low))),
                vcvtq_f64_s64(vmovl_high_s32(low)),
                vcvtq_f64_s64(vmovl_s32(vget_low_s32(high))),
                vcvtq_f64_s64(vmovl_high_s32(high)),
            ]
        };
        cast(wide)
    }
}
