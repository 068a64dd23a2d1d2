//! Tells which part of a track file a title plays, and as what.

use std::ops::Range;

use dcp_format::Rate;
use dcp_format::composition::{Composition, Role, Track};
use dcp_format::mxf::{Coding, HeaderMetadata};
use serde::{Deserialize, Serialize};

/// One way of playing a track file. Titles and reels that play it alike share one result. It is stored in the record
/// of checks, by the names of its fields.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct TrackUse {
    pub is_sound: bool,
    /// How many elements each edit unit has: two for a DCP's 3D, and otherwise one.
    pub eyes: usize,
    /// Whether the limits of the cinema apply, which for IMF they don't.
    pub is_cinema: bool,
    #[serde(with = "StoredRate")]
    pub rate: Rate,
    /// The edit units that play.
    pub played: Range<u64>,
    pub intrinsic_duration: Option<u64>,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Rate")]
struct StoredRate {
    count: u32,
    seconds: u32,
}

impl TrackUse {
    /// Returns `None` unless the track is of picture or sound, and has a usable timing.
    pub fn of(composition: &Composition, track: &Track) -> Option<Self> {
        if !track.role.is_picture() && ![Role::RightEye, Role::Sound].contains(&track.role) {
            return None;
        }
        Some(Self {
            is_sound: track.role == Role::Sound,
            eyes: if track.role == Role::StereoPicture { 2 } else { 1 },
            is_cinema: !composition.is_imf,
            rate: track.timing.rate?,
            played: track.timing.played()?,
            intrinsic_duration: track.timing.intrinsic_duration.get(),
        })
    }

    /// Returns whether a file with this header is of the kind that is to play, and in a coding that the rules know.
    pub fn fits(&self, header: &HeaderMetadata) -> bool {
        match header.descriptors.picture {
            Some(picture) => {
                !self.is_sound
                    && !picture.is_interlaced
                    && header.descriptors.picture_coding() == Coding::Jpeg2000
            }
            // IMF has its sound in one packet, which an encrypted file does not show.
            None => {
                self.is_sound
                    && header.descriptors.sound.is_some()
                    && (self.is_cinema || !header.is_encrypted)
            }
        }
    }

    /// Returns the played edit units that a file with `count` of them has.
    pub fn played_among(&self, count: usize) -> Range<usize> {
        let within = |unit: u64| unit.min(count as u64) as usize;
        within(self.played.start)..within(self.played.end)
    }
}
