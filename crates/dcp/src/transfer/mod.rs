//! Writes packages: `copy`, `join` and `split`.
//!
//! `join` makes one plain package of volumes, and `split` makes volumes of a package. `copy` runs a join for each
//! package, and reads the result back.
//!
//! All three write to a `destination`. There a file grows as a `sink` in a hidden work folder, and gets its name only
//! when its hash is right. The `journal` lets a run go on after a crash, and `resume` does that within a file.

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

#[cfg(test)]
mod tests;
pub mod titles;
mod work_folder;
