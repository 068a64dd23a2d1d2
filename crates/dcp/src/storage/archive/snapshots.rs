//! Keeps the inflater's state at offsets that seeks have lately passed, within a bound on memory.
//!
//! Checkpoints are megabytes apart, and an archive inside the member may have thousands of small files
//! between two of them, which are read in any order. So a seek leaves a snapshot each time that it has come
//! half of its remaining way. Snapshots grow dense where reads are dense, and soon a read inflates little
//! more than it asks for.

use std::collections::{BTreeMap, VecDeque};

use dcp_format::archive::Snapshot;

/// The least distance between a seek's snapshots. A snapshot takes a third of this in memory, and this much
/// inflates in under a millisecond.
const LEAST_SPACING: u64 = 128 << 10;
const MAX_MEMORY: u64 = 32 << 20;

/// The snapshots of one deflated member. The oldest is dropped first.
#[derive(Default)]
pub(super) struct Snapshots {
    by_offset: BTreeMap<u64, Snapshot>,
    /// The snapshots' offsets, the oldest first.
    by_age: VecDeque<u64>,
    /// About how many bytes the snapshots take.
    pub memory_size: u64,
}

/// Returns whether a seek to `target` should leave a snapshot at `position`, if it started or left one at
/// `last`.
pub(super) fn is_due(last: u64, position: u64, target: u64) -> bool {
    position <= target && position.saturating_sub(last) >= LEAST_SPACING.max(target - position)
}

impl Snapshots {
    pub fn add(&mut self, snapshot: Snapshot) {
        if self.by_offset.contains_key(&snapshot.produced()) {
            return;
        }
        self.memory_size += snapshot.memory_size();
        self.by_age.push_back(snapshot.produced());
        self.by_offset.insert(snapshot.produced(), snapshot);
        while self.memory_size > MAX_MEMORY
            && let Some(oldest) = self.by_age.pop_front().and_then(|offset| self.by_offset.remove(&offset))
        {
            self.memory_size -= oldest.memory_size();
        }
    }

    /// Returns the last snapshot at or before the offset.
    pub fn before(&self, offset: u64) -> Option<&Snapshot> {
        self.by_offset.range(..=offset).next_back().map(|(_, snapshot)| snapshot)
    }
}
