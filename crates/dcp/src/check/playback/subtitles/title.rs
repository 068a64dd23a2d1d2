//! Takes from each file's faults those that lie in what a title plays.

use std::collections::BTreeMap;
use std::io;

use dcp_format::composition::Role;

use super::faults::{CueFault, FileFaults};
use super::playlist::TextTrack;
use super::summary::Summary;
use super::times;
use crate::check::playback::TitleFacts;
use crate::finding::{Code, Finding};
use crate::text;

/// The most missing letters, with their repeats, that are looked through for a message.
const MAX_LETTERS: usize = 10_000;

pub(super) fn check(facts: &TitleFacts<'_>) -> io::Result<Vec<Finding>> {
    let mut summary = Summary::new(facts);
    // Each file, with the reel that plays furthest into it. Reels may take turns at one file.
    let mut files = BTreeMap::new();
    let end = |text: TextTrack<'_>| text.played().map_or(f64::INFINITY, |played| played.end);
    for text in TextTrack::all(facts.composition) {
        let Some(asset) = facts.asset(text.track) else { continue };
        let file = facts.shared.subtitles.get(facts.library, facts.title, asset, facts.shared.fetcher)?;
        add_faults(text, &file, &mut summary);
        let (furthest, _) = files.entry(asset).or_insert((text, file));
        if end(text) > end(*furthest) {
            *furthest = text;
        }
    }
    let mut files: Vec<_> = files.into_values().collect();
    files.sort_by_key(|(text, _)| text.track.reel);
    for (text, file) in &files {
        times::check(*text, &file.times, &mut summary);
    }
    Ok(summary.finish())
}

fn add_faults(text: TextTrack<'_>, file: &FileFaults, summary: &mut Summary<'_>) {
    let track = text.track;
    for (&code, predicate) in file.of_file.iter().filter(|&(&code, _)| applies(code, track.role)) {
        summary.add(code, track, predicate);
    }
    // A wrong rate in the playlist has its finding already.
    if text.picture.is_some_and(|picture| picture.timing.rate == track.timing.rate)
        && let Some(predicate) = text.rate_fault(file.edit_rate, "their XML")
    {
        summary.add(Code::SubtitleRate, track, &predicate);
    }
    // The rules on the playlist find a track that plays more than its IntrinsicDuration.
    if let Some((length, stated)) = file.length.zip(track.timing.intrinsic_duration.get())
        && track.timing.played().is_some_and(|played| played.end > length && played.end <= stated)
    {
        let predicate = format!("have {length} frames, and the playlist says that they have {stated}");
        summary.add(Code::WrongLength, track, &predicate);
    }
    let played = text.played().unwrap_or(0.0..f64::INFINITY);
    for (code, faults) in file.of_cues_within(played.clone()).filter(|&(code, _)| applies(code, track.role)) {
        let words = || if file.is_concealed { faults[0].words.clone() } else { predicate(code, faults) };
        summary.add_at(code, track, faults[0].start - played.start, faults.len(), words);
    }
}

/// Returns whether a fault counts for a track. Closed captions show on displays with their own letters and limits.
fn applies(code: Code, role: Role) -> bool {
    match code {
        Code::LargeCaptions | Code::LongCaptions => role == Role::Captions,
        Code::MissingLetters | Code::CrowdedSubtitles => role == Role::Subtitles,
        _ => true,
    }
}

fn predicate(code: Code, faults: &[CueFault]) -> String {
    if code != Code::MissingLetters {
        return faults[0].words.clone();
    }
    let letters = faults.iter().flat_map(|fault| fault.words.chars()).take(MAX_LETTERS);
    format!("use letters that their font lacks: {}", text::letters(letters))
}
