//! The rules on a title's sound.

use super::facts::TrackFacts;
use crate::finding::{Code, Finding};

/// Finds a file whose header describes no PCM. Unless it describes a picture, it may be sound in another coding.
pub fn is_not_pcm(facts: &TrackFacts<'_>) -> Option<Finding> {
    let descriptors = facts.descriptors().filter(|descriptors| descriptors.sound.is_none())?;
    let code = if descriptors.picture.is_some() { Code::WrongTrackKind } else { Code::UnsupportedSound };
    Some(facts.finding(code, "is not PCM, and only that is supported"))
}

/// Finds sound whose sample rate or depth is not that of the title's first sound.
pub fn has_another_format(facts: &TrackFacts<'_>) -> Option<Finding> {
    let first = facts.title.first_sound()?;
    let own = facts.descriptors()?.sound?;
    let differs = own.sample_rate != first.sample_rate || own.sample_size != first.sample_size;
    differs.then(|| facts.finding(Code::MixedSoundFormats, "has another sample rate or depth than the first"))
}
