//! Page-aligned buffers, as direct I/O needs them, reused and bounded in number.

use std::io;
use std::ops::{Deref, Range};
use std::sync::Arc;

use memmap2::MmapMut;
use parking_lot::Mutex;

use crate::platform::huge_pages::{self, HUGE_PAGE};
use crate::shortage;
use crate::storage::{ALIGNMENT, FileGeneration};

/// The extra bytes in each buffer: room to widen a range to aligned edges, and to read a later piece of it at
/// an aligned address.
pub const SLACK: usize = 3 * ALIGNMENT;

/// Hands out a bounded number of buffers, and keeps some of the returned ones for reuse.
pub struct Pool {
    /// The most buffers that may be in use at once.
    limit: usize,
    /// The most unused buffers that are kept.
    spares: usize,
    state: Mutex<PoolState>,
}

#[derive(Default)]
struct PoolState {
    free: Vec<MmapMut>,
    in_use: usize,
}

/// Memory from a `Pool`, which derefs to the bytes that were read. It returns to its pool when dropped.
pub struct Buffer {
    memory: Option<MmapMut>,
    /// The part of `memory` that holds the bytes that were read.
    pub(super) filled: Range<usize>,
    pub(super) origins: Vec<Origin>,
    pool: Arc<Pool>,
}

/// The file that a range of an asset was read from.
#[derive(Debug, Clone)]
pub struct Origin {
    pub range: Range<u64>,
    pub generation: FileGeneration,
}

impl Pool {
    pub fn new(limit: usize, spares: usize) -> Arc<Self> {
        Arc::new(Self { limit, spares, state: Mutex::default() })
    }

    /// Returns a buffer for `length` bytes and the slack around them, or `None` if all buffers are in use.
    pub fn take(self: &Arc<Self>, length: usize) -> io::Result<Option<Buffer>> {
        let spare = {
            let mut state = self.state.lock();
            if state.in_use >= self.limit {
                return Ok(None);
            }
            state.in_use += 1;
            state.free.pop()
        };
        let mut buffer = Buffer { memory: None, filled: 0..0, origins: Vec::new(), pool: Arc::clone(self) };
        buffer.memory = Some(match spare.filter(|memory| memory.len() >= length + SLACK) {
            Some(memory) => memory,
            None => allocate(length)?,
        });
        Ok(Some(buffer))
    }
}

fn allocate(length: usize) -> io::Result<MmapMut> {
    // The kernel aligns a mapping for huge pages only if its size is a multiple of theirs. What is never
    // touched takes no memory.
    let memory = shortage::check(MmapMut::map_anon((length + SLACK).next_multiple_of(HUGE_PAGE)))?;
    huge_pages::forbid_beyond(&memory, length);
    huge_pages::request_within(&memory, length);
    Ok(memory)
}

impl Buffer {
    pub(super) fn memory(&mut self) -> &mut [u8] {
        self.memory.as_deref_mut().unwrap_or_default()
    }
}

impl Deref for Buffer {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        self.memory.as_deref().and_then(|memory| memory.get(self.filled.clone())).unwrap_or_default()
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        let mut state = self.pool.state.lock();
        state.in_use -= 1;
        if state.free.len() < self.pool.spares {
            state.free.extend(self.memory.take());
        }
    }
}
