//! The rules on how long a title is.

use std::collections::BTreeMap;

use dcp_format::composition::Track;
use dcp_format::mxf::MAX_EDIT_UNITS;

use super::facts::TitleFacts;
use crate::essence::{MAX_CLIPS, samples_in};
use crate::finding::{Code, Finding};

/// The most bytes that a title's picture files may have, so that no offset in a preview overflows.
const MAX_PICTURE_BYTES: u64 = 1 << 59;

pub fn plays_no_frame(facts: &TitleFacts<'_>) -> Option<Finding> {
    let is_empty = !facts.pictures.is_empty() && frame_count(facts)? == 0;
    is_empty.then(|| Finding::new(Code::NoPicture, "it plays no frame"))
}

pub fn has_too_much_picture(facts: &TitleFacts<'_>) -> Option<Finding> {
    if frame_count(facts)? <= MAX_EDIT_UNITS && clip_count(&facts.pictures) <= MAX_CLIPS as u64 {
        return None;
    }
    let message = format!("it is past the limit of {MAX_EDIT_UNITS} frames or {MAX_CLIPS} clips");
    Some(Finding::new(Code::TooLongToPreview, message))
}

pub fn has_too_many_sound_clips(facts: &TitleFacts<'_>) -> Option<Finding> {
    let has_too_many = clip_count(&facts.sounds) > MAX_CLIPS as u64;
    has_too_many
        .then(|| Finding::new(Code::TooLongToPreview, format!("it is past the limit of {MAX_CLIPS} clips")))
}

/// Finds more samples than 32 bits can count, which is about 25 hours at 48 kHz, or picture files of an absurd size.
pub fn is_too_long_for_one_file(facts: &TitleFacts<'_>) -> Option<Finding> {
    let rate = facts.pictures.first()?.timing.rate?;
    let frames = frame_count(facts)?;
    let samples = facts.first_sound().map_or(0, |sound| samples_in(frames, rate, sound.sample_rate));
    let files = facts.pictures.iter().filter_map(|track| facts.tracks.get(track));
    let sizes: BTreeMap<_, _> = files.map(|track| (track.file.asset.id, track.file.asset.size())).collect();
    let picture_bytes = sizes.into_values().fold(0, u64::saturating_add);
    let is_too_long = samples > u32::MAX.into() || picture_bytes > MAX_PICTURE_BYTES;
    is_too_long.then(|| Finding::new(Code::TooLongToPreview, "it is too long for one file"))
}

/// Returns how many frames the title plays, or `None` if the timing of a picture track is unusable.
fn frame_count(facts: &TitleFacts<'_>) -> Option<u64> {
    let mut count: u64 = 0;
    for track in &facts.pictures {
        let played = track.timing.played()?;
        count = count
            .saturating_add((played.end - played.start).saturating_mul(track.timing.repeat_count.or(1)?));
    }
    Some(count)
}

/// Returns how many clips the tracks make, with each repeat as one.
fn clip_count(tracks: &[&Track]) -> u64 {
    tracks.iter().filter_map(|track| track.timing.repeat_count.or(1)).fold(0, u64::saturating_add)
}
