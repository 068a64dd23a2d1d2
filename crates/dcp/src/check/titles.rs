//! Compares each composition's Hashes with the files, and says which titles the faults touch.

use std::collections::{HashMap, HashSet};

use dcp_format::hash::Hash;

use crate::catalog::{AssetRef, Lack, LackCause, Library, Title};
use crate::finding::{Code, Finding};

/// The assets that have failed, each with the cause.
pub(super) type Failures = HashMap<AssetRef, LackCause>;

/// Returns each Hash that a title's composition states, once, with the asset that it is for.
pub(super) fn stated_hashes<'a>(
    library: &'a Library,
    title: &'a Title,
) -> impl Iterator<Item = (AssetRef, &'a Hash)> {
    let mut seen = HashSet::new();
    let tracks = library.composition(title).tracks.iter();
    let stated =
        tracks.filter_map(|track| Some((*title.tracks.get(track.id.as_ref().ok()?)?, track.hash.get()?)));
    stated.filter(move |&stated| seen.insert(stated))
}

/// Returns a finding for each asset that contradicts the composition's Hash. `measured` has the hashes of the assets
/// that were read. For any other asset, its packing list's hash stands in.
pub(super) fn check_hashes(
    library: &Library,
    title: &Title,
    measured: &HashMap<AssetRef, Vec<Hash>>,
    failures: &Failures,
) -> Vec<(AssetRef, Finding)> {
    let name = &library.composition(title).title;
    let check = |(reference, stated): (AssetRef, &Hash)| {
        let asset = library.asset(reference);
        let finding = match measured.get(&reference) {
            // The asset has failed by its packing list already, which says enough.
            Some(_) if failures.get(&reference) == Some(&LackCause::Damage) => return None,
            Some(hashes) => {
                let real = hashes.iter().find(|real| real.contradicts(stated))?;
                let code = if asset.hashes().next().is_some() {
                    Code::CompositionMismatch
                } else {
                    Code::HashMismatch
                };
                Finding::new(
                    code,
                    format!(
                        "its {} is {real}, and the composition \"{name}\" says {stated}",
                        real.algorithm().name()
                    ),
                )
            }
            None => {
                let listed = asset.hashes().next().filter(|listed| listed.contradicts(stated))?;
                Finding::new(
                    Code::CompositionMismatch,
                    format!("\"{name}\" states the Hash {stated} for it, and its packing list {listed}"),
                )
            }
        };
        Some((reference, asset.blame(finding).in_map(library.sets[reference.set].map_path())))
    };
    stated_hashes(library, title).filter_map(check).collect()
}

/// Adds to `failures` each subtitle whose font or image has failed.
pub(super) fn spread_to_subtitles(library: &Library, failures: &mut Failures) {
    let sets: HashSet<usize> = failures.keys().map(|failed| failed.set).collect();
    for set in sets {
        for (index, asset) in library.sets[set].assets.iter().enumerate() {
            if asset.resources().iter().any(|&asset| failures.contains_key(&AssetRef { set, asset })) {
                failures.entry(AssetRef { set, asset: index }).or_insert(LackCause::DamagedResource);
            }
        }
    }
}

/// Returns the title with the `failures` added to what it lacks. The `contradicted` assets count against this title
/// only.
pub(super) fn with_failures(
    library: &Library,
    title: &Title,
    failures: &Failures,
    contradicted: &HashSet<AssetRef>,
) -> Title {
    let mut judged = title.clone();
    let known: HashSet<_> = title.lacks.iter().filter_map(|lack| lack.asset).collect();
    judged.add_lacks(library.composition(title), |id, found| {
        if known.contains(&id) {
            return None;
        }
        match found? {
            asset if contradicted.contains(&asset) => Some(LackCause::OtherHash),
            asset => failures.get(&asset).cloned(),
        }
    });
    let lists = title
        .packages
        .iter()
        .map(|&package| AssetRef { set: package.set, asset: library.package(package).packing_list });
    let documents = lists.filter(|&list| !library.asset(list).is_damaged).chain([title.playlist]);
    if let Some(cause) = documents.filter_map(|document| failures.get(&document)).min() {
        judged.lacks.push(Lack { cause: cause.clone(), track: None, asset: None });
    }
    judged
}
