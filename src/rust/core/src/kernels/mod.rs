//! Inner loops, compiled for each instruction set and chosen at run time.

use pulp::Arch;
use std::sync::OnceLock;

/// Defines `fn name(arguments)`, whose body sees `simd: S` for the best `S: Simd`.
///
/// On x86-64 the body is compiled into `name::avx512` and `name::avx2`, so that a profile names the
/// kernel. `Simd::vectorize` would give every kernel the same symbol. The features that each form
/// enables are those that pulp's token for it proves.
macro_rules! kernel {
    ($(#[$doc:meta])* $vis:vis fn $name:ident $(<$(const $size:ident: usize),+>)?
        ($simd:pat $(, $arg:ident: $ty:ty)* $(,)?) $(-> $out:ty)? $body:block) => {
        $(#[$doc])*
        $vis fn $name $(<$(const $size: usize),+>)? ($($arg: $ty),*) $(-> $out)? {
            #[inline(always)]
            fn run<S: pulp::Simd $($(, const $size: usize)+)?>($simd: S $(, $arg: $ty)*)
                $(-> $out)? $body
            #[cfg(target_arch = "x86_64")]
            #[target_feature(enable = "avx2,bmi1,bmi2,fma,lzcnt,popcnt")]
            #[target_feature(enable = "avx512f,avx512bw,avx512cd,avx512dq,avx512vl")]
            fn avx512 $(<$(const $size: usize),+>)? (token: pulp::x86::V4 $(, $arg: $ty)*) $(-> $out)? {
                run::<_ $($(, $size)+)?>(token $(, $arg)*)
            }
            #[cfg(target_arch = "x86_64")]
            #[target_feature(enable = "avx2,bmi1,bmi2,fma,lzcnt,popcnt")]
            fn avx2 $(<$(const $size: usize),+>)? (token: pulp::x86::V3 $(, $arg: $ty)*) $(-> $out)? {
                run::<_ $($(, $size)+)?>(token $(, $arg)*)
            }
            match $crate::kernels::arch() {
                // SAFETY: a `V4` exists only if the processor has every feature of `avx512`.
                #[cfg(target_arch = "x86_64")]
                pulp::Arch::V4(token) => unsafe { avx512 $(::<$($size),+>)? (token $(, $arg)*) },
                // SAFETY: a `V3` exists only if the processor has every feature of `avx2`.
                #[cfg(target_arch = "x86_64")]
                pulp::Arch::V3(token) => unsafe { avx2 $(::<$($size),+>)? (token $(, $arg)*) },
                // NEON is in the ARM64 baseline, so no feature needs to be enabled.
                #[cfg(target_arch = "aarch64")]
                pulp::Arch::Neon(token) => run::<_ $($(, $size)+)?>(token $(, $arg)*),
                _ => run::<_ $($(, $size)+)?>(pulp::Scalar::new() $(, $arg)*),
            }
        }
    };
}
pub(crate) use kernel;

pub mod dense;
pub mod elementary;
mod entry;
pub mod lanes;
pub mod outer;
pub mod quantized;
pub mod rounded;
pub mod rounded_calls;
pub mod sliced;
pub mod sparse;
pub mod tabulated;
#[cfg(test)]
pub mod tests;
pub mod two_bit;

pub use entry::PADDING;

#[cfg(test)]
thread_local!(static FORCED: std::cell::Cell<Option<Arch>> = const { std::cell::Cell::new(None) });

/// The widest instruction set, unless `STRONGNET_SIMD` is `avx2` or `none`.
#[inline]
pub(crate) fn arch() -> Arch {
    #[cfg(test)]
    if let Some(forced) = FORCED.get() {
        return forced;
    }
    static CHOSEN: OnceLock<Arch> = OnceLock::new();
    *CHOSEN.get_or_init(|| match std::env::var("STRONGNET_SIMD").as_deref() {
        Ok("none") => Arch::Scalar,
        #[cfg(target_arch = "x86_64")]
        Ok("avx2") => pulp::x86::V3::try_new().map_or(Arch::Scalar, Arch::V3),
        _ => Arch::new(),
    })
}

/// Hints that `data` is to be read soon. The second-level cache takes more requests at once.
#[inline(always)]
pub fn prefetch<T>(data: &[T]) {
    prefetch_lines::<SECOND_LEVEL, T>(data, size_of_val(data).div_ceil(64));
}

/// These are x86's codes for the cache to prefetch into.
pub const FIRST_LEVEL: i32 = 3;
const SECOND_LEVEL: i32 = 2;

/// Hints at `count` cache lines from the start of `data`, even past its end.
#[inline(always)]
pub fn prefetch_lines<const LEVEL: i32, T>(data: &[T], count: usize) {
    #[cfg(target_arch = "x86_64")]
    for line in 0..count {
        let address = data.as_ptr().cast::<i8>().wrapping_add(64 * line);
        // SAFETY: a prefetch reads nothing and cannot fault; SSE is in the x86-64 baseline.
        unsafe { std::arch::x86_64::_mm_prefetch::<LEVEL>(address) };
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = (data, count);
}
