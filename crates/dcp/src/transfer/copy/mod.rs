//! The everyday ingest: each package into a folder of its own on a drive, with its KDMs.
//!
//! Each `job` is one join, into the place that `folders` chooses by what the drive holds. Its `keys` follow.

mod folders;
mod job;
mod keys;

pub use folders::Occupied;
pub use job::{CopyJob, plan};
pub use keys::copy_key;
