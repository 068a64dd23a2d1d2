//! Works out how much a destination can take.

use std::collections::HashMap;
use std::fs::File;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::error::{Error, OrMachine};
use crate::storage::FileSystemKind;
use crate::text;

const MAX_FAT_FILE: u64 = (1 << 32) - 1;
/// The bytes allowed for a file's entry in its folder, and for its line in the journal.
const FILE_OVERHEAD: u64 = 512;
/// The blocks allowed for the work folder, the journal and the lock.
const STATE_BLOCKS: u64 = 4;

/// The space that a destination offers.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Room {
    pub bytes: u64,
    /// The unit in which the file system gives out space, or 0 where only the files' own bytes count.
    pub block: u64,
    /// The largest size that one file may have.
    pub max_file: u64,
}

impl Room {
    /// Returns the free space where the folder is, or would be made, and the number of that device.
    pub fn at(folder: &Path) -> Result<(Self, u64), Error> {
        let existing = folder.ancestors().find(|folder| folder.exists()).unwrap_or(folder);
        let open = File::open(existing).or_cannot("write to", folder)?;
        let statistics = rustix::fs::fstatvfs(&open).or_cannot("write to", folder)?;
        // Some network and FUSE file systems state no size at all.
        let free = if statistics.f_blocks == 0 {
            u64::MAX
        } else {
            statistics.f_bavail.saturating_mul(statistics.f_frsize)
        };
        // A network file system may state its transfer size, which is no unit of space.
        let block = match FileSystemKind::of(&open) {
            FileSystemKind::Remote | FileSystemKind::LocalFuse => statistics.f_frsize.min(128 << 10),
            _ => statistics.f_frsize,
        };
        let room = Self {
            bytes: free,
            block,
            max_file: if FileSystemKind::of(&open) == FileSystemKind::Fat { MAX_FAT_FILE } else { u64::MAX },
        };
        Ok((room, open.metadata().or_cannot("write to", folder)?.dev()))
    }

    /// Returns the room less what our state takes, and less the 1 part in 256 that ext2 and ext3 may spend on saying
    /// where blocks are.
    pub fn with_reserve(self) -> Self {
        Self { bytes: (self.bytes - self.bytes / 250).saturating_sub(STATE_BLOCKS * self.block), ..self }
    }

    /// Returns the space that a file of this size takes.
    pub fn cost(&self, size: u64) -> u64 {
        match self.block {
            0 => size,
            block => size.div_ceil(block).saturating_mul(block).saturating_add(FILE_OVERHEAD),
        }
    }

    /// Returns the size of the largest file that costs no more than `bytes`.
    pub fn largest_file(&self, bytes: u64) -> u64 {
        let size = match self.block {
            0 => bytes,
            block => bytes.saturating_sub(FILE_OVERHEAD) / block * block,
        };
        size.min(self.max_file)
    }
}

/// Refuses unless each folder has room for files of these sizes. Folders may share a drive.
/// A run that `was_reserved_for` has set its reserve aside before, and may have used some of it.
pub fn check<'a>(
    needs: impl IntoIterator<Item = (&'a Path, Vec<u64>)>,
    was_reserved_for: bool,
) -> Result<(), Error> {
    let mut needed_by_device: HashMap<u64, (u64, Room, &Path)> = HashMap::new();
    for (folder, sizes) in needs {
        let (room, device) = Room::at(folder)?;
        let room = if was_reserved_for { room } else { room.with_reserve() };
        let (needed, ..) = needed_by_device.entry(device).or_insert((0, room, folder));
        *needed = sizes.iter().map(|&size| room.cost(size)).fold(*needed, u64::saturating_add);
    }
    match needed_by_device.into_values().find(|(needed, room, _)| *needed > room.bytes) {
        Some((needed, room, folder)) => Err(Error::Machine(format!(
            "there is not enough space for {}: it needs {}, and its drive has {} free. Make room, and run the same command again.",
            folder.display(),
            text::size(needed),
            text::size(room.bytes)
        ))),
        None => Ok(()),
    }
}
