//! Hands out inode numbers. What one tree has in common with the last keeps its number, and none is ever used again.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::Arc;

use dcp::internals::catalog::{Asset, Identity, VolumeSet};
use dcp_format::hash::Fingerprint;

pub type Inode = u64;
pub const ROOT: Inode = 1;

/// Without an earlier tree, numbers are given in the order of asking, which is the same for the same sources.
#[derive(Default)]
pub(super) struct Numbers {
    used: u64,
    current: Known,
    earlier: Known,
}

#[derive(Default)]
struct Known {
    ranges: HashMap<Fingerprint, Inode>,
    /// By the set's key, and how many sets before it have that too.
    sets: HashMap<(Fingerprint, usize), SetNumbers>,
}

#[derive(Clone)]
pub(super) struct SetNumbers {
    set: Arc<VolumeSet>,
    /// The same for as long as the set stays.
    pub owner: u64,
    /// The same for as long as its names, sizes and documents stay too.
    pub revision: u64,
    /// In the order of the assets.
    pub runs: Arc<[Run]>,
}

/// Assets that follow each other, and have numbers that do.
#[derive(Debug, Clone, Copy)]
pub(super) struct Run {
    pub first_asset: usize,
    pub first: Inode,
    pub count: u64,
}

impl Numbers {
    pub fn start_tree(&mut self) {
        self.earlier = std::mem::take(&mut self.current);
    }

    pub fn finish_tree(&mut self) {
        self.earlier = Known::default();
    }

    fn fresh(&mut self, count: u64) -> Inode {
        self.used += count;
        ROOT + 1 + self.used - count
    }

    /// The first of `count` numbers. `key` must differ for any two ranges that differ in what they show.
    pub fn range(&mut self, key: impl Hash, count: u64) -> Inode {
        let key = Fingerprint::of_value(&(key, count));
        let first = self.earlier.ranges.remove(&key).unwrap_or_else(|| self.fresh(count));
        self.current.ranges.insert(key, first);
        first
    }

    pub fn set(&mut self, set: &Arc<VolumeSet>) -> SetNumbers {
        let key = (0..)
            .map(|twins| (set.key, twins))
            .find(|key| !self.current.sets.contains_key(key))
            .unwrap_or((set.key, 0));
        let numbers = match self.earlier.sets.remove(&key) {
            Some(earlier) if Arc::ptr_eq(&earlier.set, set) => earlier,
            Some(earlier) => self.renumber(&earlier, set),
            None => {
                let (owner, count) = (self.fresh(1), set.assets.len() as u64);
                let runs = [Run { first_asset: 0, first: self.fresh(count), count }].into();
                SetNumbers { set: Arc::clone(set), owner, revision: owner, runs }
            }
        };
        self.current.sets.insert(key, numbers.clone());
        numbers
    }

    /// An asset keeps its number only with its identity.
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
        SetNumbers { set: Arc::clone(set), owner: earlier.owner, revision, runs: runs.into() }
    }
}

impl SetNumbers {
    pub fn inode(&self, asset: usize) -> Inode {
        let run = self.runs[self.runs.partition_point(|run| run.first_asset <= asset) - 1];
        run.first + (asset - run.first_asset) as u64
    }
}
