//! `dcpfs copy --dry-run`: what would go to the drive, and whether it fits.

use std::path::PathBuf;

use dcp::internals::catalog::LackCause;
use dcp::internals::check::{Mode, Report, TitleReport, Verdict};
use dcp::internals::error::Error;
use dcp::internals::text;
use dcp::internals::transfer::copy::{CopyJob, CopySources, JobForecast};

use super::output::{Lines, Tone};
use super::{record, verdicts};

/// Returns the exit code that the copy would have, as far as sizes and earlier checks tell.
pub fn run(sources: &CopySources, paths: &[PathBuf], jobs: &[CopyJob]) -> Result<u8, Error> {
    let scan = &sources.scan;
    let forecast = sources.forecast(jobs)?;
    let report = match record::for_reading(paths, &scan.library) {
        Some(record) => record.check(scan, Mode::Nothing, &()),
        None => dcp::internals::check::run(scan, Mode::Nothing, None, &()),
    };
    let mut lines = Lines::default();
    let mut has_failure = forecast.has_lost_a_source;
    for (job, expected) in jobs.iter().zip(&forecast.jobs) {
        let is_whole =
            expected.is_whole && job.titles.iter().all(|&title| has_good_bytes(&report.titles[title]));
        has_failure |= !is_whole;
        describe_job(&mut lines, job, expected, is_whole);
        describe_titles(&mut lines, sources, job, &report);
    }
    let (needed, free) = (text::size(forecast.needed_bytes), text::size(forecast.free_bytes));
    let (tone, word) = if forecast.fits() { (Tone::Good, "It fits") } else { (Tone::Bad, "IT DOES NOT FIT") };
    lines.verdict(
        "",
        tone,
        word,
        &format!(": it needs {needed}, and the drive has {free} free. Nothing was written."),
    );
    if has_failure {
        lines.verdict("", Tone::Bad, "NOT ALL OF IT CAN BE COPIED", ", as is said above.");
    }
    lines.print()?;
    Ok(if forecast.fits() { has_failure.into() } else { 3 })
}

/// Returns whether no check has found damage that a copy can't get round.
fn has_good_bytes(title: &TitleReport) -> bool {
    title.verdict != Verdict::Damaged
        || title.title.lacks.iter().all(|lack| lack.cause == LackCause::DamagedCopy)
}

fn describe_job(lines: &mut Lines, job: &CopyJob, expected: &JobForecast, is_whole: bool) {
    let (size, folder) = (text::size(expected.size), job.folder.display());
    let (tone, words, rest) = match expected.missing_bytes {
        _ if !is_whole => {
            (Tone::Bad, "CAN'T BE COPIED", ": it is damaged or incomplete. Run dcpfs check on it.".into())
        }
        _ if expected.has_too_large_file => {
            (Tone::Bad, "CAN'T BE COPIED", ": the drive is FAT, where files stop at 4 GiB.".into())
        }
        0 => {
            (Tone::Good, "already there", format!(": {size} in {folder}, which would be read and compared."))
        }
        missing if missing < expected.size => {
            (Tone::Good, "would be completed", format!(": {} of {size} to {folder}.", text::size(missing)))
        }
        _ => (Tone::Good, "would be copied", format!(": {size} to {folder}.")),
    };
    lines.verdict(&format!("{}: ", job.name), tone, words, &rest);
    expected.kdms.iter().for_each(|kdm| lines.line(format!("  With the KDM {}", kdm.display())));
}

fn describe_titles(lines: &mut Lines, sources: &CopySources, job: &CopyJob, report: &Report) {
    let library = &sources.scan.library;
    for title in job.titles.iter().map(|&title| &report.titles[title]) {
        let checked = record::describe(dcpfs_record::TitleCheck::of(title).as_ref());
        let mut remarks: Vec<String> = verdicts::remark_on_parts(library, title).into_iter().collect();
        if sources.lacks_kdm(&title.title) {
            remarks.push("It is encrypted, and no KDM would go with it.".into());
        }
        lines.line(format!("  {}. Checked: {checked}. {}", title.name, remarks.join(" ")));
    }
}
