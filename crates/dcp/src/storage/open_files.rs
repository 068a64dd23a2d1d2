//! Keeps one drive's recently used files and directories open, and reads from them.

use std::hash::Hash;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use lru::LruCache;
use parking_lot::Mutex;

use super::backend::{Access, aligned_memory};
use super::directory::{BulkRead, FileKey, OpenDirectory, OpenStoredFile, StoredFile};
use super::speed::{LARGE_READ, MIN_FAST_SPEED, SAMPLE_SIZE, SpeedMeter};
use crate::platform::metadata::FileGeneration;
use crate::shortage;

const MAX_OPEN_FILES: usize = 16;
const MAX_OPEN_DIRECTORIES: usize = 8;

/// One drive's open files and directories, through which its tasks read. It also times the reads.
pub struct OpenFiles {
    /// The open directories, by their serial numbers.
    directories: HandleCache<u64, OpenDirectory>,
    files: HandleCache<FileKey, Arc<OpenStoredFile>>,
    pub(super) bytes_read: AtomicU64,
    speed_meter: Mutex<SpeedMeter>,
}

/// Open handles, of which the least recently used is closed first. Nothing is opened or closed under the
/// cache's lock, since either can hang with the drive.
struct HandleCache<K: Hash + Eq, V> {
    entries: Mutex<LruCache<K, V>>,
    limit: usize,
}

impl<K: Hash + Eq, V: Clone> HandleCache<K, V> {
    fn new(limit: usize) -> Self {
        Self { entries: Mutex::new(LruCache::unbounded()), limit }
    }

    fn get_or_open(&self, key: K, open: impl FnOnce() -> io::Result<V>) -> io::Result<V> {
        if let Some(value) = self.entries.lock().get(&key) {
            return Ok(value.clone());
        }
        let value = open()?;
        let mut entries = self.entries.lock();
        let _replaced = entries.put(key, value.clone());
        let _oldest = if entries.len() > self.limit { entries.pop_lru() } else { None };
        drop(entries);
        Ok(value)
    }

    fn close(&self, key: &K) {
        let _closed = self.entries.lock().pop(key);
    }

    fn close_all(&self) {
        let _closed = std::mem::replace(&mut *self.entries.lock(), LruCache::unbounded());
    }
}

impl OpenFiles {
    pub(super) fn new() -> Self {
        Self {
            directories: HandleCache::new(MAX_OPEN_DIRECTORIES),
            files: HandleCache::new(MAX_OPEN_FILES),
            bytes_read: 0.into(),
            speed_meter: Mutex::default(),
        }
    }

    /// Reads exactly `length` bytes of the file into `memory`, starting at the `skew` that it returns.
    /// `memory` must be aligned, with room to widen the range to aligned edges.
    pub fn read(
        &self,
        file: &StoredFile,
        memory: &mut [u8],
        offset: u64,
        length: usize,
    ) -> io::Result<BulkRead> {
        let read = self.with_retry(file, || {
            let open = self.open(file)?;
            if length < LARGE_READ {
                return open.read_bulk(memory, offset, length);
            }
            self.speed_meter.lock().start(Instant::now());
            let read = open.read_bulk(memory, offset, length);
            self.speed_meter.lock().finish(Instant::now(), read.as_ref().map_or(0, |_| length as u64));
            read
        })?;
        self.bytes_read.fetch_add(length as u64, Ordering::Relaxed);
        Ok(read)
    }

    /// Returns the drive's speed in bytes a second, or `None` until enough has been read.
    pub(super) fn speed(&self) -> Option<u64> {
        self.speed_meter.lock().speed()
    }

    /// Returns whether the drive is too slow to count as fast. If its speed is not known yet and the file is
    /// large, it first reads a little of the file to find out.
    pub fn is_slow_for(&self, file: &StoredFile) -> bool {
        if file.stamp.size >= 4 * SAMPLE_SIZE {
            self.speed_meter.lock().forget_if_fast_and_old(Instant::now());
            if self.speed().is_none() {
                let _ = shortage::may_fail(|| self.probe(file));
            }
        }
        self.speed().is_some_and(|speed| speed < MIN_FAST_SPEED)
    }

    /// Times a read of the file's start. The whole probe counts as one sample, since a drive's own buffer can
    /// make the first megabytes look fast.
    fn probe(&self, file: &StoredFile) -> io::Result<()> {
        const PIECE: usize = 4 << 20;
        const PROBE_SIZE: u64 = 40 << 20;
        /// The time in which a fast drive gives all of `PROBE_SIZE`.
        const MAX_PROBE_TIME: Duration = Duration::from_micros(PROBE_SIZE * 1_000_000 / MIN_FAST_SPEED);
        let open = self.open(file)?;
        let mut memory = aligned_memory(PIECE)?;
        // The buffer is touched first, so that the time of its page faults does not count as the drive's.
        memory[..PIECE].fill(0);
        let start = Instant::now();
        let end = file.stamp.size.min(PROBE_SIZE);
        let mut bytes = 0;
        self.speed_meter.lock().start(start);
        while bytes + PIECE as u64 <= end
            && (bytes < SAMPLE_SIZE || start.elapsed() < MAX_PROBE_TIME)
            && open.read_bulk(&mut memory, bytes, PIECE).is_ok()
        {
            bytes += PIECE as u64;
        }
        self.speed_meter.lock().finish(Instant::now(), bytes);
        self.bytes_read.fetch_add(bytes, Ordering::Relaxed);
        Ok(())
    }

    fn open(&self, file: &StoredFile) -> io::Result<Arc<OpenStoredFile>> {
        self.files
            .get_or_open(file.key(), || Ok(Arc::new(self.open_directory(file)?.open(file, Access::Bulk)?)))
    }

    /// Returns the file's current generation without opening it. Fails if it is no longer the file that was
    /// found.
    pub fn check(&self, file: &StoredFile) -> io::Result<FileGeneration> {
        self.with_retry(file, || self.open_directory(file)?.check(file))
    }

    /// Opens the file with a descriptor of its own, for the kernel to read by passthrough.
    pub fn open_for_passthrough(&self, file: &StoredFile) -> io::Result<OpenStoredFile> {
        self.with_retry(file, || file.open())
    }

    pub(super) fn close_all(&self) {
        self.files.close_all();
        self.directories.close_all();
    }

    /// Runs `attempt`, and if that fails runs it again on fresh descriptors. Descriptors go stale when a
    /// drive is replugged, and run out under a low limit.
    fn with_retry<T>(&self, file: &StoredFile, mut attempt: impl FnMut() -> io::Result<T>) -> io::Result<T> {
        let result = shortage::may_fail(&mut attempt).or_else(|error| {
            if shortage::is_cause_of(&error) {
                self.close_all();
            }
            self.files.close(&file.key());
            self.directories.close(&file.directory.serial);
            attempt()
        });
        file.directory.note_outcome(&result);
        result.map_err(|error| file.name_in_error(&error))
    }

    fn open_directory(&self, file: &StoredFile) -> io::Result<OpenDirectory> {
        self.directories.get_or_open(file.directory.serial, || file.directory.open())
    }
}
