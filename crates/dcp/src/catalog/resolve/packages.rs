//! Finds and reads a set's packing lists, and judges each package complete or not.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use dcp_format::InnerId;
use dcp_format::asset_map::PackingListFlag;
use dcp_format::hash::{Fingerprint, Hash};
use dcp_format::packing_list::{self, PackingList};
use uuid::Uuid;

use super::choice::Chooser;
use super::draft::{Draft, Selection};
use super::judgement::Judge;
use crate::catalog::asset::{Asset, Listing};
use crate::catalog::documents;
use crate::catalog::volume_set::Package;
use crate::finding::{Code, Finding};
use crate::text;

#[derive(Default)]
pub(super) struct Packages {
    /// In the map's order. They refer to drafts by index, and are not judged yet.
    pub all: Vec<Package>,
    /// The assets that a list names, and the map does not.
    pub unmapped: HashSet<Uuid>,
    pub findings: Vec<Finding>,
}

enum Reading {
    List(Selection, PackingList, Hash),
    /// With the cause, unless its files' own findings will say it.
    Unreadable(Option<Finding>),
    NoList(Option<Finding>),
}

/// Gives each draft its listings.
pub(super) fn read<'a>(drafts: &mut [Draft<'a>], judge: &Judge<'_>, chooser: &mut Chooser<'a>) -> Packages {
    let (flagged, mut others): (Vec<usize>, Vec<usize>) =
        (0..drafts.len()).partition(|&place| drafts[place].entry.packing_list != PackingListFlag::No);
    let mut packages = Packages::default();
    let mut doubtful = Vec::new();
    for place in flagged {
        let mut reading = read_list(&drafts[place], judge);
        if !matches!(reading, Reading::List(..)) && chooser.offer_renamed(&mut drafts[place]) {
            reading = read_list(&drafts[place], judge);
        }
        match reading {
            Reading::NoList(cause) => doubtful.push((place, cause)),
            reading => packages.add(reading, place, drafts, judge.places),
        }
    }
    // XML first: once a list is found, the essence that it names need not be touched.
    others.retain(|&place| drafts[place].listings.is_empty());
    others.sort_by_key(|&place| !drafts[place].first_path().contains(".xml"));
    for place in others {
        if drafts[place].listings.is_empty() {
            packages.add(read_list(&drafts[place], judge), place, drafts, judge.places);
        }
    }
    for (place, cause) in doubtful {
        if drafts[place].listings.is_empty() {
            packages.add(Reading::Unreadable(cause), place, drafts, judge.places);
        } else {
            warn_of_flag(&mut drafts[place], "the map marks it as a packing list, and it is none");
        }
    }
    packages.sort(drafts);
    packages
}

/// From the first copy that has it readable, and if possible with its own Id.
fn read_list(draft: &Draft<'_>, judge: &Judge<'_>) -> Reading {
    let mut failure = None;
    let mut with_other_id = None;
    for selection in draft.selections() {
        let content = judge.judge(draft, &selection).content;
        if !content.is_complete() {
            continue;
        }
        let is_list =
            documents::root_name(&content).is_ok_and(|root| root.as_deref() == Some(packing_list::ROOT));
        if !is_list && draft.entry.packing_list == PackingListFlag::No {
            return with_other_id.unwrap_or(Reading::NoList(None));
        }
        let parse = |bytes: &[u8]| Ok((PackingList::parse(bytes)?, Hash::sha1(bytes)));
        let cause = match documents::parse(&content, Code::UnreadablePackingList, parse) {
            Ok((PackingList { id: InnerId::Is(inner), .. }, _))
                if judge.is_of_another(inner, draft.entry.id) =>
            {
                Finding::new(
                    Code::IdMismatch,
                    format!("the Id inside it is {inner}, which is another asset of this map"),
                )
            }
            Ok((list, hash)) if list.id == InnerId::Is(draft.entry.id) => {
                return Reading::List(selection, list, hash);
            }
            Ok((list, hash)) => {
                with_other_id.get_or_insert(Reading::List(selection, list, hash));
                continue;
            }
            Err(finding) => *finding,
        };
        let cause = Some(draft.blame(&selection, 0, cause));
        failure.get_or_insert(if is_list { Reading::Unreadable(cause) } else { Reading::NoList(cause) });
    }
    with_other_id.or(failure).unwrap_or(Reading::NoList(None))
}

fn warn_of_flag(draft: &mut Draft<'_>, message: &str) {
    let selection = draft.selections().next().unwrap_or_default();
    draft.findings.push(draft.blame(&selection, 0, Finding::new(Code::PackingListFlag, message)));
}

impl Packages {
    fn add(
        &mut self,
        reading: Reading,
        place: usize,
        drafts: &mut [Draft<'_>],
        places: &HashMap<Uuid, usize>,
    ) {
        let is_plainly_a_list = match reading {
            Reading::NoList(_) => return,
            Reading::Unreadable(cause) => {
                drafts[place].findings.extend(cause);
                self.all.push(Package { packing_list: place, ..Package::default() });
                drafts[place].entry.packing_list == PackingListFlag::No
            }
            Reading::List(selection, list, hash) => {
                let own = self.adopt(list, place, drafts, places);
                self.findings
                    .extend(own.into_iter().map(|finding| drafts[place].blame(&selection, 0, finding)));
                drafts[place].as_read = Some(Box::new((selection, hash)));
                true
            }
        };
        drafts[place].is_packing_list = true;
        if is_plainly_a_list && drafts[place].entry.packing_list != PackingListFlag::Yes {
            warn_of_flag(&mut drafts[place], "it is a packing list, and the map does not say so clearly");
        }
    }

    /// Returns the list's findings.
    fn adopt(
        &mut self,
        list: PackingList,
        place: usize,
        drafts: &mut [Draft<'_>],
        places: &HashMap<Uuid, usize>,
    ) -> Vec<Finding> {
        let list_id = drafts[place].entry.id;
        let mut findings: Vec<Finding> =
            documents::defect_findings(&list.defects).map(|f| f.for_asset(list_id)).collect();
        findings.extend(encoded_twice(&list.encoded_twice).map(|finding| finding.for_asset(list_id)));
        let facts: Vec<_> =
            list.assets.iter().map(|(id, listing)| (id, listing.size, listing.hash.get())).collect();
        let mut package = Package {
            packing_list: place,
            contents: Some(Fingerprint::of_value(&facts)),
            annotation: list.annotation,
            namespace: list.namespace,
            assets: Vec::with_capacity(list.assets.len()),
            is_complete: true,
        };
        let number = self.all.len() as u32;
        for (id, mut listing) in list.assets {
            let Some(&member) = places.get(&id) else {
                let name = listing.original_file_name.as_deref().unwrap_or("an asset");
                findings.push(
                    Finding::new(Code::NotInMap, format!("it lists {name}, which the map lacks"))
                        .for_asset(id),
                );
                self.unmapped.insert(id);
                package.is_complete = false;
                continue;
            };
            let draft = &mut drafts[member];
            if let Some(chunk) =
                draft.entry.chunks.first().filter(|c| listing.original_file_name.as_ref() == Some(&c.path))
            {
                listing.original_file_name = Some(Arc::clone(&chunk.path));
            }
            if draft.listings.last().is_none_or(|last| last.package != number) {
                package.assets.push(member);
            }
            draft.listings.push(Listing { package: number, entry: listing });
        }
        self.all.push(package);
        findings
    }

    /// Into the map's order.
    fn sort(&mut self, drafts: &mut [Draft<'_>]) {
        if self.all.is_sorted_by_key(|package| package.packing_list) {
            return;
        }
        let as_found: Vec<usize> = self.all.iter().map(|package| package.packing_list).collect();
        self.all.sort_by_key(|package| package.packing_list);
        for draft in drafts {
            for listed in &mut draft.listings {
                let list = as_found[listed.package as usize];
                listed.package = self.all.partition_point(|package| package.packing_list < list) as u32;
            }
            draft.listings.sort_by_key(|listed| listed.package);
        }
    }
}

pub(super) fn encoded_twice(assets: &[Uuid]) -> Option<Finding> {
    let message =
        || format!("its Hash for {} is base64 of base64, and was decoded twice", text::first_few(assets));
    (!assets.is_empty()).then(|| Finding::new(Code::HashEncodedTwice, message()))
}

/// Completeness is judged for each packing list, so that a sound one in the same map is still served.
pub(super) fn judge(packages: &mut [Package], assets: &[Asset], findings: &mut Vec<Finding>) {
    for package in packages.iter_mut() {
        let has_damage = package.members().any(|index| assets[index].is_damaged);
        package.is_complete &= !has_damage;
    }
    for asset in assets {
        let [chosen, others @ ..] = &asset.listings[..] else { continue };
        for listed in others.iter().filter(|listed| listed.entry.size != chosen.entry.size) {
            let says = |listed: &Listing| {
                format!(
                    "packing list {} says {}",
                    assets[packages[listed.package as usize].packing_list].id, listed.entry.size
                )
            };
            let message = format!("{} bytes, and {}", says(listed), says(chosen));
            findings.push(asset.blame(Finding::new(Code::ConflictingEntries, message)));
            packages[listed.package as usize].is_complete = false;
        }
    }
}
