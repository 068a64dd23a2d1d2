//! Decides what to read ahead. It follows each sequential reader by its offsets alone. No I/O.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::pace::Pace;
use super::readable::Readable;
use crate::catalog::Identity;
use crate::storage::{Priority, StoredFile, StreamId};

const MAX_STREAMS_PER_ASSET: usize = 64;
/// A shorter run is a probe of a header, or one frame after a seek, with the kernel's own read-ahead.
const STREAM_FROM: u64 = 4 << 20;
/// How far a request may lie from a stream's front and still belong to it: requests overtake each other.
const DISORDER: u64 = 8 << 20;
/// Once more runs than this have been read since, a short run has ended, and a large request near it is a seek.
const RECENT_RUNS: usize = 2;
/// What the kernel asks for at once unless root lets it ask for more. A request of this size is part of a larger read.
pub const SMALL_REQUEST: u64 = 128 << 10;
/// How far to read on after such a request.
const NEAR: u64 = 512 << 10;
/// The playing time that a player gets in hand: enough for a drive to hang for ten seconds.
const WINDOW_TIME: f64 = 14.0;
/// A player's window is at most this many times its run, so that a seek wastes little.
const WINDOW_GROWTH: u64 = 4;
/// A copy has nothing to gain from more, and memory that is used again is faster than new.
const BULK_WINDOW: u64 = 32 << 20;
/// A window is topped up by an eighth at a time, or by this much, so that a disk can stay with one stream.
const MAX_TOP_UP: u64 = 32 << 20;
/// A player that is behind is as greedy as a copy. So a new stream is on trial until it is further than a film would
/// be by then: at this many bytes a second, with a lead for what the kernel reads ahead.
const FILM_PACE: f64 = 36e6;
const FILM_LEAD: u64 = 6 << 20;
/// On a drive that is slower than a film, no stream ever gets that far.
const LONGEST_TRIAL: u64 = 256 << 20;
/// After this long a paused stream gives its blocks back.
const ABANDONED_AFTER: Duration = Duration::from_secs(120);
/// How long before a stream reaches another drive that drive is woken. Disks take up to 15 s to spin up.
const WAKE_TIME: f64 = 30.0;
/// A stream that is quiet for longer is paused or abandoned, and claims no share of the cache.
const ACTIVE_TIME: Duration = Duration::from_secs(5);

pub struct Streams {
    block_size: u64,
    /// What all windows together may take.
    budget: u64,
    by_asset: HashMap<Identity, Vec<Stream>>,
    /// Counts requests.
    serial: u64,
}

struct Stream {
    id: StreamId,
    asset: Arc<Readable>,
    /// The end of the furthest request.
    front: u64,
    /// Bytes requested so far.
    run: u64,
    /// Time spent reading them, without pauses.
    duration: Duration,
    last_request: Instant,
    last_serial: u64,
    largest_request: u64,
    pace: Pace,
    window: u64,
    is_on_trial: bool,
    is_topping_up: bool,
    /// The next block to ask for.
    cursor: u64,
    in_flight: usize,
    /// The blocks before this one were reported as passed.
    passed: u64,
    /// The drives of the extents before this offset need no waking.
    woken_to: u64,
    woken: Vec<(u64, Instant)>,
}

/// What follows from one request.
pub struct Observation {
    pub stream: StreamId,
    pub is_established: bool,
    /// Blocks that the stream has left behind.
    pub passed: Range<u64>,
    /// Those that were read ahead for other streams, which have stopped.
    pub abandoned: Vec<(Identity, Range<u64>)>,
    /// For a run that is no stream yet: the bytes worth having in short blocks.
    pub near: Option<Range<u64>>,
    /// Offsets at which to read a little, to wake a drive.
    pub wake: Vec<u64>,
}

impl Streams {
    pub fn new(block_size: u64, budget: u64) -> Self {
        Self { block_size, budget, by_asset: HashMap::new(), serial: 0 }
    }

    pub fn observe(&mut self, asset: &Arc<Readable>, request: &Range<u64>, now: Instant) -> Observation {
        let (key, block_size) = (asset.identity, self.block_size);
        self.serial += 1;
        let place = self.find_or_start(key, asset, request, now);
        let stream = &mut self.by_asset.entry(key).or_default()[place];
        let old_front = stream.front;
        // During a pause, others may have taken the memory of what it had in hand.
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
        // While blocks are on their way, earlier requests may be waiting for those that follow them.
        let behind =
            if stream.in_flight == 0 { request.start } else { request.start.saturating_sub(DISORDER) };
        stream.cursor = stream.cursor.max(behind / block_size);
        if stream.window == 0 || old_front / block_size != stream.front / block_size {
            observation.wake = stream.drives_to_wake(now);
            let demand = stream.demand(block_size);
            let window = demand.min(self.fair_share(now));
            self.by_asset.entry(key).or_default()[place].window = window;
            observation.abandoned = self.take_abandoned(key, now);
        }
        observation
    }

    /// A stream that is quiet while another of its asset runs has been left by a seek.
    fn take_abandoned(&mut self, running: Identity, now: Instant) -> Vec<(Identity, Range<u64>)> {
        let mut abandoned = Vec::new();
        for (&key, streams) in &mut self.by_asset {
            let timeout = if key == running { ACTIVE_TIME } else { ABANDONED_AFTER };
            let has_stopped = |stream: &Stream| stream.in_flight == 0 && now - stream.last_request >= timeout;
            for stream in streams.iter_mut().filter(|stream| stream.window > 0 && has_stopped(stream)) {
                abandoned.push((key, stream.passed..stream.cursor));
                (stream.window, stream.cursor) = (0, stream.front / self.block_size);
            }
        }
        abandoned
    }

    fn find_or_start(
        &mut self,
        key: Identity,
        asset: &Arc<Readable>,
        request: &Range<u64>,
        now: Instant,
    ) -> usize {
        let streams = self.by_asset.entry(key).or_default();
        let distances =
            streams.iter().enumerate().map(|(place, stream)| (stream.front.abs_diff(request.start), place));
        let is_recent = |stream: &Stream| {
            streams.iter().filter(|other| other.last_serial > stream.last_serial).nth(RECENT_RUNS).is_none()
        };
        let reach = |place: usize| match &streams[place] {
            stream if stream.is_established(self.block_size) => DISORDER,
            stream if is_recent(stream) => 2 * stream.largest_request,
            stream => 2 * stream.largest_request.min(SMALL_REQUEST),
        };
        if let Some((_, place)) =
            distances.filter(|&(distance, place)| distance <= DISORDER && distance <= reach(place)).min()
        {
            return place;
        }
        if streams.len() >= MAX_STREAMS_PER_ASSET {
            // A seeking reader must not push a player out.
            let worth = |stream: &Stream| (stream.is_active(now) && stream.window > 0, stream.last_request);
            let least = (0..streams.len()).min_by_key(|&place| worth(&streams[place]));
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

    /// The largest window at which all active streams fit the budget. Those that need less leave the rest to others.
    fn fair_share(&self, now: Instant) -> u64 {
        let is_reading = |stream: &&Stream| stream.is_active(now) && stream.is_established(self.block_size);
        let streams = self.by_asset.values().flatten().filter(is_reading);
        let mut demands: Vec<u64> = streams.map(|stream| stream.demand(self.block_size)).collect();
        demands.sort_unstable();
        let mut left = self.budget;
        for (place, &demand) in demands.iter().enumerate() {
            let share = left / (demands.len() - place) as u64;
            if demand > share {
                return share;
            }
            left -= demand;
        }
        self.budget
    }

    /// The next block that the stream should have on its way, unless it has enough. `is_known` says
    /// whether a block is cached or coming. Call `arrived` for each block that this returns.
    pub fn next_block(
        &mut self,
        key: Identity,
        id: StreamId,
        is_known: impl Fn(u64) -> bool,
    ) -> Option<(u64, Arc<Readable>, Priority)> {
        let block_size = self.block_size;
        let stream = self.find(key, id).filter(|stream| stream.window >= block_size)?;
        let end = (stream.front + stream.window).min(stream.asset.size());
        let in_hand = (stream.cursor * block_size).saturating_sub(stream.front);
        stream.is_topping_up |= in_hand + (stream.window / 8).min(MAX_TOP_UP) <= stream.window;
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

    pub fn arrived(&mut self, key: Identity, id: StreamId, now: Instant) {
        let block_size = self.block_size;
        if let Some(stream) = self.find(key, id) {
            stream.in_flight -= 1;
            if !stream.must_wait(block_size) {
                stream.pace.note_served(now);
            }
        }
    }

    /// Returns the blocks that were read ahead for it.
    pub fn forget(&mut self, key: Identity) -> Vec<Range<u64>> {
        self.by_asset.remove(&key).into_iter().flatten().map(|stream| stream.passed..stream.cursor).collect()
    }

    fn find(&mut self, key: Identity, id: StreamId) -> Option<&mut Stream> {
        self.by_asset.get_mut(&key)?.iter_mut().find(|stream| stream.id == id)
    }
}

impl Stream {
    fn advance(&mut self, asset: &Arc<Readable>, request: &Range<u64>, now: Instant) {
        // Under `--watch` the same asset may have moved to another path.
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
        let least = if self.largest_request <= SMALL_REQUEST { STREAM_FROM / 2 } else { STREAM_FROM };
        self.run >= least.min(4 * block_size)
    }

    fn near(&self, request: &Range<u64>) -> Option<Range<u64>> {
        let wants_order = self.asset.copies.file_at(request.start).is_some_and(StoredFile::wants_order);
        let is_worth_it = self.largest_request == SMALL_REQUEST && !wants_order;
        let end = (self.front + NEAR.min(2 * self.run)).min(self.asset.size());
        is_worth_it.then_some(request.start..end)
    }

    /// Whether it has asked for more than has arrived.
    fn must_wait(&self, block_size: u64) -> bool {
        self.front > self.cursor.saturating_sub(self.in_flight as u64) * block_size
    }

    fn priority(&self) -> Priority {
        if self.pace.is_modest() {
            Priority::Paced(self.id)
        } else if self.is_on_trial {
            Priority::OnTrial(self.id)
        } else if self.pace.is_greedy() {
            Priority::Bulk(self.id)
        } else {
            Priority::FastPaced(self.id)
        }
    }

    fn is_active(&self, now: Instant) -> bool {
        now.duration_since(self.last_request) < ACTIVE_TIME
    }

    /// The bytes that it reads in this many seconds.
    fn bytes_in(&self, seconds: f64) -> u64 {
        (self.run as f64 / self.duration.as_secs_f64().max(0.001) * seconds) as u64
    }

    fn demand(&self, block_size: u64) -> u64 {
        let left = self.asset.size() - self.front;
        let wanted = match self.pace.is_greedy() {
            true => self.run.min(BULK_WINDOW),
            false => (WINDOW_GROWTH * self.run).min(self.bytes_in(WINDOW_TIME)),
        };
        wanted.min(left).max(block_size)
    }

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
