//! Several sets seen together.
//!
//! The `assets` has all their assets by Id. `track_source` finds the assets that each `title` plays, and what it lacks. For a
//! version file, `cover` chooses the fewest packages that have the rest.

mod assets;
mod cover;
mod title;
mod track_sources;

pub use assets::{Library, UuidEntry};
pub use title::{AssetRef, Lack, LackCause, PackageRef, State, Title, TrackSource};
