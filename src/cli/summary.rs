//! The words that sum up a check, which its text and its HTML report share.

use std::time::SystemTime;

use dcp::internals::check::keys::KeyReport;
use dcp::internals::check::playback::Depth;
use dcp::internals::check::{AssetStatus, Report, Unchecked, Verdict};
use dcp::internals::finding::Code;
use dcp::internals::text;

use super::arguments::Check;
use super::output::Tone;
use super::{findings, screens, times};

/// What a command asks of a report.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Question {
    WillItPlay,
    IsItIntact,
}

/// The result of a check as a whole.
pub struct Answer {
    pub has_passed: bool,
    pub is_quick: bool,
    /// Whether a title is at risk or will not play, or a screen is not ready.
    has_troubles: bool,
    /// The sentences that follow "Passed" or "FAILED".
    pub reason: String,
}

impl Answer {
    pub fn of(report: &Report, keys: &KeyReport, question: Question, arguments: &Check) -> Self {
        let is_strict = arguments.strict;
        let is_intact = if is_strict { report.is_intact_strictly() } else { report.is_intact() };
        let has_passed = match question {
            Question::IsItIntact => is_intact,
            Question::WillItPlay if keys.unready_count() > 0 || keys.has_no_film_and_no_valid_kdm() => false,
            Question::WillItPlay if is_strict => report.has_passed_strictly(),
            Question::WillItPlay => report.has_passed(),
        };
        let at_risk_count = report.titles.iter().filter(|title| title.is_at_risk()).count();
        let mut troubles = Vec::new();
        if report.unplayable_count() > 0 {
            troubles.push(format!("{} will not play", text::count(report.unplayable_count(), "title")));
        }
        if keys.unready_count() > 0 {
            troubles.push(format!("no named screen can play {}", text::count(keys.unready_count(), "title")));
        }
        if keys.has_no_film_and_no_valid_kdm() {
            troubles.push("no named screen has a valid KDM".into());
        }
        troubles.extend(
            keys.screens_lacking_a_title()
                .map(|screen| screens::label("screen", &screen.name) + " is not ready"),
        );
        if at_risk_count > 0 {
            let verb = if at_risk_count == 1 { "is" } else { "are" };
            troubles.push(format!("{} {verb} at risk", text::count(at_risk_count, "title")));
        }
        if report.has_lost_film {
            troubles.push("1 or more films are unfinished or have no asset map".into());
        }
        let troubles = match troubles.split_last() {
            Some((last, others)) if !others.is_empty() => format!("{} and {last}", others.join(", ")),
            _ => troubles.concat(),
        };
        let is_hashed = report.titles.iter().all(|title| title.depth == Depth::Frames);
        let files = match report.is_intact() {
            true if report.titles.is_empty() && !keys.others.is_empty() => "No film was checked",
            true if is_hashed && recalled_times(report).next().is_some() => {
                "The files were intact when they were last read"
            }
            true if is_hashed => "The files are intact",
            true => "No file is missing",
            false => "Not all files are intact",
        };
        let tally = tally_of_files(report);
        let reason = match (has_passed == is_intact, troubles.is_empty()) {
            (false, _) => format!("{troubles}. {tally}{files}."),
            (true, true) => format!("{tally}{files}."),
            (true, false) => {
                format!("{tally}{files}{} {troubles}.", if report.is_intact() { ", but" } else { ". Also," })
            }
        };
        Self { has_passed, is_quick: arguments.quick, has_troubles: !troubles.is_empty(), reason }
    }

    /// Returns the answer's colour and its word.
    pub fn result(&self) -> (Tone, &'static str) {
        match (self.has_passed, self.has_troubles) {
            (true, false) => (Tone::Good, "Passed"),
            (true, true) => (Tone::Doubtful, "Passed"),
            (false, _) => (Tone::Bad, "FAILED"),
        }
    }
}

/// Returns a sentence that counts the findings on the files, and can't be taken for a count of those on playing.
fn tally_of_files(report: &Report) -> String {
    let tally = findings::tally(&report.findings);
    match report.titles.iter().any(|title| !title.playback.is_empty()) {
        false => format!("{tally}. "),
        true if report.findings.is_empty() => String::new(),
        true => format!("{tally} on the files. "),
    }
}

pub fn status_words(status: AssetStatus) -> &'static str {
    match status {
        AssetStatus::Verified => "right by hash",
        AssetStatus::PackingList => "packing list",
        AssetStatus::NotHashed => "not hashed",
        AssetStatus::Absent => "on a volume that is not here",
        AssetStatus::Unsupported => "NOT SUPPORTED",
        AssetStatus::Damaged => "DAMAGED",
    }
}

/// Counts one set's assets, as in "4 assets: 3 right by hash, 1 packing list with the hashes".
pub fn counts(statuses: &[AssetStatus]) -> String {
    use AssetStatus::{Absent, Damaged, NotHashed, PackingList, Unsupported, Verified};
    let mut counts = Vec::new();
    for status in [Damaged, Unsupported, Absent, Verified, NotHashed, PackingList] {
        match statuses.iter().filter(|&&own| own == status).count() {
            0 => {}
            count if status == PackingList => {
                counts.push(format!("{} with the hashes", text::count(count, "packing list")));
            }
            count => counts.push(format!("{count} {}", status_words(status))),
        }
    }
    format!("{}: {}", text::count(statuses.len(), "asset"), text::list(counts))
}

/// Returns when each asset was read whose result comes from the record.
fn recalled_times(report: &Report) -> impl Iterator<Item = SystemTime> {
    report
        .readings
        .iter()
        .flatten()
        .filter(|reading| reading.is_recalled())
        .filter_map(|reading| reading.time())
}

/// Says how much of a check comes from the record, if any does.
pub fn recalled(report: &Report) -> Option<String> {
    let oldest = times::local(recalled_times(report).min()?);
    let assets = text::count(recalled_times(report).count(), "asset");
    Some(format!(
        "Not read again: {assets} with no change since the last check. The oldest check was on {oldest}."
    ))
}

/// Returns a line for each thing that the verdicts do not cover.
pub fn unchecked(report: &Report, is_quick: bool) -> Vec<String> {
    let is_encrypted =
        report.titles.iter().any(|title| title.verdict == Verdict::NeedsKdm && title.title.keys.is_none())
            || report.findings.iter().any(|finding| finding.code == Code::NotDecrypted);
    let always = format!(
        "Not checked: {}how the picture decodes{}. No cinema server was tested.",
        if is_quick { "hashes and frames (--quick), and " } else { "" },
        if is_encrypted { ", nor what is encrypted" } else { "" }
    );
    let line = |unchecked: Unchecked| match unchecked {
        Unchecked::Path(path) => format!("NOT CHECKED: {}", path.display()),
        Unchecked::Medium(drive) => {
            format!("NOT CHECKED: that {} has on its medium what its cache has", drive.display())
        }
        Unchecked::Original(name) => format!("NOT CHECKED: what \"{name}\" takes from its original version"),
        other => format!("NOT CHECKED: {other:?}"),
    };
    std::iter::once(always).chain(report.unchecked().into_iter().map(line)).collect()
}
