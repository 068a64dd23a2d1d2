//! The draft of an asset, which gathers its candidate files and its listings before any file is selected.

use std::sync::Arc;

use dcp_format::asset_map::{MapEntry, PackingListFlag};
use dcp_format::hash::Hash;
use smallvec::SmallVec;

use crate::catalog::asset::{self, Listing};
use crate::catalog::content::ChunkFile;
use crate::catalog::map_file::MapFile;
use crate::finding::Finding;

/// An asset whose files have not been selected yet.
pub(super) struct AssetDraft<'a> {
    /// The index of the asset's entry in the asset map.
    pub position: usize,
    pub entry: &'a MapEntry,
    pub chunks: SmallVec<[ChunkDraft<'a>; 1]>,
    pub listings: SmallVec<[Listing; 1]>,
    pub is_packing_list: bool,
    /// The selection that a packing list was read from, and the hash of those bytes. Other assets have `None`.
    pub as_read: Option<Box<(Selection, Hash)>>,
    pub findings: Vec<Finding>,
}

/// One chunk of an asset, with the files that could be it.
pub(super) struct ChunkDraft<'a> {
    pub volume: u32,
    /// The chunk's normalised Path, or `None` if it was refused.
    pub path: Option<Arc<str>>,
    /// The chunk has one candidate for each copy of its volume, and always at least one.
    pub candidates: SmallVec<[Candidate<'a>; 1]>,
}

/// What one copy of a volume has for a chunk.
#[derive(Default)]
pub(super) struct Candidate<'a> {
    /// The map of the folder that was searched, or `None` if the volume is absent or the file is a join's copy.
    pub map_file: Option<&'a MapFile>,
    pub file: Option<ChunkFile>,
    /// The spelling of the Path that led to the file.
    pub path: Option<Arc<str>>,
    pub findings: Vec<Finding>,
}

/// The index of the selected candidate for each chunk of an asset.
pub(super) type Selection = SmallVec<[usize; 2]>;

impl<'a> AssetDraft<'a> {
    pub fn new(position: usize, entry: &'a MapEntry) -> Self {
        Self {
            position,
            entry,
            chunks: SmallVec::new(),
            listings: SmallVec::new(),
            is_packing_list: false,
            as_read: None,
            findings: Vec::new(),
        }
    }

    pub fn is_empty_and_unlisted(&self) -> bool {
        self.listings.is_empty()
            && !self.is_packing_list
            && self.entry.chunks.iter().all(|chunk| chunk.path.is_empty())
    }

    pub fn listed_size(&self) -> Option<u64> {
        self.listings.first().map(|listed| listed.entry.size)
    }

    /// Returns the size that the packing list states, if the asset has one chunk and so that is its file's size too.
    pub fn listed_file_size(&self) -> Option<u64> {
        if self.chunks.len() == 1 { self.listed_size() } else { None }
    }

    pub fn hash(&self) -> Option<&Hash> {
        self.listings.iter().find_map(|listed| listed.entry.hash.get())
    }

    fn media_type(&self) -> Option<&str> {
        self.listings.first().map(|listed| &*listed.entry.media_type)
    }

    pub fn first_path(&self) -> &str {
        self.entry.chunks.first().map_or("", |chunk| &chunk.path)
    }

    pub fn is_track_file(&self) -> bool {
        asset::is_track_file(self.media_type(), self.first_path())
    }

    pub fn is_xml(&self) -> bool {
        asset::is_xml(self.media_type(), self.first_path())
    }

    /// Returns whether the asset could be XML. With no packing list to say otherwise, anything but a track file
    /// could.
    pub fn may_be_xml(&self) -> bool {
        self.is_xml()
            || self.entry.packing_list != PackingListFlag::No
            || self.listings.is_empty() && !self.is_track_file()
    }

    /// Returns the selected candidate of each chunk.
    pub fn candidates<'s>(&'s self, selection: &'s Selection) -> impl Iterator<Item = &'s Candidate<'a>> {
        self.chunks.iter().zip(selection).map(|(chunk, &candidate)| &chunk.candidates[candidate])
    }

    pub fn files(&self, selection: &Selection) -> Vec<Option<ChunkFile>> {
        self.candidates(selection).map(|candidate| candidate.file.clone()).collect()
    }

    pub fn copy_count(&self) -> usize {
        self.chunks.iter().map(|chunk| chunk.candidates.len()).max().unwrap_or(1)
    }

    /// Returns the selections that are worth trying, in order. Each copy of a volume has its turn, and any chunk that
    /// it lacks comes from another copy.
    pub fn selections(&self) -> impl Iterator<Item = Selection> {
        let best_by = |rank: &dyn Fn(usize, usize, u64) -> (bool, u64)| -> Selection {
            let best = |(chunk_index, chunk): (usize, &ChunkDraft<'_>)| {
                let rank = |&candidate: &usize| {
                    chunk.candidates[candidate]
                        .file
                        .as_ref()
                        .map(|file| rank(chunk_index, candidate, file.size()))
                };
                (0..chunk.candidates.len()).rev().max_by_key(rank).unwrap_or(0)
            };
            self.chunks.iter().enumerate().map(best).collect()
        };
        let count = self.copy_count();
        let mut selections = SmallVec::<[Selection; 1]>::new();
        selections.push(best_by(&|_, _, _| (true, 0)));
        if count > 1 {
            let length = |chunk_index: usize| self.entry.chunks[chunk_index].length.get();
            selections.push(best_by(&|chunk_index, _, size| (length(chunk_index) == Some(size), 0)));
            selections.push(best_by(&|_, _, size| (true, size)));
        }
        let own_turn = move |copy: usize| -> Selection {
            let has_file = |chunk: &ChunkDraft<'_>| {
                chunk.candidates.get(copy).is_some_and(|candidate| candidate.file.is_some())
            };
            let first_file = |chunk: &ChunkDraft<'_>| {
                chunk.candidates.iter().position(|candidate| candidate.file.is_some())
            };
            self.chunks
                .iter()
                .map(|chunk| if has_file(chunk) { copy } else { first_file(chunk).unwrap_or(0) })
                .collect()
        };
        selections.into_iter().chain((1..count).map(own_turn))
    }

    /// Ties a finding to one chunk's volume and selected file.
    pub fn blame(&self, selection: &Selection, chunk_index: usize, finding: Finding) -> Finding {
        let Some((chunk, &candidate)) = self.chunks.get(chunk_index).zip(selection.get(chunk_index)) else {
            return finding;
        };
        match (&chunk.candidates[candidate].file, &chunk.path) {
            (Some(file), _) => finding.on_volume(chunk.volume).in_file(file.stored.path()),
            (None, Some(path)) => {
                Finding { message: format!("{path}: {}", finding.message), ..finding }.on_volume(chunk.volume)
            }
            (None, None) => finding,
        }
    }
}
