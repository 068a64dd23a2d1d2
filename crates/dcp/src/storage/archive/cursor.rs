//! A place in a deflated member, with the compressed bytes that follow it already on their way.

use std::collections::VecDeque;
use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::thread::JoinHandle;

use dcp_format::archive::{Inflater, Method, Snapshot};
use memmap2::MmapMut;

use super::parts::OpenParts;
use crate::storage::backend::aligned_memory;
use crate::storage::heartbeat;

/// A header is small. Each later piece is twice as large as the last, up to the largest.
const FIRST_PIECE: u64 = 64 << 10;
const LARGEST_PIECE: u64 = 2 << 20;
/// Enough for the drive to work while the processor does.
const PIECES_AHEAD: usize = 3;

/// A deflated member.
#[derive(Clone)]
pub(super) struct Stream {
    pub method: Method,
    /// In the archive.
    pub packed: Range<u64>,
    pub size: u64,
    pub crc: u32,
}

pub(super) struct Cursor {
    pub inflater: Inflater,
    pub input: Input,
}

#[derive(Default)]
pub(super) struct Input {
    current: Option<Piece>,
    coming: VecDeque<JoinHandle<io::Result<Piece>>>,
    /// Where in the archive the last of those ends.
    asked_to: u64,
}

struct Piece {
    /// In the archive.
    range: Range<u64>,
    memory: MmapMut,
    skew: usize,
}

pub(super) fn damage(cause: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, cause.into())
}

impl Cursor {
    pub fn at(stream: &Stream, snapshot: &Snapshot) -> Option<Self> {
        Some(Self { inflater: Inflater::restore(stream.method, snapshot)?, input: Input::default() })
    }

    /// The earliest offset that it can still give.
    pub fn start(&self) -> u64 {
        self.inflater.produced.saturating_sub(self.inflater.recent().len() as u64)
    }

    /// Inflates a little more. At the stream's end it holds the result against the zip's directory.
    pub fn step(&mut self, stream: &Stream, parts: &Arc<OpenParts>) -> io::Result<()> {
        let position = stream.packed.start.saturating_add(self.inflater.consumed);
        self.inflater.step(self.input.from(parts, position..stream.packed.end)?).map_err(damage)?;
        let Inflater { produced, is_finished, .. } = self.inflater;
        if produced > stream.size || is_finished && produced < stream.size {
            return Err(damage(format!("it does not inflate to its {} bytes", stream.size)));
        }
        if is_finished && self.inflater.crc() != stream.crc {
            return Err(damage("its bytes don't have the checksum that its zip states"));
        }
        Ok(())
    }

    /// Copies what it has of the bytes that belong in `buffer` from `done` on, and returns how far that gets.
    pub fn copy_to(&self, buffer: &mut [u8], offset: u64, done: usize) -> usize {
        let skip =
            (offset + done as u64).checked_sub(self.start()).and_then(|skip| usize::try_from(skip).ok());
        let bytes = skip.and_then(|skip| self.inflater.recent().get(skip..)).unwrap_or_default();
        let count = bytes.len().min(buffer.len() - done);
        buffer[done..done + count].copy_from_slice(&bytes[..count]);
        done + count
    }
}

impl Input {
    pub fn is_reading_ahead(&self) -> bool {
        !self.coming.is_empty()
    }

    /// The start of the range, which is empty only if that is.
    fn from(&mut self, parts: &Arc<OpenParts>, rest: Range<u64>) -> io::Result<&[u8]> {
        if rest.is_empty() {
            return Ok(&[]);
        }
        let piece = match self.current.take() {
            Some(piece) if piece.range.contains(&rest.start) => piece,
            used => self.next_piece(parts, &rest, used)?,
        };
        let Piece { range, memory, skew } = self.current.insert(piece);
        Ok(&memory[*skew..][(rest.start - range.start) as usize..(range.end - range.start) as usize])
    }

    fn next_piece(
        &mut self,
        parts: &Arc<OpenParts>,
        rest: &Range<u64>,
        used: Option<Piece>,
    ) -> io::Result<Piece> {
        let size = used.as_ref().map_or(FIRST_PIECE, |used| 2 * (used.range.end - used.range.start));
        let size = size.next_power_of_two().clamp(FIRST_PIECE, LARGEST_PIECE);
        let range_from = |start: u64| start..rest.end.min((start + size) / FIRST_PIECE * FIRST_PIECE);
        let mut spare = used.map(|used| used.memory);
        let arrived = self.coming.pop_front().and_then(|thread| thread.join().ok()).transpose()?;
        let piece = match arrived.filter(|piece| piece.range.contains(&rest.start)) {
            Some(piece) => piece,
            None => {
                self.coming.clear();
                self.asked_to = range_from(rest.start).end;
                Piece::read(parts, range_from(rest.start), spare.take())?
            }
        };
        heartbeat::note_progress();
        while size == LARGEST_PIECE && self.coming.len() < PIECES_AHEAD && self.asked_to < rest.end {
            let (parts, range, spare) = (Arc::clone(parts), range_from(self.asked_to), spare.take());
            let end = range.end;
            // Without a thread, the piece is read when its turn comes.
            let Ok(thread) = std::thread::Builder::new().spawn(move || Piece::read(&parts, range, spare))
            else {
                break;
            };
            self.coming.push_back(thread);
            self.asked_to = end;
        }
        Ok(piece)
    }
}

impl Piece {
    fn read(parts: &OpenParts, range: Range<u64>, spare: Option<MmapMut>) -> io::Result<Self> {
        let length = (range.end - range.start) as usize;
        let mut memory = match spare.filter(|spare| spare.len() as u64 > LARGEST_PIECE + FIRST_PIECE) {
            Some(spare) => spare,
            None => aligned_memory(length)?,
        };
        Ok(Self { skew: parts.read_bulk(&mut memory, range.start, length)?, range, memory })
    }
}
