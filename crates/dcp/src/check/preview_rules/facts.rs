//! What the rules on previews look at.

use dcp_format::composition::{Composition, Track};
use dcp_format::mxf::{Descriptors, SoundDescriptor};

use crate::essence::{Tracks, played_pictures, played_sounds};
use crate::finding::{Code, Finding};

/// A title's composition, and the headers of its track files.
pub struct TitleFacts<'a> {
    pub composition: &'a Composition,
    pub tracks: &'a Tracks,
    /// Whether a private key was given.
    pub has_keys: bool,
    /// The picture tracks that play, in their order.
    pub pictures: Vec<&'a Track>,
    /// The sound tracks that play, in their order.
    pub sounds: Vec<&'a Track>,
}

/// One track that plays, and the title that it belongs to.
pub struct TrackFacts<'a> {
    pub title: &'a TitleFacts<'a>,
    pub track: &'a Track,
}

impl<'a> TitleFacts<'a> {
    pub fn new(composition: &'a Composition, tracks: &'a Tracks, has_keys: bool) -> Self {
        let pictures = composition.reels().flat_map(|reel| played_pictures(composition, reel)).collect();
        Self { composition, tracks, has_keys, pictures, sounds: played_sounds(composition, tracks) }
    }

    /// Returns the format of the first sound track that plays, or `None` if there is none or it is not known.
    pub fn first_sound(&self) -> Option<SoundDescriptor> {
        self.tracks.descriptors(self.sounds.first()?)?.sound
    }
}

impl TrackFacts<'_> {
    /// Returns the words for the track in a message, such as "the sound of reel 2".
    pub fn name(&self) -> String {
        format!("the {} of reel {}", self.track.role.name(), self.track.reel)
    }

    /// Returns a finding whose message is the track's name and then `predicate`.
    pub fn finding(&self, code: Code, predicate: &str) -> Finding {
        Finding::new(code, format!("{} {predicate}", self.name()))
    }

    /// Returns what the header of the track's file says, or `None` if there is no file or no readable header.
    pub fn descriptors(&self) -> Option<&Descriptors> {
        self.title.tracks.descriptors(self.track)
    }
}
