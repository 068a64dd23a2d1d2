//! `dcpfs verify`, which is also `dcpfs check`.

use std::collections::{HashMap, HashSet};

use dcp::internals::catalog::Library;
use dcp::internals::catalog::leftovers::Leftover;
use dcp::internals::check::{HashStatus, verify};
use dcp::internals::error::Error;
use dcp::internals::finding::{Code, Finding};
use dcp::internals::storage::PageCache;
use uuid::Uuid;

use super::arguments::Verify;
use super::html::PageFile;
use super::inventory::Inventory;
use super::outcome::Outcome;
use super::output::{self, Report, Tone};
use super::progress::Bar;
use super::{drive, findings, ls, readiness};

pub fn run(arguments: &Verify) -> Result<u8, Error> {
    let scanner = arguments.reading.scanner(PageCache::Emptied);
    let mut scan = scanner.scan(&arguments.sources)?;
    scan.findings.extend(unreached_media(&scan.library));
    let page = arguments.report.as_deref().map(|path| PageFile::prepare(path, &scan.library)).transpose()?;
    let verification = &verify(&scan, &scanner, arguments.quick, &Bar::new("Hashing"));
    let outcome = Outcome {
        library: &scan.library,
        verification,
        is_quick: arguments.quick,
        is_strict: arguments.strict,
    };
    if arguments.json {
        output::print_json(&json(&outcome))?;
    } else {
        describe(&outcome, &scan.leftovers).print()?;
    }
    if let Some(page) = page {
        output::say(format!("The report is in {}", page.write(&outcome, &scanner.fetcher)?.display()));
    }
    Ok((!outcome.has_passed()).into())
}

/// One finding for each drive whose cache could not be emptied.
fn unreached_media(library: &Library) -> Vec<Finding> {
    let volumes = library.sets.iter().flat_map(|set| set.all_volumes());
    let on_fuse = volumes.filter(|volume| !volume.map_file.directory.file_system.is_in_kernel());
    let mut findings: Vec<Finding> = on_fuse.filter_map(|it| drive::medium_not_reached(it.root())).collect();
    findings.sort_by(|a, b| a.file.cmp(&b.file));
    findings.dedup();
    findings
}

fn json(outcome: &Outcome<'_>) -> serde_json::Value {
    let (library, verification) = (outcome.library, outcome.verification);
    let mut json =
        Inventory { library, titles: &verification.titles, findings: &verification.findings }.json();
    for (set, verdicts) in verification.verdicts.iter().enumerate() {
        for (asset, verdict) in verdicts.iter().enumerate() {
            let name = match verdict {
                HashStatus::Verified => "verified",
                HashStatus::NotHashed => "not-hashed",
                HashStatus::Failed | HashStatus::Unsupported => "failed",
            };
            json["sets"][set]["assets"][asset]["verdict"] = name.into();
        }
    }
    json["passed"] = outcome.has_passed().into();
    json
}

/// A line for each title, and for what should have had one.
fn describe_titles(report: &mut Report, outcome: &Outcome<'_>, leftovers: &[Leftover]) {
    let (library, verification) = (outcome.library, outcome.verification);
    let with_key: HashSet<Uuid> = leftovers.iter().filter_map(|it| it.kdm.as_ref()?.1.composition).collect();
    let mut namesakes: HashMap<&str, usize> = HashMap::new();
    for title in &library.titles {
        *namesakes.entry(&library.composition(title).title).or_default() += 1;
    }
    for (index, set) in library.sets.iter().enumerate() {
        for title in &verification.titles[library.titles_of(index)] {
            let mut more = Vec::new();
            if with_key.contains(&library.asset(title.playlist).id) {
                more.push("A KDM came with it.".into());
            }
            if namesakes[&*library.composition(title).title] > 1 {
                more.push(format!("This one is in {}.", set.map_file.root().display()));
            }
            readiness::write(report, library, title, outcome.is_hashed(title), &more);
        }
        if let Some((verdict, remark)) = outcome.package_verdict(index) {
            report.verdict(
                &format!("Package {}: ", set.name()),
                verdict.tone(),
                &verdict.words(false),
                &remark,
            );
        }
    }
    let unfinished = verification.findings.iter().filter(|finding| finding.code == Code::UnfinishedCopy);
    for folder in unfinished.filter_map(|finding| finding.file.as_ref()) {
        report.verdict(
            &format!("{}: ", folder.display()),
            Tone::Bad,
            "UNFINISHED COPY",
            ". It will not play.",
        );
    }
}

fn describe(outcome: &Outcome<'_>, leftovers: &[Leftover]) -> Report {
    let (mut report, library, verification) = (Report::default(), outcome.library, outcome.verification);
    describe_titles(&mut report, outcome, leftovers);
    if !library.sets.is_empty() {
        report.line("");
    }
    findings::write(&mut report, &verification.findings);
    if !verification.findings.is_empty() {
        report.line("");
    }
    for (index, set) in library.sets.iter().enumerate() {
        report.line(format!("{}, {}", ls::headline(set), outcome.counts(index)));
    }
    let (tone, word) = if outcome.has_passed() { (Tone::Good, "Passed") } else { (Tone::Bad, "FAILED") };
    report.verdict("", tone, word, &format!(": {}.", findings::tally(&verification.findings)));
    outcome.unchecked().into_iter().for_each(|line| report.line(line));
    report
}
