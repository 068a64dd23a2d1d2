//! What an unfinished join has copied. It stands in for the volumes that are no longer there.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use uuid::Uuid;

use super::discover::MapLocation;
use super::volume::MapFile;
use super::{ChunkFile, SearchOptions, Sources, Stamp};
use crate::finding::Finding;
use crate::format::Standard;
use crate::format::hash::Fingerprint;

#[derive(Default)]
pub struct Kept {
    pub(super) maps: Vec<Arc<MapFile>>,
    /// By map, asset and place in the list of chunks.
    chunks: HashMap<(Fingerprint, Uuid, usize), ChunkFile>,
}

/// Marks a `ChunkFile` as a copy that lies within a file of the join's.
#[derive(Clone)]
pub struct KeptCopy {
    pub offset: u64,
    /// The file that it was copied from.
    pub origin: PathBuf,
    /// Its asset has passed its hash, so no other file can be better.
    pub is_verified: bool,
}

impl Kept {
    pub fn add_map(&mut self, copy: &Path, standard: Standard) -> Result<Arc<MapFile>, Box<Finding>> {
        let root = copy.parent().unwrap_or(copy).to_owned();
        let map_name = copy.file_name().unwrap_or_default().into();
        let location = MapLocation { root, map_name, index_names: Vec::new() };
        let (sources, _) = Sources::new(&[], SearchOptions::default());
        let map_file = Arc::new(MapFile::read_as(&location, &sources, standard)?);
        self.maps.push(Arc::clone(&map_file));
        Ok(map_file)
    }

    /// `file.volume` comes from `add_map`, and `file.stamp` is the original's.
    pub fn add_chunk(&mut self, asset: Uuid, place: usize, file: ChunkFile) {
        self.chunks.insert((file.volume.fingerprint, asset, place), file);
    }

    /// The copy, unless the file on offer has changed since: it may have been mended.
    pub(super) fn get(&self, key: (Fingerprint, Uuid, usize), on_offer: Option<Stamp>) -> Option<&ChunkFile> {
        self.chunks.get(&key).filter(|file| {
            on_offer.is_none_or(|stamp| stamp == file.stamp)
                || file.kept.as_ref().is_some_and(|copy| copy.is_verified)
        })
    }
}
