//! Sees several volume sets together.
//!
//! `assets` indexes all their assets by Id. `track_sources` finds the assets that each `title` plays, and those that
//! it lacks. For a version file, `cover` chooses the fewest other packages that have the remaining tracks.

mod assets;
mod cover;
mod title;
mod track_sources;

pub use assets::{Library, UuidEntry};
pub use title::{AssetRef, Lack, LackCause, PackageRef, Title, TrackSource};
