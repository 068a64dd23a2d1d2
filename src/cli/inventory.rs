//! What `ls` and `verify` know of the sources, and its JSON form. `docs/json.md` describes that.

use dcp::internals::catalog::{Asset, Lack, Library, Package, PackageRef, State, Title, Volume, VolumeSet};
use dcp::internals::finding::Finding;
use dcp_format::Standard;
use serde_json::{Value, json};

use super::readiness::Readiness;

pub struct Inventory<'a> {
    pub library: &'a Library,
    /// The library's, with all that is known of them.
    pub titles: &'a [Title],
    pub findings: &'a [Finding],
}

impl Inventory<'_> {
    fn titles_of(&self, set: usize) -> &[Title] {
        &self.titles[self.library.titles_of(set)]
    }

    pub fn json(&self) -> Value {
        let sets: Vec<Value> = (0..self.library.sets.len()).map(|index| self.set(index)).collect();
        json!({ "sets": sets, "findings": self.findings })
    }

    fn set(&self, index: usize) -> Value {
        let set = &self.library.sets[index];
        let volume = |index| {
            let path = set.volume(index).map(|volume| volume.root().to_string_lossy());
            json!({ "index": index, "present": path.is_some(), "path": path })
        };
        let copy = |copy: &Volume| json!({ "index": copy.index, "path": copy.root().to_string_lossy() });
        json!({
            "id": set.map().id,
            "name": set.name(),
            "standard": standard_name(set),
            "map": set.map_path().to_string_lossy(),
            "annotation": set.map().header.annotation.as_ref().map(|annotation| &annotation.text),
            "complete": set.is_complete(),
            "size": set.size(),
            "volumes": (1..=set.volume_count).map(volume).collect::<Value>(),
            "further_copies": set.further_copies.iter().map(copy).collect::<Value>(),
            "packing_lists": set.packages.iter().map(|package| packing_list(set, package)).collect::<Value>(),
            "compositions": self.titles_of(index).iter().map(|title| self.composition(title)).collect::<Value>(),
            "assets": set.assets.iter().map(|each| asset(set, each)).collect::<Value>(),
        })
    }

    fn composition(&self, title: &Title) -> Value {
        let (playlist, composition) = (self.library.asset(title.playlist), self.library.composition(title));
        let supplier = |&PackageRef { set, package }: &PackageRef| {
            let set = &self.library.sets[set];
            let list = set.assets[set.packages[package].packing_list].id;
            json!({ "name": set.name(), "map": set.map_path().to_string_lossy(), "packing_list": list })
        };
        let lack = |lack: &Lack| {
            let (role, reel) = lack.track.map(|(role, reel)| (role.name(), reel)).unzip();
            json!({ "asset": lack.asset, "role": role, "reel": reel, "cause": lack.cause.name() })
        };
        let suppliers = if title.state() == State::Joined { &title.packages[1..] } else { &[] };
        json!({
            "id": playlist.id,
            "path": &*playlist.path,
            "title": composition.title,
            "kind": composition.kind,
            "duration_seconds": composition.seconds(),
            "encrypted": composition.is_encrypted(),
            "state": title.state().name(),
            "verdict": Readiness::of(self.library, title).name(),
            "reels": composition.reel_count,
            "assets": composition.references().map(|(id, _)| id).collect::<Vec<_>>(),
            "missing_assets": title.wanted_from_original(),
            "lacks": title.lacks.iter().map(lack).collect::<Value>(),
            "supplied_by": suppliers.iter().map(supplier).collect::<Value>(),
        })
    }
}

pub fn standard_name(set: &VolumeSet) -> &'static str {
    match set.standard() {
        _ if set.is_imf() => "IMF",
        Standard::Smpte => "SMPTE",
        Standard::Interop => "Interop",
    }
}

fn packing_list(set: &VolumeSet, package: &Package) -> Value {
    let list = &set.assets[package.packing_list];
    json!({
        "id": list.id,
        "path": &*list.path,
        "annotation": package.annotation,
        "complete": package.is_complete,
        "assets": package.assets.iter().map(|&index| set.assets[index].id).collect::<Vec<_>>(),
    })
}

fn asset(set: &VolumeSet, asset: &Asset) -> Value {
    let mut extents = vec![None; asset.content.files().len()];
    for extent in asset.content.extents() {
        extents[extent.chunk] = Some(extent);
    }
    let chunks = set.entry(asset).chunks.iter().zip(asset.content.files()).zip(extents);
    let chunks = chunks.map(|((chunk, file), extent)| {
        json!({
            "path": &*chunk.path,
            "volume": chunk.volume().unwrap_or(1),
            "file": file.as_ref().map(|file| file.stored.path().to_string_lossy().into_owned()),
            "offset": extent.map(|extent| extent.start),
            "length": extent.map(|extent| extent.length),
        })
    });
    let hashes = asset.listings.iter().filter_map(|listed| {
        let (list, hash) = (set.list_id(listed.package), listed.entry.hash.get()?);
        Some(json!({ "packing_list": list, "algorithm": hash.algorithm().name(), "value": hash.to_string() }))
    });
    json!({
        "id": asset.id,
        "path": &*asset.path,
        "size": asset.size(),
        "type": asset.media_type(),
        "packing_list": asset.is_packing_list(),
        "damaged": asset.is_damaged,
        "volumes": set.volumes_of(asset),
        "hashes": hashes.collect::<Value>(),
        "chunks": chunks.collect::<Value>(),
    })
}
