//! Reading for callers that may wait: a range from its start to its end, with the next blocks already on their way.

use std::collections::VecDeque;
use std::io;
use std::ops::Range;
use std::sync::{Arc, mpsc};

use super::buffer::Buffer;
use super::copies::Copies;
use super::fetch::Fetcher;
use crate::storage::Priority;

const BLOCK_SIZE: u64 = 2 << 20;

/// Gives the blocks in order. It must not be asked again after an error.
pub struct InOrder {
    fetcher: Arc<Fetcher>,
    copies: Arc<Copies>,
    unasked: Range<u64>,
    coming: VecDeque<mpsc::Receiver<io::Result<Buffer>>>,
}

impl Fetcher {
    pub fn in_order(self: &Arc<Self>, copies: &Arc<Copies>, range: Range<u64>) -> InOrder {
        InOrder {
            fetcher: Arc::clone(self),
            copies: Arc::clone(copies),
            unasked: range,
            coming: VecDeque::new(),
        }
    }

    /// As far as the asset has it.
    pub fn read(self: &Arc<Self>, copies: &Arc<Copies>, range: Range<u64>) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        for block in self.in_order(copies, range.start..range.end.min(copies.size())) {
            bytes.extend_from_slice(&block?);
        }
        Ok(bytes)
    }
}

impl InOrder {
    fn ask(&mut self) {
        while !self.unasked.is_empty() && self.coming.len() < self.copies.depth_at(self.unasked.start) {
            let block = self.unasked.start..self.unasked.end.min(self.unasked.start + BLOCK_SIZE);
            self.unasked.start = block.end;
            let (sender, receiver) = mpsc::sync_channel(1);
            self.coming.push_back(receiver);
            let then = move |result| {
                let _ = sender.send(result);
            };
            self.fetcher.fetch(&self.copies, block, Priority::Ahead, Box::new(then));
        }
    }
}

impl Iterator for InOrder {
    type Item = io::Result<Buffer>;

    fn next(&mut self) -> Option<Self::Item> {
        self.ask();
        let result = self.coming.pop_front()?.recv().unwrap_or_else(|error| Err(io::Error::other(error)));
        if result.is_ok() {
            self.ask();
        }
        Some(result)
    }
}
