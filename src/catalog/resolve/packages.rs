//! Finds and reads a set's packing lists, and judges each package complete or not.

use std::collections::HashMap;

use uuid::Uuid;

use super::draft::Draft;
use crate::catalog::volume::MapFile;
use crate::catalog::{Asset, Package, documents};
use crate::finding::{Code, Finding};
use crate::format::asset_map::PackingListFlag;
use crate::format::hash::Hash;
use crate::format::packing_list::{self, PackingList};

/// Gives each draft its listings. The packages refer to drafts by index, and are not judged yet.
pub(super) fn read(
    drafts: &mut [Draft<'_>],
    map_file: &MapFile,
    findings: &mut Vec<Finding>,
) -> Vec<Package> {
    let places: HashMap<Uuid, usize> =
        drafts.iter().enumerate().map(|(place, draft)| (draft.entry.id, place)).collect();
    let (flagged, mut others): (Vec<usize>, Vec<usize>) =
        (0..drafts.len()).partition(|&place| drafts[place].entry.packing_list != PackingListFlag::No);
    // XML first: once a list is found, the essence that it names need not be touched.
    others.sort_by_key(|&place| !drafts[place].entry.chunks.iter().any(|chunk| chunk.path.contains(".xml")));

    let mut packages = Vec::new();
    let mut failed = Vec::new();
    for place in flagged.into_iter().chain(others) {
        let flag = drafts[place].entry.packing_list;
        if flag == PackingListFlag::No && !drafts[place].listings.is_empty() {
            continue;
        }
        let content = drafts[place].content_by_map();
        let root = content.as_ref().and_then(|content| documents::root_name(content).ok()?);
        let Some(content) = content.as_ref().filter(|_| root.as_deref() == Some(packing_list::ROOT)) else {
            failed.extend((flag != PackingListFlag::No).then_some(place));
            continue;
        };
        let parse = |bytes: &[u8]| Ok((PackingList::parse(bytes)?, Hash::sha1(bytes)));
        match documents::parse(content, Code::UnreadablePackingList, parse) {
            Ok((list, hash)) => {
                drafts[place].measured_hash = Some(hash);
                packages.push(adopt(list, place, drafts, &places, findings));
            }
            Err(finding) => packages.push(unknown(place, Some(*finding), drafts)),
        }
        if flag != PackingListFlag::Yes {
            let finding = Finding::new(
                Code::PackingListFlag,
                "it is a packing list, and the map does not say so clearly",
            );
            let finding = drafts[place].blame(0, finding);
            drafts[place].findings.push(finding);
        }
    }
    for place in failed {
        let draft = &mut drafts[place];
        if draft.listings.is_empty() {
            let parse =
                |content| documents::parse(&content, Code::UnreadablePackingList, PackingList::parse).err();
            let cause = draft.content_by_map().and_then(parse);
            packages.push(unknown(place, cause.map(|finding| *finding), drafts));
        } else {
            let finding =
                Finding::new(Code::PackingListFlag, "the map marks it as a packing list, and it is none");
            draft.findings.push(draft.blame(0, finding));
        }
    }
    if packages.is_empty() {
        findings.push(Finding::new(Code::NoPackingList, "it names no packing list").in_file(&map_file.path));
    }
    packages.sort_by_key(|package| package.packing_list);
    packages
}

fn unknown(place: usize, cause: Option<Finding>, drafts: &mut [Draft<'_>]) -> Package {
    let draft = &mut drafts[place];
    draft.is_packing_list = true;
    draft.findings.extend(cause.map(|finding| draft.blame(0, finding)));
    Package { packing_list: place, ..Package::default() }
}

fn adopt(
    list: PackingList,
    place: usize,
    drafts: &mut [Draft<'_>],
    places: &HashMap<Uuid, usize>,
    findings: &mut Vec<Finding>,
) -> Package {
    drafts[place].is_packing_list = true;
    let list_id = drafts[place].entry.id;
    let (annotation, is_imf) = (list.annotation, list.is_imf);
    let mut package = Package {
        packing_list: place,
        annotation,
        is_imf,
        is_known: true,
        is_complete: true,
        assets: Vec::new(),
    };
    for (id, listing) in list.assets {
        let Some(&member) = places.get(&id) else {
            let name = listing.original_file_name.map_or("an asset".into(), String::from);
            let finding =
                Finding::new(Code::NotInMap, format!("it lists {name}, which the map lacks")).for_asset(id);
            findings.push(drafts[place].blame(0, finding));
            package.is_complete = false;
            continue;
        };
        let listings = &mut drafts[member].listings;
        if listings.last().is_none_or(|(last, _)| *last != list_id) {
            package.assets.push(member);
        }
        listings.reserve_exact(1);
        listings.push((list_id, listing));
    }
    package
}

/// Completeness is judged for each packing list, so that a sound one in the same map is still served.
pub(super) fn judge(package: &mut Package, assets: &[Asset], findings: &mut Vec<Finding>) {
    let list = &assets[package.packing_list];
    let has_damage = package.members().any(|index| assets[index].is_damaged);
    package.is_complete &= !has_damage;
    for asset in package.assets.iter().map(|&index| &assets[index]) {
        let Some((chosen_list, chosen)) = asset.listings.first() else { continue };
        let is_at_odds =
            |(id, listing): &&(Uuid, packing_list::Listing)| *id == list.id && listing.size != chosen.size;
        if let Some((_, listing)) = asset.listings.iter().find(is_at_odds) {
            let message = format!(
                "packing list {} says {} bytes, and packing list {chosen_list} says {}",
                list.id, listing.size, chosen.size
            );
            findings.push(asset.blame(Finding::new(Code::ConflictingEntries, message)));
            package.is_complete = false;
        }
    }
}
