//! Tells a player from a copy, by how fast a stream takes its bytes while it need not wait for them.
//!
//! A stream's plain speed can't tell: one of four copies from a hard disk is as slow as a player.

use std::time::{Duration, Instant};

/// 1 Gbit/s in bytes a second, which is more than any package plays at.
const FASTEST_PLAYER: f64 = 125e6;
/// 360 Mbit/s in bytes a second, which leaves room above the 250 Mbit/s of nearly every film.
const USUAL_PLAYER: f64 = 45e6;
/// Requests that lie more than about this many bytes back fade from the pace, since a player may first fill a
/// buffer of its own.
const HISTORY_BYTES: f64 = (64 << 20) as f64;
/// The most time that one pause between requests counts for.
const LONGEST_GAP: Duration = Duration::from_secs(1);

/// The bytes that a stream has asked for, and the time in which it was not waiting for the drive.
#[derive(Default)]
pub(super) struct Pace {
    bytes: f64,
    free_seconds: f64,
    /// Since when the stream has been free of waiting, or `None` while it waits for the drive.
    free_since: Option<Instant>,
}

impl Pace {
    pub fn note_request(&mut self, bytes: u64, must_wait: bool, now: Instant) {
        if let Some(since) = self.free_since {
            self.free_seconds += now.saturating_duration_since(since).min(LONGEST_GAP).as_secs_f64();
        }
        self.free_since = (!must_wait).then_some(now);
        self.bytes += bytes as f64;
        if self.bytes > HISTORY_BYTES {
            self.bytes /= 2.0;
            self.free_seconds /= 2.0;
        }
    }

    /// Notes that all that the stream has asked for has arrived.
    pub fn note_served(&mut self, now: Instant) {
        self.free_since.get_or_insert(now);
    }

    /// Returns whether the stream, when it need not wait, reads no faster than a usual film plays.
    pub fn is_film_rate(&self) -> bool {
        self.bytes <= USUAL_PLAYER * self.free_seconds
    }

    /// Returns whether the stream, when it need not wait, reads faster than any film plays.
    pub fn is_copy_rate(&self) -> bool {
        self.bytes > FASTEST_PLAYER * self.free_seconds
    }
}
