//! Names the files of a split, and generates the map that describes them. It does no I/O.

use std::collections::{BTreeSet, HashSet};
use std::ops::Range;

use dcp_format::asset_map::{Chunk, MapEntry, MapHeader};
use dcp_format::{self as format, MAX_VOLUMES, Number, asset_map_writer, volume_index};

use super::packing::{Item, MAX_CHUNKS, PackError, Packer, Piece};
use crate::catalog::names::{self, TakenPaths};
use crate::catalog::{Asset, AssetKind, VolumeSet};
use crate::error::Error;
use crate::text;
use crate::transfer::space::Room;

/// Where each byte of a split goes.
pub struct Plan {
    /// For each volume, the index of its room. Rooms that are not needed are left out.
    pub rooms: Vec<usize>,
    /// For each asset of the set, its chunks.
    pub assets: Vec<Vec<PlannedChunk>>,
    /// For each volume, its chunks as indexes into `assets`: that of the asset, then that of the chunk.
    by_volume: Vec<Vec<(usize, usize)>>,
    /// The asset map, which every volume gets.
    pub map: Vec<u8>,
}

/// One file that a split writes.
pub struct PlannedChunk {
    /// The chunk's volume, counted from 0.
    pub volume: usize,
    pub path: String,
    /// The bytes of the asset that the chunk has.
    pub range: Range<u64>,
}

impl PlannedChunk {
    pub fn length(&self) -> u64 {
        self.range.end - self.range.start
    }
}

impl Plan {
    /// Plans the split of a set into these rooms. With `is_endless`, there are as many like the first as are needed.
    pub fn new(set: &VolumeSet, rooms: &[Room], is_endless: bool, may_cut: bool) -> Result<Self, Error> {
        let item = |index: usize| Item {
            size: set.assets[index].size(),
            is_document: matches!(set.assets[index].kind, AssetKind::PackingList | AssetKind::Composition),
        };
        let items: Vec<Item> = (0..set.assets.len()).map(item).collect();
        let explain = |error| explain(error, set, rooms, is_endless);
        let folders: HashSet<&str> =
            set.assets.iter().flat_map(|asset| names::parents(&asset.path)).collect();
        let folder_space = folders.len() as u64 * rooms.iter().map(|room| room.block).max().unwrap_or(0);
        // The map takes room on every volume, and grows as that room forces more cuts.
        let mut map_size = 0;
        let mut index_size = 0;
        loop {
            let overheads = [map_size, index_size, folder_space];
            let packer = Packer { rooms, is_endless, may_cut, overheads: &overheads };
            let pieces = packer.pack(&items).map_err(explain)?;
            let plan = Self::describe(set, &pieces);
            let new_map_size = plan.map.len() as u64;
            let new_index_size = volume_index::write(set.standard(), plan.rooms.len() as u32).len() as u64;
            format::check_document_size(new_map_size).map_err(|_| explain(PackError::TooManyChunks))?;
            if new_map_size <= map_size && new_index_size <= index_size {
                return plan.check_map_size(rooms, is_endless);
            }
            map_size = map_size.max(new_map_size);
            index_size = index_size.max(new_index_size);
        }
    }

    /// Turns each asset's pieces into named chunks, and generates their map.
    fn describe(set: &VolumeSet, pieces: &[Vec<Piece>]) -> Self {
        let rooms: BTreeSet<usize> = pieces.iter().flatten().map(|piece| piece.room).collect();
        let rooms: Vec<usize> = rooms.into_iter().collect();
        // The names of cut assets are taken too, since they get them back when they are joined.
        let mut taken_paths = TakenPaths::default();
        for asset in &set.assets {
            taken_paths.claim(&asset.path);
        }
        let mut assets = Vec::new();
        let mut by_volume = vec![Vec::new(); rooms.len()];
        for (index, pieces) in pieces.iter().enumerate() {
            let mut chunks = Vec::new();
            let mut offset = 0;
            for (piece, path) in
                pieces.iter().zip(chunk_paths(&set.assets[index], pieces.len(), &mut taken_paths))
            {
                let volume = rooms.partition_point(|&room| room < piece.room);
                by_volume[volume].push((index, chunks.len()));
                chunks.push(PlannedChunk { volume, path, range: offset..offset + piece.length });
                offset += piece.length;
            }
            assets.push(chunks);
        }
        let entries: Vec<MapEntry> =
            set.assets.iter().zip(&assets).map(|(asset, chunks)| entry(set, asset, chunks)).collect();
        let header =
            MapHeader { namespace: set.standard().map_namespace().into(), ..set.map().header.clone() };
        Self { map: asset_map_writer::write(&header, rooms.len() as u32, &entries), rooms, assets, by_volume }
    }

    /// Fails if the map is larger than a file may be on one of the volumes.
    fn check_map_size(self, rooms: &[Room], is_endless: bool) -> Result<Self, Error> {
        let limits = self.rooms.iter().map(|&room| rooms[if is_endless { 0 } else { room }].max_file);
        match limits.min().filter(|&limit| self.map.len() as u64 > limit) {
            Some(limit) => Err(Error::Request(format!(
                "the asset map, which can't be cut, would have {} bytes, and the largest chunk may have {limit}",
                self.map.len()
            ))),
            None => Ok(self),
        }
    }

    /// Returns the chunks on a volume, each with the index of its asset.
    pub fn chunks_on(&self, volume: usize) -> impl Iterator<Item = (usize, &PlannedChunk)> {
        self.by_volume[volume].iter().map(|&(asset, chunk)| (asset, &self.assets[asset][chunk]))
    }
}

/// Returns the paths of an asset's `count` chunks. Several get a suffix that is dropped when they are joined.
fn chunk_paths(asset: &Asset, count: usize, taken_paths: &mut TakenPaths) -> Vec<String> {
    if count == 1 {
        return vec![asset.path.to_string()];
    }
    let width = count.to_string().len();
    let spellings = [(&*asset.path, "part", width), (&*asset.path, "", width), (&*asset.path, "part", 7)];
    let spell = |(stem, word, width): (&str, &str, usize)| -> Vec<String> {
        (1..=count).map(|number| format!("{stem}.{word}{number:0width$}")).collect()
    };
    let is_free = |path: &String| names::is_usable(path) && taken_paths.is_free(path);
    match spellings.into_iter().map(spell).find(|paths| paths.iter().all(is_free)) {
        Some(paths) => paths.into_iter().filter(|path| taken_paths.claim(path)).collect(),
        None => (0..count).map(|_| taken_paths.claim_uuid(asset, Some(&asset.path))).collect(),
    }
}

fn entry(set: &VolumeSet, asset: &Asset, chunks: &[PlannedChunk]) -> MapEntry {
    let chunk = |chunk: &PlannedChunk| Chunk {
        path: chunk.path.as_str().into(),
        volume_index: Number::Is(chunk.volume as u64 + 1),
        offset: Number::Is(chunk.range.start),
        length: Number::Is(chunk.length()),
    };
    set.new_entry(asset, chunks.iter().map(chunk))
}

fn explain(error: PackError, set: &VolumeSet, rooms: &[Room], is_endless: bool) -> Error {
    let size = text::size(set.size());
    let message = match error {
        PackError::Whole(index) => {
            let Asset { path, id, content, .. } = &set.assets[index];
            format!(
                "{path} ({}, asset {id}) fits on no volume whole, and may not be cut",
                text::size(content.size())
            )
        }
        PackError::TooManyChunks => {
            return Error::Request(format!(
                "that would make more than {MAX_CHUNKS} chunks. Allow larger ones."
            ));
        }
        PackError::NoRoom if is_endless => format!(
            "the volume size is too small for {size}: each volume also holds the whole asset map, and a set has at most {MAX_VOLUMES}"
        ),
        PackError::NoRoom => format!(
            "there is not enough space: the package has {size}, each volume needs the map too, and the destinations have room for {}",
            text::size(rooms.iter().map(|room| room.bytes).fold(0, u64::saturating_add))
        ),
    };
    if is_endless { Error::Request(message) } else { Error::Machine(message) }
}
