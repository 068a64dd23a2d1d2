//! The block cache, which holds whole blocks of assets and tracks the blocks that are being read.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::sync::Arc;

use lru::LruCache;

use super::buffer::Buffer;
use super::request::Request;
use crate::catalog::Identity;

/// An asset, and a block's number in that asset.
pub type BlockKey = (Identity, u64);

/// Blocks of one size. The least recently used block is evicted first.
pub struct Cache {
    ready: LruCache<BlockKey, Arc<Buffer>>,
    /// The blocks that are being read, each with the requests that wait for it.
    pending: HashMap<BlockKey, Vec<Request>>,
    /// The blocks that were pending when their asset was evicted. They may hold old bytes, and are not kept.
    outdated: HashSet<BlockKey>,
}

/// What the cache has of a run of blocks.
pub enum Lookup {
    Ready(Vec<Arc<Buffer>>),
    /// All of the blocks are ready or pending, and this is the first one to wait for.
    Pending(BlockKey),
    /// At least one of the blocks is neither ready nor pending.
    Absent,
}

impl Default for Cache {
    fn default() -> Self {
        Self { ready: LruCache::unbounded(), pending: HashMap::new(), outdated: HashSet::new() }
    }
}

impl Cache {
    /// Returns whether the block is ready or pending.
    pub fn is_known(&self, key: BlockKey) -> bool {
        self.ready.contains(&key) || self.pending.contains_key(&key)
    }

    pub fn lookup(&mut self, asset: Identity, blocks: Range<u64>) -> Lookup {
        let keys = blocks.map(|block| (asset, block));
        if !keys.clone().all(|key| self.is_known(key)) {
            return Lookup::Absent;
        }
        match keys.clone().find(|key| self.pending.contains_key(key)) {
            Some(key) => Lookup::Pending(key),
            None => Lookup::Ready(keys.filter_map(|key| self.ready.get(&key).cloned()).collect()),
        }
    }

    pub fn last_pending(&self, asset: Identity, blocks: Range<u64>) -> Option<BlockKey> {
        blocks.map(|block| (asset, block)).rfind(|key| self.pending.contains_key(key))
    }

    /// Notes that a read of the block has been started.
    pub fn expect(&mut self, key: BlockKey) {
        self.pending.entry(key).or_default();
    }

    pub fn wait_for(&mut self, key: BlockKey, request: Request) {
        self.pending.entry(key).or_default().push(request);
    }

    /// Ends the wait for a block, which is `None` if it could not be read. Returns the requests that were
    /// waiting.
    pub fn arrive(&mut self, key: BlockKey, block: Option<Buffer>) -> Vec<Request> {
        let is_outdated = self.outdated.remove(&key);
        if !is_outdated && let Some(block) = block {
            self.ready.put(key, Arc::new(block));
        }
        self.pending.remove(&key).unwrap_or_default()
    }

    /// Drops blocks that a stream has passed: the kernel has them, and their memory is the cheapest to reuse.
    pub fn discard(&mut self, asset: Identity, blocks: Range<u64>) {
        for block in blocks {
            self.ready.pop(&(asset, block));
        }
    }

    /// Drops the least recently used block. Returns false if no block is ready.
    pub fn evict_one(&mut self) -> bool {
        self.ready.pop_lru().is_some()
    }

    pub fn evict_asset(&mut self, asset: Identity) {
        let keys: Vec<BlockKey> =
            self.ready.iter().map(|(key, _)| *key).filter(|key| key.0 == asset).collect();
        for key in keys {
            self.ready.pop(&key);
        }
        self.outdated.extend(self.pending.keys().filter(|key| key.0 == asset));
    }

    pub fn block_count(&self) -> usize {
        self.ready.len()
    }
}
