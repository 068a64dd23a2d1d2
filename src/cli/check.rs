//! `dcpfs check` and `dcpfs verify`, which do the same work and answer two questions.

use std::collections::HashMap;
use std::time::SystemTime;

use dcp::internals::catalog::Library;
use dcp::internals::check::keys::KeyReport;
use dcp::internals::check::{self, Mode, Report};
use dcp::internals::error::Error;
use dcp::internals::finding::{Code, Finding};
use dcp::internals::scanner::Scan;
use dcp::internals::storage::PageCache;
use dcp::internals::text;

use super::arguments::Check;
use super::output::{self, Lines, Tone};
use super::overview::{self, Overview, Situation};
use super::progress::Bar;
use super::report_file::{Format, ReportFile};
use super::summary::{Answer, Question};
use super::{
    findings, html, json, kdms, ls, private_key, record, screens, sources, summary, times, titles, verdicts,
};

/// With this many rows or more, the overview takes the place of each title's details.
const MIN_OVERVIEW_ROWS: usize = 3;

pub fn run(arguments: &Check, question: Question) -> Result<u8, Error> {
    let screens = screens::read(&arguments.screens)?;
    let named = titles::read(&arguments.titles)?;
    let key = private_key::read(arguments.key.as_deref())?;
    let mut scan = scan(arguments, question)?;
    let prepare = |path: &std::path::PathBuf| ReportFile::prepare(path, &scan.library);
    let files: Vec<ReportFile> = arguments.reports.iter().map(prepare).collect::<Result<_, _>>()?;
    let ids = (!named.is_empty()).then(|| titles::narrow_scan(&mut scan, &named)).transpose()?;
    scan.library.unlock(key.as_ref());
    key.map_or(Ok(()), |key| private_key::check_opens_any(&scan.library, &key))?;

    let mut report = check(arguments, &scan);
    ids.iter().for_each(|ids| titles::narrow_report(&mut scan.library, &mut report, ids));
    let mut keys = KeyReport::of(&scan, &report.titles, screens, arguments.at);
    if ids.is_some() {
        keys.others.clear();
    }
    let answer = Answer::of(&report, &keys, question, arguments);
    let sources = sources::canonical(&arguments.sources);
    let situation = Situation {
        sources: &sources,
        library: &scan.library,
        report: &report,
        keys: &keys,
        changed_sets: None,
    };
    let overview = Overview::of(situation);
    if arguments.json {
        output::print_json(&json::of_check(&scan.library, &report, &keys, answer.has_passed))?;
    } else {
        describe(situation, &overview, &answer).print()?;
    }
    for file in files {
        let content = match file.format {
            Format::Html => html::render(situation, &overview, Some(&answer)),
            Format::Csv => overview::csv::render(&overview, &report),
        };
        output::say(format!("The report is in {}", file.write(&content)?.display()));
    }
    Ok((!answer.has_passed).into())
}

fn scan(arguments: &Check, question: Question) -> Result<Scan, Error> {
    let mut scanner = arguments.reading.scanner(PageCache::Emptied);
    scanner.search.opens_all_archives |= question == Question::WillItPlay;
    scanner.search.accepts_kdms_alone = true;
    let scan = scanner.scan_thoroughly(&arguments.sources)?;
    if question == Question::WillItPlay || !scan.library.sets.is_empty() {
        return Ok(scan);
    }
    // KDMs alone must not pass for an intact package. This scan says what each source lacks.
    scanner.search.accepts_kdms_alone = false;
    scanner.scan_thoroughly(&arguments.sources)
}

fn check(arguments: &Check, scan: &Scan) -> Report {
    let mode = match arguments.older_than {
        Some(age) => Mode::Changed {
            before: Some(SystemTime::now().checked_sub(age).unwrap_or(SystemTime::UNIX_EPOCH)),
        },
        None if arguments.changed => Mode::Changed { before: None },
        None if arguments.quick => Mode::Quick,
        None => Mode::All,
    };
    let record = match mode {
        _ if scan.library.sets.is_empty() => None,
        _ if !arguments.no_record => Some(record::for_writing(&arguments.sources, &scan.library)),
        Mode::Changed { .. } => record::for_reading(&arguments.sources, &scan.library),
        _ => None,
    };
    let bar = Bar::new("Hashing");
    record.map_or_else(|| check::run(scan, mode, None, &bar), |record| record.check(scan, mode, &bar))
}

fn describe(situation: Situation<'_>, overview: &Overview, answer: &Answer) -> Lines {
    let Situation { library, report, keys, .. } = situation;
    let is_overview = overview.rows.len() >= MIN_OVERVIEW_ROWS;
    let mut lines = Lines::default();
    if is_overview {
        overview::text::write(&mut lines, overview);
    } else {
        describe_titles(&mut lines, library, report, keys);
    }
    kdms::write(&mut lines, "", kdms::rows_of_others(keys));
    keys.asked_at.into_iter().for_each(|at| lines.line(kdms::describe_time(at)));
    if !keys.others.is_empty() || !is_overview && !library.sets.is_empty() {
        lines.line("");
    }
    let is_shown = |finding: &&Finding| !is_overview || overview::is_listed_below(finding, library);
    findings::write(&mut lines, report.findings.iter().filter(is_shown));
    if report.findings.iter().any(|finding| is_shown(&finding)) {
        lines.line("");
    }
    if is_overview {
        let size = text::size(library.sets.iter().map(|set| set.size()).fold(0, u64::saturating_add));
        let counts = summary::counts(&report.assets.concat());
        lines.line(format!("{} ({size}), {counts}", text::count(library.sets.len(), "package")));
        lines.line("For a title's notes and KDMs in full, add --title or --report.");
    } else {
        for (set, statuses) in library.sets.iter().zip(&report.assets) {
            lines.line(format!("{}, {}", ls::headline(set), summary::counts(statuses)));
        }
    }
    summary::recalled(report).into_iter().for_each(|line| lines.line(line));
    summary::unchecked(report, answer.is_quick).into_iter().for_each(|line| lines.line(line));
    let (tone, word) = answer.result();
    lines.verdict("", tone, word, &format!(": {}", answer.reason));
    lines
}

/// Writes a line for each title, for each package whose fault no title shows, and for each unfinished copy.
fn describe_titles(lines: &mut Lines, library: &Library, report: &Report, keys: &KeyReport) {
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
            if let Some(at) = title.checked_at.filter(|_| title.is_recalled) {
                more.push(format!("It was checked on {}.", times::local(at)));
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
