//! Tells which volume each folder with the same asset map is, and which folders are copies of each other.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use dcp_format::chunk_path;
use dcp_format::hash::Fingerprint;
use uuid::Uuid;

use super::map_file::MapFile;
use super::resolve::{Locator, resolve};
use super::scope::Scope;
use super::volume_set::{Volume, VolumeSet};
use crate::finding::{Code, Finding};
use crate::text;

/// The fingerprint of each packing list in a folder, by the list's Id.
type Lists = BTreeMap<Uuid, Fingerprint>;

/// Folders whose maps are equal and whose packing lists don't differ.
struct Edition {
    lists: Lists,
    volumes: Vec<Volume>,
}

/// Builds the sets of folders that have equal maps: usually one, and more if their packing lists differ. Of equally
/// good copies of a volume, the first in `maps` is used.
pub fn resolve_sets(maps: &[Arc<MapFile>], scope: &Scope) -> Vec<Arc<VolumeSet>> {
    let Some(first) = maps.first() else { return Vec::new() };
    let locator = Locator::new(&first.map, scope);
    let count = first.map.volumes_needed();
    let mut volumes = Vec::new();
    let mut unknown = Vec::new();
    let mut findings = Vec::new();
    for map_file in maps {
        match index_of(map_file, count, &locator) {
            Some(index) => volumes.push(Volume { index, map_file: Arc::clone(map_file) }),
            None => {
                let message = format!(
                    "it has no usable volume index, and its files don't tell which of {count} volumes it is"
                );
                findings.extend(own_findings(map_file, count));
                findings.push(Finding::new(Code::UnknownVolume, message).in_file(map_file.root()));
                unknown.push(Arc::clone(map_file));
            }
        }
    }
    volumes.sort_by_key(|volume| volume.index);
    let resolve_edition = |volumes: Vec<Volume>| {
        let mut findings = findings.clone();
        findings.extend(volumes.iter().flat_map(|volume| own_findings(&volume.map_file, count)));
        Arc::new(resolve(first, volumes, &unknown, &locator, findings))
    };
    editions(volumes, &locator).into_iter().map(resolve_edition).collect()
}

/// Builds a set that is known only by an unfinished join's copy of its map.
pub(super) fn without_volumes(map_file: &Arc<MapFile>, scope: &Scope) -> Arc<VolumeSet> {
    Arc::new(resolve(map_file, Vec::new(), &[], &Locator::new(&map_file.map, scope), Vec::new()))
}

fn own_findings(map_file: &MapFile, count: u32) -> Vec<Finding> {
    let mut findings = map_file.findings.clone();
    if let Some(index) = map_file.index.as_ref().filter(|index| index.parsed.index > count) {
        let volumes = text::count(count as usize, "volume");
        let message = format!("it says volume {}, and the map has {volumes}", index.parsed.index);
        findings.push(Finding::new(Code::BadVolumeIndex, message).in_file(index.file.path()));
    }
    findings
}

/// Returns which volume a folder is, or `None` if that can't be told. A lone volume is volume 1 whatever its index
/// says.
fn index_of(map_file: &Arc<MapFile>, count: u32, locator: &Locator<'_>) -> Option<u32> {
    match map_file.index.as_ref().map(|index| index.parsed.index) {
        _ if count == 1 => Some(1),
        Some(index) if index <= count => Some(index),
        _ => index_from_files(map_file, locator),
    }
}

/// Tells which volume a folder is by the names and sizes of its files, or returns `None` if they don't decide.
fn index_from_files(map_file: &Arc<MapFile>, locator: &Locator<'_>) -> Option<u32> {
    let mut by_name = BTreeSet::new();
    let mut has_shared_names = false;
    let mut fits_lengths: BTreeMap<u32, bool> = BTreeMap::new();
    for chunk in map_file.map.chunks() {
        let (Some(volume), Ok(readings)) = (chunk.volume(), chunk_path::readings(&chunk.path)) else {
            continue;
        };
        let size =
            locator.locate_if_listed(map_file, &chunk.path, &readings).map(|located| located.file.size());
        *fits_lengths.entry(volume).or_insert(true) &=
            size.is_some() && chunk.length.get().is_none_or(|length| Some(length) == size);
        if !locator.is_own_name(&readings, volume) {
            has_shared_names = true;
        } else if size.is_some() {
            by_name.insert(volume);
        }
    }
    let fitting: Vec<u32> =
        fits_lengths.into_iter().filter(|&(_, fits)| fits).map(|(volume, _)| volume).collect();
    match (by_name.len(), &fitting[..]) {
        (0, &[only]) => Some(only),
        (1, _) => by_name.first().copied(),
        // All volumes are in one folder. The other volumes' chunks will be found by their names.
        (2.., _) if !has_shared_names => by_name.first().copied(),
        _ => None,
    }
}

/// Splits folders with equal maps into editions, by their packing lists. Some tools keep a map and its UUIDs when
/// they make a package anew. `volumes` must be sorted by index, and each result is too.
fn editions(volumes: Vec<Volume>, locator: &Locator<'_>) -> Vec<Vec<Volume>> {
    if volumes.windows(2).all(|pair| pair[0].index != pair[1].index) {
        return vec![volumes];
    }
    let mut folders: Vec<(Lists, &Volume)> =
        volumes.iter().map(|volume| (lists_in(volume, locator), volume)).collect();
    folders.sort_by_key(|(lists, _)| Reverse(lists.len()));
    let most = folders[0].0.len();
    let mut editions = Vec::<Edition>::new();
    let mut edition_indexes = HashMap::new();
    for (lists, volume) in folders {
        let matching = match edition_indexes.get(&lists) {
            Some(&index) => vec![index],
            None if lists.len() == most => Vec::new(),
            None => nearest_editions(&editions, &lists, volume),
        };
        // A whole package that could be either of two stands alone. One volume of several can't.
        if matching.is_empty() || matching.len() > 1 && volume.map_file.map.volumes_needed() == 1 {
            if lists.len() == most {
                edition_indexes.insert(lists.clone(), editions.len());
            }
            editions.push(Edition { lists, volumes: vec![volume.clone()] });
        } else {
            for index in matching {
                editions[index].volumes.push(volume.clone());
            }
        }
    }
    let order: HashMap<_, _> = volumes.iter().map(|volume| &volume.map_file.path).zip(0..).collect();
    for edition in &mut editions {
        edition.volumes.sort_by_key(|volume| order[&volume.map_file.path]);
    }
    editions.into_iter().map(|edition| edition.volumes).collect()
}

fn lists_in(volume: &Volume, locator: &Locator<'_>) -> Lists {
    let alone = resolve(&volume.map_file, vec![volume.clone()], &[], locator, Vec::new());
    let known = alone
        .packages
        .iter()
        .filter_map(|package| Some((alone.assets[package.packing_list].id, package.contents?)));
    known.collect()
}

/// Returns the editions that a folder which lacks some packing lists could belong to, and whose paths are nearest to
/// its own.
fn nearest_editions(editions: &[Edition], lists: &Lists, volume: &Volume) -> Vec<usize> {
    let nearness = |edition: &Edition| {
        let agrees = lists.iter().all(|(id, ours)| edition.lists.get(id).is_none_or(|theirs| theirs == ours));
        let steps = edition.volumes[0].root().iter().zip(volume.root());
        (agrees && !edition.lists.is_empty()).then(|| steps.take_while(|(a, b)| a == b).count())
    };
    let nearest = editions.iter().filter_map(nearness).max();
    (0..editions.len()).filter(|&index| nearest.is_some() && nearness(&editions[index]) == nearest).collect()
}
