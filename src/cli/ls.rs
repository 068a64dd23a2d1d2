//! `dcpfs ls`.

use std::collections::BTreeMap;

use dcp::internals::catalog::{AssetRef, Library, VolumeSet};
use dcp::internals::check::keys::KeyReport;
use dcp::internals::check::{AssetStatus, Mode, Report, TitleReport};
use dcp::internals::error::Error;
use dcp::internals::finding::Finding;
use dcp::internals::storage::PageCache;
use dcp::internals::text;
use dcp::internals::views::TitleDetails;
use dcpfs_record::TitleCheck;

use super::arguments::Ls;
use super::film::{self, Roles};
use super::json::{self, standard_name};
use super::output::{self, Lines, Tone};
use super::{findings, kdms, record, verdicts};

/// A package with more undamaged assets of one role than this lists only a few. A long film has about as many reels.
const MAX_SIMILAR: usize = 12;
const SHOWN_OF_FOLDED: usize = 3;
/// The UUIDs are left out if the terminal would have fewer columns than this left for the names.
const LEAST_FOR_NAMES: usize = 24;

/// What is known of a library without reading its films. Each slice has one item for each title.
struct Listing<'a> {
    library: &'a Library,
    report: &'a Report,
    keys: &'a KeyReport,
    details: &'a [TitleDetails],
    /// What the record knows of the files as they are now.
    recalled: Option<&'a Report>,
    checks: &'a [Option<TitleCheck>],
}

pub fn run(arguments: &Ls) -> Result<u8, Error> {
    let mut scanner = arguments.reading.scanner(PageCache::Trusted);
    scanner.search.accepts_kdms_alone = true;
    let scan = scanner.scan(&arguments.sources)?;
    let library = &scan.library;
    let (report, details) =
        Report::of_listing(&scan, |title, tracks| TitleDetails::of(library, title, tracks));
    let keys = KeyReport::of(&scan, &report.titles, Vec::new(), arguments.at);
    let record = record::for_reading(&arguments.sources, library);
    let recalled = record.as_ref().map(|record| record.check(&scan, Mode::Nothing, &()));
    let checks = match record.zip(recalled.as_ref()) {
        Some((record, recalled)) => record.last_checks(library, recalled),
        None => vec![None; report.titles.len()],
    };
    if arguments.json {
        output::print_json(&json::of_listing(library, &report, &keys, &details, &checks))?;
    } else {
        let listing = Listing {
            library,
            report: &report,
            keys: &keys,
            details: &details,
            recalled: recalled.as_ref(),
            checks: &checks,
        };
        describe(&listing, arguments.all).print()?;
    }
    Ok((!report.is_intact()).into())
}

fn describe(listing: &Listing<'_>, shows_all: bool) -> Lines {
    let Listing { library, report, keys, .. } = *listing;
    let mut lines = Lines::default();
    let roles = Roles::new(library);
    for (index, set) in library.sets.iter().enumerate() {
        library.titles_of(index).for_each(|title| describe_title(&mut lines, listing, title));
        describe_package(&mut lines, set);
        describe_failed_files(&mut lines, listing, index);
        list_assets(&mut lines, set, index, &roles, shows_all);
        lines.line("");
    }
    kdms::write(&mut lines, "", kdms::rows_of_others(keys));
    keys.asked_at.into_iter().for_each(|at| lines.line(kdms::describe_time(at)));
    findings::write(&mut lines, &report.findings);
    let mut counts = text::count(library.sets.len(), "package");
    if !library.kdms.is_empty() {
        counts += &format!(", {}", text::count(library.kdms.len(), "KDM"));
    }
    lines.line(format!("{counts}; {}", findings::tally(&report.findings)));
    lines
}

pub fn headline(set: &VolumeSet) -> String {
    format!("{} ({}, {})", set.name(), standard_name(set), text::size(set.size()))
}

fn describe_title(lines: &mut Lines, listing: &Listing<'_>, index: usize) {
    let Listing { library, keys, details, checks, .. } = *listing;
    let listed = &listing.report.titles[index];
    // A check has read more than a listing does, so a fault that it found in these very files stands.
    let has_found_more = |checked: &&TitleReport| {
        checked.checked_at.is_some()
            && (!checked.verdict.is_whole() || checked.is_at_risk() && listed.verdict.is_whole())
    };
    let title =
        listing.recalled.map(|recalled| &recalled.titles[index]).filter(has_found_more).unwrap_or(listed);
    verdicts::write(lines, library, title, &[]);
    lines.line(format!("  {}", film::summary(library.composition(&title.title))));
    let refusal = details[index].refusal.clone().map(|refusal| ("No movie", refusal));
    let rows = listed.description.rows().into_iter().chain(refusal).chain(fault_rows(&title.playback));
    let rows = rows.chain([("Checked", record::describe(checks[index].as_ref()))]);
    let rows = rows.map(|(label, words)| vec![label.into(), words]);
    lines.table("  ", &[], Some(1), &rows.collect::<Vec<_>>());
    kdms::write(lines, "  ", kdms::rows_of_title(keys, index));
    lines.line("");
}

/// Names the files of a set that only a check has found damaged.
fn describe_failed_files(lines: &mut Lines, listing: &Listing<'_>, set: usize) {
    let Some(recalled) = listing.recalled else { return };
    let assets = listing.library.sets[set].assets.iter().zip(&recalled.assets[set]);
    let failed = assets.filter(|(asset, status)| !asset.is_damaged && **status == AssetStatus::Damaged);
    let names = text::first_few(failed.map(|(asset, _)| &asset.path));
    if !names.is_empty() {
        lines.verdict("  ", Tone::Bad, "FAILED ITS LAST CHECK", &format!(": {names}"));
    }
}

/// Returns a row for the first finding of each code that stops the title or puts it at risk. A check says the rest.
fn fault_rows(playback: &[Finding]) -> impl Iterator<Item = (&'static str, String)> {
    findings::first_faults(playback)
        .map(|fault| (if fault.is_error() { "Fault" } else { "Risk" }, fault.message.clone()))
}

fn describe_package(lines: &mut Lines, set: &VolumeSet) {
    let state = if set.is_complete() { "" } else { ", INCOMPLETE" };
    lines.line(format!("Package {}: {}{state}", headline(set), text::count(set.assets.len(), "asset")));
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
    lines.table("  ", &[], Some(1), &rows);
}

fn list_assets(lines: &mut Lines, set: &VolumeSet, index: usize, roles: &Roles<'_>, shows_all: bool) {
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
            if !shows_all && *total > MAX_SIMILAR && *shown >= SHOWN_OF_FOLDED {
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
    lines.table("  ", &[2], (!shows_all).then_some(0), &rows);
    for (role, (total, shown)) in counts.into_iter().filter(|(_, (total, shown))| total > shown) {
        lines.line(format!("  and {} more with the role {role} (--all lists them)", total - shown));
    }
    if has_no_room {
        lines.line("  (--all shows the UUIDs)");
    }
}
