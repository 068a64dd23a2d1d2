//! Measures a drive's speed from its own large reads. The kernel's flag for a spinning disk is wrong both
//! ways.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

/// The bytes a second from which a drive counts as fast. A hard disk stays below this, and a solid-state disk
/// on any modern port is above it.
pub const MIN_FAST_SPEED: u64 = 400_000_000;
/// The least size of a read that is timed. The time of a smaller read is mostly the drive's latency.
pub(super) const LARGE_READ: usize = 1 << 20;
/// How many bytes make one measurement of the speed.
pub(super) const SAMPLE_SIZE: u64 = 8 << 20;
/// How many measurements are kept. The best ones count, so that a hang or a spin-up does not make a drive
/// slow.
const SAMPLES: usize = 8;
/// How long a fast measurement is trusted while the drive is idle. Nobody swaps a drive in less time.
const MAX_AGE: Duration = Duration::from_secs(2);

/// Divides the bytes that a drive has read by the time in which it had a read under way.
#[derive(Default)]
pub(super) struct SpeedMeter {
    reads_under_way: usize,
    /// When a read last started or finished.
    last_change: Option<Instant>,
    /// How long reads have been under way during the current sample.
    busy: Duration,
    /// How many bytes have been read during the current sample.
    bytes: u64,
    /// The measured speeds in bytes a second, the newest first.
    samples: VecDeque<u64>,
}

impl SpeedMeter {
    pub fn start(&mut self, now: Instant) {
        self.count_time(now);
        self.reads_under_way += 1;
    }

    /// Notes that a read has ended, with `bytes` as 0 if it failed.
    pub fn finish(&mut self, now: Instant, bytes: u64) {
        self.count_time(now);
        self.reads_under_way -= 1;
        self.bytes += bytes;
        if self.bytes >= SAMPLE_SIZE {
            self.samples.push_front((self.bytes as f64 / self.busy.as_secs_f64()) as u64);
            self.samples.truncate(SAMPLES);
            self.bytes = 0;
            self.busy = Duration::ZERO;
        }
    }

    fn count_time(&mut self, now: Instant) {
        if let Some(last) = self.last_change.replace(now)
            && self.reads_under_way > 0
        {
            self.busy += now.saturating_duration_since(last);
        }
    }

    /// Forgets the speed of a fast drive that has been idle. A slow drive may have replaced it since, and
    /// reads by passthrough would never show that.
    pub fn forget_if_fast_and_old(&mut self, now: Instant) {
        let is_old = self.last_change.is_some_and(|last| now.saturating_duration_since(last) > MAX_AGE);
        if is_old && self.reads_under_way == 0 && self.speed().is_some_and(|speed| speed >= MIN_FAST_SPEED) {
            *self = Self::default();
        }
    }

    /// Returns the drive's speed in bytes a second, or `None` before the first sample. Of three or more
    /// samples it takes the second best, since reads that end together inflate one sample.
    pub fn speed(&self) -> Option<u64> {
        let mut samples: Vec<u64> = self.samples.iter().copied().collect();
        samples.sort_unstable_by(|a, b| b.cmp(a));
        samples.get(usize::from(samples.len() > 2)).copied()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neither_idle_time_nor_one_hang_counts() {
        let mut meter = SpeedMeter::default();
        let mut now = Instant::now();
        assert_eq!(meter.speed(), None);
        for milliseconds in [125, 10_000, 125, 125] {
            meter.start(now);
            now += Duration::from_millis(milliseconds);
            meter.finish(now, SAMPLE_SIZE);
            now += Duration::from_secs(5);
        }
        assert_eq!(meter.speed(), Some(8 * SAMPLE_SIZE));
    }

    #[test]
    fn a_fast_drive_is_measured_again_after_a_while() {
        let mut meter = SpeedMeter::default();
        let now = Instant::now();
        meter.start(now);
        meter.finish(now + Duration::from_millis(1), SAMPLE_SIZE);
        meter.forget_if_fast_and_old(now + MAX_AGE);
        assert!(meter.speed().is_some());
        meter.forget_if_fast_and_old(now + 2 * MAX_AGE);
        assert_eq!(meter.speed(), None);
    }
}
