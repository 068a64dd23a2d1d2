//! Tells the kernel which part of a buffer should get transparent huge pages.
//!
//! Huge pages make pinning a buffer for the drive, and copying it to the kernel, far cheaper.

use memmap2::{Advice, MmapMut};

pub const HUGE_PAGE: usize = 2 << 20;

/// Asks for huge pages for as many whole ones as fit in the first `length` bytes of the mapping.
pub fn request_within(memory: &MmapMut, length: usize) {
    let _ = memory.advise_range(Advice::HugePage, 0, length / HUGE_PAGE * HUGE_PAGE);
}

/// Forbids huge pages past the whole ones that fit in the first `length` bytes of the mapping, so that
/// touching a few bytes there does not take 2 MiB.
pub fn forbid_beyond(memory: &MmapMut, length: usize) {
    let start = length / HUGE_PAGE * HUGE_PAGE;
    let _ = memory.advise_range(Advice::NoHugePage, start, memory.len() - start);
}
