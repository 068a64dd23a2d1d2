//! Works out what the sources hold: volumes into sets, assets into extents, and compositions into titles.
//!
//! The catalog reads only through `storage`, and only documents and a few headers. Whatever it finds wrong becomes a
//! finding. [`Catalog::scan`] runs these steps:
//!
//! 1. `search` walks the folders and archives. `folder_contents` lists each folder, `map_file` reads each asset map,
//!    and `strays` notes what looks like part of a package and is in no map. `kdms` reads those that are KDMs.
//! 2. `group` puts equal maps together, and `volumes` tells which volume, or which copy of one, each folder is.
//! 3. `resolve` finds every asset's files, and makes a [`VolumeSet`] of [`Asset`]s.
//!
//! A [`Library`] then sees several sets together, and works out which assets each title plays.

mod asset;
mod content;
mod documents;
pub mod folder_contents;
pub mod group;
mod identity;
pub mod kdms;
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
mod title_keys;
mod volume_set;
mod volumes;

pub use asset::{Asset, AssetKind};
pub use content::{ChunkFile, Content, Extent};
pub use documents::{defect_findings, format_finding};
pub use identity::Identity;
pub use kdms::KdmFile;
pub use library::{AssetRef, Lack, LackCause, Library, PackageRef, Title, TrackSource, UuidEntry};
pub use map_file::{MapFile, MapLocation};
pub use partial_join::PartialJoin;
pub use scan::Catalog;
pub use scope::{Scope, SearchOptions};
pub use title_keys::{Locked, TitleKeys};
pub use volume_set::{Package, Volume, VolumeSet};
pub use volumes::resolve_sets;
