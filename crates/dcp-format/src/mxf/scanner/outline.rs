//! Keeps the parts of a track file that are not essence: its partition packs, its header and its index.

use std::io;

use crate::Bytes;

/// The most bytes that are kept. A feature's index has 2 MB.
const MAX_SIZE: usize = 32 << 20;

/// Runs of a file's bytes, in their order.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Outline {
    /// Each run's offset and bytes. No two touch.
    runs: Vec<(u64, Vec<u8>)>,
    size: usize,
}

/// A file that is read from its outline, as far as that has the bytes.
pub struct Outlined<'a> {
    pub outline: &'a Outline,
    pub file: &'a dyn Bytes,
}

impl Outline {
    /// Keeps bytes, which may overlap the last ones and must not start before them.
    pub fn keep(&mut self, offset: u64, bytes: &[u8]) {
        if self.size > MAX_SIZE {
            return;
        }
        self.size += bytes.len();
        match self.runs.last_mut() {
            Some((start, run)) if offset - *start <= run.len() as u64 => {
                let known = run.len() - (offset - *start) as usize;
                run.extend_from_slice(bytes.get(known..).unwrap_or_default());
            }
            _ => self.runs.push((offset, bytes.to_vec())),
        }
    }

    fn get(&self, offset: u64, length: u64) -> Option<&[u8]> {
        let (start, run) = self.runs[..self.runs.partition_point(|(start, _)| *start <= offset)].last()?;
        run.get(usize::try_from(offset - start).ok()?..)?.get(..usize::try_from(length).ok()?)
    }
}

impl Bytes for Outlined<'_> {
    fn size(&self) -> u64 {
        self.file.size()
    }

    fn read(&self, offset: u64, length: u64) -> io::Result<Vec<u8>> {
        let length = length.min(self.size().saturating_sub(offset));
        match self.outline.get(offset, length) {
            Some(bytes) => Ok(bytes.to_vec()),
            None => self.file.read(offset, length),
        }
    }
}
