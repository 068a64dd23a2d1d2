//! Reads the bytes and KLV packets of one track file, and names the file in its errors.

use std::io;
use std::sync::Arc;

use dcp_format::mxf::klv::{self, Prefix};
use dcp_format::{Bytes, mxf};

use crate::read::{Fetcher, Readable};
use crate::text;

/// The most packets that one edit unit may have: two eyes, each with fill, and a few to spare.
pub(super) const MAX_PACKETS: usize = 8;
/// The size of the first read of a file. It holds the whole header of most track files.
const FIRST_READ: u64 = 32 << 10;

/// An asset that a composition plays. Each read of it waits for its drive.
pub struct TrackFile {
    pub asset: Arc<Readable>,
    pub fetcher: Arc<Fetcher>,
}

impl TrackFile {
    /// Returns the error with this file's path before its message.
    pub fn name_in(&self, error: &io::Error) -> io::Error {
        io::Error::new(error.kind(), format!("{}: {}", self.asset.path, text::cause(error)))
    }

    /// Returns an error that says that this file's bytes are wrong.
    pub fn damage(&self, cause: impl Into<String>) -> io::Error {
        self.name_in(&io::Error::new(io::ErrorKind::InvalidData, cause.into()))
    }

    /// Returns the offset and prefix of the first packet from `offset` on that is not padding, or `None` if no
    /// packet starts there.
    pub fn packet_from(&self, mut offset: u64) -> io::Result<Option<(u64, Prefix)>> {
        for _ in 0..MAX_PACKETS {
            match Prefix::parse(&self.read(offset, klv::MAX_PREFIX as u64)?) {
                Some(prefix) if prefix.is_padding() => offset = offset.saturating_add(prefix.packet_size()),
                prefix => return Ok(prefix.map(|prefix| (offset, prefix))),
            }
        }
        Ok(None)
    }

    /// Reads the start of the file, as far as its first packet of essence.
    pub fn read_head(&self) -> io::Result<Vec<u8>> {
        let start = self.read(0, FIRST_READ)?;
        match mxf::first_essence(&start) {
            None if mxf::is_mxf(&start) => self.read(0, mxf::HEAD_SIZE),
            _ => Ok(start),
        }
    }
}

impl Bytes for TrackFile {
    fn size(&self) -> u64 {
        self.asset.size()
    }

    fn read(&self, offset: u64, length: u64) -> io::Result<Vec<u8>> {
        self.fetcher.read(&self.asset.copies, offset..offset.saturating_add(length))
    }
}
