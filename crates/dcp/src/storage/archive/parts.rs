//! Reads the files of one archive as if they were joined end to end.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use dcp_format::Bytes;
use parking_lot::Mutex;

use crate::platform::metadata::{ChangeMark, FileGeneration};
use crate::storage::backend::{Access, aligned_memory};
use crate::storage::directory::{OpenStoredFile, StoredFile};

/// How many parts stay open. A member is read in order, so two are enough to pass from one part to the next.
const KEPT_OPEN: usize = 2;

/// The files that one archive is split into, in order. Most archives have just one.
pub(super) struct Parts {
    pub files: Vec<StoredFile>,
    /// The offset in the archive at which each part starts, followed by the offset at which the last part
    /// ends.
    pub edges: Vec<u64>,
    /// The generation that each part had when it was last read or checked.
    generations: Mutex<Vec<FileGeneration>>,
    /// One mark for all parts, as they were found.
    pub mark: ChangeMark,
}

/// An archive that is open for reading. Each part is opened when a read first needs it.
pub(super) struct OpenParts {
    parts: Arc<Parts>,
    access: Access,
    /// The open parts with their indexes, the newest first.
    open: Mutex<Vec<(usize, Arc<OpenStoredFile>)>>,
}

impl Parts {
    pub fn new(files: Vec<StoredFile>) -> Arc<Self> {
        let mut edges = vec![0u64];
        for file in &files {
            edges.push(edges[edges.len() - 1].saturating_add(file.stamp.size));
        }
        Arc::new(Self {
            generations: Mutex::new(files.iter().map(|file| file.generation).collect()),
            mark: ChangeMark::of(files.iter().map(|file| file.mark.0)),
            files,
            edges,
        })
    }

    pub fn open(self: &Arc<Self>, access: Access) -> Arc<OpenParts> {
        Arc::new(OpenParts { parts: Arc::clone(self), access, open: Mutex::default() })
    }

    /// Returns the index of the part that holds the offset, or the number of parts for an offset past the
    /// end.
    fn holding(&self, offset: u64) -> usize {
        self.edges.partition_point(|&edge| edge <= offset) - 1
    }

    /// Fails unless the parts that hold this range are still the files that were found.
    pub fn check(&self, range: Range<u64>) -> io::Result<()> {
        for index in self.holding(range.start)..self.files.len().min(self.holding(range.end) + 1) {
            let file = &self.files[index];
            let generation = file.directory.open().and_then(|directory| directory.check(file));
            self.generations.lock()[index] = generation.map_err(|error| file.name_in_error(&error))?;
        }
        Ok(())
    }

    /// Returns one generation for all parts, which changes when that of any part does.
    pub fn generation(&self) -> FileGeneration {
        FileGeneration::of(&*self.generations.lock())
    }
}

impl OpenParts {
    fn file(&self, index: usize) -> io::Result<Arc<OpenStoredFile>> {
        if let Some((_, file)) = self.open.lock().iter().find(|(open, _)| *open == index) {
            return Ok(Arc::clone(file));
        }
        let file = &self.parts.files[index];
        let opened = Arc::new(file.directory.open()?.open(file, self.access)?);
        let mut open = self.open.lock();
        open.insert(0, (index, Arc::clone(&opened)));
        let _oldest = if open.len() > KEPT_OPEN { open.pop() } else { None };
        // The lock is released before the oldest part closes, since closing can hang with the drive.
        drop(open);
        Ok(opened)
    }

    /// Reads a range within one part as `OpenFile::read_bulk` does, and returns the skew.
    fn read_part(&self, index: usize, memory: &mut [u8], offset: u64, length: usize) -> io::Result<usize> {
        let read = self.file(index).and_then(|file| file.read(self.access, memory, offset, length));
        let read = read.map_err(|error| self.parts.files[index].name_in_error(&error))?;
        self.parts.generations.lock()[index] = read.generation;
        Ok(read.skew)
    }

    /// Reads a range of the archive as `OpenFile::read_bulk` does, and returns the skew.
    pub fn read_bulk(&self, memory: &mut [u8], offset: u64, length: usize) -> io::Result<usize> {
        let index = self.parts.holding(offset);
        match self.parts.edges.get(index + 1) {
            Some(&end) if offset + length as u64 <= end => {
                self.read_part(index, memory, offset - self.parts.edges[index], length)
            }
            _ => self.read_exact_at(&mut memory[..length], offset).map(|()| 0),
        }
    }

    pub fn read_exact_at(&self, mut buffer: &mut [u8], mut offset: u64) -> io::Result<()> {
        while !buffer.is_empty() {
            let index = self.parts.holding(offset);
            let end = *self.parts.edges.get(index + 1).ok_or(io::ErrorKind::UnexpectedEof)?;
            let length = (end - offset).min(buffer.len() as u64) as usize;
            let within = offset - self.parts.edges[index];
            if self.access == Access::Small {
                self.read_part(index, buffer, within, length)?;
            } else {
                let mut memory = aligned_memory(length)?;
                let skew = self.read_part(index, &mut memory, within, length)?;
                buffer[..length].copy_from_slice(&memory[skew..skew + length]);
            }
            buffer = &mut buffer[length..];
            offset += length as u64;
        }
        Ok(())
    }
}

impl Bytes for OpenParts {
    fn size(&self) -> u64 {
        self.parts.edges[self.parts.files.len()]
    }

    fn read(&self, offset: u64, length: u64) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; length.min(self.size().saturating_sub(offset)) as usize];
        self.read_exact_at(&mut bytes, offset).map(|()| bytes)
    }
}
