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
use crate::storage::{ALIGNMENT, Drives, OpenFiles, Priority};
use crate::threads;

pub struct Fetcher {
    pub drives: Drives,
    /// Buffers that are in use for one read only.
    small_scratch: Arc<Pool>,
    large_scratch: Arc<Pool>,
}

/// Called on the drive's thread when the read starts, so that a queue holds no memory.
pub type Allocate = Arc<dyn Fn() -> io::Result<Buffer> + Send + Sync>;
pub type Fetched = Box<dyn FnOnce(io::Result<Buffer>) + Send>;

struct Fetch {
    fetcher: Arc<Fetcher>,
    copies: Arc<Copies>,
    range: Range<u64>,
    priority: Priority,
    allocate: Allocate,
    then: Fetched,
    /// The place of the copy that is being tried.
    copy: usize,
    /// Why the copies failed that have been tried since the last byte came.
    errors: Vec<io::Error>,
}

/// What one turn on a drive brought.
struct Turn {
    buffer: Buffer,
    /// Why it stopped, unless the range is read or goes on on another drive.
    error: Option<io::Error>,
}

impl Fetcher {
    pub fn new(timeout: Duration) -> Arc<Self> {
        let [small_scratch, large_scratch] = [(); 2].map(|()| Pool::new(usize::MAX, 16));
        Arc::new(Self { drives: Drives::new(timeout), small_scratch, large_scratch })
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

    /// `range` is not empty. `then` gets all of it, or an error, on this thread or another.
    pub fn fetch(
        self: &Arc<Self>,
        copies: &Arc<Copies>,
        range: Range<u64>,
        priority: Priority,
        then: Fetched,
    ) {
        let (fetcher, length) = (Arc::clone(self), (range.end - range.start) as usize);
        self.fetch_into(Arc::new(move || fetcher.take_scratch(length)), copies, range, priority, then);
    }

    pub(super) fn fetch_into(
        self: &Arc<Self>,
        allocate: Allocate,
        copies: &Arc<Copies>,
        range: Range<u64>,
        priority: Priority,
        then: Fetched,
    ) {
        if let Some(generated_file) = &copies.generated_file {
            return generate(Arc::clone(generated_file), allocate, range, priority, then);
        }
        let (fetcher, copy, copies) = (Arc::clone(self), copies.place_in_use(), Arc::clone(copies));
        Fetch { fetcher, copies, range, priority, allocate, then, copy, errors: Vec::new() }.go_on(None);
    }
}

fn generate(
    generated_file: Arc<dyn GeneratedFile>,
    allocate: Allocate,
    range: Range<u64>,
    priority: Priority,
    then: Fetched,
) {
    let make = move || {
        let (mut buffer, length) = (allocate()?, (range.end - range.start) as usize);
        generated_file.fill(&mut buffer.memory()[..length], range.start, priority)?;
        buffer.filled = 0..length;
        Ok(buffer)
    };
    threads::spawn_with(then, move |then| then(make()), |then, error| then(Err(error)));
}

impl Fetch {
    /// `buffer` has the start of the range.
    fn go_on(self, buffer: Option<Buffer>) {
        let filled = buffer.as_ref().map_or(0, |buffer| buffer.len());
        let (content, rest) =
            (self.copies.get(self.copy).clone(), self.range.start + filled as u64..self.range.end);
        let file = match content.first_piece(rest.clone()) {
            Ok(piece) => piece.file.clone(),
            Err(error) => return self.try_next_copy(error, buffer),
        };
        let allocate = Arc::clone(&self.allocate);
        let work = move |files: &OpenFiles| {
            let mut buffer = buffer.map_or_else(|| allocate(), Ok)?;
            let error = read_pieces(files, &content, rest, &mut buffer).err();
            Ok(Turn { buffer, error })
        };
        let drive = self.fetcher.drives.of(&file.directory);
        drive.submit(&file, self.priority, None, work, move |result| self.take_turn(result, filled));
    }

    fn take_turn(mut self, result: io::Result<Turn>, filled_before: usize) {
        let Turn { buffer, error } = match result {
            Ok(turn) => turn,
            // The buffer stays with the thread that is stuck, so the next copy starts from the start.
            Err(error) if error.kind() == io::ErrorKind::TimedOut => return self.try_next_copy(error, None),
            Err(error) => return (self.then)(Err(error)),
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
            None if buffer.len() as u64 == self.range.end - self.range.start => (self.then)(Ok(buffer)),
            None => self.go_on(Some(buffer)),
        }
    }

    fn try_next_copy(mut self, error: io::Error, buffer: Option<Buffer>) {
        self.errors.push(error);
        self.copy += 1;
        if self.errors.len() < self.copies.count() {
            self.go_on(buffer);
        } else {
            (self.then)(Err(self.errors.swap_remove(0)));
        }
    }
}

/// Appends the pieces that lie on the first one's drive.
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
        let (end, length) = (buffer.filled.end, piece.length as usize);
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
