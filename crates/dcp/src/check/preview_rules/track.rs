//! The rules that hold for a track of picture and of sound alike.

use super::facts::TrackFacts;
use crate::essence::MAX_CLIPS;
use crate::finding::{Code, Finding};

pub fn is_missing(facts: &TrackFacts<'_>) -> Option<Finding> {
    let is_missing = facts.title.tracks.get(facts.track).is_none();
    is_missing.then(|| facts.finding(Code::IncompleteTitle, "is missing"))
}

/// Finds an encrypted file for which the composition names no key, so that no KDM can open it.
pub fn is_encrypted_without_key_id(facts: &TrackFacts<'_>) -> Option<Finding> {
    let header = facts.title.tracks.get(facts.track)?.header.as_ref().ok()?;
    (header.is_encrypted && !facts.track.is_encrypted)
        .then(|| facts.finding(Code::NoKeyId, "is encrypted, and the playlist names no key for it"))
}

/// Finds a file that stays locked though the title has a KDM, as when its header names another key than the playlist.
pub fn is_locked(facts: &TrackFacts<'_>) -> Option<Finding> {
    (facts.title.has_keys && facts.title.tracks.get(facts.track)?.is_locked())
        .then(|| facts.finding(Code::EncryptedTitle, "is encrypted with a key that no valid KDM has"))
}

pub fn has_unreadable_header(facts: &TrackFacts<'_>) -> Option<Finding> {
    let track = facts.title.tracks.get(facts.track)?;
    let cause = track.header.as_ref().err()?;
    let message = format!("{}, {}, can't be read: {cause}", facts.name(), track.file.asset.path);
    Some(Finding::new(Code::UnreadableTrackHeader, message))
}

/// Finds a rate, entry point, duration or repeat count that is absent, is no number, or is too large.
pub fn has_unusable_timing(facts: &TrackFacts<'_>) -> Option<Finding> {
    let timing = facts.track.timing;
    let code = match (timing.rate, timing.played(), timing.repeat_count.or(1)) {
        (Some(_), Some(_), Some(repeats)) if repeats <= MAX_CLIPS as u64 => return None,
        (Some(_), Some(_), Some(_)) => Code::TooLongToPreview,
        _ => Code::BadTiming,
    };
    Some(facts.finding(code, "has no usable rate, entry point or duration"))
}
