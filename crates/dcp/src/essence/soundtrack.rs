//! One of a title's sound tracks, conformed across its reels: which samples of which file play when.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use dcp_format::Rate;
use dcp_format::composition::{Composition, Role, Track};
use dcp_format::mxf::SoundDescriptor;
use dcp_format::speakers::Mix;
use uuid::Uuid;

use super::channels::Routing;
use super::conform::{Reels, playing};
use super::tracks::{MxfTrack, Tracks};

/// The sound of a whole title. A DCP has one, and an IMF title may have several.
pub struct Soundtrack {
    /// The sample rate of the track that plays longest.
    pub sample_rate: u32,
    /// The size in bytes of one channel's sample, in the file that has the largest.
    pub sample_size: usize,
    /// How many samples the title lasts.
    pub sample_count: u64,
    /// The clips, in the order of playing. Any time between them is silent.
    pub(super) clips: Vec<SoundClip>,
    /// The files that the clips play, in the order of their first use.
    pub(super) files: Vec<SoundFile>,
}

/// A run of samples from one sound file.
pub(super) struct SoundClip {
    pub reel: usize,
    /// The index of the clip's file in `Soundtrack::files`, or `None` if that is absent, damaged or unusable.
    pub file: Option<usize>,
    /// The samples of the title that the clip has.
    pub samples: Range<u64>,
    /// The first sample that plays, counted in the file.
    pub first_sample: u64,
}

/// A sound file whose samples can be read.
pub(super) struct SoundFile {
    pub track: Arc<MxfTrack>,
    pub format: SoundDescriptor,
    /// The edit rate, by the composition.
    pub rate: Rate,
    pub routing: Routing,
}

/// Returns the sound tracks that a title plays, in their order. IMF may have several languages, of which the first
/// that is not known to be for headphones plays.
pub fn played_sounds<'a>(composition: &'a Composition, tracks: &Tracks) -> Vec<&'a Track> {
    let is_for_headphones = |track: &Track| {
        tracks.plain_descriptors(track).is_some_and(|descriptors| {
            descriptors.sound.is_some() && Routing::of(composition, descriptors).mix().is_none()
        })
    };
    let sounds = || composition.tracks.iter().filter(|track| track.role == Role::Sound);
    let Some(first) = sounds().find(|track| !is_for_headphones(track)) else { return Vec::new() };
    sounds().filter(|track| track.sequence == first.sequence).collect()
}

/// Returns the tracks of each of a title's soundtracks. The one that plays comes first.
pub fn all_sounds<'a>(composition: &'a Composition, tracks: &Tracks) -> Vec<Vec<&'a Track>> {
    let mut sequences: Vec<Vec<&Track>> = Vec::new();
    let mut indexes = HashMap::new();
    for track in composition.tracks.iter().filter(|track| track.role == Role::Sound) {
        let index = *indexes.entry(track.sequence).or_insert(sequences.len());
        if index == sequences.len() {
            sequences.push(Vec::new());
        }
        sequences[index].push(track);
    }
    let played = played_sounds(composition, tracks).first().map(|track| track.sequence);
    sequences.sort_by_key(|sequence| Some(sequence[0].sequence) != played);
    sequences
}

impl Soundtrack {
    /// Conforms the tracks of one sequence. Returns `None` if none of them is usable, or they make too many clips.
    pub fn of(
        composition: &Composition,
        reels: &Reels<'_>,
        sequence: &[&Track],
        tracks: &Tracks,
    ) -> Option<Self> {
        let format_of = |track: &Track| playing(track).and(tracks.plain_descriptors(track)?.packed_sound());
        let lengths = sequence.iter().filter_map(|track| Some((track.timing.seconds()?, format_of(track)?)));
        let sample_rate = lengths.max_by(|a, b| a.0.total_cmp(&b.0))?.1.sample_rate;
        let mut files = Vec::new();
        let mut indexes = HashMap::new();
        let mut file_of = |track: &Track| {
            let format = format_of(track).filter(|format| format.sample_rate == sample_rate)?;
            let file = tracks.get(track)?;
            let index = *indexes.entry(file.file.asset.id).or_insert(files.len());
            if index == files.len() {
                let routing = Routing::of(composition, tracks.descriptors(track)?);
                files.push(SoundFile { track: Arc::clone(file), format, rate: track.timing.rate?, routing });
            }
            Some(index)
        };
        let mut clips = Vec::new();
        for clip in reels.sound_clips(sequence, sample_rate)? {
            let file = file_of(clip.track);
            clips.push(SoundClip {
                reel: clip.track.reel,
                file,
                samples: clip.in_title,
                first_sample: clip.first_in_file,
            });
        }
        Some(Self {
            sample_rate,
            sample_size: files.iter().map(|file| file.format.sample_size).max()?,
            sample_count: reels.samples(sample_rate).values().next_back()?.end,
            clips,
            files,
        })
    }

    /// Returns the smallest mix that has every speaker that a file feeds, or `None` if none does.
    pub fn mix(&self) -> Option<Mix> {
        Routing::mix_for(self.files.iter().map(|file| &file.routing))
    }

    /// Returns the name of each stored channel, such as `LFE`, from the first of the files with the most channels.
    pub fn channel_names(&self) -> Vec<&str> {
        let widest = self.files.iter().rev().max_by_key(|file| file.format.channels);
        widest.into_iter().flat_map(|file| file.routing.names()).collect()
    }

    /// Returns whether any clip's file is absent, damaged or unusable.
    pub fn has_gap(&self) -> bool {
        self.clips.iter().any(|clip| clip.file.is_none())
    }

    /// Returns the Ids of the files whose samples can be read.
    pub fn readable_files(&self) -> impl Iterator<Item = Uuid> {
        self.files.iter().map(|file| file.track.file.asset.id)
    }

    /// Says which channels are missing from the mix although they may belong to it, or returns `None` if none is.
    pub fn warning(&self) -> Option<String> {
        self.files.iter().find_map(|file| file.routing.warning())
    }
}
