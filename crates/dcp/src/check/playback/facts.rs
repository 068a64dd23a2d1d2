//! What the rules of playback look at.

use std::collections::HashMap;
use std::collections::HashSet;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use dcp_format::composition::{Composition, Track};
use dcp_format::mxf::HeaderMetadata;
use parking_lot::Mutex;
use uuid::Uuid;

use super::subtitles::file::SubtitleCache;
use crate::catalog::{AssetRef, Library, Title};
use crate::check::frames::FrameChecks;
use crate::essence::{Reels, Tracks};
use crate::finding::{Code, Finding};
use crate::read::Fetcher;

/// A rule, with the depth that a check must have for it to run. It fails only if a file can't be read.
pub(super) type Rule = (Depth, fn(&TitleFacts<'_>) -> io::Result<Vec<Finding>>);

/// How much of a title has been read, and so what its verdict rests on.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Depth {
    /// The files' names and sizes, and the package's documents.
    Sizes,
    /// Also the rules on the playlist, on the signatures, and on the headers of picture and sound.
    Headers,
    /// Also the rules on the tracks' indexes and on the subtitles.
    Indexes,
    /// Every byte: the hashes, and the rules on each frame.
    Frames,
}

/// What the rules share between the titles of one check, so that no file is read once for each title.
pub struct Shared<'a> {
    pub depth: Depth,
    pub fetcher: &'a Arc<Fetcher>,
    pub(super) subtitles: SubtitleCache,
    /// The Ids of the packing lists in whose place a copy has new, unsigned ones.
    pub replaced_lists: Vec<Uuid>,
    /// The headers of the track files that are neither picture nor sound, or `None` for one that does not parse.
    pub(super) other_headers: Mutex<HashMap<AssetRef, Option<Arc<HeaderMetadata>>>>,
    /// The results of the rules on frames. Every depth from `Indexes` on needs them.
    pub frames: Option<&'a FrameChecks>,
}

/// One title, with what is known of it.
pub struct TitleFacts<'a> {
    pub library: &'a Library,
    pub title: &'a Title,
    pub composition: &'a Composition,
    pub reels: Reels<'a>,
    /// The headers of those of its picture and sound files that are there and whole.
    pub tracks: &'a Tracks,
    pub shared: &'a Shared<'a>,
    /// The Ids of the assets that the title lacks.
    pub(super) lacking: HashSet<Uuid>,
}

impl Depth {
    /// Returns the name that the JSON output gives this depth, such as `frames`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Sizes => "sizes",
            Self::Headers => "headers",
            Self::Indexes => "indexes",
            Self::Frames => "frames",
        }
    }
}

impl<'a> Shared<'a> {
    pub fn new(depth: Depth, fetcher: &'a Arc<Fetcher>) -> Self {
        Self {
            depth,
            fetcher,
            subtitles: SubtitleCache::default(),
            replaced_lists: Vec::new(),
            other_headers: Mutex::default(),
            frames: None,
        }
    }

    pub fn with_frames(self, frames: &'a FrameChecks) -> Self {
        Self { frames: Some(frames), ..self }
    }
}

impl TitleFacts<'_> {
    /// Returns a track's file, or `None` if the title lacks it.
    pub fn asset(&self, track: &Track) -> Option<AssetRef> {
        let id = track.id.as_ref().ok()?;
        let is_lacking = self.lacking.contains(id);
        self.title
            .tracks
            .get(id)
            .copied()
            .filter(|&asset| !is_lacking && self.library.asset(asset).is_intact())
    }

    /// Returns a finding on a track, at the start of its reel. Its message is the track's name, such as "the sound of
    /// reel 2", and then `predicate`.
    pub fn finding(&self, code: Code, track: &Track, predicate: &str) -> Finding {
        let message = format!("the {} of reel {} {predicate}", track.role.name(), track.reel);
        Finding {
            asset: track.id.as_ref().ok().copied(),
            time: self.start_of_reel(track.reel),
            ..Finding::new(code, message).in_reel(track.reel)
        }
    }

    /// Returns the time at which a reel starts, or `None` if the timing of the reels up to it is unusable.
    pub fn start_of_reel(&self, number: usize) -> Option<Duration> {
        Duration::try_from_secs_f64(self.reels.get(number)?.start_seconds).ok()
    }

    /// Works as `finding` does, for an edit unit of the track's file, counted from 0.
    pub fn finding_at(&self, code: Code, track: &Track, unit: u64, predicate: &str) -> Finding {
        let finding = self.finding(code, track, predicate).at_frame(unit);
        let played = unit.saturating_sub(track.timing.entry_point.get().unwrap_or(0));
        let within = track
            .timing
            .rate
            .and_then(|rate| Duration::try_from_secs_f64(played as f64 / rate.per_second()).ok());
        Finding {
            time: finding.time.zip(within).and_then(|(start, within)| start.checked_add(within)),
            ..finding
        }
    }
}
