//! The backend for the machine's own file systems. It decides how each file uses the page cache.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, Seek};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;

use super::backend::{ALIGNMENT, Access, Backend, OpenFile, OpenFolder};
use super::heartbeat;
use crate::platform::file_system::FileSystemKind;
use crate::platform::metadata::{Entry, FileGeneration, Metadata};
use crate::platform::reading::{FileHandle, FolderHandle};
use crate::platform::{device_cache, folders, page_cache};

/// The least size of a file that is read with direct I/O. Smaller files cost the page cache little, and
/// direct I/O costs them much.
const MIN_DIRECT_SIZE: u64 = 64 << 10;
/// How far behind a read the source's page cache is emptied, where direct I/O is not used.
const DROP_BEHIND: u64 = 4 << 20;

/// The files and devices whose page cache has been emptied already.
#[derive(Default)]
struct Emptied {
    /// The large files. An archive is opened once for each member, and needs emptying only the first time.
    files: Mutex<HashSet<(PathBuf, FileGeneration)>>,
    /// The FUSE file systems, by their device numbers.
    devices: Mutex<HashSet<u64>>,
}

/// The backend that reads real folders and files.
pub struct Disk {
    /// The record of emptied caches, or `None` if the page cache is trusted.
    emptied: Option<Arc<Emptied>>,
}

/// Whether reads may be answered from what the page cache held before a file was opened.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PageCache {
    Trusted,
    /// A file's cached pages are written to the drive and dropped, so that reads give what the drive holds.
    Emptied,
}

struct DiskFolder {
    handle: FolderHandle,
    emptied: Option<Arc<Emptied>>,
}

struct DiskFile {
    handle: FileHandle,
    is_large: bool,
    is_direct: AtomicBool,
}

impl Disk {
    pub fn new(page_cache: PageCache) -> Arc<Self> {
        Arc::new(Self { emptied: (page_cache == PageCache::Emptied).then(Arc::default) })
    }
}

impl Backend for Disk {
    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        path.canonicalize()
    }

    fn open_folder(&self, path: &Path) -> io::Result<Box<dyn OpenFolder>> {
        let handle = FolderHandle::open(path)?;
        if let Some(emptied) = &self.emptied
            && !handle.file_system.is_in_kernel()
        {
            let device = handle.stat(Path::new(""))?.device;
            // The lock is held while the cache is emptied, so that no other thread reads from the cache first.
            let mut devices = emptied.devices.lock();
            if !devices.contains(&device) {
                empty_device_cache(path)?;
                devices.insert(device);
            }
        }
        Ok(Box::new(DiskFolder { handle, emptied: self.emptied.clone() }))
    }

    fn cache_folder(&self) -> Option<PathBuf> {
        Some(folders::xdg_home("XDG_CACHE_HOME", ".cache")?.join("dcpfs/checkpoints"))
    }
}

impl OpenFolder for DiskFolder {
    fn file_system(&self) -> FileSystemKind {
        self.handle.file_system
    }

    fn list(&self, path: &Path) -> io::Result<Vec<Entry>> {
        let entries = self.handle.list(path)?;
        heartbeat::note_progress();
        Ok(entries)
    }

    fn stat(&self, path: &Path) -> io::Result<Metadata> {
        self.handle.stat(path)
    }

    fn open(&self, path: &Path, access: Access) -> io::Result<Box<dyn OpenFile>> {
        let handle = self.handle.open_file(path)?;
        let size = handle.file.metadata()?.len();
        if let Some(emptied) = &self.emptied {
            let key = (path.to_owned(), handle.stat()?.generation);
            if !emptied.files.lock().contains(&key) {
                page_cache::flush_and_drop(&handle.file, size, heartbeat::note_progress)?;
                if size > page_cache::FLUSH_STEP {
                    emptied.files.lock().insert(key);
                }
            }
        }
        // Direct I/O spares a copy. Where another process or machine answers, it would also turn off the
        // kernel's read-ahead, which hides the latency there.
        let is_large = size >= MIN_DIRECT_SIZE;
        let is_direct = access == Access::Bulk
            && is_large
            && self.handle.file_system.is_in_kernel()
            && handle.set_direct_io(true).is_ok();
        Ok(Box::new(DiskFile { handle, is_large, is_direct: is_direct.into() }))
    }

    fn check_readable(&self, path: &Path) -> io::Result<()> {
        self.handle.check_readable(path)
    }

    fn read_link(&self, path: &Path) -> io::Result<PathBuf> {
        self.handle.read_link(path)
    }
}

/// Empties the cache of the device behind the FUSE file system that holds `path`. Does nothing if there is
/// no such device or it can't be opened: the commands warn of that themselves.
pub fn empty_device_cache(path: &Path) -> io::Result<()> {
    let Ok(Some(mut device)) = device_cache::open_behind(path) else { return Ok(()) };
    let size = device.seek(io::SeekFrom::End(0))?;
    page_cache::flush_and_drop(&device, size, heartbeat::note_progress)
}

impl OpenFile for DiskFile {
    fn stat(&self) -> io::Result<Metadata> {
        self.handle.stat()
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        self.handle.read_at(buffer, offset)
    }

    fn read_bulk(&self, memory: &mut [u8], offset: u64, length: usize) -> io::Result<usize> {
        if self.is_direct.load(Ordering::Relaxed) {
            let skew = (offset % ALIGNMENT as u64) as usize;
            let wide = &mut memory[..(skew + length).next_multiple_of(ALIGNMENT)];
            if self.handle.read_at(wide, offset - skew as u64).is_ok_and(|count| count >= skew + length) {
                return Ok(skew);
            }
            // File systems refuse direct I/O in many ways. A true error comes again in the buffered read.
            self.handle.set_direct_io(false)?;
            self.is_direct.store(false, Ordering::Relaxed);
        }
        self.read_exact_at(&mut memory[..length], offset)?;
        if self.is_large {
            page_cache::drop_range(
                &self.handle.file,
                offset.saturating_sub(DROP_BEHIND)..offset + length as u64,
            );
        }
        Ok(0)
    }

    fn descriptor(&self) -> Option<&File> {
        Some(&self.handle.file)
    }
}
