//! Reading for callers that may wait: a range from its start to its end, with the next blocks already on their way.

use std::collections::VecDeque;
use std::io;
use std::ops::Range;
use std::sync::{Arc, mpsc};

use super::buffer::Buffer;
use super::copies::Copies;
use super::fetch::Fetcher;
use crate::storage::{Priority, StreamId};

const BLOCK_SIZE: u64 = 2 << 20;

type Coming = mpsc::Receiver<io::Result<Buffer>>;

/// Gives the blocks in order. It must not be asked again after an error.
pub struct InOrder {
    fetcher: Arc<Fetcher>,
    copies: Arc<Copies>,
    stream: StreamId,
    unasked: Range<u64>,
    coming: VecDeque<Coming>,
}

impl Fetcher {
    pub fn in_order(self: &Arc<Self>, copies: &Arc<Copies>, range: Range<u64>) -> InOrder {
        InOrder {
            fetcher: Arc::clone(self),
            copies: Arc::clone(copies),
            stream: StreamId::fresh(),
            unasked: range,
            coming: VecDeque::new(),
        }
    }

    /// As far as the asset has it. For documents and headers, which somebody is waiting for.
    pub fn read(self: &Arc<Self>, copies: &Arc<Copies>, range: Range<u64>) -> io::Result<Vec<u8>> {
        let (mut bytes, end) = (Vec::new(), range.end.min(copies.size()));
        for start in (range.start..end).step_by(BLOCK_SIZE as usize) {
            bytes.extend_from_slice(&self.wait_for(
                copies,
                start..end.min(start + BLOCK_SIZE),
                Priority::Demand,
            )?);
        }
        Ok(bytes)
    }

    /// `range` is not empty.
    pub fn wait_for(
        self: &Arc<Self>,
        copies: &Arc<Copies>,
        range: Range<u64>,
        priority: Priority,
    ) -> io::Result<Buffer> {
        receive(&self.ask(copies, range, priority))
    }

    fn ask(self: &Arc<Self>, copies: &Arc<Copies>, range: Range<u64>, priority: Priority) -> Coming {
        let (sender, receiver) = mpsc::sync_channel(1);
        let then = move |result| {
            let _ = sender.send(result);
        };
        self.fetch(copies, range, priority, Box::new(then));
        receiver
    }
}

fn receive(coming: &Coming) -> io::Result<Buffer> {
    coming.recv().unwrap_or_else(|error| Err(io::Error::other(error)))
}

impl InOrder {
    fn ask(&mut self) {
        while !self.unasked.is_empty() && self.coming.len() < self.copies.depth_at(self.unasked.start) {
            let block = self.unasked.start..self.unasked.end.min(self.unasked.start + BLOCK_SIZE);
            self.unasked.start = block.end;
            self.coming.push_back(self.fetcher.ask(&self.copies, block, Priority::Bulk(self.stream)));
        }
    }
}

impl Iterator for InOrder {
    type Item = io::Result<Buffer>;

    fn next(&mut self) -> Option<Self::Item> {
        self.ask();
        let result = receive(&self.coming.pop_front()?);
        if result.is_ok() {
            self.ask();
        }
        Some(result)
    }
}
