//! Hands out inode numbers. What one tree has in common with the last keeps its number, and none is ever used again.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::Arc;

use dcp::internals::catalog::{Asset, Identity, VolumeSet};
use dcp_format::hash::Fingerprint;

pub type Inode = u64;
pub const ROOT: Inode = 1;
/// Where the wide ranges start, so that they leave the numbers of packages and movies within 32 bits for old programs.
const FIRST_WIDE: Inode = 1 << 40;

/// The allocator of inode numbers. Without an earlier tree, it gives them in the order of asking, which is the same for
/// the same sources.
#[derive(Default)]
pub(super) struct Numbers {
    /// How many numbers have been given out, in all trees so far.
    used: u64,
    /// How many numbers have been given out in wide ranges.
    used_wide: u64,
    current: TreeNumbers,
    earlier: TreeNumbers,
}

/// The numbers that one tree has.
#[derive(Default)]
struct TreeNumbers {
    /// The first inode of each range, by the fingerprint of its key.
    ranges: HashMap<Fingerprint, Inode>,
    /// The numbers of each set, by the set's key and by how many earlier sets have that key too.
    sets: HashMap<(Fingerprint, usize), SetNumbers>,
}

/// The inode numbers of one set's assets.
#[derive(Clone)]
pub(super) struct SetNumbers {
    set: Arc<VolumeSet>,
    /// A number that identifies the set for as long as it stays in the mount.
    pub set_id: u64,
    /// A number that changes when the set's names, sizes or documents do.
    pub revision: u64,
    /// The assets' inodes, in the order of the assets.
    pub runs: Arc<[Run]>,
}

/// Consecutive assets that have consecutive inodes.
#[derive(Debug, Clone, Copy)]
pub(super) struct Run {
    pub first_asset: usize,
    pub first: Inode,
    pub count: u64,
}

impl Numbers {
    /// Begins a new tree, which may take over the numbers of the current one.
    pub fn start_tree(&mut self) {
        self.earlier = std::mem::take(&mut self.current);
    }

    /// Forgets the earlier tree's numbers that the new tree did not take over.
    pub fn finish_tree(&mut self) {
        self.earlier = TreeNumbers::default();
    }

    /// Returns the first of `count` numbers that were never used.
    fn fresh(&mut self, count: u64) -> Inode {
        self.used += count;
        ROOT + 1 + self.used - count
    }

    /// Returns the first of `count` numbers. `key` must differ for any two ranges that differ in what they show.
    pub fn range(&mut self, key: impl Hash, count: u64) -> Inode {
        let key = Fingerprint::of_value(&(key, count));
        let first = self.earlier.ranges.remove(&key).unwrap_or_else(|| self.fresh(count));
        self.current.ranges.insert(key, first);
        first
    }

    /// Works as `range` does, for millions of numbers of which few are used.
    pub fn wide_range(&mut self, key: impl Hash, count: u64) -> Inode {
        let key = Fingerprint::of_value(&(key, count));
        let first = self.earlier.ranges.remove(&key).unwrap_or_else(|| {
            self.used_wide += count;
            FIRST_WIDE + self.used_wide - count
        });
        self.current.ranges.insert(key, first);
        first
    }

    /// Returns the numbers of a set's assets.
    pub fn set(&mut self, set: &Arc<VolumeSet>) -> SetNumbers {
        let key = (0..)
            .map(|twins| (set.key, twins))
            .find(|key| !self.current.sets.contains_key(key))
            .unwrap_or((set.key, 0));
        let numbers = match self.earlier.sets.remove(&key) {
            Some(earlier) if Arc::ptr_eq(&earlier.set, set) => earlier,
            Some(earlier) => self.renumber(&earlier, set),
            None => {
                let set_id = self.fresh(1);
                let count = set.assets.len() as u64;
                let runs = [Run { first_asset: 0, first: self.fresh(count), count }].into();
                SetNumbers { set: Arc::clone(set), set_id, revision: set_id, runs }
            }
        };
        self.current.sets.insert(key, numbers.clone());
        numbers
    }

    /// Numbers a set that was scanned again. An asset keeps its number only if it has kept its identity.
    fn renumber(&mut self, earlier: &SetNumbers, set: &Arc<VolumeSet>) -> SetNumbers {
        let mut runs: Vec<Run> = Vec::new();
        for (index, asset) in set.assets.iter().enumerate() {
            let is_same = |old: &Asset| Identity::of(&earlier.set, old) == Identity::of(set, asset);
            let inode = if earlier.set.assets.get(index).is_some_and(is_same) {
                earlier.inode(index)
            } else {
                self.fresh(1)
            };
            match runs.last_mut() {
                Some(run) if run.first + run.count == inode => run.count += 1,
                _ => runs.push(Run { first_asset: index, first: inode, count: 1 }),
            }
        }
        let revision = if set.looks_like(&earlier.set) { earlier.revision } else { self.fresh(1) };
        SetNumbers { set: Arc::clone(set), set_id: earlier.set_id, revision, runs: runs.into() }
    }
}

impl SetNumbers {
    /// Returns the inode of the set's asset with this index.
    pub fn inode(&self, asset: usize) -> Inode {
        let run = self.runs[self.runs.partition_point(|run| run.first_asset <= asset) - 1];
        run.first + (asset - run.first_asset) as u64
    }
}
