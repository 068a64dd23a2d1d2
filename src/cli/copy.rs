//! `dcpfs copy`.

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

use dcp::internals::catalog::leftovers::{self, Leftover};
use dcp::internals::error::Error;
use dcp::internals::finding::{Code, Finding};
use dcp::internals::storage::PageCache;
use dcp::internals::text;
use dcp::internals::transfer::copy::{self, CopyJob};
use dcp::internals::transfer::join::{Round, find_title};
use dcp::internals::transfer::{Scan, Scanner, SourceFolders};

use super::join::hashes_checked;
use super::output::{Lines, Tone};
use super::progress::Bar;
use super::{arguments, destinations, drive, findings};
use dcp::internals::check::Verdict;

/// Only warnings to a check, but a film that is not on the drive afterwards.
const FILMS_WITHOUT_MAP: [Code; 4] =
    [Code::UnmappedPackage, Code::MisnamedMap, Code::UnfinishedCopy, Code::UnfinishedTransfer];
const NAMED_IN_VAIN: [Code; 3] = [Code::UnreadableSource, Code::NoAssetMap, Code::BrokenXml];

struct Copier<'a> {
    arguments: &'a arguments::Copy,
    scanner: &'a Scanner,
    scan: &'a Scan,
    source_folders: SourceFolders,
    copied_keys: HashSet<&'a Path>,
    /// The exit code for the KDMs that have failed.
    key_code: u8,
}

pub fn run(arguments: &arguments::Copy) -> Result<u8, Error> {
    let drive = drive::check(&arguments.drive, &arguments.sources)?;
    let mut scanner = arguments.reading.scanner(PageCache::Trusted);
    scanner.search.excluded.push(drive.clone());
    scanner.search.seeks_kdms_beside = true;
    scanner.search.opens_all_archives = true;
    let mut scan = scanner.scan_thoroughly(&arguments.sources)?;
    excuse_folders_of_keys(&mut scan);
    if let Some(words) = &arguments.title {
        forget_other_films(&mut scan, words);
    }
    findings::say(&scan.search_findings);
    if scan.library.sets.is_empty() {
        return Err(Error::Packages("nothing was copied: no readable package was found".into()));
    }
    let source_folders = SourceFolders::new(&arguments.sources, &scan.library);
    source_folders.refuse(&drive)?;
    let plan = copy::plan(&scan, &drive, arguments.title.as_deref(), &scanner.fetcher)?;
    destinations::explain_interruption(plan.iter().map(|job| job.folder.clone()).collect());
    drive::warn(&drive);

    let mut copier = Copier {
        arguments,
        scanner: &scanner,
        scan: &scan,
        source_folders,
        copied_keys: HashSet::new(),
        key_code: 0,
    };
    let (mut code, mut failed) = (u8::from(copier.has_lost_a_source()), Vec::new());
    for job in &plan {
        let place = destinations::OutputFolder::new(job.folder.clone());
        if let Err(failure) = copier.copy(job) {
            code = code.max(super::failure::exit_code(&failure));
            let (mut lines, failure) = (Lines::default(), destinations::with_advice(failure, &[place]));
            lines.verdict(
                &format!("{}: ", job.name),
                Tone::Bad,
                "NOT COPIED",
                &format!(": {}", super::failure::message(&failure)),
            );
            job.occupied.iter().for_each(|occupied| lines.line(describe_occupied(occupied)));
            lines.print()?;
            failed.push(job);
        }
    }
    code = code.max(copier.key_code);
    let left = copier.left_behind(&plan);
    findings::say(&leftovers::findings(left.iter().copied()));
    let mut lines = Lines::default();
    let is_all = copier.name_what_is_lacking(&failed, &mut lines) && left.is_empty() && code == 0;
    if !failed.is_empty() {
        let names = text::list(failed.iter().map(|job| &job.name));
        lines.verdict(
            "",
            Tone::Bad,
            "FAILED",
            &format!(": {} of {} not copied: {names}.", failed.len(), plan.len()),
        );
    } else if code != 0 {
        lines.verdict("", Tone::Bad, "FAILED", ": not all of the sources could be copied, as is said above.");
    }
    lines.print()?;
    if failed.len() < plan.len() {
        drive::release(&drive, is_all)?;
    }
    Ok(code)
}

/// To any other command, such a source is one that lacks its package.
fn excuse_folders_of_keys(Scan { library, search_findings: findings, leftovers, .. }: &mut Scan) {
    let holds_only_keys = |folder: &Path| {
        let is_film = |it: &Leftover| it.kdm.is_none() && it.path.extension().is_some_and(|it| it == "mxf");
        let inside = || leftovers.iter().filter(|leftover| leftover.path.starts_with(folder));
        inside().any(|leftover| leftover.kdm.is_some()) && !inside().any(is_film)
    };
    if !library.sets.is_empty() {
        findings.retain(|it| it.code != Code::NoAssetMap || !it.file.as_deref().is_some_and(holds_only_keys));
    }
}

/// Drops what the search found wrong with a title's neighbours. If the title is not whole, that may be the reason.
fn forget_other_films(scan: &mut Scan, words: &str) {
    let is_whole = matches!(find_title(&scan.library, words), Ok(Some(title)) if title.lacks.is_empty());
    if is_whole {
        scan.search_findings.retain(|it| {
            NAMED_IN_VAIN.contains(&it.code)
                || !it.is_error() && !it.shown_code().has(dcp::internals::finding::Effect::LeavesUnchecked)
        });
    }
}

impl<'a> Copier<'a> {
    /// Whether something that may be wanted never became part of the plan.
    fn has_lost_a_source(&self) -> bool {
        let volumes = || self.scan.library.sets.iter().flat_map(|set| set.all_volumes());
        let is_in_package = |path: &Path| volumes().any(|volume| path.starts_with(volume.root()));
        let is_lost = |finding: &Finding| match &self.arguments.title {
            // The title's neighbours don't matter, but what the user has named does.
            Some(_) => finding.is_error() && NAMED_IN_VAIN.contains(&finding.code),
            None if FILMS_WITHOUT_MAP.contains(&finding.code) => {
                !finding.file.as_deref().is_some_and(is_in_package)
            }
            None => finding.is_error(),
        };
        self.scan.search_findings.iter().any(is_lost)
    }

    fn left_behind(&self, plan: &[CopyJob]) -> Vec<&'a Leftover> {
        let is_wanted =
            |map: &Path| self.arguments.title.is_none() || plan.iter().any(|it| it.home.map_path() == map);
        let is_left =
            |it: &&Leftover| !self.copied_keys.contains(&*it.path) && it.map.as_deref().is_none_or(is_wanted);
        self.scan.leftovers.iter().filter(is_left).collect()
    }

    /// True if there is nothing to name.
    fn name_what_is_lacking(&self, failed: &[&CopyJob], lines: &mut Lines) -> bool {
        let library = &self.scan.library;
        let has_failed = |set: usize| failed.iter().any(|it| Arc::ptr_eq(&it.home, &library.sets[set]));
        for title in
            library.titles.iter().filter(|it| self.arguments.title.is_none() && !has_failed(it.playlist.set))
        {
            if title.packages.iter().any(|package| has_failed(package.set)) {
                lines.line(format!(
                    "\"{}\" needs its original, which was not copied.",
                    library.composition(title).title
                ));
            }
        }
        let unseen = self
            .scan
            .search_findings
            .iter()
            .filter(|finding| finding.shown_code().has(dcp::internals::finding::Effect::LeavesUnchecked));
        let places: Vec<_> = unseen.filter_map(|finding| finding.file.as_ref()).collect();
        for place in &places {
            lines.verdict("", Tone::Doubtful, "NOT COPIED", &format!(": {}", place.display()));
        }
        places.is_empty()
    }

    fn copy(&mut self, job: &CopyJob) -> Result<(), Error> {
        let (mut found, reads_back) = (Vec::new(), !self.arguments.no_read_back);
        let result = job.copy(
            &self.arguments.sources,
            &self.source_folders,
            self.scanner,
            reads_back,
            &Bar::new("Copying"),
            &mut found,
        );
        // The other packages may have its original.
        found.retain(|finding| finding.code != Code::NeedsOriginal);
        findings::say(&found);
        let round = result?;
        if !round.is_finished {
            return Err(unfinished(&round, job));
        }
        let mut lines = Lines::default();
        let (size, folder) = (text::size(round.size), job.folder.display());
        let closed_device = dcp::internals::check::rules::medium_not_reached(&job.folder);
        let (verdict, proof) = match round.copied_bytes {
            0 if round.has_earlier_copy && round.replaced.is_empty() => ("already there", ""),
            _ if !reads_back => ("copied", ", and not read back"),
            _ if closed_device.is_some() => ("copied", ", but NOT READ BACK from the medium"),
            _ => ("copied", " and read back"),
        };
        let rest = format!(": {size} in {folder}, {}{proof}.", hashes_checked(round.unhashed_count));
        lines.verdict(&format!("{}: ", job.name), Tone::Good, verdict, &rest);
        if let Some(finding) = closed_device.filter(|_| reads_back || round.has_earlier_copy) {
            lines.line(format!("  {finding}. {}", finding.code.remedy()));
        }
        if !round.replaced.is_empty() {
            lines.line(format!(
                "  Written again, since the drive had other bytes: {}",
                text::first_few(&round.replaced)
            ));
        }
        job.occupied.iter().for_each(|occupied| lines.line(describe_occupied(occupied)));
        self.copy_keys(job, &mut lines);
        self.remark_on_titles(job, &mut lines);
        lines.print()
    }

    fn copy_keys(&mut self, job: &CopyJob, lines: &mut Lines) {
        for key in &self.scan.leftovers {
            if let Some(place) =
                job.place_of_key(self.scan, key).filter(|_| !self.copied_keys.contains(&*key.path))
            {
                match copy::copy_key(key, &place, &job.folder, self.scanner) {
                    Ok(copy) => {
                        lines.line(format!("  KDM: {}", copy.display()));
                        self.copied_keys.insert(&key.path);
                    }
                    Err(error) => {
                        let why = format!(": {}: {error}", key.path.display());
                        lines.verdict("  KDM ", Tone::Bad, "NOT COPIED", &why);
                        self.key_code = self.key_code.max(super::failure::exit_code(&error));
                    }
                }
            }
        }
    }

    fn remark_on_titles(&self, job: &CopyJob, lines: &mut Lines) {
        let library = &self.scan.library;
        for title in job.titles.iter().map(|&title| &library.titles[title]) {
            let (name, id) = (&library.composition(title).title, library.asset(title.playlist).id);
            let keys = || self.scan.leftovers.iter().filter_map(|leftover| leftover.kdm.as_ref());
            match Verdict::of(library, title) {
                Verdict::NeedsOriginal => {
                    lines.line(format!("  \"{name}\" needs its original, which is not among the sources."))
                }
                Verdict::NeedsKdm if keys().all(|(_, key)| key.composition != Some(id)) => {
                    lines.line(format!("  \"{name}\" needs a KDM, and none came with it."));
                }
                _ => {}
            }
        }
    }
}

fn describe_occupied(occupied: &copy::Occupied) -> String {
    let folder = occupied.folder.display();
    if occupied.has_same_uuids {
        format!(
            "  {folder} holds another package with the same UUIDs, and is left as it is. It is another edition, or a \
             damaged copy. Check it, and remove one of the two before a server gets the drive."
        )
    } else {
        format!("  {folder} holds another package, or part of one, or other files, and is left as it is.")
    }
}

fn unfinished(round: &Round, job: &CopyJob) -> Error {
    let mut sentences = round.damaged_titles.clone();
    if !round.wanted.is_empty() {
        sentences.push(format!("Still wanted: {}.", round.wanted.join("; ")));
    } else if sentences.is_empty() {
        sentences.push("The errors above say why.".into());
    }
    let folder = job.folder.display();
    if round.has_earlier_copy {
        sentences.push(format!(
            "The earlier copy in {folder} could not be mended, and nothing in it was removed."
        ));
    } else if job.folder.exists() {
        sentences
            .push(format!("{folder} is unfinished: the next copy goes on from there, or you can remove it."));
    }
    Error::Packages(sentences.join(" "))
}
