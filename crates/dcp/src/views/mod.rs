//! What dcpfs generates from a package.
//!
//! A `View` is a generated file of a title: it has a size, and bytes at an offset. A `Folder` holds many. `movies` and
//! `essence` have one module for each kind, and `kinds` lists them all. `TitleViews` makes each from the title's `source`
//! when it is first asked for, and a mount serves them by their `ViewId`s without knowing which is which.
//!
//! `package` makes the map and index of a plain single-volume package, `title_json` describes a title, and
//! `folder_names` gives packages and titles their names.

mod essence;
mod folder;
pub mod folder_names;
mod kinds;
mod movies;
mod package;
mod source;
mod title_json;
mod title_views;
mod view;

pub use folder::{Folder, MAX_NODES, NodeId};
pub use kinds::Location;
pub use package::PackageView;
pub use source::{Preview, TitleSource};
pub use title_json::{TitleDetails, TitleJson};
pub use title_views::{Shape, TitleViews, ViewId};
pub use view::{Slice, View};
