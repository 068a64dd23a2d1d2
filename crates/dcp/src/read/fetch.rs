//! Reads one range of an asset into one buffer, passing from drive to drive as its chunks do, and from copy to copy
//! if one fails.

use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use super::buffer::{Buffer, Origin, Pool};
use super::copies::Copies;
use super::generated_file::GeneratedFile;
use crate::catalog::Content;
use crate::platform::huge_pages::HUGE_PAGE;
use crate::storage::{ALIGNMENT, Drives, OpenFiles, Priority, StreamId};
use crate::threads;

/// Reads ranges of assets on their drives' threads.
pub struct Fetcher {
    pub drives: Arc<Drives>,
    /// The stream that all reads belong to, if they are to come after those of other fetchers.
    background: Option<StreamId>,
    /// The buffers for small reads that are not cached.
    small_scratch: Arc<Pool>,
    /// The buffers for large reads that are not cached.
    large_scratch: Arc<Pool>,
}

/// Provides a read's buffer. It is called on the drive's thread when the read starts, so that a queued read
/// holds no memory.
pub type Allocate = Arc<dyn Fn() -> io::Result<Buffer> + Send + Sync>;
/// Receives a fetched range, or the error.
pub type OnFetched = Box<dyn FnOnce(io::Result<Buffer>) + Send>;

/// A read of one range that is under way.
struct Fetch {
    fetcher: Arc<Fetcher>,
    copies: Arc<Copies>,
    range: Range<u64>,
    priority: Priority,
    allocate: Allocate,
    on_fetched: OnFetched,
    /// The index of the copy that is being tried.
    copy: usize,
    /// The errors of the copies that have been tried since the last byte came.
    errors: Vec<io::Error>,
}

/// The result of one task on one drive, which may have read only part of the range.
struct PartialRead {
    buffer: Buffer,
    /// The error that stopped the task. `None` if the range is complete, or continues on another drive.
    error: Option<io::Error>,
}

impl Fetcher {
    /// Returns a fetcher whose reads fail after getting no further for `timeout`.
    pub fn new(timeout: Duration) -> Arc<Self> {
        Self::on(Arc::new(Drives::new(timeout)), None)
    }

    /// Returns a fetcher for the same drives, whose reads come after all others in each drive's turns.
    pub fn for_background(&self) -> Arc<Self> {
        Self::on(Arc::clone(&self.drives), Some(StreamId::fresh()))
    }

    pub fn is_for_background(&self) -> bool {
        self.background.is_some()
    }

    fn on(drives: Arc<Drives>, background: Option<StreamId>) -> Arc<Self> {
        let small_scratch = Pool::new(usize::MAX, 16);
        let large_scratch = Pool::new(usize::MAX, 16);
        Arc::new(Self { drives, background, small_scratch, large_scratch })
    }

    pub(super) fn take_scratch(&self, length: usize) -> io::Result<Buffer> {
        // A drive takes a read into one huge page as one piece, and a read into small pages as hundreds.
        let buffer = if length >= HUGE_PAGE / 4 {
            self.large_scratch.take(length.next_multiple_of(HUGE_PAGE))?
        } else {
            self.small_scratch.take(length)?
        };
        buffer.ok_or_else(|| io::ErrorKind::OutOfMemory.into())
    }

    /// Starts reading a range, which must not be empty. `on_fetched` gets all of it or an error, on this
    /// thread or another.
    pub fn fetch(
        self: &Arc<Self>,
        copies: &Arc<Copies>,
        range: Range<u64>,
        priority: Priority,
        on_fetched: OnFetched,
    ) {
        let fetcher = Arc::clone(self);
        let length = (range.end - range.start) as usize;
        self.fetch_into(Arc::new(move || fetcher.take_scratch(length)), copies, range, priority, on_fetched);
    }

    /// Works as `fetch` does, with a buffer from `allocate`.
    pub(super) fn fetch_into(
        self: &Arc<Self>,
        allocate: Allocate,
        copies: &Arc<Copies>,
        range: Range<u64>,
        priority: Priority,
        on_fetched: OnFetched,
    ) {
        let priority = self.background.map_or(priority, Priority::Background);
        if let Some(generated_file) = &copies.generated_file {
            return generate(Arc::clone(generated_file), allocate, range, priority, on_fetched);
        }
        let fetcher = Arc::clone(self);
        let copy = copies.index_in_use();
        let copies = Arc::clone(copies);
        Fetch { fetcher, copies, range, priority, allocate, on_fetched, copy, errors: Vec::new() }
            .read_rest(None);
    }
}

/// Fills a buffer from a generated file on a new thread, since that may wait for drives.
fn generate(
    generated_file: Arc<dyn GeneratedFile>,
    allocate: Allocate,
    range: Range<u64>,
    priority: Priority,
    on_fetched: OnFetched,
) {
    let make = move || {
        let mut buffer = allocate()?;
        let length = (range.end - range.start) as usize;
        generated_file.fill(&mut buffer.memory()[..length], range.start, priority)?;
        buffer.filled = 0..length;
        Ok(buffer)
    };
    threads::spawn_with(
        on_fetched,
        move |on_fetched| on_fetched(make()),
        |on_fetched, error| on_fetched(Err(error)),
    );
}

impl Fetch {
    /// Submits a read of the rest of the range to the drive where it starts. `buffer` holds what has been
    /// read so far.
    fn read_rest(self, buffer: Option<Buffer>) {
        let filled = buffer.as_ref().map_or(0, |buffer| buffer.len());
        let content = self.copies.get(self.copy).clone();
        let rest = self.range.start + filled as u64..self.range.end;
        let file = match content.first_piece(rest.clone()) {
            Ok(piece) => piece.file.clone(),
            Err(error) => return self.try_next_copy(error, buffer),
        };
        let allocate = Arc::clone(&self.allocate);
        let work = move |files: &OpenFiles| {
            let mut buffer = buffer.map_or_else(|| allocate(), Ok)?;
            let error = read_pieces(files, &content, rest, &mut buffer).err();
            Ok(PartialRead { buffer, error })
        };
        let drive = self.fetcher.drives.of(&file.directory);
        drive.submit(&file, self.priority, None, work, move |result| self.on_partial_read(result, filled));
    }

    /// Finishes the fetch, or continues it on the next drive or with the next copy.
    fn on_partial_read(mut self, result: io::Result<PartialRead>, filled_before: usize) {
        let PartialRead { buffer, error } = match result {
            Ok(read) => read,
            // The buffer stays with the thread that is stuck, so the next copy starts from the start.
            Err(error) if error.kind() == io::ErrorKind::TimedOut => return self.try_next_copy(error, None),
            Err(error) => return (self.on_fetched)(Err(error)),
        };
        if buffer.len() > filled_before
            && let Some(cause) = self.errors.first()
        {
            if self.copies.turn_to(self.copy) {
                log::warn!("{cause}; another copy is read instead");
            }
            // After a timeout, the same bytes come again, which is no progress.
            self.errors.retain(|error| error.kind() == io::ErrorKind::TimedOut);
        }
        match error {
            Some(error) => self.try_next_copy(error, Some(buffer)),
            None if buffer.len() as u64 == self.range.end - self.range.start => (self.on_fetched)(Ok(buffer)),
            None => self.read_rest(Some(buffer)),
        }
    }

    fn try_next_copy(mut self, error: io::Error, buffer: Option<Buffer>) {
        self.errors.push(error);
        self.copy += 1;
        if self.errors.len() < self.copies.count() {
            self.read_rest(buffer);
        } else {
            (self.on_fetched)(Err(self.errors.swap_remove(0)));
        }
    }
}

/// Appends the pieces of `rest` to the buffer, for as long as they lie on the same drive as the first piece.
fn read_pieces(
    files: &OpenFiles,
    content: &Content,
    mut rest: Range<u64>,
    buffer: &mut Buffer,
) -> io::Result<()> {
    let device = content.first_piece(rest.clone())?.file.directory.device;
    while !rest.is_empty() {
        let piece = content.first_piece(rest.clone())?;
        if piece.file.directory.device != device {
            break;
        }
        // The drive can put a piece only at an aligned address. A later one is then moved down to close the gap.
        let end = buffer.filled.end;
        let length = piece.length as usize;
        let aligned = end.next_multiple_of(ALIGNMENT);
        let read = files.read(piece.file, &mut buffer.memory()[aligned..], piece.file_offset, length)?;
        let start = aligned + read.skew;
        if buffer.filled.is_empty() {
            buffer.filled = start..start;
        } else if start != end {
            buffer.memory().copy_within(start..start + length, end);
        }
        buffer.filled.end += length;
        buffer
            .origins
            .push(Origin { range: rest.start..rest.start + piece.length, generation: read.generation });
        rest.start += piece.length;
    }
    Ok(())
}
