//! Lets one piece of code run both on a thread that may wait for drives and on one that must not.

use std::io;
use std::ops::Range;
use std::sync::{Arc, mpsc};

use super::readable::Readable;
use super::reader::Reader;
use crate::lazy::Lazy;

/// A reader, and whether its caller may wait. If it may not, whatever is not in memory fails with `WouldBlock`.
#[derive(Clone, Copy)]
pub struct Access<'a> {
    pub reader: &'a Arc<Reader>,
    pub may_wait: bool,
}

impl Access<'_> {
    /// Fails with `WouldBlock` unless the caller may wait.
    pub fn must_wait(self) -> io::Result<()> {
        if self.may_wait { Ok(()) } else { Err(io::ErrorKind::WouldBlock.into()) }
    }

    /// Returns the lazy value, and makes it if the caller may wait for that.
    pub fn get_or_make<T>(self, lazy: &Lazy<T>, make: impl FnOnce() -> io::Result<T>) -> io::Result<&T> {
        if self.may_wait { lazy.get_or_make(make) } else { lazy.get() }
    }

    /// Reads a few bytes, from the read-ahead if that has them or soon will. It starts no read-ahead of its own.
    pub fn peek(self, asset: &Arc<Readable>, range: Range<u64>) -> io::Result<Vec<u8>> {
        let range = range.start..range.end.min(asset.size());
        if range.is_empty() {
            return Ok(Vec::new());
        }
        if let Some(bytes) = self.reader.cached(asset, &range) {
            return Ok(bytes);
        }
        self.must_wait()?;
        let (sender, receiver) = mpsc::sync_channel(1);
        let reply = move |result: io::Result<&[u8]>| drop(sender.send(result.map(Vec::from)));
        self.reader.read_without_stream(asset, range, Box::new(reply));
        receiver.recv().map_err(io::Error::other)?
    }
}
