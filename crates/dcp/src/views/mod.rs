//! What dcpfs generates from a package.
//!
//! A `View` is a generated file of a title: it has a size, and bytes at an offset. `title` has one file for each kind of
//! view, and the list of them all. `TitleViews` makes every view of one title, and a mount serves them by their
//! `ViewId`s without knowing which is which.
//!
//! `package` makes the map and index of a plain single-volume package, and `folder_names` gives packages and titles
//! their names.

pub mod folder_names;
mod package;
mod title;
mod title_views;
mod view;

pub use package::PackageView;
pub use title_views::{TitleViews, ViewId};
pub use view::View;
