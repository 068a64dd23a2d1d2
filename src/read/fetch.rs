//! Reads one range of an asset into one buffer, passing from drive to drive as its chunks do.

use std::collections::HashMap;
use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use parking_lot::Mutex;

use super::buffer::{ALIGNMENT, Buffer, Pool};
use super::drive::{Drive, Priority};
use super::open_files::OpenFiles;
use crate::catalog::Asset;

pub struct Drives {
    timeout: Duration,
    by_device: Mutex<HashMap<u64, Arc<Drive>>>,
    /// Buffers that are in use for one request only, and so bounded by the number of threads.
    pub scratch: Arc<Pool>,
}

/// Called on the drive's thread when the read starts, so that a queue holds no memory.
type Allocate = Box<dyn FnOnce() -> io::Result<Buffer> + Send>;
pub type Fetched = Box<dyn FnOnce(io::Result<Buffer>) + Send>;

enum Destination {
    NotYet(Allocate),
    Partial(Buffer),
}

impl Drives {
    pub fn new(timeout: Duration) -> Arc<Self> {
        Arc::new(Self { timeout, by_device: Mutex::default(), scratch: Pool::new(usize::MAX, 8) })
    }

    pub fn get(&self, device: u64) -> Arc<Drive> {
        Arc::clone(self.by_device.lock().entry(device).or_insert_with(|| Drive::new(self.timeout)))
    }

    pub fn take_scratch(&self, length: usize) -> io::Result<Buffer> {
        self.scratch.take(length)?.ok_or_else(|| io::ErrorKind::OutOfMemory.into())
    }

    /// `range` is not empty. `then` gets all of it, or an error.
    pub fn fetch(
        self: &Arc<Self>,
        asset: Arc<Asset>,
        range: Range<u64>,
        priority: Priority,
        allocate: Allocate,
        then: Fetched,
    ) {
        self.step(asset, range, priority, Destination::NotYet(allocate), then);
    }

    fn step(
        self: &Arc<Self>,
        asset: Arc<Asset>,
        rest: Range<u64>,
        priority: Priority,
        into: Destination,
        then: Fetched,
    ) {
        let file = match asset.content.first_piece(rest.clone()) {
            Ok(piece) => piece.file.clone(),
            Err(error) => return then(Err(error)),
        };
        let drive = self.get(file.device);
        let (reading, range, counted) = (Arc::clone(&asset), rest.clone(), Arc::clone(&drive));
        let work = move |files: &OpenFiles| {
            let mut buffer = match into {
                Destination::NotYet(allocate) => allocate()?,
                Destination::Partial(buffer) => buffer,
            };
            let reached = read_pieces(files, &reading, range.clone(), &mut buffer)?;
            counted.bytes_read.fetch_add(reached - range.start, Ordering::Relaxed);
            Ok((buffer, reached))
        };
        let drives = Arc::clone(self);
        drive.submit(priority, work, move |result| match result {
            Ok((buffer, reached)) if reached == rest.end => then(Ok(buffer)),
            Ok((buffer, reached)) => {
                drives.step(asset, reached..rest.end, priority, Destination::Partial(buffer), then)
            }
            Err(error) if error.kind() == io::ErrorKind::TimedOut => then(Err(file.blame(&error))),
            Err(error) => then(Err(error)),
        });
    }
}

/// Appends the pieces that lie on the first one's drive, and returns the offset after them.
fn read_pieces(files: &OpenFiles, asset: &Asset, range: Range<u64>, buffer: &mut Buffer) -> io::Result<u64> {
    let device = asset.content.first_piece(range.clone())?.file.device;
    let mut offset = range.start;
    while offset < range.end {
        let piece = asset.content.first_piece(offset..range.end)?;
        if piece.file.device != device {
            break;
        }
        // The drive can put a piece only at an aligned address. A later one is then moved down to close the gap.
        let (end, length) = (buffer.filled.end, piece.length as usize);
        let aligned = end.next_multiple_of(ALIGNMENT);
        let start = aligned + files.read(&piece, &mut buffer.memory()[aligned..])?;
        if buffer.filled.is_empty() {
            buffer.filled = start..start;
        } else if start != end {
            buffer.memory().copy_within(start..start + length, end);
        }
        buffer.filled.end += length;
        offset += piece.length;
    }
    Ok(offset)
}
