//! A file's metadata as plain values, and the `statx` call that reads it.

use std::ffi::OsString;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io;
use std::os::fd::AsFd;
use std::path::Path;
use std::time::{Duration, SystemTime};

use rustix::fs::{AtFlags, FileType, StatxFlags};

use super::file_system::FileSystemKind;

/// A file's size and modification time. Bytes are served only from a file that still has the stamp that it
/// was found with. A stamp survives replugging the drive, and a copy that keeps times.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Stamp {
    pub size: u64,
    pub modified: SystemTime,
}

/// Tells a file from a copy with the same stamp. A generation also changes for harmless reasons, such as
/// `chmod` or replugging, so a new one never stops a read: it only voids what was cached or proved before.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct FileGeneration(u64);

/// Changes whenever a file is written, replaced or has its metadata set, and unlike a generation survives replugging
/// and restarts. Marks are stored in the record of checks, so the way to make them must not change.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct ChangeMark(pub u64);

/// The type of a folder's entry.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    File,
    Folder,
    Link,
    Fifo,
    Socket,
    Device,
}

/// One name in a folder's listing.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Entry {
    pub name: OsString,
    pub kind: Kind,
}

/// What `stat` says of a file, a folder or a link.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Metadata {
    pub kind: Kind,
    pub stamp: Stamp,
    pub generation: FileGeneration,
    pub mark: ChangeMark,
    /// The file's ctime, which no copier can set.
    pub changed: SystemTime,
    pub device: u64,
    /// The permission bits, without the file's type.
    pub mode: u32,
    /// The owner's user id.
    pub owner: u32,
}

impl Stamp {
    pub fn of(stat: &rustix::fs::Stat) -> Self {
        Self {
            size: stat.st_size.unsigned_abs(),
            modified: time(stat.st_mtime as _, stat.st_mtime_nsec as _),
        }
    }
}

impl FileGeneration {
    /// Returns a generation that changes whenever any of the facts does.
    pub(crate) fn of(facts: impl Hash) -> Self {
        let mut hasher = DefaultHasher::new();
        facts.hash(&mut hasher);
        Self(hasher.finish())
    }
}

impl ChangeMark {
    /// Returns a mark that changes whenever any of the numbers does.
    pub(crate) fn of(numbers: impl IntoIterator<Item = u64>) -> Self {
        // This is the step of SplitMix64. The standard library's hashers may change with the compiler.
        let mix = |state: u64, number: u64| {
            let mixed = (state ^ number).wrapping_add(0x9e37_79b9_7f4a_7c15);
            let mixed = (mixed ^ mixed >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
            let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
            mixed ^ mixed >> 31
        };
        Self(numbers.into_iter().fold(0, mix))
    }
}

impl Kind {
    pub(super) fn of(file_type: FileType) -> Self {
        match file_type {
            FileType::RegularFile => Self::File,
            FileType::Directory => Self::Folder,
            FileType::Symlink => Self::Link,
            FileType::Fifo => Self::Fifo,
            FileType::Socket => Self::Socket,
            _ => Self::Device,
        }
    }
}

impl Metadata {
    /// Returns metadata for an entry that has no owner or mode of its own, such as a member of an archive.
    pub(crate) fn plain(kind: Kind, stamp: Stamp, generation: FileGeneration, device: u64) -> Self {
        let mark = ChangeMark(generation.0);
        Self { kind, stamp, generation, mark, changed: stamp.modified, device, mode: 0o555, owner: 0 }
    }

    /// Reads the metadata of `path` below the descriptor `at`, or of `at` itself if `path` is empty. A link
    /// at the last step is not followed.
    pub(super) fn read(at: impl AsFd, path: &Path, file_system: FileSystemKind) -> io::Result<Self> {
        /// Asks for the mount id of Linux 6.8, which unlike the older one is never given to a later mount.
        const UNIQUE_MOUNT_ID: StatxFlags = StatxFlags::from_bits_retain(0x4000);
        // Without FORCE_SYNC, NFS and FUSE would answer from the kernel's cache, which can be a minute old.
        let flags = AtFlags::SYMLINK_NOFOLLOW | AtFlags::EMPTY_PATH | AtFlags::STATX_FORCE_SYNC;
        let stat = rustix::fs::statx(at, path, flags, StatxFlags::BASIC_STATS | UNIQUE_MOUNT_ID)?;
        let modified = time(stat.stx_mtime.tv_sec, stat.stx_mtime.tv_nsec);
        let changed = time(stat.stx_ctime.tv_sec, stat.stx_ctime.tv_nsec);
        let lasting_inode = (file_system == FileSystemKind::Native).then_some(stat.stx_ino);
        let times = [stat.stx_mtime, stat.stx_ctime].map(|time| [time.tv_sec as u64, time.tv_nsec.into()]);
        Ok(Self {
            kind: Kind::of(FileType::from_raw_mode(stat.stx_mode.into())),
            stamp: Stamp { size: stat.stx_size, modified },
            generation: FileGeneration::of((stat.stx_mnt_id, lasting_inode, changed)),
            mark: ChangeMark::of(times.into_iter().flatten().chain([stat.stx_size]).chain(lasting_inode)),
            changed,
            device: rustix::fs::makedev(stat.stx_dev_major, stat.stx_dev_minor),
            mode: u32::from(stat.stx_mode) & 0o7777,
            owner: stat.stx_uid,
        })
    }
}

/// Converts a Unix timestamp. One that is out of range becomes the epoch.
fn time(seconds: i64, nanoseconds: u32) -> SystemTime {
    let epoch = SystemTime::UNIX_EPOCH;
    let span = Duration::from_secs(seconds.unsigned_abs());
    let whole = if seconds < 0 { epoch.checked_sub(span) } else { epoch.checked_add(span) };
    whole.and_then(|time| time.checked_add(Duration::from_nanos(nanoseconds.into()))).unwrap_or(epoch)
}
