//! Hashes one asset from the bytes that are served, and says which read must wait for the result. It does no
//! I/O.
//!
//! Readers may be given any of the bytes, but never all of them unless the hash is right. So the read that
//! would complete the asset waits, while whatever was served out of order is read again and hashed.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use dcp_format::hash::{Hash, Hasher};
use rangemap::{RangeMap, RangeSet};

use super::buffer::{Buffer, Origin, Pool};
use crate::storage::FileGeneration;

/// Bytes that are served up to this far ahead of the hash are kept until their turn. Others are read again.
pub const MAX_EARLY: u64 = 8 << 20;
/// The most reads that one pass keeps until their turn.
pub const MAX_EARLY_READS: usize = 8;
/// The most separate ranges that are tracked as served. Past that, the narrowest gaps count as served, which
/// only makes the hash finish sooner.
const MAX_RANGES: usize = 4096;
const CATCH_UP_STEP: u64 = 2 << 20;

/// One attempt to hash an asset from its start to its end, and the record of what readers have been given.
pub struct HashPass {
    size: u64,
    hashes: Vec<Hash>,
    hasher: Hasher,
    /// The bytes before this offset have been hashed.
    hashed: u64,
    /// The bytes that were served ahead of the hash and wait for their turn, by offset.
    early: BTreeMap<u64, Buffer>,
    /// The buffers for `early`, whose number is bounded for all assets together.
    pool: Arc<Pool>,
    /// The ranges that readers have been given since this pass started.
    served: RangeSet<u64>,
    /// The ranges that readers have been given in this pass or an earlier one. A transfer that resumes may
    /// rely on them.
    given: RangeSet<u64>,
    /// The file that each range came from. The hash vouches for no other file.
    origins: RangeMap<u64, FileGeneration>,
    /// The ranges that were also served from another file, which must then be hashed in its turn.
    second_origins: RangeMap<u64, FileGeneration>,
    /// The outcome, once all bytes have been hashed.
    pub result: Option<HashResult>,
}

/// Whether an asset's bytes have the hashes that are stated for it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum HashResult {
    Right,
    /// The hash is wrong. `withheld` is the offset of the last byte that nobody had been given, and reads of
    /// it fail. The kernel may have cached all other bytes.
    Wrong {
        withheld: u64,
        cause: String,
    },
}

/// Whether a read may have its bytes.
#[derive(Debug, PartialEq, Eq)]
pub enum Permission {
    Granted,
    /// The read would complete the asset, and the hash is not known yet.
    Wait,
    /// The hash is wrong, as the message says, and the read must fail.
    Refused(String),
}

/// The error for bytes that can't be hashed, because readers were given that range from another file.
#[derive(Debug, thiserror::Error)]
#[error("part of it was served from a file that has since been replaced")]
pub struct FileReplaced;

impl HashPass {
    pub fn new(size: u64, hashes: &[Hash], pool: &Arc<Pool>) -> Self {
        Self {
            size,
            hashes: hashes.to_vec(),
            hasher: Hasher::new(hashes.iter().map(Hash::algorithm)),
            hashed: 0,
            early: BTreeMap::new(),
            pool: Arc::clone(pool),
            served: RangeSet::new(),
            given: RangeSet::new(),
            origins: RangeMap::new(),
            second_origins: RangeMap::new(),
            result: None,
        }
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    pub fn hashed(&self) -> u64 {
        self.hashed
    }

    /// Returns whether a reader at this offset may be continuing from what this pass has served.
    pub fn leads_up_to(&self, offset: u64) -> bool {
        offset <= self.hashed || self.served.contains(&(offset - 1))
    }

    /// Makes this pass replace a later one, and answer for what that has served too.
    pub fn take_over_from(&mut self, later: &Self) {
        self.given.extend(later.given.iter().cloned());
        for (range, &generation) in later.origins.iter().chain(later.second_origins.iter()) {
            let origin = Origin { range: range.clone(), generation };
            self.note_if_second(&origin);
            self.note_origins(&[origin]);
        }
    }

    /// Returns a copy of this pass without its early bytes, for a reader that continues on other files.
    pub fn duplicate(&self) -> Self {
        Self {
            hasher: self.hasher.clone(),
            hashed: self.hashed,
            served: self.served.clone(),
            origins: self.origins.clone(),
            second_origins: self.second_origins.clone(),
            result: self.result.clone(),
            ..self.restarted()
        }
    }

    /// Returns a new pass that has hashed nothing, and remembers what readers have been given.
    pub fn restarted(&self) -> Self {
        Self { given: self.given.clone(), ..Self::new(self.size, &self.hashes, &self.pool) }
    }

    /// Takes bytes that a reader is about to get, and returns whether it may. If so, they count as served.
    pub fn offer(&mut self, offset: u64, bytes: &[u8], origins: &[Origin]) -> Permission {
        for origin in origins {
            self.note_if_second(origin);
        }
        if self.result == Some(HashResult::Right) && !self.second_origins.is_empty() {
            self.given.insert(0..self.size);
            self.start_second_round();
        }
        // Bytes that can't be hashed now can't be later either, so the read that completes the asset will fail.
        let _ = self.feed(offset, bytes, origins);
        self.permit(&(offset..offset + bytes.len() as u64))
    }

    fn note_if_second(&mut self, origin: &Origin) {
        if self.is_contradicted(origin, 0) {
            self.second_origins.insert(origin.range.clone(), origin.generation);
        }
    }

    /// Returns whether any of the origin's bytes from the offset `from` on were served from another file
    /// before.
    fn is_contradicted(&self, origin: &Origin, from: u64) -> bool {
        let range = origin.range.start.max(from)..origin.range.end;
        !range.is_empty()
            && self.origins.overlapping(&range).any(|(_, &generation)| generation != origin.generation)
    }

    /// Hashes the bytes, or keeps them if they are early. Fails if some of them were served from another file
    /// before.
    pub fn feed(&mut self, offset: u64, bytes: &[u8], origins: &[Origin]) -> Result<(), FileReplaced> {
        if self.result.is_some() {
            return Ok(());
        }
        if origins.iter().any(|origin| self.is_contradicted(origin, self.hashed)) {
            return Err(FileReplaced);
        }
        self.note_origins(origins);
        if offset > self.hashed {
            self.keep_early(offset, bytes);
            return Ok(());
        }
        self.hash(offset, bytes);
        while let Some(entry) = self.early.first_entry().filter(|entry| *entry.key() <= self.hashed) {
            let (offset, bytes) = entry.remove_entry();
            self.hash(offset, &bytes);
        }
        if self.hashed == self.size {
            self.result = Some(self.compare_hashes());
            if self.result == Some(HashResult::Right) && !self.second_origins.is_empty() {
                self.start_second_round();
            }
        }
        Ok(())
    }

    fn note_origins(&mut self, origins: &[Origin]) {
        for Origin { range, generation } in origins {
            for gap in self.origins.gaps(range).collect::<Vec<_>>() {
                self.origins.insert(gap, *generation);
            }
        }
        if self.origins.len() > 2 * MAX_RANGES {
            let ranges: Vec<_> =
                self.origins.iter().map(|(range, &generation)| (range.clone(), generation)).collect();
            for run in ranges.chunk_by(|a, b| a.1 == b.1) {
                self.origins.insert(run[0].0.start..run[run.len() - 1].0.end, run[0].1);
            }
        }
    }

    /// Starts the hash again, for the other files that some ranges were also served from.
    fn start_second_round(&mut self) {
        *self = Self { origins: std::mem::take(&mut self.second_origins), ..self.restarted() };
    }

    fn keep_early(&mut self, offset: u64, bytes: &[u8]) {
        if offset - self.hashed < MAX_EARLY
            && self.early.len() < MAX_EARLY_READS
            && let Ok(Some(mut copy)) = self.pool.take(bytes.len())
        {
            copy.memory()[..bytes.len()].copy_from_slice(bytes);
            copy.filled = 0..bytes.len();
            self.early.insert(offset, copy);
        }
    }

    fn hash(&mut self, offset: u64, bytes: &[u8]) {
        if let Some(new) = usize::try_from(self.hashed - offset).ok().and_then(|seen| bytes.get(seen..)) {
            self.hasher.update(new);
            self.hashed += new.len() as u64;
        }
    }

    fn compare_hashes(&self) -> HashResult {
        let measured = self.hasher.clone().finish();
        let mismatch = self
            .hashes
            .iter()
            .find_map(|stated| Some((measured.iter().find(|real| real.contradicts(stated))?, stated)));
        let Some((real, stated)) = mismatch else { return HashResult::Right };
        HashResult::Wrong {
            withheld: self.given.gaps(&(0..self.size)).last().map_or(self.size, |gap| gap.end) - 1,
            cause: format!("its {} is {real}, and its packing list says {stated}", real.algorithm().name()),
        }
    }

    /// Decides whether a read of the range may have its bytes, and if so records the range as served.
    fn permit(&mut self, range: &Range<u64>) -> Permission {
        let whole = 0..self.size;
        let completes =
            || self.given.gaps(&whole).all(|gap| range.start <= gap.start && gap.end <= range.end);
        match &self.result {
            Some(HashResult::Wrong { withheld, cause })
                if range.contains(withheld) || range.end == self.size || completes() =>
            {
                Permission::Refused(cause.clone())
            }
            // The kernel's last request may overtake the few before it, and is still the one to fail.
            None if range.end == self.size && self.size - self.hashed <= MAX_EARLY || completes() => {
                Permission::Wait
            }
            _ => {
                for ranges in [&mut self.served, &mut self.given] {
                    ranges.insert(range.clone());
                    if ranges.len() > MAX_RANGES {
                        let narrowest = ranges.gaps(&whole).min_by_key(|gap| gap.end - gap.start);
                        ranges.extend(narrowest);
                    }
                }
                Permission::Granted
            }
        }
    }

    /// Returns the next range to hash if no reader will ask for it, because it was served out of order or a
    /// read is waiting for the result.
    pub fn lag(&self, is_awaited: bool) -> Option<Range<u64>> {
        let end = if is_awaited { self.size } else { self.served.get(&self.hashed)?.end };
        self.result.is_none().then(|| self.hashed..end.min(self.hashed + CATCH_UP_STEP))
    }

    pub fn drop_early_bytes(&mut self) {
        self.early.clear();
    }
}
