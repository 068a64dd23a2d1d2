//! The commands that read whole assets from start to end: `verify`, `copy`, `split` and `join`.
//!
//! Each takes stock of its sources through an `scanner`, and `reader`s bytes from `read` through the `hashes`. An
//! `inspection` finds what a hash can't. Where one of several `copies` is wrong, it looks for the right one. `split` and
//! `join` write to a `destination`, whose `files` grow as `sink`s in a work folder and whose `journal` lets a run go on
//! after a crash, and `resume` within a file. `copy` is a join for each package, with a `read_back`.

pub mod copy;
mod destination;
mod files;
pub mod join;
mod journal;
mod read_back;
mod resume;
mod sink;
mod source_asset;
mod source_folders;
mod space;
pub mod split;

pub use destination::has_map;
pub use source_folders::SourceFolders;

pub use crate::read::hashing_reader::Progress;
pub use crate::scanner::{Scan, Scanner};

#[cfg(test)]
mod tests;
