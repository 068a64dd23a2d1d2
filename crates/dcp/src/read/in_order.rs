//! Blocking reads, for callers that may wait: one range, or a range block by block with the next blocks read
//! ahead.

use std::collections::VecDeque;
use std::io;
use std::ops::Range;
use std::sync::{Arc, mpsc};

use super::buffer::Buffer;
use super::copies::Copies;
use super::fetch::Fetcher;
use crate::storage::{Priority, StreamId};

const BLOCK_SIZE: u64 = 2 << 20;

/// Receives the result of a read that has been started.
type PendingRead = mpsc::Receiver<io::Result<Buffer>>;

/// Iterates over the blocks of a range of an asset. Don't call `next` again after an error.
pub struct InOrder {
    fetcher: Arc<Fetcher>,
    copies: Arc<Copies>,
    stream: StreamId,
    /// The rest of the range, for which no read has been started yet.
    unasked: Range<u64>,
    pending: VecDeque<PendingRead>,
}

impl Fetcher {
    /// Returns an iterator over the blocks of the range, which reads ahead of its caller.
    pub fn in_order(self: &Arc<Self>, copies: &Arc<Copies>, range: Range<u64>) -> InOrder {
        InOrder {
            fetcher: Arc::clone(self),
            copies: Arc::clone(copies),
            stream: StreamId::fresh(),
            unasked: range,
            pending: VecDeque::new(),
        }
    }

    /// Reads the range, or as much as the asset has of it, ahead of any stream. It is meant for documents and
    /// headers, which somebody is waiting for.
    pub fn read(self: &Arc<Self>, copies: &Arc<Copies>, range: Range<u64>) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let end = range.end.min(copies.size());
        for start in (range.start..end).step_by(BLOCK_SIZE as usize) {
            bytes.extend_from_slice(&self.wait_for(
                copies,
                start..end.min(start + BLOCK_SIZE),
                Priority::Demand,
            )?);
        }
        Ok(bytes)
    }

    /// Reads a range into one buffer, and waits for it. `range` must not be empty.
    pub fn wait_for(
        self: &Arc<Self>,
        copies: &Arc<Copies>,
        range: Range<u64>,
        priority: Priority,
    ) -> io::Result<Buffer> {
        receive(&self.ask(copies, range, priority))
    }

    fn ask(self: &Arc<Self>, copies: &Arc<Copies>, range: Range<u64>, priority: Priority) -> PendingRead {
        let (sender, receiver) = mpsc::sync_channel(1);
        let on_fetched = move |result| {
            let _ = sender.send(result);
        };
        self.fetch(copies, range, priority, Box::new(on_fetched));
        receiver
    }
}

fn receive(pending: &PendingRead) -> io::Result<Buffer> {
    pending.recv().unwrap_or_else(|error| Err(io::Error::other(error)))
}

impl InOrder {
    fn ask(&mut self) {
        while !self.unasked.is_empty() && self.pending.len() < self.copies.depth_at(self.unasked.start) {
            let block = self.unasked.start..self.unasked.end.min(self.unasked.start + BLOCK_SIZE);
            self.unasked.start = block.end;
            self.pending.push_back(self.fetcher.ask(&self.copies, block, Priority::Bulk(self.stream)));
        }
    }
}

impl Iterator for InOrder {
    type Item = io::Result<Buffer>;

    fn next(&mut self) -> Option<Self::Item> {
        self.ask();
        let result = receive(&self.pending.pop_front()?);
        if result.is_ok() {
            self.ask();
        }
        Some(result)
    }
}
