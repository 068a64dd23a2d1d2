//! The picture and sound of a title that plays from start to end. It needs no track's index.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use dcp_format::Rate;
use dcp_format::appearance::Appearance;
use dcp_format::composition::{Composition, Role};
use dcp_format::speakers::Mix;

use super::conform::{Clip, Eye, Reels};
use super::soundtrack::{Soundtrack, played_sounds};
use super::tracks::{MxfTrack, Tracks};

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
    /// The sound and the audience's mix of it, or `None` if no track has a channel for a speaker.
    pub sound: Option<(Arc<Soundtrack>, Mix)>,
    /// The frames that each reel has on the timeline, by the reel's number.
    pub reels: BTreeMap<usize, Range<u64>>,
}

/// A run of frames from one picture file.
#[derive(Clone)]
pub struct PictureClip {
    pub track: Arc<MxfTrack>,
    /// The frames that play, counted in the track file.
    pub frames: Range<u64>,
    /// How many frames the track file has, by its header or else by the composition.
    pub frames_in_file: Option<u64>,
    /// Whether each edit unit has the right eye after the left.
    pub is_paired: bool,
}

impl PictureClip {
    /// Returns the clip with its file, or `None` if that is absent or damaged.
    pub fn of(clip: &Clip<'_>, tracks: &Tracks) -> Option<Self> {
        let in_header = tracks.descriptors(clip.track).and_then(|descriptors| descriptors.picture?.duration);
        Some(Self {
            track: Arc::clone(tracks.get(clip.track)?),
            frames: clip.first_in_file..clip.first_in_file + (clip.in_title.end - clip.in_title.start),
            frames_in_file: in_header.or(clip.track.timing.intrinsic_duration.get()),
            is_paired: clip.track.role == Role::StereoPicture,
        })
    }
}

impl Timeline {
    /// Conforms a composition's tracks. Returns `None` if it has no picture, if a track that plays is unusable, or if it
    /// is past a limit. Whether the tracks agree with each other is not checked here.
    pub fn new(composition: &Composition, tracks: &Tracks) -> Option<Self> {
        let reels = Some(Reels::of(composition)).filter(|reels| reels.is_whole)?;
        let clips = reels.picture_clips(Eye::Left);
        let descriptors: Vec<_> =
            clips.iter().map(|clip| tracks.plain_descriptors(clip.track)?.picture).collect::<Option<_>>()?;
        let picture = descriptors.first()?;
        let sound = Soundtrack::of(composition, &reels, &played_sounds(composition, tracks), tracks);
        if sound.as_ref().is_some_and(Soundtrack::has_gap) {
            return None;
        }
        Some(Self {
            width: picture.width.try_into().ok()?,
            height: picture.height.try_into().ok()?,
            appearance: picture.appearance(composition.is_imf),
            rate: clips[0].track.timing.rate?,
            frame_count: reels.reels.last()?.frames.end,
            is_high_throughput: descriptors.iter().any(|picture| picture.is_high_throughput),
            pictures: clips.iter().map(|clip| PictureClip::of(clip, tracks)).collect::<Option<_>>()?,
            sound: sound.and_then(|sound| sound.mix().map(|mix| (Arc::new(sound), mix))),
            reels: reels.reels.iter().map(|reel| (reel.number, reel.frames.clone())).collect(),
        })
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
}
