//! A set: the volumes that share one asset map, and the packages and assets on them.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use uuid::Uuid;

use super::volume::MapFile;
use super::{Content, Volume};
use crate::finding::Finding;
use crate::format::asset_map::{AssetMap, Chunk, Entry, PackingListFlag};
use crate::format::composition::Composition;
use crate::format::hash::{Algorithm, Hash};
use crate::format::packing_list::Listing;
use crate::format::{Number, Standard};

pub struct Set {
    /// The map on the first volume that is present.
    pub map_file: Arc<MapFile>,
    pub volume_count: u32,
    /// Those present, ascending.
    pub volumes: Vec<Volume>,
    /// In the map's order, each once.
    pub assets: Vec<Arc<Asset>>,
    pub packages: Vec<Package>,
    /// Each with the index of its asset.
    pub compositions: Vec<(usize, Composition)>,
    pub findings: Vec<Finding>,
}

/// What one packing list defines. Assets are given by their index in the set.
#[derive(Default)]
pub struct Package {
    pub packing_list: usize,
    pub annotation: Option<String>,
    pub is_imf: bool,
    /// False if the packing list itself is absent or unreadable.
    pub is_known: bool,
    pub assets: Vec<usize>,
    pub is_complete: bool,
}

pub struct Asset {
    pub id: Uuid,
    /// Where it appears in the package's folder.
    pub path: String,
    /// Its place in the map.
    pub entry: usize,
    pub is_packing_list: bool,
    /// What each packing list that names it says, with that list's Id.
    pub listings: Box<[(Uuid, Listing)]>,
    /// For a packing list, which no other lists: the hash of the bytes that were read.
    pub measured_hash: Option<Hash>,
    pub content: Content,
    pub is_damaged: bool,
}

impl Set {
    pub fn map(&self) -> &AssetMap {
        &self.map_file.map
    }

    pub fn standard(&self) -> Standard {
        self.map().header.standard
    }

    pub fn map_path(&self) -> &Path {
        &self.map_file.path
    }

    pub fn volume(&self, index: u32) -> Option<&Volume> {
        Some(&self.volumes[self.volumes.binary_search_by_key(&index, |volume| volume.index).ok()?])
    }

    pub fn entry(&self, asset: &Asset) -> &Entry {
        &self.map().assets[asset.entry]
    }

    /// The asset's entry for a map of ours, in which it has these chunks.
    pub fn new_entry(&self, asset: &Asset, chunks: Vec<Chunk>) -> Entry {
        let packing_list = if asset.is_packing_list { PackingListFlag::Yes } else { PackingListFlag::No };
        Entry { id: asset.id, annotation: self.entry(asset).annotation.clone(), packing_list, chunks }
    }

    pub fn modified(&self) -> SystemTime {
        self.map_file.stamp().modified
    }

    pub fn is_complete(&self) -> bool {
        !self.packages.is_empty() && self.packages.iter().all(|package| package.is_complete)
    }

    pub fn is_imf(&self) -> bool {
        self.packages.iter().any(|package| package.is_imf) || self.compositions.iter().any(|(_, c)| c.is_imf)
    }

    pub fn size(&self) -> u64 {
        self.assets.iter().map(|asset| asset.content.size).fold(0, u64::saturating_add)
    }

    /// A single volume goes by its folder, several by their annotation or first title.
    pub fn name(&self) -> String {
        let folder = self.map_file.root.file_name().map(OsStr::to_string_lossy);
        let annotation = self.map().header.annotation.as_ref().map(|annotation| annotation.text.as_str());
        let title = self.compositions.first().map(|(_, composition)| composition.title.as_str());
        let candidates = [folder.as_deref().filter(|_| self.volume_count == 1), annotation, title];
        let name = candidates.into_iter().flatten().find(|name| !name.is_empty());
        name.map_or_else(|| self.map().id.to_string(), str::to_owned)
    }

    /// The volumes that hold the asset's chunks, ascending.
    pub fn volumes_of(&self, asset: &Asset) -> Vec<u32> {
        let volumes: BTreeSet<u32> =
            self.entry(asset).chunks.iter().map(|chunk| chunk.volume().unwrap_or(1)).collect();
        volumes.into_iter().collect()
    }

    /// The indexes of the assets to show, ascending: those of complete packages, or else all.
    pub fn served(&self, allow_missing: bool) -> Vec<usize> {
        let mut is_served = vec![allow_missing; self.assets.len()];
        for package in self.packages.iter().filter(|package| package.is_complete) {
            for index in package.members() {
                is_served[index] = true;
            }
        }
        // An asset that no list names may belong to a list that could not be read.
        if is_served.contains(&true) && self.packages.iter().all(|package| package.is_known) {
            for index in self.unlisted() {
                is_served[index] = true;
            }
        }
        (0..self.assets.len()).filter(|&index| is_served[index]).collect()
    }

    /// The sound assets that belong to no package.
    pub fn unlisted(&self) -> impl Iterator<Item = usize> {
        let is_unlisted =
            |asset: &Asset| asset.listings.is_empty() && !asset.is_packing_list && !asset.is_damaged;
        (0..self.assets.len()).filter(move |&index| is_unlisted(&self.assets[index]))
    }

    /// The source's map, if it is already what would be written for these assets.
    pub fn plain_map(&self, served: &[usize]) -> Option<Arc<[u8]>> {
        let map = self.map();
        let is_plain = |asset: &Arc<Asset>| {
            let entry = self.entry(asset);
            let [chunk] = &entry.chunks[..] else { return false };
            chunk.path == asset.path
                && chunk.length == Number::Is(asset.content.size)
                && matches!(chunk.offset, Number::Absent | Number::Is(0))
                && (entry.packing_list == PackingListFlag::Yes) == asset.is_packing_list
        };
        let is_whole =
            served.len() == map.assets.len() && map.bad_ids.is_empty() && !map.header.namespace.is_empty();
        self.map_file.plain_bytes.clone().filter(|_| is_whole && self.assets.iter().all(is_plain))
    }

    /// The source's volume index, if it is already that of a single volume.
    pub fn plain_index(&self) -> Option<Arc<[u8]>> {
        let file = self.map_file.index.as_ref()?;
        let is_plain = file.parsed.is_plain && file.parsed.namespace == self.standard().index_namespace();
        (is_plain && file.parsed.index == 1 && self.volume_count == 1).then(|| Arc::clone(&file.bytes))
    }
}

impl Package {
    /// The packing list, then what it lists.
    pub fn members(&self) -> impl Iterator<Item = usize> {
        std::iter::once(self.packing_list).chain(self.assets.iter().copied())
    }
}

impl Asset {
    /// Ties a finding to this asset, and to its file if it has just one.
    pub fn blame(&self, finding: Finding) -> Finding {
        match &*self.content.files {
            [Some(file)] => finding.for_asset(self.id).in_file(file.origin()),
            _ => Finding { message: format!("{}: {}", self.path, finding.message), ..finding }
                .for_asset(self.id),
        }
    }

    pub fn listing(&self) -> Option<&Listing> {
        self.listings.first().map(|(_, listing)| listing)
    }

    pub fn media_type(&self) -> Option<&str> {
        self.listing().map(|listing| &*listing.media_type)
    }

    /// The hashes that its packing lists state.
    pub fn hashes(&self) -> impl Iterator<Item = &Hash> {
        self.listings.iter().filter_map(|(_, listing)| listing.hash.get())
    }

    /// Whether the two are known to be copies of one asset. Without a hash in common they are not.
    pub fn has_same_content(&self, other: &Self) -> bool {
        let is_shared = |hash: &Hash| other.hashes().chain(&other.measured_hash).any(|theirs| theirs == hash);
        self.content.size == other.content.size && self.hashes().chain(&self.measured_hash).any(is_shared)
    }

    pub fn algorithms(&self) -> impl Iterator<Item = Algorithm> {
        self.hashes().map(|hash| hash.algorithm)
    }
}
