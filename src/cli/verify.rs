//! `dcpfs verify`, which is also `dcpfs check`.

use super::arguments::Verify;
use super::inventory::Inventory;
use super::outcome::Outcome;
use super::output::{self, Report, Tone};
use super::page::PageFile;
use super::progress::Bar;
use super::{findings, ls, readiness};
use crate::failure::Failure;
use crate::storage::PageCache;
use crate::transfer::verify::{Verdict, verify};

pub fn run(arguments: &Verify) -> Result<u8, Failure> {
    let intake = arguments.reading.intake(PageCache::Emptied);
    let stock = intake.take_stock(&arguments.sources)?;
    let page = arguments.report.as_deref().map(|path| PageFile::prepare(path, &stock.library)).transpose()?;
    let verification = &verify(&stock, &intake, arguments.quick, &Bar::new("Hashing"));
    let outcome = Outcome {
        library: &stock.library,
        verification,
        is_quick: arguments.quick,
        is_strict: arguments.strict,
    };
    if arguments.json {
        output::print_json(&json(&outcome))?;
    } else {
        describe(&outcome).print()?;
    }
    if let Some(page) = page {
        output::say(format!("The report is in {}", page.write(&outcome, &intake.fetcher)?.display()));
    }
    Ok((!outcome.has_passed()).into())
}

fn json(outcome: &Outcome<'_>) -> serde_json::Value {
    let (library, verification) = (outcome.library, outcome.verification);
    let mut json =
        Inventory { library, titles: &verification.titles, findings: &verification.findings }.json();
    for (set, verdicts) in verification.verdicts.iter().enumerate() {
        for (asset, verdict) in verdicts.iter().enumerate() {
            let name = match verdict {
                Verdict::Verified => "verified",
                Verdict::NotHashed => "not-hashed",
                Verdict::Failed => "failed",
            };
            json["sets"][set]["assets"][asset]["verdict"] = name.into();
        }
    }
    json["passed"] = outcome.has_passed().into();
    json
}

fn describe(outcome: &Outcome<'_>) -> Report {
    let (mut report, library, verification) = (Report::default(), outcome.library, outcome.verification);
    for (index, set) in library.sets.iter().enumerate() {
        for title in &verification.titles[library.titles_of(index)] {
            readiness::write(&mut report, "", library, title, outcome.is_hashed(title));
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
