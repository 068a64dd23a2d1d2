//! The everyday ingest: each package into a folder of its own on a drive, with its KDMs.
//!
//! Each `consignment` is one join, into the place that `folders` chooses by what the drive holds. Its `keys` follow.

mod consignment;
mod folders;
mod keys;

pub use consignment::{Consignment, plan};
pub use keys::copy_key;
