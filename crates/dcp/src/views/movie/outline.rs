//! What a title's movie is made of, and how large it is, or why it has none. It takes no track's index.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use dcp_format::Rate;
use dcp_format::composition::{Composition, Role, Track};
use dcp_format::mxf::{self, Coding, Descriptors, MAX_EDIT_UNITS};
use dcp_format::quicktime::{self, Mix};

use super::channels::Routing;
use super::tracks::{Described, Tracks};
use crate::catalog::{Library, Title};
use crate::check::Verdict;

/// With its repeats written out.
const MAX_CLIPS: usize = 200_000;

/// Why a title has no movie. It completes "It has no movie: ".
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Obstacle(pub String);

pub struct Outline {
    pub width: u16,
    pub height: u16,
    pub rate: Rate,
    pub frame_count: u64,
    pub is_high_throughput: bool,
    /// In the order of playing.
    pub(super) pictures: Vec<PictureClip>,
    pub(super) sound: Option<Soundtrack>,
    /// For each reel's number, its frames in the movie.
    pub(super) reels: BTreeMap<usize, Range<u64>>,
    /// An upper bound of what it needs, since the sizes of the frames that play are not known yet.
    pub size: u64,
}

pub(super) struct PictureClip {
    pub track: Arc<Described>,
    pub frames: Range<u64>,
    /// How many the track has, by its header or else by the composition.
    pub frame_count: Option<u64>,
    /// Each edit unit has the right eye after the left.
    pub is_paired: bool,
}

pub(super) struct Soundtrack {
    pub sample_rate: u32,
    pub sample_size: usize,
    pub mix: Mix,
    /// Ascending. What they leave out is silence.
    pub clips: Vec<SoundClip>,
}

pub(super) struct SoundClip {
    pub track: Arc<Described>,
    pub format: mxf::SoundDescriptor,
    pub routing: Routing,
    /// In the movie.
    pub samples: Range<u64>,
    /// In the track.
    pub first_sample: u64,
}

fn obstacle<T>(words: impl Into<String>) -> Result<T, Obstacle> {
    Err(Obstacle(words.into()))
}

/// What can be told without reading a track.
pub fn obstacle_in_catalog(library: &Library, title: &Title) -> Option<Obstacle> {
    let is_needed = |track: &&Track| track.role.is_picture() || track.role == Role::Sound;
    let words = match Verdict::of(library, title) {
        verdict if verdict.is_own_fault() => format!("it lacks {}", title.lacks_in_words()),
        Verdict::NeedsOriginal => "it needs its original version (OV)".into(),
        _ if library.composition(title).tracks.iter().filter(is_needed).any(|track| track.is_encrypted) => {
            "it is encrypted, and only a cinema server with its KDM can play it".into()
        }
        _ if !library.shows(title) => "it is in no packing list".into(),
        _ => return None,
    };
    Some(Obstacle(words))
}

/// So many edit units, as a number of samples.
pub(super) fn samples_in(units: u64, rate: Rate, sample_rate: u32) -> u64 {
    let samples =
        u128::from(units) * u128::from(rate.seconds) * u128::from(sample_rate) / u128::from(rate.count);
    samples.min(1 << 50) as u64
}

/// One use of a track file, with all that must be known of it.
struct Use<'a> {
    track: &'a Arc<Described>,
    descriptors: &'a Descriptors,
    rate: Rate,
    played: Range<u64>,
    intrinsic_duration: Option<u64>,
    repeats: u64,
    /// Such as "the sound of reel 2".
    name: String,
}

impl<'a> Use<'a> {
    fn of(track: &Track, tracks: &'a Tracks) -> Result<Self, Obstacle> {
        let name = format!("the {} of reel {}", track.role.name(), track.reel);
        let Some(described) = tracks.get(track) else { return obstacle(format!("{name} is missing")) };
        let descriptors = match &described.header {
            Ok(header) if header.is_encrypted => return obstacle(format!("{name} is encrypted")),
            Ok(header) => &header.descriptors,
            Err(cause) => {
                return obstacle(format!("{name}, {}, can't be read: {cause}", described.file.asset.path));
            }
        };
        let timing = track.timing;
        match (timing.rate, timing.played(), timing.repeat_count.or(1)) {
            (Some(rate), Some(played), Some(repeats)) if repeats <= MAX_CLIPS as u64 => {
                let intrinsic_duration = timing.intrinsic_duration.get();
                Ok(Self { track: described, descriptors, rate, played, intrinsic_duration, repeats, name })
            }
            _ => obstacle(format!("{name} has no usable rate, entry point or duration")),
        }
    }
}

impl Outline {
    pub fn new(library: &Library, title: &Title, tracks: &Tracks) -> Result<Self, Obstacle> {
        if let Some(obstacle) = obstacle_in_catalog(library, title) {
            return Err(obstacle);
        }
        let composition = library.composition(title);
        let Some(first) = composition.tracks.iter().find(|track| track.role.is_picture()) else {
            return obstacle("it has no picture");
        };
        let rate = Use::of(first, tracks)?.rate;
        let (pictures, reels) = Default::default();
        let mut outline = Self {
            width: 0,
            height: 0,
            rate,
            frame_count: 0,
            is_high_throughput: false,
            pictures,
            sound: None,
            reels,
            size: 0,
        };
        for reel in composition.reels() {
            let start = outline.frame_count;
            let Some(lead) = reel.iter().find(|track| track.role.is_picture()) else {
                return obstacle(format!("reel {} has no picture", reel[0].reel));
            };
            let is_in_turn = |track: &&Track| track.role.is_picture() && track.sequence == lead.sequence;
            for track in reel.iter().filter(is_in_turn).take(if composition.is_imf { usize::MAX } else { 1 })
            {
                outline.add_picture(&Use::of(track, tracks)?, track.role == Role::StereoPicture)?;
            }
            outline.reels.insert(lead.reel, start..outline.frame_count);
        }
        if outline.frame_count == 0 {
            return obstacle("it plays no frame");
        }
        outline.sound = outline.soundtrack(composition, tracks)?;
        outline.size = outline.upper_bound().ok_or_else(|| Obstacle("it is too long for one file".into()))?;
        Ok(outline)
    }

    /// Whether opening it may take a pass through its picture.
    pub fn is_deflated(&self) -> bool {
        const WORTH_A_WORD: u64 = 256 << 20;
        let mut files =
            self.pictures.iter().flat_map(|clip| clip.track.file.asset.copies.in_use().stored_files());
        files.any(|file| file.stamp.size > WORTH_A_WORD && file.is_deflated())
    }

    /// The mean of its picture's bytes in a second.
    pub fn picture_rate(&self) -> f64 {
        let bytes = |clip: &PictureClip| {
            let frame = clip.track.file.asset.size() as f64
                / clip.frame_count.unwrap_or(clip.frames.end).max(1) as f64;
            frame * (clip.frames.end - clip.frames.start) as f64 / if clip.is_paired { 2.0 } else { 1.0 }
        };
        self.pictures.iter().map(bytes).sum::<f64>() * self.rate.per_second() / self.frame_count as f64
    }

    /// Of the picture files, as they are.
    fn picture_bytes(&self) -> u64 {
        let sizes: BTreeMap<_, _> = self
            .pictures
            .iter()
            .map(|clip| (clip.track.file.asset.id, clip.track.file.asset.size()))
            .collect();
        sizes.into_values().fold(0, u64::saturating_add)
    }

    fn add_picture(&mut self, used: &Use<'_>, is_paired: bool) -> Result<(), Obstacle> {
        let (name, coding) = (&used.name, used.descriptors.picture_coding());
        let Some(picture) = used.descriptors.picture else {
            return obstacle(format!("the header of {name} describes no picture"));
        };
        let (Ok(width @ 1..), Ok(height @ 1..)) =
            (u16::try_from(picture.width), u16::try_from(picture.height))
        else {
            return obstacle(format!("{name} has {} by {} pixels", picture.width, picture.height));
        };
        if coding != Coding::Jpeg2000 {
            return obstacle(format!("{name} is {}, and only JPEG 2000 is supported", coding.name()));
        } else if picture.is_interlaced {
            return obstacle(format!("{name} is interlaced, which is not supported"));
        } else if used.rate != self.rate {
            return obstacle(format!("{name} has another frame rate than the first, which is not supported"));
        } else if let Some(duration) = picture.duration.filter(|&duration| duration < used.played.end) {
            return obstacle(format!("{name} has {duration} frames, and is to play {}", used.played.end));
        }
        self.is_high_throughput |= picture.is_high_throughput;
        if self.pictures.is_empty() {
            (self.width, self.height) = (width, height);
        }
        for _ in 0..used.repeats {
            self.frame_count = self.frame_count.saturating_add(used.played.end - used.played.start);
            self.pictures.push(PictureClip {
                track: Arc::clone(used.track),
                frames: used.played.clone(),
                frame_count: picture.duration.or(used.intrinsic_duration),
                is_paired,
            });
            if self.frame_count > MAX_EDIT_UNITS || self.pictures.len() > MAX_CLIPS {
                return obstacle(format!(
                    "it is past the limit of {MAX_EDIT_UNITS} frames or {MAX_CLIPS} clips"
                ));
            }
        }
        Ok(())
    }

    /// Each reel's sound starts with its picture, and is cut off where that ends.
    fn soundtrack(&self, composition: &Composition, tracks: &Tracks) -> Result<Option<Soundtrack>, Obstacle> {
        // IMF may have several languages. The first that is not for headphones plays.
        let is_for_audience = |track: &&Track| {
            let descriptors = Use::of(track, tracks).map(|used| used.descriptors);
            descriptors.map_or(true, |it| it.sound.is_none() || Routing::of(composition, it).mix().is_some())
        };
        let sounds = || composition.tracks.iter().filter(|track| track.role == Role::Sound);
        let Some(lead) = sounds().find(is_for_audience) else { return Ok(None) };
        let (mut clips, mut reel, mut room) = (Vec::<SoundClip>::new(), 0, 0..0);
        for track in sounds().filter(|track| track.sequence == lead.sequence) {
            let used = Use::of(track, tracks)?;
            let Some(format) = used.descriptors.sound else {
                return obstacle(format!("{} is not PCM, and only that is supported", used.name));
            };
            let quality = |format: &mxf::SoundDescriptor| (format.sample_rate, format.sample_size);
            if clips.first().is_some_and(|first| quality(&first.format) != quality(&format)) {
                return obstacle(format!("{} has another sample rate or depth than the first", used.name));
            }
            if std::mem::replace(&mut reel, track.reel) != track.reel {
                let at = |frame| samples_in(frame, self.rate, format.sample_rate);
                room = self.reels.get(&reel).map_or(0..0, |frames| at(frames.start)..at(frames.end));
            }
            let [first_sample, end] = [used.played.start, used.played.end]
                .map(|unit| samples_in(unit, used.rate, format.sample_rate));
            let routing = Routing::of(composition, used.descriptors);
            for _ in 0..used.repeats {
                let samples = room.start..room.end.min(room.start + (end - first_sample));
                room.start = samples.end;
                let (track, routing) = (Arc::clone(used.track), routing.clone());
                clips.push(SoundClip { track, format, routing, samples, first_sample });
            }
            if clips.len() > MAX_CLIPS {
                return obstacle(format!("it is past the limit of {MAX_CLIPS} clips"));
            }
        }
        let mix = Routing::mix_for(clips.iter().map(|clip| &clip.routing));
        let Some((mix, mxf::SoundDescriptor { sample_rate, sample_size, .. })) =
            mix.zip(clips.first().map(|it| it.format))
        else {
            return Ok(None);
        };
        Ok(Some(Soundtrack { sample_rate, sample_size, mix, clips }))
    }

    /// A frame that plays twice is in the file once.
    fn upper_bound(&self) -> Option<u64> {
        let sound_bytes = self.sound.as_ref().map_or(Some(0), |sound| {
            let samples = u32::try_from(samples_in(self.frame_count, self.rate, sound.sample_rate)).ok()?;
            Some(u64::from(samples) * sound.frame_size())
        });
        let size =
            (quicktime::header_room(self.frame_count) + sound_bytes?).checked_add(self.picture_bytes())?;
        (size < 1 << 60).then_some(size)
    }
}

impl Soundtrack {
    /// Of one sample of every speaker.
    pub fn frame_size(&self) -> u64 {
        (self.mix.speakers().len() * self.sample_size) as u64
    }
}
