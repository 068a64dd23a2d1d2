//! The one value that says "the same content, from the same stored files".

use std::sync::atomic::{AtomicU64, Ordering};

use dcp_format::hash::Fingerprint;

use super::asset::Asset;
use super::volume_set::VolumeSet;

/// Inodes, cached blocks, blocks on their way and hash verdicts all hang on it, so a replacement inherits none of
/// them. No path takes part: a folder that is moved has the same files.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Identity(Fingerprint);

impl Identity {
    /// For bytes that are made, and have no files.
    pub fn fresh() -> Self {
        static LAST: AtomicU64 = AtomicU64::new(0);
        Self(Fingerprint::of_value(&LAST.fetch_add(1, Ordering::Relaxed)))
    }

    pub fn of(set: &VolumeSet, asset: &Asset) -> Self {
        let files = asset
            .content
            .files()
            .iter()
            .map(|file| file.as_ref().map(|file| (file.stored.stamp, file.stored.generation)));
        let (files, extents): (Vec<_>, Vec<_>) = (files.collect(), asset.content.extents().collect());
        Self(Fingerprint::of_value(&(set.key, asset.id, asset.size(), extents, files)))
    }
}
