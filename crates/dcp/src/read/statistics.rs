//! The reader's counters, and its log of errors.

use std::io;
use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use lru::LruCache;
use parking_lot::Mutex;

use super::readable::Readable;

const RECENT_ERRORS: NonZeroUsize = NonZeroUsize::new(32).unwrap();
/// How long the same error stays out of the log. The kernel asks again for every page of a failed read, and
/// readers retry.
const REPEAT_AFTER: Duration = Duration::from_secs(10);

/// A count that any thread may add to.
#[derive(Default)]
pub struct Counter(AtomicU64);

impl Counter {
    pub fn add(&self, amount: u64) {
        self.0.fetch_add(amount, Ordering::Relaxed);
    }

    pub fn get(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}

/// What a reader has served and what has failed, for the mount's status.
pub struct Statistics {
    pub bytes_served: Counter,
    /// How many requests were answered from blocks that had been read ahead.
    pub cache_hits: Counter,
    pub cache_misses: Counter,
    pub errors: Counter,
    /// The latest error messages, each with the time when it was last logged.
    recent_errors: Mutex<LruCache<String, Instant>>,
}

impl Default for Statistics {
    fn default() -> Self {
        Self {
            bytes_served: Counter::default(),
            cache_hits: Counter::default(),
            cache_misses: Counter::default(),
            errors: Counter::default(),
            recent_errors: Mutex::new(LruCache::new(RECENT_ERRORS)),
        }
    }
}

impl Statistics {
    /// Counts and logs an error that a read of the asset gave.
    pub fn report(&self, asset: &Readable, error: &io::Error) {
        self.report_line(format!("cannot read {} (asset {}): {error}", asset.path, asset.id));
    }

    /// Counts an error, and logs its message unless that was logged a moment ago.
    pub fn report_line(&self, line: String) {
        self.errors.add(1);
        let mut recent = self.recent_errors.lock();
        if recent.get(&line).is_none_or(|logged| logged.elapsed() >= REPEAT_AFTER) {
            recent.put(line.clone(), Instant::now());
            drop(recent);
            log::error!("{line}");
        }
    }

    /// Returns the latest error messages, the newest first.
    pub fn recent_errors(&self) -> Vec<String> {
        self.recent_errors.lock().iter().map(|(line, _)| line.clone()).collect()
    }
}
