//! Reads a range of an asset once, in order. One thread reads and stores while another hashes.

use std::io;
use std::ops::Range;
use std::sync::mpsc;

use super::Progress;
use crate::catalog::{Content, Piece};
use crate::failure::Failure;
use crate::format::hash::Hasher;

const BUFFER_SIZE: u64 = 1 << 20;
const BUFFERS: usize = 4;

pub enum Stop {
    /// The error names the file. Other assets may still be sound.
    Source(io::Error),
    Destination(Failure),
}

impl From<Failure> for Stop {
    fn from(failure: Failure) -> Self {
        Self::Destination(failure)
    }
}

/// `store` gets the bytes with their offset in the asset.
pub fn pump(
    content: &Content,
    range: Range<u64>,
    hasher: &mut Hasher,
    progress: &dyn Progress,
    mut store: impl FnMut(u64, &[u8]) -> Result<(), Failure> + Send,
) -> Result<(), Stop> {
    let mut hash = |bytes: Vec<u8>| {
        hasher.update(&bytes);
        progress.advance(bytes.len() as u64);
        bytes
    };
    if range.end - range.start <= BUFFER_SIZE {
        return read(content, range, &mut store, &mut hash);
    }
    std::thread::scope(|scope| {
        let (send_full, full) = mpsc::channel();
        let (send_empty, empty) = mpsc::channel();
        let mut unused = BUFFERS - 1;
        let exchange = move |bytes| {
            let _ = send_full.send(bytes);
            match unused.checked_sub(1) {
                Some(fewer) => {
                    unused = fewer;
                    Vec::new()
                }
                None => empty.recv().unwrap_or_default(),
            }
        };
        let no_thread = |cause: String| Failure::Machine(format!("cannot run a thread: {cause}"));
        let reader = std::thread::Builder::new()
            .spawn_scoped(scope, move || read(content, range, store, exchange))
            .map_err(|error| no_thread(error.to_string()))?;
        for bytes in full {
            let _ = send_empty.send(hash(bytes));
        }
        reader.join().map_err(|_| no_thread("it panicked".into()))?
    })
}

/// `exchange` takes a full buffer and gives one to fill.
fn read(
    content: &Content,
    mut rest: Range<u64>,
    mut store: impl FnMut(u64, &[u8]) -> Result<(), Failure>,
    mut exchange: impl FnMut(Vec<u8>) -> Vec<u8>,
) -> Result<(), Stop> {
    let mut buffer = Vec::new();
    while !rest.is_empty() {
        let Piece { file, file_offset, length } = content.first_piece(rest.clone()).map_err(Stop::Source)?;
        let blame = |error| Stop::Source(file.blame(&error));
        let open = file.open().map_err(blame)?;
        let _ = rustix::fs::fadvise(&open, 0, None, rustix::fs::Advice::Sequential);
        for done in (0..length).step_by(BUFFER_SIZE as usize) {
            buffer.resize((length - done).min(BUFFER_SIZE) as usize, 0);
            file.read_exact_at(&open, &mut buffer, file_offset + done).map_err(blame)?;
            store(rest.start + done, &buffer)?;
            buffer = exchange(buffer);
        }
        rest.start += length;
    }
    Ok(())
}
