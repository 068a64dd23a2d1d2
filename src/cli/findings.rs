//! Findings as people read them: by map, the worst first, each remedy once.

use dcp::internals::catalog::Library;
use dcp::internals::check;
use dcp::internals::finding::{Code, Finding, Severity};
use dcp::internals::text;

use super::output::Lines;

/// Errors are all shown. Of other findings with one code, this many make the point.
const MAX_SIMILAR: usize = 10;
/// The most findings with one code that are shown below a title, whose reels often all have the same fault.
const MAX_ALIKE_OF_TITLE: usize = 3;

pub fn write<'a>(lines: &mut Lines, findings: impl IntoIterator<Item = &'a Finding>) {
    let mut findings: Vec<&Finding> = findings.into_iter().collect();
    findings.sort_by_key(|finding| (&finding.map, finding.severity(), finding.shown_code()));
    for of_map in findings.chunk_by(|a, b| a.map == b.map) {
        let indent = if of_map[0].map.is_some() { "  " } else { "" };
        if let Some(map) = &of_map[0].map {
            lines.line(format!("In {}:", map.display()));
        }
        for alike in of_map.chunk_by(|a, b| (a.shown_code(), a.severity()) == (b.shown_code(), b.severity()))
        {
            let shown = if alike[0].is_error() { alike.len() } else { alike.len().min(MAX_SIMILAR) };
            for finding in &alike[..shown] {
                lines.line(format!(
                    "{indent}{} [{}] {}",
                    finding.severity().name(),
                    finding.shown_code().name(),
                    shortened(finding)
                ));
            }
            if shown < alike.len() {
                lines.line(format!(
                    "{indent}    and {} more like these (--json shows all in ls and verify)",
                    alike.len() - shown
                ));
            }
            lines.line(format!("{indent}    {}", alike[0].shown_code().remedy()));
        }
    }
}

/// Returns the finding with its file's path relative to the map's folder, which the heading shows.
fn shortened(finding: &Finding) -> Finding {
    let folder = finding.map.as_deref().and_then(|map| map.parent());
    let short = finding.file.as_deref().zip(folder).and_then(|(file, folder)| file.strip_prefix(folder).ok());
    match short.filter(|short| !short.as_os_str().is_empty()) {
        Some(short) => finding.clone().in_file(short),
        None => finding.clone(),
    }
}

/// Writes findings to standard error, for commands whose result is something else. Notes are left out, unless they are
/// about something absent.
pub fn say<'a>(findings: impl IntoIterator<Item = &'a Finding>) {
    let mut lines = Lines::default();
    let matters = |finding: &&Finding| {
        finding.severity() != Severity::Note
            || [Code::NeedsOriginal, Code::DownloadGap].contains(&finding.shown_code())
    };
    write(&mut lines, findings.into_iter().filter(matters));
    lines.say();
}

pub fn say_damaged_titles(library: &Library) {
    let mut lines = Lines::default();
    check::describe_faulty_titles(library).for_each(|line| lines.line(line));
    lines.say();
}

/// Counts the findings, as in "1 error, 2 warnings, 0 notes".
pub fn tally(findings: &[Finding]) -> String {
    let count = |severity: Severity| {
        text::count(findings.iter().filter(|f| f.severity() == severity).count(), severity.name())
    };
    text::list([Severity::Error, Severity::Warning, Severity::Note].map(count))
}

/// Writes the findings on whether one title will play, below its verdict. The remedy of each code is given once.
pub fn write_playback(lines: &mut Lines, findings: &[Finding]) {
    let mut findings: Vec<&Finding> = findings.iter().collect();
    findings.sort_by_key(|finding| (finding.severity(), finding.code));
    for alike in findings.chunk_by(|a, b| a.code == b.code) {
        for finding in alike.iter().take(MAX_ALIKE_OF_TITLE) {
            lines.line(format!(
                "  {} [{}] {}",
                finding.severity().name(),
                finding.code.name(),
                playback_words(finding)
            ));
        }
        if alike.len() > MAX_ALIKE_OF_TITLE {
            lines.line(format!(
                "      and {} more like these (--json shows all)",
                alike.len() - MAX_ALIKE_OF_TITLE
            ));
        }
        lines.line(format!("      {}", alike[0].code.remedy()));
    }
}

/// Returns the first finding of each code that stops a title or puts it at risk.
pub fn first_faults(playback: &[Finding]) -> impl Iterator<Item = &Finding> {
    let mut codes = std::collections::HashSet::new();
    playback.iter().filter(move |finding| finding.severity() != Severity::Note && codes.insert(finding.code))
}

/// Returns a finding as one line, which names its package if it names no file.
pub fn with_place(finding: &Finding) -> String {
    match finding.map.as_ref().filter(|_| finding.file.is_none()) {
        Some(map) => format!("{}: {finding}", map.display()),
        None => finding.to_string(),
    }
}

/// Returns the message of a finding on playback, with its time in the title.
pub fn playback_words(finding: &Finding) -> String {
    match finding.time {
        Some(time) => format!("{} (at {})", finding.message, text::time(time.as_secs_f64())),
        None => finding.message.clone(),
    }
}
