//! The seekers of the deflated members that were last read, within a bound on their memory.

use std::path::PathBuf;
use std::sync::Arc;

use dcp_format::hash::Fingerprint;
use lru::LruCache;
use parking_lot::Mutex;

use super::cache::CacheFile;
use super::cursor::Stream;
use super::seeker::Seeker;

/// For those of the members that are not open. It holds the tracks of a reel.
const MAX_WEIGHT: u64 = 96 << 20;
/// A smaller member is inflated again in no time, unless it is an archive, which is opened for each of its own members.
const KEPT_FROM: u64 = 1 << 20;

pub struct Seekers {
    cache_folder: Option<PathBuf>,
    recent: Mutex<LruCache<Fingerprint, Arc<Seeker>>>,
}

impl Seekers {
    pub fn new(cache_folder: Option<PathBuf>) -> Arc<Self> {
        Arc::new(Self { cache_folder, recent: Mutex::new(LruCache::unbounded()) })
    }

    pub(super) fn find(&self, key: Fingerprint) -> Option<Arc<Seeker>> {
        self.recent.lock().peek(&key).cloned()
    }

    pub(super) fn get(&self, key: Fingerprint, stream: Stream, is_archive: bool) -> Arc<Seeker> {
        if stream.size < KEPT_FROM && !is_archive {
            return Arc::new(Seeker::new(stream, None));
        }
        let cache = self.cache_folder.clone().map(|folder| CacheFile { folder, key });
        let mut recent = self.recent.lock();
        let seeker = Arc::clone(recent.get_or_insert(key, || Arc::new(Seeker::new(stream, cache))));
        let (mut weight, mut surplus) = (0, Vec::new());
        for (key, closed) in recent.iter().filter(|(_, seeker)| Arc::strong_count(seeker) == 1) {
            weight += closed.weight();
            if weight > MAX_WEIGHT {
                surplus.push(*key);
            }
        }
        for key in surplus {
            recent.pop(&key);
        }
        seeker
    }
}
