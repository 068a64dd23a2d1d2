//! The few calls that all of `storage` is built on. Only `resolve` ever follows a link.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use memmap2::MmapMut;

use crate::platform::file_system::FileSystemKind;
use crate::platform::huge_pages::{self, HUGE_PAGE};
use crate::platform::metadata::{Entry, Metadata};
use crate::shortage;

/// What direct I/O asks of addresses, offsets and lengths, on any drive with sectors up to 4 KiB.
pub const ALIGNMENT: usize = 4096;

pub trait Backend: Send + Sync {
    /// The absolute path with every link followed.
    fn resolve(&self, path: &Path) -> io::Result<PathBuf>;
    /// `path` is absolute. A link at any step of it is refused.
    fn open_folder(&self, path: &Path) -> io::Result<Box<dyn OpenFolder>>;

    /// Where what is learnt of its files may be kept for a later run.
    fn cache_folder(&self) -> Option<PathBuf> {
        None
    }

    /// Whether a read of the file may have to go through all that comes before.
    fn is_deflated(&self, _path: &Path) -> bool {
        false
    }

    /// For a file whose size is known only in part: takes this one for it, if it can be.
    fn settle_size(&self, _path: &Path, _size: u64) -> bool {
        false
    }

    fn long_seek(&self, _path: &Path) -> Option<Seek> {
        None
    }
}

/// A read that is on its way through a deflated file.
#[derive(Debug, Clone, Copy)]
pub struct Seek {
    pub position: u64,
    pub target: u64,
}

/// Its paths are relative. The empty one is the folder itself.
pub trait OpenFolder: Send + Sync {
    fn file_system(&self) -> FileSystemKind;
    fn list(&self, path: &Path) -> io::Result<Vec<Entry>>;
    /// Stops at the first step that is a link.
    fn look(&self, path: &Path) -> io::Result<Metadata>;
    fn open(&self, path: &Path, access: Access) -> io::Result<Box<dyn OpenFile>>;

    fn check_readable(&self, _path: &Path) -> io::Result<()> {
        Ok(())
    }

    fn read_link(&self, _path: &Path) -> io::Result<PathBuf> {
        Err(io::ErrorKind::InvalidInput.into())
    }
}

pub trait OpenFile: Send + Sync {
    fn look(&self) -> io::Result<Metadata>;
    /// For `Access::Small`. It may read fewer bytes than are asked for.
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize>;

    /// Reads all `length` bytes to `memory[skew..]`, and returns `skew`, which is less than `ALIGNMENT`. `memory` is
    /// aligned, and has room to widen the range to aligned edges.
    fn read_bulk(&self, memory: &mut [u8], offset: u64, length: usize) -> io::Result<usize> {
        self.read_exact_at(&mut memory[..length], offset).map(|()| 0)
    }

    fn read_exact_at(&self, mut buffer: &mut [u8], mut offset: u64) -> io::Result<()> {
        while !buffer.is_empty() {
            match self.read_at(buffer, offset) {
                Ok(0) => return Err(io::Error::new(io::ErrorKind::UnexpectedEof, "it ends too early")),
                Ok(count) => (buffer, offset) = (&mut buffer[count..], offset + count as u64),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return shortage::check(Err(error)),
            }
        }
        Ok(())
    }

    /// If it is a plain file, which the kernel could read without us.
    fn descriptor(&self) -> Option<&File> {
        None
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Access {
    /// Documents and headers.
    Small,
    /// Essence, which is not left in the source's page cache: a film is to be in memory once.
    Bulk,
}

/// Fit for a bulk read of this length.
pub(super) fn aligned_memory(length: usize) -> io::Result<MmapMut> {
    if length < HUGE_PAGE {
        return shortage::check(MmapMut::map_anon(length + 2 * ALIGNMENT));
    }
    let memory = shortage::check(MmapMut::map_anon((length + 2 * ALIGNMENT).next_multiple_of(HUGE_PAGE)))?;
    huge_pages::request_within(&memory, length);
    Ok(memory)
}
