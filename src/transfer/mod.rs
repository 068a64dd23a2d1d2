//! The commands that read whole assets from start to end: verify, split and join.

mod hashes;
mod pump;
pub mod verify;

/// Hears how the work goes, from any thread.
pub trait Progress: Sync {
    fn begin(&self, total_bytes: u64);
    fn advance(&self, bytes: u64);
}
