//! The rules on whether a track's file is one that can be played at all.

use dcp_format::composition::{Role, Track};
use dcp_format::mxf::HeaderMetadata;

use super::faults::{self, Fault};
use crate::check::playback::TitleFacts;
use crate::essence::NoHeader;
use crate::finding::{Code, Finding};

/// Finds a file of picture or sound that has no readable header, or whose header describes something else.
pub fn is_unusable(facts: &TitleFacts<'_>) -> Vec<Finding> {
    faults::of_tracks(facts, |track| {
        if !track.role.is_picture() && ![Role::RightEye, Role::Sound].contains(&track.role) {
            return None;
        }
        match &facts.tracks.get(track)?.header {
            Ok(header) => is_of_another_kind(facts, track, header),
            Err(NoHeader::Malformed(cause)) => {
                Some((Code::UnusableTrack, format!("can't be opened: {cause}")))
            }
            Err(NoHeader::Unread(cause)) => {
                Some((Code::PlaybackUnchecked, format!("could not be read: {cause}")))
            }
        }
    })
}

/// Finds a header that does not describe what the track is to be. IMF has codings that dcpfs does not know.
fn is_of_another_kind(facts: &TitleFacts<'_>, track: &Track, header: &HeaderMetadata) -> Option<Fault> {
    let is_sound = track.role == Role::Sound;
    let kind = match (header.descriptors.picture, header.descriptors.sound) {
        (Some(_), _) if !is_sound => return None,
        (_, Some(_)) if is_sound => return None,
        (Some(_), _) => "pictures",
        (_, Some(_)) => "sound",
        _ if header.timed_text.is_some() => "subtitles",
        _ if facts.composition.is_imf => return None,
        _ if is_sound && header.descriptors.sample_bits.is_some_and(|bits| bits != 8) => {
            return Some((
                Code::UnusableTrack,
                "has an impossible sample rate, depth or number of channels".into(),
            ));
        }
        _ if is_sound => {
            return Some((Code::UnusualSamples, "is not described as 24-bit PCM by its header".into()));
        }
        _ => return Some((Code::UnusualPictureCoding, "is not described as JPEG 2000 by its header".into())),
    };
    Some((Code::WrongTrackKind, format!("is a file of {kind}")))
}
