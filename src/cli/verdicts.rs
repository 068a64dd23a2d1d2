//! A verdict in words and colour, as `ls`, `check` and the HTML report give it.

use dcp::internals::catalog::{Library, TrackSource};
use dcp::internals::check::{Report, TitleReport, Verdict};
use dcp::internals::text;

use super::output::{Lines, Tone};

pub fn tone(verdict: &Verdict) -> Tone {
    match verdict {
        Verdict::Ready => Tone::Good,
        Verdict::Damaged | Verdict::WillNotPlay => Tone::Bad,
        _ => Tone::Doubtful,
    }
}

/// Returns the colour and the words of a title's verdict. Only a title whose every byte was checked is called ready.
pub fn of_title(title: &TitleReport) -> (Tone, String) {
    match &title.verdict {
        Verdict::Ready if title.is_at_risk() => (Tone::Doubtful, "at risk".into()),
        Verdict::Ready if title.is_fully_checked() => (Tone::Good, "ready".into()),
        verdict if title.is_at_risk() => (Tone::Doubtful, format!("{}, and is at risk", words(verdict))),
        verdict => (tone(verdict), words(verdict)),
    }
}

pub fn words(verdict: &Verdict) -> String {
    match verdict {
        Verdict::Ready => "complete".into(),
        Verdict::NeedsKdm => "needs a KDM".into(),
        Verdict::NeedsOriginal => "needs its original".into(),
        Verdict::AbsentVolumes(volumes) => {
            format!("{} {} not here", text::volumes(volumes), if volumes.len() == 1 { "is" } else { "are" })
        }
        Verdict::Unsupported => "NOT SUPPORTED".into(),
        _ => verdict.name().replace('-', " ").to_uppercase(),
    }
}

/// Returns a sentence on what a title lacks, or takes from its original.
pub fn remark_on_parts(library: &Library, report: &TitleReport) -> Option<String> {
    match report.lacks() {
        Some(lacks) if report.verdict == Verdict::Unsupported => {
            Some(format!("It may be whole, but dcpfs can't check {lacks}."))
        }
        Some(lacks) => Some(format!("It lacks {lacks}.")),
        None if report.title.track_source == TrackSource::Joined => {
            let names = report.title.packages[1..].iter().map(|package| library.sets[package.set].name());
            Some(format!("It is a version file, completed by {}.", text::first_few(names)))
        }
        None => None,
    }
}

/// Returns the sentences that follow a title's verdict.
pub fn remarks(library: &Library, report: &TitleReport) -> Vec<String> {
    let composition = library.composition(&report.title);
    let mut remarks = Vec::from_iter(remark_on_parts(library, report));
    if report.verdict == Verdict::NeedsKdm {
        remarks.push("It is all there, and encrypted.".into());
    } else if composition.is_encrypted() {
        remarks.push("It needs a KDM too.".into());
    }
    remarks
}

/// Writes a title's line: its name, its verdict, the remarks on it, and any `more` sentences.
pub fn write(lines: &mut Lines, library: &Library, title: &TitleReport, more: &[String]) {
    let remarks = [&remarks(library, title), more].concat();
    let after = if remarks.is_empty() { String::new() } else { format!(". {}", remarks.join(" ")) };
    let (tone, words) = of_title(title);
    lines.verdict(&format!("{}: ", title.name), tone, &words, &after);
}

/// Returns the verdict on a set whose titles do not show its fault, with the words that follow that verdict.
pub fn of_set(library: &Library, report: &Report, set: usize) -> Option<(Verdict, &'static str)> {
    let verdict = report.verdict_on_set(library, set)?;
    let remark = match verdict {
        Verdict::AbsentVolumes(_) => "",
        Verdict::Unsupported => ". dcpfs can't check all of it.",
        _ if library.sets[set].playlists.is_empty() => ". No title in it can be read.",
        _ => ". Its titles have all that they play, but a server may refuse the package.",
    };
    Some((verdict, remark))
}
