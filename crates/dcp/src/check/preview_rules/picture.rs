//! The rules on a title's picture.

use dcp_format::composition::Track;
use dcp_format::mxf::Coding;

use super::facts::{TitleFacts, TrackFacts};
use crate::finding::{Code, Finding};

/// Returns the finding for a title that has no picture track.
pub fn no_picture() -> Finding {
    Finding::new(Code::NoPicture, "it has no picture")
}

pub fn is_absent(facts: &TitleFacts<'_>) -> Option<Finding> {
    facts.pictures.is_empty().then(no_picture)
}

pub fn is_absent_from_reel(reel: &[Track]) -> Option<Finding> {
    let number = reel.first()?.reel;
    let has_picture = reel.iter().any(|track| track.role.is_picture());
    (!has_picture).then(|| Finding::new(Code::NoPicture, format!("reel {number} has no picture")))
}

/// Finds a file whose header describes no picture. Unless it describes sound, it may be a picture of an unknown kind.
pub fn is_not_described(facts: &TrackFacts<'_>) -> Option<Finding> {
    let descriptors = facts.descriptors().filter(|descriptors| descriptors.picture.is_none())?;
    let code = if descriptors.sound.is_some() { Code::WrongTrackKind } else { Code::UnsupportedPicture };
    Some(Finding::new(code, format!("the header of {} describes no picture", facts.name())))
}

pub fn has_unusable_size(facts: &TrackFacts<'_>) -> Option<Finding> {
    let picture = facts.descriptors()?.picture?;
    let usable = 1..=u32::from(u16::MAX);
    if usable.contains(&picture.width) && usable.contains(&picture.height) {
        return None;
    }
    Some(
        facts.finding(
            Code::UnsupportedPicture,
            &format!("has {} by {} pixels", picture.width, picture.height),
        ),
    )
}

pub fn is_not_jpeg_2000(facts: &TrackFacts<'_>) -> Option<Finding> {
    let coding = facts.descriptors().filter(|descriptors| descriptors.picture.is_some())?.picture_coding();
    if coding == Coding::Jpeg2000 {
        return None;
    }
    Some(
        facts.finding(
            Code::UnsupportedPicture,
            &format!("is {}, and only JPEG 2000 is supported", coding.name()),
        ),
    )
}

pub fn is_interlaced(facts: &TrackFacts<'_>) -> Option<Finding> {
    let is_interlaced = facts.descriptors()?.picture?.is_interlaced;
    is_interlaced.then(|| facts.finding(Code::UnsupportedPicture, "is interlaced, which is not supported"))
}

/// Finds a picture whose edit rate is not that of the title's first picture.
pub fn has_another_rate(facts: &TrackFacts<'_>) -> Option<Finding> {
    let first = facts.title.pictures.first()?.timing.rate?;
    let own = facts.track.timing.rate.filter(|&own| own != first)?;
    Some(facts.finding(
        Code::MixedFrameRates,
        &format!("runs at {own} frames a second, and the title starts at {first}"),
    ))
}

/// Finds a reel that plays more frames than its file has. The finding's frame is the first that the file lacks.
pub fn plays_past_its_end(facts: &TrackFacts<'_>) -> Option<Finding> {
    let duration = facts.descriptors()?.picture?.duration?;
    let end = facts.track.timing.played()?.end;
    if end <= duration {
        return None;
    }
    let predicate = format!("is to play to frame {end}, and its file has only {duration}");
    Some(facts.finding(Code::PastTrackEnd, &predicate).at_frame(duration))
}
