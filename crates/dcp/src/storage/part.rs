//! A range of an unfinished join's work file, standing in for the chunk file that it was copied from.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::backend::{Access, Backend, OpenFile, OpenFolder};
use super::directory::{Directory, StoredFile};
use crate::platform::file_system::FileSystemKind;
use crate::platform::metadata::{Entry, Kind, Metadata, Stamp};
use crate::text;

/// It is its own backend, and a folder with just this file.
#[derive(Clone)]
struct Part {
    work_file: StoredFile,
    offset: u64,
    stamp: Stamp,
}

struct OpenPart {
    part: Part,
    work_file: Box<dyn OpenFile>,
}

/// It has the path and stamp of the `origin`, so that findings name the file as the user knows it. The work file's
/// own stamp is not checked: the join goes on writing its other parts.
pub fn part_of(work_file: StoredFile, offset: u64, origin: &Path, stamp: Stamp) -> StoredFile {
    let (home, generation) = (Arc::clone(&work_file.directory), work_file.generation);
    let part = Arc::new(Part { work_file, offset, stamp });
    let place = Directory::new(part, origin.parent().unwrap_or(origin), home.device, home.file_system);
    let name = Path::new(origin.file_name().unwrap_or_default()).into();
    StoredFile { directory: Arc::new(place), name, stamp, generation }
}

impl Part {
    fn metadata(&self) -> Metadata {
        Metadata::plain(Kind::File, self.stamp, self.work_file.generation, self.work_file.directory.device)
    }

    fn blame(&self, error: &io::Error) -> io::Error {
        let message = format!("its copy in {}: {}", self.work_file.path().display(), text::cause(error));
        io::Error::other(message)
    }
}

impl Backend for Part {
    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        Ok(path.to_owned())
    }

    fn open_folder(&self, _: &Path) -> io::Result<Box<dyn OpenFolder>> {
        Ok(Box::new(self.clone()))
    }
}

impl OpenFolder for Part {
    fn file_system(&self) -> FileSystemKind {
        self.work_file.directory.file_system
    }

    fn list(&self, _: &Path) -> io::Result<Vec<Entry>> {
        Ok(Vec::new())
    }

    fn look(&self, _: &Path) -> io::Result<Metadata> {
        Ok(self.metadata())
    }

    /// Never for direct I/O, which must not be mixed with the join's own writes.
    fn open(&self, _: &Path, _: Access) -> io::Result<Box<dyn OpenFile>> {
        let opened = self
            .work_file
            .directory
            .open()
            .and_then(|open| open.folder.open(&self.work_file.name, Access::Small));
        Ok(Box::new(OpenPart { part: self.clone(), work_file: opened.map_err(|error| self.blame(&error))? }))
    }
}

impl OpenFile for OpenPart {
    fn look(&self) -> io::Result<Metadata> {
        Ok(self.part.metadata())
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let result = self.work_file.read_at(buffer, self.part.offset.saturating_add(offset));
        result.map_err(|error| self.part.blame(&error))
    }
}
