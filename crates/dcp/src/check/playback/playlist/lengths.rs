//! The rules on how long a reel and its tracks are.

use dcp_format::Rate;
use dcp_format::composition::{Role, Track};

use super::faults::{self, picture_of, pictures_by_reel};
use super::rates;
use crate::check::playback::TitleFacts;
use crate::finding::{Code, Finding};
use crate::text;

/// The shortest reel that ST 429-7 allows, in seconds.
const SHORTEST_REEL: f64 = 1.0;
/// The shortest reel that all servers are known to play, in seconds.
const SAFE_REEL: f64 = 5.0;

/// Finds a track of which it is not known what plays, or how fast. Unknown extensions need no timing.
pub fn timing_is_unusable(facts: &TitleFacts<'_>) -> Vec<Finding> {
    faults::of_tracks(facts, |track| {
        let timing = track.timing;
        let element = if track.role == Role::Data {
            return None;
        } else if timing.rate.is_none() {
            "EditRate"
        } else if timing.played().is_none() {
            "EntryPoint and duration"
        } else if timing.repeat_count.or(1).is_none() {
            "RepeatCount"
        } else {
            return None;
        };
        Some((Code::BadTiming, format!("can't be timed, since the playlist gives no usable {element}")))
    })
}

/// Finds a track that plays more than its file has. The finding is at the first edit unit that the file lacks.
pub fn passes_end_of_file(facts: &TitleFacts<'_>) -> Vec<Finding> {
    let finding = |track: &Track| {
        let end = track.timing.played()?.end;
        let length = length_of_file(facts, track).filter(|&length| end > length)?;
        let predicate = format!("is to play to {} {end}, and its file has only {length}", unit_name(facts));
        // The time within an IMF segment depends on the resources that play before this one.
        Some(if facts.composition.is_imf {
            facts.finding(Code::PastTrackEnd, track, &predicate).at_frame(length)
        } else {
            facts.finding_at(Code::PastTrackEnd, track, length, &predicate)
        })
    };
    facts.composition.tracks.iter().filter_map(finding).collect()
}

/// Finds an IntrinsicDuration that is less than what plays, or in a DCP is not the file's length.
pub fn intrinsic_duration_is_wrong(facts: &TitleFacts<'_>) -> Vec<Finding> {
    let is_imf = facts.composition.is_imf;
    faults::of_tracks(facts, |track| {
        let end = track.timing.played()?.end;
        let stated = track.timing.intrinsic_duration.get()?;
        match length_of_file(facts, track) {
            Some(length) if end > length => None,
            Some(length) if !is_imf => (length != stated).then(|| {
                (
                    Code::WrongLength,
                    format!("has {length} frames, and the playlist says that it has {stated}"),
                )
            }),
            _ => (end > stated).then(|| {
                let is_essential = is_imf || track.role.is_picture() || track.role == Role::Sound;
                let code = if is_essential { Code::PastTrackEnd } else { Code::WrongLength };
                let unit = unit_name(facts);
                (
                    code,
                    format!(
                        "would play to {unit} {end}, and the playlist says that the file has only {stated}"
                    ),
                )
            }),
        }
    })
}

/// Returns the word for an edit unit. IMF counts sound in samples.
fn unit_name(facts: &TitleFacts<'_>) -> &'static str {
    if facts.composition.is_imf { "edit unit" } else { "frame" }
}

/// Returns how many of the track's edit units its file has, by its header.
fn length_of_file(facts: &TitleFacts<'_>, track: &Track) -> Option<u64> {
    let descriptors = facts.tracks.descriptors(track)?;
    if track.role != Role::Sound {
        return descriptors.picture?.duration;
    }
    let length = descriptors.sound?.duration?;
    if !facts.composition.is_imf {
        return rates::counts_frames(descriptors).then_some(length);
    }
    // IMF's playlist counts samples, and some files count frames.
    let (count, seconds) = convert(length.into(), descriptors.rate?, track.timing.rate?)?;
    count.div_ceil(seconds).try_into().ok()
}

/// Returns how many edit units at the rate `to` last as long as `units` at the rate `from`, as a numerator and a denominator.
pub fn convert(units: u128, from: Rate, to: Rate) -> Option<(u128, u128)> {
    let numerator = units.checked_mul(u128::from(from.seconds) * u128::from(to.count))?;
    Some((numerator, u128::from(from.count) * u128::from(to.seconds)))
}

pub fn reel_is_short(facts: &TitleFacts<'_>) -> Vec<Finding> {
    let mut findings = Vec::new();
    let mut short = Vec::new();
    for picture in facts.composition.reels().filter_map(picture_of) {
        let Some((seconds, played)) = picture.timing.seconds().zip(picture.timing.played()) else { continue };
        if seconds < SHORTEST_REEL {
            let frames = text::count((played.end - played.start) as usize, "frame");
            let message = format!("reel {} lasts only {frames}, which is under a second", picture.reel);
            findings.push(faults::at_reel(facts, picture.reel, Finding::new(Code::ReelTooShort, message)));
        } else if seconds < SAFE_REEL {
            short.push(picture.reel);
        }
    }
    let verb = if short.len() == 1 { "lasts" } else { "last" };
    findings.extend(faults::of_reels(facts, Code::ShortReel, &short, |reels| {
        format!("{reels} {verb} under five seconds")
    }));
    findings
}

/// Finds a track that plays for another time than its reel's picture.
pub fn reel_is_uneven(facts: &TitleFacts<'_>) -> Vec<Finding> {
    let pictures = pictures_by_reel(facts);
    faults::of_tracks(facts, |track| {
        let picture = pictures.get(&track.reel)?.timing;
        let frames = |played: std::ops::Range<u64>| played.end - played.start;
        let own = frames(track.timing.played()?);
        let wanted = frames(picture.played()?);
        // Tracks at another rate than the picture's break another rule, if they break any.
        if track.timing.rate? != picture.rate? || own == wanted {
            return None;
        }
        Some(match track.role {
            Role::Sound => {
                (Code::UnevenReel, format!("plays for {own} frames, and the picture for {wanted}"))
            }
            _ => (Code::UnevenExtra, format!("would play for {own} frames, and the picture for {wanted}")),
        })
    })
}
