//! Works out which frames and samples of which track files a title plays, and when. It needs no track's index.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use dcp_format::Rate;
use dcp_format::appearance::Appearance;
use dcp_format::composition::{Composition, Role, Track};
use dcp_format::mxf::{self, Descriptors, MAX_EDIT_UNITS};
use dcp_format::quicktime::Mix;

use super::channels::Routing;
use super::tracks::{MxfTrack, Tracks};

/// The most clips of picture, or of sound, that a timeline may have. Each repeat of a track is a clip.
pub const MAX_CLIPS: usize = 200_000;

/// A title's picture and sound, conformed across its reels. Its size and rate are those of its first picture.
pub struct Timeline {
    pub width: u16,
    pub height: u16,
    pub appearance: Appearance,
    pub rate: Rate,
    pub frame_count: u64,
    /// Whether any of the picture is High-Throughput JPEG 2000.
    pub is_high_throughput: bool,
    /// The clips of picture, in the order of playing.
    pub pictures: Vec<PictureClip>,
    /// The audience's mix, or `None` if no track has a channel for a speaker.
    pub sound: Option<Soundtrack>,
    /// The frames that each reel has on the timeline, by the reel's number.
    pub reels: BTreeMap<usize, Range<u64>>,
}

/// A run of frames from one picture file.
pub struct PictureClip {
    pub track: Arc<MxfTrack>,
    /// The frames that play, counted in the track file.
    pub frames: Range<u64>,
    /// How many frames the track file has, by its header or else by the composition.
    pub frames_in_file: Option<u64>,
    /// Whether each edit unit has the right eye after the left.
    pub is_paired: bool,
}

/// The sound that a title plays to its audience.
pub struct Soundtrack {
    pub sample_rate: u32,
    /// The size in bytes of one channel's sample.
    pub sample_size: usize,
    pub mix: Mix,
    /// The clips of sound, in the order of playing. Any time between them is silent.
    pub clips: Vec<SoundClip>,
}

/// A run of samples from one sound file.
pub struct SoundClip {
    pub track: Arc<MxfTrack>,
    pub format: mxf::SoundDescriptor,
    pub routing: Routing,
    /// The samples that the clip has on the timeline.
    pub samples: Range<u64>,
    /// The first sample that plays, counted in the track file.
    pub first_sample: u64,
}

/// A composition's track whose file is present, readable and not encrypted, and whose timing is usable.
struct UsableTrack<'a> {
    track: &'a Arc<MxfTrack>,
    descriptors: &'a Descriptors,
    rate: Rate,
    /// The edit units of the file that play.
    played: Range<u64>,
    repeats: u64,
}

impl<'a> UsableTrack<'a> {
    fn of(track: &Track, tracks: &'a Tracks) -> Option<Self> {
        let file = tracks.get(track)?;
        let header = file.header.as_ref().ok().filter(|header| !header.is_encrypted)?;
        Some(Self {
            track: file,
            descriptors: &header.descriptors,
            rate: track.timing.rate?,
            played: track.timing.played()?,
            repeats: track.timing.repeat_count.or(1).filter(|&repeats| repeats <= MAX_CLIPS as u64)?,
        })
    }
}

/// Returns how many samples last as long as `units` edit units.
pub fn samples_in(units: u64, rate: Rate, sample_rate: u32) -> u64 {
    let samples =
        u128::from(units) * u128::from(rate.seconds) * u128::from(sample_rate) / u128::from(rate.count);
    samples.min(1 << 50) as u64
}

/// Returns the picture tracks that a reel plays, in their order. A DCP's reel plays one, and an IMF segment plays all
/// of its first sequence of picture.
pub fn played_pictures<'a>(composition: &Composition, reel: &'a [Track]) -> Vec<&'a Track> {
    let pictures = || reel.iter().filter(|track| track.role.is_picture());
    let Some(first) = pictures().next() else { return Vec::new() };
    if composition.is_imf {
        pictures().filter(|track| track.sequence == first.sequence).collect()
    } else {
        vec![first]
    }
}

/// Returns the sound tracks that a title plays, in their order. IMF may have several languages, of which the first
/// that is not known to be for headphones plays.
pub fn played_sounds<'a>(composition: &'a Composition, tracks: &Tracks) -> Vec<&'a Track> {
    let is_for_headphones = |track: &Track| {
        UsableTrack::of(track, tracks).is_some_and(|UsableTrack { descriptors, .. }| {
            descriptors.sound.is_some() && Routing::of(composition, descriptors).mix().is_none()
        })
    };
    let sounds = || composition.tracks.iter().filter(|track| track.role == Role::Sound);
    let Some(first) = sounds().find(|track| !is_for_headphones(track)) else { return Vec::new() };
    sounds().filter(|track| track.sequence == first.sequence).collect()
}

impl Timeline {
    /// Conforms a composition's tracks. Returns `None` if it has no picture, if a track that plays is unusable, or if it
    /// is past a limit. Whether the tracks agree with each other is not checked here.
    pub fn new(composition: &Composition, tracks: &Tracks) -> Option<Self> {
        let first = composition.tracks.iter().find(|track| track.role.is_picture())?;
        let first = UsableTrack::of(first, tracks)?;
        let picture = first.descriptors.picture?;
        let mut timeline = Self {
            width: picture.width.try_into().ok()?,
            height: picture.height.try_into().ok()?,
            appearance: picture.appearance(composition.is_imf),
            rate: first.rate,
            frame_count: 0,
            is_high_throughput: false,
            pictures: Vec::new(),
            sound: None,
            reels: BTreeMap::new(),
        };
        for reel in composition.reels() {
            let start = timeline.frame_count;
            for track in played_pictures(composition, reel) {
                timeline.add_picture(track, tracks)?;
            }
            timeline.reels.insert(reel[0].reel, start..timeline.frame_count);
        }
        timeline.sound = Soundtrack::of(timeline.sound_clips(composition, tracks)?);
        Some(timeline)
    }

    /// Returns whether a large picture file is deflated in a zip, so that reading its index may take a pass through it.
    pub fn has_large_deflated_picture(&self) -> bool {
        const LARGE: u64 = 256 << 20;
        let mut files =
            self.pictures.iter().flat_map(|clip| clip.track.file.asset.copies.in_use().stored_files());
        files.any(|file| file.stamp.size > LARGE && file.is_deflated())
    }

    /// Returns the picture's mean data rate in bytes a second. Of 3D, it counts one eye.
    pub fn picture_bytes_per_second(&self) -> f64 {
        let bytes = |clip: &PictureClip| {
            let frame_size = clip.track.file.asset.size() as f64
                / clip.frames_in_file.unwrap_or(clip.frames.end).max(1) as f64;
            frame_size * (clip.frames.end - clip.frames.start) as f64 / if clip.is_paired { 2.0 } else { 1.0 }
        };
        self.pictures.iter().map(bytes).sum::<f64>() * self.rate.per_second() / self.frame_count as f64
    }

    /// Returns the total size of the picture files, each counted once.
    pub fn picture_file_bytes(&self) -> u64 {
        let assets = self.pictures.iter().map(|clip| &clip.track.file.asset);
        let sizes: BTreeMap<_, _> = assets.map(|asset| (asset.id, asset.size())).collect();
        sizes.into_values().fold(0, u64::saturating_add)
    }

    /// Appends a clip for each repeat of the track. Returns `None` if the track is unusable or a limit is passed.
    fn add_picture(&mut self, track: &Track, tracks: &Tracks) -> Option<()> {
        let usable = UsableTrack::of(track, tracks)?;
        let picture = usable.descriptors.picture?;
        self.is_high_throughput |= picture.is_high_throughput;
        for _ in 0..usable.repeats {
            self.frame_count = self.frame_count.saturating_add(usable.played.end - usable.played.start);
            self.pictures.push(PictureClip {
                track: Arc::clone(usable.track),
                frames: usable.played.clone(),
                frames_in_file: picture.duration.or(track.timing.intrinsic_duration.get()),
                is_paired: track.role == Role::StereoPicture,
            });
        }
        (self.frame_count <= MAX_EDIT_UNITS && self.pictures.len() <= MAX_CLIPS).then_some(())
    }

    /// Places each reel's sound at the start of its picture, and cuts it off where the picture ends. Returns `None` if a
    /// track is unusable or a limit is passed.
    fn sound_clips(&self, composition: &Composition, tracks: &Tracks) -> Option<Vec<SoundClip>> {
        let mut clips = Vec::new();
        let mut reel = 0;
        // The samples of the current reel that have no clip yet.
        let mut free = 0..0;
        for track in played_sounds(composition, tracks) {
            let usable = UsableTrack::of(track, tracks)?;
            let format = usable.descriptors.sound?;
            if track.reel != reel {
                reel = track.reel;
                let sample_at = |frame| samples_in(frame, self.rate, format.sample_rate);
                free = self
                    .reels
                    .get(&reel)
                    .map_or(0..0, |frames| sample_at(frames.start)..sample_at(frames.end));
            }
            let first_sample = samples_in(usable.played.start, usable.rate, format.sample_rate);
            let count = samples_in(usable.played.end, usable.rate, format.sample_rate) - first_sample;
            let routing = Routing::of(composition, usable.descriptors);
            for _ in 0..usable.repeats {
                let samples = free.start..free.end.min(free.start + count);
                free.start = samples.end;
                let track = Arc::clone(usable.track);
                clips.push(SoundClip { track, format, routing: routing.clone(), samples, first_sample });
            }
            if clips.len() > MAX_CLIPS {
                return None;
            }
        }
        Some(clips)
    }
}

impl Soundtrack {
    /// Returns the soundtrack of these clips, or `None` if none of them feeds a speaker.
    fn of(clips: Vec<SoundClip>) -> Option<Self> {
        let mix = Routing::mix_for(clips.iter().map(|clip| &clip.routing))?;
        let mxf::SoundDescriptor { sample_rate, sample_size, .. } = clips.first()?.format;
        Some(Self { sample_rate, sample_size, mix, clips })
    }

    /// Returns the size in bytes of one sample of every speaker.
    pub fn frame_size(&self) -> u64 {
        (self.mix.speakers().len() * self.sample_size) as u64
    }
}
