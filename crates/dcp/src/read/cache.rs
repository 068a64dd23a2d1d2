//! The block cache: whole blocks of assets, least recently used first out, and those on their way.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::sync::Arc;

use lru::LruCache;

use super::buffer::Buffer;
use super::request::Request;
use crate::catalog::Identity;

/// An asset, and a block's number in it.
pub type BlockKey = (Identity, u64);

pub struct Cache {
    ready: LruCache<BlockKey, Arc<Buffer>>,
    /// With the requests that wait for each.
    coming: HashMap<BlockKey, Vec<Request>>,
    /// Those that were on their way when their asset was evicted. They may be from before, and are not kept.
    outdated: HashSet<BlockKey>,
}

pub enum Lookup {
    Ready(Vec<Arc<Buffer>>),
    /// All are ready or coming, and this is the first to wait for.
    Coming(BlockKey),
    Absent,
}

impl Default for Cache {
    fn default() -> Self {
        Self { ready: LruCache::unbounded(), coming: HashMap::new(), outdated: HashSet::new() }
    }
}

impl Cache {
    pub fn is_known(&self, key: BlockKey) -> bool {
        self.ready.contains(&key) || self.coming.contains_key(&key)
    }

    pub fn lookup(&mut self, asset: Identity, blocks: Range<u64>) -> Lookup {
        let keys = blocks.map(|block| (asset, block));
        if !keys.clone().all(|key| self.is_known(key)) {
            return Lookup::Absent;
        }
        match keys.clone().find(|key| self.coming.contains_key(key)) {
            Some(key) => Lookup::Coming(key),
            None => Lookup::Ready(keys.filter_map(|key| self.ready.get(&key).cloned()).collect()),
        }
    }

    pub fn last_coming(&self, asset: Identity, blocks: Range<u64>) -> Option<BlockKey> {
        blocks.map(|block| (asset, block)).rfind(|key| self.coming.contains_key(key))
    }

    pub fn expect(&mut self, key: BlockKey) {
        self.coming.entry(key).or_default();
    }

    pub fn wait_for(&mut self, key: BlockKey, request: Request) {
        self.coming.entry(key).or_default().push(request);
    }

    /// Ends the wait for a block, which is `None` if it could not be read. Returns who was waiting.
    pub fn arrive(&mut self, key: BlockKey, block: Option<Buffer>) -> Vec<Request> {
        let is_outdated = self.outdated.remove(&key);
        if let Some(block) = block.filter(|_| !is_outdated) {
            self.ready.put(key, Arc::new(block));
        }
        self.coming.remove(&key).unwrap_or_default()
    }

    /// For blocks that a stream has passed: the kernel has them, and their memory is the cheapest to reuse.
    pub fn discard(&mut self, asset: Identity, blocks: Range<u64>) {
        for block in blocks {
            self.ready.pop(&(asset, block));
        }
    }

    pub fn evict_one(&mut self) -> bool {
        self.ready.pop_lru().is_some()
    }

    pub fn evict_asset(&mut self, asset: Identity) {
        let keys: Vec<BlockKey> =
            self.ready.iter().map(|(key, _)| *key).filter(|key| key.0 == asset).collect();
        for key in keys {
            self.ready.pop(&key);
        }
        self.outdated.extend(self.coming.keys().filter(|key| key.0 == asset));
    }

    pub fn block_count(&self) -> usize {
        self.ready.len()
    }
}
