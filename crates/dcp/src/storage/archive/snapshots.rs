//! The places in a deflated member that seeks have lately passed, kept in memory within a bound.
//!
//! Checkpoints are megabytes apart, and an archive inside the member may have thousands of small files between two of
//! them, which are read in any order. So a seek leaves a snapshot each time that it has come half of its remaining way.
//! Snapshots grow dense where reads are dense, and soon a read inflates little more than it asks for.

use std::collections::{BTreeMap, VecDeque};

use dcp_format::archive::Snapshot;

/// A snapshot takes a third of this in memory, and this much inflates in under a millisecond.
const LEAST_SPACING: u64 = 128 << 10;
const MAX_WEIGHT: u64 = 32 << 20;

#[derive(Default)]
pub(super) struct Snapshots {
    by_offset: BTreeMap<u64, Snapshot>,
    /// Their offsets, the oldest first.
    by_age: VecDeque<u64>,
    /// About how many bytes they take.
    pub weight: u64,
}

/// Whether a seek to `target` should leave a snapshot at `position`, if it started or left one at `last`.
pub(super) fn is_due(last: u64, position: u64, target: u64) -> bool {
    position <= target && position.saturating_sub(last) >= LEAST_SPACING.max(target - position)
}

impl Snapshots {
    pub fn add(&mut self, snapshot: Snapshot) {
        if self.by_offset.contains_key(&snapshot.produced()) {
            return;
        }
        self.weight += snapshot.memory_size();
        self.by_age.push_back(snapshot.produced());
        self.by_offset.insert(snapshot.produced(), snapshot);
        while self.weight > MAX_WEIGHT
            && let Some(oldest) = self.by_age.pop_front().and_then(|offset| self.by_offset.remove(&offset))
        {
            self.weight -= oldest.memory_size();
        }
    }

    /// The last one at or before the offset.
    pub fn before(&self, offset: u64) -> Option<&Snapshot> {
        self.by_offset.range(..=offset).next_back().map(|(_, snapshot)| snapshot)
    }
}
