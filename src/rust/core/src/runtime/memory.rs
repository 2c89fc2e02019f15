//! Turns running out of memory into an error.
//!
//! Large allocations are fallible, but Rust aborts when an ordinary one fails. So each call
//! sets aside address space that it never touches. A failing allocation gives that up and
//! tries again, and the next `Runtime::check` ends the call.

use crate::{Error, Result};
use std::alloc::{GlobalAlloc, Layout, System};
use std::ptr::null_mut;
use std::sync::atomic::{AtomicPtr, AtomicUsize, Ordering::SeqCst};

/// The vectors that one iteration makes, and room for its smaller matrices.
const SPARE_VECTORS: usize = 20;
const LEAST_SPARE_BYTES: usize = 64 << 20;
/// glibc caches blocks up to this size for each thread, but only `malloc` looks there.
const CACHED_BYTES: usize = 1024;

static SPARE: AtomicPtr<u8> = AtomicPtr::new(null_mut());
static SPARE_BYTES: AtomicUsize = AtomicUsize::new(0);
/// The size of the allocation that failed, or 0.
static SHORTFALL: AtomicUsize = AtomicUsize::new(0);

/// Install as the `#[global_allocator]`.
pub struct Allocator;

/// Holds the spare space until it is dropped.
pub struct Reserve;

impl Reserve {
    /// For a call whose longest vectors have this length.
    pub fn for_vectors(len: usize) -> Result<Self> {
        release();
        let bytes = len.saturating_mul(8 * SPARE_VECTORS).saturating_add(LEAST_SPARE_BYTES);
        let layout = Layout::from_size_align(bytes, 1).map_err(|_| Error::OutOfMemory(bytes))?;
        // SAFETY: the layout's size is not 0.
        let spare = unsafe { System.alloc(layout) };
        SPARE_BYTES.store(bytes, SeqCst);
        SPARE.store(spare, SeqCst);
        (!spare.is_null()).then_some(Self).ok_or(Error::OutOfMemory(bytes))
    }
}

impl Drop for Reserve {
    fn drop(&mut self) {
        release();
        SHORTFALL.store(0, SeqCst);
    }
}

fn release() {
    let spare = SPARE.swap(null_mut(), SeqCst);
    if !spare.is_null() {
        // SAFETY: the swap gave this thread sole ownership of a block that was allocated with
        // this layout; the size changes only while `SPARE` is null.
        unsafe {
            System.dealloc(spare, Layout::from_size_align_unchecked(SPARE_BYTES.load(SeqCst), 1))
        };
    }
}

pub(super) fn check() -> Result<()> {
    match SHORTFALL.load(SeqCst) {
        0 => Ok(()),
        bytes => Err(Error::OutOfMemory(bytes)),
    }
}

#[inline(always)]
fn with_retry(bytes: usize, allocate: impl Fn() -> *mut u8) -> *mut u8 {
    let block = allocate();
    if !block.is_null() {
        return block;
    }
    SHORTFALL.store(bytes, SeqCst);
    release();
    allocate()
}

// SAFETY: every call goes to `System` unchanged. A failed call has no effect, so it may be repeated.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        with_retry(layout.size(), || System.alloc(layout))
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        if layout.size() > CACHED_BYTES {
            return with_retry(layout.size(), || System.alloc_zeroed(layout));
        }
        let block = self.alloc(layout);
        if !block.is_null() {
            block.write_bytes(0, layout.size());
        }
        block
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, bytes: usize) -> *mut u8 {
        if bytes > CACHED_BYTES {
            return with_retry(bytes, || System.realloc(block, layout, bytes));
        }
        let moved = self.alloc(Layout::from_size_align_unchecked(bytes, layout.align()));
        if !moved.is_null() {
            moved.copy_from_nonoverlapping(block, bytes.min(layout.size()));
            System.dealloc(block, layout);
        }
        moved
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        System.dealloc(block, layout);
    }
}
