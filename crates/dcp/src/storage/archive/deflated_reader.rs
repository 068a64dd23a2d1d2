//! Reads a deflated member at any offset, by inflating from the nearest saved state before it.

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Once};
use std::time::Duration;

use dcp_format::archive::{Checkpoint, Method, Snapshot};
use parking_lot::{Condvar, Mutex};

use super::cache::CacheFile;
use super::cursor::{Cursor, DeflateStream, Input, damage};
use super::parts::OpenParts;
use super::snapshots::{self, Snapshots};
use crate::storage::backend::SeekProgress;
use crate::storage::heartbeat;

/// The least distance between light checkpoints, which need no window of earlier bytes.
const LIGHT_SPACING: u64 = 1 << 20;
/// The least distance between heavy checkpoints, which each keep a window of earlier bytes.
const HEAVY_SPACING: u64 = 4 << 20;
/// The most light checkpoints in a member, which take about 32 MiB. In a large member they lie further apart.
const MAX_LIGHT: u64 = 200_000;
/// The most memory for a member's heavy checkpoints. In a large member they lie further apart.
const MAX_HEAVY_MEMORY: u64 = 32 << 20;
const MAX_CURSORS: usize = 3;
const MAX_BOOKMARKS: usize = 16;
/// A read that must inflate more bytes than this shows in the mount's status.
const LONG_SEEK: u64 = 64 << 20;

/// Reads one deflated member for all who have it open, and saves checkpoints as it goes.
pub(super) struct DeflatedReader {
    stream: DeflateStream,
    cache: Option<CacheFile>,
    cache_is_read: Once,
    state: Mutex<InflateState>,
    has_changed: Condvar,
}

#[derive(Default)]
struct InflateState {
    /// The regular checkpoints, by their offsets in the inflated bytes.
    checkpoints: BTreeMap<u64, Checkpoint>,
    /// Extra checkpoints just before where long seeks ended, since readers come back to near there.
    bookmarks: VecDeque<Checkpoint>,
    snapshots: Snapshots,
    /// About how many bytes the regular checkpoints take.
    memory_size: u64,
    /// The cursors that no read is using, with the most recently used last.
    idle: Vec<Cursor>,
    /// The reads that are under way.
    busy: Vec<Arc<ActiveRead>>,
    /// Whether the checkpoints are in the cache on disk already.
    is_cached: bool,
    /// Why the member is known to be damaged, if it is. None of its bytes can be trusted then.
    damage: Option<String>,
}

/// A read that is under way: where it began to inflate, how far it has come, and where it will end.
struct ActiveRead {
    start: u64,
    position: AtomicU64,
    end: u64,
}

impl DeflatedReader {
    pub fn new(stream: DeflateStream, cache: Option<CacheFile>) -> Self {
        Self {
            stream,
            cache,
            cache_is_read: Once::new(),
            state: Mutex::default(),
            has_changed: Condvar::new(),
        }
    }

    /// Fills `buffer` with the member's bytes from `offset`. The range must lie within the member.
    pub fn read(&self, parts: &Arc<OpenParts>, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        if offset >= LIGHT_SPACING {
            self.cache_is_read.call_once(|| self.read_cache());
        }
        let (mut cursor, active_read) = self.take_cursor(offset, offset + buffer.len() as u64)?;
        let result = self.inflate_into(&mut cursor, &active_read, parts, buffer, offset);

        let mut state = self.state.lock();
        state.busy.retain(|other| !Arc::ptr_eq(other, &active_read));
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
        if is_due && let Some(cache) = &self.cache {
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

    /// Returns the best cursor for a read of `offset..end`, and registers the read. If another read is
    /// inflating towards the offset, this waits for it, so that the work is done once.
    fn take_cursor(&self, offset: u64, end: u64) -> io::Result<(Cursor, Arc<ActiveRead>)> {
        let mut state = self.state.lock();
        let mut last_seen = 0;
        loop {
            if let Some(cause) = &state.damage {
                return Err(damage(cause));
            }
            let snapshot = state.before(offset);
            let is_near = |cursor: &Cursor| {
                // A cursor that is a little behind the snapshot is still better if it is reading ahead.
                let leeway = if cursor.input.is_reading_ahead() { LIGHT_SPACING } else { 0 };
                cursor.start() <= offset && cursor.inflater.produced + leeway >= snapshot.produced()
            };
            let usable = state.idle.iter().enumerate().filter(|(_, cursor)| is_near(cursor));
            let idle = usable.map(|(index, cursor)| (cursor.inflater.produced, index)).max();
            let start = idle.map_or(snapshot.produced(), |(position, _)| position);
            let others = state.busy.iter().filter(|other| other.end > start);
            let ahead =
                others.map(|other| other.position()).filter(|position| (start..=offset).contains(position));
            if start < offset
                && let Some(position) = ahead.max()
            {
                if std::mem::replace(&mut last_seen, position) != position {
                    heartbeat::note_progress();
                }
                self.has_changed.wait_for(&mut state, Duration::from_millis(20));
                continue;
            }
            let cursor = match idle {
                Some((_, index)) => Some(state.idle.remove(index)),
                None => Cursor::at(&self.stream, &snapshot),
            };
            let cursor = cursor.or_else(|| Cursor::at(&self.stream, &Checkpoint::default().into()));
            let active_read = Arc::new(ActiveRead { start, position: start.into(), end });
            state.busy.push(Arc::clone(&active_read));
            return Ok((cursor.ok_or(io::ErrorKind::Unsupported)?, active_read));
        }
    }

    /// Moves the cursor on until `buffer` has the bytes from `offset`, and saves states on the way.
    fn inflate_into(
        &self,
        cursor: &mut Cursor,
        active_read: &ActiveRead,
        parts: &Arc<OpenParts>,
        buffer: &mut [u8],
        offset: u64,
    ) -> io::Result<()> {
        let mut wants_bookmark = offset.saturating_sub(active_read.start) > 2 * HEAVY_SPACING;
        let mut done = cursor.copy_to(buffer, offset, 0);
        let mut frontier = self.state.lock().frontier();
        let mut last_snapshot = active_read.start;
        // The last bytes go out only once the stream has ended there, with the right CRC.
        while done < buffer.len() || active_read.end == self.stream.size && !cursor.inflater.is_finished {
            cursor.step(&self.stream, parts)?;
            done = cursor.copy_to(buffer, offset, done);
            active_read.position.store(cursor.inflater.produced, Ordering::Relaxed);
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

    /// Returns a new checkpoint if the cursor is far enough past `frontier`, the offset of the last
    /// checkpoint.
    fn due_checkpoint(&self, cursor: &mut Cursor, frontier: u64) -> Option<Checkpoint> {
        let window = if self.stream.method == Method::Deflate { 32 << 10 } else { 64 << 10 };
        let light_spacing = LIGHT_SPACING.max(self.stream.size / MAX_LIGHT);
        let heavy_spacing = HEAVY_SPACING.max(self.stream.size / (MAX_HEAVY_MEMORY / window));
        let light = cursor.inflater.take_light_checkpoint();
        match light.filter(|light| light.produced >= frontier + light_spacing) {
            None if cursor.inflater.produced >= frontier + heavy_spacing => cursor.inflater.checkpoint(),
            light => light,
        }
    }

    /// Drops the idle cursors' compressed input, and keeps their positions. Call it when the member is
    /// closed, so that its drive is no longer held.
    pub fn release_input(&self) {
        let mut state = self.state.lock();
        let _inputs: Vec<Input> =
            state.idle.iter_mut().map(|cursor| std::mem::take(&mut cursor.input)).collect();
        drop(state);
    }

    /// Returns about how many bytes the checkpoints, snapshots and cursors take.
    pub fn memory_size(&self) -> u64 {
        const CURSOR: u64 = 512 << 10;
        let state = self.state.lock();
        state.memory_size
            + state.snapshots.memory_size
            + state.bookmarks.iter().map(Checkpoint::memory_size).sum::<u64>()
            + CURSOR * (1 + state.idle.len() as u64)
    }

    /// Returns the progress of a read that must inflate more than `LONG_SEEK`, if one is under way.
    pub fn long_seek(&self) -> Option<SeekProgress> {
        let state = self.state.lock();
        let longest = state
            .busy
            .iter()
            .find(|active_read| active_read.end.saturating_sub(active_read.start) > LONG_SEEK)?;
        Some(SeekProgress { position: longest.position(), target: longest.end })
    }
}

impl InflateState {
    fn add(&mut self, checkpoint: Checkpoint) {
        self.memory_size += checkpoint.memory_size();
        self.checkpoints.insert(checkpoint.produced, checkpoint);
    }

    fn all(&self) -> impl Iterator<Item = &Checkpoint> {
        self.checkpoints.values().chain(&self.bookmarks)
    }

    /// Returns the offset of the last regular checkpoint, or 0 if there is none.
    fn frontier(&self) -> u64 {
        self.checkpoints.keys().next_back().copied().unwrap_or(0)
    }

    /// Returns the nearest checkpoint, bookmark or snapshot at or before the offset, or else the member's
    /// start.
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

impl ActiveRead {
    fn position(&self) -> u64 {
        self.position.load(Ordering::Relaxed)
    }
}
