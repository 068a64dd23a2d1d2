//! Where copied bytes go: into a work file, or against a file that has the name already.

use std::fs::File;
use std::num::NonZeroU64;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::journal::WorkNumber;
use crate::catalog::Stamp;
use crate::failure::{Failure, OrMachine};

/// How much is written before the drive is told to start on it.
const FLUSH_STEP: u64 = 8 << 20;
/// How far back pages that have reached the drive are dropped from memory.
const DROP_BEHIND: u64 = 256 << 20;

pub struct Sink {
    /// `None` for a file that is not ours, and is only compared.
    pub number: Option<WorkNumber>,
    path: PathBuf,
    file: File,
    unflushed: u64,
}

pub fn in_the_way(path: &Path) -> Failure {
    Failure::Machine(format!(
        "{} is in the way, and dcpfs overwrites nothing. Move it, or name another destination.",
        path.display()
    ))
}

impl Sink {
    pub fn write_to(path: PathBuf, number: WorkNumber) -> Result<Self, Failure> {
        let file =
            File::options().write(true).create(true).truncate(false).open(&path).or_cannot("write", &path)?;
        Ok(Self { number: Some(number), path, file, unflushed: 0 })
    }

    pub fn compare_with(path: PathBuf) -> Result<Self, Failure> {
        let file = File::open(&path).or_cannot("read", &path)?;
        Ok(Self { number: None, path, file, unflushed: 0 })
    }

    pub fn store(&mut self, offset: u64, bytes: &[u8]) -> Result<(), Failure> {
        if self.number.is_none() {
            let mut present = vec![0; bytes.len()];
            self.file.read_exact_at(&mut present, offset).or_cannot("read", &self.path)?;
            return if present == bytes { Ok(()) } else { Err(in_the_way(&self.path)) };
        }
        self.file.write_all_at(bytes, offset).or_cannot("write", &self.path)?;
        self.unflushed += bytes.len() as u64;
        if self.unflushed >= FLUSH_STEP {
            self.unflushed = 0;
            // This starts the writing without waiting for it, so that the last sync has little left to do.
            let (start, end) = (offset.saturating_sub(DROP_BEHIND), offset + bytes.len() as u64);
            let _ = rustix::fs::fadvise(
                &self.file,
                start,
                NonZeroU64::new(end - start),
                rustix::fs::Advice::DontNeed,
            );
        }
        Ok(())
    }

    pub fn sync(&self) -> Result<(), Failure> {
        self.file.sync_all().or_cannot("write", &self.path)
    }

    /// Gives a work file its final size and time, and waits until it is on the drive.
    pub fn seal(self, size: u64, modified: SystemTime) -> Result<Stamp, Failure> {
        if self.number.is_some() {
            if self.file.metadata().or_cannot("write", &self.path)?.len() != size {
                self.file.set_len(size).or_cannot("write", &self.path)?;
            }
            // Not every file system lets us.
            let _ = self.file.set_modified(modified);
            self.sync()?;
        }
        // Closed first: a network file system may settle the time only then.
        drop(self.file);
        Ok(Stamp::of(&rustix::fs::lstat(&self.path).or_cannot("read", &self.path)?))
    }
}
