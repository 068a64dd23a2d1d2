//! Presents a range of an unfinished join's work file as the chunk file that it was copied from.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::backend::{Access, Backend, OpenFile, OpenFolder};
use super::directory::{Directory, StoredFile};
use crate::platform::file_system::FileSystemKind;
use crate::platform::metadata::{Entry, Kind, Metadata, Stamp};
use crate::text;

/// A range of a work file. It serves as its own backend, and as a folder with just this one file.
#[derive(Clone)]
struct WorkFileRange {
    work_file: StoredFile,
    offset: u64,
    stamp: Stamp,
}

struct OpenRange {
    range: WorkFileRange,
    work_file: Box<dyn OpenFile>,
}

/// Returns the bytes of the work file from `offset` as a stored file. That has the path and stamp of the
/// chunk file `origin`, so that findings name the file as the user knows it. The work file's own stamp is not
/// checked, since the join goes on writing its other ranges.
pub fn range_of_work_file(work_file: StoredFile, offset: u64, origin: &Path, stamp: Stamp) -> StoredFile {
    let home = Arc::clone(&work_file.directory);
    let StoredFile { generation, mark, .. } = work_file;
    let range = Arc::new(WorkFileRange { work_file, offset, stamp });
    let directory = Directory::new(range, origin.parent().unwrap_or(origin), home.device, home.file_system);
    let name = Path::new(origin.file_name().unwrap_or_default()).into();
    StoredFile { directory: Arc::new(directory), name, stamp, generation, mark }
}

impl WorkFileRange {
    fn metadata(&self) -> Metadata {
        Metadata::plain(Kind::File, self.stamp, self.work_file.generation, self.work_file.directory.device)
    }

    fn name_in_error(&self, error: &io::Error) -> io::Error {
        let message = format!("its copy in {}: {}", self.work_file.path().display(), text::cause(error));
        io::Error::other(message)
    }
}

impl Backend for WorkFileRange {
    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        Ok(path.to_owned())
    }

    fn open_folder(&self, _: &Path) -> io::Result<Box<dyn OpenFolder>> {
        Ok(Box::new(self.clone()))
    }
}

impl OpenFolder for WorkFileRange {
    fn file_system(&self) -> FileSystemKind {
        self.work_file.directory.file_system
    }

    fn list(&self, _: &Path) -> io::Result<Vec<Entry>> {
        Ok(Vec::new())
    }

    fn stat(&self, _: &Path) -> io::Result<Metadata> {
        Ok(self.metadata())
    }

    /// Opens the work file without direct I/O, which must not be mixed with the join's own writes.
    fn open(&self, _: &Path, _: Access) -> io::Result<Box<dyn OpenFile>> {
        let opened = self
            .work_file
            .directory
            .open()
            .and_then(|open| open.folder.open(&self.work_file.name, Access::Small));
        Ok(Box::new(OpenRange {
            range: self.clone(),
            work_file: opened.map_err(|error| self.name_in_error(&error))?,
        }))
    }
}

impl OpenFile for OpenRange {
    fn stat(&self) -> io::Result<Metadata> {
        Ok(self.range.metadata())
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let result = self.work_file.read_at(buffer, self.range.offset.saturating_add(offset));
        result.map_err(|error| self.range.name_in_error(&error))
    }
}
