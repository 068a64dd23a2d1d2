//! How a check or a copy tells its caller how far it has come.

/// Receives reports of how far a check or a copy has come. They may come from any thread.
///
/// Every method does nothing by default. Pass `&()` to an operation if you want no reports.
#[allow(unused_variables)]
pub trait Progress: Sync {
    /// A stage of the work starts, which will read this many bytes. The count of bytes starts again from 0.
    fn begin(&self, stage: Stage, total_bytes: u64) {}
    /// This many more bytes are done.
    fn advance(&self, bytes: u64) {}
    /// The stage's total has grown by this many bytes, as when a second copy of a file must be tried.
    fn extend(&self, bytes: u64) {}
}

impl Progress for () {}

/// What an operation is doing with the bytes that it reads.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// Hashing files that are there already.
    Hashing,
    /// Writing files, and hashing them on the way.
    Writing,
    /// Reading from the destination what has been written to it.
    ReadingBack,
}
