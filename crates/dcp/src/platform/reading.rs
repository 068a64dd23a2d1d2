//! Open folders and files of a source, and the system calls that list and read them. None follows a link.

use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use rustix::fs::{Access, AtFlags, CWD, FileType, OFlags};

use super::file_system::FileSystemKind;
use super::folders::open_without_links;
use super::metadata::{Entry, Kind, Metadata};

/// An open folder. Its methods take paths below it, where the empty path means the folder itself.
pub struct FolderHandle {
    descriptor: OwnedFd,
    pub file_system: FileSystemKind,
}

/// A file that is open for reading.
pub struct FileHandle {
    pub file: File,
    file_system: FileSystemKind,
}

impl FolderHandle {
    /// Opens the folder at an absolute path. Fails if any step of the path is a link.
    pub fn open(path: &Path) -> io::Result<Self> {
        let descriptor = open_without_links(CWD, path, OFlags::PATH | OFlags::DIRECTORY)?;
        Ok(Self { file_system: FileSystemKind::of(&descriptor), descriptor })
    }

    /// Returns the entries of the folder at `path`, without `.` and `..`.
    pub fn list(&self, path: &Path) -> io::Result<Vec<Entry>> {
        let folder = open_without_links(self.descriptor.as_fd(), path, OFlags::RDONLY | OFlags::DIRECTORY)?;
        let mut buffer = Vec::with_capacity(32 << 10);
        let mut reader = rustix::fs::RawDir::new(&folder, buffer.spare_capacity_mut());
        let mut entries = Vec::new();
        while let Some(entry) = reader.next().transpose()? {
            let name = OsStr::from_bytes(entry.file_name().to_bytes());
            if name == "." || name == ".." {
                continue;
            }
            let kind = match entry.file_type() {
                FileType::Unknown => Metadata::read(&folder, name.as_ref(), self.file_system)
                    .map_or(Kind::File, |metadata| metadata.kind),
                file_type => Kind::of(file_type),
            };
            entries.push(Entry { name: name.into(), kind });
        }
        Ok(entries)
    }

    /// Returns the metadata of `path`, or of the first step on the way to it that is a link.
    pub fn stat(&self, path: &Path) -> io::Result<Metadata> {
        let bytes = path_as_bytes(path);
        for end in (0..bytes.len()).filter(|&end| bytes[end] == b'/') {
            let step = Metadata::read(&self.descriptor, path_from_bytes(&bytes[..end]), self.file_system)?;
            if step.kind == Kind::Link {
                return Ok(step);
            }
        }
        Metadata::read(&self.descriptor, path, self.file_system)
    }

    /// Opens a file for reading. Fails with `WouldBlock` while another process has a lease on the file.
    pub fn open_file(&self, path: &Path) -> io::Result<FileHandle> {
        // Without NONBLOCK, opening a FIFO would wait for ever.
        let flags = OFlags::RDONLY | OFlags::NONBLOCK | OFlags::NOCTTY;
        let file = open_without_links(self.descriptor.as_fd(), path, flags)?.into();
        Ok(FileHandle { file, file_system: self.file_system })
    }

    /// Fails unless this process may read the file, which is not opened.
    pub fn check_readable(&self, path: &Path) -> io::Result<()> {
        Ok(rustix::fs::accessat(&self.descriptor, path, Access::READ_OK, AtFlags::empty())?)
    }

    pub fn read_link(&self, path: &Path) -> io::Result<PathBuf> {
        let target = rustix::fs::readlinkat(&self.descriptor, path, Vec::new())?;
        Ok(path_from_bytes(target.as_bytes()).into())
    }
}

impl FileHandle {
    pub fn stat(&self) -> io::Result<Metadata> {
        Metadata::read(&self.file, Path::new(""), self.file_system)
    }

    /// Reads at an offset, and returns the number of bytes read, which may be fewer than fit.
    pub fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        self.file.read_at(buffer, offset)
    }

    /// Turns `O_DIRECT` on or off. While it is on, reads bypass the page cache and must be aligned.
    pub fn set_direct_io(&self, is_direct: bool) -> io::Result<()> {
        let flags = if is_direct { OFlags::DIRECT } else { OFlags::empty() };
        Ok(rustix::fs::fcntl_setfl(&self.file, flags)?)
    }
}

/// Returns a path's bytes, which for a path in UTF-8 are those of its text.
pub fn path_as_bytes(path: &Path) -> &[u8] {
    path.as_os_str().as_bytes()
}

/// Returns the path that has these bytes. This is the inverse of `path_as_bytes`.
pub fn path_from_bytes(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}
