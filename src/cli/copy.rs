//! `dcpfs copy`.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::join::hashes_checked;
use super::output::{self, Report, Tone};
use super::progress::Bar;
use super::readiness::Readiness;
use super::{arguments, destinations, findings};
use crate::catalog::leftovers;
use crate::failure::{Failure, OrMachine};
use crate::finding::{Code, Finding};
use crate::format::Standard;
use crate::storage::PageCache;
use crate::text;
use crate::transfer::copy::{self, Consignment};
use crate::transfer::join::Round;
use crate::transfer::{Intake, Stock};

/// What every cinema server reads, and the successor of those, which all but the oldest do.
const SERVER_FILE_SYSTEMS: [&str; 3] = ["ext2", "ext3", "ext4"];

struct Copier<'a> {
    arguments: &'a arguments::Copy,
    intake: &'a Intake,
    stock: &'a Stock,
    copied_keys: HashSet<&'a Path>,
}

pub fn run(arguments: &arguments::Copy) -> Result<u8, Failure> {
    let drive = check_drive(&arguments.drive)?;
    let mut intake = arguments.reading.intake(PageCache::Trusted);
    intake.search.excluded.push(drive.clone());
    intake.search.seeks_keys_beside = true;
    let stock = intake.take_stock(&arguments.sources)?;
    findings::say(&stock.findings);
    if stock.library.sets.is_empty() {
        return Err(Failure::Packages("nothing was copied: no readable package was found".into()));
    }
    let plan = copy::plan(&stock, &drive, arguments.title.as_deref())?;
    let folders: Vec<PathBuf> = plan.iter().map(|consignment| consignment.folder.clone()).collect();
    destinations::explain_interruption(folders);
    describe_drive(&drive);

    let mut copier = Copier { arguments, intake: &intake, stock: &stock, copied_keys: HashSet::new() };
    // A map that can't be read may be that of a film.
    let mut code = u8::from(arguments.title.is_none() && stock.findings.iter().any(Finding::is_error));
    let mut failed = Vec::new();
    for consignment in &plan {
        if let Err(failure) = copier.copy(consignment) {
            code = code.max(failure.exit_code());
            let failure = destinations::with_advice(failure, std::slice::from_ref(&consignment.folder));
            let mut report = Report::default();
            report.verdict(
                &format!("{}: ", consignment.name),
                Tone::Bad,
                "NOT COPIED",
                &format!(": {failure}"),
            );
            report.print()?;
            failed.push(&*consignment.name);
        }
    }
    let is_left = |leftover: &&leftovers::Leftover| {
        let is_wanted = |title: &usize| {
            let set = &stock.library.sets[stock.library.titles[*title].playlist.set];
            leftover.map.as_deref().is_none_or(|map| map == set.map_path())
        };
        !copier.copied_keys.contains(&*leftover.path)
            && (arguments.title.is_none() || plan.iter().flat_map(|each| &each.titles).any(is_wanted))
    };
    findings::say(&leftovers::findings(stock.leftovers.iter().filter(is_left)));
    let is_all = !stock.findings.iter().any(|finding| finding.code.leaves_unchecked());
    conclude(plan.len(), &failed, code, is_all, &drive)?;
    Ok(code)
}

fn check_drive(given: &Path) -> Result<PathBuf, Failure> {
    let refuse = |why: &str| Err(Failure::Machine(format!("cannot copy to {}: {why}", given.display())));
    if !given.exists() {
        return refuse(
            "there is no such folder. DRIVE must exist: check its name, and that the drive is mounted.",
        );
    }
    if !given.is_dir() || Standard::ALL.iter().any(|standard| given.join(standard.map_file_name()).exists()) {
        return refuse(
            "it is a file or a package itself. The last argument is DRIVE, the folder to copy into.",
        );
    }
    given.canonicalize().or_cannot("copy to", given)
}

fn describe_drive(drive: &Path) {
    let Some(mount) = destinations::drive_of(drive) else { return };
    if mount.point == Path::new("/") {
        output::say(format!("{} is on the system's own drive.", drive.display()));
    }
    if !SERVER_FILE_SYSTEMS.contains(&&*mount.file_system) {
        let kind = if mount.file_system == "fuseblk" { "NTFS or exFAT" } else { &mount.file_system };
        output::say(format!(
            "warning: the file system of {} is {kind}, which cinema servers may not read. They all read ext2 and ext3.",
            drive.display()
        ));
    }
}

fn conclude(count: usize, failed: &[&str], code: u8, is_all: bool, drive: &Path) -> Result<(), Failure> {
    let mut report = Report::default();
    if !failed.is_empty() {
        let rest = format!(": {} of {count} not copied: {}.", failed.len(), text::list(failed));
        report.verdict("", Tone::Bad, "FAILED", &rest);
    } else if code != 0 {
        report.verdict(
            "",
            Tone::Bad,
            "FAILED",
            ": not all of the sources could be read, as the errors above say.",
        );
    }
    if code <= 1 && failed.len() < count {
        let folder = std::fs::File::open(drive).or_cannot("write to", drive)?;
        folder.sync_all().or_else(|_| rustix::fs::syncfs(&folder)).or_cannot("write to", drive)?;
        let subject = if code == 0 && is_all { "Everything" } else { "What was copied" };
        report.line(format!("{subject} is on the drive. Eject it, and it is safe to remove."));
    }
    report.print()
}

impl Copier<'_> {
    fn copy(&mut self, consignment: &Consignment) -> Result<(), Failure> {
        let (mut found, reads_back) = (Vec::new(), !self.arguments.no_read_back);
        let result = consignment.copy(
            &self.arguments.sources,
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
        let (verdict, proof) = match round.copied_bytes {
            0 => ("already there", ""),
            _ => ("copied", if reads_back { " and read back" } else { ", and not read back" }),
        };
        let rest = format!(": {size} in {folder}, {}{proof}.", hashes_checked(round.unhashed_count));
        report.verdict(&format!("{}: ", consignment.name), Tone::Good, verdict, &rest);
        if !round.replaced.is_empty() {
            report.line(format!(
                "  Written again, since the drive had it wrong: {}",
                text::first_few(&round.replaced)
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
                report.line(format!("  KDM: {}", copy::copy_key(key, &place, self.intake)?.display()));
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
                    report.line(format!("  \"{name}\" needs its original, which is not here."))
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
        sentences.push("It is damaged, as the errors above say.".into());
    }
    if consignment.folder.exists() {
        let folder = consignment.folder.display();
        sentences
            .push(format!("{folder} is unfinished: the next copy goes on from there, or you can remove it."));
    }
    Failure::Packages(sentences.join(" "))
}
