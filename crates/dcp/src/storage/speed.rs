//! How fast a drive is, by its own large reads. What the kernel says of a disk is wrong both ways.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

/// A hard disk stays below it, and a solid-state disk on any modern port is above.
pub const FAST_FROM: u64 = 400_000_000;
/// The time of a smaller read is mostly the drive's latency.
pub(super) const LARGE_READ: usize = 1 << 20;
pub(super) const SAMPLE_SIZE: u64 = 8 << 20;
/// The best of these count, so that a hang or a spin-up does not make a drive slow.
const SAMPLES: usize = 8;
/// No drive is swapped faster.
const LASTS: Duration = Duration::from_secs(2);

#[derive(Default)]
pub(super) struct SpeedMeter {
    reads_under_way: usize,
    /// When their number last changed.
    last_change: Option<Instant>,
    busy: Duration,
    bytes: u64,
    samples: VecDeque<u64>,
}

impl SpeedMeter {
    pub fn start(&mut self, now: Instant) {
        self.count_time(now);
        self.reads_under_way += 1;
    }

    /// `bytes` is 0 if it failed.
    pub fn finish(&mut self, now: Instant, bytes: u64) {
        self.count_time(now);
        self.reads_under_way -= 1;
        self.bytes += bytes;
        if self.bytes >= SAMPLE_SIZE {
            self.samples.push_front((self.bytes as f64 / self.busy.as_secs_f64()) as u64);
            self.samples.truncate(SAMPLES);
            (self.bytes, self.busy) = (0, Duration::ZERO);
        }
    }

    fn count_time(&mut self, now: Instant) {
        if let Some(last) = self.last_change.replace(now).filter(|_| self.reads_under_way > 0) {
            self.busy += now.saturating_duration_since(last);
        }
    }

    /// Another drive may have taken its place since, and reads that pass through would never show that.
    pub fn forget_if_fast_and_old(&mut self, now: Instant) {
        let is_old = self.last_change.is_some_and(|last| now.saturating_duration_since(last) > LASTS);
        if is_old && self.reads_under_way == 0 && self.speed().is_some_and(|speed| speed >= FAST_FROM) {
            *self = Self::default();
        }
    }

    /// In bytes a second. It is the second best once there are several: reads that end together flatter one sample.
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
        let (mut meter, mut now) = (SpeedMeter::default(), Instant::now());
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
        let (mut meter, now) = (SpeedMeter::default(), Instant::now());
        meter.start(now);
        meter.finish(now + Duration::from_millis(1), SAMPLE_SIZE);
        meter.forget_if_fast_and_old(now + LASTS);
        assert!(meter.speed().is_some());
        meter.forget_if_fast_and_old(now + 2 * LASTS);
        assert_eq!(meter.speed(), None);
    }
}
