//! Groups the maps that were found into sets, and tells which volume each folder is.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::path::Path;
use std::sync::Arc;

use super::locate::Locator;
use super::resolve::resolve;
use super::volume::MapFile;
use super::{Set, Sources, Volume};
use crate::finding::{Code, Finding};
use crate::format::asset_map::Chunk;
use crate::format::chunk_path;

/// The maps with the same content, together. `maps` is sorted by path, and so is the result.
pub fn by_content(maps: Vec<Arc<MapFile>>, findings: &mut Vec<Finding>) -> Vec<Vec<Arc<MapFile>>> {
    let mut groups: Vec<Vec<Arc<MapFile>>> = Vec::new();
    let mut places = HashMap::new();
    for (position, map) in maps.iter().enumerate() {
        if is_mere_wrapper(map, &maps[position + 1..]) {
            let message = "it has no assets but those of the maps in its subfolders";
            findings.push(Finding::new(Code::OuterMap, message).in_map(&map.path).in_file(&map.path));
            continue;
        }
        let place = *places.entry(map.fingerprint).or_insert(groups.len());
        groups.resize_with(groups.len().max(place + 1), Vec::new);
        groups[place].push(Arc::clone(map));
    }
    groups
}

/// In path order, the maps below a folder come right after its own.
fn is_mere_wrapper(outer: &MapFile, later: &[Arc<MapFile>]) -> bool {
    let below = later.iter().take_while(|inner| inner.root.starts_with(&outer.root));
    let inner_maps = below.filter(|inner| inner.root != outer.root && inner.fingerprint != outer.fingerprint);
    let inner_ids: HashSet<_> =
        inner_maps.flat_map(|inner| &inner.map.assets).map(|asset| asset.id).collect();
    !inner_ids.is_empty() && outer.map.assets.iter().all(|asset| inner_ids.contains(&asset.id))
}

/// Usually one set. Single volumes with equal maps are several if their packing lists differ.
pub fn resolve_sets(maps: &[Arc<MapFile>], sources: &Sources) -> Vec<Arc<Set>> {
    let Some(first) = maps.first() else { return Vec::new() };
    let locator = Locator::new(&first.map, sources);
    let sets = match first.map.volumes_needed() {
        1 => single_volumes(maps, &locator),
        count => vec![several_volumes(maps, count, &locator)],
    };
    sets.into_iter().map(finish).collect()
}

/// A set that is known only by a copy of its map.
pub(super) fn without_volumes(map_file: &Arc<MapFile>, sources: &Sources) -> Arc<Set> {
    finish(resolve(map_file, Vec::new(), &[], &Locator::new(&map_file.map, sources), Vec::new()))
}

fn finish(mut set: Set) -> Arc<Set> {
    for finding in &mut set.findings {
        finding.map = Some(set.map_file.path.clone());
    }
    Arc::new(set)
}

fn single_volumes(maps: &[Arc<MapFile>], locator: &Locator<'_>) -> Vec<Set> {
    let resolve_one = |map_file: &Arc<MapFile>| {
        let mut findings = map_file.findings.clone();
        // Called for its finding: a lone volume is volume 1 whatever its index says.
        stated_index(map_file, 1, &mut findings);
        let volumes = vec![Volume { index: 1, map_file: Arc::clone(map_file) }];
        resolve(map_file, volumes, &[], locator, findings)
    };
    let mut copies: Vec<Set> = maps.iter().map(resolve_one).collect();
    copies.sort_by_key(|set| {
        set.assets.iter().filter(|asset| asset.is_damaged).count() + usize::from(!set.is_complete())
    });
    let mut sets: Vec<Set> = Vec::new();
    for copy in copies {
        match sets.iter_mut().find(|set| !have_different_listings(set, &copy)) {
            Some(set) => set.findings.push(second_copy(&copy.map_file, &set.map_file, 1)),
            None => sets.push(copy),
        }
    }
    sets
}

fn have_different_listings(a: &Set, b: &Set) -> bool {
    let differ = |(a, b): (&Arc<super::Asset>, &Arc<super::Asset>)| {
        a.listing().zip(b.listing()).is_some_and(|(a, b)| (a.size, &a.hash) != (b.size, &b.hash))
    };
    a.assets.iter().zip(&b.assets).any(differ)
}

fn second_copy(unused: &MapFile, used: &MapFile, index: u32) -> Finding {
    let message = format!("it is a second copy of {}, which is used", used.path.display());
    Finding::new(Code::SecondCopy, message).on_volume(index).in_file(&unused.path)
}

fn several_volumes(maps: &[Arc<MapFile>], count: u32, locator: &Locator<'_>) -> Set {
    let mut findings = Vec::new();
    let mut candidates: BTreeMap<u32, Vec<&Arc<MapFile>>> = BTreeMap::new();
    for map_file in maps {
        findings.extend(map_file.findings.iter().cloned());
        match stated_index(map_file, count, &mut findings).or_else(|| index_from_files(map_file, locator)) {
            Some(index) => candidates.entry(index).or_default().push(map_file),
            None => {
                let message = format!(
                    "it has no usable volume index, and its files don't tell which of {count} volumes it is"
                );
                findings.push(Finding::new(Code::UnknownVolume, message).in_file(&map_file.root));
            }
        }
    }
    let mut volumes = Vec::new();
    for (index, mut copies) in candidates {
        if copies.len() > 1 {
            copies.sort_by_cached_key(|copy| std::cmp::Reverse(wealth(copy, index, locator)));
        }
        findings.extend(copies[1..].iter().map(|unused| second_copy(unused, copies[0], index)));
        volumes.push(Volume { index, map_file: Arc::clone(copies[0]) });
    }
    let first = Arc::clone(volumes.first().map_or(&maps[0], |volume| &volume.map_file));
    resolve(&first, volumes, maps, locator, findings)
}

fn stated_index(map_file: &MapFile, count: u32, findings: &mut Vec<Finding>) -> Option<u32> {
    let file = map_file.index.as_ref()?;
    let index = file.parsed.index;
    if index > count {
        let message = format!(
            "it says volume {index}, and the map has {}",
            crate::text::count(count as usize, "volume")
        );
        findings.push(
            Finding::new(Code::BadVolumeIndex, message).in_file(map_file.root.join::<&Path>(&file.path)),
        );
        return None;
    }
    Some(index)
}

fn file_size(map_file: &Arc<MapFile>, chunk: &Chunk, locator: &Locator<'_>) -> Option<u64> {
    let readings = chunk_path::readings(&chunk.path).ok()?;
    Some(locator.locate(map_file, &readings).ok()??.file.stamp.size)
}

/// Of two copies of a volume, the better has more of its files, then more at their Length, then more bytes.
fn wealth(map_file: &Arc<MapFile>, index: u32, locator: &Locator<'_>) -> (usize, usize, u64) {
    let chunks = map_file.map.chunks().filter(|chunk| chunk.volume() == Some(index));
    let present = chunks.filter_map(|chunk| Some((file_size(map_file, chunk, locator)?, chunk.length.get())));
    present.fold((0, 0, 0), |(files, exact, bytes), (size, length)| {
        (files + 1, exact + usize::from(length == Some(size)), size.saturating_add(bytes))
    })
}

fn index_from_files(map_file: &Arc<MapFile>, locator: &Locator<'_>) -> Option<u32> {
    let mut by_name = BTreeSet::new();
    let mut has_shared_names = false;
    let mut fits_lengths: BTreeMap<u32, bool> = BTreeMap::new();
    for chunk in map_file.map.chunks() {
        let (Some(volume), Ok(readings)) = (chunk.volume(), chunk_path::readings(&chunk.path)) else {
            continue;
        };
        let size = file_size(map_file, chunk, locator);
        *fits_lengths.entry(volume).or_insert(true) &=
            size.is_some() && chunk.length.get().is_none_or(|l| Some(l) == size);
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
        // All volumes in one folder. The other volumes' chunks will be found by their names.
        (2.., _) if !has_shared_names => by_name.first().copied(),
        _ => None,
    }
}
