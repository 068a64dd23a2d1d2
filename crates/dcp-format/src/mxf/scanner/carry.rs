//! Gives ranges of a file that arrives block by block. It copies only a range that crosses the edge of a block.

use std::ops::Range;

/// The bytes from earlier blocks that are still wanted.
#[derive(Default)]
pub struct Carry {
    /// The offset in the file of `bytes`.
    start: u64,
    bytes: Vec<u8>,
}

impl Carry {
    /// Returns the `wanted` range, or `None` if it ends after the block, which lies at `block_start`. In that case ask again
    /// with the next block. No range may start before the one that was last asked for.
    pub fn get<'a>(&'a mut self, wanted: Range<u64>, block_start: u64, block: &'a [u8]) -> Option<&'a [u8]> {
        let block_end = block_start + block.len() as u64;
        let part = |range: Range<u64>| {
            &block[(range.start - block_start) as usize..(range.end - block_start) as usize]
        };
        if wanted.start < block_start {
            self.bytes.drain(..(wanted.start - self.start) as usize);
        } else if wanted.end <= block_end {
            return Some(part(wanted));
        } else {
            self.bytes.clear();
        }
        self.start = wanted.start;
        let lacking = self.start + self.bytes.len() as u64..wanted.end.min(block_end);
        if !lacking.is_empty() {
            self.bytes.extend_from_slice(part(lacking));
        }
        self.bytes.get(..(wanted.end - wanted.start) as usize)
    }
}
