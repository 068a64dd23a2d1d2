//! Answers a mount's reads. No call here waits for a drive.

use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::buffer::{self, Buffer, Origin, Pool};
use super::cache::{BlockKey, Cache, Lookup};
use super::fetch::Fetcher;
use super::hash_passes::{HashPasses, NextSteps, SharedPass};
use super::readable::Readable;
use super::request::{Reply, Request};
use super::statistics::Statistics;
use super::streams::Streams;
use crate::catalog::Identity;
use crate::storage::{ALIGNMENT, Priority, StreamId};

const MAX_LONG_BLOCK: u64 = 2 << 20;
const MAX_SHORT_BLOCK: u64 = 256 << 10;
const MAX_SHORT_MEMORY: u64 = 16 << 20;
/// The most short blocks that one request starts reading. It matters only with a tiny cache, whose blocks are
/// tiny too.
const MAX_NEAR_BLOCKS: usize = 8;
/// By how many long blocks a stream's requests may be ahead of the drive, and still wait for read-ahead.
const MAX_LEAD: u64 = 4;
/// The most unused blocks that a pool keeps. The rest go back to the system.
const MAX_SPARE_BLOCKS: usize = 64;
/// The least number of blocks that a cache holds. A small cache gets smaller blocks for that.
const MIN_BLOCKS: u64 = 16;

/// The settings of a `Reader`.
#[derive(Debug, Clone, Copy)]
pub struct Options {
    /// The most bytes that the block caches take together.
    pub cache_size: u64,
    /// How long a read may get no further before it fails, or turns to another copy.
    pub io_timeout: Duration,
    /// Whether assets are hashed as they are served, so that a corrupt one can't be read whole.
    pub verify: bool,
}

/// Serves reads of assets from a block cache, with read-ahead.
pub struct Reader {
    /// The buffers for each `BlockKind`, which is the index.
    pools: [BlockPool; 2],
    pub fetcher: Arc<Fetcher>,
    /// The caches and streams. This lock is never held across I/O or a reply.
    state: Mutex<ReaderState>,
    pub statistics: Statistics,
    /// The assets' hash passes, or `None` unless the reader verifies.
    passes: Option<HashPasses>,
    /// The one stream under which the hash passes read bytes again.
    catching_up: StreamId,
}

/// The two sizes of cached block. Long blocks are for streams. Short ones bridge the kernel's small requests
/// within one frame after a seek.
#[derive(Debug, Clone, Copy)]
enum BlockKind {
    Long,
    Short,
}

/// The size of one kind of block, and the buffers for such blocks.
struct BlockPool {
    size: u64,
    pool: Arc<Pool>,
}

struct ReaderState {
    /// The cache for each `BlockKind`, which is the index.
    caches: [Cache; 2],
    streams: Streams,
}

impl BlockPool {
    fn new(memory: u64, max_size: u64) -> Self {
        let size = 1 << (memory / MIN_BLOCKS).clamp(ALIGNMENT as u64, max_size).ilog2();
        let count = usize::try_from(memory / (size + buffer::SLACK as u64)).unwrap_or(usize::MAX);
        Self { size, pool: Pool::new(count, MAX_SPARE_BLOCKS) }
    }

    /// Returns the numbers of the blocks that hold a range of bytes.
    fn covering(&self, range: &Range<u64>) -> Range<u64> {
        range.start / self.size..range.end.div_ceil(self.size)
    }
}

impl Reader {
    pub fn new(options: Options) -> Arc<Self> {
        let short_memory = (options.cache_size / 16).min(MAX_SHORT_MEMORY);
        let long_memory = options.cache_size - short_memory;
        let pools =
            [BlockPool::new(long_memory, MAX_LONG_BLOCK), BlockPool::new(short_memory, MAX_SHORT_BLOCK)];
        // The last quarter is for blocks that are being served, and for streams that have just begun.
        let streams = Streams::new(pools[BlockKind::Long as usize].size, long_memory / 4 * 3);
        Arc::new(Self {
            pools,
            fetcher: Fetcher::new(options.io_timeout),
            state: Mutex::new(ReaderState { caches: Default::default(), streams }),
            statistics: Statistics::default(),
            passes: options.verify.then(HashPasses::new),
            catching_up: StreamId::fresh(),
        })
    }

    /// Call when the asset's first handle opens, with `has_other_files` if its files have changed since it
    /// was last open. Returns whether the kernel may keep the asset's cached pages.
    pub fn open(&self, asset: &Readable, has_other_files: bool) -> bool {
        let is_renewed = self.passes.as_ref().is_some_and(|passes| passes.open(asset, has_other_files));
        if is_renewed || has_other_files {
            self.evict(asset.identity);
        }
        !is_renewed && !has_other_files
    }

    /// Call when the asset's last handle closes. Drops its read-ahead.
    pub fn close(&self, asset: &Readable) {
        let mut state = self.state.lock();
        for blocks in state.streams.forget(asset.identity) {
            state.caches[BlockKind::Long as usize].discard(asset.identity, blocks);
        }
        drop(state);
        if let Some(passes) = &self.passes {
            passes.close(asset);
        }
    }

    /// Forgets the hash pass of an asset that can't be opened again.
    pub fn retire(&self, identity: Identity) {
        if let Some(passes) = &self.passes {
            passes.retire(identity);
        }
    }

    /// Drops all cached blocks of the asset.
    pub fn evict(&self, identity: Identity) {
        for cache in &mut self.state.lock().caches {
            cache.evict_asset(identity);
        }
    }

    /// Returns whether the asset's hash was right, or `None` if this reader has not checked it.
    pub fn is_hash_right(&self, identity: Identity) -> Option<bool> {
        self.passes.as_ref()?.is_hash_right(identity)
    }

    pub fn cached_bytes(&self) -> u64 {
        let state = self.state.lock();
        state
            .caches
            .iter()
            .zip(&self.pools)
            .map(|(cache, blocks)| cache.block_count() as u64 * blocks.size)
            .sum()
    }

    /// Reads `length` bytes at `offset`, or fewer at the asset's end. Calls `reply` exactly once, on this
    /// thread or another.
    pub fn read(self: &Arc<Self>, asset: &Arc<Readable>, offset: u64, length: usize, reply: Reply) {
        let range = offset..offset.saturating_add(length as u64).min(asset.size());
        self.read_in_span(asset, range.clone(), range, reply);
    }

    /// Reads a range of the asset. For the read-ahead it counts as a read of all of `span`, so that a reader that skips
    /// what lies between its frames is still a stream.
    pub fn read_in_span(
        self: &Arc<Self>,
        asset: &Arc<Readable>,
        range: Range<u64>,
        span: Range<u64>,
        reply: Reply,
    ) {
        if range.is_empty() {
            return reply(Ok(&[]));
        }
        if let Some(pass) = self.pass_of(asset) {
            pass.note_request(range.start);
        }
        let mut state = self.state.lock();
        let observation = state.streams.observe(asset, &span, Instant::now());
        state.caches[BlockKind::Long as usize].discard(asset.identity, observation.passed);
        for (identity, blocks) in observation.abandoned {
            state.caches[BlockKind::Long as usize].discard(identity, blocks);
        }
        drop(state);
        self.read_ahead(asset.identity, observation.stream);
        if let Some(near) = observation.near {
            self.read_near(asset, &near);
        }
        self.serve(Request {
            asset: Arc::clone(asset),
            range,
            is_of_stream: observation.is_established,
            reply,
        });
        for offset in observation.wake {
            self.fetcher.fetch(&asset.copies, offset..offset + 1, Priority::Demand, Box::new(drop));
        }
    }

    /// Reads a range, which must not be empty, and leaves the read-ahead as it is.
    pub(super) fn read_without_stream(
        self: &Arc<Self>,
        asset: &Arc<Readable>,
        range: Range<u64>,
        reply: Reply,
    ) {
        self.serve(Request { asset: Arc::clone(asset), range, is_of_stream: true, reply });
    }

    /// Returns a copy of a range that the read-ahead has ready, or else `None`.
    pub(super) fn cached(&self, asset: &Readable, range: &Range<u64>) -> Option<Vec<u8>> {
        let pool = &self.pools[BlockKind::Long as usize];
        let lookup =
            self.state.lock().caches[BlockKind::Long as usize].lookup(asset.identity, pool.covering(range));
        let Lookup::Ready(blocks) = lookup else { return None };
        let mut bytes = Vec::new();
        for (number, block) in pool.covering(range).zip(blocks) {
            let start = number * pool.size;
            let within = range.start.saturating_sub(start)..(range.end - start).min(pool.size);
            bytes.extend_from_slice(block.get(within.start as usize..within.end as usize)?);
        }
        Some(bytes)
    }

    fn pass_of(&self, asset: &Readable) -> Option<SharedPass> {
        self.passes.as_ref()?.of(asset)
    }

    /// Answers a request from the cache, or queues it for a pending block, or else fetches just its range.
    fn serve(self: &Arc<Self>, request: Request) {
        let mut state = self.state.lock();
        let identity = request.asset.identity;
        for (blocks, cache) in self.pools.iter().zip(&mut state.caches) {
            match cache.lookup(identity, blocks.covering(&request.range)) {
                Lookup::Pending(block) => return cache.wait_for(block, request),
                Lookup::Ready(ready) => {
                    drop(state);
                    self.statistics.cache_hits.add(1);
                    return self.reply_from_blocks(request, blocks.size, &ready);
                }
                Lookup::Absent => {}
            }
        }
        // A stream that outruns its drive waits its turn, or its bytes would be read twice and out of order.
        let cache = &mut state.caches[BlockKind::Long as usize];
        let blocks = self.pools[BlockKind::Long as usize].covering(&request.range);
        if request.is_of_stream
            && let Some(block) =
                cache.last_pending(identity, blocks.start.saturating_sub(MAX_LEAD)..blocks.end)
        {
            return cache.wait_for(block, request);
        }
        drop(state);
        // A request whose block failed also ends up here, so that only its own bytes decide whether it fails.
        self.statistics.cache_misses.add(1);
        let reader = Arc::clone(self);
        let asset = Arc::clone(&request.asset);
        let range = request.range.clone();
        let reply = move |result: io::Result<Buffer>| match result {
            Ok(buffer) => reader.reply(request, &buffer, buffer.origins.iter()),
            Err(error) => reader.fail(request, error),
        };
        self.fetcher.fetch(&asset.copies, range, Priority::Demand, Box::new(reply));
    }

    fn reply_from_blocks(self: &Arc<Self>, request: Request, block_size: u64, blocks: &[Arc<Buffer>]) {
        let start = (request.range.start % block_size) as usize;
        let length = (request.range.end - request.range.start) as usize;
        let origins = blocks.iter().flat_map(|block| &block.origins);
        if let [block] = blocks {
            return self.reply(request, &block[start..start + length], origins);
        }
        let mut joined = match self.fetcher.take_scratch(length) {
            Ok(joined) => joined,
            Err(error) => return self.fail(request, error),
        };
        for (index, block) in blocks.iter().enumerate() {
            let rest = &block[if index == 0 { start } else { 0 }..];
            let filled = joined.filled.end;
            let count = rest.len().min(length - filled);
            joined.memory()[filled..filled + count].copy_from_slice(&rest[..count]);
            joined.filled.end += count;
        }
        self.reply(request, &joined, origins);
    }

    /// Answers a request with its bytes, once the asset's hash pass allows that. `origins` cover the bytes,
    /// and may cover more.
    fn reply<'a>(
        self: &Arc<Self>,
        request: Request,
        bytes: &[u8],
        origins: impl Iterator<Item = &'a Origin>,
    ) {
        let Some(pass) = self.pass_of(&request.asset) else { return self.deliver(request, bytes) };
        let within = |Origin { range, generation }: &Origin| {
            let range = range.start.max(request.range.start)..range.end.min(request.range.end);
            (!range.is_empty()).then_some(Origin { range, generation: *generation })
        };
        let asset = Arc::clone(&request.asset);
        let origins = origins.filter_map(within).collect::<Vec<_>>();
        let (allowed, next_steps) = pass.offer(request, bytes, &origins);
        self.carry_out(pass, asset, next_steps);
        if let Some(request) = allowed {
            self.deliver(request, bytes);
        }
    }

    /// Does what a hash pass asks for: fails or serves the requests that waited, and reads what the pass
    /// lacks.
    fn carry_out(self: &Arc<Self>, pass: SharedPass, asset: Arc<Readable>, next_steps: NextSteps) {
        for (request, error) in next_steps.failed {
            self.fail(request, error);
        }
        for request in next_steps.released {
            self.serve(request);
        }
        if let Some(range) = next_steps.lag {
            let reader = Arc::clone(self);
            let copies = Arc::clone(&asset.copies);
            let offset = range.start;
            let feed = move |result| reader.carry_out(pass.clone(), asset, pass.catch_up(offset, result));
            self.fetcher.fetch(&copies, range, Priority::Bulk(self.catching_up), Box::new(feed));
        }
    }

    fn deliver(&self, request: Request, bytes: &[u8]) {
        self.statistics.bytes_served.add(bytes.len() as u64);
        (request.reply)(Ok(bytes));
    }

    fn fail(&self, request: Request, error: io::Error) {
        self.statistics.report(&request.asset, &error);
        (request.reply)(Err(error));
    }

    /// Starts reading as many blocks as the stream should have pending.
    fn read_ahead(self: &Arc<Self>, identity: Identity, stream: StreamId) {
        loop {
            let mut state = self.state.lock();
            let ReaderState { caches: [cache, _], streams } = &mut *state;
            let Some((block, asset, priority)) =
                streams.next_block(identity, stream, |block| cache.is_known((identity, block)))
            else {
                return;
            };
            cache.expect((identity, block));
            drop(state);
            self.fetch_block(BlockKind::Long, &asset, block, priority);
        }
    }

    /// Starts reading the short blocks that cover the range, unless they are cached or pending.
    fn read_near(self: &Arc<Self>, asset: &Readable, range: &Range<u64>) {
        for block in self.pools[BlockKind::Short as usize].covering(range).take(MAX_NEAR_BLOCKS) {
            let mut state = self.state.lock();
            let cache = &mut state.caches[BlockKind::Short as usize];
            if !cache.is_known((asset.identity, block)) {
                cache.expect((asset.identity, block));
                drop(state);
                self.fetch_block(BlockKind::Short, asset, block, Priority::Demand);
            }
        }
    }

    fn fetch_block(self: &Arc<Self>, kind: BlockKind, asset: &Readable, block: u64, priority: Priority) {
        let stream = priority.stream();
        let size = self.pools[kind as usize].size;
        let key = (asset.identity, block);
        let range = block * size..(block * size + size).min(asset.size());
        let allocator = Arc::clone(self);
        let receiver = Arc::clone(self);
        let allocate = Arc::new(move || allocator.take_block(kind));
        let arrive =
            Box::new(move |result: io::Result<Buffer>| receiver.arrive(kind, key, stream, result.ok()));
        self.fetcher.fetch_into(allocate, &asset.copies, range, priority, arrive);
    }

    /// Returns a buffer for a block, and evicts cached blocks until there is one.
    fn take_block(&self, kind: BlockKind) -> io::Result<Buffer> {
        let BlockPool { size, pool } = &self.pools[kind as usize];
        loop {
            if let Some(buffer) = pool.take(*size as usize)? {
                return Ok(buffer);
            }
            if !self.state.lock().caches[kind as usize].evict_one() {
                return Err(io::ErrorKind::OutOfMemory.into());
            }
        }
    }

    /// Caches a block that has been read, or `None` if the read failed, and serves the requests that waited
    /// for it.
    fn arrive(
        self: &Arc<Self>,
        kind: BlockKind,
        key: BlockKey,
        stream: Option<StreamId>,
        block: Option<Buffer>,
    ) {
        let was_read = block.is_some();
        let mut state = self.state.lock();
        let waiting = state.caches[kind as usize].arrive(key, block);
        if let Some(stream) = stream {
            state.streams.arrived(key.0, stream, Instant::now());
        }
        drop(state);
        if was_read && let Some(stream) = stream {
            self.read_ahead(key.0, stream);
        }
        for request in waiting {
            self.serve(request);
        }
    }
}
