//! Takes copied bytes, and either writes them to a work file or compares them with a file that has the name already.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::time::SystemTime;

use rustix::fs::OFlags;

use super::files;
use super::journal::WorkNumber;
use crate::error::{Error, OrMachine};
use crate::platform::page_cache;
use crate::storage::{self, Stamp};

/// How much is written before the drive is told to start on it.
const FLUSH_STEP: u64 = 8 << 20;
/// How far back pages that have reached the drive are dropped from memory.
const DROP_BEHIND: u64 = 256 << 20;

/// An open file in a destination, which is either written or compared.
pub struct Sink {
    /// The work file's number, or `None` for a file that is not ours and is only compared.
    pub number: Option<WorkNumber>,
    path: PathBuf,
    file: File,
    unflushed: u64,
    /// Whether the compared file has other bytes. That is its fault only if the source turns out to be right.
    differs: bool,
}

impl Sink {
    /// Opens or creates a work file. Any bytes that it has are kept.
    pub fn write_to(path: PathBuf, number: WorkNumber) -> Result<Self, Error> {
        let file = files::open(&path, OFlags::WRONLY | OFlags::CREATE).or_cannot("write", &path)?;
        Ok(Self { number: Some(number), path, file, unflushed: 0, differs: false })
    }

    /// Opens a file to compare with, and drops it from the caches. Another program may have just written it, and what
    /// counts is what its drive has.
    pub fn compare_with(path: PathBuf) -> Result<Self, Error> {
        let file = files::open(&path, OFlags::RDONLY).or_cannot("read", &path)?;
        file.sync_all().or_cannot("write", &path)?;
        page_cache::drop_range(&file, 0..0);
        storage::empty_device_cache(&path).or_cannot("write", &path)?;
        Ok(Self { number: None, path, file, unflushed: 0, differs: false })
    }

    /// Writes the bytes at `offset`, or compares them with the bytes there.
    pub fn store(&mut self, offset: u64, bytes: &[u8]) -> Result<(), Error> {
        if self.number.is_some() {
            self.file.write_all_at(bytes, offset).or_cannot("write", &self.path)?;
        } else if !self.differs {
            let mut present = vec![0; bytes.len()];
            self.file.read_exact_at(&mut present, offset).or_cannot("read", &self.path)?;
            self.differs = present != bytes;
        }
        self.unflushed += bytes.len() as u64;
        if self.unflushed >= FLUSH_STEP {
            self.unflushed = 0;
            // This starts the writing without waiting for it, so that the last sync has little left to do.
            let start = offset.saturating_sub(DROP_BEHIND);
            let end = offset + bytes.len() as u64;
            page_cache::drop_range(&self.file, start..end);
        }
        Ok(())
    }

    pub fn sync(&self) -> Result<(), Error> {
        self.file.sync_data().or_cannot("write", &self.path)
    }

    /// Waits until the file is on the drive, and closes it.
    pub fn close(self) -> Result<(), Error> {
        self.file.sync_all().and_then(|()| files::close(self.file)).or_cannot("write", &self.path)
    }

    /// Gives a work file its final size and time, and waits until it is on the drive.
    pub fn seal(self, size: u64, modified: SystemTime) -> Result<Sealed, Error> {
        let path = self.path.clone();
        let differs = self.differs;
        if self.number.is_some() {
            if self.file.metadata().or_cannot("write", &path)?.len() > size {
                self.file.set_len(size).or_cannot("write", &path)?;
            }
            // Not every file system lets us set the time.
            let _ = self.file.set_modified(modified);
            // A network file system may settle the size and time only now.
            self.close()?;
        }
        let stamp = Stamp::of(&rustix::fs::lstat(&path).or_cannot("read", &path)?);
        if stamp.size != size {
            let message =
                format!("cannot write {}: its drive has kept {} of {size} bytes", path.display(), stamp.size);
            return Err(Error::Machine(message));
        }
        Ok(Sealed { stamp, other_file: differs.then_some(path) })
    }
}

/// A sink that has taken all its bytes.
pub struct Sealed {
    stamp: Stamp,
    /// The compared file, if its bytes differed.
    other_file: Option<PathBuf>,
}

impl Sealed {
    /// Returns the file's size and time, or fails if it was compared and differed. Call it once the source's bytes are
    /// known to be right.
    pub fn stamp(self) -> Result<Stamp, Error> {
        match self.other_file {
            Some(path) => Err(Error::InTheWay(path.to_owned())),
            None => Ok(self.stamp),
        }
    }
}
