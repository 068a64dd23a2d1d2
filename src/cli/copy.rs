//! `dcpfs copy`.

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

use super::join::hashes_checked;
use super::output::{Report, Tone};
use super::progress::Bar;
use super::readiness::Readiness;
use super::{arguments, destinations, drive, findings};
use crate::catalog::leftovers::{self, Leftover};
use crate::failure::Failure;
use crate::finding::{Code, Finding};
use crate::storage::PageCache;
use crate::text;
use crate::transfer::copy::{self, Consignment};
use crate::transfer::join::{Round, find_title};
use crate::transfer::{Intake, SourceFolders, Stock};

/// Only warnings to a check, but a film that is not on the drive afterwards.
const FILMS_WITHOUT_MAP: [Code; 4] =
    [Code::UnmappedPackage, Code::MisnamedMap, Code::UnfinishedCopy, Code::UnfinishedTransfer];
const NAMED_IN_VAIN: [Code; 3] = [Code::UnreadableSource, Code::NoAssetMap, Code::BrokenXml];

struct Copier<'a> {
    arguments: &'a arguments::Copy,
    intake: &'a Intake,
    stock: &'a Stock,
    source_folders: SourceFolders,
    copied_keys: HashSet<&'a Path>,
}

pub fn run(arguments: &arguments::Copy) -> Result<u8, Failure> {
    let drive = drive::check(&arguments.drive, &arguments.sources)?;
    let mut intake = arguments.reading.intake(PageCache::Trusted);
    intake.search.excluded.push(drive.clone());
    intake.search.seeks_keys_beside = true;
    intake.search.opens_all_archives = true;
    let mut stock = intake.take_stock(&arguments.sources)?;
    excuse_folders_of_keys(&mut stock);
    if let Some(words) = &arguments.title {
        forget_other_films(&mut stock, words);
    }
    findings::say(&stock.findings);
    if stock.library.sets.is_empty() {
        return Err(Failure::Packages("nothing was copied: no readable package was found".into()));
    }
    let source_folders = SourceFolders::new(&arguments.sources, &stock.library);
    source_folders.refuse(&drive)?;
    let plan = copy::plan(&stock, &drive, arguments.title.as_deref(), &intake.fetcher)?;
    destinations::explain_interruption(plan.iter().map(|consignment| consignment.folder.clone()).collect());
    drive::warn(&drive);

    let mut copier =
        Copier { arguments, intake: &intake, stock: &stock, source_folders, copied_keys: HashSet::new() };
    let (mut code, mut failed) = (u8::from(copier.has_lost_a_source()), Vec::new());
    for consignment in &plan {
        let place = destinations::Place::new(consignment.folder.clone());
        if let Err(failure) = copier.copy(consignment) {
            code = code.max(failure.exit_code());
            let (mut report, failure) = (Report::default(), destinations::with_advice(failure, &[place]));
            report.verdict(
                &format!("{}: ", consignment.name),
                Tone::Bad,
                "NOT COPIED",
                &format!(": {failure}"),
            );
            report.print()?;
            failed.push(consignment);
        }
    }
    let left = copier.left_behind(&plan);
    findings::say(&leftovers::findings(left.iter().copied()));
    let mut report = Report::default();
    let is_all = copier.name_what_is_lacking(&failed, &mut report) && left.is_empty() && code == 0;
    if !failed.is_empty() {
        let names = text::list(failed.iter().map(|consignment| &consignment.name));
        report.verdict(
            "",
            Tone::Bad,
            "FAILED",
            &format!(": {} of {} not copied: {names}.", failed.len(), plan.len()),
        );
    } else if code != 0 {
        report.verdict(
            "",
            Tone::Bad,
            "FAILED",
            ": not all of the sources could be copied, as is said above.",
        );
    }
    report.print()?;
    if failed.len() < plan.len() {
        drive::release(&drive, is_all)?;
    }
    Ok(code)
}

/// To any other command, such a source is one that lacks its package.
fn excuse_folders_of_keys(Stock { library, findings, leftovers }: &mut Stock) {
    let holds_only_keys = |folder: &Path| {
        let is_film = |it: &Leftover| it.key.is_none() && it.path.extension().is_some_and(|it| it == "mxf");
        let inside = || leftovers.iter().filter(|leftover| leftover.path.starts_with(folder));
        inside().any(|leftover| leftover.key.is_some()) && !inside().any(is_film)
    };
    if !library.sets.is_empty() {
        findings.retain(|it| it.code != Code::NoAssetMap || !it.file.as_deref().is_some_and(holds_only_keys));
    }
}

/// Drops what the search found wrong with a title's neighbours. If the title is not whole, that may be the reason.
fn forget_other_films(stock: &mut Stock, words: &str) {
    let is_whole = matches!(find_title(&stock.library, words), Ok(Some(title)) if title.lacks.is_empty());
    if is_whole {
        stock
            .findings
            .retain(|it| NAMED_IN_VAIN.contains(&it.code) || !it.is_error() && !it.code.leaves_unchecked());
    }
}

impl<'a> Copier<'a> {
    /// Whether something that may be wanted never became part of the plan.
    fn has_lost_a_source(&self) -> bool {
        let volumes = || self.stock.library.sets.iter().flat_map(|set| set.all_volumes());
        let is_in_package = |path: &Path| volumes().any(|volume| path.starts_with(volume.root()));
        let is_lost = |finding: &Finding| match &self.arguments.title {
            // The title's neighbours don't matter, but what the user has named does.
            Some(_) => finding.is_error() && NAMED_IN_VAIN.contains(&finding.code),
            None if FILMS_WITHOUT_MAP.contains(&finding.code) => {
                !finding.file.as_deref().is_some_and(is_in_package)
            }
            None => finding.is_error(),
        };
        self.stock.findings.iter().any(is_lost)
    }

    fn left_behind(&self, plan: &[Consignment]) -> Vec<&'a Leftover> {
        let is_wanted =
            |map: &Path| self.arguments.title.is_none() || plan.iter().any(|it| it.home.map_path() == map);
        let is_left =
            |it: &&Leftover| !self.copied_keys.contains(&*it.path) && it.map.as_deref().is_none_or(is_wanted);
        self.stock.leftovers.iter().filter(is_left).collect()
    }

    /// True if there is nothing to name.
    fn name_what_is_lacking(&self, failed: &[&Consignment], report: &mut Report) -> bool {
        let library = &self.stock.library;
        let has_failed = |set: usize| failed.iter().any(|it| Arc::ptr_eq(&it.home, &library.sets[set]));
        for title in
            library.titles.iter().filter(|it| self.arguments.title.is_none() && !has_failed(it.playlist.set))
        {
            if title.packages.iter().any(|package| has_failed(package.set)) {
                report.line(format!(
                    "\"{}\" needs its original, which was not copied.",
                    library.composition(title).title
                ));
            }
        }
        let unseen = self.stock.findings.iter().filter(|finding| finding.code.leaves_unchecked());
        let places: Vec<_> = unseen.filter_map(|finding| finding.file.as_ref()).collect();
        for place in &places {
            report.verdict("", Tone::Doubtful, "NOT COPIED", &format!(": {}", place.display()));
        }
        places.is_empty()
    }

    fn copy(&mut self, consignment: &Consignment) -> Result<(), Failure> {
        let (mut found, reads_back) = (Vec::new(), !self.arguments.no_read_back);
        let result = consignment.copy(
            &self.arguments.sources,
            &self.source_folders,
            self.intake,
            reads_back,
            &Bar::new("Copying"),
            &mut found,
        );
        // The other packages may have its original.
        found.retain(|finding| finding.code != Code::NeedsOriginal);
        findings::say(&found);
        let round = result?;
        if !round.is_finished {
            return Err(unfinished(&round, consignment));
        }
        let mut report = Report::default();
        let (size, folder) = (text::size(round.size), consignment.folder.display());
        let closed_device = drive::medium_not_reached(&consignment.folder);
        let (verdict, proof) = match round.copied_bytes {
            0 if round.has_earlier_copy && round.replaced.is_empty() => ("already there", ""),
            _ if !reads_back => ("copied", ", and not read back"),
            _ if closed_device.is_some() => ("copied", ", but NOT READ BACK from the medium"),
            _ => ("copied", " and read back"),
        };
        let rest = format!(": {size} in {folder}, {}{proof}.", hashes_checked(round.unhashed_count));
        report.verdict(&format!("{}: ", consignment.name), Tone::Good, verdict, &rest);
        if let Some(finding) = closed_device.filter(|_| reads_back || round.has_earlier_copy) {
            report.line(format!("  {finding}. {}", finding.code.remedy()));
        }
        if !round.replaced.is_empty() {
            report.line(format!(
                "  Written again, since the drive had other bytes: {}",
                text::first_few(&round.replaced)
            ));
        }
        if let Some(occupied) = &consignment.occupied {
            report.line(format!(
                "  {} holds another package, or part of one, or other files, and is left as it is.",
                occupied.display()
            ));
        }
        let keys = self.copy_keys(consignment, &mut report);
        self.remark_on_titles(consignment, &mut report);
        report.print().and(keys)
    }

    fn copy_keys(&mut self, consignment: &Consignment, report: &mut Report) -> Result<(), Failure> {
        for key in &self.stock.leftovers {
            if let Some(place) =
                consignment.place_of_key(self.stock, key).filter(|_| !self.copied_keys.contains(&*key.path))
            {
                let copy = copy::copy_key(key, &place, &consignment.folder, self.intake)?;
                report.line(format!("  KDM: {}", copy.display()));
                self.copied_keys.insert(&key.path);
            }
        }
        Ok(())
    }

    fn remark_on_titles(&self, consignment: &Consignment, report: &mut Report) {
        let library = &self.stock.library;
        for title in consignment.titles.iter().map(|&title| &library.titles[title]) {
            let (name, id) = (&library.composition(title).title, library.asset(title.playlist).id);
            let keys = || self.stock.leftovers.iter().filter_map(|leftover| leftover.key.as_ref());
            match Readiness::of(library, title) {
                Readiness::NeedsOriginal => {
                    report.line(format!("  \"{name}\" needs its original, which is not among the sources."))
                }
                Readiness::NeedsKdm if keys().all(|(_, key)| key.composition != Some(id)) => {
                    report.line(format!("  \"{name}\" needs a KDM, and none came with it."));
                }
                _ => {}
            }
        }
    }
}

fn unfinished(round: &Round, consignment: &Consignment) -> Failure {
    let mut sentences = round.damaged_titles.clone();
    if !round.wanted.is_empty() {
        sentences.push(format!("Still wanted: {}.", round.wanted.join("; ")));
    } else if sentences.is_empty() {
        sentences.push("The errors above say why.".into());
    }
    let folder = consignment.folder.display();
    if round.has_earlier_copy {
        sentences.push(format!(
            "The earlier copy in {folder} could not be mended, and nothing in it was removed."
        ));
    } else if consignment.folder.exists() {
        sentences
            .push(format!("{folder} is unfinished: the next copy goes on from there, or you can remove it."));
    }
    Failure::Packages(sentences.join(" "))
}
