//! `dcpfs split`.

use std::sync::Arc;

use super::output::{self, Report};
use super::progress::Bar;
use super::{arguments, findings};
use crate::catalog::{Catalog, Set};
use crate::failure::Failure;
use crate::folders::canonical;
use crate::transfer::split::{Limits, Split};
use crate::{mount_table, text};

pub fn run(arguments: &arguments::Split) -> Result<(), Failure> {
    let set = find_set(arguments)?;
    let limits = Limits {
        volume_size: arguments.volume_size,
        max_chunk_size: arguments.max_chunk_size,
        may_cut: !arguments.no_chunks,
    };
    let mut split = Split::plan(Arc::clone(&set), &arguments.destinations, limits)?;
    warn_of_new_folders(&split, arguments);
    let mut report = Report::default();
    let outline = format!("{} into {}", set.name(), text::count(split.plan.rooms.len(), "volume"));
    if arguments.dry_run {
        report.line(format!("Would split {outline}. Nothing was written."));
    } else {
        let mut found = Vec::new();
        let result = split.write(&Bar::new("Splitting"), &mut found);
        findings::say(&found);
        let copied = result?.ok_or_else(|| {
            Failure::Packages("the source is damaged, so no volume got an asset map".into())
        })?;
        report.line(format!("Split {outline}. Copied {}, with every hash checked.", text::size(copied)));
    }
    describe(&mut report, &split, arguments.dry_run);
    if arguments.destinations.len() > 1 {
        let unused =
            arguments.destinations.iter().enumerate().filter(|(index, _)| !split.plan.rooms.contains(index));
        unused.for_each(|(_, folder)| report.line(format!("Not used: {}", folder.display())));
    }
    if split.plan.rooms.len() > 1 || split.plan.assets.iter().any(|(_, chunks)| chunks.len() > 1) {
        report.line("Servers and players take one volume of whole files: at the other end, use dcpfs mount or dcpfs join.");
    }
    report.print()
}

/// A misspelt or unmounted stick would fill the system's drive unnoticed.
fn warn_of_new_folders(split: &Split, arguments: &arguments::Split) {
    let mounts = mount_table::read();
    for folder in split.folders().filter(|folder| arguments.destinations.len() > 1 && !folder.exists()) {
        let drive =
            mount_table::holding(&mounts, folder).map(|mount| mount.point.clone()).unwrap_or_default();
        output::say(format!(
            "{} is a new folder, on the drive that is mounted at {}",
            folder.display(),
            drive.display()
        ));
    }
}

fn find_set(arguments: &arguments::Split) -> Result<Arc<Set>, Failure> {
    let mut search = arguments.search.options();
    search.excluded.extend(arguments.destinations.iter().filter_map(|folder| canonical(folder).ok()));
    let catalog = Catalog::scan(std::slice::from_ref(&arguments.source), search);
    findings::say(catalog.all_findings());
    match &catalog.sets[..] {
        [] => Err(Failure::Packages("nothing was written: no readable package was found".into())),
        [set] if set.is_complete() => Ok(Arc::clone(set)),
        [_] => Err(Failure::Packages("nothing was written: the package is not complete".into())),
        sets => Err(Failure::CommandLine(format!(
            "the source holds {} packages, and split takes one: {}",
            sets.len(),
            text::list(sets.iter().map(|set| output::quoted(&set.map_file.root)))
        ))),
    }
}

fn describe(report: &mut Report, split: &Split, with_files: bool) {
    for (volume, folder) in split.folders().enumerate() {
        let chunks: Vec<_> = split.plan.chunks_on(volume).collect();
        let generated = (split.plan.map.len() + split.index(volume).len()) as u64;
        let size = chunks.iter().map(|chunk| chunk.length()).fold(generated, u64::saturating_add);
        let files = text::count(chunks.len() + 2, "file");
        report.line(format!("  Volume {}: {}, {files}, {}", volume + 1, folder.display(), text::size(size)));
        if with_files {
            let rows: Vec<_> =
                chunks.iter().map(|chunk| vec![chunk.length().to_string(), chunk.path.clone()]).collect();
            report.table(
                "    ",
                &[0],
                &[rows, vec![vec![generated.to_string(), "the asset map and the volume index".into()]]]
                    .concat(),
            );
        }
    }
}
