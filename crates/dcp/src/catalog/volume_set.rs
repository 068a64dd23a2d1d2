//! A volume set: the volumes that share one asset map, and the packages and assets on them.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use dcp_format::asset_map::{AssetMap, Chunk, MapEntry, PackingListFlag};
use dcp_format::composition::Composition;
use dcp_format::hash::{Fingerprint, Hash};
use dcp_format::playlist_structure::Structure;
use dcp_format::signature::Signature;
use dcp_format::{Number, Standard};
use uuid::Uuid;

use super::asset::Asset;
use super::kdms::KdmFile;
use super::map_file::MapFile;
use crate::finding::Finding;
use crate::lazy::Lazy;

/// The volumes that share one asset map, with all that is on them.
pub struct VolumeSet {
    /// Identifies the set by its map and packing lists, wherever its volumes are and whichever copies are used.
    pub key: Fingerprint,
    /// The map on the first volume that is present.
    pub map_file: Arc<MapFile>,
    pub volume_count: u32,
    /// The best copy of each volume that is present, sorted by index.
    pub volumes: Vec<Volume>,
    pub further_copies: Vec<Volume>,
    /// The assets in the map's order, each once.
    pub assets: Vec<Asset>,
    pub packages: Vec<Package>,
    pub playlists: Vec<Playlist>,
    /// The KDMs that the map names as assets.
    pub kdms: Vec<Arc<KdmFile>>,
    /// The indexes of the intact assets that belong to no package.
    pub unlisted: Vec<usize>,
    /// The Ids that a packing list names and the map does not.
    pub(super) unmapped: HashSet<Uuid>,
    /// The files that the set uses and that don't lie where the map says.
    pub files_found_elsewhere: Vec<PathBuf>,
    pub findings: Vec<Finding>,
}

/// One folder that holds a volume of a set.
#[derive(Clone)]
pub struct Volume {
    /// The volume's number in its set, counted from 1.
    pub index: u32,
    pub map_file: Arc<MapFile>,
}

/// The assets that one packing list names. Each asset is given by its index in the set.
#[derive(Default)]
pub struct Package {
    pub packing_list: usize,
    pub annotation: Option<String>,
    pub namespace: String,
    pub structure: Structure,
    /// A fingerprint of the Ids, sizes and hashes in the list, or `None` if the list is absent or unreadable.
    pub contents: Option<Fingerprint>,
    pub assets: Vec<usize>,
    pub is_complete: bool,
    /// The verdict on the list's signature, or `None` if it has none. It is kept here since many titles may ask for it.
    pub signature: Option<Box<Lazy<Signature>>>,
}

/// A parsed composition playlist, with the asset that holds it.
pub struct Playlist {
    /// The index of the playlist's asset in the set.
    pub asset: usize,
    pub composition: Composition,
    /// The thumbprint of its signer, if its signature is good. It is kept here since a mount judges KDMs again and again.
    pub signer: Lazy<Option<Hash>>,
}

impl Volume {
    pub fn root(&self) -> &Path {
        self.map_file.root()
    }
}

impl Package {
    /// Returns whether the packing list could be read.
    pub fn is_known(&self) -> bool {
        self.contents.is_some()
    }

    /// Returns the packing list's own asset, then the assets that it lists.
    pub fn members(&self) -> impl Iterator<Item = usize> {
        std::iter::once(self.packing_list).chain(self.assets.iter().copied())
    }
}

impl VolumeSet {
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

    /// Returns every copy of every volume that was found.
    pub fn all_volumes(&self) -> impl Iterator<Item = &Volume> {
        self.volumes.iter().chain(&self.further_copies)
    }

    pub fn entry(&self, asset: &Asset) -> &MapEntry {
        &self.map().assets[asset.entry as usize]
    }

    /// Returns the Id of a package's packing list.
    pub fn list_id(&self, package: u32) -> Uuid {
        self.assets[self.packages[package as usize].packing_list].id
    }

    /// Returns the asset's entry for a generated map, in which it has these chunks.
    pub fn new_entry(&self, asset: &Asset, chunks: impl IntoIterator<Item = Chunk>) -> MapEntry {
        let packing_list = if asset.is_packing_list() { PackingListFlag::Yes } else { PackingListFlag::No };
        let annotation = self.entry(asset).annotation.clone();
        MapEntry { id: asset.id, annotation, packing_list, chunks: chunks.into_iter().collect() }
    }

    pub fn modified(&self) -> SystemTime {
        self.map_file.file.stamp.modified
    }

    pub fn is_complete(&self) -> bool {
        !self.packages.is_empty() && self.packages.iter().all(|package| package.is_complete)
    }

    /// Returns whether a mount would show the two sets alike, apart from their assets' bytes and times.
    pub fn looks_like(&self, other: &Self) -> bool {
        let is_alike = |(a, b): (&Asset, &Asset)| {
            (&a.path, a.size(), a.kind, a.is_intact()) == (&b.path, b.size(), b.kind, b.is_intact())
        };
        self.map() == other.map()
            && self.map_file.plain_bytes() == other.map_file.plain_bytes()
            && self.plain_index() == other.plain_index()
            && self.assets.len() == other.assets.len()
            && self.assets.iter().zip(&other.assets).all(is_alike)
    }

    pub fn is_imf(&self) -> bool {
        self.packages.iter().any(|package| package.namespace.contains("/2067-"))
            || self.playlists.iter().any(|playlist| playlist.composition.is_imf)
    }

    pub fn size(&self) -> u64 {
        self.assets.iter().map(Asset::size).fold(0, u64::saturating_add)
    }

    /// Returns the set's name: a single volume's folder, or else the map's annotation, the first title or the map's
    /// Id.
    pub fn name(&self) -> String {
        let folder = if self.volume_count == 1 { self.map_file.directory.name() } else { None };
        let annotation = self.map().header.annotation.as_ref().map(|annotation| annotation.text.as_str());
        let title = self.playlists.first().map(|playlist| playlist.composition.title.as_str());
        let candidates = [folder.as_deref(), annotation, title];
        let name = candidates.into_iter().flatten().find(|name| !name.is_empty());
        name.map_or_else(|| self.map().id.to_string(), str::to_owned)
    }

    /// Returns the volumes that hold the asset's chunks, in ascending order.
    pub fn volumes_of(&self, asset: &Asset) -> Vec<u32> {
        let volumes: BTreeSet<u32> =
            self.entry(asset).chunks.iter().map(|chunk| chunk.volume().unwrap_or(1)).collect();
        volumes.into_iter().collect()
    }

    /// Returns the volumes that hold missing chunks of the asset and are not among the sources, in ascending order.
    pub fn absent_volumes_of(&self, asset: &Asset) -> Vec<u32> {
        let chunks = self.entry(asset).chunks.iter().zip(asset.content.files());
        let lacking = chunks.filter(|(_, file)| file.is_none()).filter_map(|(chunk, _)| chunk.volume());
        let absent: BTreeSet<u32> = lacking.filter(|&volume| self.volume(volume).is_none()).collect();
        absent.into_iter().collect()
    }

    /// Returns for each asset whether a mount shows it. Only complete packages are shown, unless `allow_missing` is
    /// set.
    pub fn served(&self, allow_missing: bool) -> Vec<bool> {
        let mut is_served = vec![allow_missing; self.assets.len()];
        let complete = || self.packages.iter().filter(|package| package.is_complete);
        let unlisted = if complete().next().is_some() { &self.unlisted[..] } else { &[] };
        for index in complete().flat_map(Package::members).chain(unlisted.iter().copied()) {
            is_served[index] = true;
        }
        is_served
    }

    /// Returns the source map's bytes if they already describe the mounted package, or `None` if a map must be
    /// generated.
    pub fn plain_map(&self) -> Option<Vec<u8>> {
        let map = self.map();
        let is_plain = |asset: &Asset| {
            let entry = self.entry(asset);
            let [chunk] = &entry.chunks[..] else { return false };
            chunk.path == asset.path
                && chunk.length == Number::Is(asset.size())
                && matches!(chunk.offset, Number::Absent | Number::Is(0))
                && (entry.packing_list == PackingListFlag::Yes) == asset.is_packing_list()
        };
        let is_whole = self.assets.len() == map.assets.len()
            && map.bad_ids.is_empty()
            && !map.header.namespace.is_empty();
        if is_whole && self.assets.iter().all(is_plain) { self.map_file.plain_bytes() } else { None }
    }

    /// Returns the source's volume index if it is already that of a single volume, or `None` if one must be
    /// generated.
    pub fn plain_index(&self) -> Option<Arc<[u8]>> {
        let file = self.map_file.index.as_ref()?;
        let is_plain = file.parsed.is_plain && file.parsed.namespace == self.standard().index_namespace();
        (is_plain && file.parsed.index == 1 && self.volume_count == 1).then(|| Arc::clone(&file.bytes))
    }
}
