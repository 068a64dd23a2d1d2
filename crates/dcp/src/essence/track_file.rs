//! Reads the bytes and KLV packets of one track file, and names the file in its errors.

use std::io;
use std::sync::Arc;

use dcp_format::Bytes;
use dcp_format::mxf::Head;
use dcp_format::mxf::klv::{self, Prefix};

use crate::read::{Fetcher, Readable};
use crate::text;

/// The most packets of other kinds that may lie between two packets of sound.
const MAX_OTHER_PACKETS: usize = 16;

/// An asset that a composition plays. Each read of it waits for its drive.
#[derive(Clone)]
pub struct TrackFile {
    pub asset: Arc<Readable>,
    pub fetcher: Arc<Fetcher>,
}

/// A part of a track file that is in memory. It reads as the file does, and has nothing outside that part.
pub(super) struct Excerpt<'a> {
    pub start: u64,
    pub bytes: &'a [u8],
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

    /// Returns whether the file is best read in order, as in a compressed archive or on a server.
    pub fn wants_order(&self) -> bool {
        self.asset.copies.wants_order()
    }

    /// Returns whether any part of the file is on a drive that is known to be slow, and so to seek.
    pub fn is_on_slow_drive(&self) -> bool {
        let mut files = self.asset.copies.in_use().stored_files();
        files.any(|file| self.fetcher.drives.of(&file.directory).profile().turn.is_some())
    }

    /// Returns the offset and prefix of the first packet of sound from `offset` on, or `None` if none is near.
    pub fn sound_packet_from(&self, mut offset: u64) -> io::Result<Option<(u64, Prefix)>> {
        for _ in 0..MAX_OTHER_PACKETS {
            match Prefix::parse(&self.read(offset, klv::MAX_PREFIX as u64)?) {
                Some(prefix) if !prefix.is_sound() => offset = offset.saturating_add(prefix.packet_size()),
                prefix => return Ok(prefix.map(|prefix| (offset, prefix))),
            }
        }
        Ok(None)
    }

    /// Reads the start of the file, as far as its first packet of essence.
    pub fn head(&self) -> io::Result<Head> {
        Head::read(self)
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

impl Bytes for Excerpt<'_> {
    fn size(&self) -> u64 {
        self.start + self.bytes.len() as u64
    }

    fn read(&self, offset: u64, length: u64) -> io::Result<Vec<u8>> {
        offset
            .checked_sub(self.start)
            .map_or(Ok(Vec::new()), |within| Bytes::read(&self.bytes, within, length))
    }
}
