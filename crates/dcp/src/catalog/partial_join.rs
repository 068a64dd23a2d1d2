//! What an unfinished join has copied. It stands in for the volumes that are no longer there.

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

#[derive(Default)]
pub struct PartialJoin {
    pub(super) maps: Vec<Arc<MapFile>>,
    chunks: HashMap<ChunkKey, JoinedChunk>,
}

/// A map, an asset, and a place in its list of chunks.
type ChunkKey = (Fingerprint, Uuid, usize);

struct JoinedChunk {
    file: ChunkFile,
    is_verified: bool,
}

impl PartialJoin {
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

    /// `file` has its origin's stamp. If its asset `is_verified` by its hash, no other file can be better.
    pub fn add_chunk(&mut self, key: ChunkKey, file: ChunkFile, is_verified: bool) {
        self.chunks.insert(key, JoinedChunk { file, is_verified });
    }

    /// The copy, unless the files on offer have all changed since: they may have been mended.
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
