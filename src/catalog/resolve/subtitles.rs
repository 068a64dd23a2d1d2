//! Follows subtitle documents to their fonts and images.

use std::collections::HashMap;
use std::path::Path;

use super::locate::Locator;
use crate::catalog::asset::Asset;
use crate::catalog::set::Volume;
use crate::finding::{Code, Finding};
use crate::format::chunk_path::{self, fold};
use crate::format::parse_uuid;
use crate::format::subtitle::{Resource, Subtitle};
use crate::text;

/// Gives each subtitle its resources. The assets have their names.
pub(super) fn follow(
    subtitles: &[(usize, Subtitle)],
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
    for (index, subtitle) in subtitles {
        let document = &assets[*index];
        let (mut mapped, mut unmapped, mut absent) = (Vec::new(), Vec::new(), Vec::new());
        for resource in &subtitle.resources {
            let paths = paths_of(resource, &document.path);
            let by_name = || paths.iter().find_map(|path| by_path.get(&fold(path)));
            let is_on = |volume: &Volume| {
                paths.iter().any(|path| !locator.near_matches(&volume.map_file, path).is_empty())
            };
            match parse_uuid(&resource.name).and_then(|id| by_id.get(&id)).or_else(by_name) {
                Some(&place) => mapped.push(place),
                None if volumes.iter().any(is_on) => unmapped.push(resource),
                None => absent.push(resource),
            }
        }
        for (code, resources, fate) in [
            (
                Code::UnmappedResource,
                unmapped,
                "on the drive and not in the map, so no mount, copy or server has it",
            ),
            (Code::MissingResource, absent, "not in the package"),
        ] {
            if !resources.is_empty() {
                let names = resources
                    .iter()
                    .map(|resource| format!("the {} {}", resource.kind.name(), resource.name));
                let message = format!("these subtitles need what is {fate}: {}", text::first_few(names));
                findings.push(document.blame(Finding::new(code, message)));
            }
        }
        let has_damaged_resource = mapped.iter().any(|&place| !assets[place].is_sound());
        let rare = assets[*index].rare.get_or_insert_default();
        (rare.resources, rare.has_damaged_resource) = (mapped, has_damaged_resource);
    }
}

/// What its name could mean, from the package's root.
fn paths_of(resource: &Resource, document: &str) -> Vec<String> {
    let name =
        resource.name.strip_prefix("file:").map_or(&*resource.name, |rest| rest.trim_start_matches('/'));
    let path = Path::new(document).with_file_name(name);
    chunk_path::readings(&path.to_string_lossy()).unwrap_or_default()
}
