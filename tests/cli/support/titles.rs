//! Tables of titles for the rules of playback: all are written by one run of Python, and judged by one run of `check`.

use std::path::PathBuf;

use serde_json::Value;

use super::{Scratch, python_with_keys, succeed, write};

/// A title's name, its generator's options, and what is expected of it.
///
/// Each expected finding is its code, or its code, a colon, a space and some words of its message.
pub type Row<'a> = (&'a str, Value, &'a [&'a str]);

/// The titles of a table, written to a scratch folder.
pub struct Titles<'a> {
    scratch: Scratch,
    rows: &'a [Row<'a>],
}

impl<'a> Titles<'a> {
    /// Writes a title for each row. `class` is `film.Film` or a subclass in `generators/`, and `usual` has the options
    /// that hold unless a row has its own.
    pub fn write(class: &str, usual: &Value, rows: &'a [Row<'a>]) -> Self {
        let options = |(name, own, _): &Row<'_>| {
            let mut options = usual.as_object().unwrap().clone();
            options.insert("title".into(), (*name).into());
            options.extend(own.as_object().unwrap().clone());
            Value::Object(options)
        };
        let scratch = Scratch::new();
        let table = scratch.at("table.json");
        write(&table, rows.iter().map(options).collect::<Value>().to_string());
        succeed(
            python_with_keys().args(["-m", "generators.titles", class]).arg(table).arg(scratch.at("titles")),
        );
        Self { scratch, rows }
    }

    /// Returns the folder that has all the titles.
    pub fn root(&self) -> PathBuf {
        self.scratch.at("titles")
    }

    /// Returns the folder of the title with this name.
    pub fn folder(&self, name: &str) -> PathBuf {
        let number = self.rows.iter().position(|row| row.0 == name).unwrap();
        self.scratch.at(&format!("titles/{number}"))
    }

    /// Runs `check --json` with these flags, and returns each title's JSON, in the order of the rows.
    pub fn check(&self, flags: &[&str]) -> Vec<Value> {
        let mut command = std::process::Command::new(super::program());
        let outcome = super::run(command.args(["check", "--json"]).args(flags).arg(self.root()));
        let titles = outcome.titles();
        let title_of = |(name, ..): &Row<'_>| {
            let title = titles.iter().find(|title| title["title"] == *name);
            title.unwrap_or_else(|| panic!("no title {name:?} in {:#}", outcome.json()["findings"])).clone()
        };
        self.rows.iter().map(title_of).collect()
    }

    /// Asserts that each title has just the expected findings on playback, in any order. Codes for which `counts` is false
    /// are passed over. Returns what `check` does.
    #[track_caller]
    pub fn assert_findings(&self, flags: &[&str], counts: impl Fn(&str) -> bool) -> Vec<Value> {
        let titles = self.check(flags);
        let mut failures = Vec::new();
        for ((name, _, expected), title) in self.rows.iter().zip(&titles) {
            let findings = title["playback"].as_array().unwrap().iter();
            let found: Vec<(&str, &str)> = findings
                .map(|finding| (finding["code"].as_str().unwrap(), finding["message"].as_str().unwrap()))
                .filter(|(code, _)| counts(code))
                .collect();
            if !are_expected(&found, expected) {
                failures.push(format!("{name}: expected {expected:?}, and found {found:?}"));
            }
        }
        assert!(failures.is_empty(), "\n{}", failures.join("\n"));
        titles
    }
}

/// Returns whether the codes and messages pair off with the expected findings.
fn are_expected(found: &[(&str, &str)], expected: &[&str]) -> bool {
    let mut unpaired = found.to_vec();
    for each in expected {
        let (code, words) = each.split_once(": ").unwrap_or((each, ""));
        match unpaired.iter().position(|found| found.0 == code && found.1.contains(words)) {
            Some(index) => unpaired.remove(index),
            None => return false,
        };
    }
    unpaired.is_empty()
}
