//! Reports where a map departs from the structure of SMPTE ST 429-9 or its Basic Map Profile. No departure changes a
//! byte that is served.

use dcp_format::chunk_path;

use super::volume_set::VolumeSet;
use crate::finding::{Code, Finding};

const MAX_SEGMENTS: usize = 10;
/// The longest segment of a Path in the 2014 edition, which today's servers follow. The 2007 edition allows 128.
const MAX_SEGMENT_LENGTH: usize = 100;
const MAX_PATH_LENGTH: usize = 1024;

/// Returns a finding for each departure of the set's map and volumes.
pub fn departures(set: &VolumeSet) -> Vec<Finding> {
    let in_map = |code, message: String| Finding::new(code, message).in_file(set.map_path());
    let mut findings: Vec<_> =
        set.map().departures.iter().map(|text| in_map(Code::MapStructure, text.clone())).collect();
    if set.volume_count > 1 {
        findings.push(in_map(Code::SeveralVolumes, format!("the set has {} volumes", set.volume_count)));
    }
    for volume in set.all_volumes().filter(|volume| volume.map_file.index.is_none()) {
        let message = format!("it has no usable {}", set.standard().index_file_name());
        findings
            .push(Finding::new(Code::NoVolumeIndex, message).on_volume(volume.index).in_file(volume.root()));
    }
    for asset in &set.assets {
        let chunks = &set.entry(asset).chunks;
        if chunks.len() > 1 {
            let message = format!("{} has {} chunks", asset.path, chunks.len());
            findings.push(Finding::new(Code::ChunkedAsset, message).for_asset(asset.id));
        }
        if let Some((path, fault)) =
            chunks.iter().find_map(|chunk| Some((&chunk.path, path_fault(&chunk.path)?)))
        {
            findings.push(
                Finding::new(Code::ProfilePath, format!("the Path \"{path}\" {fault}")).for_asset(asset.id),
            );
        }
    }
    findings.into_iter().map(|finding| finding.in_map(set.map_path())).collect()
}

/// Says how a Path breaks the profile, or returns `None` if it does not.
fn path_fault(path: &str) -> Option<String> {
    let literal = chunk_path::readings(path).ok()?.into_iter().next()?;
    if literal.len() > MAX_PATH_LENGTH {
        Some(format!("is longer than {MAX_PATH_LENGTH} characters"))
    } else if literal.split('/').count() > MAX_SEGMENTS {
        Some(format!("has more than {MAX_SEGMENTS} segments"))
    } else if literal.split('/').any(|segment| segment.len() > MAX_SEGMENT_LENGTH) {
        Some(format!("has a segment longer than {MAX_SEGMENT_LENGTH} characters"))
    } else {
        (literal != path).then(|| format!("is not spelt plainly, as \"{literal}\""))
    }
}
