//! The rules on what the playlist says of subtitles, and the list of the tracks that all these rules apply to.

use std::io;
use std::ops::Range;

use dcp_format::composition::{Composition, Role, Track};
use dcp_format::{Rate, Standard};

use super::summary::Summary;
use crate::check::playback::TitleFacts;
use crate::finding::{Code, Finding};
use crate::text;

/// A reel's use of a file of subtitles or captions.
#[derive(Clone, Copy)]
pub(super) struct TextTrack<'a> {
    pub track: &'a Track,
    pub picture: Option<&'a Track>,
}

impl<'a> TextTrack<'a> {
    /// Returns a title's tracks in the order of its reels. IMF has none that a cinema's rules apply to.
    pub fn all(composition: &'a Composition) -> impl Iterator<Item = Self> {
        composition.reels().filter(|_| !composition.is_imf).flat_map(|reel| {
            let picture = reel.iter().find(|track| track.role.is_picture());
            let texts = reel.iter().filter(|track| matches!(track.role, Role::Subtitles | Role::Captions));
            texts.map(move |track| Self { track, picture })
        })
    }

    /// Returns the seconds of the file that pass during the reel, or `None` if a timing is unusable.
    pub fn played(self) -> Option<Range<f64>> {
        let start = self.track.timing.entry_point.or(0)? as f64 / self.track.timing.rate?.per_second();
        Some(start..start + self.picture.unwrap_or(self.track).timing.seconds()?)
    }

    /// Returns how many seconds of the picture's file the playlist trims off the reel's end.
    pub fn trimmed_seconds(self) -> Option<f64> {
        let timing = self.picture?.timing;
        let trimmed = timing.intrinsic_duration.get()?.saturating_sub(timing.played()?.end);
        Some(trimmed as f64 / timing.rate?.per_second())
    }

    /// Says that a rate is not the picture's, if it isn't. `source` names what states it.
    pub fn rate_fault(self, rate: Option<Rate>, source: &str) -> Option<String> {
        let (rate, wanted) = rate.zip(self.picture?.timing.rate).filter(|(rate, wanted)| rate != wanted)?;
        let rounded = |rate: Rate| (rate.per_second() * 1000.0).round() / 1000.0;
        Some(format!(
            "count {} frames a second in {source}, and the picture has {}",
            rounded(rate),
            rounded(wanted)
        ))
    }
}

pub(super) fn check(facts: &TitleFacts<'_>) -> io::Result<Vec<Finding>> {
    let mut summary = Summary::new(facts);
    for text in TextTrack::all(facts.composition) {
        let track = text.track;
        if let Some(entry_point @ 1..) = track.timing.entry_point.get() {
            summary.add(
                Code::SubtitleEntryPoint,
                track,
                &format!("have an EntryPoint of {entry_point}, not 0"),
            );
        }
        if let Some(predicate) = text.rate_fault(track.timing.rate, "the playlist") {
            summary.add(Code::SubtitleRate, track, &predicate);
        }
    }
    let mut findings = summary.finish();
    // Interop has no way to fill a reel without dialogue, so good films leave its track out.
    if !facts.composition.is_imf && facts.composition.structure.standard == Some(Standard::Smpte) {
        findings.extend(in_some_reels(facts, Role::Subtitles));
        findings.extend(in_some_reels(facts, Role::Captions));
    }
    Ok(findings)
}

/// Returns a finding if the reels differ in how many tracks of this role they have.
fn in_some_reels(facts: &TitleFacts<'_>, role: Role) -> Option<Finding> {
    let count = |reel: &[Track]| reel.iter().filter(|track| track.role == role).count();
    let most = facts.composition.reels().map(count).max()?;
    let reels: Vec<usize> =
        facts.composition.reels().filter(|reel| count(reel) < most).map(|reel| reel[0].reel).collect();
    let first = *reels.first()?;
    let message = format!(
        "a track of {} that other reels have is absent from reel{} {}",
        role.name(),
        if reels.len() == 1 { "" } else { "s" },
        text::first_few(reels)
    );
    Some(Finding::new(Code::SubtitlesInSomeReels, message).in_reel(first))
}
