//! What a title looks and sounds like, from its documents and its tracks' headers.

use std::collections::{BTreeSet, HashMap};

use dcp::internals::catalog::{AssetKind, AssetRef, Library};
use dcp::internals::essence::TitleFormat;
use dcp::internals::text;
use dcp_format::composition::{Composition, Role};

/// Sums up a composition, as in "feature, 1:32:10, not encrypted, 5 reels".
pub fn summary(composition: &Composition) -> String {
    let duration = composition.seconds().map(|seconds| text::time(seconds.round()));
    let encryption = if composition.is_encrypted() { "encrypted" } else { "not encrypted" };
    let reels = text::count(composition.reel_count, if composition.is_imf { "segment" } else { "reel" });
    text::list(
        [composition.kind.clone(), duration, Some(encryption.into()), Some(reels)].into_iter().flatten(),
    )
}

/// Returns the rows that describe a title, as for a cue sheet. Each is a label and its text.
pub fn rows(composition: &Composition, format: &TitleFormat) -> Vec<(&'static str, String)> {
    let texts = |role| match composition.languages(role) {
        Some(languages) if languages.is_empty() => Some("yes".into()),
        languages => languages.map(text::list),
    };
    let accessibility = format.accessibility.iter().map(|name| name.replace('-', " "));
    let rows = [
        ("Picture", Some(picture(composition, format))),
        ("Sound", Some(sound(composition, format))),
        ("Subtitles", Some(texts(Role::Subtitles).unwrap_or("none".into()))),
        ("Captions", texts(Role::Captions)),
        ("Accessibility", (!format.accessibility.is_empty()).then(|| text::list(accessibility))),
        ("Credits", format.credits_seconds.map(|seconds| format!("from {}", text::time(seconds)))),
    ];
    rows.into_iter().filter_map(|(label, words)| Some((label, words?))).collect()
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

/// Tells what each asset is for, such as the picture of a reel or a font.
pub struct Roles<'a> {
    library: &'a Library,
    /// Each track's role, and the reels that play it.
    tracks: HashMap<AssetRef, (Role, BTreeSet<u32>)>,
}

impl<'a> Roles<'a> {
    pub fn new(library: &'a Library) -> Self {
        let mut tracks = HashMap::new();
        for title in &library.titles {
            for track in &library.composition(title).tracks {
                if let Some(&asset) = track.id.as_ref().ok().and_then(|id| title.tracks.get(id)) {
                    tracks.entry(asset).or_insert((track.role, BTreeSet::new())).1.insert(track.reel as u32);
                }
            }
        }
        Self { library, tracks }
    }

    pub fn name(&self, reference: AssetRef) -> &'static str {
        let asset = self.library.asset(reference);
        let ending = asset.path.rsplit('.').next().unwrap_or_default().to_ascii_lowercase();
        let says = |word: &str| ending == word || asset.media_type().is_some_and(|kind| kind.contains(word));
        match (asset.kind, self.tracks.get(&reference)) {
            (AssetKind::PackingList, _) => "packing list",
            (AssetKind::Composition, _) => "composition",
            (_, Some((role, _))) => role.name(),
            (AssetKind::Subtitle, _) => "subtitles",
            _ if says("png") => "image",
            _ if says("ttf") || says("otf") || says("font") => "font",
            _ if asset.is_track_file() => "track",
            _ => "other",
        }
    }

    /// Returns an asset's role with its reels, as in "picture, reel 2".
    pub fn words(&self, reference: AssetRef) -> String {
        match self
            .tracks
            .get(&reference)
            .map(|(_, reels)| reels.iter().copied().collect::<Vec<_>>())
            .as_deref()
        {
            Some([reel]) => format!("{}, reel {reel}", self.name(reference)),
            Some(reels @ [_, _]) => format!("{}, reels {}", self.name(reference), text::ranges(reels)),
            Some(reels) => format!("{}, {} reels", self.name(reference), reels.len()),
            None => self.name(reference).into(),
        }
    }
}
