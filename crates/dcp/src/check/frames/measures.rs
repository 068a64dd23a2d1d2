//! Puts the measures of a title's tracks together, for the report to its maker: the bit rate, and the peak levels.

use dcp_format::composition::{Composition, Role, Track};
use serde::{Deserialize, Serialize};

use super::bit_rate::MAX_COLUMNS;
use super::checks::FrameChecks;
use super::summary::Summary;
use crate::essence::{Eye, Reels, Soundtrack, Tracks, all_sounds};

/// What was measured of what a title plays. The types in this file are stored in the record of checks, by the names of
/// their fields.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Measures {
    /// The bit rate, or `None` if no picture was measured.
    pub bit_rate: Option<BitRateChart>,
    /// The channels of each soundtrack that was measured from its start to its end.
    pub soundtracks: Vec<Vec<Channel>>,
}

/// A picture's bit rate over time, in Mbit/s. In 3D it is twice that of the larger eye, since each eye has half the limit.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct BitRateChart {
    /// The rate of the largest frame in each of some equal parts of the title, or `None` where none was measured.
    pub columns: Vec<Option<f32>>,
    pub average: f64,
    /// The cinema's limit, or `None` for IMF.
    pub limit: Option<f64>,
    pub seconds: f64,
    /// Each reel's number, and the share of the title that lies before it.
    pub reels: Vec<(usize, f64)>,
    pub is_3d: bool,
}

/// One stored channel of sound.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Channel {
    pub name: String,
    /// The level of its largest sample in dBFS, or `None` if every sample is zero.
    pub peak: Option<f64>,
}

impl Measures {
    pub fn of(composition: &Composition, tracks: &Tracks, checks: &FrameChecks) -> Self {
        let reels = Reels::of(composition);
        let summary = |track: &Track| checks.summary(composition, tracks, track).ok().flatten();
        let channels_of = |sequence: Vec<&Track>| {
            let peaks = loudest(sequence.iter().map(|track| summary(track)?.peaks.as_deref()))?;
            let soundtrack = Soundtrack::of(composition, &reels, &sequence, tracks)?;
            let channel = |(name, peak): (&str, u32)| Channel {
                name: name.into(),
                peak: (peak > 0).then(|| 20.0 * (f64::from(peak) / f64::from(1u32 << 31)).log10()),
            };
            Some(soundtrack.channel_names().into_iter().zip(peaks).map(channel).collect())
        };
        Self {
            bit_rate: BitRateChart::of(&reels, summary),
            soundtracks: all_sounds(composition, tracks).into_iter().filter_map(channels_of).collect(),
        }
    }
}

/// Returns each channel's highest peak among the tracks, or `None` if one was not measured.
fn loudest<'a>(tracks: impl Iterator<Item = Option<&'a [u32]>>) -> Option<Vec<u32>> {
    let mut loudest = Vec::new();
    for peaks in tracks {
        let peaks = peaks?;
        loudest.resize(loudest.len().max(peaks.len()), 0);
        loudest.iter_mut().zip(peaks).for_each(|(so_far, &peak)| *so_far = peak.max(*so_far));
    }
    Some(loudest)
}

impl BitRateChart {
    fn of<'a>(reels: &Reels<'_>, summary: impl Fn(&Track) -> Option<&'a Summary>) -> Option<Self> {
        let last = reels.reels.last()?;
        let frame_count = last.frames.end;
        let column_count = frame_count.min(MAX_COLUMNS as u64);
        let column_of = |frame: u64| (frame * column_count / frame_count) as usize;
        let mut chart = Self { columns: vec![None; column_count as usize], ..Self::default() };
        let mut measured_count = 0;
        for clip in reels.picture_clips(Eye::Left) {
            let sizes = summary(clip.track).and_then(|summary| summary.sizes.as_ref());
            let Some((sizes, rate)) = sizes.zip(clip.track.timing.rate) else { continue };
            let is_3d = clip.track.role == Role::StereoPicture;
            let megabits_per_byte = rate.per_second() * if is_3d { 16e-6 } else { 8e-6 };
            for (first, &size) in clip.in_title.clone().step_by(sizes.step as usize).zip(&sizes.largest) {
                let end = clip.in_title.end.min(first + sizes.step);
                let megabits = (f64::from(size) * megabits_per_byte) as f32;
                for column in &mut chart.columns[column_of(first)..=column_of(end - 1)] {
                    *column = Some(megabits.max(column.unwrap_or(0.0)));
                }
                measured_count += end - first;
            }
            chart.average += sizes.total as f64 * megabits_per_byte;
            chart.limit = chart.limit.or(sizes.limit.map(|bits| bits as f64 / 1e6));
            chart.is_3d |= is_3d;
        }
        if measured_count == 0 {
            return None;
        }
        chart.average /= measured_count as f64;
        chart.seconds =
            last.start_seconds + (last.frames.end - last.frames.start) as f64 / last.rate.per_second();
        chart.reels = reels
            .reels
            .iter()
            .map(|reel| (reel.number, reel.frames.start as f64 / frame_count as f64))
            .collect();
        Some(chart)
    }
}
