//! Several sets seen together.
//!
//! The `shelf` has all their assets by Id. `supply` finds the assets that each `title` plays, and what it lacks. For a
//! version file, `cover` chooses the fewest packages that have the rest.

mod cover;
mod shelf;
mod supply;
mod title;

pub use shelf::{Library, UuidEntry};
pub use title::{AssetRef, Cause, Lack, PackageRef, State, Supply, Title};
