//! The commands that read whole assets from start to end: verify, split and join.

mod destination;
mod hashes;
pub mod join;
mod journal;
mod pump;
mod sink;
mod space;
pub mod split;
pub mod verify;

/// Hears how the work goes, from any thread.
pub trait Progress: Sync {
    fn begin(&self, total_bytes: u64);
    fn advance(&self, bytes: u64);
}
