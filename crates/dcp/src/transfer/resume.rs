//! Goes on within a large file after a crash. A feature is one file, and starting it again costs half an hour.
//!
//! How far it has come is recorded only once that much is on the drive. What was kept is read back through the hash, so
//! the file is still proved as a whole before it gets its name.

use std::ops::{Bound, Range};
use std::os::unix::fs::MetadataExt;
use std::sync::Arc;

use dcp_format::hash::{Fingerprint, Hasher};

use super::destination::Destination;
use super::files;
use super::journal::{Record, SavedStamp, WorkNumber, Written};
use super::read_back::UncachedFiles;
use super::sink::Sink;
use crate::error::Error;
use crate::read::Copies;
use crate::read::hashing_reader::{HashingReader, Stop};
use crate::transfer::source_asset::SourceAsset;

/// How many bytes are copied between two records of progress, and so the most that is written twice. Each step costs a
/// sync.
pub(super) const STEP: u64 = if cfg!(test) { 4 << 20 } else { 256 << 20 };

/// A range of a source that goes to one place in a sink.
pub(super) struct ResumableRange<'a> {
    /// The key of the journal's record of this range's progress.
    pub key: String,
    pub copies: &'a Arc<Copies>,
    pub range: Range<u64>,
    /// The offset in the sink at which the range starts.
    pub start: u64,
    /// A fingerprint of the source's files and range, or `None` if no hash could prove what an earlier run wrote.
    source: Option<String>,
}

/// Which bytes of its owner a range has. The owner is the asset of a join, or the chunk of a split.
#[derive(Clone, Copy)]
pub(super) enum Portion {
    All,
    /// The chunk with this index in the map's list, written at its offset in the asset.
    Placed(usize),
    /// The chunk with this index in the map's list, written to a work file of its own.
    Alone(usize),
}

impl Portion {
    fn key(self, owner: &str) -> String {
        match self {
            Self::All => prefix_of(owner),
            Self::Placed(place) => format!("{}-{place}", prefix_of(owner)),
            Self::Alone(place) => format!("{}-{place}{ALONE}", prefix_of(owner)),
        }
    }
}

const ALONE: &str = "-alone";

/// Returns how the keys of an owner's progress start. `owner` is the key of the asset's or chunk's own record, and no
/// such key has this ending.
fn prefix_of(owner: &str) -> String {
    format!("{owner}/written")
}

/// Returns the records of an owner's progress.
fn records_of<'a>(destination: &'a Destination, owner: &str) -> impl Iterator<Item = &'a Record> {
    let prefix = prefix_of(owner);
    let later = destination.journal.records.range((Bound::Included(prefix.clone()), Bound::Unbounded));
    later.take_while(move |(key, _)| key.starts_with(&prefix)).map(|(_, record)| record)
}

/// Removes the records of an owner's progress. Call it once the owner's own record says it all, or its bytes have
/// turned out wrong.
pub(super) fn forget(destination: &mut Destination, owner: &str) -> Result<(), Error> {
    let keys: Vec<String> = records_of(destination, owner).map(|record| record.key.clone()).collect();
    keys.iter().try_for_each(|key| destination.journal.remove(key))
}

fn keys_of_chunk(owner: &str, place: usize) -> [String; 2] {
    [Portion::Placed(place).key(owner), Portion::Alone(place).key(owner)]
}

pub(super) fn has_begun_chunk(destination: &Destination, owner: &str, place: usize) -> bool {
    keys_of_chunk(owner, place).iter().any(|key| destination.journal.records.contains_key(key))
}

/// Removes the records of one chunk's progress. Call it once the owner's own record has the chunk.
pub(super) fn forget_chunk(destination: &mut Destination, owner: &str, place: usize) -> Result<(), Error> {
    for key in keys_of_chunk(owner, place) {
        if destination.journal.records.contains_key(&key) {
            destination.journal.remove(&key)?;
        }
    }
    Ok(())
}

/// Returns the work file in which an earlier run has put the owner's bytes at their offsets.
pub(super) fn main_file(destination: &Destination, owner: &str) -> Option<WorkNumber> {
    let mut placed = records_of(destination, owner).filter(|record| !record.key.ends_with(ALONE));
    placed.find_map(|record| Some(record.written.as_ref()?.file))
}

/// Returns the space that the owner's unfinished work file takes on the drive.
pub(super) fn space_taken(destination: &Destination, owner: &str) -> u64 {
    let files = records_of(destination, owner).filter_map(|record| Some(record.written.as_ref()?.file));
    files
        .filter_map(|file| destination.work_file(file).metadata().ok())
        .map(|it| it.blocks() * 512)
        .max()
        .unwrap_or(0)
}

impl<'a> ResumableRange<'a> {
    pub fn new(
        owner: &str,
        portion: Portion,
        source_asset: &SourceAsset<'_>,
        copies: &'a Arc<Copies>,
        range: Range<u64>,
        start: u64,
    ) -> Self {
        let stamps: Vec<SavedStamp> = copies.first().stored_files().map(|file| file.stamp.into()).collect();
        let facts = serde_json::to_vec(&(stamps, &range, start)).ok();
        // A chunk's hash may come with a later volume.
        let can_be_proved = !matches!(portion, Portion::All) || source_asset.known_hashes().next().is_some();
        let source =
            if can_be_proved { facts.map(|facts| Fingerprint::of(&facts).to_string()) } else { None };
        Self { key: portion.key(owner), copies, range, start, source }
    }

    /// Returns how far an earlier run came, unless its source has changed since.
    fn written<'d>(&self, destination: &'d Destination) -> Option<&'d Written> {
        let written = destination.journal.records.get(&self.key)?.written.as_ref()?;
        let places = self.start..=self.start + (self.range.end - self.range.start);
        (Some(&written.source) == self.source.as_ref() && places.contains(&written.end)).then_some(written)
    }

    /// Opens the work file for the range: the `wanted` one, or else the one that an earlier run began, or else a new
    /// one.
    pub fn sink(&self, destination: &mut Destination, wanted: Option<WorkNumber>) -> Result<Sink, Error> {
        if self.written(destination).is_none() && destination.journal.records.contains_key(&self.key) {
            let outdated =
                destination.journal.records[&self.key].written.as_ref().map(|written| written.file);
            destination.journal.remove(&self.key)?;
            // The outdated work file may take the space that the new one needs.
            if let Some(number) =
                outdated.filter(|&number| Some(number) != wanted && !destination.is_in_use(number))
            {
                let _ = files::remove(&destination.work_file(number));
            }
        }
        match wanted.or_else(|| self.written(destination).map(|written| written.file)) {
            Some(number) => Sink::write_to(destination.work_file(number), number),
            None => destination.new_sink(),
        }
    }

    /// Takes all of the range through `hasher`, and gives `store` what is not in the sink yet, with its offset there.
    /// Returns whether bytes of an earlier run were kept.
    pub fn copy(
        &self,
        destination: &mut Destination,
        sink: &mut Sink,
        reader: HashingReader<'_>,
        hasher: &mut Hasher,
        mut store: impl FnMut(&mut Sink, u64, &[u8]) -> Result<(), Error> + Send,
    ) -> Result<bool, Stop> {
        let kept = self.hash_kept(destination, sink, reader, hasher);
        let mut recorded = self.start + kept;
        let last = self.start + (self.range.end - self.range.start);
        reader.copy(self.copies, self.range.start + kept..self.range.end, hasher, |offset, bytes| {
            let offset = self.start + (offset - self.range.start);
            store(sink, offset, bytes)?;
            let end = offset + bytes.len() as u64;
            // A chunk's end is recorded too, since it gets no name before its asset's last chunk is written.
            let is_due = end - recorded >= STEP || end == last && end - self.start >= STEP / 8;
            if is_due
                && let Some(file) = sink.number
                && let Some(source) = &self.source
            {
                sink.sync()?;
                let written = Some(Written { file, end, source: source.clone() });
                destination
                    .journal
                    .add(Record { written, ..Record::new(self.key.clone(), Vec::new(), None) })?;
                destination.sync()?;
                recorded = end;
            }
            Ok(())
        })?;
        Ok(kept > 0)
    }

    /// Takes the bytes that an earlier run left in the sink through `hasher`, and returns their number. Returns 0 if
    /// they can't be read, so that they are written again.
    fn hash_kept(
        &self,
        destination: &Destination,
        sink: &Sink,
        reader: HashingReader<'_>,
        hasher: &mut Hasher,
    ) -> u64 {
        let Some(written) = self.written(destination).filter(|written| Some(written.file) == sink.number)
        else {
            return 0;
        };
        let mut trial = hasher.clone();
        let kept = self.start..written.end;
        if hasher.is_empty() {
            reader.progress.advance(kept.end - kept.start);
        } else {
            let work_file = UncachedFiles::new().start_of(&destination.work_file(written.file), kept.end);
            let result = work_file.and_then(|file| reader.hash(&file, kept.clone(), &mut trial));
            reader.fetcher.drives.close_files();
            if result.is_err() {
                return 0;
            }
        }
        *hasher = trial;
        kept.end - kept.start
    }
}
