//! One drive's open chunk files, least recently used first out, and the checked reading of them.

use std::fs::File;
use std::io;
use std::num::NonZeroU64;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use lru::LruCache;
use parking_lot::Mutex;
use rustix::fs::{Advice, OFlags};

use super::buffer::ALIGNMENT;
use crate::catalog::drive::FileSystem;
use crate::catalog::volume::MapFile;
use crate::catalog::{ChunkFile, Piece};

const MAX_OPEN_FILES: usize = 16;
const MAX_OPEN_VOLUMES: usize = 8;
/// Smaller files go through the source's page cache: they cost it little, and direct I/O costs them much.
const DIRECT_FROM: u64 = 64 << 10;
/// How far behind a read the source's page cache is emptied, where direct I/O is not used.
const DROP_BEHIND: u64 = 4 << 20;

/// A volume's address. Each entry holds the volume, so that the address can't be reused.
type VolumeKey = usize;
type FileKey = (VolumeKey, Box<Path>);

pub struct OpenFiles {
    volumes: Mutex<LruCache<VolumeKey, Arc<OpenVolume>>>,
    files: Mutex<LruCache<FileKey, Arc<OpenFile>>>,
}

struct OpenVolume {
    folder: OwnedFd,
    _volume: Arc<MapFile>,
}

struct OpenFile {
    file: File,
    volume: Arc<OpenVolume>,
    is_direct: AtomicBool,
}

impl Default for OpenFiles {
    fn default() -> Self {
        Self { volumes: Mutex::new(LruCache::unbounded()), files: Mutex::new(LruCache::unbounded()) }
    }
}

fn volume_key(chunk: &ChunkFile) -> VolumeKey {
    Arc::as_ptr(&chunk.volume).addr()
}

/// Returns what was pushed out, to be dropped outside the lock: closing a file can hang with its drive.
#[must_use]
fn insert<K: std::hash::Hash + Eq, V>(
    cache: &Mutex<LruCache<K, V>>,
    limit: usize,
    key: K,
    value: V,
) -> Option<V> {
    let mut cache = cache.lock();
    cache
        .put(key, value)
        .or_else(|| (cache.len() > limit).then(|| cache.pop_lru()).flatten().map(|(_, old)| old))
}

impl OpenFiles {
    /// Reads the piece to `memory[skew..]`, where `memory` is aligned and has slack, and returns `skew`.
    pub fn read(&self, piece: &Piece<'_>, memory: &mut [u8]) -> io::Result<usize> {
        self.with_second_try(piece.file, || {
            let open = self.file(piece.file)?;
            let result = open.read(piece, memory);
            // Only a look after the read proves that the bytes came from the file that was found.
            piece.file.check(&open.file)?;
            piece.file.check_name(open.volume.folder.as_fd())?;
            result
        })
    }

    /// Whether the file is still the one that was found, without opening it.
    pub fn check(&self, chunk: &ChunkFile) -> io::Result<()> {
        self.with_second_try(chunk, || chunk.check_name(self.volume(chunk)?.folder.as_fd()))
    }

    pub fn close_all(&self) {
        let files = std::mem::replace(&mut *self.files.lock(), LruCache::unbounded());
        let volumes = std::mem::replace(&mut *self.volumes.lock(), LruCache::unbounded());
        drop((files, volumes));
    }

    /// Descriptors go stale when a drive is replugged, and run out under a low limit. Fresh ones mend both.
    fn with_second_try<T>(
        &self,
        chunk: &ChunkFile,
        mut attempt: impl FnMut() -> io::Result<T>,
    ) -> io::Result<T> {
        let result = attempt().or_else(|_| {
            self.close_all();
            attempt()
        });
        chunk.volume.note_outcome(&result);
        result.map_err(|error| chunk.blame(&error))
    }

    fn volume(&self, chunk: &ChunkFile) -> io::Result<Arc<OpenVolume>> {
        if let Some(open) = self.volumes.lock().get(&volume_key(chunk)) {
            return Ok(Arc::clone(open));
        }
        let open = Arc::new(OpenVolume { folder: chunk.volume.open()?, _volume: Arc::clone(&chunk.volume) });
        drop(insert(&self.volumes, MAX_OPEN_VOLUMES, volume_key(chunk), Arc::clone(&open)));
        Ok(open)
    }

    fn file(&self, chunk: &ChunkFile) -> io::Result<Arc<OpenFile>> {
        let key = (volume_key(chunk), chunk.path.clone());
        if let Some(open) = self.files.lock().get(&key) {
            return Ok(Arc::clone(open));
        }
        let volume = self.volume(chunk)?;
        let file = chunk.open_in(volume.folder.as_fd())?;
        // Direct I/O spares a copy, and keeps the film from being held in memory twice. On a remote file
        // system it would also turn off the kernel's read-ahead, which hides the latency there.
        let is_direct = chunk.volume.file_system != FileSystem::Remote
            && chunk.stamp.size >= DIRECT_FROM
            && rustix::fs::fcntl_setfl(&file, OFlags::DIRECT).is_ok();
        let open = Arc::new(OpenFile { file, volume, is_direct: is_direct.into() });
        drop(insert(&self.files, MAX_OPEN_FILES, key, Arc::clone(&open)));
        Ok(open)
    }
}

impl OpenFile {
    fn read(&self, piece: &Piece<'_>, memory: &mut [u8]) -> io::Result<usize> {
        let length = piece.length as usize;
        if self.is_direct.load(Ordering::Relaxed) {
            let skew = (piece.file_offset % ALIGNMENT as u64) as usize;
            let wide = &mut memory[..(skew + length).next_multiple_of(ALIGNMENT)];
            match self.file.read_at(wide, piece.file_offset - skew as u64) {
                Ok(count) if count >= skew + length => return Ok(skew),
                Err(error) if error.kind() != io::ErrorKind::InvalidInput => return Err(error),
                // The file system wants another alignment, or reads in smaller steps.
                _ => {
                    rustix::fs::fcntl_setfl(&self.file, OFlags::empty())?;
                    self.is_direct.store(false, Ordering::Relaxed);
                }
            }
        }
        self.file.read_exact_at(&mut memory[..length], piece.file_offset)?;
        if piece.file.stamp.size >= DIRECT_FROM {
            let start = piece.file_offset.saturating_sub(DROP_BEHIND);
            let behind = NonZeroU64::new(piece.file_offset + piece.length - start);
            let _ = rustix::fs::fadvise(&self.file, start, behind, Advice::DontNeed);
        }
        Ok(0)
    }
}
