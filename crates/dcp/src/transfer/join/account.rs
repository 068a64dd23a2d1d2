//! What a join has to say of its sources. An error is one in what it was asked to copy, and keeps it from finishing.

use std::collections::HashSet;

use super::selection::Selection;
use crate::catalog::{AssetRef, LackCause, Library, Title, leftovers};
use crate::finding::{Code, Finding};
use crate::scanner::Scan;

pub(super) fn findings(scan: &Scan, selection: &Selection<'_>, has_earlier_copy: bool) -> Vec<Finding> {
    let library = &scan.library;
    let maps: HashSet<_> = selection.sets.iter().map(|&set| library.sets[set].map_path()).collect();
    let is_ours = |map: &Option<std::path::PathBuf>| map.as_deref().is_some_and(|map| maps.contains(map));
    let mut ids: HashSet<_> = selection.items.iter().map(|item| item.asset.id).collect();
    ids.extend(selection.title.iter().flat_map(|title| &title.lacks).filter_map(|lack| lack.asset));
    let is_wanted =
        |finding: &Finding| selection.title.is_none() || finding.asset.is_none_or(|id| ids.contains(&id));

    let mut findings = scan.search_findings.clone();
    let of_sets =
        library.all_findings().filter(|finding| is_ours(&finding.map) && finding.code != Code::MissingVolume);
    findings.extend(of_sets.filter(|finding| finding.is_error() || is_wanted(finding)).cloned());
    if let Some(title) = selection.title {
        let is_harmless =
            |finding: &Finding| finding.is_error() && (selection.is_sound || !is_wanted(finding));
        findings = findings
            .into_iter()
            .map(|finding| if is_harmless(&finding) { passed_over(finding) } else { finding })
            .collect();
        for &package in &selection.trimmed {
            let set = &library.sets[package.set];
            let name = &library.composition(title).title;
            let message = if has_earlier_copy {
                format!(
                    "its package was damaged when \"{name}\" was first copied, so that copy has an unsigned list of only what it plays; once the source is whole, remove the copy and make it again"
                )
            } else {
                format!(
                    "its package is damaged, so \"{name}\" gets a new, unsigned list of only what it plays"
                )
            };
            let list = &set.assets[library.package(package).packing_list];
            findings.push(list.blame(Finding::new(Code::NewPackingList, message)).in_map(set.map_path()));
        }
    }
    findings.extend(leftovers::findings(
        scan.leftovers.iter().filter(|each| each.map.is_none() || is_ours(&each.map)),
    ));
    findings
}

/// Tolerates a finding about something that the title does not need.
pub(super) fn passed_over(finding: Finding) -> Finding {
    finding.tolerated("the title does not need it")
}

/// Describes each selected title that another volume would not make whole.
pub(super) fn damaged_titles(
    library: &Library,
    selection: &Selection<'_>,
    failed: &HashSet<AssetRef>,
) -> Vec<String> {
    let titles = match selection.title {
        Some(title) => vec![title],
        None => selection.sets.iter().flat_map(|&set| &library.titles[library.titles_of(set)]).collect(),
    };
    let describe = |title: &Title| {
        let mut title = library.with_failed_assets(title, failed);
        title.lacks.retain(|lack| {
            matches!(lack.cause, LackCause::Damage | LackCause::DamagedResource | LackCause::Unsupported)
        });
        (!title.lacks.is_empty()).then(|| library.describe_lacks(&title))
    };
    titles.into_iter().filter_map(describe).collect()
}
