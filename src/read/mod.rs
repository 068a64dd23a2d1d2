//! The bytes at an offset of an asset.
//!
//! No call here waits for a drive. A request is answered from the block `cache`, or when the block that
//! `streams` asked for arrives, or by a `fetch` of just its range. Each `drive` has threads of its own.

mod buffer;
mod cache;
mod check;
mod drive;
mod fetch;
mod open_files;
mod statistics;
mod streams;
#[cfg(test)]
mod tests;
mod verifying;

use std::collections::BTreeSet;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::catalog::{Asset, ChunkFile};
use buffer::{ALIGNMENT, Buffer, Pool};
use cache::{BlockKey, Cache, Lookup};
use drive::Priority;
use fetch::Drives;
pub use statistics::Statistics;
pub use streams::SMALL_REQUEST;
use streams::{StreamId, Streams};
use verifying::Checks;

const MAX_LONG_BLOCK: u64 = 2 << 20;
const MAX_SHORT_BLOCK: u64 = 256 << 10;
const MAX_SHORT_MEMORY: u64 = 16 << 20;
/// Matters only with a tiny cache, whose blocks are tiny too.
const MAX_NEAR_BLOCKS: usize = 8;
/// By how many long blocks the kernel's requests may be ahead of the drive.
const MAX_LEAD: u64 = 4;
/// A small cache gets smaller blocks, so as to hold this many.
const MIN_BLOCKS: u64 = 16;
/// How long opening a file waits to hear whether its chunks have changed.
const RECHECK_PATIENCE: Duration = Duration::from_millis(200);

/// The caller's name for an asset's bytes. It must never come to mean other bytes.
pub type AssetKey = u64;
/// Gets all the bytes asked for, short of the asset's end, or an error.
pub type Reply = Box<dyn FnOnce(io::Result<&[u8]>) + Send>;

#[derive(Debug, Clone, Copy)]
pub struct Options {
    pub cache_size: u64,
    pub io_timeout: Duration,
    pub verify: bool,
}

pub struct Reader {
    /// By `Tier`.
    tiers: [Blocks; 2],
    drives: Arc<Drives>,
    /// Never held across I/O or a reply.
    state: Mutex<State>,
    pub statistics: Statistics,
    /// With `--verify`.
    pub checks: Option<Checks>,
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

struct Request {
    key: AssetKey,
    asset: Arc<Asset>,
    range: Range<u64>,
    is_of_stream: bool,
    reply: Reply,
}

impl Blocks {
    fn new(memory: u64, max_size: u64) -> Self {
        let size = 1 << (memory / MIN_BLOCKS).clamp(ALIGNMENT as u64, max_size).ilog2();
        let count = usize::try_from(memory / (size + buffer::SLACK as u64)).unwrap_or(usize::MAX);
        Self { size, pool: Pool::new(count, count) }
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
            drives: Drives::new(options.io_timeout),
            state: Mutex::new(State { caches: Default::default(), streams }),
            statistics: Statistics::default(),
            checks: options.verify.then(Checks::default),
        })
    }

    /// Calls `reply` exactly once, on this thread or another.
    pub fn read(
        self: &Arc<Self>,
        key: AssetKey,
        asset: &Arc<Asset>,
        offset: u64,
        length: usize,
        reply: Reply,
    ) {
        let range = offset..offset.saturating_add(length as u64).min(asset.content.size);
        if range.is_empty() {
            return reply(Ok(&[]));
        }
        self.checks.as_ref().inspect(|checks| checks.note_request(key, asset, offset));
        let mut state = self.state.lock();
        let observation = state.streams.observe(key, asset, &range, Instant::now());
        state.caches[Tier::Long as usize].discard(key, observation.passed);
        drop(state);
        self.read_ahead(key, observation.stream);
        if let Some(near) = observation.near {
            self.read_near(key, asset, &near);
        }
        self.serve(Request {
            key,
            asset: Arc::clone(asset),
            range,
            is_of_stream: observation.is_established,
            reply,
        });
        for offset in observation.wake {
            self.fetch_uncached(Arc::clone(asset), offset..offset + 1, Priority::Ahead, Box::new(drop));
        }
    }

    fn serve(self: &Arc<Self>, request: Request) {
        let mut state = self.state.lock();
        for (blocks, cache) in self.tiers.iter().zip(&mut state.caches) {
            match cache.lookup(request.key, blocks.covering(&request.range)) {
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
        let (cache, blocks) = (
            &mut state.caches[Tier::Long as usize],
            self.tiers[Tier::Long as usize].covering(&request.range),
        );
        if let Some(block) = cache
            .last_coming(request.key, blocks.start.saturating_sub(MAX_LEAD)..blocks.end)
            .filter(|_| request.is_of_stream)
        {
            return cache.wait_for(block, request);
        }
        drop(state);
        // Also after a block failed: only the bytes asked for decide whether this read fails.
        self.statistics.cache_misses.add(1);
        let (reader, asset, range) = (Arc::clone(self), Arc::clone(&request.asset), request.range.clone());
        let reply = move |result: io::Result<Buffer>| match result {
            Ok(buffer) => reader.reply(request, Ok(&buffer)),
            Err(error) => reader.reply(request, Err(error)),
        };
        self.fetch_uncached(asset, range, Priority::Demand, Box::new(reply));
    }

    fn reply_from_blocks(self: &Arc<Self>, request: Request, block_size: u64, blocks: &[Arc<Buffer>]) {
        let start = (request.range.start % block_size) as usize;
        let length = (request.range.end - request.range.start) as usize;
        if let [block] = blocks {
            return self.reply(request, Ok(&block[start..start + length]));
        }
        let mut joined = match self.drives.take_scratch(length) {
            Ok(joined) => joined,
            Err(error) => return self.reply(request, Err(error)),
        };
        for (place, block) in blocks.iter().enumerate() {
            let rest = &block[if place == 0 { start } else { 0 }..];
            let filled = joined.filled.end;
            let count = rest.len().min(length - filled);
            joined.memory()[filled..filled + count].copy_from_slice(&rest[..count]);
            joined.filled.end += count;
        }
        self.reply(request, Ok(&joined));
    }

    fn reply(self: &Arc<Self>, request: Request, result: io::Result<&[u8]>) {
        match (self.checks.as_ref().filter(|_| request.asset.hashes().next().is_some()), result) {
            (Some(checks), Ok(bytes)) => self.reply_checked(checks, request, bytes),
            (_, result) => self.deliver(request, result),
        }
    }

    fn deliver(&self, request: Request, result: io::Result<&[u8]>) {
        match &result {
            Ok(bytes) => self.statistics.bytes_served.add(bytes.len() as u64),
            Err(error) => self.statistics.report(&request.asset, error),
        }
        (request.reply)(result);
    }

    fn fetch_uncached(&self, asset: Arc<Asset>, range: Range<u64>, priority: Priority, then: fetch::Fetched) {
        let (drives, length) = (Arc::clone(&self.drives), (range.end - range.start) as usize);
        self.drives.fetch(asset, range, priority, Box::new(move || drives.take_scratch(length)), then);
    }

    /// Tops up the blocks that the stream has on their way.
    fn read_ahead(self: &Arc<Self>, key: AssetKey, stream: StreamId) {
        loop {
            let mut state = self.state.lock();
            let State { caches: [cache, _], streams } = &mut *state;
            let Some((block, asset)) = streams.next_block(key, stream, |block| cache.is_known((key, block)))
            else {
                return;
            };
            cache.expect((key, block));
            drop(state);
            self.fetch_block(Tier::Long, (key, block), asset, Some(stream));
        }
    }

    fn read_near(self: &Arc<Self>, key: AssetKey, asset: &Arc<Asset>, range: &Range<u64>) {
        let blocks = self.tiers[Tier::Short as usize].covering(range);
        for block in blocks.take(MAX_NEAR_BLOCKS).map(|block| (key, block)) {
            let mut state = self.state.lock();
            let cache = &mut state.caches[Tier::Short as usize];
            if !cache.is_known(block) {
                cache.expect(block);
                drop(state);
                self.fetch_block(Tier::Short, block, Arc::clone(asset), None);
            }
        }
    }

    fn fetch_block(
        self: &Arc<Self>,
        tier: Tier,
        block: BlockKey,
        asset: Arc<Asset>,
        stream: Option<StreamId>,
    ) {
        let size = self.tiers[tier as usize].size;
        let range = block.1 * size..(block.1 * size + size).min(asset.content.size);
        let (allocator, receiver) = (Arc::clone(self), Arc::clone(self));
        let allocate = Box::new(move || allocator.take_block(tier));
        let arrive =
            Box::new(move |result: io::Result<Buffer>| receiver.arrive(tier, block, stream, result.ok()));
        // A reader waits for a short block almost at once.
        let priority = if stream.is_some() { Priority::Ahead } else { Priority::Demand };
        self.drives.fetch(asset, range, priority, allocate, arrive);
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
        stream.inspect(|&stream| state.streams.arrived(key.0, stream));
        drop(state);
        if let Some(stream) = stream.filter(|_| was_read) {
            self.read_ahead(key.0, stream);
        }
        for request in waiting {
            self.serve(request);
        }
    }

    /// Stops reading ahead in an asset that nobody has open.
    pub fn forget(&self, key: AssetKey) {
        self.state.lock().streams.forget(key);
        self.checks.as_ref().inspect(|checks| checks.shrink(key));
    }

    /// Opens and checks a chunk's file on its drive's threads.
    pub fn open_file(&self, chunk: &ChunkFile, then: impl FnOnce(io::Result<File>) + Send + 'static) {
        let (opened, blamed) = (chunk.clone(), chunk.clone());
        let then = move |result: io::Result<File>| {
            blamed.volume.note_outcome(&result);
            then(result.map_err(|error| blamed.blame(&error)));
        };
        self.drives.get(chunk.device).submit(Priority::Demand, move |_| opened.open(), then);
    }

    /// Tells `then` whether any of the asset's files has changed, and if so drops its cached blocks.
    /// A drive that is slow to say counts as unchanged: cached bytes were right when they were read.
    pub fn recheck(
        self: &Arc<Self>,
        key: AssetKey,
        asset: &Arc<Asset>,
        then: impl FnOnce(bool) + Send + 'static,
    ) {
        let devices: BTreeSet<u64> = asset.content.files.iter().flatten().map(|file| file.device).collect();
        if devices.is_empty() {
            return then(false);
        }
        let tally = Arc::new(Mutex::new((devices.len(), false, Some(then))));
        for device in devices {
            let (reader, asset, tally) = (Arc::clone(self), Arc::clone(asset), Arc::clone(&tally));
            let check = move |files: &open_files::OpenFiles| {
                let mut on_drive = asset.content.files.iter().flatten().filter(|file| file.device == device);
                Ok(on_drive.any(|file| files.check(file).is_err()))
            };
            self.drives.get(device).submit(Priority::Impatient(RECHECK_PATIENCE), check, move |result| {
                let mut tally = tally.lock();
                let (left, has_changed, then) = &mut *tally;
                (*left, *has_changed) = (*left - 1, *has_changed || result.unwrap_or(false));
                if let Some(then) = then.take_if(|_| *left == 0) {
                    if *has_changed {
                        reader.evict(key);
                    }
                    then(*has_changed);
                }
            });
        }
    }

    pub fn evict(&self, key: AssetKey) {
        self.state.lock().caches.iter_mut().for_each(|cache| cache.evict_asset(key));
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

    /// Whether the device's drive is hung, and how much was read from it.
    pub fn drive_state(&self, device: u64) -> (bool, u64) {
        let drive = self.drives.get(device);
        (drive.is_hung(), drive.bytes_read.load(Ordering::Relaxed))
    }
}
