//! What an unfinished join has copied so far, which stands in for the volumes that are no longer attached.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::sync::Arc;

use dcp_format::Standard;
use dcp_format::hash::Fingerprint;
use uuid::Uuid;

use super::content::ChunkFile;
use super::map_file::{MapFile, MapLocation};
use crate::finding::Finding;
use crate::storage::{OpenDirectory, Sources, Stamp};

/// The asset maps and chunks that an unfinished join has copied to its destination.
#[derive(Default)]
pub struct PartialJoin {
    pub(super) maps: Vec<Arc<MapFile>>,
    chunks: HashMap<ChunkKey, JoinedChunk>,
}

/// Names a chunk by its map's fingerprint, its asset's Id, and its index in the ChunkList.
type ChunkKey = (Fingerprint, Uuid, usize);

struct JoinedChunk {
    file: ChunkFile,
    is_verified: bool,
}

impl PartialJoin {
    /// Reads a map that the join has saved, and returns its fingerprint.
    pub fn add_map(
        &mut self,
        folder: &OpenDirectory,
        name: &OsStr,
        sources: &Sources,
        standard: Standard,
    ) -> Result<Fingerprint, Box<Finding>> {
        let location = MapLocation {
            root: folder.directory.path.clone(),
            map_name: name.into(),
            index_names: Vec::new(),
        };
        let map_file = MapFile::read_as(&location, folder, sources, standard)?;
        let fingerprint = map_file.fingerprint;
        self.maps.push(Arc::new(map_file));
        Ok(fingerprint)
    }

    /// Adds a copied chunk. `file` must bear the stamp of the file that it was copied from. `is_verified` means that
    /// its asset's hash was right, so that no other file can be better.
    pub fn add_chunk(&mut self, key: ChunkKey, file: ChunkFile, is_verified: bool) {
        self.chunks.insert(key, JoinedChunk { file, is_verified });
    }

    /// Returns the join's copy of a chunk. An unverified copy is passed over if the chunk's files on the volumes have
    /// all changed since, because they may have been mended.
    pub(super) fn get(
        &self,
        key: ChunkKey,
        stamps_on_volumes: impl Iterator<Item = Stamp>,
    ) -> Option<&ChunkFile> {
        if self.chunks.is_empty() {
            return None;
        }
        let joined = self.chunks.get(&key)?;
        let stamps_on_volumes = stamps_on_volumes.collect::<Vec<_>>();
        let is_current =
            stamps_on_volumes.is_empty() || stamps_on_volumes.contains(&joined.file.stored.stamp);
        (is_current || joined.is_verified).then_some(&joined.file)
    }
}
