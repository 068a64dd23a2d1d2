//! Says which inode is what, for one library. A tree never changes, and does no I/O.
//!
//! A library may have a million assets, and its titles may show them many times over. So the `table` holds only ranges
//! of inode numbers, each with what it stands for. A package's folder is laid out as `contents` only when it is looked
//! into, from the same `PackageView` that `join` writes. `builder` makes the table, with `numbers` that stay the same
//! from one tree to the next. `kdm_files` adds the KDMs, and under `--check`, `checked_folders` adds what has been `checked`.

mod builder;
mod checked;
mod checked_folders;
mod contents;
mod contents_cache;
mod kdm_files;
mod numbers;
mod table;

pub use builder::Continuity;
pub use checked::{Checked, ScreenShare};
pub use numbers::Inode;
pub use table::{
    BY_SCREEN, BY_TITLE, BY_UUID, ESSENCE, KDMS, Kind, Layout, MOVIES, Node, READY, STATUS_PATH, Tree,
};
