//! Sums up what a title looks and sounds like, for listings.

use dcp_format::Rate;
use dcp_format::composition::{Composition, Role};
use dcp_format::quicktime::Mix;

use super::channels::Routing;
use super::tracks::Tracks;

/// The format of a title's picture and sound. A field is `None` if no track that could be read states it.
#[derive(Default)]
pub struct TitleFormat {
    /// The picture's width and height in pixels.
    pub picture_size: Option<(u32, u32)>,
    pub rate: Option<Rate>,
    pub is_3d: bool,
    /// The fullest mix that a sound track has for the speakers, if any, and the number of channels in that track.
    pub sound: Option<(Option<Mix>, usize)>,
}

impl TitleFormat {
    pub fn of(composition: &Composition, tracks: &Tracks) -> Self {
        let pictures = || composition.tracks.iter().filter(|track| track.role.is_picture());
        let picture = pictures().find_map(|track| tracks.descriptors(track)?.picture);
        let sounds = composition.tracks.iter().filter(|track| track.role == Role::Sound);
        let mix_and_channels = |track| {
            let descriptors = tracks.descriptors(track)?;
            Some((Routing::of(composition, descriptors).mix(), descriptors.sound?.channels))
        };
        Self {
            picture_size: picture.map(|picture| (picture.width, picture.height)),
            rate: pictures().find_map(|track| track.timing.rate),
            is_3d: pictures().any(|track| track.role != Role::Picture),
            sound: sounds.filter_map(mix_and_channels).max(),
        }
    }
}
