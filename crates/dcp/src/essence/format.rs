//! Sums up what a title looks and sounds like, for listings and cue sheets.

use dcp_format::Rate;
use dcp_format::composition::{Composition, Role};
use dcp_format::speakers::Mix;

use super::channels::{Purpose, Routing};
use super::conform::Reels;
use super::tracks::Tracks;

/// The names that cinemas have for screens, with their aspect ratios.
const SCREENS: [(&str, f64); 3] = [("Flat", 1.85), ("Scope", 2.39), ("Full", 1.896)];
/// Each track for accessibility: its name in a listing, its channel's purpose, and its marks in the naming convention.
const ACCESSIBILITY: [(&str, Purpose, &[&str]); 3] = [
    ("hearing-impaired", Purpose::HearingImpaired, &["HI"]),
    ("audio-description", Purpose::VisuallyImpaired, &["VI", "VIN", "AD"]),
    ("sign-language", Purpose::SignLanguage, &["SL"]),
];

/// The format of a title's picture and sound. A field is `None` if nothing that could be read states it.
pub struct TitleFormat {
    /// The picture's width and height in pixels.
    pub picture_size: Option<(u32, u32)>,
    /// The width of a DCP's picture by its height.
    pub aspect_ratio: Option<f64>,
    /// Flat, Scope or Full, if a DCP's picture has that shape.
    pub screen: Option<&'static str>,
    pub rate: Option<Rate>,
    pub is_3d: bool,
    /// The fullest mix that a sound track has for the speakers, if any, and the number of channels in that track.
    pub sound: Option<(Option<Mix>, usize)>,
    /// The names of the tracks for accessibility that a label or the title's name claims.
    pub accessibility: Vec<&'static str>,
    /// The time at which the end credits start, by the composition's markers.
    pub credits_seconds: Option<f64>,
}

impl TitleFormat {
    pub fn of(composition: &Composition, tracks: &Tracks) -> Self {
        let pictures = || composition.tracks.iter().filter(|track| track.role.is_picture());
        let picture = pictures().find_map(|track| tracks.descriptors(track)?.picture);
        let sounds = composition.references().filter(|(_, track)| track.role == Role::Sound);
        let route = |(_, track)| {
            let descriptors = tracks.descriptors(track)?;
            Some((Routing::of(composition, descriptors), descriptors.sound?.channels))
        };
        let routings: Vec<(Routing, usize)> = sounds.filter_map(route).collect();
        let has = |&&(_, purpose, marks): &&(&str, Purpose, &[&str])| {
            routings.iter().any(|(routing, _)| routing.is_labelled_for(purpose))
                || is_marked(&composition.title, marks)
        };
        // A DCP's pixels are square, and its playlist's ratio is often rounded or wrong.
        let of_pixels =
            picture.filter(|it| it.height > 0).map(|it| f64::from(it.width) / f64::from(it.height));
        let aspect_ratio =
            if composition.is_imf { None } else { of_pixels.or(composition.screen_aspect_ratio) };
        let is_shape =
            |&&(_, own): &&(&str, f64)| aspect_ratio.is_some_and(|ratio| (ratio - own).abs() < 0.02);
        Self {
            picture_size: picture.map(|picture| (picture.width, picture.height)),
            aspect_ratio,
            screen: SCREENS.iter().find(is_shape).map(|&(name, _)| name),
            rate: pictures().find_map(|track| track.timing.rate),
            is_3d: pictures().any(|track| track.role != Role::Picture),
            sound: routings.iter().map(|(routing, channels)| (routing.mix(), *channels)).max(),
            accessibility: ACCESSIBILITY.iter().filter(has).map(|&(name, ..)| name).collect(),
            credits_seconds: ["FFEC", "FFMC"]
                .into_iter()
                .find_map(|label| marker_seconds(composition, label)),
        }
    }
}

/// Returns whether the sound field of a title's name has one of these marks, as `51-HI-VI` does.
fn is_marked(title: &str, marks: &[&str]) -> bool {
    let is_sound_field =
        |field: &&str| ["10-", "20-", "21-", "51-", "61-", "71-"].iter().any(|it| field.starts_with(it));
    title
        .split('_')
        .skip(1)
        .filter(is_sound_field)
        .flat_map(|field| field.split('-'))
        .any(|mark| marks.contains(&mark))
}

/// Returns the time of the first marker with this label, from the start of the title.
fn marker_seconds(composition: &Composition, label: &str) -> Option<f64> {
    let marker = composition.markers.iter().find(|marker| marker.label == label)?;
    Some(Reels::of(composition).get(marker.reel)?.start_seconds + marker.seconds)
}
