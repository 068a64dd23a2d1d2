//! One archive with its directory, and the check that its files still hold that directory.

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use dcp_format::archive::{ArchiveError, MemberList, tar, zip};
use dcp_format::hash::Fingerprint;
use parking_lot::Mutex;

use super::parts::Parts;
use crate::platform::metadata::FileGeneration;
use crate::storage::backend::Access;

/// Each read checks the part that it is from. More parts than this are all looked at only once in a while.
const FEW_PARTS: usize = 16;
const A_WHILE: Duration = Duration::from_secs(1);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum ContainerLayout {
    Tar,
    Zip,
    /// Its offsets count from the start of each part.
    SplitZip,
}

pub(super) struct Container {
    pub parts: Arc<Parts>,
    layout: ContainerLayout,
    /// Until the folder takes it.
    pub directory: MemberList,
    fingerprint: Fingerprint,
    /// The same in any process for as long as none of its files has been touched.
    pub identity: Fingerprint,
    pub modified: SystemTime,
    /// The parts' mark when they last had this directory.
    trusted: Mutex<FileGeneration>,
    last_look: Mutex<Instant>,
}

fn read_directory(layout: ContainerLayout, parts: &Arc<Parts>) -> Result<MemberList, ArchiveError> {
    let bytes = parts.open(Access::Small);
    match layout {
        ContainerLayout::Tar => tar::read_directory(&*bytes),
        ContainerLayout::Zip => zip::read_directory(&*bytes, &[0]),
        ContainerLayout::SplitZip => zip::read_directory(&*bytes, &parts.edges[..parts.files.len()]),
    }
}

impl Container {
    pub fn read(layout: ContainerLayout, parts: Arc<Parts>) -> Result<Self, ArchiveError> {
        let (generation, directory) = (parts.generation(), read_directory(layout, &parts)?);
        let mut facts = Vec::new();
        for file in &parts.files {
            facts.push((file.stamp, file.directory.open()?.look(&file.name)?.changed));
        }
        let fingerprint = Fingerprint::of_value(&directory);
        Ok(Self {
            identity: Fingerprint::of_value(&(env!("CARGO_PKG_VERSION"), fingerprint, facts)),
            modified: parts
                .files
                .iter()
                .map(|file| file.stamp.modified)
                .max()
                .unwrap_or(SystemTime::UNIX_EPOCH),
            trusted: Mutex::new(generation),
            last_look: Mutex::new(Instant::now()),
            parts,
            layout,
            directory,
            fingerprint,
        })
    }

    /// Fails unless its files are still those that were found.
    pub fn look(&self) -> io::Result<FileGeneration> {
        if self.parts.files.len() <= FEW_PARTS || self.last_look.lock().elapsed() >= A_WHILE {
            self.parts.check(0..u64::MAX)?;
            *self.last_look.lock() = Instant::now();
        }
        self.confirm()
    }

    /// For bytes that were just read. Another archive of the same size and time may have its members elsewhere.
    pub fn confirm(&self) -> io::Result<FileGeneration> {
        let generation = self.parts.generation();
        if generation != *self.trusted.lock() {
            match read_directory(self.layout, &self.parts) {
                Ok(now) if Fingerprint::of_value(&now) == self.fingerprint => {
                    *self.trusted.lock() = generation
                }
                Err(ArchiveError::Read(error)) => return Err(error),
                _ => return Err(io::Error::other("its archive was changed or replaced")),
            }
        }
        Ok(generation)
    }
}
