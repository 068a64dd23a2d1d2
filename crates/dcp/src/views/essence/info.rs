//! A title's `info.json`: all that a listing knows of it, and what its essence lacks.

use std::collections::BTreeSet;
use std::io;

use serde::Serialize;

use super::{picture, sound};
use crate::check::TitleReport;
use crate::check::playback::{Depth, Shared};
use crate::essence::{Eye, Reels};
use crate::text;
use crate::views::source::TitleSource;
use crate::views::title_json::{TitleDetails, TitleJson};
use crate::views::view::{View, ViewOutcome};

#[derive(Serialize)]
struct Info<'a> {
    #[serde(flatten)]
    title: TitleJson<'a>,
    /// The reels that play frames for which there are no files.
    reels_without_frames: BTreeSet<usize>,
    /// The reels whose part of a WAV file gives an error.
    reels_without_sound: BTreeSet<usize>,
    warnings: Vec<String>,
}

pub fn make(source: &TitleSource<'_>) -> io::Result<ViewOutcome> {
    let tracks = source.tracks()?;
    let report = TitleReport::of(
        source.library,
        source.title.clone(),
        tracks,
        &Shared::new(Depth::Headers, source.fetcher),
    );
    let details = TitleDetails::of(source.library, source.title, tracks);
    let reels = Reels::of(source.composition());
    let clips = [Eye::Left, Eye::Right].into_iter().flat_map(|eye| reels.picture_clips(eye));
    let lacking = clips.filter(|clip| !picture::has_frames(clip.track, tracks)).map(|clip| clip.track.reel);
    let unplaced = source.composition().reels().skip(reels.reels.len()).map(|tracks| tracks[0].reel);
    let sounds = sound::soundtracks(source)?;
    let info = Info {
        title: TitleJson::new(source.library, &report, Some(&details)),
        reels_without_frames: lacking.chain(unplaced).collect(),
        reels_without_sound: sounds.iter().flat_map(|(_, sound)| sound.gaps()).collect(),
        warnings: sounds.iter().filter_map(|(_, sound)| sound.warning()).collect(),
    };
    Ok(View::of_text(text::json(&info)).into())
}
