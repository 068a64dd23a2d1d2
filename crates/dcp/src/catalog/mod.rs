//! Decides what the sources hold: volumes into sets, assets into extents, compositions into titles, with findings.
//! It reads through `storage` alone, and only documents and a few headers.
//!
//! `scan` is the way through. Its `search` takes a `survey` of each folder, reads each `map_file`, and notes the `strays` that no
//! map names. `group` puts equal maps together, `volumes` tells which volume or copy each is, and `resolve` makes a
//! `VolumeSet` of `Asset`s from them. A `Library` sees several sets together, and works out what each title plays.

mod asset;
mod content;
mod documents;
pub mod folder_contents;
pub mod group;
mod identity;
pub mod leftovers;
mod library;
mod map_file;
pub mod names;
mod partial_join;
pub mod profile;
mod resolve;
mod scan;
mod scope;
pub mod search;
pub mod strays;
mod volume_set;
mod volumes;

pub use asset::{Asset, AssetKind};
pub use content::{ChunkFile, Content, Extent};
pub use documents::{defect_findings, format_finding};
pub use identity::Identity;
pub use library::{AssetRef, Lack, LackCause, Library, PackageRef, State, Title, TrackSource, UuidEntry};
pub use map_file::{MapFile, MapLocation};
pub use partial_join::PartialJoin;
pub use scan::Catalog;
pub use scope::{Scope, SearchOptions};
pub use volume_set::{Package, Volume, VolumeSet};
pub use volumes::resolve_sets;
