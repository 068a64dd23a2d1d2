//! A title's `info.json`: all that a listing knows of it, and what its essence lacks.

use std::collections::{BTreeSet, HashSet};
use std::io;

use dcp_format::composition::{Role, Track};
use serde::Serialize;
use uuid::Uuid;

use super::{picture, sound};
use crate::check::TitleReport;
use crate::check::playback::{Depth, Shared};
use crate::essence::{Eye, Reels};
use crate::finding::Code;
use crate::text;
use crate::views::source::TitleSource;
use crate::views::title_json::{TitleDetails, TitleJson};
use crate::views::view::{View, ViewOutcome};

#[derive(Serialize)]
struct Info<'a> {
    #[serde(flatten)]
    title: TitleJson<'a>,
    /// The reels of which some frames have no file, or are past their track's end.
    reels_without_frames: BTreeSet<usize>,
    /// The reels whose sound is in no WAV file, or gives an error there.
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
    let with_frames = clips.filter(|clip| picture::has_frames(clip.track, tracks)).map(|clip| clip.track);
    let sounds = sound::soundtracks(source)?;
    let with_sound = sounds.iter().flat_map(|(_, sound)| sound.readable_files());
    let readable: HashSet<Uuid> =
        with_frames.filter_map(|track| track.id.clone().ok()).chain(with_sound).collect();
    let too_short = report.playback.iter().filter(|finding| finding.code == Code::PastTrackEnd);
    let too_short: HashSet<_> = too_short.map(|finding| (finding.reel, finding.asset)).collect();
    let is_lacking = |track: &&Track| {
        let id = track.id.clone().ok();
        let is_placed = reels.get(track.reel).is_some();
        !is_placed
            || id.is_none_or(|id| !readable.contains(&id))
            || too_short.contains(&(Some(track.reel), id))
    };
    let lacking = || source.composition().tracks.iter().filter(is_lacking);
    let is_frames = |track: &Track| track.role.is_picture() || track.role == Role::RightEye;
    let without_picture = source.composition().reels().filter(|reel| !reel.iter().any(is_frames));
    let without_frames =
        lacking().filter(|track| is_frames(track)).chain(without_picture.map(|reel| &reel[0]));
    let info = Info {
        title: TitleJson::new(source.library, &report, Some(&details)),
        reels_without_frames: without_frames.map(|track| track.reel).collect(),
        reels_without_sound: lacking()
            .filter(|track| track.role == Role::Sound)
            .map(|track| track.reel)
            .collect(),
        warnings: sounds.iter().filter_map(|(_, sound)| sound.warning()).collect(),
    };
    Ok(View::of_text(text::json(&info)).into())
}
