//! A file that is put together from assets as it is read. The reader caches it and reads it ahead as it does an asset.

use std::io;

use crate::storage::Priority;

pub trait Assembly: Send + Sync {
    fn size(&self) -> u64;

    /// Whether it is best read in order, one read at a time.
    fn wants_order(&self) -> bool;

    /// The range is within it. This waits for the drives, on a thread of its own.
    fn fill(&self, buffer: &mut [u8], offset: u64, priority: Priority) -> io::Result<()>;
}
