//! Small blocks of memory that a thread keeps for its next allocations.
//!
//! A path makes thousands of short vectors, and the system's allocator is slow to find room for them
//! among the fragments that R leaves. A block of a *class* has a size that is a power of 2.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::ptr::null_mut;

const CLASSES: usize = 16;
const ALIGNMENT: usize = 16;
/// The blocks that are kept of each class, which come to 2 MB at most.
const MOST_KEPT: usize = 32;

thread_local! {
    /// For each class, the first free block, which holds the address of the next, and the room left.
    static LISTS: [Cell<(*mut u8, usize)>; CLASSES] = const { [const { Cell::new((null_mut(), 0)) }; CLASSES] };
}

/// What the system is asked for in place of `layout`, and the class if it has one.
#[inline]
pub fn rounded(layout: Layout) -> (Layout, Option<usize>) {
    let size = layout.size().max(ALIGNMENT).next_power_of_two();
    match Layout::from_size_align(size, ALIGNMENT) {
        Ok(block) if size < 1 << CLASSES && layout.align() <= ALIGNMENT => {
            (block, Some(size.ilog2() as usize))
        }
        _ => (layout, None),
    }
}

#[inline]
pub fn take(class: usize) -> Option<*mut u8> {
    LISTS.with(|lists| {
        let (block, room) = Some(lists[class].get()).filter(|list| !list.0.is_null())?;
        // SAFETY: `keep` wrote an address there, and nothing else has had the block since.
        lists[class].set((unsafe { block.cast::<*mut u8>().read() }, room + 1));
        Some(block)
    })
}

/// False if there is no room for it.
///
/// # Safety
/// The block must be the system's, of this class, and no longer in use.
#[inline]
pub unsafe fn keep(class: usize, block: *mut u8) -> bool {
    LISTS.with(|lists| {
        let (next, room) = lists[class].get();
        if room > 0 {
            // SAFETY: the block is unused, and is large and aligned enough for an address.
            unsafe { block.cast::<*mut u8>().write(next) };
            lists[class].set((block, room - 1));
        }
        room > 0
    })
}

/// This thread keeps blocks until it is dropped.
pub struct FreeLists(());

impl FreeLists {
    pub fn open() -> Self {
        LISTS.with(|lists| lists.iter().for_each(|list| list.set((list.get().0, MOST_KEPT))));
        Self(())
    }
}

impl Drop for FreeLists {
    fn drop(&mut self) {
        for class in 0..CLASSES {
            while let Some(block) = take(class) {
                // SAFETY: `keep` was given it as a block of the system's with this layout.
                unsafe {
                    System.dealloc(block, Layout::from_size_align_unchecked(1 << class, ALIGNMENT))
                };
            }
            LISTS.with(|lists| lists[class].set((null_mut(), 0)));
        }
    }
}
