//! Decides whether a folder's own map and packing lists prove it to be a copy of what a join is to write.
//!
//! This is the only place that lets a file in a destination be replaced. A volume of a set, another edition with the
//! same UUIDs and a folder that holds a further package all fail the proof.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::path::Path;
use std::sync::Arc;

use dcp_format::asset_map::{AssetMap, MapEntry, PackingListFlag};
use dcp_format::volume_index::VolumeIndex;
use dcp_format::{MAX_DOCUMENT_SIZE, Standard, chunk_path};
use uuid::Uuid;

use super::selection::{Item, Selection};
use crate::catalog::{AssetRef, Library};
use crate::read::{Copies, Fetcher};
use crate::transfer::destination::{is_cut_off, names_like};
use crate::transfer::files;
use crate::views::PackageView;

/// How the package in a folder compares with a selection.
pub(super) enum Comparison {
    /// The folder holds the same package, perhaps with files that are wrong or missing.
    Same(EarlierCopy),
    /// The folder has the same assets, and the source is not whole enough to say more.
    SourceNotWhole,
    Different,
}

pub(super) struct EarlierCopy {
    /// The assets whose files may be replaced if their bytes are wrong.
    pub replaceable: HashSet<AssetRef>,
    /// The generated files, such as the map, that are missing or cut off.
    pub lacking: HashSet<String>,
}

/// How a small file in the folder compares with the bytes that belong there.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Document {
    Missing,
    Equal,
    /// The file has only the start of the right bytes, so that replacing it loses nothing.
    CutOff,
    Other,
}

pub(super) fn compare(
    folder: &Path,
    library: &Library,
    selection: &Selection<'_>,
    fetcher: &Arc<Fetcher>,
) -> Comparison {
    let is_other_edition = |item: &Item<'_>| compare_list(folder, item, fetcher) == Some(Document::Other);
    if !is_single_volume(folder) || selection.items.iter().any(is_other_edition) {
        return Comparison::Different;
    }
    if selection.is_sound
        && let Some(view) = &selection.view
        && let Some(copy) = prove(folder, library, selection, view, fetcher)
    {
        return Comparison::Same(copy);
    }
    let is_whole = selection.is_sound && selection.trimmed.is_empty();
    if !is_whole && mapped_ids(folder) == Some(untrimmed_ids(library, selection)) {
        return Comparison::SourceNotWhole;
    }
    Comparison::Different
}

/// Returns the keys of the sources' packing lists that the folder's map does not name. If the folder holds a title that
/// was taken out of a damaged package, leaving these out again selects what it has.
pub(super) fn lists_left_out(folder: &Path, library: &Library) -> HashSet<String> {
    let Some(ids) = mapped_ids(folder) else { return HashSet::new() };
    let mut keys = HashSet::new();
    for (set_index, set) in library.sets.iter().enumerate() {
        for package in &set.packages {
            let list = Item::new(library, AssetRef { set: set_index, asset: package.packing_list }, None);
            if !ids.contains(&list.asset.id) {
                keys.insert(list.key());
            }
        }
    }
    keys
}

/// Returns what the folder's copy lacks and what may be replaced in it, or `None` if it is not proved to be a copy.
fn prove(
    folder: &Path,
    library: &Library,
    selection: &Selection<'_>,
    view: &PackageView,
    fetcher: &Arc<Fetcher>,
) -> Option<EarlierCopy> {
    let ((map_name, new_map), other_generated) = view.generated.split_last()?;
    let mut lacking = HashSet::new();
    match compare_document(&folder.join(map_name), new_map) {
        Document::Equal => {}
        Document::CutOff => {
            lacking.insert(map_name.clone());
        }
        Document::Other if has_equivalent_map(folder, library, new_map) => {}
        Document::Other | Document::Missing => return None,
    }
    let has_whole_map = lacking.is_empty();

    for (name, bytes) in other_generated {
        let is_index = Standard::ALL.iter().any(|standard| standard.index_file_name() == name);
        match compare_document(&folder.join(name), bytes) {
            Document::Equal => {}
            _ if is_index && indexes(folder).any(|index| index == Some(1)) => {}
            Document::Missing | Document::CutOff => {
                lacking.insert(name.clone());
            }
            Document::Other => return None,
        }
    }

    let mut replaceable = HashSet::new();
    let mut whole_lists = HashSet::new();
    for item in &selection.items {
        match compare_list(folder, item, fetcher) {
            Some(Document::Equal) => {
                whole_lists.insert(item.asset.id);
            }
            Some(Document::CutOff) => {
                replaceable.insert(item.reference);
            }
            _ => {}
        }
    }
    // A title out of a damaged package has a generated list, which repeats the hashes of the source's.
    if lacking.is_empty() {
        let trimmed = selection.trimmed.iter();
        whole_lists.extend(trimmed.map(|it| library.sets[it.set].list_id(it.package as u32)));
    }
    for item in &selection.items {
        let is_hash_stated = item.asset.listings.iter().any(|listed| {
            listed.entry.hash.get().is_some() && whole_lists.contains(&item.set.list_id(listed.package))
        });
        if has_whole_map && is_hash_stated {
            replaceable.insert(item.reference);
        }
        let may_be_ours = match folder.join(item.path.as_deref()?).symlink_metadata() {
            Ok(file) if !file.is_file() => false,
            Ok(file) => file.len() == item.asset.size() || replaceable.contains(&item.reference),
            Err(_) => has_whole_map,
        };
        if !may_be_ours {
            return None;
        }
    }
    Some(EarlierCopy { replaceable, lacking })
}

/// Returns whether the folder has one map, and neither that nor an index says that it is one of several volumes.
fn is_single_volume(folder: &Path) -> bool {
    names_like(folder, Standard::map_file_name).len() == 1
        && read_map(folder).is_none_or(|map| map.volumes_needed() == 1)
        && indexes(folder).flatten().all(|index| index == 1)
}

/// Returns whether the folder's map says what the new one would, and is no worse than a source's, as after `cp`.
fn has_equivalent_map(folder: &Path, library: &Library, new_bytes: &[u8]) -> bool {
    let Some(map) = read_map(folder) else { return false };
    let Ok(new_map) = AssetMap::parse(new_bytes, map.header.standard) else { return false };
    let is_faultless = map.departures.is_empty() && map.defects.is_empty() && map.bad_ids.is_empty();
    let is_a_sources = library.sets.iter().any(|set| *set.map() == map);
    let has_same_paths = paths(&map).is_some_and(|own| Some(own) == paths(&new_map));
    let has_same_namespace = map.header.namespace == new_map.header.namespace;
    has_same_paths && (is_a_sources || is_faultless && has_same_namespace && has_same_details(&map, &new_map))
}

/// Returns each asset's path, or `None` if an asset is in several chunks or is named twice.
fn paths(map: &AssetMap) -> Option<BTreeMap<Uuid, String>> {
    let mut paths = BTreeMap::new();
    for entry in &map.assets {
        let [chunk] = &entry.chunks[..] else { return None };
        let path = chunk_path::readings(&chunk.path).ok()?.into_iter().next()?;
        if paths.insert(entry.id, path).is_some() {
            return None;
        }
    }
    Some(paths)
}

/// Returns whether `map` flags the same packing lists as `model`, and states no other volume, Offset or Length.
fn has_same_details(map: &AssetMap, model: &AssetMap) -> bool {
    let right_entries: BTreeMap<Uuid, &MapEntry> =
        model.assets.iter().map(|entry| (entry.id, entry)).collect();
    let is_list = |entry: &MapEntry| entry.packing_list != PackingListFlag::No;
    map.assets.iter().all(|entry| {
        let Some(right) = right_entries.get(&entry.id) else { return false };
        let mut chunks = entry.chunks.iter().zip(&right.chunks);
        is_list(entry) == is_list(right)
            && chunks.all(|(chunk, right)| {
                chunk.volume() == Some(1)
                    && chunk.offset.get().unwrap_or(0) == 0
                    && (chunk.length.get().is_none() || chunk.length.get() == right.length.get())
            })
    })
}

/// Returns the Ids of the assets that a copy of the selection has when no package is damaged.
fn untrimmed_ids(library: &Library, selection: &Selection<'_>) -> BTreeSet<Uuid> {
    let of_trimmed = selection.trimmed.iter().flat_map(|&package| library.members(package));
    let selected = selection.items.iter().map(|item| item.reference);
    selected.chain(of_trimmed).map(|asset| library.asset(asset).id).collect()
}

/// Returns whether the folder's map is for one volume, and names all the assets of the selection. A server would
/// take it and the new copy for the same package.
pub(super) fn has_same_assets(folder: &Path, selection: &Selection<'_>) -> bool {
    let has_all = |ids: BTreeSet<Uuid>| selection.items.iter().all(|item| ids.contains(&item.asset.id));
    is_single_volume(folder) && mapped_ids(folder).is_some_and(has_all)
}

fn mapped_ids(folder: &Path) -> Option<BTreeSet<Uuid>> {
    Some(read_map(folder)?.assets.iter().map(|entry| entry.id).collect())
}

fn read_map(folder: &Path) -> Option<AssetMap> {
    let read = |standard: Standard| {
        AssetMap::parse(&read_document(&folder.join(standard.map_file_name()))?, standard).ok()
    };
    Standard::ALL.into_iter().find_map(read)
}

/// Returns the number in each of the folder's volume indexes, or `None` for one that can't be read.
fn indexes(folder: &Path) -> impl Iterator<Item = Option<u32>> {
    let read = |name| Some(VolumeIndex::parse(&read_document(&folder.join(name))?).ok()?.index);
    names_like(folder, Standard::index_file_name).into_iter().map(read)
}

/// Compares the folder's file with the source's. `None` unless the item is a packing list that the source has whole.
fn compare_list(folder: &Path, item: &Item<'_>, fetcher: &Arc<Fetcher>) -> Option<Document> {
    let asset = item.asset;
    if !asset.is_packing_list() || asset.is_damaged || asset.size() > MAX_DOCUMENT_SIZE {
        return None;
    }
    let bytes = fetcher.read(&Copies::only(&asset.content), 0..asset.size()).ok()?;
    Some(compare_document(&folder.join(item.path.as_deref()?), &bytes))
}

fn compare_document(path: &Path, right: &[u8]) -> Document {
    if path.symlink_metadata().is_err() {
        return Document::Missing;
    }
    match read_document(path) {
        Some(bytes) if bytes == right => Document::Equal,
        Some(bytes) if is_cut_off(&bytes, right) => Document::CutOff,
        _ => Document::Other,
    }
}

fn read_document(path: &Path) -> Option<Vec<u8>> {
    let is_small = path.symlink_metadata().ok()?.len() <= MAX_DOCUMENT_SIZE;
    if is_small { files::read(path).ok() } else { None }
}
