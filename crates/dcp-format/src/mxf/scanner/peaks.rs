//! Measures the peak level of each channel of little-endian PCM.

use std::ops::Range;

use crate::mxf::SoundDescriptor;

/// About how many bytes are measured at a time. Each channel is a pass over them, so they must fit the nearest cache.
const STEP_SIZE: u64 = 16 << 10;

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
fn raise<const SIZE: usize>(levels: &mut [u32], bytes: &[u8]) {
    let frame_size = levels.len() * SIZE;
    for (channel, level) in levels.iter_mut().enumerate() {
        let mut peak = *level;
        for frame in bytes.chunks_exact(frame_size) {
            let mut wide = [0; 4];
            wide[4 - SIZE..].copy_from_slice(&frame[channel * SIZE..][..SIZE]);
            peak = peak.max(i32::from_le_bytes(wide).unsigned_abs());
        }
        *level = peak;
    }
}
