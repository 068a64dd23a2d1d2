//! The public library: the three operations, and the borrowed handles through which a `Scan` is read.
//!
//! What is public here stays in every later release, so add little.

mod asset_reader;
mod handles;
mod operations;

pub use asset_reader::AssetReader;
pub use handles::{Asset, Package, Title, Track, TrackKind};
pub use operations::{CheckOptions, check, copy, scan};
