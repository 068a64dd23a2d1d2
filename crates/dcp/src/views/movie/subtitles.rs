//! A title's text subtitles as one SubRip file, timed as its movie is.

use std::io;
use std::sync::Arc;

use dcp_format::composition::{Role, Track};
use dcp_format::cues::{Cue, Cues};
use dcp_format::{Bytes, MAX_DOCUMENT_SIZE, mxf, srt};

use super::outline::Outline;
use super::tracks::TrackFile;
use crate::catalog::{Library, Title};
use crate::read::{Fetcher, Readable};

#[derive(Clone, Default)]
pub struct Subtitles {
    pub srt: Option<Arc<[u8]>>,
    /// Why some or all of the title's subtitles are not in it.
    pub obstacle: Option<String>,
}

pub fn subtitles_of(
    library: &Library,
    title: &Title,
    outline: &Outline,
    fetcher: &Arc<Fetcher>,
) -> io::Result<Subtitles> {
    let (mut all, mut obstacle) = (Vec::new(), None);
    let tracks = library.composition(title).tracks.iter().filter(|track| track.role == Role::Subtitles);
    for track in tracks {
        let Some(&asset) = track.id.as_ref().ok().and_then(|id| title.tracks.get(id)) else { continue };
        let file = TrackFile { asset: Readable::of(library, asset), fetcher: Arc::clone(fetcher) };
        let left_out = |why: &str| Some(format!("the subtitles of reel {} are left out: {why}", track.reel));
        let cues = match read_document(&file)? {
            _ if track.is_encrypted => Err("they are encrypted".into()),
            None => Err("their file holds no document".into()),
            Some(document) => Cues::parse(&document).map_err(|error| error.to_string()),
        };
        match cues {
            Ok(cues) if cues.has_images => {
                obstacle = obstacle.or(left_out("they are images"));
                all.extend(in_movie(cues.all, track, outline));
            }
            Ok(cues) if are_all_outside(&cues.all, track, outline) => {
                obstacle = obstacle.or(left_out("their times all lie outside their track"));
                all.extend(in_movie(cues.all, track, outline));
            }
            Ok(cues) => all.extend(in_movie(cues.all, track, outline)),
            Err(why) => obstacle = obstacle.or(left_out(&why)),
        }
    }
    all.sort_by(|a, b| a.start.total_cmp(&b.start));
    Ok(Subtitles { srt: (!all.is_empty()).then(|| srt::write(&all).into_bytes().into()), obstacle })
}

/// As when their StartTime is an hour off.
fn are_all_outside(cues: &[Cue], track: &Track, outline: &Outline) -> bool {
    let rate = track.timing.rate.unwrap_or(outline.rate).per_second();
    let length = track.timing.intrinsic_duration.get().map_or(f64::INFINITY, |units| units as f64 / rate);
    !cues.is_empty() && cues.iter().all(|cue| cue.end <= 0.0 || cue.start >= length)
}

/// SMPTE has it in a track file.
fn read_document(file: &TrackFile) -> io::Result<Option<Vec<u8>>> {
    let head = file.read_head()?;
    let place = if mxf::is_mxf(&head) { mxf::first_essence(&head) } else { Some(0..file.size()) };
    place
        .map(|place| file.read(place.start, (place.end - place.start).min(MAX_DOCUMENT_SIZE + 1)))
        .transpose()
}

/// Those that show while their track plays, cut to that time.
fn in_movie(cues: Vec<Cue>, track: &Track, outline: &Outline) -> impl Iterator<Item = Cue> {
    let frames = outline.reels.get(&track.reel).cloned().unwrap_or_default();
    let [reel_start, reel_end] =
        [frames.start, frames.end].map(|frame| frame as f64 / outline.rate.per_second());
    let rate = track.timing.rate.unwrap_or(outline.rate).per_second();
    let shift = reel_start - track.timing.entry_point.get().unwrap_or(0) as f64 / rate;
    let duration = track.timing.played().map(|played| (played.end - played.start) as f64 / rate);
    let end = duration.map_or(reel_end, |duration| reel_end.min(reel_start + duration));
    let shifted = move |cue: Cue| Cue {
        start: (cue.start + shift).max(reel_start),
        end: (cue.end + shift).min(end),
        ..cue
    };
    cues.into_iter().map(shifted).filter(|cue| cue.end - cue.start >= 0.001)
}
