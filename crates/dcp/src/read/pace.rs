//! Tells a player from a copy, by how fast it takes its bytes while it need not wait for them.
//!
//! Its plain speed can't tell: one of four copies from a hard disk is as slow as a player.

use std::time::{Duration, Instant};

/// 1 Gbit/s, which is more than any package plays at.
const FASTEST_PLAYER: f64 = 125e6;
/// 360 Mbit/s, which leaves room above the 250 of nearly every film.
const USUAL_PLAYER: f64 = 45e6;
/// What is older than about this many bytes fades, since a player may first fill a buffer of its own.
const MEMORY: f64 = (64 << 20) as f64;
/// A longer pause is no part of the pace.
const LONGEST_GAP: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(super) struct Pace {
    bytes: f64,
    free_seconds: f64,
    /// `None` while it waits for the drive.
    free_since: Option<Instant>,
}

impl Pace {
    pub fn note_request(&mut self, bytes: u64, must_wait: bool, now: Instant) {
        if let Some(since) = self.free_since {
            self.free_seconds += now.saturating_duration_since(since).min(LONGEST_GAP).as_secs_f64();
        }
        self.free_since = (!must_wait).then_some(now);
        self.bytes += bytes as f64;
        if self.bytes > MEMORY {
            (self.bytes, self.free_seconds) = (self.bytes / 2.0, self.free_seconds / 2.0);
        }
    }

    /// All that it has asked for is there.
    pub fn note_served(&mut self, now: Instant) {
        self.free_since.get_or_insert(now);
    }

    pub fn is_modest(&self) -> bool {
        self.bytes <= USUAL_PLAYER * self.free_seconds
    }

    pub fn is_greedy(&self) -> bool {
        self.bytes > FASTEST_PLAYER * self.free_seconds
    }
}
