//! Keeps the readers of recently read deflated members, within a bound on their memory.

use std::path::PathBuf;
use std::sync::Arc;

use dcp_format::hash::Fingerprint;
use lru::LruCache;
use parking_lot::Mutex;

use super::cache::CacheFile;
use super::cursor::DeflateStream;
use super::deflated_reader::DeflatedReader;

/// The most memory for the readers of members that are not open. It is enough for the tracks of a reel.
const MAX_MEMORY: u64 = 96 << 20;
/// The least size of a member whose reader is kept. A smaller member is quickly inflated again, unless it is
/// an archive, which is opened for each of its own members.
const MIN_KEPT_SIZE: u64 = 1 << 20;

/// The readers of deflated members, by each member's key.
pub struct DeflatedReaders {
    cache_folder: Option<PathBuf>,
    recent: Mutex<LruCache<Fingerprint, Arc<DeflatedReader>>>,
}

impl DeflatedReaders {
    pub fn new(cache_folder: Option<PathBuf>) -> Arc<Self> {
        Arc::new(Self { cache_folder, recent: Mutex::new(LruCache::unbounded()) })
    }

    pub(super) fn find(&self, key: Fingerprint) -> Option<Arc<DeflatedReader>> {
        self.recent.lock().peek(&key).cloned()
    }

    /// Returns the member's reader, which is made if none is kept. Readers past `MAX_MEMORY` are dropped.
    pub(super) fn get(
        &self,
        key: Fingerprint,
        stream: DeflateStream,
        is_archive: bool,
    ) -> Arc<DeflatedReader> {
        if stream.size < MIN_KEPT_SIZE && !is_archive {
            return Arc::new(DeflatedReader::new(stream, None));
        }
        let cache = self.cache_folder.clone().map(|folder| CacheFile { folder, key });
        let mut recent = self.recent.lock();
        let deflated_reader =
            Arc::clone(recent.get_or_insert(key, || Arc::new(DeflatedReader::new(stream, cache))));
        let mut memory_size = 0;
        let mut surplus = Vec::new();
        for (key, closed) in
            recent.iter().filter(|(_, deflated_reader)| Arc::strong_count(deflated_reader) == 1)
        {
            memory_size += closed.memory_size();
            if memory_size > MAX_MEMORY {
                surplus.push(*key);
            }
        }
        for key in surplus {
            recent.pop(&key);
        }
        deflated_reader
    }
}
