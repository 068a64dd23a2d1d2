//! An inflater at some position in a deflated member, which reads the compressed bytes ahead of itself.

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

/// The size of a cursor's first read, which is small since only a header may be wanted. Each later piece is
/// twice as large as the last, up to `LARGEST_PIECE`.
const FIRST_PIECE: u64 = 64 << 10;
const LARGEST_PIECE: u64 = 2 << 20;
/// How many pieces are read ahead: enough for the drive to work while the processor does.
const PIECES_AHEAD: usize = 3;

/// What a zip's directory says of a deflated member.
#[derive(Clone)]
pub(super) struct DeflateStream {
    pub method: Method,
    /// Where the compressed bytes lie in the archive.
    pub packed: Range<u64>,
    pub size: u64,
    pub crc: u32,
}

/// An inflater together with its compressed input.
pub(super) struct Cursor {
    pub inflater: Inflater,
    pub input: Input,
}

/// A cursor's compressed bytes: the piece in use, and the pieces that threads are reading ahead.
#[derive(Default)]
pub(super) struct Input {
    current: Option<Piece>,
    pending: VecDeque<JoinHandle<io::Result<Piece>>>,
    /// The offset in the archive at which the last piece that was asked for ends.
    asked_to: u64,
}

/// Compressed bytes in a buffer, where they start at `skew`.
struct Piece {
    /// Where the piece lies in the archive.
    range: Range<u64>,
    memory: MmapMut,
    skew: usize,
}

/// Returns the error for a member whose compressed bytes are damaged.
pub(super) fn damage(cause: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, cause.into())
}

impl Cursor {
    /// Returns a cursor at the snapshot's position, or `None` if the inflater can't be restored from it.
    pub fn at(stream: &DeflateStream, snapshot: &Snapshot) -> Option<Self> {
        Some(Self { inflater: Inflater::restore(stream.method, snapshot)?, input: Input::default() })
    }

    /// Returns the earliest offset whose bytes the cursor still has.
    pub fn start(&self) -> u64 {
        self.inflater.produced.saturating_sub(self.inflater.recent().len() as u64)
    }

    /// Inflates a little more. At the stream's end it checks the size and the CRC against the zip's
    /// directory.
    pub fn step(&mut self, stream: &DeflateStream, parts: &Arc<OpenParts>) -> io::Result<()> {
        let position = stream.packed.start.saturating_add(self.inflater.consumed);
        self.inflater.step(self.input.bytes_at(parts, position..stream.packed.end)?).map_err(damage)?;
        let Inflater { produced, is_finished, .. } = self.inflater;
        if produced > stream.size || is_finished && produced < stream.size {
            return Err(damage(format!("it does not inflate to its {} bytes", stream.size)));
        }
        if is_finished && self.inflater.crc() != stream.crc {
            return Err(damage("its bytes don't have the checksum that its zip states"));
        }
        Ok(())
    }

    /// Copies the cursor's bytes into `buffer`, which is for the bytes from `offset` and has `done` of them
    /// already. Returns how many the buffer has afterwards.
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
        !self.pending.is_empty()
    }

    /// Returns the first compressed bytes of the range `rest`. The result is empty only if the range is.
    fn bytes_at(&mut self, parts: &Arc<OpenParts>, rest: Range<u64>) -> io::Result<&[u8]> {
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

    /// Returns the piece that holds the start of `rest`, and starts reading ahead once pieces have their full
    /// size.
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
        let arrived = self.pending.pop_front().and_then(|thread| thread.join().ok()).transpose()?;
        let piece = match arrived.filter(|piece| piece.range.contains(&rest.start)) {
            Some(piece) => piece,
            None => {
                self.pending.clear();
                self.asked_to = range_from(rest.start).end;
                Piece::read(parts, range_from(rest.start), spare.take())?
            }
        };
        heartbeat::note_progress();
        while size == LARGEST_PIECE && self.pending.len() < PIECES_AHEAD && self.asked_to < rest.end {
            let parts = Arc::clone(parts);
            let range = range_from(self.asked_to);
            let spare = spare.take();
            let end = range.end;
            // Without a thread, the piece is read when its turn comes.
            let Ok(thread) = std::thread::Builder::new().spawn(move || Piece::read(&parts, range, spare))
            else {
                break;
            };
            self.pending.push_back(thread);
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
