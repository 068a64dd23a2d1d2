//! `dcpfs verify`.

use super::arguments::Verify;
use super::inventory::Inventory;
use super::output::{self, Report};
use super::progress::Bar;
use super::{findings, ls};
use crate::failure::Failure;
use crate::finding::Severity;
use crate::storage::PageCache;
use crate::text;
use crate::transfer::verify::{Verdict, verify};

pub fn run(arguments: &Verify) -> Result<u8, Failure> {
    let intake = arguments.reading.intake(PageCache::Emptied);
    let stock = intake.take_stock(&arguments.sources)?;
    let verification = verify(&stock, &intake, arguments.quick, &Bar::new("Hashing"));
    let inventory =
        Inventory { library: &stock.library, titles: &verification.titles, findings: &verification.findings };
    let mildest_fault = if arguments.strict { Severity::Warning } else { Severity::Error };
    let has_passed = inventory.findings.iter().all(|finding| finding.severity() > mildest_fault);
    if arguments.json {
        let mut json = inventory.json();
        for (set, verdicts) in verification.verdicts.iter().enumerate() {
            for (asset, verdict) in verdicts.iter().enumerate() {
                json["sets"][set]["assets"][asset]["verdict"] = name(*verdict).into();
            }
        }
        json["passed"] = has_passed.into();
        output::print_json(&json)?;
    } else {
        let mut report = Report::default();
        findings::write(&mut report, inventory.findings);
        if !inventory.findings.is_empty() {
            report.line("");
        }
        summarise(&mut report, &inventory, &verification.verdicts);
        let result = if has_passed { "Passed" } else { "FAILED" };
        report.line(format!("{result}: {}.", findings::tally(inventory.findings)));
        let hashes = if arguments.quick { "hashes (--quick), " } else { "" };
        report.line(format!("Not checked: {hashes}signatures, and the essence (picture and sound) itself."));
        for finding in inventory.findings.iter().filter(|finding| finding.code.leaves_unchecked()) {
            report.line(format!("NOT CHECKED: {}", finding.file.clone().unwrap_or_default().display()));
        }
        report.print()?;
    }
    Ok((!has_passed).into())
}

fn name(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Verified => "verified",
        Verdict::NotHashed => "not-hashed",
        Verdict::Failed => "failed",
    }
}

fn summarise(report: &mut Report, inventory: &Inventory<'_>, verdicts: &[Vec<Verdict>]) {
    for (index, (set, verdicts)) in inventory.library.sets.iter().zip(verdicts).enumerate() {
        let count = |wanted| verdicts.iter().filter(|&&verdict| verdict == wanted).count();
        report.line(ls::headline(set));
        let mut results = vec![format!("{} right by hash", text::count(count(Verdict::Verified), "asset"))];
        results.extend((count(Verdict::Failed) > 0).then(|| format!("{} DAMAGED", count(Verdict::Failed))));
        results.extend((!set.is_complete()).then(|| "INCOMPLETE".into()));
        report.line(format!("  {}", text::list(results)));
        for title in inventory.titles_of(index) {
            report.line(format!("  {}", ls::composition(inventory.library, title)));
        }
    }
}
