//! Lays a composition's reels end to end. It needs only the playlist, so an absent track shifts nothing.

use std::collections::BTreeMap;
use std::ops::Range;

use dcp_format::Rate;
use dcp_format::composition::{Composition, Role, Track};
use dcp_format::mxf::MAX_EDIT_UNITS;

/// The most clips of picture, or of sound, that a title may have. Each repeat of a track is a clip.
pub const MAX_CLIPS: usize = 200_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Eye {
    Left,
    Right,
}

/// A title's reels, as far as their places are known. They end before a reel whose timing is unusable, or that passes a
/// limit.
pub struct Reels<'a> {
    composition: &'a Composition,
    pub reels: Vec<Reel<'a>>,
    /// Whether `reels` has every reel.
    pub is_whole: bool,
}

/// One reel, with its place in the title.
pub struct Reel<'a> {
    pub number: usize,
    tracks: &'a [Track],
    /// The title's frames that the reel has, counted from 0.
    pub frames: Range<u64>,
    /// How many edit units the reel lasts: those of its picture, or else of its first track.
    units: u64,
    pub rate: Rate,
    /// The seconds from the start of the title to the start of the reel.
    pub start_seconds: f64,
}

/// One playing of a track.
pub struct Clip<'a> {
    pub track: &'a Track,
    /// The frames or samples of the title that the clip has.
    pub in_title: Range<u64>,
    /// The first frame or sample that plays, counted in the track's file.
    pub first_in_file: u64,
}

/// Returns how many samples last as long as `units` edit units.
pub fn samples_in(units: u64, rate: Rate, sample_rate: u32) -> u64 {
    let samples =
        u128::from(units) * u128::from(rate.seconds) * u128::from(sample_rate) / u128::from(rate.count);
    samples.min(1 << 50) as u64
}

/// Returns the picture tracks that a reel plays, in their order. A DCP's reel plays one, and an IMF segment plays all
/// of its first sequence of picture. Of 3D in two files, these are the left eye's.
pub fn played_pictures<'a>(composition: &Composition, reel: &'a [Track]) -> Vec<&'a Track> {
    let pictures = || reel.iter().filter(|track| track.role.is_picture());
    let Some(first) = pictures().next() else { return Vec::new() };
    if composition.is_imf {
        pictures().filter(|track| track.sequence == first.sequence).collect()
    } else {
        vec![first]
    }
}

/// Returns the edit units of its file that a track plays, and how often. `None` if its timing is unusable.
pub(super) fn playing(track: &Track) -> Option<(Range<u64>, u64)> {
    let repeats = track.timing.repeat_count.or(1).filter(|&repeats| repeats <= MAX_CLIPS as u64)?;
    track.timing.rate.and(Some((track.timing.played()?, repeats)))
}

/// Returns how many edit units these tracks play one after another, and in how many clips.
fn length_of(tracks: &[&Track]) -> Option<(u64, u64)> {
    tracks.iter().try_fold((0u64, 0), |(units, clips), track| {
        let (played, repeats) = playing(track)?;
        Some((units.checked_add((played.end - played.start).checked_mul(repeats)?)?, clips + repeats))
    })
}

impl<'a> Reels<'a> {
    pub fn of(composition: &'a Composition) -> Self {
        let mut reels = Vec::new();
        let mut frame_count: u64 = 0;
        let mut clip_count = 0;
        let mut start_seconds = 0.0;
        let picture_rate =
            composition.tracks.iter().find(|track| track.role.is_picture()).and_then(|it| it.timing.rate);
        for tracks in composition.reels() {
            let pictures = played_pictures(composition, tracks);
            let leading = if pictures.is_empty() { vec![&tracks[0]] } else { pictures.clone() };
            let Some(((units, clips), rate)) = length_of(&leading).zip(leading[0].timing.rate) else { break };
            // A reel without picture leaves a gap in the frames, so that the later ones stay with their sound.
            let gap = || picture_rate.map_or(0.0, |own| units as f64 / rate.per_second() * own.per_second());
            let frames = frame_count..frame_count.saturating_add(if pictures.is_empty() {
                gap().round() as u64
            } else {
                units
            });
            frame_count = frames.end;
            clip_count += clips;
            if frame_count > MAX_EDIT_UNITS || clip_count > MAX_CLIPS as u64 {
                break;
            }
            reels.push(Reel { number: tracks[0].reel, tracks, frames, units, rate, start_seconds });
            start_seconds += units as f64 / rate.per_second();
        }
        Self { composition, is_whole: reels.len() == composition.reels().count(), reels }
    }

    pub fn get(&self, number: usize) -> Option<&Reel<'a>> {
        Some(&self.reels[self.reels.binary_search_by_key(&number, |reel| reel.number).ok()?])
    }

    /// Returns the clips of picture that one eye sees, in their order. Both eyes see a 2D reel.
    pub fn picture_clips(&self, eye: Eye) -> Vec<Clip<'a>> {
        let mut clips = Vec::new();
        for reel in &self.reels {
            let mut start = reel.frames.start;
            let mut right_eyes = reel.tracks.iter().filter(|track| track.role == Role::RightEye);
            for left in played_pictures(self.composition, reel.tracks) {
                let Some((played, repeats)) = playing(left) else { continue };
                let count = played.end - played.start;
                let is_other_file = eye == Eye::Right && left.role == Role::LeftEye;
                let track = if is_other_file { right_eyes.next() } else { Some(left) };
                let own = track.and_then(playing).map(|(own, _)| own);
                for _ in 0..repeats {
                    if let Some((track, own)) = track.zip(own.as_ref()) {
                        let in_title = start..start + count.min(own.end - own.start);
                        clips.push(Clip { track, in_title, first_in_file: own.start });
                    }
                    start += count;
                }
            }
        }
        clips
    }

    /// Returns the samples of the title that each reel has, by the reel's number.
    pub fn samples(&self, sample_rate: u32) -> BTreeMap<usize, Range<u64>> {
        let mut ranges = BTreeMap::new();
        let mut end = 0;
        // Counting from the last change of rate keeps the reels' rounding from adding up.
        for same_rate in self.reels.chunk_by(|a, b| a.rate == b.rate) {
            let base: u64 = end;
            let mut units: u64 = 0;
            for reel in same_rate {
                units = units.saturating_add(reel.units);
                let start = end;
                end = (base + samples_in(units, reel.rate, sample_rate)).min(1 << 50);
                ranges.insert(reel.number, start..end);
            }
        }
        ranges
    }

    /// Places each reel's sound at the start of the reel, and cuts it off at the reel's end. A track whose timing is
    /// unusable gets the rest of its reel. Returns `None` if there are too many clips.
    pub fn sound_clips(&self, tracks: &[&'a Track], sample_rate: u32) -> Option<Vec<Clip<'a>>> {
        let reels = self.samples(sample_rate);
        let mut clips = Vec::new();
        for of_reel in tracks.chunk_by(|a, b| a.reel == b.reel) {
            // The samples of the reel that have no clip yet.
            let Some(mut free) = reels.get(&of_reel[0].reel).cloned() else { break };
            for &track in of_reel {
                let Some(((played, repeats), rate)) = playing(track).zip(track.timing.rate) else {
                    clips.push(Clip { track, in_title: free, first_in_file: 0 });
                    break;
                };
                let first_in_file = samples_in(played.start, rate, sample_rate);
                let count = samples_in(played.end, rate, sample_rate) - first_in_file;
                for _ in 0..repeats {
                    let in_title = free.start..free.end.min(free.start + count);
                    free.start = in_title.end;
                    clips.push(Clip { track, in_title, first_in_file });
                }
                if clips.len() > MAX_CLIPS {
                    return None;
                }
            }
        }
        Some(clips)
    }
}
