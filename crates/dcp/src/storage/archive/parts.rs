//! The files of one archive, read end to end.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use dcp_format::Bytes;
use parking_lot::Mutex;

use crate::platform::metadata::FileGeneration;
use crate::storage::backend::{Access, aligned_memory};
use crate::storage::directory::{OpenStoredFile, StoredFile};

/// A member is read in order, so this is enough to pass from one part to the next.
const KEPT_OPEN: usize = 2;

pub(super) struct Parts {
    pub files: Vec<StoredFile>,
    /// Where each starts, and where the last ends.
    pub edges: Vec<u64>,
    /// What each had when it was last read or looked at.
    generations: Mutex<Vec<FileGeneration>>,
}

pub(super) struct OpenParts {
    parts: Arc<Parts>,
    access: Access,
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
            files,
            edges,
        })
    }

    pub fn open(self: &Arc<Self>, access: Access) -> Arc<OpenParts> {
        Arc::new(OpenParts { parts: Arc::clone(self), access, open: Mutex::default() })
    }

    fn holding(&self, offset: u64) -> usize {
        self.edges.partition_point(|&edge| edge <= offset) - 1
    }

    /// Fails unless the files with this range are still those that were found.
    pub fn check(&self, range: Range<u64>) -> io::Result<()> {
        for index in self.holding(range.start)..self.files.len().min(self.holding(range.end) + 1) {
            let file = &self.files[index];
            let generation = file.directory.open().and_then(|place| place.check(file));
            self.generations.lock()[index] = generation.map_err(|error| file.blame(&error))?;
        }
        Ok(())
    }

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
        // Closing can hang with the drive.
        drop(open);
        Ok(opened)
    }

    /// As `OpenFile::read_bulk`, for a range within one part.
    fn read_part(&self, index: usize, memory: &mut [u8], offset: u64, length: usize) -> io::Result<usize> {
        let read = self.file(index).and_then(|file| file.read(self.access, memory, offset, length));
        let read = read.map_err(|error| self.parts.files[index].blame(&error))?;
        self.parts.generations.lock()[index] = read.generation;
        Ok(read.skew)
    }

    /// As `OpenFile::read_bulk`.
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
            let (length, within) =
                ((end - offset).min(buffer.len() as u64) as usize, offset - self.parts.edges[index]);
            if self.access == Access::Small {
                self.read_part(index, buffer, within, length)?;
            } else {
                let mut memory = aligned_memory(length)?;
                let skew = self.read_part(index, &mut memory, within, length)?;
                buffer[..length].copy_from_slice(&memory[skew..skew + length]);
            }
            (buffer, offset) = (&mut buffer[length..], offset + length as u64);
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
