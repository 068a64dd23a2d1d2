//! Reads a destination's own files again, from the medium.

use std::io;
use std::path::Path;
use std::sync::Arc;

use crate::catalog::Content;
use crate::read::{Copies, Fetcher};
use crate::storage::{Disk, LinkRules, PageCache, Sources, Stamp, StoredFile, range_of_work_file};

/// Opens files past the caches. Make a new one after writing, since each empties a device's cache only once.
pub(super) struct UncachedFiles(Sources);

impl UncachedFiles {
    pub fn new() -> Self {
        Self(Sources::of_folders(Disk::new(PageCache::Emptied), Vec::new(), LinkRules::default()))
    }

    fn find(&self, path: &Path) -> io::Result<StoredFile> {
        let folder = self.0.open(path.parent().unwrap_or(path), false)?;
        let found = self.0.find(&folder, Path::new(path.file_name().unwrap_or_default()).into());
        Ok(found.map_err(io::Error::other)?.ok_or(io::ErrorKind::NotFound)?)
    }

    /// Opens the whole file at `path`.
    pub fn whole(&self, path: &Path) -> io::Result<Arc<Copies>> {
        Ok(Copies::only(&Content::of_file(self.find(path)?)))
    }

    /// Reads all the bytes of a small file.
    pub fn bytes(&self, path: &Path, fetcher: &Arc<Fetcher>) -> io::Result<Vec<u8>> {
        let file = self.whole(path)?;
        fetcher.read(&file, 0..file.size())
    }

    /// Opens the first `size` bytes of a work file, which is still being written.
    pub fn start_of(&self, path: &Path, size: u64) -> io::Result<Arc<Copies>> {
        let file = self.find(path)?;
        let stamp = Stamp { size, ..file.stamp };
        Ok(Copies::only(&Content::of_file(range_of_work_file(file, 0, path, stamp))))
    }
}
