//! What `ls` and `verify` know of the sources, and its JSON form. `docs/json.md` describes that.

use std::path::PathBuf;

use serde_json::{Value, json};

use super::arguments::Search;
use crate::catalog::{Asset, Catalog, Library, Package, PackageRef, Set, Supply, Title};
use crate::finding::Finding;
use crate::format::Standard;

pub struct Inventory {
    pub library: Library,
    pub findings: Vec<Finding>,
}

impl Inventory {
    pub fn take(sources: &[PathBuf], search: &Search) -> Self {
        let catalog = Catalog::scan(sources, search.options());
        let mut findings: Vec<Finding> = catalog.all_findings().cloned().collect();
        let library = Library::new(catalog.sets, false);
        findings.extend(library.findings.iter().cloned());
        Self { library, findings }
    }

    pub fn titles_of(&self, set: usize) -> &[Title] {
        let titles = &self.library.titles;
        &titles[titles.partition_point(|title| title.set < set)
            ..titles.partition_point(|title| title.set <= set)]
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
        json!({
            "id": set.map().id,
            "name": set.name(),
            "standard": standard_name(set),
            "map": set.map_path().to_string_lossy(),
            "annotation": set.map().header.annotation.as_ref().map(|annotation| &annotation.text),
            "complete": set.is_complete(),
            "size": set.size(),
            "volumes": (1..=set.volume_count).map(volume).collect::<Value>(),
            "packing_lists": set.packages.iter().map(|package| packing_list(set, package)).collect::<Value>(),
            "compositions": self.titles_of(index).iter().map(|title| self.composition(title)).collect::<Value>(),
            "assets": set.assets.iter().map(|each| asset(set, each)).collect::<Value>(),
        })
    }

    fn composition(&self, title: &Title) -> Value {
        let (_, playlist, composition) = title.parts(&self.library);
        let supplier = |&PackageRef { set, package }: &PackageRef| {
            let set = &self.library.sets[set];
            let list = set.assets[set.packages[package].packing_list].id;
            json!({ "name": set.name(), "map": set.map_path().to_string_lossy(), "packing_list": list })
        };
        let (state, missing, suppliers) = match &title.supply {
            Supply::Own => ("complete", &[][..], &[][..]),
            Supply::Joined(packages) => ("joined", &[][..], &packages[1..]),
            Supply::NeedsOriginal(ids) => ("needs-original", &ids[..], &[][..]),
            Supply::Ambiguous => ("ambiguous-original", &[][..], &[][..]),
            Supply::Damaged => ("damaged", &[][..], &[][..]),
        };
        json!({
            "id": playlist.id,
            "path": playlist.path,
            "title": composition.title,
            "kind": composition.kind,
            "duration_seconds": composition.seconds,
            "encrypted": composition.is_encrypted,
            "state": state,
            "assets": composition.references.iter().map(|reference| reference.id).collect::<Vec<_>>(),
            "missing_assets": missing,
            "supplied_by": suppliers.iter().map(supplier).collect::<Value>(),
        })
    }
}

pub fn standard_name(set: &Set) -> &'static str {
    match set.standard() {
        _ if set.is_imf() => "IMF",
        Standard::Smpte => "SMPTE",
        Standard::Interop => "Interop",
    }
}

fn packing_list(set: &Set, package: &Package) -> Value {
    let list = &set.assets[package.packing_list];
    json!({
        "id": list.id,
        "path": list.path,
        "annotation": package.annotation,
        "complete": package.is_complete,
        "assets": package.assets.iter().map(|&index| set.assets[index].id).collect::<Vec<_>>(),
    })
}

fn asset(set: &Set, asset: &Asset) -> Value {
    let mut extents = vec![None; asset.content.files.len()];
    for extent in &asset.content.extents {
        extents[extent.chunk] = Some(extent);
    }
    let chunks = set.entry(asset).chunks.iter().zip(&asset.content.files).zip(extents);
    let chunks = chunks.map(|((chunk, file), extent)| {
        json!({
            "path": chunk.path,
            "volume": chunk.volume().unwrap_or(1),
            "file": file.as_ref().map(|file| file.full_path().to_string_lossy().into_owned()),
            "offset": extent.map(|extent| extent.start),
            "length": extent.map(|extent| extent.length),
        })
    });
    let hashes = asset.listings.iter().filter_map(|(list, listing)| {
        let hash = listing.hash.get()?;
        Some(json!({ "packing_list": list, "algorithm": hash.algorithm.name(), "value": hash.to_string() }))
    });
    json!({
        "id": asset.id,
        "path": asset.path,
        "size": asset.content.size,
        "type": asset.media_type(),
        "packing_list": asset.is_packing_list,
        "damaged": asset.is_damaged,
        "volumes": set.volumes_of(asset),
        "hashes": hashes.collect::<Value>(),
        "chunks": chunks.collect::<Value>(),
    })
}
