//! The cinema's limits on the size of a frame and of a component (DCI 4.3.3).

use std::ops::Range;

use super::summary::{Fault, FrameSizes};
use super::uses::TrackUse;
use crate::finding::Code;
use crate::text;

/// The limit in bits a second. It is doubled at high frame rates.
const LIMIT: u64 = 250_000_000;
/// The size of the buffer that a Dolby Cat745 has for a frame.
const BUFFER_SIZE: u64 = 1_572_864;
/// The size to which DCP-o-matic pads its frames, since some servers stumble on smaller ones.
const MIN_SIZE: u64 = 16_384;
/// The most values that are kept of one use's sizes, and the most columns of a chart.
pub const MAX_COLUMNS: usize = 600;

/// The limits on one use of a picture.
pub struct Limits {
    bits_per_second: u64,
    /// The most bytes of a frame, or in 3D of an eye.
    frame: u64,
    pictures_per_second: f64,
    eyes: usize,
}

impl Limits {
    pub fn of(used: &TrackUse, width: u32) -> Self {
        let rate = used.rate.per_second();
        let is_3d = used.eyes == 2;
        let is_high_rate =
            if width > 2048 { is_3d || rate >= 48.0 } else { rate >= if is_3d { 48.0 } else { 60.0 } };
        let bits_per_second = if is_high_rate { 2 * LIMIT } else { LIMIT };
        let frame = bits_per_second / 8 * u64::from(used.rate.seconds)
            / u64::from(used.rate.count)
            / used.eyes as u64;
        Self { bits_per_second, frame, pictures_per_second: rate * used.eyes as f64, eyes: used.eyes }
    }

    fn megabits(&self, size: u64) -> f64 {
        size as f64 * 8.0 * self.pictures_per_second / 1e6
    }

    /// Returns the largest of the edit units whose size is over the `limit`, with its size and how many are over.
    fn worst(units: Range<usize>, size_of: impl Fn(usize) -> u64, limit: u64) -> Option<(usize, u64, usize)> {
        let over = || units.clone().filter(|&unit| size_of(unit) > limit);
        let unit = over().rev().max_by_key(|&unit| size_of(unit))?;
        Some((unit, size_of(unit), over().count()))
    }

    /// Finds frames that are too large. Their sizes may be overstated by up to `tolerance`.
    pub fn check_frames(
        &self,
        units: Range<usize>,
        size_of: impl Fn(usize) -> u64,
        tolerance: u64,
    ) -> Option<Fault> {
        let limit = self.frame.min(BUFFER_SIZE);
        let (unit, size, count) = Self::worst(units, size_of, limit + tolerance)?;
        let what = if self.eyes == 2 { "an eye of frame" } else { "frame" };
        let mut predicate = format!(
            "peaks at {:.0} Mbit/s, with {} over the limit of {:.0}: {what} {unit} has {size} bytes, and the limit is {limit}",
            self.megabits(size),
            text::count(count, "frame"),
            self.megabits(limit),
        );
        if size <= BUFFER_SIZE + tolerance {
            return Some(Fault::at(Code::HighBitRate, unit, predicate));
        }
        predicate += "; some servers have no room for it";
        Some(Fault::at(Code::FrameTooLarge, unit, predicate))
    }

    /// Finds frames with a component that takes more than four fifths of the limit on a frame.
    pub fn check_components(&self, units: Range<usize>, size_of: impl Fn(usize) -> u64) -> Option<Fault> {
        let limit = self.frame * 4 / 5;
        let (unit, size, count) = Self::worst(units, size_of, limit)?;
        let predicate = format!(
            "peaks at {:.0} Mbit/s in one colour component, with {} over the limit of {:.0}: in frame {unit} it has {size} bytes, and the limit is {limit}",
            self.megabits(size),
            text::count(count, "frame"),
            self.megabits(limit),
        );
        Some(Fault::at(Code::HighComponentBitRate, unit, predicate))
    }

    /// Keeps the largest size among each few frames.
    pub fn sizes(&self, used: &TrackUse, units: Range<usize>, size_of: impl Fn(usize) -> u64) -> FrameSizes {
        let step = units.len().div_ceil(MAX_COLUMNS).max(1);
        let largest_from =
            |first: usize| (first..units.end.min(first + step)).map(&size_of).max().unwrap_or(0);
        FrameSizes {
            step: step as u64,
            largest: units
                .clone()
                .step_by(step)
                .map(|first| largest_from(first).try_into().unwrap_or(u32::MAX))
                .collect(),
            total: units.clone().map(&size_of).sum(),
            limit: used.is_cinema.then_some(self.bits_per_second),
        }
    }
}

/// Finds frames that are very small. Their sizes may be understated by up to `tolerance`.
pub fn check_small(
    units: impl Iterator<Item = usize>,
    size_of: impl Fn(usize) -> u64,
    tolerance: u64,
) -> Option<Fault> {
    let mut small = units.filter(|&unit| size_of(unit) + tolerance < MIN_SIZE);
    let first = small.next()?;
    let count = text::count(1 + small.count(), "frame");
    Some(Fault::at(Code::SmallFrames, first, format!("has {count} of under {MIN_SIZE} bytes")))
}
