//! Runs the steps that turn an asset map and its volumes into a volume set.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use dcp_format::hash::Fingerprint;

use super::choice::Chooser;
use super::entries::{Drafter, Drafts};
use super::locate::Locator;
use super::renamed::UnmappedFiles;
use super::validation::Validator;
use super::{packages, playlists, subtitles};
use crate::catalog::map_file::MapFile;
use crate::catalog::names;
use crate::catalog::volume_set::{Package, Volume, VolumeSet};
use crate::finding::{Code, Finding};

/// Builds a set from every copy of its `volumes`, sorted by index. A chunk whose name no other volume uses is also
/// taken from an `unknown` folder.
pub fn resolve(
    any_map: &Arc<MapFile>,
    mut volumes: Vec<Volume>,
    unknown: &[Arc<MapFile>],
    locator: &Locator<'_>,
    findings: Vec<Finding>,
) -> VolumeSet {
    let (set, faults) = resolve_in_order(any_map, &volumes, unknown, locator, findings.clone());
    // A set is named after the first copy of each volume, so that should be the copy with the fewest faults.
    let rank = |volume: &Volume| (volume.index, faults.get(volume.root()).copied());
    if volumes.is_sorted_by_key(rank) {
        return set;
    }
    volumes.sort_by_key(rank);
    resolve_in_order(any_map, &volumes, unknown, locator, findings).0
}

/// Builds a set that prefers the earlier copies of each volume. Also returns how many files are faulty in each copy's
/// folder.
fn resolve_in_order(
    any_map: &Arc<MapFile>,
    volumes: &[Volume],
    unknown: &[Arc<MapFile>],
    locator: &Locator<'_>,
    mut findings: Vec<Finding>,
) -> (VolumeSet, HashMap<PathBuf, usize>) {
    let map_file = volumes.first().map_or(any_map, |volume| &volume.map_file);
    let volume_count = map_file.map.volumes_needed();
    let drafter = Drafter { map_file, volume_count, volumes, unknown, locator };
    let Drafts { all: mut drafts, index_by_id } = drafter.draft_all(&mut findings);

    let mut validator = Validator {
        scope: locator.scope,
        index_by_id: &index_by_id,
        track_sizes: HashMap::new(),
        are_lists_known: None,
    };
    let mut chooser = Chooser::new(UnmappedFiles::new(locator));
    let mut packages = packages::read(&mut drafts, &validator, &mut chooser);
    findings.append(&mut packages.findings);
    if packages.all.is_empty() {
        findings.push(Finding::new(Code::NoPackingList, "it names no packing list").in_file(&map_file.path));
    }
    let are_lists_known = !packages.all.is_empty() && packages.all.iter().all(Package::is_known);
    validator.are_lists_known = Some(are_lists_known);
    for size in drafts.iter().filter(|draft| draft.is_track_file()).filter_map(|draft| draft.listed_size()) {
        *validator.track_sizes.entry(size).or_default() += 1;
    }

    let mut assets = Vec::with_capacity(drafts.len());
    let mut chunk_paths = Vec::with_capacity(drafts.len());
    // This maps each draft to its asset's index, or to the index that a skipped one would have had.
    let mut asset_indexes = Vec::with_capacity(drafts.len());
    for draft in drafts {
        asset_indexes.push(assets.len());
        if draft.is_empty_and_unlisted() && are_lists_known {
            let finding = Finding::new(Code::SkippedEntry, "its Path is empty, and no packing list names it");
            findings.push(finding.for_asset(draft.entry.id).in_file(&map_file.path));
            continue;
        }
        let (asset, paths) = chooser.finish(draft, &validator, &mut findings);
        assets.push(asset);
        chunk_paths.push(paths);
    }
    names::assign(&mut assets, &chunk_paths, &mut findings);
    for package in &mut packages.all {
        for index in package.assets.iter_mut().chain([&mut package.packing_list]) {
            *index = asset_indexes[*index];
        }
    }

    let documents = playlists::read(&mut assets, &validator, &mut findings);
    subtitles::follow(&documents, &mut assets, volumes, locator, &mut findings);
    packages::mark_incomplete(&mut packages.all, &assets, &mut findings);

    let (volumes, further_copies) = split_copies(volumes, &mut findings);
    for finding in &mut findings {
        finding.map = Some(map_file.path.clone());
    }
    let lists: Vec<_> =
        packages.all.iter().map(|package| assets[package.packing_list].measured_hash()).collect();
    let is_unlisted = |&index: &usize| assets[index].listings.is_empty() && !assets[index].is_packing_list();
    let set = VolumeSet {
        key: Fingerprint::of_value(&(map_file.fingerprint, lists)),
        map_file: Arc::clone(map_file),
        volume_count,
        volumes,
        further_copies,
        unlisted: (0..assets.len()).filter(is_unlisted).filter(|&index| assets[index].is_intact()).collect(),
        assets,
        packages: packages.all,
        playlists: documents.playlists,
        kdms: documents.kdms,
        unmapped: packages.unmapped,
        files_found_elsewhere: chooser.files_found_elsewhere,
        findings,
    };
    (set, chooser.faults)
}

/// Returns the first copy of each volume, and the further copies, which it also reports.
fn split_copies(volumes: &[Volume], findings: &mut Vec<Finding>) -> (Vec<Volume>, Vec<Volume>) {
    let mut firsts = Vec::new();
    let mut others = Vec::new();
    for copies in volumes.chunk_by(|a, b| a.index == b.index) {
        firsts.push(copies[0].clone());
        for copy in &copies[1..] {
            let message = format!("it is a second copy of {}", copies[0].map_file.path.display());
            findings.push(
                Finding::new(Code::SecondCopy, message).on_volume(copy.index).in_file(&copy.map_file.path),
            );
            others.push(copy.clone());
        }
    }
    (firsts, others)
}
