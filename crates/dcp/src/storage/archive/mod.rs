//! Presents a zip or tar as a directory, with its members as stored files. Nothing is unpacked.
//!
//! `part_finder` finds the files (`parts`) of each archive of a delivery, and `container` reads each
//! archive's list of members. `folder` shows the members of all of them as one tree. An open `member` reads
//! its bytes from the parts.
//!
//! A deflated member can be inflated only from its start, or from a saved state of the inflater. Its
//! `deflated_reader` keeps three kinds: a `cursor` is a live inflater where a read has just ended,
//! checkpoints lie megabytes apart and are kept between mounts in the `cache`, and `snapshots` in memory make
//! small reads between checkpoints cheap.

mod cache;
mod container;
mod cursor;
mod deflated_reader;
mod deflated_readers;
mod folder;
mod member;
mod part_finder;
mod parts;
mod snapshots;
#[cfg(test)]
mod tests;

pub(super) use deflated_readers::DeflatedReaders;
pub(super) use folder::open;
pub use part_finder::{ArchiveFault, FaultKind};
