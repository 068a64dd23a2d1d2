//! A file that is put together from assets as it is read. The reader caches it and reads it ahead as it does an asset.

use std::io;

use crate::storage::Priority;

/// A file, such as a movie, whose bytes at any offset are made on demand.
pub trait GeneratedFile: Send + Sync {
    fn size(&self) -> u64;

    /// Returns whether the file is best read in order, one read at a time.
    fn wants_order(&self) -> bool;

    /// Fills `buffer` with the file's bytes from `offset`. The range lies within the file, and the call has a thread
    /// of its own, so it may wait for drives.
    fn fill(&self, buffer: &mut [u8], offset: u64, priority: Priority) -> io::Result<()>;
}
