//! Measures the peak level of each channel of little-endian PCM.

use std::ops::Range;

use crate::mxf::SoundDescriptor;

/// About how many bytes are measured at a time. There are several passes over them, so they must fit a near cache.
const STEP_SIZE: u64 = 48 << 10;
/// How many samples of all channels the quick look takes side by side. With 16, a row is whole vectors.
const FRAMES_PER_ROW: usize = 16;

/// The largest magnitude of each channel, in each stretch of a track between two cuts. Full scale is 2³¹.
#[derive(Debug, PartialEq, Eq)]
pub struct Peaks {
    format: SoundDescriptor,
    /// The samples at which a new stretch starts, ascending.
    cuts: Vec<u64>,
    /// How many samples have been measured.
    sample_count: u64,
    /// The channels' peaks in each stretch that has been reached, one stretch after another.
    levels: Vec<u32>,
}

impl Peaks {
    pub(super) fn new(format: SoundDescriptor, mut cuts: Vec<u64>) -> Self {
        cuts.sort_unstable();
        cuts.dedup();
        Self { format, cuts, sample_count: 0, levels: Vec::new() }
    }

    /// Returns each channel's peak in the stretches that have any of these samples.
    pub fn of(&self, samples: Range<u64>) -> Vec<u32> {
        let mut peaks = vec![0; self.format.channels];
        let stretches = self.levels.chunks(self.format.channels);
        let end = if samples.is_empty() { 0 } else { self.stretch_of(samples.end - 1) + 1 };
        for levels in stretches.take(end).skip(self.stretch_of(samples.start)) {
            peaks.iter_mut().zip(levels).for_each(|(peak, &level)| *peak = level.max(*peak));
        }
        peaks
    }

    fn stretch_of(&self, sample: u64) -> usize {
        self.cuts.partition_point(|&cut| cut <= sample)
    }

    /// Returns how many of the `available` bytes to give `measure` next: whole samples of all channels, in one stretch.
    pub(super) fn step_size(&self, available: u64) -> u64 {
        let next_cut = self.cuts.get(self.stretch_of(self.sample_count)).copied().unwrap_or(u64::MAX);
        let frame_size = self.format.frame_size();
        (available.min(STEP_SIZE) / frame_size).min(next_cut - self.sample_count) * frame_size
    }

    pub(super) fn measure(&mut self, bytes: &[u8]) {
        let SoundDescriptor { channels, sample_size, .. } = self.format;
        let first = self.stretch_of(self.sample_count) * channels;
        self.levels.resize(first + channels, 0);
        let levels = &mut self.levels[first..];
        match sample_size {
            2 => raise::<2>(levels, bytes),
            3 => raise::<3>(levels, bytes),
            _ => raise::<4>(levels, bytes),
        }
        self.sample_count += bytes.len() as u64 / self.format.frame_size();
    }
}

/// Raises each channel's level to its peak in the bytes, whose samples have `SIZE` bytes each.
///
/// Looking at each sample takes as long as hashing it. So a quick look at all channels together comes first, and mostly shows
/// that a channel is silent here, or has been louder before.
fn raise<const SIZE: usize>(levels: &mut [u32], bytes: &[u8]) {
    let frame_size = levels.len() * SIZE;
    let row_size = frame_size * FRAMES_PER_ROW;
    // A pair may start at the last byte of a row, so one more byte must follow.
    let rows_end = (bytes.len() - 1) / row_size * row_size;
    let by_parity = [0, 1].map(|start| largest_pairs(&bytes[start..][..rows_end], row_size));
    let largest_at = |offset: usize| {
        let offsets = (offset..row_size).step_by(frame_size);
        offsets.map(|offset| by_parity[offset % 2][offset / 2] as u32).max().unwrap_or(0)
    };
    for (channel, level) in levels.iter_mut().enumerate() {
        let start = channel * SIZE;
        let high = largest_at(start + SIZE - 2);
        let is_quieter = (high + 1) << 16 <= *level || high == 0 && largest_at(start) == 0;
        let unseen = if is_quieter { &bytes[rows_end..] } else { bytes };
        for frame in unseen.chunks_exact(frame_size) {
            let mut wide = [0; 4];
            wide[4 - SIZE..].copy_from_slice(&frame[start..][..SIZE]);
            *level = i32::from_le_bytes(wide).unsigned_abs().max(*level);
        }
    }
}

/// Takes each pair of bytes for a number, and returns the largest magnitude at each place in a row. The compiler makes
/// vector instructions of this.
fn largest_pairs(bytes: &[u8], row_size: usize) -> Vec<i16> {
    let mut largest = vec![0; row_size / 2];
    for row in bytes.chunks_exact(row_size) {
        for (largest, &pair) in largest.iter_mut().zip(row.as_chunks().0) {
            let value = i16::from_le_bytes(pair);
            *largest = value.max(0i16.saturating_sub(value)).max(*largest);
        }
    }
    largest
}
