//! One drive's open files, least recently used first out.

use std::hash::Hash;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use lru::LruCache;
use parking_lot::Mutex;

use super::backend::{Access, aligned_memory};
use super::directory::{BulkRead, FileKey, OpenDirectory, OpenStoredFile, StoredFile};
use super::speed::{FAST_FROM, LARGE_READ, SAMPLE_SIZE, SpeedMeter};
use crate::platform::metadata::FileGeneration;
use crate::shortage;

const MAX_OPEN_FILES: usize = 16;
const MAX_OPEN_PLACES: usize = 8;

pub struct OpenFiles {
    places: Recent<u64, OpenDirectory>,
    files: Recent<FileKey, Arc<OpenStoredFile>>,
    pub(super) bytes_read: AtomicU64,
    speedometer: Mutex<SpeedMeter>,
}

/// Nothing is opened or closed under its lock: either can hang with the drive.
struct Recent<K: Hash + Eq, V> {
    entries: Mutex<LruCache<K, V>>,
    limit: usize,
}

impl<K: Hash + Eq, V: Clone> Recent<K, V> {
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
            places: Recent::new(MAX_OPEN_PLACES),
            files: Recent::new(MAX_OPEN_FILES),
            bytes_read: 0.into(),
            speedometer: Mutex::default(),
        }
    }

    /// Reads exactly `length` bytes to `memory[skew..]`. `memory` is aligned, and has slack.
    pub fn read(
        &self,
        file: &StoredFile,
        memory: &mut [u8],
        offset: u64,
        length: usize,
    ) -> io::Result<BulkRead> {
        let read = self.with_second_try(file, || {
            let open = self.open(file)?;
            if length < LARGE_READ {
                return open.read_bulk(memory, offset, length);
            }
            self.speedometer.lock().start(Instant::now());
            let read = open.read_bulk(memory, offset, length);
            self.speedometer.lock().finish(Instant::now(), read.as_ref().map_or(0, |_| length as u64));
            read
        })?;
        self.bytes_read.fetch_add(length as u64, Ordering::Relaxed);
        Ok(read)
    }

    /// In bytes a second, once enough has been read.
    pub(super) fn speed(&self) -> Option<u64> {
        self.speedometer.lock().speed()
    }

    /// Whether the drive is slower than we are. If that is not known yet, it reads a little of a large file to see.
    pub fn is_slow_for(&self, file: &StoredFile) -> bool {
        if file.stamp.size >= 4 * SAMPLE_SIZE {
            self.speedometer.lock().forget_if_fast_and_old(Instant::now());
            if self.speed().is_none() {
                let _ = shortage::may_fail(|| self.probe(file));
            }
        }
        self.speed().is_some_and(|speed| speed < FAST_FROM)
    }

    /// It all counts as one sample, since a drive's own buffer can make the first megabytes look fast.
    fn probe(&self, file: &StoredFile) -> io::Result<()> {
        const PIECE: usize = 4 << 20;
        const PROBE_SIZE: u64 = 40 << 20;
        /// A fast drive would have given all of it by then.
        const PATIENCE: Duration = Duration::from_micros(PROBE_SIZE * 1_000_000 / FAST_FROM);
        let (open, mut memory) = (self.open(file)?, aligned_memory(PIECE)?);
        // So that the time of making its pages does not count as the drive's.
        memory[..PIECE].fill(0);
        let (start, end, mut bytes) = (Instant::now(), file.stamp.size.min(PROBE_SIZE), 0);
        self.speedometer.lock().start(start);
        while bytes + PIECE as u64 <= end
            && (bytes < SAMPLE_SIZE || start.elapsed() < PATIENCE)
            && open.read_bulk(&mut memory, bytes, PIECE).is_ok()
        {
            bytes += PIECE as u64;
        }
        self.speedometer.lock().finish(Instant::now(), bytes);
        self.bytes_read.fetch_add(bytes, Ordering::Relaxed);
        Ok(())
    }

    fn open(&self, file: &StoredFile) -> io::Result<Arc<OpenStoredFile>> {
        self.files.get_or_open(file.key(), || Ok(Arc::new(self.place(file)?.open(file, Access::Bulk)?)))
    }

    /// Whether the file is still the one that was found, without opening it.
    pub fn check(&self, file: &StoredFile) -> io::Result<FileGeneration> {
        self.with_second_try(file, || self.place(file)?.check(file))
    }

    /// For the kernel to read by itself.
    pub fn open_alone(&self, file: &StoredFile) -> io::Result<OpenStoredFile> {
        self.with_second_try(file, || file.open())
    }

    pub(super) fn close_all(&self) {
        self.files.close_all();
        self.places.close_all();
    }

    /// Descriptors go stale when a drive is replugged, and run out under a low limit. Fresh ones mend both.
    fn with_second_try<T>(
        &self,
        file: &StoredFile,
        mut attempt: impl FnMut() -> io::Result<T>,
    ) -> io::Result<T> {
        let result = shortage::may_fail(&mut attempt).or_else(|error| {
            if shortage::is_cause_of(&error) {
                self.close_all();
            }
            self.files.close(&file.key());
            self.places.close(&file.directory.serial);
            attempt()
        });
        file.directory.note_outcome(&result);
        result.map_err(|error| file.blame(&error))
    }

    fn place(&self, file: &StoredFile) -> io::Result<OpenDirectory> {
        self.places.get_or_open(file.directory.serial, || file.directory.open())
    }
}
