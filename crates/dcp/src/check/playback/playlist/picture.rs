//! The rules on the rate, size and coding of a DCP's picture.

use dcp_format::composition::{Role, Track};
use dcp_format::mxf::{Coding, Descriptors};
use dcp_format::{Rate, Standard};

use super::faults;
use crate::check::playback::TitleFacts;
use crate::finding::{Code, Finding};

/// The rates of ST 428-11 at which every server plays SMPTE's 2K and 4K. A rate is its frames and their seconds.
const COMMON_RATES: [(u32, u32); 3] = [(24, 1), (25, 1), (30, 1)];
/// The rates that only 2K may have.
const HIGH_RATES: [(u32, u32); 6] = [(48, 1), (50, 1), (60, 1), (96, 1), (100, 1), (120, 1)];
/// The rates of ST 428-21, for silent films.
const ARCHIVE_RATES: [(u32, u32); 4] = [(16, 1), (200, 11), (20, 1), (240, 11)];
const SIZE_2K: (u32, u32) = (2048, 1080);
const SIZE_4K: (u32, u32) = (4096, 2160);

/// Finds the reels that have no picture, in a title that has some. `preview_rules` finds a title that has none.
pub fn is_absent_from_reel(facts: &TitleFacts<'_>) -> Vec<Finding> {
    let pictures = faults::pictures_by_reel(facts);
    if pictures.is_empty() {
        return Vec::new();
    }
    let dark: Vec<usize> =
        (1..=facts.composition.reel_count).filter(|reel| !pictures.contains_key(reel)).collect();
    Vec::from_iter(faults::of_reels(facts, Code::NoPicture, &dark, |reels| {
        format!("there is no picture in {reels}")
    }))
}

pub fn has_unusual_rate(facts: &TitleFacts<'_>) -> Vec<Finding> {
    let is_interop = facts.composition.structure.standard == Some(Standard::Interop);
    faults::of_tracks(facts, |track| {
        let rate = track.timing.rate.filter(|_| track.role.is_picture())?;
        let is_among = |rates: &[(u32, u32)]| rates.contains(&(rate.count, rate.seconds));
        let is_4k = described(facts, track).is_some_and(is_4k);
        let (code, remark) = if is_among(&HIGH_RATES) && is_4k {
            (Code::UnsupportedFrameRate, "and 4K may have 30 at most")
        } else if is_among(&HIGH_RATES) || is_among(&ARCHIVE_RATES) {
            (Code::RareFrameRate, "which not every server plays")
        } else if !is_among(&COMMON_RATES) {
            (Code::UnsupportedFrameRate, "which is no rate of the cinema")
        } else if is_4k && track.role == Role::StereoPicture {
            (Code::RareFrameRate, "in 4K, and few servers play 3D in 4K")
        } else if is_interop && Some(rate) != Rate::new(24, 1) {
            (Code::RareFrameRate, "and not every server plays Interop at that rate")
        } else {
            return None;
        };
        Some((code, format!("runs at {rate} frames a second, {remark}")))
    })
}

pub fn has_unusual_size(facts: &TitleFacts<'_>) -> Vec<Finding> {
    faults::of_tracks(facts, |track| {
        let descriptors = described(facts, track)?;
        let picture = descriptors.picture?;
        let (name, (width, height)) = if is_4k(descriptors) { ("4K", SIZE_4K) } else { ("2K", SIZE_2K) };
        if (1..=width).contains(&picture.width) && (1..=height).contains(&picture.height) {
            return None;
        }
        let predicate = format!(
            "has {} by {} pixels, and {name} has 1 to {width} by 1 to {height}",
            picture.width, picture.height
        );
        Some((Code::BadPictureSize, predicate))
    })
}

pub fn has_unusual_coding(facts: &TitleFacts<'_>) -> Vec<Finding> {
    faults::of_tracks(facts, |track| {
        let descriptors = described(facts, track)?;
        Some(match descriptors.picture_coding() {
            Coding::Jpeg2000 if !descriptors.picture?.is_interlaced => return None,
            Coding::Jpeg2000 => (Code::UnusualPictureCoding, "is interlaced".into()),
            Coding::ProRes => (Code::UnusableTrack, "is ProRes, which no cinema server decodes".into()),
            coding => (Code::UnusualPictureCoding, format!("is {}, and not JPEG 2000", coding.name())),
        })
    })
}

/// Finds a change between 2D and 3D, of the size, or else of the wavelet depth, which a change of size may bring with it.
pub fn differs_between_reels(facts: &TitleFacts<'_>) -> Vec<Finding> {
    let eyes = |track: &Track| match track.role {
        Role::Picture => Some("is 2D".into()),
        Role::StereoPicture => Some("is 3D".into()),
        _ => None,
    };
    let size = |track: &Track| {
        let picture = described(facts, track)?.picture?;
        Some(format!("has {} by {} pixels", picture.width, picture.height))
    };
    let levels = |track: &Track| {
        Some(format!("has {} wavelet levels", described(facts, track)?.jpeg_2000?.wavelet_levels?))
    };
    let of_eyes = faults::first_to_differ(facts, Code::MixedPictures, eyes);
    let of_pixels = faults::first_to_differ(facts, Code::MixedPictures, size)
        .or_else(|| faults::first_to_differ(facts, Code::MixedPictures, levels));
    of_eyes.into_iter().chain(of_pixels).collect()
}

/// Returns what the header of a picture track says, or `None` if it is not known to describe a picture.
fn described<'a>(facts: &TitleFacts<'a>, track: &Track) -> Option<&'a Descriptors> {
    facts
        .tracks
        .descriptors(track)
        .filter(|descriptors| track.role.is_picture() && descriptors.picture.is_some())
}

/// Returns whether a picture is wider than 2K, or its header names the 4K profile, as that of an upright picture may.
fn is_4k(descriptors: &Descriptors) -> bool {
    const PROFILE_4K: u64 = 4;
    descriptors.picture.is_some_and(|picture| picture.width > SIZE_2K.0)
        || descriptors.jpeg_2000.is_some_and(|details| details.profile == Some(PROFILE_4K))
}
