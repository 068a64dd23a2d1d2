//! Reads a destination's own files again, from the medium.

use std::io;
use std::path::Path;
use std::sync::Arc;

use crate::catalog::Content;
use crate::read::Copies;
use crate::storage::{Disk, LinkRules, PageCache, Sources, Stamp, StoredFile, part_of};

fn find(path: &Path) -> io::Result<StoredFile> {
    let sources = Sources::of_folders(Disk::new(PageCache::Emptied), Vec::new(), LinkRules::default());
    let folder = sources.open(path.parent().unwrap_or(path), false)?;
    let found = sources.find(&folder, Path::new(path.file_name().unwrap_or_default()).into());
    Ok(found.map_err(io::Error::other)?.ok_or(io::ErrorKind::NotFound)?)
}

pub(super) fn whole(path: &Path) -> io::Result<Arc<Copies>> {
    Ok(Copies::only(&Content::of_file(find(path)?)))
}

/// Of a work file, which is still being written.
pub(super) fn start_of(path: &Path, size: u64) -> io::Result<Arc<Copies>> {
    let file = find(path)?;
    let stamp = Stamp { size, ..file.stamp };
    Ok(Copies::only(&Content::of_file(part_of(file, 0, path, stamp))))
}
