//! Groups the asset maps that have the same content, and sets aside outer maps.
//!
//! An outer map lies above other maps, and names no assets but theirs.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use dcp_format::asset_map::{Chunk, MapEntry};
use dcp_format::chunk_path::{self, fold};
use uuid::Uuid;

use super::map_file::MapFile;
use super::names::name_as_text;
use crate::finding::{Code, Finding};

/// Groups the maps by fingerprint, and reports outer maps in `findings`. `maps` must be sorted by folder, and the
/// result is too.
pub fn by_content(maps: Vec<Arc<MapFile>>, findings: &mut Vec<Finding>) -> Vec<Vec<Arc<MapFile>>> {
    let mut groups: Vec<Vec<Arc<MapFile>>> = Vec::new();
    let mut group_indexes = HashMap::new();
    for (position, map) in maps.iter().enumerate() {
        if let Some(own) = check_outer_map(map, &maps[position + 1..]) {
            findings.extend(own.into_iter().map(|finding| finding.in_map(&map.path).in_file(&map.path)));
            continue;
        }
        let index = *group_indexes.entry(map.fingerprint).or_insert(groups.len());
        groups.resize_with(groups.len().max(index + 1), Vec::new);
        match groups[index].last_mut().filter(|last| last.root() == map.root()) {
            // Some tools write one map under both standards' names.
            Some(same_folder) if same_folder.has_right_name() => {}
            Some(same_folder) => *same_folder = Arc::clone(map),
            None => groups[index].push(Arc::clone(map)),
        }
    }
    groups
}

/// Returns the findings of an outer map, or `None` if `outer` is an ordinary map. `later` has the maps that sort
/// after it, which start with those in its subfolders.
fn check_outer_map(outer: &MapFile, later: &[Arc<MapFile>]) -> Option<Vec<Finding>> {
    let below = later.iter().take_while(|inner| inner.root().starts_with(outer.root()));
    let mut inner_entries: HashMap<Uuid, Vec<(&MapFile, &MapEntry)>> = HashMap::new();
    for inner in below.filter(|inner| inner.root() != outer.root() && inner.fingerprint != outer.fingerprint)
    {
        for entry in &inner.map.assets {
            inner_entries.entry(entry.id).or_default().push((inner, entry));
        }
    }
    if inner_entries.is_empty() || outer.map.assets.iter().any(|asset| !inner_entries.contains_key(&asset.id))
    {
        return None;
    }
    let mut findings =
        vec![Finding::new(Code::OuterMap, "it has no assets but those of the maps in its subfolders")];
    let mut seen = HashSet::new();
    for entry in outer.map.assets.iter().filter(|entry| seen.insert(entry.id)) {
        if let Some(finding) = check_outer_entry(outer, entry, &inner_entries[&entry.id]) {
            findings.push(finding.for_asset(entry.id));
        }
    }
    Some(findings)
}

/// Returns a finding unless an outer map's entry agrees with the inner maps' entries for that asset. A server that
/// reads the outer map must reach the same files.
fn check_outer_entry(outer: &MapFile, entry: &MapEntry, inner: &[(&MapFile, &MapEntry)]) -> Option<Finding> {
    let readings = |prefix: &str, chunk: &Chunk| -> Vec<String> {
        chunk_path::readings(&chunk.path)
            .unwrap_or_default()
            .iter()
            .map(|path| format!("{prefix}{path}"))
            .collect()
    };
    let mut lengths = HashMap::new();
    let mut right_paths = Vec::new();
    for (map_file, inner_entry) in inner {
        let folder = map_file.root().strip_prefix(outer.root()).ok()?;
        let prefix = format!("{}/", name_as_text(folder.as_os_str()));
        for chunk in &inner_entry.chunks {
            right_paths.extend(readings(&prefix, chunk).into_iter().take(1));
            lengths.extend(readings(&prefix, chunk).iter().map(|path| (fold(path), chunk.length.get())));
        }
    }
    entry.chunks.iter().find_map(|chunk| {
        let Some(&length) = readings("", chunk).iter().find_map(|path| lengths.get(&fold(path))) else {
            let message =
                format!("it has the Path \"{}\", and the file is {}", chunk.path, right_paths.first()?);
            return Some(Finding::new(Code::BrokenOuterMap, message).excused_as(Code::StaleOuterMap));
        };
        let (stated, length) = chunk.length.get().zip(length).filter(|(stated, length)| stated != length)?;
        let message =
            format!("its Length for {} is {stated}, and the map beside that file says {length}", chunk.path);
        Some(Finding::new(Code::StaleOuterMap, message))
    })
}
