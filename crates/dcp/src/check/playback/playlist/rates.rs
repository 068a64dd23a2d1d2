//! The rules on whether the rates in a DCP's playlist agree with each other and with its files.

use dcp_format::Rate;
use dcp_format::composition::{Role, Track};
use dcp_format::mxf::Descriptors;

use super::faults::{self, pictures_by_reel};
use crate::check::playback::TitleFacts;
use crate::finding::{Code, Finding};

/// Finds an EditRate that is not the file's, or a FrameRate that does not follow from the EditRate.
pub fn contradict_the_file(facts: &TitleFacts<'_>) -> Vec<Finding> {
    faults::of_tracks(facts, |track| {
        let rate = track.timing.rate?;
        let is_3d = track.role == Role::StereoPicture;
        // In 3D an edit unit has both eyes, which the file and the FrameRate count apart.
        let wanted = if is_3d { Rate::new(rate.count.checked_mul(2)?, rate.seconds)? } else { rate };
        let contradiction = match (rate_of_file(facts, track), track.frame_rate) {
            (Some(own), _) if own != wanted => format!("its file has {own}"),
            (_, Some(stated)) if stated != wanted => format!("the playlist's FrameRate is {stated}"),
            _ => return None,
        };
        let eyes = if is_3d { format!(", or {wanted} for both eyes") } else { String::new() };
        Some((
            Code::WrongRate,
            format!("is to play at a rate of {rate} frames a second{eyes}, and {contradiction}"),
        ))
    })
}

/// Finds sound at another rate than its reel's picture. `preview_rules` compares the reels' pictures.
pub fn differ_within_reel(facts: &TitleFacts<'_>) -> Vec<Finding> {
    let pictures = pictures_by_reel(facts);
    faults::of_tracks(facts, |track| {
        let own = track.timing.rate?;
        let wanted = pictures.get(&track.reel)?.timing.rate?;
        (track.role == Role::Sound && own != wanted).then(|| {
            (Code::MixedFrameRates, format!("runs at {own} frames a second, and the picture at {wanted}"))
        })
    })
}

/// Returns whether a sound file's rate and length count frames. Some old ones state their sample rate there.
pub fn counts_frames(descriptors: &Descriptors) -> bool {
    descriptors.sound.is_some_and(|sound| descriptors.rate != Rate::new(sound.sample_rate, 1))
}

/// Returns the rate in a file's header, or `None` if the file is not of the track's kind.
fn rate_of_file(facts: &TitleFacts<'_>, track: &Track) -> Option<Rate> {
    let descriptors = facts.tracks.descriptors(track)?;
    let is_of_its_kind = match track.role {
        Role::Sound => counts_frames(descriptors),
        role => role.is_picture() && descriptors.picture.is_some(),
    };
    if is_of_its_kind { descriptors.rate } else { None }
}
