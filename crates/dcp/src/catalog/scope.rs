//! What a scan covers: the sources, and how far it looks.

use std::ffi::OsStr;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::partial_join::PartialJoin;
use crate::storage::{Directory, OpenDirectory, Sources};

/// The folders that operating systems and file servers keep on a drive for themselves. A package in a recycle bin is
/// not served.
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

/// How far and how thoroughly a scan searches its sources.
#[derive(Clone, Default)]
pub struct SearchOptions {
    /// How many levels of folders below a source are searched for maps.
    pub depth: usize,
    /// The folders that are never searched: dcpfs's own mount points, and the destinations of a split or join.
    pub excluded: Vec<PathBuf>,
    /// Whether archives are opened even in a source that holds an unpacked package.
    pub opens_all_archives: bool,
    /// What an unfinished join has copied, which stands in for absent volumes.
    pub partial_join: Arc<PartialJoin>,
    /// Whether a file of any size may be hashed to settle a doubt. Commands that read every byte anyway set this.
    pub is_thorough: bool,
    /// Whether the folders that hold the sources are searched for KDMs, which arrive apart from their film and often
    /// lie beside it.
    pub seeks_kdms_beside: bool,
    /// Whether a source that holds only KDMs is as good as one that holds a package.
    pub accepts_kdms_alone: bool,
}

/// The sources of a scan, with its options.
pub struct Scope {
    pub sources: Sources,
    pub options: SearchOptions,
}

/// Returns whether a name is hidden or is that of a system folder, so that no search looks at it.
pub fn is_ignored_name(name: &OsStr) -> bool {
    name.as_encoded_bytes().starts_with(b".")
        || SYSTEM_FOLDERS.iter().any(|system| name.eq_ignore_ascii_case(system))
}

impl Scope {
    /// Opens a folder that the search has reached.
    pub fn open(&self, folder: &Path) -> io::Result<OpenDirectory> {
        self.sources.open(folder, self.sources.rules.is_shared && self.needs_link(folder))
    }

    /// Opens a folder in the archive with this root, or on disk if `archive` is `None`.
    pub fn open_within(&self, archive: Option<&Directory>, folder: &Path) -> io::Result<OpenDirectory> {
        archive.map_or_else(|| self.open(folder), |root| root.open_in_archive(folder))
    }

    /// Returns whether the search could have reached the folder only through a symbolic link.
    fn needs_link(&self, folder: &Path) -> bool {
        let is_searched =
            |below: &Path| below.iter().count() <= self.options.depth && !below.iter().any(is_ignored_name);
        !self.sources.roots().any(|root| folder.strip_prefix(root).is_ok_and(is_searched))
    }

    /// Returns whether the search enters the subfolders of a folder that is `depth` levels below its source.
    pub fn goes_below(&self, depth: usize) -> bool {
        depth < self.options.depth
    }
}
