//! Carries out the jobs of a copy, and sums them up.

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

use super::job::CopyJob;
use super::report::{Copied, CopyReport, KdmCopy, PackageCopy, ReadBack};
use super::sources::CopySources;
use super::{drive, kdms};
use crate::catalog::leftovers::{self, Leftover};
use crate::catalog::{KdmFile, Title};
use crate::check::playback::{Depth, Shared};
use crate::check::{TitleReport, rules};
use crate::error::Error;
use crate::finding::{Code, Effect, Finding};
use crate::progress::Progress;
use crate::text;
use crate::transfer::join::{Join, PartOfCopy, Round};

/// The paths of the KDMs among the sources that are on the drive by now.
type CopiedKdms<'a> = HashSet<&'a Path>;

impl CopySources {
    /// Runs every job, even if one fails. `on_done` gets each job's result as soon as it is known.
    pub fn run(
        &self,
        jobs: &[CopyJob],
        progress: &dyn Progress,
        mut on_done: impl FnMut(&CopyJob, &PackageCopy) -> Result<(), Error>,
    ) -> Result<CopyReport, Error> {
        let mut copied_kdms = CopiedKdms::new();
        let mut packages = Vec::new();
        for job in jobs {
            let mut findings = Vec::new();
            let result = self
                .join(job, progress, &mut findings)
                .map(|round| self.finish(job, round, &findings, &mut copied_kdms));
            // Another job may have the original.
            findings.retain(|finding| finding.code != Code::NeedsOriginal);
            let package =
                PackageCopy { name: job.name.clone(), folder: job.folder.clone(), result, findings };
            on_done(job, &package)?;
            packages.push(package);
        }
        if packages.iter().any(|package| package.result.is_ok()) {
            drive::sync(&self.drive)?;
        }
        let of_search = &self.scan.search_findings;
        let not_searched =
            of_search.iter().filter(|finding| finding.shown_code().has(Effect::LeavesUnchecked));
        Ok(CopyReport {
            findings: of_search.clone(),
            left_behind: self.left_behind(jobs, &copied_kdms),
            not_searched: not_searched.filter_map(|finding| finding.file.clone()).collect(),
            without_original: self.without_original(jobs, &packages),
            has_lost_a_source: self.has_lost_a_source(),
            packages,
        })
    }

    /// Copies the job's assets, and fails unless its folder is then whole. `findings` is filled in any case.
    fn join(
        &self,
        job: &CopyJob,
        progress: &dyn Progress,
        findings: &mut Vec<Finding>,
    ) -> Result<Round, Error> {
        // The package chose this name, so a link there is not the user's to follow.
        if job.folder.is_symlink() {
            return Err(Error::InTheWay(job.folder.clone()));
        }
        self.folders.refuse(&job.folder)?;
        let part = PartOfCopy { sets: job.sets.clone(), reads_back: self.options.read_back };
        let join = Join::new(&job.folder, job.words.clone(), self.scanner.clone())?;
        let round = join.for_copy(part, &self.proofs).offer(&self.paths, progress, findings)?;
        if !round.is_finished {
            return Err(unfinished(&round, findings, &job.folder));
        }
        let library = &self.scan.library;
        let names: Vec<_> =
            job.titles.iter().map(|&title| &library.composition(&library.titles[title]).title).collect();
        match &names[..] {
            [first, others @ ..]
                if !others.is_empty() && findings.iter().any(|it| it.code == Code::NewPackingList) =>
            {
                Err(Error::Packages(format!(
                    "its package is damaged, so {} has only \"{first}\". Copy these in a run of their own: {}.",
                    job.folder.display(),
                    text::list(others)
                )))
            }
            _ => Ok(round),
        }
    }

    /// Adds the KDMs to a package that is whole, and describes the result.
    fn finish<'a>(
        &'a self,
        job: &CopyJob,
        round: Round,
        findings: &[Finding],
        copied_kdms: &mut CopiedKdms<'a>,
    ) -> Copied {
        let frames = &self.proofs.frames;
        let library = &self.scan.library;
        let new_lists = findings.iter().filter(|finding| finding.code == Code::NewPackingList);
        let [by_indexes, by_frames] = [Depth::Indexes, Depth::Frames].map(|depth| {
            let mut shared = Shared::new(depth, &self.scan.fetcher).with_frames(frames);
            shared.replaced_lists = new_lists.clone().filter_map(|finding| finding.asset).collect();
            shared
        });
        let report = |&title: &usize| {
            let title = &library.titles[title];
            let is_hashed =
                title.lacks.is_empty() && library.parts_of(title).all(|part| library.is_vouched_for(part));
            let shared = if frames.has_scanned(library, title) { &by_frames } else { &by_indexes };
            TitleReport { is_hashed, ..TitleReport::read(library, title.clone(), shared, |_, _| ()).0 }
        };
        let titles: Vec<TitleReport> = job.titles.iter().map(report).collect();
        let without_kdm = titles.iter().filter(|it| self.lacks_kdm(&it.title));
        // The files of an earlier copy are always read, to see whether they are right.
        let was_read = self.options.read_back || round.has_earlier_copy;
        let read_back = match rules::medium_not_reached(&job.folder) {
            Some(finding) if was_read => ReadBack::FromCache(finding.into()),
            _ if self.options.read_back => ReadBack::Done,
            _ => ReadBack::Skipped,
        };
        Copied {
            size: round.size,
            was_there: round.copied_bytes == 0 && round.has_earlier_copy && round.replaced.is_empty(),
            read_back,
            unhashed_count: round.unhashed_count,
            replaced: round.replaced,
            without_kdm: without_kdm.map(|title| title.id).collect(),
            titles,
            kdms: self.copy_kdms(job, copied_kdms),
        }
    }

    fn copy_kdms<'a>(&'a self, job: &CopyJob, copied_kdms: &mut CopiedKdms<'a>) -> Vec<KdmCopy> {
        let mut copies = Vec::new();
        for kdm in &self.scan.leftovers {
            let Some(place) = job.place_of_kdm(&self.scan, kdm) else { continue };
            if copied_kdms.contains(&*kdm.path) || self.unwanted_kdm(kdm).is_some() {
                continue;
            }
            let result = kdms::copy_kdm(kdm, &place, &job.folder, &self.scanner);
            if result.is_ok() {
                copied_kdms.insert(&kdm.path);
            }
            copies.push(KdmCopy { source: kdm.path.clone(), result });
        }
        copies
    }

    /// Returns the leftover as a KDM, if it is one for none of the screens that were named.
    fn unwanted_kdm<'a>(&self, leftover: &'a Leftover) -> Option<&'a KdmFile> {
        leftover.kdm.as_deref().filter(|file| !self.options.wants(file))
    }

    /// Names the files that are no part of a package and were not copied, except those of films that were not wanted.
    fn left_behind(&self, jobs: &[CopyJob], copied_kdms: &CopiedKdms<'_>) -> Vec<Finding> {
        let library = &self.scan.library;
        let is_wanted = |map: &Path| {
            self.options.titles().is_empty() || jobs.iter().any(|job| job.home.map_path() == map)
        };
        let is_for_other_film = |file: &Arc<KdmFile>| {
            let is_its_title = |title: &Title| file.kdm.composition == Some(library.asset(title.playlist).id);
            let is_copied =
                |job: &CopyJob| job.titles.iter().any(|&title| is_its_title(&library.titles[title]));
            library.titles.iter().any(is_its_title) && !jobs.iter().any(is_copied)
        };
        let is_left = |it: &&Leftover| {
            !copied_kdms.contains(&*it.path)
                && it.map.as_deref().is_none_or(is_wanted)
                && (self.options.titles().is_empty() || !it.kdm.as_ref().is_some_and(is_for_other_film))
        };
        let left = || self.scan.leftovers.iter().filter(is_left);
        let for_other_screen = |file: &KdmFile| {
            let server = file.kdm.recipient_name();
            let message =
                format!("it is a KDM for {server}, which is no screen that was named, and is not copied");
            Finding::new(Code::LeftBehind, message).in_file(&file.path)
        };
        let mut findings = leftovers::findings(left().filter(|it| self.unwanted_kdm(it).is_none()));
        findings.extend(left().filter_map(|it| self.unwanted_kdm(it)).map(for_other_screen));
        findings
    }

    fn without_original(&self, jobs: &[CopyJob], packages: &[PackageCopy]) -> Vec<String> {
        if !self.options.titles().is_empty() {
            return Vec::new();
        }
        let library = &self.scan.library;
        let failed = || jobs.iter().zip(packages).filter(|(_, package)| package.result.is_err());
        let has_failed = |set: usize| failed().any(|(job, _)| Arc::ptr_eq(&job.home, &library.sets[set]));
        let copied = library.titles.iter().filter(|title| !has_failed(title.playlist.set));
        let orphans = copied.filter(|title| title.packages.iter().any(|package| has_failed(package.set)));
        orphans.map(|title| library.composition(title).title.clone()).collect()
    }
}

/// Returns the error for a join that has ended without a whole package.
fn unfinished(round: &Round, findings: &[Finding], folder: &Path) -> Error {
    let mut sentences = round.damaged_titles.clone();
    if !round.wanted.is_empty() {
        sentences.push(format!("Still wanted: {}.", round.wanted.join("; ")));
    } else if sentences.is_empty() {
        let errors = findings.iter().filter(|finding| finding.is_error());
        sentences.push(format!("It has errors: {}.", text::first_few(errors.map(|error| error.code.name()))));
    }
    let name = folder.display();
    if round.has_earlier_copy {
        sentences
            .push(format!("The earlier copy in {name} could not be mended, and nothing in it was removed."));
    } else if folder.exists() {
        sentences
            .push(format!("{name} is unfinished: the next copy goes on from there, or you can remove it."));
    }
    Error::Packages(sentences.join(" "))
}
