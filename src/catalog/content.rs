//! Where an asset's bytes are: its chunk files, and the index from offsets to them.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use rustix::fs::{AtFlags, FileType, Mode, OFlags, Stat};

use super::KeptCopy;
use super::volume::MapFile;
use crate::text;

/// The kernel breaks a lease by force after 45 seconds.
const LEASE_PATIENCE: Duration = Duration::from_secs(46);

/// How a file is known again. Device and inode numbers won't do: they change on FAT and on replugging.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Stamp {
    pub size: u64,
    pub modified: SystemTime,
}

impl Stamp {
    pub fn of(stat: &Stat) -> Self {
        let seconds = Duration::from_secs(stat.st_mtime.unsigned_abs() as _);
        let whole = match stat.st_mtime {
            0.. => SystemTime::UNIX_EPOCH.checked_add(seconds),
            _ => SystemTime::UNIX_EPOCH.checked_sub(seconds),
        };
        let modified = whole.and_then(|time| time.checked_add(Duration::from_nanos(stat.st_mtime_nsec as _)));
        Self { size: stat.st_size.unsigned_abs(), modified: modified.unwrap_or(SystemTime::UNIX_EPOCH) }
    }
}

#[derive(Clone)]
pub struct ChunkFile {
    pub volume: Arc<MapFile>,
    /// Free of links. Relative to the volume, or absolute if a link led elsewhere in the sources.
    pub path: Box<Path>,
    pub stamp: Stamp,
    pub device: u64,
    /// Which of `chunk_path::readings` led to it.
    pub reading: u8,
    pub kept: Option<Box<KeptCopy>>,
}

impl ChunkFile {
    pub fn full_path(&self) -> PathBuf {
        self.volume.root.join(&self.path)
    }

    /// The file as the user knows it.
    pub fn origin(&self) -> PathBuf {
        self.kept.as_ref().map_or_else(|| self.full_path(), |copy| copy.origin.clone())
    }

    pub fn open(&self) -> io::Result<File> {
        self.open_in(self.volume.open()?.as_fd())
    }

    /// `volume` comes from `MapFile::open`.
    pub fn open_in(&self, volume: BorrowedFd<'_>) -> io::Result<File> {
        // Looked at first, since opening a device that took the file's place could do harm.
        self.check_name(volume)?;
        let file = open_without_links(volume, &self.path)?;
        self.check(&file)?;
        Ok(file)
    }

    /// Whether the file's name still stands for the file that was found.
    pub fn check_name(&self, volume: BorrowedFd<'_>) -> io::Result<()> {
        match rustix::fs::statat(volume, &*self.path, AtFlags::SYMLINK_NOFOLLOW) {
            Ok(stat) => self.compare(&stat),
            Err(rustix::io::Errno::NOENT) => Err(io::Error::other("it was removed")),
            Err(error) => Err(error.into()),
        }
    }

    /// To be called after each read: only then are the bytes known to be those of the file that was found.
    pub fn check(&self, file: &File) -> io::Result<()> {
        self.compare(&rustix::fs::fstat(file)?)
    }

    fn compare(&self, stat: &Stat) -> io::Result<()> {
        let now = Stamp::of(stat);
        if FileType::from_raw_mode(stat.st_mode) != FileType::RegularFile {
            Err(io::Error::other("it is no longer a regular file"))
        } else if self.kept.is_some() {
            // The join goes on writing other parts of this file.
            Ok(())
        } else if now.size != self.stamp.size {
            Err(io::Error::other(format!("its size changed from {} to {} bytes", self.stamp.size, now.size)))
        } else if now.modified != self.stamp.modified {
            Err(io::Error::other("it was changed or replaced"))
        } else {
            Ok(())
        }
    }

    pub fn read_exact_at(&self, file: &File, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let result = file.read_exact_at(buffer, offset);
        self.check(file).and(result)
    }

    /// The error, with the file's name in it.
    pub fn blame(&self, error: &io::Error) -> io::Error {
        io::Error::new(error.kind(), format!("{}: {}", self.full_path().display(), text::cause(error)))
    }
}

/// Refuses a link at any step, so that one planted after the search can't lead out of the sources.
pub(super) fn open_without_links(folder: BorrowedFd<'_>, path: &Path) -> io::Result<File> {
    let common = OFlags::NOFOLLOW | OFlags::CLOEXEC;
    let mut parent: Option<OwnedFd> = None;
    for segment in path.parent().into_iter().flatten() {
        let at = parent.as_ref().map_or(folder, AsFd::as_fd);
        parent =
            Some(rustix::fs::openat(at, segment, common | OFlags::PATH | OFlags::DIRECTORY, Mode::empty())?);
    }
    let at = parent.as_ref().map_or(folder, AsFd::as_fd);
    // Without NONBLOCK a FIFO would hold us for ever. With it, we must wait for a lease, such as Samba's, by ourselves.
    let flags = common | OFlags::RDONLY | OFlags::NONBLOCK | OFlags::NOCTTY;
    let start = Instant::now();
    loop {
        match rustix::fs::openat(at, path.file_name().unwrap_or_default(), flags, Mode::empty()) {
            Err(rustix::io::Errno::WOULDBLOCK) if start.elapsed() < LEASE_PATIENCE => {
                std::thread::sleep(Duration::from_millis(10))
            }
            result => return Ok(result?.into()),
        }
    }
}

/// A run of an asset's bytes that is the start of one chunk's file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Extent {
    pub start: u64,
    pub length: u64,
    /// Its place in the map's list of chunks.
    pub chunk: usize,
}

impl Extent {
    pub fn end(&self) -> u64 {
        self.start + self.length
    }
}

pub struct Content {
    pub size: u64,
    /// In the order of the map's list. `None` where no usable file was found.
    pub files: Box<[Option<ChunkFile>]>,
    /// Ascending and not empty each. What they leave out is missing.
    pub extents: Box<[Extent]>,
}

/// The part of a range that one file holds.
pub struct Piece<'a> {
    pub file: &'a ChunkFile,
    pub file_offset: u64,
    pub length: u64,
}

impl Content {
    pub fn of_file(file: ChunkFile) -> Self {
        let size = file.stamp.size;
        let extents = (size > 0).then_some(Extent { start: 0, length: size, chunk: 0 }).into_iter().collect();
        Self { size, files: Box::new([Some(file)]), extents }
    }

    /// The extents that end after `offset`, found in logarithmic time.
    pub fn extents_from(&self, offset: u64) -> &[Extent] {
        &self.extents[self.extents.partition_point(|extent| extent.end() <= offset)..]
    }

    pub fn file_of(&self, extent: &Extent) -> Option<&ChunkFile> {
        self.files.get(extent.chunk)?.as_ref()
    }

    /// The piece that `range` starts with, or an error if that byte is missing.
    pub fn first_piece(&self, range: Range<u64>) -> io::Result<Piece<'_>> {
        let next = self.extents_from(range.start).first();
        let extent = next.filter(|extent| extent.start <= range.start);
        let (extent, file) =
            extent.and_then(|extent| Some((extent, self.file_of(extent)?))).ok_or_else(|| {
                let end = next.map_or(self.size, |extent| extent.start);
                io::Error::new(
                    io::ErrorKind::NotFound,
                    format!("the part that ends at offset {end} is missing"),
                )
            })?;
        let length = range.end.min(extent.end()) - range.start;
        let start = file.kept.as_ref().map_or(0, |copy| copy.offset);
        Ok(Piece { file, file_offset: start.saturating_add(range.start - extent.start), length })
    }

    /// The file, if the asset is exactly one whole file.
    pub fn whole_file(&self) -> Option<&ChunkFile> {
        let [extent] = &*self.extents else { return None };
        self.file_of(extent).filter(|file| extent.length == self.size && file.stamp.size == self.size)
    }

    pub fn is_complete(&self) -> bool {
        self.extents.iter().map(|extent| extent.length).sum::<u64>() == self.size
    }

    pub fn modified(&self) -> Option<SystemTime> {
        self.files.iter().flatten().map(|file| file.stamp.modified).max()
    }

    /// The first `limit` bytes, or all if there are fewer. For documents and headers: it caches nothing.
    pub fn read_head(&self, limit: u64) -> io::Result<Vec<u8>> {
        let end = self.size.min(limit);
        let mut bytes = vec![0; end as usize];
        let mut offset = 0;
        while offset < end {
            let Piece { file, file_offset, length } = self.first_piece(offset..end)?;
            let buffer = &mut bytes[offset as usize..(offset + length) as usize];
            file.open()
                .and_then(|open| file.read_exact_at(&open, buffer, file_offset))
                .map_err(|e| file.blame(&e))?;
            offset += length;
        }
        Ok(bytes)
    }
}
