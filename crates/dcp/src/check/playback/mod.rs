//! The rules on whether a title will play in a cinema. `docs/rules.md` lists them, each with its source.
//!
//! A rule is a function that looks at a title's `facts` and returns findings. To add one, write it in the file for its
//! subject and put it in that file's `RULES`. A rule whose facts are unknown stays silent, since another says why they are.
//!
//! A finding's severity gives the verdict: with an error the title will not play, with a warning it is at risk, and a note
//! changes nothing. A message says what is wrong in the user's words, and its code's remedy what to ask the maker for.

mod facts;
mod frames;
mod playlist;
mod signatures;
mod subtitles;

use std::io;

use facts::Rule;
pub use facts::{Depth, Shared, TitleFacts};

use crate::catalog::{Library, Title};
use crate::essence::{Reels, Tracks};
use crate::finding::{Code, Finding};

/// The rules of each subject.
const SUBJECTS: &[&[Rule]] = &[playlist::RULES, frames::RULES, subtitles::RULES, signatures::RULES];

/// Applies the rules to a title, as deep as `shared` says. The worst findings come first.
pub fn findings(library: &Library, title: &Title, tracks: &Tracks, shared: &Shared<'_>) -> Vec<Finding> {
    let composition = library.composition(title);
    let lacking = title.lacks.iter().filter_map(|lack| lack.asset).collect();
    let facts =
        TitleFacts { lacking, library, title, composition, reels: Reels::of(composition), tracks, shared };
    let mut findings = Vec::new();
    for (_, rule) in SUBJECTS.iter().copied().flatten().filter(|(depth, _)| *depth <= shared.depth) {
        findings.extend(rule(&facts).unwrap_or_else(|error| vec![unchecked(&error)]));
    }
    frames::drop_consequences(&mut findings);
    findings.sort_by_key(Finding::severity);
    findings.dedup();
    findings
}

/// Returns the finding for rules that could not be applied.
pub(super) fn unchecked(error: &io::Error) -> Finding {
    Finding::new(
        Code::PlaybackUnchecked,
        format!("not all rules could be applied, since it cannot read {error}"),
    )
}
