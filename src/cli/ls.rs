//! `dcpfs ls`.

use super::arguments::Ls;
use super::findings;
use super::inventory::{Inventory, standard_name};
use super::output::{self, Report};
use crate::catalog::{Asset, AssetKind, Catalog, Library, Set, State, Title};
use crate::failure::Failure;
use crate::finding::Finding;
use crate::text;

pub fn run(arguments: &Ls) -> Result<u8, Failure> {
    let Catalog { sets, mut findings, .. } =
        Catalog::scan(&arguments.search.scope(&arguments.sources, false));
    let library = Library::new(sets, false);
    findings.extend(library.all_findings().cloned());
    let inventory = Inventory { library: &library, titles: &library.titles, findings: &findings };
    if arguments.json {
        output::print_json(&inventory.json())?;
    } else {
        let mut report = Report::default();
        for index in 0..inventory.library.sets.len() {
            describe(&mut report, &inventory, index);
            report.line("");
        }
        findings::write(&mut report, inventory.findings);
        let sets = text::count(inventory.library.sets.len(), "set");
        report.line(format!("{sets}; {}", findings::tally(inventory.findings)));
        report.print()?;
    }
    Ok(inventory.findings.iter().any(Finding::is_error).into())
}

pub fn headline(set: &Set) -> String {
    let (assets, size) = (text::count(set.assets.len(), "asset"), text::size(set.size()));
    format!("{}  ({}, {assets}, {size})", set.name(), standard_name(set))
}

fn describe(report: &mut Report, inventory: &Inventory<'_>, index: usize) {
    let set = &inventory.library.sets[index];
    report.line(format!("{}{}", headline(set), if set.is_complete() { "" } else { "  INCOMPLETE" }));
    let mut rows = Vec::new();
    for volume in &set.volumes {
        let label = format!("Volume {} of {}", volume.index, set.volume_count);
        rows.push(vec![label, volume.root().display().to_string()]);
    }
    let absent: Vec<u32> = (1..=set.volume_count).filter(|&index| set.volume(index).is_none()).collect();
    if !absent.is_empty() {
        rows.push(vec!["ABSENT".into(), text::volumes(&absent)]);
    }
    for package in &set.packages {
        let state = match (package.is_known(), package.is_complete) {
            (false, _) => "NOT READ".into(),
            (true, false) => format!("{}, INCOMPLETE", text::count(package.assets.len(), "asset")),
            (true, true) => text::count(package.assets.len(), "asset"),
        };
        let name = package.annotation.as_deref().filter(|annotation| !annotation.is_empty());
        let name = name.unwrap_or(&set.assets[package.packing_list].path);
        rows.push(vec!["Packing list".into(), format!("{name}  ({state})")]);
    }
    for title in inventory.titles_of(index) {
        rows.push(vec!["Composition".into(), composition(inventory.library, title)]);
    }
    report.table("  ", &[], &rows);

    let heading = ["UUID", "Size", "Type", "Volumes", "Path"].map(String::from).to_vec();
    let row = |asset: &Asset| {
        let path = format!("{}{}", asset.path, if asset.is_damaged { "  DAMAGED" } else { "" });
        let volumes = text::ranges(&set.volumes_of(asset));
        vec![asset.id.to_string(), text::size(asset.size()), kind(asset), volumes, path]
    };
    let rows: Vec<_> = std::iter::once(heading).chain(set.assets.iter().map(row)).collect();
    report.table("  ", &[1], &rows);
}

pub fn composition(library: &Library, title: &Title) -> String {
    let (composition, lacks) = (library.composition(title), title.lacks_in_words());
    let state = match title.state() {
        State::Complete => None,
        State::Joined => {
            let names = title.packages[1..].iter().map(|package| library.sets[package.set].name());
            Some(format!("a version file, completed by {}", text::first_few(names)))
        }
        State::NeedsOriginal | State::AmbiguousOriginal => {
            Some(format!("NEEDS AN ORIGINAL VERSION for {lacks}"))
        }
        State::Damaged => Some(format!("DAMAGED: it lacks {lacks}")),
    };
    let duration = composition.seconds().map(|seconds| {
        let seconds = seconds.round() as u64;
        format!("{}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)
    });
    let encryption = if composition.is_encrypted() { "encrypted" } else { "not encrypted" };
    let facts = [composition.kind.clone(), duration, Some(encryption.into()), state];
    format!("{}  ({})", composition.title, text::list(facts.into_iter().flatten()))
}

/// `application/x-smpte-mxf;asdcpKind=Picture` is "Picture", and `application/mxf` is "mxf".
fn kind(asset: &Asset) -> String {
    if asset.is_packing_list() {
        "PKL".into()
    } else if asset.kind == AssetKind::Composition {
        "CPL".into()
    } else {
        let media_type = asset.media_type().unwrap_or("?");
        let bare = media_type.split(';').next().and_then(|bare| bare.rsplit('/').next());
        media_type.split_once("asdcpKind=").map(|(_, kind)| kind).or(bare).unwrap_or_default().into()
    }
}
