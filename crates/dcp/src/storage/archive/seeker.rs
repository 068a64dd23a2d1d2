//! Reads a deflated member at any offset: from the nearest cursor or checkpoint before it, noting new checkpoints.

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Once};
use std::time::Duration;

use dcp_format::archive::{Checkpoint, Method, Snapshot};
use parking_lot::{Condvar, Mutex};

use super::cache::CacheFile;
use super::cursor::{Cursor, Input, Stream, damage};
use super::parts::OpenParts;
use super::snapshots::{self, Snapshots};
use crate::storage::backend::Seek;
use crate::storage::heartbeat;

/// The least distance between checkpoints without a window, and with one.
const LIGHT_SPACING: u64 = 1 << 20;
const HEAVY_SPACING: u64 = 4 << 20;
/// In a large member they are further apart, so that either kind takes about 32 MiB at most.
const MAX_LIGHT: u64 = 200_000;
const MAX_HEAVY_WEIGHT: u64 = 32 << 20;
const MAX_CURSORS: usize = 3;
const MAX_BOOKMARKS: usize = 16;
/// A read that has further to go than this shows in `status`.
const LONG_SEEK: u64 = 64 << 20;

pub(super) struct Seeker {
    stream: Stream,
    cache: Option<CacheFile>,
    cache_is_read: Once,
    state: Mutex<State>,
    has_changed: Condvar,
}

#[derive(Default)]
struct State {
    /// By offset.
    checkpoints: BTreeMap<u64, Checkpoint>,
    /// Checkpoints just before where long seeks ended, since readers come back to near there.
    bookmarks: VecDeque<Checkpoint>,
    snapshots: Snapshots,
    /// Of the checkpoints.
    weight: u64,
    /// The latest last.
    idle: Vec<Cursor>,
    busy: Vec<Arc<Journey>>,
    is_cached: bool,
    /// Once it is known to be damaged, none of its bytes can be trusted.
    damage: Option<String>,
}

/// A cursor that is in use.
struct Journey {
    start: u64,
    position: AtomicU64,
    end: u64,
}

impl Seeker {
    pub fn new(stream: Stream, cache: Option<CacheFile>) -> Self {
        Self {
            stream,
            cache,
            cache_is_read: Once::new(),
            state: Mutex::default(),
            has_changed: Condvar::new(),
        }
    }

    /// The range is within the member.
    pub fn read(&self, parts: &Arc<OpenParts>, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        if offset >= LIGHT_SPACING {
            self.cache_is_read.call_once(|| self.read_cache());
        }
        let (mut cursor, journey) = self.take_cursor(offset, offset + buffer.len() as u64)?;
        let result = self.travel(&mut cursor, &journey, parts, buffer, offset);

        let mut state = self.state.lock();
        state.busy.retain(|other| !Arc::ptr_eq(other, &journey));
        let is_proved = result.is_ok() && cursor.inflater.is_finished;
        match &result {
            Ok(()) => state.idle.push(cursor),
            Err(error) if error.kind() == io::ErrorKind::InvalidData => {
                state.damage = Some(error.to_string())
            }
            Err(_) => {}
        }
        let _oldest = (state.idle.len() > MAX_CURSORS).then(|| state.idle.remove(0));
        // Only what the CRC has proved is kept for later mounts.
        let is_due =
            is_proved && !state.checkpoints.is_empty() && !std::mem::replace(&mut state.is_cached, true);
        let to_keep: Vec<Checkpoint> = if is_due { state.all().cloned().collect() } else { Vec::new() };
        drop(state);
        self.has_changed.notify_all();
        if let Some(cache) = self.cache.as_ref().filter(|_| is_due) {
            cache.write(&to_keep);
        }
        result
    }

    fn read_cache(&self) {
        let Some(checkpoints) = self.cache.as_ref().and_then(CacheFile::read) else { return };
        let mut state = self.state.lock();
        checkpoints.into_iter().for_each(|checkpoint| state.add(checkpoint));
        state.is_cached = true;
    }

    /// If another read is on its way past here, this one waits for it, so that the work is done once.
    fn take_cursor(&self, offset: u64, end: u64) -> io::Result<(Cursor, Arc<Journey>)> {
        let (mut state, mut last_seen) = (self.state.lock(), 0);
        loop {
            if let Some(cause) = &state.damage {
                return Err(damage(cause));
            }
            let snapshot = state.before(offset);
            let is_near = |cursor: &Cursor| {
                // One that is a little behind is worth more if it has its input on the way.
                let leeway = if cursor.input.is_reading_ahead() { LIGHT_SPACING } else { 0 };
                cursor.start() <= offset && cursor.inflater.produced + leeway >= snapshot.produced()
            };
            let usable = state.idle.iter().enumerate().filter(|(_, cursor)| is_near(cursor));
            let idle = usable.map(|(place, cursor)| (cursor.inflater.produced, place)).max();
            let start = idle.map_or(snapshot.produced(), |(position, _)| position);
            let others = state.busy.iter().filter(|other| other.end > start);
            let ahead =
                others.map(|other| other.position()).filter(|position| (start..=offset).contains(position));
            if let Some(position) = ahead.max().filter(|_| start < offset) {
                if std::mem::replace(&mut last_seen, position) != position {
                    heartbeat::note_progress();
                }
                self.has_changed.wait_for(&mut state, Duration::from_millis(20));
                continue;
            }
            let cursor = match idle {
                Some((_, place)) => Some(state.idle.remove(place)),
                None => Cursor::at(&self.stream, &snapshot),
            };
            let cursor = cursor.or_else(|| Cursor::at(&self.stream, &Checkpoint::default().into()));
            let journey = Arc::new(Journey { start, position: start.into(), end });
            state.busy.push(Arc::clone(&journey));
            return Ok((cursor.ok_or(io::ErrorKind::Unsupported)?, journey));
        }
    }

    fn travel(
        &self,
        cursor: &mut Cursor,
        journey: &Journey,
        parts: &Arc<OpenParts>,
        buffer: &mut [u8],
        offset: u64,
    ) -> io::Result<()> {
        let mut wants_bookmark = offset.saturating_sub(journey.start) > 2 * HEAVY_SPACING;
        let (mut done, mut frontier) = (cursor.copy_to(buffer, offset, 0), self.state.lock().frontier());
        let mut last_snapshot = journey.start;
        // The last bytes go out only once the stream has ended there, with the right CRC.
        while done < buffer.len() || journey.end == self.stream.size && !cursor.inflater.is_finished {
            cursor.step(&self.stream, parts)?;
            done = cursor.copy_to(buffer, offset, done);
            journey.position.store(cursor.inflater.produced, Ordering::Relaxed);
            if let Some(checkpoint) = self.due_checkpoint(cursor, frontier) {
                let mut state = self.state.lock();
                if state.frontier() == frontier {
                    state.add(checkpoint);
                }
                frontier = state.frontier();
            }
            if snapshots::is_due(last_snapshot, cursor.inflater.produced, offset)
                && let Some(snapshot) = cursor.inflater.snapshot()
            {
                last_snapshot = snapshot.produced();
                self.state.lock().snapshots.add(snapshot);
            }
            if wants_bookmark
                && cursor.inflater.produced + HEAVY_SPACING > offset
                && let Some(bookmark) = cursor.inflater.checkpoint()
            {
                let bookmarks = &mut self.state.lock().bookmarks;
                bookmarks.push_front(bookmark);
                bookmarks.truncate(MAX_BOOKMARKS);
                wants_bookmark = false;
            }
        }
        Ok(())
    }

    /// `frontier` is the offset of the last checkpoint.
    fn due_checkpoint(&self, cursor: &mut Cursor, frontier: u64) -> Option<Checkpoint> {
        let window = if self.stream.method == Method::Deflate { 32 << 10 } else { 64 << 10 };
        let light_spacing = LIGHT_SPACING.max(self.stream.size / MAX_LIGHT);
        let heavy_spacing = HEAVY_SPACING.max(self.stream.size / (MAX_HEAVY_WEIGHT / window));
        let light = cursor.inflater.take_light_checkpoint();
        match light.filter(|light| light.produced >= frontier + light_spacing) {
            None if cursor.inflater.produced >= frontier + heavy_spacing => cursor.inflater.checkpoint(),
            light => light,
        }
    }

    /// When a file is closed, so that its drive is let go. The cursors keep their places.
    pub fn release_input(&self) {
        let mut state = self.state.lock();
        let _inputs: Vec<Input> =
            state.idle.iter_mut().map(|cursor| std::mem::take(&mut cursor.input)).collect();
        drop(state);
    }

    /// About how many bytes it holds.
    pub fn weight(&self) -> u64 {
        const CURSOR: u64 = 512 << 10;
        let state = self.state.lock();
        state.weight
            + state.snapshots.weight
            + state.bookmarks.iter().map(Checkpoint::memory_size).sum::<u64>()
            + CURSOR * (1 + state.idle.len() as u64)
    }

    pub fn long_seek(&self) -> Option<Seek> {
        let state = self.state.lock();
        let longest =
            state.busy.iter().find(|journey| journey.end.saturating_sub(journey.start) > LONG_SEEK)?;
        Some(Seek { position: longest.position(), target: longest.end })
    }
}

impl State {
    fn add(&mut self, checkpoint: Checkpoint) {
        self.weight += checkpoint.memory_size();
        self.checkpoints.insert(checkpoint.produced, checkpoint);
    }

    fn all(&self) -> impl Iterator<Item = &Checkpoint> {
        self.checkpoints.values().chain(&self.bookmarks)
    }

    fn frontier(&self) -> u64 {
        self.checkpoints.keys().next_back().copied().unwrap_or(0)
    }

    /// The nearest place to start from, of any kind.
    fn before(&self, offset: u64) -> Snapshot {
        let regular = self.checkpoints.range(..=offset).next_back().map(|(_, checkpoint)| checkpoint);
        let bookmarks = self.bookmarks.iter().filter(|bookmark| bookmark.produced <= offset);
        let checkpoint = bookmarks
            .chain(regular)
            .max_by_key(|checkpoint| checkpoint.produced)
            .cloned()
            .unwrap_or_default();
        let nearer =
            self.snapshots.before(offset).filter(|snapshot| snapshot.produced() > checkpoint.produced);
        nearer.cloned().unwrap_or(checkpoint.into())
    }
}

impl Journey {
    fn position(&self) -> u64 {
        self.position.load(Ordering::Relaxed)
    }
}
