//! Names and views: which inode is what, for one library. It never changes, and does no I/O.
//!
//! A library may have a million assets, and its titles may show them many times over. So the `table` holds only ranges
//! of inode numbers, each with what it stands for, and a package's folder is laid out as `contents` when it is looked
//! into. What such a folder holds is a `package_view`, which `join` writes too. `builder` makes the table, with the
//! `folder_names`, and with `numbers` that stay the same from one tree to the next.

mod builder;
mod contents;
mod numbers;
mod table;

pub use builder::Continuity;
pub use numbers::Inode;
pub use table::{BY_TITLE, BY_UUID, Entry, Kind, Layout, MOVIES, Node, STATUS_PATH, Tree};
