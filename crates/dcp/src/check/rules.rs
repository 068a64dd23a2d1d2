//! The rules on a package as a whole, which need only what the scan has found. Those on a title are in `playback`.
//!
//! To add one, write a function from the library to its findings, and put it in `RULES`.

use std::path::Path;

use crate::catalog::{Library, profile};
use crate::finding::{Code, Finding};
use crate::platform::device_cache;

const RULES: &[fn(&Library) -> Vec<Finding>] = &[departures_from_the_profile, unreached_media];

pub(super) fn findings(library: &Library) -> impl Iterator<Item = Finding> {
    RULES.iter().flat_map(|rule| rule(library))
}

fn departures_from_the_profile(library: &Library) -> Vec<Finding> {
    library.sets.iter().flat_map(|set| profile::departures(set)).collect()
}

/// Returns one finding for each drive whose cache could not be emptied.
fn unreached_media(library: &Library) -> Vec<Finding> {
    let volumes = library.sets.iter().flat_map(|set| set.all_volumes());
    let on_fuse = volumes.filter(|volume| !volume.map_file.directory.file_system.is_in_kernel());
    let mut findings: Vec<Finding> = on_fuse.filter_map(|volume| medium_not_reached(volume.root())).collect();
    findings.sort_by(|a, b| a.file.cmp(&b.file));
    findings.dedup();
    findings
}

/// Returns a finding if what is read from the canonical `path` may come from a cache that cannot be emptied.
pub(crate) fn medium_not_reached(path: &Path) -> Option<Finding> {
    let closed = device_cache::open_behind(path).err()?;
    Some(Finding::new(Code::MediumNotReached, closed.to_string()).in_file(closed.mount_point))
}
