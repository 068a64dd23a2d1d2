//! An asset as `Read + Seek`.

use std::io::{self, BufRead, Read, Seek, SeekFrom};
use std::sync::Arc;

use crate::read::{Buffer, Copies, Fetcher, InOrder};
use crate::storage::Priority;

/// How much is read at a new place. Reading ahead starts only when the caller reads on past that.
const FIRST_BLOCK_SIZE: u64 = 256 << 10;

/// Reads one asset as if it were a plain file. [`Asset::open`](crate::Asset::open) makes one.
///
/// It buffers, and reads ahead while it is read in order, so it needs no `BufReader`. A read fails if a file has changed
/// since the scan or its drive does not answer, and never gives a false end of file. The bytes are not hashed.
pub struct AssetReader {
    fetcher: Arc<Fetcher>,
    copies: Arc<Copies>,
    position: u64,
    /// The block that was read last, with its offset in the asset.
    block: Option<(u64, Buffer)>,
    /// The blocks that follow `block`, once the caller reads in order.
    following: Option<InOrder>,
}

impl AssetReader {
    pub(super) fn new(fetcher: Arc<Fetcher>, copies: Arc<Copies>) -> Self {
        Self { fetcher, copies, position: 0, block: None, following: None }
    }

    /// Returns what `block` has from the position on, which is nothing if the position is outside it.
    fn buffered(&self) -> &[u8] {
        let rest = self.block.as_ref().and_then(|(start, block)| {
            block.get(usize::try_from(self.position.checked_sub(*start)?).ok()?..)
        });
        rest.unwrap_or_default()
    }

    /// Reads the block that starts at the position, which must be before the end.
    fn read_block(&mut self) -> io::Result<()> {
        let size = self.copies.size();
        let last_end = self.block.take().map(|(start, block)| start + block.len() as u64);
        let following = self.following.take();
        let block = if last_end == Some(self.position) {
            let mut following =
                following.unwrap_or_else(|| self.fetcher.in_order(&self.copies, self.position..size));
            let block = following.next().ok_or(io::ErrorKind::UnexpectedEof)??;
            self.following = Some(following);
            block
        } else {
            let end = size.min(self.position + FIRST_BLOCK_SIZE);
            self.fetcher.wait_for(&self.copies, self.position..end, Priority::Demand)?
        };
        self.block = Some((self.position, block));
        Ok(())
    }
}

impl BufRead for AssetReader {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.buffered().is_empty() && self.position < self.copies.size() {
            self.read_block()?;
        }
        Ok(self.buffered())
    }

    fn consume(&mut self, amount: usize) {
        self.position += amount.min(self.buffered().len()) as u64;
    }
}

impl Read for AssetReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}

impl Seek for AssetReader {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        let position = match target {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::Current(offset) => self.position.checked_add_signed(offset),
            SeekFrom::End(offset) => self.copies.size().checked_add_signed(offset),
        };
        let out_of_range =
            || io::Error::new(io::ErrorKind::InvalidInput, "the position is negative or too large");
        self.position = position.ok_or_else(out_of_range)?;
        Ok(self.position)
    }
}

impl std::fmt::Debug for AssetReader {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("AssetReader").field("position", &self.position).finish_non_exhaustive()
    }
}
