//! `exp`, `ln` and `ln(1 + t)` without branches or calls, so that loops over them vectorize.

use pulp::Simd;

const LN_2_HIGH: f64 = 6.931_471_803_691_238e-1;
const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;
/// Adding 1.5·2⁵² rounds to an integer and leaves it in the low bits.
pub(super) const ROUNDER: f64 = 6_755_399_441_055_744.0;

/// 1/k! for k = 0..14.
const EXP_SERIES: [f64; 14] = {
    let mut terms = [1.0; 14];
    let mut k = 1;
    while k < 14 {
        terms[k] = terms[k - 1] / k as f64;
        k += 1;
    }
    terms
};

/// 2/(2k + 1) for k = 0..12.
const ATANH_SERIES: [f64; 12] = {
    let mut terms = [0.0; 12];
    let mut k = 0;
    while k < 12 {
        terms[k] = 2.0 / (2 * k + 1) as f64;
        k += 1;
    }
    terms
};

/// `a·b + c`. Every instruction set with vectors can fuse that, and without one it would be a call.
#[inline(always)]
fn mul_add<S: Simd>(_: S, a: f64, b: f64, c: f64) -> f64 {
    if S::F64_LANES > 1 {
        a.mul_add(b, c)
    } else {
        a * b + c
    }
}

/// Horner's rule on the even and odd terms apart, which halves the chain of latencies.
#[inline(always)]
fn polynomial<const N: usize>(simd: impl Simd, terms: &[f64; N], x: f64) -> f64 {
    let square = x * x;
    let (mut even, mut odd) = (terms[N - 2], terms[N - 1]);
    for k in (0..N / 2 - 1).rev() {
        even = mul_add(simd, even, square, terms[2 * k]);
        odd = mul_add(simd, odd, square, terms[2 * k + 1]);
    }
    mul_add(simd, odd, x, even)
}

/// `eˣ` to a few ulps, with `x` held to ±700 so that the result is positive and finite.
#[inline(always)]
pub fn exp(simd: impl Simd, x: f64) -> f64 {
    let x = x.clamp(-700.0, 700.0);
    let shifted = mul_add(simd, x, std::f64::consts::LOG2_E, ROUNDER);
    let k = shifted - ROUNDER;
    let power_of_two = f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52);
    let rest = mul_add(simd, k, -LN_2_LOW, mul_add(simd, k, -LN_2_HIGH, x));
    polynomial(simd, &EXP_SERIES, rest) * power_of_two
}

/// `ln(1 + t)` for `t` in [0, 1], as 2·atanh(s) with |s| ≤ 0.2.
#[inline(always)]
pub fn ln_1p_unit(simd: impl Simd, t: f64) -> f64 {
    let (top, bottom, base) = match t > 0.5 {
        true => (t - 1.0, t + 3.0, std::f64::consts::LN_2),
        false => (t, t + 2.0, 0.0),
    };
    let s = top / bottom;
    mul_add(simd, s, polynomial(simd, &ATANH_SERIES, s * s), base)
}

/// `ln(x)` for a normal, finite `x`, with an absolute error of a few ulps of the larger of the
/// result and 1. It is NaN unless `x` is positive.
#[inline(always)]
pub fn ln(simd: impl Simd, x: f64) -> f64 {
    const FRACTION: u64 = (1 << 52) - 1;
    let exponent = f64::from_bits(ROUNDER.to_bits() + (x.to_bits() >> 52)) - (ROUNDER + 1023.0);
    let mantissa = f64::from_bits(x.to_bits() & FRACTION | 1f64.to_bits());
    let log = exponent * std::f64::consts::LN_2 + ln_1p_unit(simd, mantissa - 1.0);
    if x > 0.0 {
        log
    } else {
        f64::NAN
    }
}
