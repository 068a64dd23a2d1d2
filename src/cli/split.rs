//! `dcpfs split`.

use dcp::internals::catalog::{AssetRef, leftovers};
use dcp::internals::error::Error;
use dcp::internals::finding::Finding;
use dcp::internals::platform::folders::canonical;
use dcp::internals::scanner::Scan;
use dcp::internals::storage::PageCache;
use dcp::internals::text;
use dcp::internals::transfer::SourceFolders;
use dcp::internals::transfer::split::{Limits, Split};

use super::join::hashes_checked;
use super::output::Lines;
use super::progress::Bar;
use super::{arguments, destinations, findings};

pub fn run(arguments: &arguments::Split) -> Result<(), Error> {
    let mut scanner = arguments.reading.scanner(PageCache::Trusted);
    scanner.search.excluded.extend(arguments.destinations.iter().filter_map(|folder| canonical(folder).ok()));
    let scan = scanner.scan_thoroughly(std::slice::from_ref(&arguments.source))?;
    check_source(&scan)?;
    let library = &scan.library;
    let set = &scan.library.sets[0];
    let limits = Limits {
        volume_size: arguments.volume_size,
        max_chunk_size: arguments.max_chunk_size,
        may_cut: !arguments.no_chunks,
    };
    let sources = SourceFolders::new(std::slice::from_ref(&arguments.source), library);
    let mut split = Split::plan(library, &sources, &arguments.destinations, limits)?;
    arguments
        .destinations
        .iter()
        .filter(|folder| is_used(&split, folder))
        .for_each(|it| destinations::say_if_new(it));
    let mut lines = Lines::default();
    let outline = format!("{} into {}", set.name(), text::count(split.plan.rooms.len(), "volume"));
    if arguments.dry_run {
        lines.line(format!("Would split {outline}. Nothing was written."));
    } else {
        let mut found = Vec::new();
        let folders = split.folders().cloned().collect::<Vec<_>>();
        let places: Vec<_> = folders.iter().cloned().map(destinations::OutputFolder::new).collect();
        destinations::explain_interruption(places.clone());
        let result = split.write(&scanner, &Bar::new("Splitting"), &mut found);
        findings::say(&found);
        let copied_bytes = match result {
            Ok(copied_bytes) => copied_bytes,
            Err(failure) => {
                drop(split);
                return Err(destinations::with_advice(failure, &places));
            }
        };
        let unhashed =
            (0..set.assets.len()).filter(|&asset| !library.is_vouched_for(AssetRef { set: 0, asset }));
        lines.line(format!(
            "Split {outline}. Copied {}, {}.",
            text::size(copied_bytes),
            hashes_checked(unhashed.count())
        ));
    }
    describe(&mut lines, &split, arguments.dry_run);
    if arguments.destinations.len() > 1 {
        let unused =
            arguments.destinations.iter().enumerate().filter(|(index, _)| !split.plan.rooms.contains(index));
        unused.for_each(|(_, folder)| lines.line(format!("Not used: {}", folder.display())));
    }
    if split.plan.rooms.len() > 1 || split.plan.assets.iter().any(|chunks| chunks.len() > 1) {
        lines.line("Servers and players take one volume of whole files: at the other end, use dcpfs copy or dcpfs mount.");
    }
    lines.print()
}

fn is_used(split: &Split<'_>, given: &std::path::Path) -> bool {
    canonical(given).is_ok_and(|given| split.folders().any(|folder| folder.starts_with(&given)))
}

fn check_source(scan: &Scan) -> Result<(), Error> {
    findings::say(scan.findings().chain(&leftovers::findings(&scan.leftovers)));
    findings::say_damaged_titles(&scan.library);
    match &scan.library.sets[..] {
        [] => Err(Error::Packages("nothing was written: no readable package was found".into())),
        [set] if !set.is_complete() => {
            Err(Error::Packages("nothing was written: the package is not complete".into()))
        }
        [_] if scan.findings().any(Finding::is_error) => Err(Error::Packages(
            "nothing was written: mend the errors above, or name only the package's folder".into(),
        )),
        [_] => Ok(()),
        sets => Err(Error::Request(format!(
            "the source holds {} packages, and split takes one: {}",
            sets.len(),
            text::list(sets.iter().map(|set| text::quoted(set.map_file.root())))
        ))),
    }
}

fn describe(lines: &mut Lines, split: &Split<'_>, with_files: bool) {
    for (volume, folder) in split.folders().enumerate() {
        let chunks: Vec<_> = split.plan.chunks_on(volume).map(|(_, chunk)| chunk).collect();
        let generated = (split.plan.map.len() + split.index(volume).len()) as u64;
        let size = chunks.iter().map(|chunk| chunk.length()).fold(generated, u64::saturating_add);
        let files = text::count(chunks.len() + 2, "file");
        lines.line(format!("  Volume {}: {}, {files}, {}", volume + 1, folder.display(), text::size(size)));
        if with_files {
            let rows: Vec<_> =
                chunks.iter().map(|chunk| vec![chunk.length().to_string(), chunk.path.clone()]).collect();
            lines.table(
                "    ",
                &[0],
                Some(1),
                &[rows, vec![vec![generated.to_string(), "the asset map and the volume index".into()]]]
                    .concat(),
            );
        }
    }
}
