//! Finds and opens the files of each archive of a delivery, or says which file is missing, cut off or
//! unsupported.

use std::collections::{BTreeMap, HashSet};
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use dcp_format::Bytes;
use dcp_format::archive::file_names::{self, ArchiveFiles, Delivery};
use dcp_format::archive::{ArchiveError, count_disks, tar};

use super::container::{Container, ContainerLayout};
use super::parts::Parts;
use crate::storage::backend::Access;
use crate::storage::directory::StoredFile;
use crate::text;

/// Why an archive can't be opened, and which of its files is at fault.
#[derive(Debug)]
pub struct ArchiveFault {
    pub kind: FaultKind,
    pub file: PathBuf,
    pub message: String,
}

/// The kinds of reason why an archive can't be opened.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FaultKind {
    Damaged,
    /// One of the archive's files is missing.
    LostPart,
    /// The archive can't be read in place, and must be unpacked first.
    Packed,
    /// The archive's download or copy has not finished.
    Unfinished,
    /// The archive exceeds one of dcpfs's limits on input.
    Limit,
    Unreadable,
}

/// Finds the files of archives in one folder.
pub(super) struct PartFinder<'a> {
    pub folder: &'a Path,
    /// Returns the folder's file of this name, or why it can't be used.
    pub find: &'a dyn Fn(&OsStr) -> Result<StoredFile, String>,
}

impl ArchiveFault {
    pub(super) fn new(kind: FaultKind, file: PathBuf, message: impl Into<String>) -> Self {
        Self { kind, file, message: message.into() }
    }

    fn of(fault: ArchiveError, file: &StoredFile) -> Self {
        let kind = match &fault {
            ArchiveError::CutOff(_) | ArchiveError::Damaged(_) => FaultKind::Damaged,
            ArchiveError::Limit(_) => FaultKind::Limit,
            ArchiveError::Unsupported(_) => FaultKind::Packed,
            ArchiveError::Read(error) if error.kind() == std::io::ErrorKind::InvalidData => {
                FaultKind::Damaged
            }
            ArchiveError::Read(_) => FaultKind::Unreadable,
        };
        Self::new(kind, file.path(), fault.to_string())
    }
}

impl PartFinder<'_> {
    /// Opens each archive of the delivery. A faulty zip is skipped if a second download of it is sound.
    pub fn open_all(&self, delivery: &Delivery) -> Result<Vec<Container>, ArchiveFault> {
        let mut containers = Vec::new();
        let mut sound = HashSet::new();
        let mut faults = Vec::new();
        for names in &delivery.archives {
            match self.open_archive(names) {
                Ok(container) => {
                    containers.push(container);
                    sound.insert(names.counter());
                }
                Err(fault) => faults.push((names.counter(), fault)),
            }
        }
        match faults.into_iter().find(|(counter, _)| !sound.contains(counter)) {
            Some((_, fault)) => Err(fault),
            None => Ok(containers),
        }
    }

    fn open_archive(&self, names: &ArchiveFiles) -> Result<Container, ArchiveFault> {
        match names {
            ArchiveFiles::Whole { name, disks } => self.with_disks(self.file(name)?, disks),
            ArchiveFiles::Slices(slices) => self.of_slices(slices),
            ArchiveFiles::Disks(_) => {
                Err(self.lost(Path::new(names.name()).with_extension("zip"), "the last part"))
            }
            ArchiveFiles::Unfinished(name) => Err(ArchiveFault::new(
                FaultKind::Unfinished,
                self.folder.join(name),
                "its transfer has not finished",
            )),
        }
    }

    fn file(&self, name: &OsStr) -> Result<StoredFile, ArchiveFault> {
        (self.find)(name)
            .map_err(|cause| ArchiveFault::new(FaultKind::Unreadable, self.folder.join(name), cause))
    }

    fn lost(&self, name: PathBuf, which: &str) -> ArchiveFault {
        ArchiveFault::new(
            FaultKind::LostPart,
            self.folder.join(name),
            format!("{which} of the archive is missing"),
        )
    }

    /// Returns the parts with these numbers, or a fault that names the missing ones. `name_of` gives the name
    /// that a part should have.
    fn numbered(
        &self,
        present: &BTreeMap<u32, OsString>,
        numbers: std::ops::RangeInclusive<u32>,
        name_of: impl Fn(u32) -> PathBuf,
    ) -> Result<Vec<StoredFile>, ArchiveFault> {
        /// The most missing parts that are counted. A damaged archive could claim billions.
        const MAX_NAMED: usize = 1000;
        let mut lost =
            numbers.clone().filter(|number| !present.contains_key(number)).take(MAX_NAMED).map(name_of);
        let Some(first) = lost.next() else {
            return present.range(numbers).map(|(_, name)| self.file(name)).collect();
        };
        let mut fault = self.lost(first, "this part");
        let others = text::first_few(lost.map(|name| name.display().to_string()));
        if !others.is_empty() {
            fault.message += &format!(", as is {others}");
        }
        Err(fault)
    }

    /// Opens the archive that `last` holds, or ends if it is a split zip. `disks` are the files `.z01`,
    /// `.z02` and so on beside it.
    fn with_disks(
        &self,
        last: StoredFile,
        disks: &BTreeMap<u32, OsString>,
    ) -> Result<Container, ArchiveFault> {
        let alone = Parts::new(vec![last.clone()]);
        // A split zip's last part may start with any bytes, so its end is asked first for the number of parts.
        let count = match count_disks(&*alone.open(Access::Small)) {
            Ok(count @ 2..) if !disks.is_empty() || layout_of(&alone).ok() != Some(ContainerLayout::Tar) => {
                count
            }
            Err(fault) if !disks.is_empty() => return Err(ArchiveFault::of(fault, &last)),
            _ => return Container::read(layout_of(&alone)?, alone).map_err(|fault| explain(fault, &last)),
        };
        let name_of = |number| last.name.with_extension(format!("z{number:02}"));
        let mut files = self.numbered(disks, 1..=u32::try_from(count - 1).unwrap_or(u32::MAX), name_of)?;
        // A writer ends a part early only so as not to split a header.
        let short = shorter_than_the_rest(&files, 1 << 10);
        files.push(last.clone());
        let container = Container::read(ContainerLayout::SplitZip, Parts::new(files));
        container.map_err(|fault| match (short, fault) {
            (Some(short), _) => short,
            (None, ArchiveError::Damaged(cause)) => {
                let cause = format!("{cause}. Any of its {count} parts may be the one that is cut off");
                ArchiveFault::of(ArchiveError::Damaged(cause), &last)
            }
            (None, fault) => ArchiveFault::of(fault, &last),
        })
    }

    /// Opens an archive that was cut into the files `.001`, `.002` and so on.
    fn of_slices(&self, slices: &BTreeMap<u32, OsString>) -> Result<Container, ArchiveFault> {
        let any_name = Path::new(slices.values().next().map_or("".as_ref(), OsString::as_os_str));
        let name_of = |number: u32| any_name.with_extension(format!("{number:03}"));
        // `split -d` counts from 0.
        let first = u32::from(!slices.contains_key(&0));
        let last = slices.keys().last().copied().unwrap_or(first);
        let files = self.numbered(slices, first..=last, name_of)?;
        let parts = Parts::new(files.clone());
        let fault = match Container::read(layout_of(&parts)?, parts) {
            Ok(container) => return Ok(container),
            Err(fault) => fault,
        };
        let final_file = &files[files.len() - 1];
        let others = &files[..files.len() - 1];
        let is_full = others.iter().all(|other| other.stamp.size == final_file.stamp.size);
        let short = shorter_than_the_rest(if is_full { &files } else { others }, 0);
        Err(match fault {
            ArchiveError::CutOff(_) if is_full => {
                self.lost(name_of(last.saturating_add(1)), "at least this part")
            }
            fault => short
                .or_else(|| shorter_than_the_rest(&files, 0).filter(|short| short.file != final_file.path()))
                .unwrap_or_else(|| ArchiveFault::of(fault, final_file)),
        })
    }
}

fn head_of(parts: &std::sync::Arc<Parts>) -> std::io::Result<Vec<u8>> {
    parts.open(Access::Small).read(0, tar::BLOCK)
}

/// Tells a tar from a zip by its first bytes, since names can be wrong. A zip may start with anything.
fn layout_of(parts: &std::sync::Arc<Parts>) -> Result<ContainerLayout, ArchiveFault> {
    let first = &parts.files[0];
    let head = head_of(parts).map_err(|error| ArchiveFault::of(error.into(), first))?;
    match file_names::describe_compression(&head) {
        _ if tar::is_header(&head) => Ok(ContainerLayout::Tar),
        Some(what) => Err(ArchiveFault::of(ArchiveError::Unsupported(what), first)),
        None => Ok(ContainerLayout::Zip),
    }
}

/// Turns an error into a fault. A file with no zip directory may never have been a zip, so its first bytes
/// decide the message.
fn explain(fault: ArchiveError, file: &StoredFile) -> ArchiveFault {
    let head = head_of(&Parts::new(vec![file.clone()])).unwrap_or_default();
    let words = match head.trim_ascii_start() {
        _ if !matches!(fault, ArchiveError::CutOff(_)) || tar::is_header(&head) => None,
        [b'P', b'K', ..] => None,
        [] => Some("it is empty: its download has not finished, or has failed"),
        [b'<' | b'{', ..] => Some("it is a web page or a server's message, and no archive"),
        _ if head.iter().all(|&byte| byte == 0) => {
            Some("it starts with zeros: its download has not finished")
        }
        _ => Some("it is no zip or tar, or is cut off"),
    };
    words.map_or_else(
        || ArchiveFault::of(fault, file),
        |words| ArchiveFault::new(FaultKind::Damaged, file.path(), words),
    )
}

/// Returns a fault for the shortest part, if it is more than `leeway` bytes shorter than the longest.
fn shorter_than_the_rest(files: &[StoredFile], leeway: u64) -> Option<ArchiveFault> {
    let usual = files.iter().map(|file| file.stamp.size).max()?;
    let short =
        files.iter().min_by_key(|file| file.stamp.size).filter(|file| file.stamp.size + leeway < usual)?;
    let message = format!("it is cut off: it has {} bytes, and another part has {usual}", short.stamp.size);
    Some(ArchiveFault::new(FaultKind::Damaged, short.path(), message))
}
