//! How a reader that must jump about in a large file is handed its bytes.

use std::io;

pub trait Bytes {
    fn size(&self) -> u64;

    /// As far as there are any.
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
