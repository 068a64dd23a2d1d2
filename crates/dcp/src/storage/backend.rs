//! The few calls that all of `storage` is built on. Only `Backend::resolve` ever follows a link.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use memmap2::MmapMut;

use crate::platform::file_system::FileSystemKind;
use crate::platform::huge_pages::{self, HUGE_PAGE};
use crate::platform::metadata::{Entry, Metadata};
use crate::shortage;

/// The alignment that direct I/O needs of addresses, offsets and lengths, on any drive with sectors up to 4
/// KiB.
pub const ALIGNMENT: usize = 4096;

/// A tree of folders and files that can be read: the disk, an archive, or a fake for tests.
pub trait Backend: Send + Sync {
    /// Returns the absolute path with every link followed.
    fn resolve(&self, path: &Path) -> io::Result<PathBuf>;
    /// Opens the folder at an absolute path. A link at any step of the path is refused.
    fn open_folder(&self, path: &Path) -> io::Result<Box<dyn OpenFolder>>;

    /// Returns the folder where checkpoints of deflated members may be kept for a later run, if there is one.
    fn cache_folder(&self) -> Option<PathBuf> {
        None
    }

    /// Returns whether a read of the file may have to inflate all that comes before it.
    fn is_deflated(&self, _path: &Path) -> bool {
        false
    }

    /// Gives `size` to a file whose stated size may have lost its high bits. Returns false if the file can't
    /// have that size.
    fn settle_size(&self, _path: &Path, _size: u64) -> bool {
        false
    }

    /// Returns the progress of a read that is inflating a long way through the file, if one is.
    fn long_seek(&self, _path: &Path) -> Option<SeekProgress> {
        None
    }
}

/// How far a read has inflated a deflated file, and the offset that it must reach.
#[derive(Debug, Clone, Copy)]
pub struct SeekProgress {
    pub position: u64,
    pub target: u64,
}

/// A backend's open folder. Its methods take paths below it, where the empty path means the folder itself.
pub trait OpenFolder: Send + Sync {
    fn file_system(&self) -> FileSystemKind;
    fn list(&self, path: &Path) -> io::Result<Vec<Entry>>;
    /// Returns the metadata of the path, or of the first step on the way that is a link.
    fn stat(&self, path: &Path) -> io::Result<Metadata>;
    fn open(&self, path: &Path, access: Access) -> io::Result<Box<dyn OpenFile>>;

    /// Fails if opening the file for reading would be refused.
    fn check_readable(&self, _path: &Path) -> io::Result<()> {
        Ok(())
    }

    fn read_link(&self, _path: &Path) -> io::Result<PathBuf> {
        Err(io::ErrorKind::InvalidInput.into())
    }
}

/// A backend's open file.
pub trait OpenFile: Send + Sync {
    fn stat(&self) -> io::Result<Metadata>;
    /// Reads from a file that was opened with `Access::Small`. Returns the count of bytes, which may be fewer
    /// than fit.
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize>;

    /// Reads all `length` bytes to `memory[skew..]`, and returns `skew`, which is less than `ALIGNMENT`.
    /// `memory` must be aligned, with room to widen the range to aligned edges.
    fn read_bulk(&self, memory: &mut [u8], offset: u64, length: usize) -> io::Result<usize> {
        self.read_exact_at(&mut memory[..length], offset).map(|()| 0)
    }

    fn read_exact_at(&self, mut buffer: &mut [u8], mut offset: u64) -> io::Result<()> {
        while !buffer.is_empty() {
            match self.read_at(buffer, offset) {
                Ok(0) => return Err(io::Error::new(io::ErrorKind::UnexpectedEof, "it ends too early")),
                Ok(count) => {
                    buffer = &mut buffer[count..];
                    offset += count as u64;
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return shortage::check(Err(error)),
            }
        }
        Ok(())
    }

    /// Returns the open file if it is a plain one, which the kernel could read by passthrough.
    fn descriptor(&self) -> Option<&File> {
        None
    }
}

/// How a file is going to be read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Access {
    /// Small reads through the page cache, as for documents and headers.
    Small,
    /// Large reads of essence, which is not left in the source's page cache, so that a film is in memory only
    /// once.
    Bulk,
}

/// Allocates a buffer that is aligned and large enough for a bulk read of `length` bytes.
pub(super) fn aligned_memory(length: usize) -> io::Result<MmapMut> {
    if length < HUGE_PAGE {
        return shortage::check(MmapMut::map_anon(length + 2 * ALIGNMENT));
    }
    let memory = shortage::check(MmapMut::map_anon((length + 2 * ALIGNMENT).next_multiple_of(HUGE_PAGE)))?;
    huge_pages::request_within(&memory, length);
    Ok(memory)
}
