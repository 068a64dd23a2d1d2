//! The trait through which a parser reads parts of a large file, without doing any I/O itself.

use std::io;

/// A file that can be read at any offset.
pub trait Bytes {
    fn size(&self) -> u64;

    /// Reads `length` bytes at `offset`, or fewer if the file ends first.
    fn read(&self, offset: u64, length: u64) -> io::Result<Vec<u8>>;
}

impl Bytes for &[u8] {
    fn size(&self) -> u64 {
        self.len() as u64
    }

    fn read(&self, offset: u64, length: u64) -> io::Result<Vec<u8>> {
        let end = offset.saturating_add(length).min(self.size());
        Ok(self[offset.min(end) as usize..end as usize].to_vec())
    }
}
