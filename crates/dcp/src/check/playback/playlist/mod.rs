//! The rules on the playlist, and on what it and the tracks' headers say of each other.
//!
//! `documents`, `lengths`, `rates`, `picture` and `sound` have the cinema's rules, and `imf` those of a master. `files`
//! has what makes a track unusable. `preview` adds the errors for which `play` refuses a title, if no rule here has said them.

mod documents;
mod faults;
mod files;
mod imf;
mod lengths;
mod picture;
mod preview;
mod rates;
mod sound;

use std::collections::HashSet;
use std::io;

use super::facts::{Depth, Rule, TitleFacts};
use crate::finding::{Code, Finding};

pub(super) const RULES: &[Rule] = &[(Depth::Headers, findings)];

/// A rule that reads nothing but the facts.
type HeaderRule = fn(&TitleFacts<'_>) -> Vec<Finding>;

const FOR_ALL: &[HeaderRule] = &[
    picture::is_absent_from_reel,
    files::is_unusable,
    lengths::timing_is_unusable,
    lengths::passes_end_of_file,
    lengths::intrinsic_duration_is_wrong,
];

const FOR_DCP: &[HeaderRule] = &[
    documents::break_their_schemas,
    documents::mix_standards,
    documents::leave_a_part_unlisted,
    documents::have_empty_annotation,
    lengths::reel_is_short,
    lengths::reel_is_uneven,
    rates::contradict_the_file,
    rates::differ_within_reel,
    picture::has_unusual_rate,
    picture::has_unusual_size,
    picture::has_unusual_coding,
    picture::differs_between_reels,
    sound::is_absent,
    sound::has_unusual_channel_count,
    sound::has_unusual_samples,
    sound::differs_between_reels,
];

const FOR_IMF: &[HeaderRule] = &[
    imf::virtual_tracks_differ,
    imf::has_several_pictures,
    imf::virtual_track_changes_rate,
    imf::segment_is_uneven,
    imf::descriptor_is_not_the_files,
];

/// The errors that also break other rules, each with those rules' codes. Only the error is reported.
const CONSEQUENCES: &[(Code, &[Code])] = &[
    (Code::NoPicture, &[Code::NoSound, Code::ReelTooShort]),
    (Code::BadTiming, &[Code::BadStructure]),
    (Code::PastTrackEnd, &[Code::UnevenReel, Code::PartialFrame, Code::OverlongTitle]),
    (
        Code::WrongRate,
        &[
            Code::MixedFrameRates,
            Code::UnevenReel,
            Code::UnsupportedFrameRate,
            Code::RareFrameRate,
            Code::ReelTooShort,
        ],
    ),
    (Code::MixedFrameRates, &[Code::UnevenReel, Code::PartialFrame]),
];

fn findings(facts: &TitleFacts<'_>) -> io::Result<Vec<Finding>> {
    let own_rules = if facts.composition.is_imf { FOR_IMF } else { FOR_DCP };
    let mut findings: Vec<Finding> = FOR_ALL.iter().chain(own_rules).flat_map(|rule| rule(facts)).collect();
    findings.extend(preview::refusals(facts, codes_of(&findings)));
    let found = codes_of(&findings);
    for (_, consequences) in CONSEQUENCES.iter().filter(|(cause, _)| found.contains(cause)) {
        findings.retain(|finding| !consequences.contains(&finding.code));
    }
    Ok(findings)
}

fn codes_of(findings: &[Finding]) -> HashSet<Code> {
    findings.iter().map(|finding| finding.code).collect()
}
