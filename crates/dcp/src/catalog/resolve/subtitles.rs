//! Follows subtitle documents to their fonts and images.

use std::collections::HashMap;

use dcp_format::chunk_path::fold;
use dcp_format::parse_uuid;
use dcp_format::subtitle::{Resource, ResourceKind};

use super::locate::Locator;
use super::playlists::Documents;
use crate::catalog::asset::Asset;
use crate::catalog::volume_set::Volume;
use crate::finding::{Code, Finding};
use crate::text;

/// Gives each subtitle asset its fonts and images, and reports the missing ones. The assets must already have their
/// final paths.
pub(super) fn follow(
    Documents { subtitles, playlists, .. }: &Documents,
    assets: &mut [Asset],
    volumes: &[Volume],
    locator: &Locator<'_>,
    findings: &mut Vec<Finding>,
) {
    if subtitles.iter().all(|(_, subtitle)| subtitle.resources.is_empty()) {
        return;
    }
    let by_path: HashMap<String, usize> = assets.iter().map(|asset| fold(&asset.path)).zip(0..).collect();
    let by_id: HashMap<_, usize> = assets.iter().map(|asset| asset.id).zip(0..).collect();
    let mut titles: HashMap<_, Vec<&str>> = HashMap::new();
    for composition in playlists.iter().map(|playlist| &playlist.composition) {
        for (id, _) in composition.references() {
            titles.entry(id).or_default().push(&composition.title);
        }
    }
    for (index, subtitle) in subtitles {
        let document = &assets[*index];
        let mut mapped = Vec::new();
        let mut unmapped = Vec::new();
        let mut absent = Vec::new();
        for resource in &subtitle.resources {
            let paths = resource.paths_from(&document.path);
            let by_name = || paths.iter().find_map(|path| by_path.get(&fold(path)));
            let is_on = |volume: &Volume| {
                paths.iter().any(|path| !locator.near_matches(&volume.map_file, path).is_empty())
            };
            match parse_uuid(&resource.name).and_then(|id| by_id.get(&id)).or_else(by_name) {
                Some(&resource_index) => mapped.push(resource_index),
                None if volumes.iter().any(is_on) => unmapped.push(resource),
                None => absent.push(resource),
            }
        }
        for (code, resources, whereabouts) in [
            (
                Code::UnmappedResource,
                unmapped,
                "on the drive and not in the map, so no mount, copy or server has it",
            ),
            (Code::MissingResource, absent, "not in the package"),
        ] {
            if !resources.is_empty() {
                let titles = titles.get(&document.id).map_or(&[][..], Vec::as_slice);
                findings.push(document.blame(lack_finding(code, &resources, whereabouts, titles)));
            }
        }
        let has_damaged_resource = mapped.iter().any(|&resource_index| !assets[resource_index].is_intact());
        let extras = assets[*index].extras.get_or_insert_default();
        extras.resources = mapped;
        extras.has_damaged_resource = has_damaged_resource;
    }
}

fn lack_finding(code: Code, resources: &[&Resource], whereabouts: &str, titles: &[&str]) -> Finding {
    let names = resources.iter().map(|resource| format!("the {} {}", resource.kind.name(), resource.name));
    let mut message = format!("these subtitles need what is {whereabouts}: {}", text::first_few(names));
    if !titles.is_empty() {
        message +=
            &format!("; they belong to {}", text::first_few(titles.iter().map(|t| format!("\"{t}\""))));
    }
    // A projector may have a font of its own. Nothing stands in for an image.
    let lacks_image = resources.iter().any(|resource| resource.kind == ResourceKind::Image);
    if lacks_image {
        Finding::new(Code::NotInMap, message).excused_as(code)
    } else {
        Finding::new(code, message)
    }
}
