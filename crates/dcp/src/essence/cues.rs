//! Reads a title's subtitles, and puts the cues of their text on its timeline.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use dcp_format::Bytes;
use dcp_format::composition::{Composition, Role, Track};
use dcp_format::cues::{self, Cue, Cues};

use super::subtitle_track::{NoSubtitles, SubtitleTrack};
use super::timeline::Timeline;
use crate::catalog::{AssetRef, Library, Title};
use crate::read::Fetcher;

/// About the most bytes that a title's cues may take in a file of subtitles. A feature's take 1 MiB. A playlist can
/// multiply them, by playing one track file many times.
const MAX_BYTES: usize = 16 << 20;
/// About how many bytes a line, or a run of text, takes in such a file besides its text.
const MARKUP_BYTES: usize = 100;
/// The most cues that are looked at, counted again for each time that their file plays.
const MAX_LOOKS: usize = 20_000_000;
/// The most bytes of documents that are read for one title.
const MAX_DOCUMENT_BYTES: u64 = 4 * cues::MAX_SIZE;

/// The text subtitles of a whole title.
#[derive(Default)]
pub struct TitleCues {
    /// The cues in the order of their starts.
    pub cues: Vec<TitleCue>,
    /// The documents that could be read, each once.
    pub documents: Vec<Document>,
    /// The first reel whose subtitles are wholly or partly missing from `cues`.
    pub omission: Option<Omission>,
}

/// A cue that has text, with its times in seconds from the start of the title.
pub struct TitleCue {
    pub cue: Cue,
    /// The index of the cue's document.
    pub document: usize,
}

/// The subtitles of one track file.
pub struct Document {
    pub asset: AssetRef,
    /// The first reel that plays the file.
    pub reel: usize,
    pub cues: Cues,
    pub is_decrypted: bool,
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
    #[error("{0}")]
    NoSubtitles(NoSubtitles),
    #[error("{0}")]
    Unreadable(dcp_format::Error),
    /// The parser's own words may quote the document.
    #[error("their decrypted XML can't be read")]
    UnreadableDecrypted,
    #[error("they are images")]
    Images,
    #[error("their times all lie outside their track")]
    OutsideTrack,
    #[error("the title has more subtitles than the limit, so those of later reels are left out too")]
    TooMany,
}

/// What a title has used of its limits.
#[derive(Default)]
struct Usage {
    bytes: usize,
    looks: usize,
    document_bytes: u64,
}

struct CueReader<'a> {
    library: &'a Library,
    title: &'a Title,
    timeline: &'a Timeline,
    fetcher: &'a Arc<Fetcher>,
    usage: Usage,
    result: TitleCues,
}

/// Reads the subtitles of each reel. This waits for the drives, and fails only if a file can't be read.
pub fn read_cues(
    library: &Library,
    title: &Title,
    timeline: &Timeline,
    fetcher: &Arc<Fetcher>,
) -> io::Result<TitleCues> {
    let composition = library.composition(title);
    let mut reader = CueReader {
        library,
        title,
        timeline,
        fetcher,
        usage: Usage::default(),
        result: TitleCues::default(),
    };
    let mut documents = HashMap::new();
    // The seconds of each reel that its sequence of IMF has not filled yet.
    let mut unfilled = HashMap::new();
    for track in shown_tracks(composition) {
        let document = match track.id.as_ref().ok().and_then(|id| title.tracks.get(id)) {
            Some(&asset) => match documents.entry(asset) {
                Entry::Occupied(entry) => *entry.get(),
                Entry::Vacant(entry) => *entry.insert(reader.read_document(asset, track)?),
            },
            None => reader.omit(track, OmissionCause::NoSubtitles(NoSubtitles::Lacking)),
        };
        let reel = reader.seconds_of_reel(track.reel);
        let free =
            if composition.is_imf { unfilled.entry(track.reel).or_insert(reel) } else { &mut { reel } };
        reader.play(track, document, free);
        if reader.usage.is_past_limit() {
            reader.result.omission = Some(Omission { reel: track.reel, cause: OmissionCause::TooMany });
            break;
        }
    }
    reader.result.cues.sort_by(|a, b| a.cue.start.total_cmp(&b.cue.start));
    Ok(reader.result)
}

/// Returns the tracks that show on the screen. IMF may have several languages, of which the first shows.
fn shown_tracks(composition: &Composition) -> impl Iterator<Item = &Track> {
    let subtitles = || composition.tracks.iter().filter(|track| track.role == Role::Subtitles);
    let sequence = subtitles().next().and_then(|track| track.sequence);
    subtitles().filter(move |track| track.sequence == sequence)
}

impl Usage {
    fn is_past_limit(&self) -> bool {
        self.bytes > MAX_BYTES || self.looks > MAX_LOOKS || self.document_bytes > MAX_DOCUMENT_BYTES
    }
}

impl CueReader<'_> {
    /// Notes why a track's subtitles are left out, and returns that it has no document.
    fn omit(&mut self, track: &Track, cause: OmissionCause) -> Option<usize> {
        self.result.omission.get_or_insert(Omission { reel: track.reel, cause });
        None
    }

    /// Adds a track's document and returns its index, or `None` if it has none that can be read.
    fn read_document(&mut self, asset: AssetRef, track: &Track) -> io::Result<Option<usize>> {
        let (file, is_decrypted) =
            match SubtitleTrack::find_document(self.library, self.title, asset, self.fetcher)? {
                Ok(found) => (found.document, found.is_decrypted),
                Err(cause) => return Ok(self.omit(track, OmissionCause::NoSubtitles(cause))),
            };
        let bytes = file.bytes(self.fetcher).read(0, cues::MAX_SIZE + 1)?;
        self.usage.document_bytes += bytes.len() as u64;
        let cues = match Cues::parse(&bytes) {
            Ok(cues) => cues,
            Err(_) if is_decrypted => return Ok(self.omit(track, OmissionCause::UnreadableDecrypted)),
            Err(error) => return Ok(self.omit(track, OmissionCause::Unreadable(error))),
        };
        if cues.all.iter().any(|cue| !cue.images.is_empty()) {
            self.omit(track, OmissionCause::Images);
        } else if self.are_all_outside(&cues.all, track) {
            self.omit(track, OmissionCause::OutsideTrack);
        }
        self.result.documents.push(Document { asset, reel: track.reel, cues, is_decrypted });
        Ok(Some(self.result.documents.len() - 1))
    }

    /// Returns whether there is text and none falls within its track's duration, as when a StartTime is an hour off.
    fn are_all_outside(&self, cues: &[Cue], track: &Track) -> bool {
        let length =
            track.timing.intrinsic_duration.get().map_or(f64::INFINITY, |units| self.seconds(track, units));
        let mut with_text = cues.iter().filter(|cue| cue.has_text()).peekable();
        with_text.peek().is_some() && with_text.all(|cue| cue.end <= 0.0 || cue.start >= length)
    }

    fn seconds(&self, track: &Track, edit_units: u64) -> f64 {
        edit_units as f64 / track.timing.rate.unwrap_or(self.timeline.rate).per_second()
    }

    fn seconds_of_reel(&self, reel: usize) -> Range<f64> {
        let frames = self.timeline.reels.get(&reel).cloned().unwrap_or_default();
        let rate = self.timeline.rate.per_second();
        frames.start as f64 / rate..frames.end as f64 / rate
    }

    /// Plays a track and its repeats from the start of `free`, and takes their time from it.
    fn play(&mut self, track: &Track, document: Option<usize>, free: &mut Range<f64>) {
        let entry = self.seconds(track, track.timing.entry_point.get().unwrap_or(0));
        let played = track.timing.played();
        let duration = played.map_or(f64::INFINITY, |played| self.seconds(track, played.end - played.start));
        for _ in 0..track.timing.repeat_count.get().unwrap_or(1) {
            let time = free.start..free.end.min(free.start + duration);
            self.usage.looks += 1;
            if time.is_empty() || self.usage.is_past_limit() {
                return;
            }
            free.start = time.end;
            if let Some(document) = document {
                self.add_cues(document, time.start - entry, time);
            }
        }
    }

    /// Adds the cues that show within `time` once they are moved by `shift` seconds, and cuts them off at its ends.
    fn add_cues(&mut self, document: usize, shift: f64, time: Range<f64>) {
        let cues = &self.result.documents[document].cues.all;
        self.usage.looks += cues.len();
        for cue in cues {
            let start = (cue.start + shift).max(time.start);
            let end = (cue.end + shift).min(time.end);
            if end - start < 0.001 {
                continue;
            }
            self.usage.bytes +=
                MARKUP_BYTES * cue.blocks.iter().map(|block| block.lines.len()).sum::<usize>();
            self.usage.bytes += cue.runs().map(|run| MARKUP_BYTES + run.text.len()).sum::<usize>();
            if self.usage.bytes > MAX_BYTES {
                return;
            }
            if cue.has_text() {
                let fade_in = (cue.start + shift + cue.fade_in - start).clamp(0.0, end - start);
                let fade_out = (end - (cue.end + shift - cue.fade_out)).clamp(0.0, end - start);
                self.result
                    .cues
                    .push(TitleCue { cue: Cue { start, end, fade_in, fade_out, ..cue.clone() }, document });
            }
        }
    }
}
