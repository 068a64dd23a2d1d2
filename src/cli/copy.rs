//! `dcpfs copy`.

use std::path::PathBuf;

use dcp::internals::check::keys::{KeyReport, Screen};
use dcp::internals::error::Error;
use dcp::internals::scanner::Scan;
use dcp::internals::storage::PageCache;
use dcp::internals::text;
use dcp::internals::transfer::copy::{
    self, Copied, CopyJob, CopyOptions, CopyReport, CopySources, Occupied, PackageCopy, ReadBack,
};
use dcp::internals::transfer::has_map;

use super::destinations::{self, OutputFolder};
use super::join::hashes_checked;
use super::output::{Lines, Tone};
use super::progress::Bar;
use super::{arguments, drive, dry_run, failure, findings, kdms, record, screens, titles, verdicts};

pub fn run(arguments: &arguments::Copy) -> Result<u8, Error> {
    let drive = copy::check_drive(&arguments.drive, &arguments.sources)?;
    drive::check_permission(&drive)?;
    let mut options = CopyOptions::default();
    options.scan = arguments.reading.options();
    options.more_titles = titles::read(&arguments.titles)?;
    options.read_back = !arguments.no_read_back;
    options.screens = screens::read(&arguments.screens)?;
    let sources = CopySources::scan(&arguments.sources, &drive, &options)?;
    findings::say(&sources.scan.search_findings);
    titles::warn_of_namesakes(&sources.namesakes);
    let jobs = sources.plan()?;
    if arguments.dry_run {
        drive::warn(&drive);
        return dry_run::run(&sources, &arguments.sources, &jobs);
    }
    let folders: Vec<OutputFolder> = jobs.iter().map(|job| OutputFolder::new(job.folder.clone())).collect();
    destinations::explain_interruption(folders.clone());
    // Said now, when the copy can still be stopped, and again at the end, where it is seen.
    drive::warn(&drive);

    let bar = Bar::new("Copying");
    let mut folders = folders.into_iter();
    let report = sources.run(&jobs, &bar, |job, package| {
        bar.clear();
        findings::say(&package.findings);
        describe_package(job, package, folders.next().as_slice()).print()
    })?;
    if !arguments.no_record {
        write_record(arguments, &sources, &jobs);
    }
    findings::say(&report.left_behind);
    describe_titles(&sources.scan, &report, &options.screens).print()?;
    describe_what_is_lacking(&report).print()?;
    if report.packages.iter().any(|package| package.result.is_ok()) {
        drive::warn(&drive);
        let subject = if report.has_everything() { "Everything" } else { "What was copied" };
        let mut lines = Lines::default();
        lines.line(format!("{subject} is on the drive. Eject it, and it is safe to remove."));
        lines.print()?;
    }
    Ok(report.errors().map(failure::exit_code).max().unwrap_or(report.has_failed().into()))
}

/// Notes in the record of checks what the copy has proved of its sources, and of its folders on the drive.
fn write_record(arguments: &arguments::Copy, sources: &CopySources, jobs: &[CopyJob]) {
    let folders: Vec<PathBuf> =
        jobs.iter().map(|job| job.folder.clone()).filter(|folder| has_map(folder)).collect();
    let record = record::for_writing(&[&arguments.sources[..], &folders].concat(), &sources.scan.library);
    record.note_copy(&sources.scan, &sources.proofs);
    if let Ok(copied) = arguments.reading.scanner(PageCache::Trusted).scan(&folders) {
        record.note_copy(&copied, &sources.proofs);
    }
}

fn describe_package(job: &CopyJob, package: &PackageCopy, folder: &[OutputFolder]) -> Lines {
    let mut lines = Lines::default();
    match &package.result {
        Ok(copied) => describe_copied(&mut lines, package, copied),
        Err(error) => {
            let why = format!(": {}", destinations::message_with_advice(error, folder));
            lines.verdict(&format!("{}: ", package.name), Tone::Bad, "NOT COPIED", &why);
        }
    }
    if let Some(occupied) = &job.occupied {
        lines.line(describe_occupied(occupied));
    }
    if let Ok(copied) = &package.result {
        describe_kdms(&mut lines, copied);
    }
    lines
}

fn describe_copied(lines: &mut Lines, package: &PackageCopy, copied: &Copied) {
    let (verdict, proof) = match copied.read_back {
        _ if copied.was_there => ("already there", ""),
        ReadBack::Done if copied.unhashed_count == 0 => ("copied", " and read back"),
        ReadBack::Done => ("copied", ". It was read back"),
        ReadBack::FromCache(_) => ("copied", ", but NOT READ BACK from the medium"),
        _ => ("copied", ", and not read back"),
    };
    let size = text::size(copied.size);
    let rest = format!(
        ": {size} in {}, {}{proof}.",
        package.folder.display(),
        hashes_checked(copied.unhashed_count)
    );
    lines.verdict(&format!("{}: ", package.name), Tone::Good, verdict, &rest);
    if let ReadBack::FromCache(finding) = &copied.read_back {
        lines.line(format!("  {finding}. {}", finding.code.remedy()));
    }
    if !copied.replaced.is_empty() {
        let names = text::first_few(&copied.replaced);
        lines.line(format!("  Written again, since the drive had other bytes: {names}"));
    }
}

fn describe_kdms(lines: &mut Lines, copied: &Copied) {
    for kdm in &copied.kdms {
        match &kdm.result {
            Ok(path) => lines.line(format!("  KDM: {}", path.display())),
            Err(error) => {
                lines.verdict(
                    "  KDM ",
                    Tone::Bad,
                    "NOT COPIED",
                    &format!(": {}: {error}", kdm.source.display()),
                );
            }
        }
    }
}

/// Gives the verdict on each title that was copied, and says whether each of the screens can play it now.
fn describe_titles(scan: &Scan, report: &CopyReport, screens: &[Screen]) -> Lines {
    let library = &scan.library;
    let mut lines = Lines::default();
    for copied in report.packages.iter().flat_map(|package| &package.result) {
        let keys = (!screens.is_empty()).then(|| KeyReport::of(scan, &copied.titles, screens.to_vec(), None));
        for (index, title) in copied.titles.iter().enumerate() {
            let remark = match library.kdms_of(&title.title).next() {
                Some(_) => "None of its KDMs is for a screen that was named.",
                None => "No KDM came with it.",
            };
            let more = copied.without_kdm.contains(&title.id).then(|| remark.to_owned());
            verdicts::write(&mut lines, library, title, more.as_slice());
            if let Some(keys) = &keys {
                kdms::write(&mut lines, "  ", kdms::rows_of_screens(keys, index));
            }
            findings::write_playback(&mut lines, &title.playback);
        }
    }
    lines
}

fn describe_occupied(occupied: &Occupied) -> String {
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

fn describe_what_is_lacking(report: &CopyReport) -> Lines {
    let mut lines = Lines::default();
    for name in &report.without_original {
        lines.line(format!("\"{name}\" needs its original, which was not copied."));
    }
    for path in &report.not_searched {
        lines.verdict("", Tone::Doubtful, "NOT COPIED", &format!(": {}", path.display()));
    }
    let failed: Vec<&String> =
        report.packages.iter().filter(|it| it.result.is_err()).map(|it| &it.name).collect();
    if !failed.is_empty() {
        let rest =
            format!(": {} of {} not copied: {}.", failed.len(), report.packages.len(), text::list(&failed));
        lines.verdict("", Tone::Bad, "FAILED", &rest);
    } else if report.has_failed() {
        lines.verdict("", Tone::Bad, "FAILED", ": not all of the sources could be copied, as is said above.");
    }
    lines
}
