//! Says in words what a title looks and sounds like, as for a cue sheet.

use dcp_format::composition::{Composition, Role};
use serde::{Deserialize, Serialize};

use super::format::TitleFormat;
use crate::text;

/// A title's format in words. It is stored in the record of checks, by the names of its fields.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Description {
    pub picture: String,
    pub sound: String,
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
        Self {
            picture: picture(composition, format),
            sound: sound(composition, format),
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
        format.rate.map(|rate| format!("{} fps", (rate.per_second() * 1000.0).round() / 1000.0)),
        Some(if format.is_3d { "3D" } else { "2D" }.into()),
        format.screen.map(String::from).or(format.aspect_ratio.map(|ratio| format!("{ratio:.2}:1"))),
    ];
    text::list(parts.into_iter().flatten())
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
