//! Drops a file's pages from the kernel's page cache.

use std::fs::File;
use std::io;
use std::num::NonZeroU64;
use std::ops::Range;

use rustix::fs::Advice;

use super::system;

/// How many bytes are written back between two reports of progress. Even a slow drive takes this much in a
/// few seconds.
pub const FLUSH_STEP: u64 = 32 << 20;

/// Writes the file's dirty pages to the drive, and then drops all its pages. A file that was just copied may
/// be in memory alone, and only pages that are on the drive can be dropped.
pub fn flush_and_drop(file: &File, size: u64, on_progress: impl Fn()) -> io::Result<()> {
    let step = FLUSH_STEP.max(size / 100_000);
    for start in (0..size).step_by(step as usize) {
        system::write_back(file, start, step)?;
        on_progress();
    }
    let _ = rustix::fs::fadvise(file, 0, None, Advice::DontNeed);
    Ok(())
}

/// Asks the kernel to drop the clean pages in a range of the file. An empty range reaches to the file's end.
pub fn drop_range(file: &File, range: Range<u64>) {
    let length = NonZeroU64::new(range.end - range.start);
    let _ = rustix::fs::fadvise(file, range.start, length, Advice::DontNeed);
}
