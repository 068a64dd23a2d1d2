//! Hashes one asset from the bytes that are served, and says which read must wait for the verdict. No I/O.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use rangemap::RangeSet;

use super::buffer::{Buffer, Pool};
use crate::catalog::Asset;
use crate::format::hash::Hasher;

/// Bytes that overtook others by no more than this are kept until their turn. Any others are read again then.
const MAX_EARLY: u64 = 8 << 20;
pub const MAX_EARLY_READS: usize = 8;
/// Beyond this, gaps between what was served are counted as served, which only brings the verdict forward.
const MAX_RANGES: usize = 4096;
const CATCH_UP_STEP: u64 = 2 << 20;

pub struct Check {
    size: u64,
    hasher: Option<Hasher>,
    /// The bytes before this offset have been hashed.
    hashed: u64,
    early: BTreeMap<u64, Buffer>,
    /// Bounds the early bytes of all assets together.
    pool: Arc<Pool>,
    /// What readers have been given. It never covers the asset unless the hash is right.
    served: RangeSet<u64>,
    pub verdict: Option<Verdict>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Verdict {
    Right,
    /// `withheld` is the last byte that nobody had been given. The kernel may have cached all others.
    Wrong {
        withheld: u64,
        cause: String,
    },
}

#[derive(Debug, PartialEq, Eq)]
pub enum Gate {
    Open,
    /// The read would complete the asset, and the hash is not known yet.
    Wait,
    Shut(String),
}

impl Check {
    pub fn new(asset: &Asset, pool: &Arc<Pool>) -> Self {
        let (size, hasher) = (asset.content.size, Some(Hasher::new(asset.algorithms())));
        Self {
            size,
            hasher,
            hashed: 0,
            early: BTreeMap::new(),
            pool: Arc::clone(pool),
            served: RangeSet::new(),
            verdict: None,
        }
    }

    pub fn feed(&mut self, asset: &Asset, offset: u64, bytes: &[u8]) {
        if offset > self.hashed {
            if offset - self.hashed < MAX_EARLY
                && self.early.len() < MAX_EARLY_READS
                && let Ok(Some(mut copy)) = self.pool.take(bytes.len())
            {
                copy.memory()[..bytes.len()].copy_from_slice(bytes);
                copy.filled = 0..bytes.len();
                self.early.insert(offset, copy);
            }
            return;
        }
        self.hash(offset, bytes);
        while let Some(entry) = self.early.first_entry().filter(|entry| *entry.key() <= self.hashed) {
            let (offset, bytes) = entry.remove_entry();
            self.hash(offset, &bytes);
        }
        if let Some(hasher) = self.hasher.take_if(|_| self.hashed == self.size) {
            self.verdict = Some(self.judge(asset, hasher));
        }
    }

    fn hash(&mut self, offset: u64, bytes: &[u8]) {
        let new = usize::try_from(self.hashed - offset).ok().and_then(|seen| bytes.get(seen..));
        if let Some((hasher, new)) = self.hasher.as_mut().zip(new) {
            hasher.update(new);
            self.hashed += new.len() as u64;
        }
    }

    fn judge(&self, asset: &Asset, hasher: Hasher) -> Verdict {
        let measured = hasher.finish();
        let mismatch = asset
            .hashes()
            .find_map(|stated| Some((measured.iter().find(|real| real.contradicts(stated))?, stated)));
        let Some((real, stated)) = mismatch else { return Verdict::Right };
        Verdict::Wrong {
            withheld: self.served.gaps(&(0..self.size)).last().map_or(self.size, |gap| gap.end) - 1,
            cause: format!("its {} is {real}, and its packing list says {stated}", real.algorithm.name()),
        }
    }

    /// Whether a reader may have the range. If so, it counts as served.
    pub fn gate(&mut self, range: &Range<u64>) -> Gate {
        match &self.verdict {
            Some(Verdict::Wrong { withheld, cause })
                if range.contains(withheld) || range.end == self.size =>
            {
                Gate::Shut(cause.clone())
            }
            Some(_) => Gate::Open,
            // The kernel's last request may overtake the few before it, and is still the one to fail.
            None if range.end == self.size && self.size - self.hashed <= MAX_EARLY => Gate::Wait,
            None if self
                .served
                .gaps(&(0..self.size))
                .all(|gap| range.start <= gap.start && gap.end <= range.end) =>
            {
                Gate::Wait
            }
            None => {
                self.served.insert(range.clone());
                if self.served.len() > MAX_RANGES {
                    let narrowest = self.served.gaps(&(0..self.size)).min_by_key(|gap| gap.end - gap.start);
                    self.served.extend(narrowest);
                }
                Gate::Open
            }
        }
    }

    /// The next bytes to hash, if no reader will ask for them: they were served out of turn, or a read is waiting.
    pub fn lag(&self, is_awaited: bool) -> Option<Range<u64>> {
        let end = if is_awaited { self.size } else { self.served.get(&self.hashed)?.end };
        self.verdict.is_none().then(|| self.hashed..end.min(self.hashed + CATCH_UP_STEP))
    }

    pub fn drop_early_bytes(&mut self) {
        self.early.clear();
    }
}
