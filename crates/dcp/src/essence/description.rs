//! Says in words what a title looks and sounds like, as for a cue sheet.

use dcp_format::Rate;
use dcp_format::composition::{Composition, Role};
use serde::{Deserialize, Serialize};

use super::format::TitleFormat;
use crate::text;

/// A title's format in words. It is stored in the record of checks, by the names of its fields.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Description {
    picture: String,
    /// The picture for a table's cell, as in "2K Flat 24 fps".
    pub short_picture: String,
    sound: String,
    /// The sound for a table's cell, as in "5.1".
    pub short_sound: String,
    pub subtitles: String,
    captions: Option<String>,
    accessibility: Option<String>,
    credits: Option<String>,
}

impl Description {
    pub fn of(composition: &Composition, format: &TitleFormat) -> Self {
        let texts = |role| match composition.languages(role) {
            Some(languages) if languages.is_empty() => Some("yes".into()),
            languages => languages.map(text::list),
        };
        let accessibility = format.accessibility.iter().map(|name| name.replace('-', " "));
        let sound = sound(composition, format);
        let short_sound = match sound.split_once(" (").zip(sound.split_once(')')) {
            Some(((before, _), (_, after))) => [before, after].concat(),
            None => sound.clone(),
        };
        Self {
            picture: picture(composition, format),
            short_picture: short_picture(composition, format),
            sound,
            short_sound,
            subtitles: texts(Role::Subtitles).unwrap_or("none".into()),
            captions: texts(Role::Captions),
            accessibility: (!format.accessibility.is_empty()).then(|| text::list(accessibility)),
            credits: format.credits_seconds.map(|seconds| format!("from {}", text::time(seconds))),
        }
    }

    /// Returns each part that the title has, with its label.
    pub fn rows(&self) -> Vec<(&'static str, String)> {
        let rows = [
            ("Picture", Some(&self.picture)),
            ("Sound", Some(&self.sound)),
            ("Subtitles", Some(&self.subtitles)),
            ("Captions", self.captions.as_ref()),
            ("Accessibility", self.accessibility.as_ref()),
            ("Credits", self.credits.as_ref()),
        ];
        rows.into_iter().filter_map(|(label, words)| Some((label, words?.clone()))).collect()
    }
}

fn picture(composition: &Composition, format: &TitleFormat) -> String {
    if !composition.tracks.iter().any(|track| track.role.is_picture()) {
        return "none".into();
    }
    let parts = [
        format.picture_size.map(|(width, height)| format!("{width} x {height}")),
        format.rate.map(frame_rate),
        Some(if format.is_3d { "3D" } else { "2D" }.into()),
        shape(format),
    ];
    text::list(parts.into_iter().flatten())
}

fn short_picture(composition: &Composition, format: &TitleFormat) -> String {
    let size = |(width, height)| match (width, height) {
        (2048, ..=1080) | (..=2048, 1080) if !composition.is_imf => "2K".into(),
        (4096, ..=2160) | (..=4096, 2160) if !composition.is_imf => "4K".into(),
        _ => format!("{width}x{height}"),
    };
    let parts = [
        format.picture_size.map(size),
        shape(format),
        format.rate.map(frame_rate),
        format.is_3d.then(|| "3D".into()),
    ];
    let parts: Vec<String> = parts.into_iter().flatten().collect();
    if parts.is_empty() { "none".into() } else { parts.join(" ") }
}

/// Names the picture's shape, as in "Flat" or "1.66:1".
fn shape(format: &TitleFormat) -> Option<String> {
    format.screen.map(String::from).or(format.aspect_ratio.map(|ratio| format!("{ratio:.2}:1")))
}

fn frame_rate(rate: Rate) -> String {
    format!("{} fps", (rate.per_second() * 1000.0).round() / 1000.0)
}

fn sound(composition: &Composition, format: &TitleFormat) -> String {
    let channels = match format.sound {
        Some((Some(mix), channels)) if channels < mix.speakers().len() => text::count(channels, "channel"),
        Some((Some(mix), channels)) => format!("{} ({})", mix.name(), text::count(channels, "channel")),
        Some((None, channels)) => format!("{}, none for the speakers", text::count(channels, "channel")),
        None if composition.tracks.iter().any(|track| track.role == Role::Sound) => "not known".into(),
        None if composition.has_immersive_sound => return "Atmos".into(),
        None => "none".into(),
    };
    if composition.has_immersive_sound { format!("{channels}, Atmos") } else { channels }
}
