//! Checks a delivery, and copies it to a drive if it has passed.
//!
//! `cargo run -p dcp --example ingest SOURCE DRIVE`

use std::error::Error;

struct PrintStages;

impl dcp::Progress for PrintStages {
    fn begin(&self, stage: dcp::Stage, total_bytes: u64) {
        eprintln!("{stage:?}: {total_bytes} bytes");
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let [source, drive] = &arguments[..] else { return Err("usage: ingest SOURCE DRIVE".into()) };

    let report = dcp::check(&[source], &dcp::CheckOptions::default(), &PrintStages)?;
    report.findings.iter().for_each(|finding| eprintln!("{}: {finding}", finding.severity().name()));
    report.titles.iter().for_each(|title| println!("{:?}: {}", title.name, title.verdict.name()));
    if !report.has_passed() {
        return Err("the check has failed".into());
    }

    let report = dcp::copy(&[source], drive, &dcp::CopyOptions::default(), &PrintStages)?;
    report.errors().for_each(|error| eprintln!("{error}"));
    if !report.has_passed() {
        return Err("the copy has failed".into());
    }
    Ok(())
}
