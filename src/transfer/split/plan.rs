//! The files of a split, and the map that describes them. No I/O.

use std::collections::{BTreeSet, HashSet};
use std::ops::Range;
use std::sync::Arc;

use super::packing::{Item, MAX_CHUNKS, Misfit, Packer, Piece};
use crate::catalog::names::{self, Namespace};
use crate::catalog::{Asset, Set};
use crate::failure::Failure;
use crate::format::asset_map::{Chunk, Entry, Header};
use crate::format::{self, MAX_VOLUMES, Number, asset_map_writer, volume_index};
use crate::text;
use crate::transfer::space::Room;

pub struct Plan {
    /// For each volume, the index of its room. Rooms that are not needed are left out.
    pub rooms: Vec<usize>,
    /// In the map's order.
    pub assets: Vec<(Arc<Asset>, Vec<PlannedChunk>)>,
    pub map: Vec<u8>,
}

pub struct PlannedChunk {
    /// Counted from 0.
    pub volume: usize,
    pub path: String,
    /// In the asset.
    pub range: Range<u64>,
}

impl PlannedChunk {
    pub fn length(&self) -> u64 {
        self.range.end - self.range.start
    }
}

impl Plan {
    pub fn new(set: &Set, rooms: &[Room], is_endless: bool, may_cut: bool) -> Result<Self, Failure> {
        let compositions: HashSet<usize> = set.compositions.iter().map(|(index, _)| *index).collect();
        let item = |index: usize| Item {
            size: set.assets[index].content.size,
            is_document: set.assets[index].is_packing_list || compositions.contains(&index),
        };
        let served = set.served(false);
        let items: Vec<Item> = served.iter().copied().map(item).collect();
        let explain = |misfit| explain(misfit, set, &served, rooms, is_endless);
        let folders: HashSet<&str> =
            set.assets.iter().flat_map(|asset| names::parents(&asset.path)).collect();
        let folder_space = folders.len() as u64 * rooms.iter().map(|room| room.block).max().unwrap_or(0);
        // The map takes room on every volume, and grows as that room forces more cuts.
        let (mut map_size, mut index_size) = (0, 0);
        loop {
            let overheads = [map_size, index_size, folder_space];
            let packer = Packer { rooms, is_endless, may_cut, overheads: &overheads };
            let pieces = packer.pack(&items).map_err(explain)?;
            let plan = Self::describe(set, &served, &pieces);
            let sizes = (
                plan.map.len() as u64,
                volume_index::write(set.standard(), plan.rooms.len() as u32).len() as u64,
            );
            format::check_document_size(sizes.0).map_err(|_| explain(Misfit::TooManyChunks))?;
            if sizes.0 <= map_size && sizes.1 <= index_size {
                return plan.check_map_size(rooms, is_endless);
            }
            (map_size, index_size) = (map_size.max(sizes.0), index_size.max(sizes.1));
        }
    }

    fn describe(set: &Set, served: &[usize], pieces: &[Vec<Piece>]) -> Self {
        let rooms: BTreeSet<usize> = pieces.iter().flatten().map(|piece| piece.room).collect();
        let rooms: Vec<usize> = rooms.into_iter().collect();
        // The names of cut assets too, which they get back when they are joined.
        let mut namespace = Namespace::default();
        for asset in &set.assets {
            namespace.claim(&asset.path);
        }
        let plan_asset = |(asset, pieces): (&Arc<Asset>, &Vec<Piece>)| {
            let mut offset = 0;
            let plan_chunk = |(piece, path): (&Piece, String)| {
                offset += piece.length;
                let volume = rooms.partition_point(|&room| room < piece.room);
                PlannedChunk { volume, path, range: offset - piece.length..offset }
            };
            (
                Arc::clone(asset),
                pieces.iter().zip(chunk_paths(asset, pieces.len(), &mut namespace)).map(plan_chunk).collect(),
            )
        };
        let assets: Vec<(Arc<Asset>, Vec<PlannedChunk>)> =
            served.iter().map(|&index| &set.assets[index]).zip(pieces).map(plan_asset).collect();
        let entries: Vec<Entry> = assets.iter().map(|(asset, chunks)| entry(set, asset, chunks)).collect();
        let header = Header { namespace: set.standard().map_namespace().into(), ..set.map().header.clone() };
        Self { map: asset_map_writer::write(&header, rooms.len() as u32, &entries), rooms, assets }
    }

    fn check_map_size(self, rooms: &[Room], is_endless: bool) -> Result<Self, Failure> {
        let limits = self.rooms.iter().map(|&room| rooms[if is_endless { 0 } else { room }].max_file);
        match limits.min().filter(|&limit| self.map.len() as u64 > limit) {
            Some(limit) => Err(Failure::CommandLine(format!(
                "the asset map, which can't be cut, would have {} bytes, and --max-chunk-size is {limit}",
                self.map.len()
            ))),
            None => Ok(self),
        }
    }

    pub fn chunks_on(&self, volume: usize) -> impl Iterator<Item = &PlannedChunk> {
        self.assets.iter().flat_map(|(_, chunks)| chunks).filter(move |chunk| chunk.volume == volume)
    }
}

/// With a suffix that is dropped when the chunks are joined.
fn chunk_paths(asset: &Asset, count: usize, namespace: &mut Namespace) -> Vec<String> {
    if count == 1 {
        return vec![asset.path.clone()];
    }
    let width = count.to_string().len();
    let spellings = [(&asset.path, "part", width), (&asset.path, "", width), (&asset.path, "part", 7)];
    let spell = |(stem, word, width): (&String, &str, usize)| -> Vec<String> {
        (1..=count).map(|number| format!("{stem}.{word}{number:0width$}")).collect()
    };
    let is_free = |path: &String| names::is_usable(path) && namespace.is_free(path);
    match spellings.into_iter().map(spell).find(|paths| paths.iter().all(is_free)) {
        Some(paths) => paths.into_iter().filter(|path| namespace.claim(path)).collect(),
        None => (0..count).map(|_| namespace.claim_uuid(asset, Some(&asset.path))).collect(),
    }
}

fn entry(set: &Set, asset: &Asset, chunks: &[PlannedChunk]) -> Entry {
    let chunk = |chunk: &PlannedChunk| Chunk {
        path: chunk.path.clone(),
        volume_index: Number::Is(chunk.volume as u64 + 1),
        offset: Number::Is(chunk.range.start),
        length: Number::Is(chunk.length()),
    };
    set.new_entry(asset, chunks.iter().map(chunk).collect())
}

fn explain(misfit: Misfit, set: &Set, served: &[usize], rooms: &[Room], is_endless: bool) -> Failure {
    let size = text::size(set.size());
    let message = match misfit {
        Misfit::Whole(index) => {
            let Asset { path, id, content, .. } = &*set.assets[served[index]];
            format!(
                "{path} ({}, asset {id}) fits on no volume whole, and --no-chunks forbids cutting it",
                text::size(content.size)
            )
        }
        Misfit::TooManyChunks => {
            return Failure::CommandLine(format!(
                "that would make more than {MAX_CHUNKS} chunks. Allow larger ones."
            ));
        }
        Misfit::NoRoom if is_endless => format!(
            "--volume-size is too small for {size}: each volume also holds the whole asset map, and a set has at most {MAX_VOLUMES}"
        ),
        Misfit::NoRoom => format!(
            "there is not enough space: the package has {size}, each volume needs the map too, and the destinations have room for {}",
            text::size(rooms.iter().map(|room| room.bytes).fold(0, u64::saturating_add))
        ),
    };
    if is_endless { Failure::CommandLine(message) } else { Failure::Machine(message) }
}
