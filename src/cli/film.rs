//! What a title looks and sounds like, from its documents and its tracks' headers.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use dcp::internals::catalog::{AssetKind, AssetRef, Library, Title};
use dcp::internals::check::playback;
use dcp::internals::essence::{TitleFormat, Tracks};
use dcp::internals::read::Fetcher;
use dcp::internals::text;
use dcp_format::composition::{Composition, Role};
use serde::Serialize;

/// What `ls` and the HTML report tell of a title, beyond its verdict.
pub struct Film {
    format: TitleFormat,
    /// Why the title has no movie.
    refusal: Option<String>,
}

/// The fields that `ls --json` adds to a composition.
#[derive(Serialize)]
pub struct FilmJson<'a> {
    picture: PictureJson,
    sound: Option<SoundJson>,
    subtitle_languages: Option<BTreeSet<&'a str>>,
    movie: MovieJson<'a>,
}

#[derive(Serialize)]
struct PictureJson {
    width: Option<u32>,
    height: Option<u32>,
    frames_per_second: Option<f64>,
    stereoscopic: bool,
}

#[derive(Serialize)]
struct SoundJson {
    mix: Option<String>,
    channels: usize,
}

#[derive(Serialize)]
struct MovieJson<'a> {
    available: bool,
    reason: Option<&'a str>,
}

/// Returns the languages of the tracks with this role, or `None` if there is no such track.
fn languages(composition: &Composition, role: Role) -> Option<BTreeSet<&str>> {
    let mut tracks = composition.tracks.iter().filter(|track| track.role == role).peekable();
    tracks.peek()?;
    Some(tracks.filter_map(|track| track.language.as_deref()).collect())
}

/// Sums up a composition, as in "feature, 1:32:10, not encrypted, 5 reels".
pub fn summary(composition: &Composition) -> String {
    let duration = composition.seconds().map(|seconds| {
        let seconds = seconds.round() as u64;
        format!("{}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)
    });
    let encryption = if composition.is_encrypted() { "encrypted" } else { "not encrypted" };
    let reels = text::count(composition.reel_count, if composition.is_imf { "segment" } else { "reel" });
    text::list(
        [composition.kind.clone(), duration, Some(encryption.into()), Some(reels)].into_iter().flatten(),
    )
}

impl Film {
    pub fn read(library: &Library, title: &Title, fetcher: &Arc<Fetcher>) -> Self {
        match Tracks::read(library, title, fetcher) {
            Ok(tracks) => Self {
                format: TitleFormat::of(library.composition(title), &tracks),
                refusal: playback::findings(library, title, &tracks)
                    .into_iter()
                    .next()
                    .map(|refusal| refusal.message),
            },
            Err(error) => {
                Self { format: TitleFormat::default(), refusal: Some(format!("cannot read {error}")) }
            }
        }
    }

    /// Returns the rows that describe the title, each as a label and its text.
    pub fn rows(&self, composition: &Composition) -> Vec<(&'static str, String)> {
        let TitleFormat { picture_size, rate, is_3d, sound } = self.format;
        let has = |is_it: fn(Role) -> bool| composition.tracks.iter().any(|track| is_it(track.role));
        let picture = [
            picture_size.map(|(width, height)| format!("{width} x {height}")),
            rate.map(|rate| format!("{} fps", (rate.per_second() * 1000.0).round() / 1000.0)),
            Some(if is_3d { "3D" } else { "2D" }.into()),
        ];
        let sound = match sound {
            Some((Some(mix), channels)) if channels < mix.speakers().len() => {
                text::count(channels, "channel")
            }
            Some((Some(mix), channels)) => format!("{} ({})", mix.name(), text::count(channels, "channel")),
            Some((None, channels)) => format!("{}, none for the speakers", text::count(channels, "channel")),
            None if has(|role| role == Role::Sound) => "not known".into(),
            None => "none".into(),
        };
        let texts = |role| match languages(composition, role) {
            Some(languages) if languages.is_empty() => "yes".into(),
            languages => languages.map_or("none".into(), text::list),
        };
        let picture =
            if has(Role::is_picture) { text::list(picture.into_iter().flatten()) } else { "none".into() };
        let mut rows = vec![("Picture", picture), ("Sound", sound), ("Subtitles", texts(Role::Subtitles))];
        if has(|role| role == Role::Captions) {
            rows.push(("Captions", texts(Role::Captions)));
        }
        rows
    }

    /// Returns the row that says why the title has no movie, if it has none.
    pub fn refusal_row(&self) -> Option<(&'static str, String)> {
        self.refusal.clone().map(|refusal| ("No movie", refusal))
    }

    pub fn json<'a>(&'a self, composition: &'a Composition) -> FilmJson<'a> {
        let TitleFormat { picture_size, rate, is_3d, sound } = self.format;
        let (width, height) = picture_size.unzip();
        let frames_per_second = rate.map(|rate| rate.per_second());
        FilmJson {
            picture: PictureJson { width, height, frames_per_second, stereoscopic: is_3d },
            sound: sound
                .map(|(mix, channels)| SoundJson { mix: mix.map(|mix| mix.name().to_string()), channels }),
            subtitle_languages: languages(composition, Role::Subtitles),
            movie: MovieJson { available: self.refusal.is_none(), reason: self.refusal.as_deref() },
        }
    }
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
