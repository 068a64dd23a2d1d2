//! `dcpfs check` and `dcpfs verify`, which do the same work and answer two questions.

use std::collections::HashMap;

use dcp::internals::check::keys::KeyReport;
use dcp::internals::check::{self, Report};
use dcp::internals::error::Error;
use dcp::internals::finding::Code;
use dcp::internals::scanner::Scan;
use dcp::internals::storage::PageCache;

use super::arguments::Check;
use super::output::{self, Lines, Tone};
use super::progress::Bar;
use super::report_file::ReportFile;
use super::summary::{Answer, Question};
use super::{findings, html, json, kdms, ls, private_key, screens, summary, verdicts};

pub fn run(arguments: &Check, question: Question) -> Result<u8, Error> {
    let screens = screens::read(&arguments.screens)?;
    let mut scanner = arguments.reading.scanner(PageCache::Emptied);
    scanner.search.opens_all_archives |= question == Question::WillItPlay;
    scanner.search.accepts_kdms_alone = true;
    let key = private_key::read(arguments.key.as_deref())?;
    let mut scan = scanner.scan_thoroughly(&arguments.sources)?;
    if question == Question::IsItIntact && scan.library.sets.is_empty() {
        // KDMs alone must not pass for an intact package. This scan says what each source lacks.
        scanner.search.accepts_kdms_alone = false;
        scan = scanner.scan_thoroughly(&arguments.sources)?;
    }
    scan.library.unlock(key.as_ref());
    key.map_or(Ok(()), |key| private_key::check_opens_any(&scan.library, &key))?;
    let file =
        arguments.report.as_deref().map(|path| ReportFile::prepare(path, &scan.library)).transpose()?;
    let report = check::run(
        &scan,
        if arguments.quick { check::Mode::Quick } else { check::Mode::All },
        None,
        &Bar::new("Hashing"),
    );
    let keys = KeyReport::of(&scan, &report.titles, screens, arguments.at);
    let answer = Answer::of(&report, &keys, question, arguments.strict);
    if arguments.json {
        output::print_json(&json::of_check(&scan.library, &report, &keys, answer.has_passed))?;
    } else {
        describe(&scan, &report, &keys, &answer, arguments.quick).print()?;
    }
    if let Some(file) = file {
        let page = html::render(&scan, &report, &keys, &answer, arguments.quick);
        output::say(format!("The report is in {}", file.write(&page)?.display()));
    }
    Ok((!answer.has_passed).into())
}

fn describe(scan: &Scan, report: &Report, keys: &KeyReport, answer: &Answer, is_quick: bool) -> Lines {
    let mut lines = Lines::default();
    describe_titles(&mut lines, scan, report, keys);
    kdms::write(&mut lines, "", kdms::rows_of_others(keys));
    keys.asked_at.into_iter().for_each(|at| lines.line(kdms::describe_time(at)));
    if !scan.library.sets.is_empty() || !keys.others.is_empty() {
        lines.line("");
    }
    findings::write(&mut lines, &report.findings);
    if !report.findings.is_empty() {
        lines.line("");
    }
    for (set, statuses) in scan.library.sets.iter().zip(&report.assets) {
        lines.line(format!("{}, {}", ls::headline(set), summary::counts(statuses)));
    }
    summary::unchecked(report, is_quick).into_iter().for_each(|line| lines.line(line));
    let (tone, word) = answer.result();
    lines.verdict("", tone, word, &format!(": {}", answer.reason));
    lines
}

/// Writes a line for each title, for each package whose fault no title shows, and for each unfinished copy.
fn describe_titles(lines: &mut Lines, scan: &Scan, report: &Report, keys: &KeyReport) {
    let library = &scan.library;
    let mut name_counts: HashMap<&str, usize> = HashMap::new();
    for title in &report.titles {
        *name_counts.entry(&title.name).or_default() += 1;
    }
    for (index, set) in library.sets.iter().enumerate() {
        for place in library.titles_of(index) {
            let title = &report.titles[place];
            let mut more = Vec::new();
            if name_counts[&*title.name] > 1 {
                more.push(format!("This one is in {}.", set.map_file.root().display()));
            }
            verdicts::write(lines, library, title, &more);
            kdms::write(lines, "  ", kdms::rows_of_title(keys, place));
            findings::write_playback(lines, &title.playback);
        }
        if let Some((verdict, remark)) = verdicts::of_set(library, report, index) {
            let subject = format!("Package {}: ", set.name());
            lines.verdict(&subject, verdicts::tone(&verdict), &verdicts::words(&verdict), remark);
        }
    }
    let unfinished = report.findings.iter().filter(|finding| finding.code == Code::UnfinishedCopy);
    for folder in unfinished.filter_map(|finding| finding.file.as_ref()) {
        lines.verdict(
            &format!("{}: ", folder.display()),
            Tone::Bad,
            "UNFINISHED COPY",
            ". It will not play.",
        );
    }
}
