//! The rules on a title's sound.

use dcp_format::mxf::SoundDescriptor;

use super::facts::TrackFacts;
use crate::finding::{Code, Finding};

/// Finds a file whose header describes no PCM. Unless it describes a picture, it may be sound in another coding.
pub fn is_not_pcm(facts: &TrackFacts<'_>) -> Option<Finding> {
    let descriptors = facts.descriptors().filter(|descriptors| descriptors.sound.is_none())?;
    let code = if descriptors.picture.is_some() { Code::WrongTrackKind } else { Code::UnsupportedSound };
    Some(facts.finding(code, "is not PCM, and only that is supported"))
}

/// Finds a header whose size of a sample is not what its channels and bits make, so that it can't be told which is true.
pub fn is_not_packed(facts: &TrackFacts<'_>) -> Option<Finding> {
    let descriptors = facts.descriptors().filter(|descriptors| descriptors.sound.is_some())?;
    let predicate = "has samples of another size than its channels and bits make";
    descriptors.packed_sound().is_none().then(|| facts.finding(Code::UnsupportedSound, predicate))
}

/// Finds sound whose sample rate or depth is not that of the title's first sound.
pub fn has_another_format(facts: &TrackFacts<'_>) -> Option<Finding> {
    let words =
        |sound: SoundDescriptor| format!("{} bits at {} Hz", sound.sample_size * 8, sound.sample_rate);
    let first = words(facts.title.first_sound()?);
    let own = words(facts.descriptors()?.sound?);
    (own != first).then(|| {
        facts.finding(Code::MixedSoundFormats, &format!("has {own}, and the title starts with {first}"))
    })
}
