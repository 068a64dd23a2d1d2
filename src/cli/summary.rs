//! The words that sum up a check, which its text and its HTML report share.

use dcp::internals::check::{AssetStatus, Report, Unchecked};
use dcp::internals::text;

use super::output::Tone;

/// Returns the colour and the word for a check as a whole.
pub fn result(has_passed: bool) -> (Tone, &'static str) {
    if has_passed { (Tone::Good, "Passed") } else { (Tone::Bad, "FAILED") }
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

/// Returns a line for each thing that the verdicts do not cover.
pub fn unchecked(report: &Report, is_quick: bool) -> Vec<String> {
    let hashes = if is_quick { "hashes (--quick), " } else { "" };
    let always = format!("Not checked: {hashes}signatures, and the essence (picture and sound) itself.");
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
