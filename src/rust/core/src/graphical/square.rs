//! Allocates a matrix of the size of S.

use crate::{Error, Result};
use faer::Mat;

/// A matrix of zeros. Huge pages spare a large one most of its page faults, and the TLB misses
/// of writing its rows.
pub fn zeros(size: usize) -> Result<Mat<f64>> {
    let mut out = Mat::<f64>::new();
    let bytes = 8 * size * size;
    out.try_reserve(size, size).map_err(|_| Error::OutOfMemory(bytes))?;
    #[cfg(target_os = "linux")]
    {
        const HUGE_PAGE: usize = 2 << 20;
        const MADV_HUGEPAGE: i32 = 14;
        extern "C" {
            fn madvise(address: *mut std::ffi::c_void, length: usize, advice: i32) -> i32;
        }
        if bytes >= 16 * HUGE_PAGE {
            let first = out.as_ptr_mut().map_addr(|at| at.next_multiple_of(HUGE_PAGE));
            // SAFETY: the range lies within the allocation, and this advice changes no contents.
            unsafe { madvise(first.cast(), (bytes / HUGE_PAGE - 1) * HUGE_PAGE, MADV_HUGEPAGE) };
        }
    }
    out.resize_with(size, size, |_, _| 0.0);
    Ok(out)
}
