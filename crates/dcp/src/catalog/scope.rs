//! What a scan covers: the sources, and how far it looks.

use std::ffi::OsStr;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::partial_join::PartialJoin;
use crate::storage::{Directory, OpenDirectory, Sources};

/// What operating systems and file servers keep on a drive for themselves. A package in a bin is not on offer.
const SYSTEM_FOLDERS: [&str; 15] = [
    "lost+found",
    "System Volume Information",
    "$RECYCLE.BIN",
    "RECYCLER",
    "RECYCLED",
    "__MACOSX",
    "Network Trash Folder",
    "Temporary Items",
    "@eaDir",
    "#recycle",
    "#snapshot",
    "@Recycle",
    "@Recycle.bin",
    "@Recently-Snapshot",
    "trashbox",
];

#[derive(Clone, Default)]
pub struct SearchOptions {
    /// How many levels of folders below a source are searched for maps.
    pub depth: usize,
    /// Never searched: mount points of dcpfs itself, and the destinations of a split or join.
    pub excluded: Vec<PathBuf>,
    /// Even in a source that holds an unpacked package.
    pub opens_all_archives: bool,
    pub partial_join: Arc<PartialJoin>,
    /// The command reads every byte anyway, so a file of any size may be hashed to settle a doubt.
    pub is_thorough: bool,
    /// KDMs come apart from their film, so they often lie beside the source that names it.
    pub seeks_kdms_beside: bool,
}

pub struct Scope {
    pub sources: Sources,
    pub options: SearchOptions,
}

pub fn is_ignored_name(name: &OsStr) -> bool {
    name.as_encoded_bytes().starts_with(b".")
        || SYSTEM_FOLDERS.iter().any(|system| name.eq_ignore_ascii_case(system))
}

impl Scope {
    /// For a folder that the search has come to.
    pub fn open(&self, folder: &Path) -> io::Result<OpenDirectory> {
        self.sources.open(folder, self.sources.rules.is_shared && self.needs_link(folder))
    }

    /// For one that may lie in the archive with this root.
    pub fn open_within(&self, archive: Option<&Directory>, folder: &Path) -> io::Result<OpenDirectory> {
        archive.map_or_else(|| self.open(folder), |root| root.open_in_archive(folder))
    }

    fn needs_link(&self, folder: &Path) -> bool {
        let is_searched =
            |below: &Path| below.iter().count() <= self.options.depth && !below.iter().any(is_ignored_name);
        !self.sources.roots().any(|root| folder.strip_prefix(root).is_ok_and(is_searched))
    }

    /// Whether the search enters the subfolders of a folder that is `depth` levels below its source.
    pub fn goes_below(&self, depth: usize) -> bool {
        depth < self.options.depth
    }
}
