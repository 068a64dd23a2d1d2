//! Reads one archive's list of members, and checks later that the archive's files still hold that list.

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use dcp_format::archive::{ArchiveError, MemberList, tar, zip};
use dcp_format::hash::Fingerprint;
use parking_lot::Mutex;

use super::parts::Parts;
use crate::platform::metadata::FileGeneration;
use crate::storage::backend::Access;

/// An archive of up to this many parts has all of them checked on each `stat`. Each read checks the part that
/// it is from in any case.
const FEW_PARTS: usize = 16;
/// How often all parts are checked in an archive that has more than `FEW_PARTS`.
const CHECK_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum ContainerLayout {
    Tar,
    Zip,
    /// A zip in several parts, whose offsets count from the start of each part.
    SplitZip,
}

/// One zip or tar, with its parts and its list of members.
pub(super) struct Container {
    pub parts: Arc<Parts>,
    layout: ContainerLayout,
    /// The archive's members. The list is empty once the tree has taken them.
    pub member_list: MemberList,
    /// A fingerprint of the list of members.
    fingerprint: Fingerprint,
    /// A fingerprint of the archive that is the same in any process, for as long as none of its files is
    /// touched.
    pub identity: Fingerprint,
    pub modified: SystemTime,
    /// The generation that the parts had when they last held this list of members.
    trusted: Mutex<FileGeneration>,
    last_check: Mutex<Instant>,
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
        let generation = parts.generation();
        let member_list = read_directory(layout, &parts)?;
        let mut facts = Vec::new();
        for file in &parts.files {
            facts.push((file.stamp, file.directory.open()?.stat(&file.name)?.changed));
        }
        let fingerprint = Fingerprint::of_value(&member_list);
        Ok(Self {
            identity: Fingerprint::of_value(&(env!("CARGO_PKG_VERSION"), fingerprint, facts)),
            modified: parts
                .files
                .iter()
                .map(|file| file.stamp.modified)
                .max()
                .unwrap_or(SystemTime::UNIX_EPOCH),
            trusted: Mutex::new(generation),
            last_check: Mutex::new(Instant::now()),
            parts,
            layout,
            member_list,
            fingerprint,
        })
    }

    /// Returns the archive's generation. Fails unless its files are still those that were found.
    pub fn stat(&self) -> io::Result<FileGeneration> {
        if self.parts.files.len() <= FEW_PARTS || self.last_check.lock().elapsed() >= CHECK_INTERVAL {
            self.parts.check(0..u64::MAX)?;
            *self.last_check.lock() = Instant::now();
        }
        self.confirm()
    }

    /// Returns the archive's generation, after reading its list of members again if that generation is new.
    /// Call it after each read: another archive of the same size and time may have its members elsewhere.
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
