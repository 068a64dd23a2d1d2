//! The record of checks as the commands use it, and what it says of a title in words.

use std::path::PathBuf;

use dcp::internals::catalog::Library;
use dcpfs_mount::fuse::logging;
use dcpfs_record::{Record, TitleCheck};
use serde::Serialize;

use super::output::{self, Tone};
use super::times;

/// Returns the record, for checks to write to.
pub fn for_writing(sources: &[PathBuf], library: &Library) -> Record {
    Record::open(sources, library, warn)
}

/// Returns the record to read from, if there is one.
pub fn for_reading(sources: &[PathBuf], library: &Library) -> Option<Record> {
    Record::existing(sources, library, warn)
}

fn warn(message: &str) {
    if logging::is_detached() { log::warn!("{message}") } else { output::say(format!("warning: {message}")) }
}

/// Returns the colour and the words of what a check has found.
pub fn verdict_of(check: &TitleCheck) -> (Tone, String) {
    let (tone, words) = match &*check.verdict {
        "ready" | "complete" if check.is_at_risk => return (Tone::Doubtful, "at risk".into()),
        name @ ("ready" | "complete") => (Tone::Good, name),
        "intact-copy" => (Tone::Doubtful, "intact here, but another copy is damaged"),
        "needs-kdm" => (Tone::Doubtful, "needs a KDM"),
        "needs-original" => (Tone::Doubtful, "needs its original"),
        "absent-volume" => (Tone::Doubtful, "needs a volume"),
        "unsupported" => (Tone::Doubtful, "NOT SUPPORTED"),
        other => return (Tone::Bad, other.replace('-', " ").to_uppercase()),
    };
    (tone, format!("{words}{}", if check.is_at_risk { ", and is at risk" } else { "" }))
}

/// Says when a title was last checked and what was found, as in "2026-03-06 20:00: ready".
pub fn describe(check: Option<&TitleCheck>) -> String {
    let Some(check) = check else { return "not yet".into() };
    let (time, (_, words)) = (times::short(check.checked_at), verdict_of(check));
    if check.has_changed {
        format!("not as it is now (on {time} it was: {words})")
    } else {
        format!("{time}: {words}")
    }
}

#[derive(Serialize)]
pub struct CheckJson {
    checked_at: String,
    verdict: String,
    at_risk: bool,
    changed_since: bool,
}

impl From<&TitleCheck> for CheckJson {
    fn from(check: &TitleCheck) -> Self {
        Self {
            checked_at: times::with_offset(check.checked_at),
            verdict: check.verdict.clone(),
            at_risk: check.is_at_risk,
            changed_since: check.has_changed,
        }
    }
}
