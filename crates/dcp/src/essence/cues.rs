//! Reads a title's text subtitles, and puts their cues on its timeline.

use std::io;
use std::sync::Arc;

use dcp_format::composition::{Role, Track};
use dcp_format::cues::{Cue, Cues};
use dcp_format::{Bytes, MAX_DOCUMENT_SIZE, mxf};

use super::timeline::Timeline;
use super::track_file::TrackFile;
use crate::catalog::{Library, Title};
use crate::read::{Fetcher, Readable};

/// The text subtitles of a whole title.
#[derive(Default)]
pub struct TitleCues {
    /// The cues in the order of their starts, in seconds from the start of the title.
    pub cues: Vec<Cue>,
    /// The first reel whose subtitles are wholly or partly missing from `cues`.
    pub omission: Option<Omission>,
}

/// A reel whose subtitles could not all be taken.
#[derive(Debug, thiserror::Error)]
#[error("the subtitles of reel {reel} are left out: {cause}")]
pub struct Omission {
    reel: usize,
    cause: OmissionCause,
}

#[derive(Debug, thiserror::Error)]
enum OmissionCause {
    #[error("they are encrypted")]
    Encrypted,
    #[error("their file holds no document")]
    NoDocument,
    #[error("{0}")]
    Unreadable(dcp_format::Error),
    #[error("they are images")]
    Images,
    #[error("their times all lie outside their track")]
    OutsideTrack,
}

/// Reads the subtitles of each reel. This waits for the drives, and fails only if a file can't be read.
pub fn read_cues(
    library: &Library,
    title: &Title,
    timeline: &Timeline,
    fetcher: &Arc<Fetcher>,
) -> io::Result<TitleCues> {
    let mut all = TitleCues::default();
    for track in library.composition(title).tracks.iter().filter(|track| track.role == Role::Subtitles) {
        let Some(&asset) = track.id.as_ref().ok().and_then(|id| title.tracks.get(id)) else { continue };
        let file = TrackFile { asset: Readable::of(library, asset), fetcher: Arc::clone(fetcher) };
        let parsed = match read_document(&file)? {
            _ if track.is_encrypted => Err(OmissionCause::Encrypted),
            None => Err(OmissionCause::NoDocument),
            Some(document) => Cues::parse(&document).map_err(OmissionCause::Unreadable),
        };
        let (cues, cause) = match parsed {
            Ok(cues) if cues.has_images => (cues.all, Some(OmissionCause::Images)),
            Ok(cues) if are_all_outside(&cues.all, track, timeline) => {
                (cues.all, Some(OmissionCause::OutsideTrack))
            }
            Ok(cues) => (cues.all, None),
            Err(cause) => (Vec::new(), Some(cause)),
        };
        all.cues.extend(on_timeline(cues, track, timeline));
        if all.omission.is_none() {
            all.omission = cause.map(|cause| Omission { reel: track.reel, cause });
        }
    }
    all.cues.sort_by(|a, b| a.start.total_cmp(&b.start));
    Ok(all)
}

/// Returns whether there are cues and none falls within its track's duration, as when a StartTime is an hour off.
fn are_all_outside(cues: &[Cue], track: &Track, timeline: &Timeline) -> bool {
    let rate = track.timing.rate.unwrap_or(timeline.rate).per_second();
    let length = track.timing.intrinsic_duration.get().map_or(f64::INFINITY, |units| units as f64 / rate);
    !cues.is_empty() && cues.iter().all(|cue| cue.end <= 0.0 || cue.start >= length)
}

/// Reads the subtitles' XML, which is the whole file in Interop and lies in an MXF file in SMPTE. Returns `None` for an
/// MXF file with no essence.
fn read_document(file: &TrackFile) -> io::Result<Option<Vec<u8>>> {
    let head = file.read_head()?;
    let range = if mxf::is_mxf(&head) { mxf::first_essence(&head) } else { Some(0..file.size()) };
    let Some(range) = range else { return Ok(None) };
    file.read(range.start, (range.end - range.start).min(MAX_DOCUMENT_SIZE + 1)).map(Some)
}

/// Returns the cues that show while their track plays, moved to the title's time and cut to the track's.
fn on_timeline(cues: Vec<Cue>, track: &Track, timeline: &Timeline) -> impl Iterator<Item = Cue> {
    let frames = timeline.reels.get(&track.reel).cloned().unwrap_or_default();
    let reel_start = frames.start as f64 / timeline.rate.per_second();
    let reel_end = frames.end as f64 / timeline.rate.per_second();
    let rate = track.timing.rate.unwrap_or(timeline.rate).per_second();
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
