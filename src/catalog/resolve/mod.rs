//! Turns a map and its volumes into a set: each entry to its files, then to packages, then to bytes.

mod draft;
mod entries;
mod packages;

use std::sync::Arc;

use super::locate::Locator;
use super::volume::MapFile;
use super::{Asset, Set, Volume, documents, names};
use crate::finding::{Code, Finding};
use crate::format::composition::{self, Composition};
use draft::Draft;

/// `folders` are all that carry the map: a chunk with a name of its own is taken from any of them.
pub(super) fn resolve(
    map_file: &Arc<MapFile>,
    volumes: Vec<Volume>,
    folders: &[Arc<MapFile>],
    locator: &Locator<'_>,
    mut findings: Vec<Finding>,
) -> Set {
    let volume_count = map_file.map.volumes_needed();
    let search = entries::Search { map_file, volume_count, volumes: &volumes, folders, locator };
    let mut drafts = search.draft_all(&mut findings);
    let mut packages = packages::read(&mut drafts, map_file, &mut findings);
    let are_lists_known = !packages.is_empty() && packages.iter().all(|package| package.is_known);

    let mut assets = Vec::with_capacity(drafts.len());
    let mut wishes = Vec::with_capacity(drafts.len());
    // Where each draft's asset is, or would be if it were not skipped.
    let mut places = Vec::with_capacity(drafts.len());
    for draft in drafts {
        places.push(assets.len());
        if draft.is_empty_and_unlisted() && are_lists_known {
            let message = "its Path is empty, and no packing list names it";
            findings.push(
                Finding::new(Code::SkippedEntry, message).for_asset(draft.entry.id).in_file(&map_file.path),
            );
            continue;
        }
        let (asset, chunk_paths) = Draft::finish(draft, are_lists_known, locator, &mut findings);
        assets.push(asset);
        wishes.push(chunk_paths);
    }
    names::assign(&mut assets, &wishes, &mut findings);
    for package in &mut packages {
        package.packing_list = places[package.packing_list];
        package.assets.iter_mut().for_each(|index| *index = places[*index]);
        packages::judge(package, &assets, &mut findings);
    }
    let compositions = read_compositions(&assets, &mut findings);
    let assets = assets.into_iter().map(Arc::new).collect();
    Set { map_file: Arc::clone(map_file), volume_count, volumes, assets, packages, compositions, findings }
}

fn read_compositions(assets: &[Asset], findings: &mut Vec<Finding>) -> Vec<(usize, Composition)> {
    let mut compositions = Vec::new();
    for (index, asset) in assets.iter().enumerate().filter(|(_, asset)| may_be_composition(asset)) {
        let is_listed_as_xml = asset.media_type().is_some_and(|kind| kind.contains("xml"));
        match documents::root_name(&asset.content) {
            Ok(Some(root)) if root != composition::ROOT => continue,
            Ok(None) if !is_listed_as_xml => continue,
            _ => {}
        }
        match documents::parse(&asset.content, Code::UnreadableComposition, Composition::parse) {
            Ok(composition) => compositions.push((index, composition)),
            Err(finding) => findings.push(asset.blame(*finding)),
        }
    }
    compositions
}

fn may_be_composition(asset: &Asset) -> bool {
    let by_type = asset.media_type().is_some_and(|kind| kind.contains("xml") && !kind.contains("Subtitle"));
    let by_name =
        asset.media_type().is_none_or(str::is_empty) && asset.path.to_ascii_lowercase().ends_with(".xml");
    (by_type || by_name) && !asset.is_packing_list && !asset.is_damaged
}
