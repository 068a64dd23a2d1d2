//! Answers a mount's reads. No call here waits for a drive.

use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::buffer::{self, Buffer, Origin, Pool};
use super::cache::{BlockKey, Cache, Lookup};
use super::fetch::Fetcher;
use super::passes::{Passes, Sequel, SharedPass};
use super::readable::Readable;
use super::request::{Reply, Request};
use super::statistics::Statistics;
use super::streams::Streams;
use crate::catalog::Identity;
use crate::storage::{ALIGNMENT, Priority, StreamId};

const MAX_LONG_BLOCK: u64 = 2 << 20;
const MAX_SHORT_BLOCK: u64 = 256 << 10;
const MAX_SHORT_MEMORY: u64 = 16 << 20;
/// Matters only with a tiny cache, whose blocks are tiny too.
const MAX_NEAR_BLOCKS: usize = 8;
/// By how many long blocks the kernel's requests may be ahead of the drive.
const MAX_LEAD: u64 = 4;
/// More free blocks than this go back to the system.
const MAX_SPARE_BLOCKS: usize = 64;
/// A small cache gets smaller blocks, so as to hold this many.
const MIN_BLOCKS: u64 = 16;

#[derive(Debug, Clone, Copy)]
pub struct Options {
    pub cache_size: u64,
    pub io_timeout: Duration,
    pub verify: bool,
}

pub struct Reader {
    /// By `Tier`.
    tiers: [Blocks; 2],
    pub fetcher: Arc<Fetcher>,
    /// Never held across I/O or a reply.
    state: Mutex<State>,
    pub statistics: Statistics,
    /// With `--verify`.
    passes: Option<Passes>,
    /// What the passes read again goes as one stream.
    catching_up: StreamId,
}

/// Long blocks are for streams. Short ones bridge the kernel's small requests within one frame after a seek.
#[derive(Debug, Clone, Copy)]
enum Tier {
    Long,
    Short,
}

struct Blocks {
    size: u64,
    pool: Arc<Pool>,
}

struct State {
    /// By `Tier`.
    caches: [Cache; 2],
    streams: Streams,
}

impl Blocks {
    fn new(memory: u64, max_size: u64) -> Self {
        let size = 1 << (memory / MIN_BLOCKS).clamp(ALIGNMENT as u64, max_size).ilog2();
        let count = usize::try_from(memory / (size + buffer::SLACK as u64)).unwrap_or(usize::MAX);
        Self { size, pool: Pool::new(count, MAX_SPARE_BLOCKS) }
    }

    fn covering(&self, range: &Range<u64>) -> Range<u64> {
        range.start / self.size..range.end.div_ceil(self.size)
    }
}

impl Reader {
    pub fn new(options: Options) -> Arc<Self> {
        let short_memory = (options.cache_size / 16).min(MAX_SHORT_MEMORY);
        let long_memory = options.cache_size - short_memory;
        let tiers = [Blocks::new(long_memory, MAX_LONG_BLOCK), Blocks::new(short_memory, MAX_SHORT_BLOCK)];
        // The last quarter is for blocks that are being served, and for streams that have just begun.
        let streams = Streams::new(tiers[Tier::Long as usize].size, long_memory / 4 * 3);
        Arc::new(Self {
            tiers,
            fetcher: Fetcher::new(options.io_timeout),
            state: Mutex::new(State { caches: Default::default(), streams }),
            statistics: Statistics::default(),
            passes: options.verify.then(Passes::new),
            catching_up: StreamId::fresh(),
        })
    }

    /// For the first of those who have it open at one time. It `has_other_files` if they changed since it was last
    /// open. Returns whether the kernel may keep what it has of it.
    pub fn open(&self, asset: &Readable, has_other_files: bool) -> bool {
        let is_renewed = self.passes.as_ref().is_some_and(|passes| passes.open(asset, has_other_files));
        if is_renewed || has_other_files {
            self.evict(asset.identity);
        }
        !is_renewed && !has_other_files
    }

    /// For the last of them.
    pub fn close(&self, asset: &Readable) {
        let mut state = self.state.lock();
        for blocks in state.streams.forget(asset.identity) {
            state.caches[Tier::Long as usize].discard(asset.identity, blocks);
        }
        drop(state);
        if let Some(passes) = &self.passes {
            passes.close(asset);
        }
    }

    /// For an asset that can't be opened again.
    pub fn retire(&self, identity: Identity) {
        if let Some(passes) = &self.passes {
            passes.retire(identity);
        }
    }

    pub fn evict(&self, identity: Identity) {
        for cache in &mut self.state.lock().caches {
            cache.evict_asset(identity);
        }
    }

    /// With `--verify`: whether its hash was right, if it has been checked.
    pub fn verdict(&self, identity: Identity) -> Option<bool> {
        self.passes.as_ref()?.verdict(identity)
    }

    pub fn cached_bytes(&self) -> u64 {
        let state = self.state.lock();
        state
            .caches
            .iter()
            .zip(&self.tiers)
            .map(|(cache, blocks)| cache.block_count() as u64 * blocks.size)
            .sum()
    }

    /// Calls `reply` exactly once, on this thread or another.
    pub fn read(self: &Arc<Self>, asset: &Arc<Readable>, offset: u64, length: usize, reply: Reply) {
        let range = offset..offset.saturating_add(length as u64).min(asset.size());
        if range.is_empty() {
            return reply(Ok(&[]));
        }
        if let Some(pass) = self.pass_of(asset) {
            pass.note_request(offset);
        }
        let mut state = self.state.lock();
        let observation = state.streams.observe(asset, &range, Instant::now());
        state.caches[Tier::Long as usize].discard(asset.identity, observation.passed);
        for (identity, blocks) in observation.abandoned {
            state.caches[Tier::Long as usize].discard(identity, blocks);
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

    fn pass_of(&self, asset: &Readable) -> Option<SharedPass> {
        self.passes.as_ref()?.of(asset)
    }

    fn serve(self: &Arc<Self>, request: Request) {
        let (mut state, identity) = (self.state.lock(), request.asset.identity);
        for (blocks, cache) in self.tiers.iter().zip(&mut state.caches) {
            match cache.lookup(identity, blocks.covering(&request.range)) {
                Lookup::Coming(block) => return cache.wait_for(block, request),
                Lookup::Ready(ready) => {
                    drop(state);
                    self.statistics.cache_hits.add(1);
                    return self.reply_from_blocks(request, blocks.size, &ready);
                }
                Lookup::Absent => {}
            }
        }
        // A stream that outruns its drive waits its turn, or its bytes would be read twice and out of order.
        let cache = &mut state.caches[Tier::Long as usize];
        let blocks = self.tiers[Tier::Long as usize].covering(&request.range);
        if request.is_of_stream
            && let Some(block) =
                cache.last_coming(identity, blocks.start.saturating_sub(MAX_LEAD)..blocks.end)
        {
            return cache.wait_for(block, request);
        }
        drop(state);
        // Also after a block failed: only the bytes asked for decide whether this read fails.
        self.statistics.cache_misses.add(1);
        let (reader, asset, range) = (Arc::clone(self), Arc::clone(&request.asset), request.range.clone());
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
        for (place, block) in blocks.iter().enumerate() {
            let rest = &block[if place == 0 { start } else { 0 }..];
            let filled = joined.filled.end;
            let count = rest.len().min(length - filled);
            joined.memory()[filled..filled + count].copy_from_slice(&rest[..count]);
            joined.filled.end += count;
        }
        self.reply(request, &joined, origins);
    }

    /// `origins` cover the bytes, and may cover more.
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
        let (asset, origins) = (Arc::clone(&request.asset), origins.filter_map(within).collect::<Vec<_>>());
        let (allowed, sequel) = pass.offer(request, bytes, &origins);
        self.go_on_with(pass, asset, sequel);
        if let Some(request) = allowed {
            self.deliver(request, bytes);
        }
    }

    fn go_on_with(self: &Arc<Self>, pass: SharedPass, asset: Arc<Readable>, sequel: Sequel) {
        for (request, error) in sequel.failed {
            self.fail(request, error);
        }
        for request in sequel.released {
            self.serve(request);
        }
        if let Some(range) = sequel.lag {
            let (reader, copies, offset) = (Arc::clone(self), Arc::clone(&asset.copies), range.start);
            let feed = move |result| reader.go_on_with(pass.clone(), asset, pass.catch_up(offset, result));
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

    /// Tops up the blocks that the stream has on their way.
    fn read_ahead(self: &Arc<Self>, identity: Identity, stream: StreamId) {
        loop {
            let mut state = self.state.lock();
            let State { caches: [cache, _], streams } = &mut *state;
            let Some((block, asset, priority)) =
                streams.next_block(identity, stream, |block| cache.is_known((identity, block)))
            else {
                return;
            };
            cache.expect((identity, block));
            drop(state);
            self.fetch_block(Tier::Long, &asset, block, priority);
        }
    }

    fn read_near(self: &Arc<Self>, asset: &Readable, range: &Range<u64>) {
        for block in self.tiers[Tier::Short as usize].covering(range).take(MAX_NEAR_BLOCKS) {
            let mut state = self.state.lock();
            let cache = &mut state.caches[Tier::Short as usize];
            if !cache.is_known((asset.identity, block)) {
                cache.expect((asset.identity, block));
                drop(state);
                self.fetch_block(Tier::Short, asset, block, Priority::Demand);
            }
        }
    }

    fn fetch_block(self: &Arc<Self>, tier: Tier, asset: &Readable, block: u64, priority: Priority) {
        let stream = priority.stream();
        let (size, key) = (self.tiers[tier as usize].size, (asset.identity, block));
        let range = block * size..(block * size + size).min(asset.size());
        let (allocator, receiver) = (Arc::clone(self), Arc::clone(self));
        let allocate = Arc::new(move || allocator.take_block(tier));
        let arrive =
            Box::new(move |result: io::Result<Buffer>| receiver.arrive(tier, key, stream, result.ok()));
        self.fetcher.fetch_into(allocate, &asset.copies, range, priority, arrive);
    }

    fn take_block(&self, tier: Tier) -> io::Result<Buffer> {
        let Blocks { size, pool } = &self.tiers[tier as usize];
        loop {
            if let Some(buffer) = pool.take(*size as usize)? {
                return Ok(buffer);
            }
            if !self.state.lock().caches[tier as usize].evict_one() {
                return Err(io::ErrorKind::OutOfMemory.into());
            }
        }
    }

    fn arrive(self: &Arc<Self>, tier: Tier, key: BlockKey, stream: Option<StreamId>, block: Option<Buffer>) {
        let was_read = block.is_some();
        let mut state = self.state.lock();
        let waiting = state.caches[tier as usize].arrive(key, block);
        if let Some(stream) = stream {
            state.streams.arrived(key.0, stream, Instant::now());
        }
        drop(state);
        if let Some(stream) = stream.filter(|_| was_read) {
            self.read_ahead(key.0, stream);
        }
        for request in waiting {
            self.serve(request);
        }
    }
}
