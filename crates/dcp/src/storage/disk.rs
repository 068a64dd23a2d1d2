//! The machine's own file systems, as a backend.

use std::collections::HashSet;
use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Seek};
use std::num::NonZeroU64;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;
use rustix::fs::{Advice, AtFlags, CWD, FileType, OFlags, StatxFlags};

use super::backend::{ALIGNMENT, Access, Backend, Entry, Kind, Metadata, OpenFile, OpenFolder};
use super::file_system::FileSystemKind;
use super::stamp::{FileGeneration, Stamp, time};
use super::{device_cache, heartbeat};
use crate::platform::folders::open_without_links;
use crate::platform::system;

/// Smaller files go through the source's page cache: they cost it little, and direct I/O costs them much.
const DIRECT_FROM: u64 = 64 << 10;
/// How far behind a read the source's page cache is emptied, where direct I/O is not used.
const DROP_BEHIND: u64 = 4 << 20;
/// Even a slow drive takes this much in a few seconds.
const FLUSH_STEP: u64 = 32 << 20;

/// What has been emptied from the page cache already.
#[derive(Default)]
struct Emptied {
    /// The large files. An archive is opened once for each member, and needs it only the first time.
    files: Mutex<HashSet<(PathBuf, FileGeneration)>>,
    /// The FUSE file systems, by their device numbers.
    devices: Mutex<HashSet<u64>>,
}

/// It has `None` if the page cache is trusted.
pub struct Disk(Option<Arc<Emptied>>);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PageCache {
    Trusted,
    /// What a file has there goes to the drive and is dropped, so that what is read is what the drive holds.
    Emptied,
}

struct DiskFolder {
    folder: OwnedFd,
    file_system: FileSystemKind,
    emptied: Option<Arc<Emptied>>,
}

struct DiskFile {
    file: File,
    file_system: FileSystemKind,
    is_large: bool,
    is_direct: AtomicBool,
}

impl Disk {
    pub fn new(page_cache: PageCache) -> Arc<Self> {
        Arc::new(Self((page_cache == PageCache::Emptied).then(Arc::default)))
    }
}

impl Backend for Disk {
    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        path.canonicalize()
    }

    fn open_folder(&self, path: &Path) -> io::Result<Box<dyn OpenFolder>> {
        let folder = open_without_links(CWD, path, OFlags::PATH | OFlags::DIRECTORY)?;
        let file_system = FileSystemKind::of(&folder);
        if let Some(emptied) = &self.0
            && !file_system.is_in_kernel()
        {
            let device = look(&folder, Path::new(""), file_system)?.device;
            // Held meanwhile, so that no other thread reads from the cache first.
            let mut devices = emptied.devices.lock();
            if !devices.contains(&device) {
                empty_device_cache(path)?;
                devices.insert(device);
            }
        }
        Ok(Box::new(DiskFolder { file_system, folder, emptied: self.0.clone() }))
    }

    fn cache_folder(&self) -> Option<PathBuf> {
        let stated = std::env::var_os("XDG_CACHE_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
        Some(stated.or_else(|| Some(std::env::home_dir()?.join(".cache")))?.join("dcpfs/checkpoints"))
    }
}

fn look(at: impl AsFd, path: &Path, file_system: FileSystemKind) -> io::Result<Metadata> {
    /// Unlike the older number, it is never given to a later mount. Linux 6.8 has it.
    const UNIQUE_MOUNT_ID: StatxFlags = StatxFlags::from_bits_retain(0x4000);
    // NFS and FUSE would answer from the kernel's cache, which can be a minute old.
    let flags = AtFlags::SYMLINK_NOFOLLOW | AtFlags::EMPTY_PATH | AtFlags::STATX_FORCE_SYNC;
    let stat = rustix::fs::statx(at, path, flags, StatxFlags::BASIC_STATS | UNIQUE_MOUNT_ID)?;
    let changed = time(stat.stx_ctime.tv_sec, stat.stx_ctime.tv_nsec);
    let lasting_inode = (file_system == FileSystemKind::Native).then_some(stat.stx_ino);
    Ok(Metadata {
        kind: kind_of(FileType::from_raw_mode(stat.stx_mode.into())),
        stamp: Stamp { size: stat.stx_size, modified: time(stat.stx_mtime.tv_sec, stat.stx_mtime.tv_nsec) },
        generation: FileGeneration::of((stat.stx_mnt_id, lasting_inode, changed)),
        changed,
        device: rustix::fs::makedev(stat.stx_dev_major, stat.stx_dev_minor),
        mode: u32::from(stat.stx_mode) & 0o7777,
        owner: stat.stx_uid,
    })
}

fn kind_of(file_type: FileType) -> Kind {
    match file_type {
        FileType::RegularFile => Kind::File,
        FileType::Directory => Kind::Folder,
        FileType::Symlink => Kind::Link,
        FileType::Fifo => Kind::Fifo,
        FileType::Socket => Kind::Socket,
        _ => Kind::Device,
    }
}

impl OpenFolder for DiskFolder {
    fn file_system(&self) -> FileSystemKind {
        self.file_system
    }

    fn list(&self, path: &Path) -> io::Result<Vec<Entry>> {
        let folder = open_without_links(self.folder.as_fd(), path, OFlags::RDONLY | OFlags::DIRECTORY)?;
        let mut buffer = Vec::with_capacity(32 << 10);
        let mut reader = rustix::fs::RawDir::new(&folder, buffer.spare_capacity_mut());
        let mut entries = Vec::new();
        while let Some(entry) = reader.next().transpose()? {
            let name = OsStr::from_bytes(entry.file_name().to_bytes());
            let kind = match entry.file_type() {
                _ if name == "." || name == ".." => continue,
                FileType::Unknown => {
                    look(&folder, name.as_ref(), self.file_system).map_or(Kind::File, |m| m.kind)
                }
                file_type => kind_of(file_type),
            };
            entries.push(Entry { name: name.into(), kind });
        }
        heartbeat::note_progress();
        Ok(entries)
    }

    fn look(&self, path: &Path) -> io::Result<Metadata> {
        let bytes = path.as_os_str().as_bytes();
        for end in (0..bytes.len()).filter(|&end| bytes[end] == b'/') {
            let on_the_way = look(&self.folder, OsStr::from_bytes(&bytes[..end]).as_ref(), self.file_system)?;
            if on_the_way.kind == Kind::Link {
                return Ok(on_the_way);
            }
        }
        look(&self.folder, path, self.file_system)
    }

    fn open(&self, path: &Path, access: Access) -> io::Result<Box<dyn OpenFile>> {
        // Without NONBLOCK a FIFO would hold us for ever. With it, a lease gives `WouldBlock`.
        let flags = OFlags::RDONLY | OFlags::NONBLOCK | OFlags::NOCTTY;
        let file = File::from(open_without_links(self.folder.as_fd(), path, flags)?);
        let size = file.metadata()?.len();
        if let Some(emptied) = &self.emptied {
            let key = (path.to_owned(), look(&file, Path::new(""), self.file_system)?.generation);
            if !emptied.files.lock().contains(&key) {
                empty_page_cache(&file, size)?;
                emptied.files.lock().extend((size > FLUSH_STEP).then_some(key));
            }
        }
        // Direct I/O spares a copy. Where another process or machine answers, it would also turn off the kernel's
        // read-ahead, which hides the latency there.
        let is_large = size >= DIRECT_FROM;
        let is_direct = access == Access::Bulk
            && is_large
            && self.file_system.is_in_kernel()
            && rustix::fs::fcntl_setfl(&file, OFlags::DIRECT).is_ok();
        Ok(Box::new(DiskFile { file, file_system: self.file_system, is_large, is_direct: is_direct.into() }))
    }

    fn check_readable(&self, path: &Path) -> io::Result<()> {
        Ok(rustix::fs::accessat(&self.folder, path, rustix::fs::Access::READ_OK, AtFlags::empty())?)
    }

    fn read_link(&self, path: &Path) -> io::Result<PathBuf> {
        Ok(OsStr::from_bytes(rustix::fs::readlinkat(&self.folder, path, Vec::new())?.as_bytes()).into())
    }
}

/// Empties the cache of the device behind a FUSE file system, if it can be opened. The commands say so if it can't.
pub fn empty_device_cache(path: &Path) -> io::Result<()> {
    let Ok(Some(mut device)) = device_cache::open_behind(path) else { return Ok(()) };
    let size = device.seek(io::SeekFrom::End(0))?;
    empty_page_cache(&device, size)
}

/// A file that was just copied may be in memory alone, and only pages that are on the drive can be dropped.
fn empty_page_cache(file: &File, size: u64) -> io::Result<()> {
    let step = FLUSH_STEP.max(size / 100_000);
    for start in (0..size).step_by(step as usize) {
        system::write_back(file, start, step)?;
        heartbeat::note_progress();
    }
    let _ = rustix::fs::fadvise(file, 0, None, Advice::DontNeed);
    Ok(())
}

impl OpenFile for DiskFile {
    fn look(&self) -> io::Result<Metadata> {
        look(&self.file, Path::new(""), self.file_system)
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        self.file.read_at(buffer, offset)
    }

    fn read_bulk(&self, memory: &mut [u8], offset: u64, length: usize) -> io::Result<usize> {
        if self.is_direct.load(Ordering::Relaxed) {
            let skew = (offset % ALIGNMENT as u64) as usize;
            let wide = &mut memory[..(skew + length).next_multiple_of(ALIGNMENT)];
            if self.file.read_at(wide, offset - skew as u64).is_ok_and(|count| count >= skew + length) {
                return Ok(skew);
            }
            // File systems that can't do it say so in many ways. A true error will come again.
            rustix::fs::fcntl_setfl(&self.file, OFlags::empty())?;
            self.is_direct.store(false, Ordering::Relaxed);
        }
        self.read_exact_at(&mut memory[..length], offset)?;
        if self.is_large {
            let start = offset.saturating_sub(DROP_BEHIND);
            let behind = NonZeroU64::new(offset + length as u64 - start);
            let _ = rustix::fs::fadvise(&self.file, start, behind, Advice::DontNeed);
        }
        Ok(0)
    }

    fn descriptor(&self) -> Option<&File> {
        Some(&self.file)
    }
}
