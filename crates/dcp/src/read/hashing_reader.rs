//! Reads a range of an asset once, in order, through a hash. When copying, one thread hashes while another
//! stores.

use std::io;
use std::ops::Range;
use std::sync::{Arc, mpsc};

use dcp_format::hash::Hasher;

use crate::error::Error;
use crate::progress::Progress;
use crate::read::{Buffer, Copies, Fetcher};

/// A range must be larger than this to be worth a thread for storing it.
const MIN_THREADED_SIZE: u64 = 2 << 20;

/// Why copying a range stopped.
pub enum Stop {
    /// The source could not be read, and the error names the file. Other assets may still be sound.
    Source(io::Error),
    /// The bytes could not be stored.
    Destination(Error),
}

impl From<Error> for Stop {
    fn from(failure: Error) -> Self {
        Self::Destination(failure)
    }
}

/// Reads ranges of assets into a hasher, and reports its progress.
#[derive(Clone, Copy)]
pub struct HashingReader<'a> {
    pub fetcher: &'a Arc<Fetcher>,
    pub progress: &'a dyn Progress,
}

impl HashingReader<'_> {
    pub fn hash(&self, copies: &Arc<Copies>, range: Range<u64>, hasher: &mut Hasher) -> io::Result<()> {
        self.hash_and_pass_on(copies, range, hasher, |_| ())
    }

    /// Hashes the range, and passes each block on as soon as it is hashed, while the processor's cache has it.
    pub fn hash_and_pass_on(
        &self,
        copies: &Arc<Copies>,
        range: Range<u64>,
        hasher: &mut Hasher,
        mut pass_on: impl FnMut(&[u8]),
    ) -> io::Result<()> {
        for block in self.fetcher.in_order(copies, range) {
            let block = block?;
            self.digest(&block, hasher);
            pass_on(&block);
        }
        Ok(())
    }

    /// Hashes the range, and passes each block to `store` with its offset in the asset.
    pub fn copy(
        &self,
        copies: &Arc<Copies>,
        range: Range<u64>,
        hasher: &mut Hasher,
        mut store: impl FnMut(u64, &[u8]) -> Result<(), Error> + Send,
    ) -> Result<(), Stop> {
        let is_small = range.end - range.start <= MIN_THREADED_SIZE;
        let mut offset = range.start;
        let blocks = self.fetcher.in_order(copies, range);
        let store_all = move |pass_on: &mut dyn FnMut(Buffer)| {
            for block in blocks {
                let block = block.map_err(Stop::Source)?;
                store(offset, &block)?;
                offset += block.len() as u64;
                pass_on(block);
            }
            Ok(())
        };
        if is_small {
            return store_all(&mut |block| self.digest(&block, hasher));
        }
        std::thread::scope(|scope| {
            let (sender, stored) = mpsc::sync_channel(2);
            let work = move || {
                store_all(&mut |block| {
                    let _ = sender.send(block);
                })
            };
            let no_thread = |cause: String| Error::Machine(format!("cannot run a thread: {cause}"));
            let storer = std::thread::Builder::new()
                .spawn_scoped(scope, work)
                .map_err(|error| no_thread(error.to_string()))?;
            for block in stored {
                self.digest(&block, hasher);
            }
            storer.join().map_err(|_| no_thread("it panicked".into()))?
        })
    }

    fn digest(&self, bytes: &[u8], hasher: &mut Hasher) {
        hasher.update(bytes);
        self.progress.advance(bytes.len() as u64);
    }
}
