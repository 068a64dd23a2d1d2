//! Finds and reads a set's packing lists, and tells which packages are complete.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use dcp_format::InnerId;
use dcp_format::asset_map::PackingListFlag;
use dcp_format::hash::{Fingerprint, Hash};
use dcp_format::packing_list::{self, PackingList};
use uuid::Uuid;

use super::choice::Chooser;
use super::draft::{AssetDraft, Selection};
use super::validation::Validator;
use crate::catalog::asset::{Asset, Listing};
use crate::catalog::documents;
use crate::catalog::volume_set::Package;
use crate::finding::{Code, Finding};
use crate::text;

/// The packages of one asset map, as its packing lists define them.
#[derive(Default)]
pub(super) struct Packages {
    /// The packages in the map's order. They refer to drafts by index, and damage has not yet made any incomplete.
    pub all: Vec<Package>,
    /// The Ids that a packing list names and the map does not.
    pub unmapped: HashSet<Uuid>,
    pub findings: Vec<Finding>,
}

/// The result of trying to read an asset as a packing list.
enum ListAttempt {
    List(Selection, PackingList, Hash),
    /// The asset is a packing list that can't be read. The cause is `None` if its files' own findings will give it.
    Unreadable(Option<Finding>),
    /// The asset does not look like a packing list.
    NoList(Option<Finding>),
}

/// Reads every packing list among the drafts, and gives each draft its listings.
pub(super) fn read<'a>(
    drafts: &mut [AssetDraft<'a>],
    validator: &Validator<'_>,
    chooser: &mut Chooser<'a>,
) -> Packages {
    let (flagged, mut others): (Vec<usize>, Vec<usize>) =
        (0..drafts.len()).partition(|&index| drafts[index].entry.packing_list != PackingListFlag::No);
    let mut packages = Packages::default();
    let mut doubtful = Vec::new();
    for index in flagged {
        let mut attempt = read_list(&drafts[index], validator);
        if !matches!(attempt, ListAttempt::List(..)) && chooser.add_renamed_candidates(&mut drafts[index]) {
            attempt = read_list(&drafts[index], validator);
        }
        match attempt {
            ListAttempt::NoList(cause) => doubtful.push((index, cause)),
            attempt => packages.add(attempt, index, drafts, validator.index_by_id),
        }
    }
    // XML files are tried first: once a list is found, the essence that it names need not be touched.
    others.retain(|&index| drafts[index].listings.is_empty());
    others.sort_by_key(|&index| !drafts[index].first_path().contains(".xml"));
    for index in others {
        if drafts[index].listings.is_empty() {
            packages.add(read_list(&drafts[index], validator), index, drafts, validator.index_by_id);
        }
    }
    for (index, cause) in doubtful {
        if drafts[index].listings.is_empty() {
            packages.add(ListAttempt::Unreadable(cause), index, drafts, validator.index_by_id);
        } else {
            warn_of_flag(&mut drafts[index], "the map marks it as a packing list, and it is none");
        }
    }
    packages.sort(drafts);
    packages
}

/// Reads a packing list from the first copy that parses, preferring one that has the Id which the map states.
fn read_list(draft: &AssetDraft<'_>, validator: &Validator<'_>) -> ListAttempt {
    let mut failure = None;
    let mut with_other_id = None;
    for selection in draft.selections() {
        let content = validator.validate(draft, &selection).content;
        if !content.is_complete() {
            continue;
        }
        let is_list =
            documents::root_name(&content).is_ok_and(|root| root.as_deref() == Some(packing_list::ROOT));
        if !is_list && draft.entry.packing_list == PackingListFlag::No {
            return with_other_id.unwrap_or(ListAttempt::NoList(None));
        }
        let parse = |bytes: &[u8]| Ok((PackingList::parse(bytes)?, Hash::sha1(bytes)));
        let cause = match documents::parse(&content, Code::UnreadablePackingList, parse) {
            Ok((PackingList { id: InnerId::Is(inner), .. }, _))
                if validator.is_id_of_another_asset(inner, draft.entry.id) =>
            {
                Finding::new(
                    Code::IdMismatch,
                    format!("the Id inside it is {inner}, which is another asset of this map"),
                )
            }
            Ok((list, hash)) if list.id == InnerId::Is(draft.entry.id) => {
                return ListAttempt::List(selection, list, hash);
            }
            Ok((list, hash)) => {
                with_other_id.get_or_insert(ListAttempt::List(selection, list, hash));
                continue;
            }
            Err(finding) => *finding,
        };
        let cause = Some(draft.blame(&selection, 0, cause));
        failure.get_or_insert(if is_list {
            ListAttempt::Unreadable(cause)
        } else {
            ListAttempt::NoList(cause)
        });
    }
    with_other_id.or(failure).unwrap_or(ListAttempt::NoList(None))
}

fn warn_of_flag(draft: &mut AssetDraft<'_>, message: &str) {
    let selection = draft.selections().next().unwrap_or_default();
    draft.findings.push(draft.blame(&selection, 0, Finding::new(Code::PackingListFlag, message)));
}

impl Packages {
    /// Adds a package for the draft at `index`, unless the attempt showed that it is no packing list.
    fn add(
        &mut self,
        attempt: ListAttempt,
        index: usize,
        drafts: &mut [AssetDraft<'_>],
        index_by_id: &HashMap<Uuid, usize>,
    ) {
        let is_plainly_a_list = match attempt {
            ListAttempt::NoList(_) => return,
            ListAttempt::Unreadable(cause) => {
                drafts[index].findings.extend(cause);
                self.all.push(Package { packing_list: index, ..Package::default() });
                drafts[index].entry.packing_list == PackingListFlag::No
            }
            ListAttempt::List(selection, list, hash) => {
                let own = self.adopt(list, index, drafts, index_by_id);
                self.findings
                    .extend(own.into_iter().map(|finding| drafts[index].blame(&selection, 0, finding)));
                drafts[index].as_read = Some(Box::new((selection, hash)));
                true
            }
        };
        drafts[index].is_packing_list = true;
        if is_plainly_a_list && drafts[index].entry.packing_list != PackingListFlag::Yes {
            warn_of_flag(&mut drafts[index], "it is a packing list, and the map does not say so clearly");
        }
    }

    /// Adds the list's package, gives its assets their listings, and returns the list's findings.
    fn adopt(
        &mut self,
        list: PackingList,
        index: usize,
        drafts: &mut [AssetDraft<'_>],
        index_by_id: &HashMap<Uuid, usize>,
    ) -> Vec<Finding> {
        let list_id = drafts[index].entry.id;
        let mut findings: Vec<Finding> =
            documents::defect_findings(&list.defects).map(|f| f.for_asset(list_id)).collect();
        findings.extend(encoded_twice(&list.encoded_twice).map(|finding| finding.for_asset(list_id)));
        let facts: Vec<_> =
            list.assets.iter().map(|(id, listing)| (id, listing.size, listing.hash.get())).collect();
        let mut package = Package {
            packing_list: index,
            contents: Some(Fingerprint::of_value(&facts)),
            annotation: list.annotation,
            namespace: list.namespace,
            structure: list.structure,
            assets: Vec::with_capacity(list.assets.len()),
            is_complete: true,
            signature: list.is_signed.then(Box::default),
        };
        let number = self.all.len() as u32;
        for (id, mut listing) in list.assets {
            let Some(&member) = index_by_id.get(&id) else {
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

    /// Sorts the packages into the map's order, and renumbers the listings to match.
    fn sort(&mut self, drafts: &mut [AssetDraft<'_>]) {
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

/// Returns the finding for Hashes that were encoded twice, or `None` if `assets` is empty.
pub(super) fn encoded_twice(assets: &[Uuid]) -> Option<Finding> {
    let message =
        || format!("its Hash for {} is base64 of base64, and was decoded twice", text::first_few(assets));
    (!assets.is_empty()).then(|| Finding::new(Code::HashEncodedTwice, message()))
}

/// Marks each package incomplete that has a damaged asset or states a wrong size. An intact package in the same map
/// is still served.
pub(super) fn mark_incomplete(packages: &mut [Package], assets: &[Asset], findings: &mut Vec<Finding>) {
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
