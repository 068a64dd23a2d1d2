//! What the reader counts, and its log of errors.

use std::io;
use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use lru::LruCache;
use parking_lot::Mutex;

use super::readable::Readable;

const RECENT_ERRORS: NonZeroUsize = NonZeroUsize::new(32).unwrap();
/// The kernel asks again for every page of a failed read, and readers retry.
const REPEAT_AFTER: Duration = Duration::from_secs(10);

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

pub struct Statistics {
    pub bytes_served: Counter,
    /// Requests that read-ahead had foreseen.
    pub cache_hits: Counter,
    pub cache_misses: Counter,
    pub errors: Counter,
    /// Each with the time when it was last logged.
    recent_errors: Mutex<LruCache<String, Instant>>,
}

impl Default for Statistics {
    fn default() -> Self {
        let (bytes_served, cache_hits, cache_misses, errors) = Default::default();
        Self {
            bytes_served,
            cache_hits,
            cache_misses,
            errors,
            recent_errors: Mutex::new(LruCache::new(RECENT_ERRORS)),
        }
    }
}

impl Statistics {
    /// Counts and logs an error that a reader gets.
    pub fn report(&self, asset: &Readable, error: &io::Error) {
        self.report_line(format!("cannot read {} (asset {}): {error}", asset.path, asset.id));
    }

    pub fn report_line(&self, line: String) {
        self.errors.add(1);
        let mut recent = self.recent_errors.lock();
        if recent.get(&line).is_none_or(|logged| logged.elapsed() >= REPEAT_AFTER) {
            recent.put(line.clone(), Instant::now());
            drop(recent);
            log::error!("{line}");
        }
    }

    /// The latest first.
    pub fn recent_errors(&self) -> Vec<String> {
        self.recent_errors.lock().iter().map(|(line, _)| line.clone()).collect()
    }
}
