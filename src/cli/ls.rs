//! `dcpfs ls`.

use std::collections::BTreeMap;

use dcp::internals::catalog::{AssetRef, Catalog, Library, VolumeSet};
use dcp::internals::error::Error;
use dcp::internals::finding::Finding;
use dcp::internals::read::Fetcher;
use dcp::internals::text;
use rayon::prelude::*;

use super::arguments::Ls;
use super::film::{self, Film, Roles};
use super::inventory::{Inventory, standard_name};
use super::output::{self, Report};
use super::{findings, readiness};

/// More undamaged assets of one role than this are folded. A long film has about as many reels.
const MAX_ALIKE: usize = 12;
const SHOWN_OF_FOLDED: usize = 3;
/// On a terminal that leaves less for the names, the UUIDs are left out.
const LEAST_FOR_NAMES: usize = 24;

pub fn run(arguments: &Ls) -> Result<u8, Error> {
    let Catalog { sets, mut findings, .. } = arguments.reading.scan(&arguments.sources)?;
    let (library, fetcher) = (Library::new(sets, false), Fetcher::new(arguments.reading.timeout()));
    findings.extend(library.all_findings().cloned());
    let films: Vec<Film> =
        library.titles.par_iter().map(|title| Film::read(&library, title, &fetcher)).collect();
    let inventory = Inventory { library: &library, titles: &library.titles, findings: &findings };
    if arguments.json {
        let mut json = inventory.json();
        for set in 0..library.sets.len() {
            for (place, title) in library.titles_of(set).enumerate() {
                for (name, value) in films[title].json(library.composition(&library.titles[title])) {
                    json["sets"][set]["compositions"][place][name] = value;
                }
            }
        }
        output::print_json(&json)?;
    } else {
        let (mut report, roles) = (Report::default(), Roles::new(&library));
        for (index, set) in library.sets.iter().enumerate() {
            describe_titles(&mut report, &library, &films, index);
            describe_package(&mut report, set);
            list_assets(&mut report, set, index, &roles, arguments.all);
            report.line("");
        }
        findings::write(&mut report, &findings);
        report.line(format!(
            "{}; {}",
            text::count(library.sets.len(), "package"),
            findings::tally(&findings)
        ));
        report.print()?;
    }
    Ok(findings.iter().any(Finding::is_error).into())
}

pub fn headline(set: &VolumeSet) -> String {
    format!("{} ({}, {})", set.name(), standard_name(set), text::size(set.size()))
}

fn describe_titles(report: &mut Report, library: &Library, films: &[Film], set: usize) {
    for index in library.titles_of(set) {
        let (title, composition) = (&library.titles[index], library.composition(&library.titles[index]));
        readiness::write(report, library, title, false, &[]);
        report.line(format!("  {}", film::summary(composition)));
        let rows = films[index].rows(composition).into_iter().map(|(label, words)| vec![label.into(), words]);
        report.table("  ", &[], None, &rows.collect::<Vec<_>>());
        report.line("");
    }
}

fn describe_package(report: &mut Report, set: &VolumeSet) {
    let state = if set.is_complete() { "" } else { ", INCOMPLETE" };
    report.line(format!("Package {}: {}{state}", headline(set), text::count(set.assets.len(), "asset")));
    let mut rows = Vec::new();
    for volume in &set.volumes {
        let label = match set.volume_count {
            1 => "Folder".into(),
            count => format!("Volume {} of {count}", volume.index),
        };
        rows.push(vec![label, volume.root().display().to_string()]);
    }
    let absent: Vec<u32> = (1..=set.volume_count).filter(|&index| set.volume(index).is_none()).collect();
    if !absent.is_empty() {
        rows.push(vec!["ABSENT".into(), text::volumes(&absent)]);
    }
    for package in set.packages.iter().filter(|package| set.packages.len() > 1 || !package.is_known()) {
        let state = match (package.is_known(), package.is_complete) {
            (false, _) => "NOT READ".into(),
            (true, false) => format!("{}, INCOMPLETE", text::count(package.assets.len(), "asset")),
            (true, true) => text::count(package.assets.len(), "asset"),
        };
        let name = package.annotation.as_deref().filter(|annotation| !annotation.is_empty());
        let name = name.unwrap_or(&set.assets[package.packing_list].path);
        rows.push(vec!["Packing list".into(), format!("{name} ({state})")]);
    }
    report.table("  ", &[], Some(1), &rows);
}

fn list_assets(report: &mut Report, set: &VolumeSet, index: usize, roles: &Roles<'_>, shows_all: bool) {
    let reference = |asset| AssetRef { set: index, asset };
    let mut counts: BTreeMap<&str, (usize, usize)> = BTreeMap::new();
    for asset in (0..set.assets.len()).filter(|&asset| !set.assets[asset].is_damaged) {
        counts.entry(roles.name(reference(asset))).or_default().0 += 1;
    }
    let mut rows = vec![["Name", "Role", "Size", "Volumes", "UUID"].map(String::from).to_vec()];
    for (place, asset) in set.assets.iter().enumerate() {
        let mut role = roles.words(reference(place));
        if asset.is_unsupported {
            role += ", NOT SUPPORTED";
        } else if asset.is_damaged {
            role += if set.absent_volumes_of(asset).is_empty() { ", DAMAGED" } else { ", NOT HERE" };
        } else if let Some((total, shown)) = counts.get_mut(roles.name(reference(place))) {
            if !shows_all && *total > MAX_ALIKE && *shown >= SHOWN_OF_FOLDED {
                continue;
            }
            *shown += 1;
        }
        let volumes = text::ranges(&set.volumes_of(asset));
        rows.push(vec![
            asset.path.to_string(),
            role,
            text::size(asset.size()),
            volumes,
            asset.id.to_string(),
        ]);
    }
    if set.volume_count == 1 {
        rows.iter_mut().for_each(|row| row.swap(3, 4));
        rows.iter_mut().for_each(|row| row.truncate(4));
    }
    let widest = |column: usize| rows.iter().map(|row| output::width_of(&row[column]) + 2).max().unwrap_or(0);
    let needed = widest(0).min(LEAST_FOR_NAMES) + (1..rows[0].len()).map(widest).sum::<usize>();
    let has_no_room = !shows_all && output::terminal_width().is_some_and(|width| width < needed);
    if has_no_room {
        rows.iter_mut().for_each(|row| row.truncate(row.len() - 1));
    }
    report.table("  ", &[2], (!shows_all).then_some(0), &rows);
    for (role, (total, shown)) in counts.into_iter().filter(|(_, (total, shown))| total > shown) {
        report.line(format!("  and {} more with the role {role} (--all lists them)", total - shown));
    }
    if has_no_room {
        report.line("  (--all shows the UUIDs)");
    }
}
