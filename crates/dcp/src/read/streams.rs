//! Decides what to read ahead. It does no I/O.
//!
//! A stream is a sequential reader, which is recognised by its offsets alone. Its front is the end of its
//! furthest request, and its window is how far past the front it is read ahead.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::pace::Pace;
use super::readable::Readable;
use crate::catalog::Identity;
use crate::storage::{Priority, StoredFile, StreamId};

const MAX_STREAMS_PER_ASSET: usize = 64;
/// How many bytes in a row make a reader a stream. A shorter run is a probe of a header, or one frame after a
/// seek, with the kernel's own read-ahead.
const MIN_STREAM_RUN: u64 = 4 << 20;
/// How far a request may lie from a stream's front and still belong to it, since requests overtake each
/// other.
const DISORDER: u64 = 8 << 20;
/// A short run has ended once more than this many other runs have been read since. A large request near it is
/// then a seek.
const RECENT_RUNS: usize = 2;
/// The most that the kernel asks for at once, unless root lets it ask for more. A request of this size is
/// part of a larger read.
pub const SMALL_REQUEST: u64 = 128 << 10;
/// How far to read on after a request of `SMALL_REQUEST` bytes that belongs to no stream yet.
const NEAR: u64 = 512 << 10;
/// The seconds of film that are read ahead for a player: enough for a drive to hang for ten seconds.
const WINDOW_TIME: f64 = 14.0;
/// A player's window is at most this many times the bytes that it has read, so that a seek wastes little.
const WINDOW_GROWTH: u64 = 4;
/// The largest window for a copy. A copy gains nothing from more, and reused memory is faster than new
/// memory.
const BULK_WINDOW: u64 = 32 << 20;
/// A window is refilled once it lacks an eighth or this many bytes, whichever is less. Refilling in bursts
/// lets a disk stay with one stream.
const MAX_TOP_UP: u64 = 32 << 20;
/// The bytes a second that no usual film exceeds. A player that is behind reads as fast as a copy, so a new
/// stream is on trial until it has read more than a film would have by then.
const FILM_PACE: f64 = 36e6;
/// How many bytes a stream on trial may be ahead of `FILM_PACE`, for what the kernel reads ahead.
const FILM_LEAD: u64 = 6 << 20;
/// A trial ends after this many bytes in any case. On a drive that is slower than a film, no stream ever
/// outruns `FILM_PACE`.
const LONGEST_TRIAL: u64 = 256 << 20;
/// After this long a paused stream gives its blocks back.
const ABANDONED_AFTER: Duration = Duration::from_secs(120);
/// How many seconds before a stream reaches another drive that drive is woken. Disks take up to 15 s to spin
/// up.
const WAKE_TIME: f64 = 30.0;
/// A stream that makes no request for this long is paused or abandoned, and claims no share of the cache.
const ACTIVE_TIME: Duration = Duration::from_secs(5);

/// The sequential readers of all assets.
pub struct Streams {
    block_size: u64,
    /// How many bytes all windows may take together.
    budget: u64,
    by_asset: HashMap<Identity, Vec<Stream>>,
    /// The number of requests so far.
    serial: u64,
}

/// One run of requests that follow each other. It is read ahead once it is long enough to be established.
struct Stream {
    id: StreamId,
    asset: Arc<Readable>,
    /// The offset at which the stream's furthest request ends.
    front: u64,
    /// How many bytes the stream has requested so far.
    run: u64,
    /// How long the stream has been reading, without long pauses.
    duration: Duration,
    last_request: Instant,
    last_serial: u64,
    largest_request: u64,
    pace: Pace,
    /// How many bytes past `front` are read ahead.
    window: u64,
    /// Whether the stream has read so little, and so slowly, that it may be a player that fills its buffer and not a copy.
    is_on_trial: bool,
    is_topping_up: bool,
    /// The number of the next block to read ahead.
    cursor: u64,
    /// How many of the stream's blocks are being read.
    in_flight: usize,
    /// The number of the first block that has not been reported as passed.
    passed: u64,
    /// The offset up to which the asset's drives have been considered for waking.
    woken_to: u64,
    /// The device numbers of the drives that were woken lately, each with the time.
    woken: Vec<(u64, Instant)>,
}

/// What the `Reader` should do about one request, besides answering it.
pub struct Observation {
    pub stream: StreamId,
    /// Whether the request's stream is long enough to be read ahead.
    pub is_established: bool,
    /// The blocks that the stream has left behind, which can be dropped.
    pub passed: Range<u64>,
    /// The blocks that were read ahead for other streams that have since stopped, which can be dropped.
    pub abandoned: Vec<(Identity, Range<u64>)>,
    /// The bytes worth reading into short blocks, for a run that is not established yet.
    pub near: Option<Range<u64>>,
    /// The offsets at which to read a little, in order to wake their drives.
    pub wake: Vec<u64>,
}

impl Streams {
    pub fn new(block_size: u64, budget: u64) -> Self {
        Self { block_size, budget, by_asset: HashMap::new(), serial: 0 }
    }

    /// Assigns a request to a stream, and adjusts that stream's window.
    pub fn observe(&mut self, asset: &Arc<Readable>, request: &Range<u64>, now: Instant) -> Observation {
        let identity = asset.identity;
        let block_size = self.block_size;
        self.serial += 1;
        let index = self.find_or_start(identity, asset, request, now);
        let stream = &mut self.by_asset.entry(identity).or_default()[index];
        let old_front = stream.front;
        // During a pause, others may have taken the memory of the blocks that were read ahead.
        if !stream.is_active(now) && stream.in_flight == 0 {
            stream.cursor = stream.cursor.min(request.start / block_size);
        }
        stream.advance(asset, request, now);
        stream.last_serial = self.serial;
        let mut observation = Observation {
            stream: stream.id,
            is_established: stream.is_established(block_size),
            passed: 0..0,
            abandoned: Vec::new(),
            near: None,
            wake: Vec::new(),
        };
        if !observation.is_established {
            observation.near = stream.near(request);
            return observation;
        }
        stream.pace.note_request(request.end - request.start, stream.must_wait(block_size), now);
        // A block that a late request still needs is not passed yet.
        let passed =
            (stream.front.saturating_sub(DISORDER.min(4 * block_size)) / block_size).max(stream.passed);
        observation.passed = std::mem::replace(&mut stream.passed, passed)..passed;
        // While blocks are pending, earlier requests may be waiting for those that follow them.
        let behind =
            if stream.in_flight == 0 { request.start } else { request.start.saturating_sub(DISORDER) };
        stream.cursor = stream.cursor.max(behind / block_size);
        if stream.window == 0 || old_front / block_size != stream.front / block_size {
            observation.wake = stream.drives_to_wake(now);
            let wanted_window = stream.wanted_window(block_size);
            let window = wanted_window.min(self.fair_share(now));
            self.by_asset.entry(identity).or_default()[index].window = window;
            observation.abandoned = self.take_abandoned(identity, now);
        }
        observation
    }

    /// Closes the windows of stopped streams, and returns their blocks. A stream that is quiet while another
    /// stream of its asset is `running` has been left by a seek.
    fn take_abandoned(&mut self, running: Identity, now: Instant) -> Vec<(Identity, Range<u64>)> {
        let mut abandoned = Vec::new();
        for (&identity, streams) in &mut self.by_asset {
            let timeout = if identity == running { ACTIVE_TIME } else { ABANDONED_AFTER };
            let has_stopped = |stream: &Stream| stream.in_flight == 0 && now - stream.last_request >= timeout;
            for stream in streams.iter_mut().filter(|stream| stream.window > 0 && has_stopped(stream)) {
                abandoned.push((identity, stream.passed..stream.cursor));
                stream.window = 0;
                stream.cursor = stream.front / self.block_size;
            }
        }
        abandoned
    }

    /// Returns the index of the asset's stream that the request continues, and starts a new stream if there
    /// is none.
    fn find_or_start(
        &mut self,
        identity: Identity,
        asset: &Arc<Readable>,
        request: &Range<u64>,
        now: Instant,
    ) -> usize {
        let streams = self.by_asset.entry(identity).or_default();
        let distances =
            streams.iter().enumerate().map(|(index, stream)| (stream.front.abs_diff(request.start), index));
        let is_recent = |stream: &Stream| {
            streams.iter().filter(|other| other.last_serial > stream.last_serial).nth(RECENT_RUNS).is_none()
        };
        let reach = |index: usize| match &streams[index] {
            stream if stream.is_established(self.block_size) => DISORDER,
            stream if is_recent(stream) => 2 * stream.largest_request,
            stream => 2 * stream.largest_request.min(SMALL_REQUEST),
        };
        if let Some((_, index)) =
            distances.filter(|&(distance, index)| distance <= DISORDER && distance <= reach(index)).min()
        {
            return index;
        }
        if streams.len() >= MAX_STREAMS_PER_ASSET {
            // A seeking reader must not push a player out.
            let worth = |stream: &Stream| (stream.is_active(now) && stream.window > 0, stream.last_request);
            let least = (0..streams.len()).min_by_key(|&index| worth(&streams[index]));
            streams.swap_remove(least.unwrap_or(0));
        }
        streams.push(Stream {
            id: StreamId::fresh(),
            pace: Pace::default(),
            is_on_trial: true,
            is_topping_up: false,
            asset: Arc::clone(asset),
            front: request.start,
            run: 0,
            duration: Duration::ZERO,
            last_request: now,
            last_serial: 0,
            largest_request: 0,
            window: 0,
            cursor: 0,
            in_flight: 0,
            passed: request.start / self.block_size,
            woken_to: request.start,
            woken: Vec::new(),
        });
        streams.len() - 1
    }

    /// Returns the largest window at which all active streams fit the budget. Streams that need less leave
    /// the rest to the others.
    fn fair_share(&self, now: Instant) -> u64 {
        let is_reading = |stream: &&Stream| stream.is_active(now) && stream.is_established(self.block_size);
        let streams = self.by_asset.values().flatten().filter(is_reading);
        let mut wanted_windows: Vec<u64> =
            streams.map(|stream| stream.wanted_window(self.block_size)).collect();
        wanted_windows.sort_unstable();
        let mut left = self.budget;
        for (index, &wanted_window) in wanted_windows.iter().enumerate() {
            let share = left / (wanted_windows.len() - index) as u64;
            if wanted_window > share {
                return share;
            }
            left -= wanted_window;
        }
        self.budget
    }

    /// Returns the next block to read ahead for the stream, or `None` if it has enough. `is_known` says
    /// whether a block is cached or pending. Call `arrived` for each block that this returns.
    pub fn next_block(
        &mut self,
        identity: Identity,
        id: StreamId,
        is_known: impl Fn(u64) -> bool,
    ) -> Option<(u64, Arc<Readable>, Priority)> {
        let block_size = self.block_size;
        let stream = self.find(identity, id).filter(|stream| stream.window >= block_size)?;
        let end = (stream.front + stream.window).min(stream.asset.size());
        let read_ahead = (stream.cursor * block_size).saturating_sub(stream.front);
        stream.is_topping_up |= read_ahead + (stream.window / 8).min(MAX_TOP_UP) <= stream.window;
        stream.is_topping_up &= stream.cursor * block_size < end;
        while stream.is_topping_up
            && stream.cursor * block_size < end
            && stream.in_flight < stream.asset.copies.depth_at(stream.cursor * block_size)
        {
            let block = stream.cursor;
            stream.cursor += 1;
            if !is_known(block) {
                stream.in_flight += 1;
                return Some((block, Arc::clone(&stream.asset), stream.priority()));
            }
        }
        None
    }

    /// Notes that the read of a block from `next_block` has ended, well or not.
    pub fn arrived(&mut self, identity: Identity, id: StreamId, now: Instant) {
        let block_size = self.block_size;
        if let Some(stream) = self.find(identity, id) {
            stream.in_flight -= 1;
            if !stream.must_wait(block_size) {
                stream.pace.note_served(now);
            }
        }
    }

    /// Forgets the asset's streams, and returns the blocks that were read ahead for them.
    pub fn forget(&mut self, identity: Identity) -> Vec<Range<u64>> {
        self.by_asset
            .remove(&identity)
            .into_iter()
            .flatten()
            .map(|stream| stream.passed..stream.cursor)
            .collect()
    }

    fn find(&mut self, identity: Identity, id: StreamId) -> Option<&mut Stream> {
        self.by_asset.get_mut(&identity)?.iter_mut().find(|stream| stream.id == id)
    }
}

impl Stream {
    fn advance(&mut self, asset: &Arc<Readable>, request: &Range<u64>, now: Instant) {
        // On a mount that watches its sources, the same asset may have moved to another path.
        self.asset = Arc::clone(asset);
        self.duration += now.duration_since(self.last_request).min(ACTIVE_TIME);
        self.last_request = now;
        self.run += request.end - request.start;
        self.largest_request = self.largest_request.max(request.end - request.start);
        self.front = self.front.max(request.end);
        let film = (FILM_PACE * self.duration.as_secs_f64()) as u64 + FILM_LEAD;
        self.is_on_trial &= self.run <= film.min(LONGEST_TRIAL);
    }

    fn is_established(&self, block_size: u64) -> bool {
        // With small requests the kernel reads less far past a frame, and each one costs a disk a seek.
        let least = if self.largest_request <= SMALL_REQUEST { MIN_STREAM_RUN / 2 } else { MIN_STREAM_RUN };
        self.run >= least.min(4 * block_size)
    }

    fn near(&self, request: &Range<u64>) -> Option<Range<u64>> {
        let wants_order = self.asset.copies.file_at(request.start).is_some_and(StoredFile::wants_order);
        let is_worth_it = self.largest_request == SMALL_REQUEST && !wants_order;
        let end = (self.front + NEAR.min(2 * self.run)).min(self.asset.size());
        is_worth_it.then_some(request.start..end)
    }

    /// Returns whether the stream has asked for more than has arrived.
    fn must_wait(&self, block_size: u64) -> bool {
        self.front > self.cursor.saturating_sub(self.in_flight as u64) * block_size
    }

    fn priority(&self) -> Priority {
        if self.pace.is_film_rate() {
            Priority::Paced(self.id)
        } else if self.is_on_trial {
            Priority::OnTrial(self.id)
        } else if self.pace.is_copy_rate() {
            Priority::Bulk(self.id)
        } else {
            Priority::FastPaced(self.id)
        }
    }

    fn is_active(&self, now: Instant) -> bool {
        now.duration_since(self.last_request) < ACTIVE_TIME
    }

    /// Returns how many bytes the stream reads in this many seconds, at its average speed.
    fn bytes_in(&self, seconds: f64) -> u64 {
        (self.run as f64 / self.duration.as_secs_f64().max(0.001) * seconds) as u64
    }

    /// Returns the window that the stream would get if memory were no limit.
    fn wanted_window(&self, block_size: u64) -> u64 {
        let left = self.asset.size() - self.front;
        let wanted = if self.pace.is_copy_rate() {
            self.run.min(BULK_WINDOW)
        } else {
            (WINDOW_GROWTH * self.run).min(self.bytes_in(WINDOW_TIME))
        };
        wanted.min(left).max(block_size)
    }

    /// Returns an offset on each other drive that the stream will reach within `WAKE_TIME`, unless that drive
    /// was woken lately.
    fn drives_to_wake(&mut self, now: Instant) -> Vec<u64> {
        let horizon = self.front.saturating_add(self.bytes_in(WAKE_TIME));
        let current = self.asset.copies.file_at(self.front).map(|file| file.directory.device);
        self.woken.retain(|(_, when)| now.duration_since(*when).as_secs_f64() < WAKE_TIME);
        let content = self.asset.copies.in_use();
        let mut offsets = Vec::new();
        for extent in content.extents_from(self.woken_to.max(self.front)).take_while(|e| e.start < horizon) {
            self.woken_to = extent.end();
            let Some(device) = content.file_of(&extent).map(|file| file.directory.device) else { continue };
            if Some(device) != current && self.woken.iter().all(|&(woken, _)| woken != device) {
                self.woken.push((device, now));
                offsets.push(extent.start);
            }
        }
        offsets
    }
}

#[cfg(test)]
mod tests;
