//! Keeps the layouts of the package folders that were last looked into.

use std::sync::Arc;

use lru::LruCache;

use super::contents::Contents;

/// How many bytes of laid-out package folders are cached.
const MAX_CACHED_BYTES: u64 = 32 << 20;
/// How many package folders are cached, however large they are.
const MIN_CACHED_FOLDERS: usize = 8;

/// The contents of the package folders that were last looked into, by the folder's index.
pub(super) struct ContentsCache {
    contents: LruCache<usize, Arc<Contents>>,
    /// About how many bytes the cached contents take.
    memory_size: u64,
}

impl Default for ContentsCache {
    fn default() -> Self {
        Self { contents: LruCache::unbounded(), memory_size: 0 }
    }
}

impl ContentsCache {
    pub fn get(&mut self, folder: usize) -> Option<&Arc<Contents>> {
        self.contents.get(&folder)
    }

    #[cfg(test)]
    pub fn memory_size(&self) -> u64 {
        self.memory_size
    }

    /// Caches a folder's contents, and drops the least recently used ones that are over the limit.
    pub fn keep(&mut self, folder: usize, contents: Arc<Contents>) {
        self.memory_size += contents.memory_size();
        if let Some(twin) = self.contents.put(folder, contents) {
            self.memory_size -= twin.memory_size();
        }
        while self.memory_size > MAX_CACHED_BYTES && self.contents.len() > MIN_CACHED_FOLDERS {
            self.memory_size -= self.contents.pop_lru().map_or(0, |(_, oldest)| oldest.memory_size());
        }
    }
}
