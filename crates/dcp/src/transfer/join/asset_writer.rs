//! Copies one asset, or those of its chunks that are on offer.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::os::unix::fs::MetadataExt;
use std::sync::Arc;

use dcp_format::hash::Hasher;

use super::selection::Item;
use crate::catalog::{ChunkFile, Content, Extent, Library};
use crate::check::hashes;
use crate::error::Error;
use crate::finding::{Code, Finding};
use crate::read::Copies;
use crate::read::hashing_reader::{HashingReader, Stop};
use crate::storage::Stamp;
use crate::transfer::destination::Destination;
use crate::transfer::journal::{KeptChunk, Name, Record, WorkNumber, content_of};
use crate::transfer::resume::{self, Portion, ResumableRange};
use crate::transfer::sink::Sink;
use crate::transfer::source_asset::SourceAsset;

#[derive(Default)]
pub struct Outcome {
    pub copied_bytes: u64,
    pub has_failed: bool,
    /// Whether the asset is to be copied once more, after a new look at what the destination holds.
    pub is_unfinished: bool,
    pub findings: Vec<Finding>,
}

/// Returns the chunks that are on offer and not copied yet, each with its index in the chunk list.
fn new_chunks<'a>(item: &Item<'a>) -> impl Iterator<Item = (usize, &'a ChunkFile)> + use<'a> {
    // No other volume can mend a damaged asset of one file.
    let is_hopeless = item.asset.is_damaged && item.path.is_some() && item.asset.content.files().len() == 1;
    let files = if is_hopeless { &[] } else { item.asset.content.files() };
    files
        .iter()
        .enumerate()
        .filter_map(|(place, file)| Some((place, file.as_ref().filter(|file| !file.is_join_copy)?)))
}

/// Returns whether to hash the whole asset now. That is done when its last chunk arrives, and when it gets its name.
fn is_due_for_hashing(item: &Item<'_>) -> bool {
    !item.asset.is_damaged && (item.path.is_some() || new_chunks(item).next().is_some())
}

pub fn bytes_to_read(item: &Item<'_>) -> u64 {
    match is_due_for_hashing(item) {
        true => item.asset.size(),
        false => new_chunks(item).map(|(_, file)| file.size()).fold(0, u64::saturating_add),
    }
}

/// Returns how much more space the asset takes: by its end if it has a name, or else in this round.
pub fn bytes_to_write(destination: &Destination, item: &Item<'_>) -> u64 {
    let (number, kept_bytes) = main_file(destination, item).unzip();
    // The work file takes more space than its chunks after a crash, and on a file system without holes.
    let allocated = number
        .and_then(|number| destination.work_file(number).metadata().ok())
        .map(|file| file.blocks() * 512);
    let needed = match item.path.is_some() || is_due_for_hashing(item) {
        true => item.asset.size(),
        false => bytes_to_read(item).saturating_add(kept_bytes.unwrap_or(0)),
    };
    needed.saturating_sub(
        kept_bytes.max(allocated).unwrap_or(0).max(resume::space_taken(destination, &item.key())),
    )
}

/// Returns the chunks from earlier rounds that the catalog has used for this asset.
fn kept_chunks<'a>(destination: &'a Destination, item: &'a Item<'_>) -> impl Iterator<Item = &'a KeptChunk> {
    let is_used = |chunk: &&KeptChunk| matches!(item.asset.content.files().get(chunk.place), Some(Some(file)) if file.is_join_copy);
    destination.journal.records.get(&item.key()).into_iter().flat_map(|record| &record.chunks).filter(is_used)
}

fn extents_by_chunk(content: &Content) -> HashMap<usize, Extent> {
    content.extents().map(|extent| (extent.chunk, extent)).collect()
}

/// Returns the work file that will become the asset, and the total size of its chunks, which all lie at their offsets.
fn main_file(destination: &Destination, item: &Item<'_>) -> Option<(WorkNumber, u64)> {
    let extents = extents_by_chunk(&item.asset.content);
    let mut totals: HashMap<WorkNumber, Option<u64>> = HashMap::new();
    for chunk in kept_chunks(destination, item).filter(|chunk| chunk.stamp.size > 0) {
        let fits = extents
            .get(&chunk.place)
            .is_some_and(|e| (e.start, e.length) == (chunk.offset, chunk.stamp.size));
        let total = totals.entry(chunk.file).or_insert(Some(0));
        *total = if fits { total.map(|total| total + chunk.stamp.size) } else { None };
    }
    totals
        .into_iter()
        .filter_map(|(file, total)| Some((file, total?)))
        .max_by_key(|&(file, total)| (total, file))
}

pub fn copy(
    destination: &mut Destination,
    library: &Library,
    item: &Item<'_>,
    reader: HashingReader<'_>,
) -> Result<Outcome, Error> {
    if !is_due_for_hashing(item) && new_chunks(item).next().is_none() {
        return Ok(Outcome::default());
    }
    let chunks: Vec<KeptChunk> = kept_chunks(destination, item).cloned().collect();
    // First, since a chunk that has changed at its source is about to be written over.
    if destination.journal.records.get(&item.key()).is_some_and(|record| record.chunks.len() != chunks.len())
    {
        destination.journal.add(Record::new(item.key(), chunks.clone(), None))?;
    }
    let source = SourceAsset::new(library, item.reference);
    let has_kept_chunks = !chunks.is_empty();
    // Chunks that an earlier run began one by one are finished that way.
    let is_by_chunks = !is_due_for_hashing(item)
        || new_chunks(item).any(|(place, _)| resume::has_begun_chunk(destination, &item.key(), place));
    let mut copier = Copier { destination, item, source: &source, reader, chunks, copied_bytes: 0 };
    let mut findings = if !is_by_chunks {
        source.copy_soundly(reader, |copies| copier.assemble(copies))?
    } else {
        match copier.copy_chunks() {
            Ok(()) => Vec::new(),
            Err(Stop::Source(error)) => vec![hashes::read_error(item.asset, &error)],
            Err(Stop::Destination(failure)) => return Err(failure),
        }
    };
    let copied_bytes = copier.copied_bytes;
    let has_failed = findings.iter().any(Finding::is_error);
    let mut is_unfinished = is_by_chunks && is_due_for_hashing(item) && !has_failed;
    if has_failed {
        // Any chunk may be the bad one, so none is kept.
        if findings.iter().any(|finding| finding.is_error() && finding.code != Code::ReadError) {
            destination.journal.remove(&item.key())?;
            resume::forget(destination, &item.key())?;
            // The fault may be in our own copy of a chunk.
            let is_on_offer = |&volume: &u32| item.set.volume(volume).is_some();
            if has_kept_chunks && item.set.volumes_of(item.asset).iter().all(is_on_offer) {
                is_unfinished = true;
                findings.clear();
            }
        }
        reader.fetcher.drives.close_files();
        destination.remove_unused_work_files()?;
    }
    Ok(Outcome { copied_bytes, has_failed, is_unfinished, findings })
}

struct Copier<'a> {
    destination: &'a mut Destination,
    item: &'a Item<'a>,
    source: &'a SourceAsset<'a>,
    reader: HashingReader<'a>,
    chunks: Vec<KeptChunk>,
    copied_bytes: u64,
}

impl Copier<'_> {
    /// Hashes the whole asset, and writes those of its bytes that are not in place yet.
    fn assemble(&mut self, copies: &Arc<Copies>) -> Result<Vec<Finding>, Stop> {
        let Item { asset, path, .. } = self.item;
        let copy = copies.first();
        // The work file of a copy that has just failed takes room.
        if self.copied_bytes > 0 {
            self.destination.remove_unused_work_files()?;
        }
        let resumable =
            ResumableRange::new(&self.item.key(), Portion::All, self.source, copies, 0..asset.size(), 0);
        let mut sink = match path {
            Some(path) if self.destination.has_file_of_size(path, asset.size())? => {
                Sink::compare_with(self.destination.root.join(&**path))?
            }
            _ => {
                let main = self.main_file();
                resumable.sink(self.destination, main)?
            }
        };
        let in_this_file: HashSet<usize> = self
            .chunks
            .iter()
            .filter(|chunk| Some(chunk.file) == sink.number)
            .map(|chunk| chunk.place)
            .collect();
        let is_in_place = |extent: &Extent| {
            in_this_file.contains(&extent.chunk)
                && copy.files()[extent.chunk].as_ref().is_some_and(|file| file.is_join_copy)
        };
        let mut hasher = self.source.hasher();
        let copied_bytes = &mut self.copied_bytes;
        let was_resumed = resumable.copy(
            self.destination,
            &mut sink,
            self.reader,
            &mut hasher,
            |sink, offset, bytes| {
                let end = offset + bytes.len() as u64;
                for extent in copy
                    .extents_from(offset)
                    .take_while(|extent| extent.start < end)
                    .filter(|extent| !is_in_place(extent))
                {
                    let part = &bytes[(extent.start.max(offset) - offset) as usize
                        ..(extent.end().min(end) - offset) as usize];
                    *copied_bytes += sink.number.map_or(0, |_| part.len() as u64);
                    sink.store(extent.start.max(offset), part)?;
                }
                Ok(())
            },
        )?;
        let findings = self.source.check(copies, hasher, self.reader);
        if findings.iter().any(hashes::is_of_wrong_bytes) {
            resume::forget(self.destination, &self.item.key())?;
            // The fault may be in what the earlier run left.
            if was_resumed {
                drop(sink);
                self.destination.remove_unused_work_files()?;
                self.reader.progress.extend(asset.size());
                return self.assemble(copies);
            }
        }
        if findings.iter().any(Finding::is_error) {
            return Ok(findings);
        }

        let extents = extents_by_chunk(&asset.content);
        let file = sink.number;
        let files = asset
            .content
            .files()
            .iter()
            .enumerate()
            .filter_map(|(place, file)| Some((place, file.as_ref()?)));
        let range = |place| extents.get(&place).map_or(0..0, |extent| extent.start..extent.end());
        let chunks = files.map(|(place, chunk)| kept_chunk(place, chunk, &sink, range(place))).collect();
        let stamp = sink
            .seal(asset.size(), asset.content.modified().unwrap_or(self.item.set.modified()))?
            .stamp()?
            .into();
        let name = path.as_ref().map(|path| Name {
            path: path.to_string(),
            stamp,
            content: content_of(asset),
            file,
        });
        self.destination.commit(Record::new(self.item.key(), chunks, name))?;
        resume::forget(self.destination, &self.item.key())?;
        Ok(findings)
    }

    /// Copies the new chunks one by one. A chunk whose offset is certain goes there, and any other into a file of its
    /// own.
    fn copy_chunks(&mut self) -> Result<(), Stop> {
        let extents = extents_by_chunk(&self.item.asset.content);
        let mut main = self.main_file();
        let mut uncommitted = 0;
        for (place, file) in new_chunks(self.item) {
            let length = file.size();
            let start =
                extents.get(&place).filter(|extent| extent.length == length).map(|extent| extent.start);
            let spares = self.item.asset.copies().skip(1).filter_map(|copy| copy.files()[place].clone());
            let copies = Copies::new(Content::of_file(file.clone()), spares.map(Content::of_file));
            let resumable = ResumableRange::new(
                &self.item.key(),
                if start.is_some() { Portion::Placed(place) } else { Portion::Alone(place) },
                self.source,
                &copies,
                0..length,
                start.unwrap_or(0),
            );
            let mut sink = resumable.sink(self.destination, start.and(main))?;
            let copied_bytes = &mut self.copied_bytes;
            resumable.copy(
                self.destination,
                &mut sink,
                self.reader,
                &mut Hasher::new([]),
                |sink, offset, bytes| {
                    *copied_bytes += bytes.len() as u64;
                    sink.store(offset, bytes)
                },
            )?;
            self.chunks.push(kept_chunk(place, file, &sink, resumable.start..resumable.start + length));
            main = if start.is_some() { sink.number } else { main };
            sink.close()?;
            uncommitted += length;
            if uncommitted >= resume::STEP {
                self.commit_chunks()?;
                uncommitted = 0;
            }
        }
        Ok(self.commit_chunks()?)
    }

    /// Records the copied chunks in the journal, and drops their resume points.
    fn commit_chunks(&mut self) -> Result<(), Error> {
        let key = self.item.key();
        self.destination.commit(Record::new(key.clone(), self.chunks.clone(), None))?;
        self.chunks.iter().try_for_each(|chunk| resume::forget_chunk(self.destination, &key, chunk.place))
    }

    fn main_file(&self) -> Option<WorkNumber> {
        let of_kept_chunks = main_file(self.destination, self.item).map(|(number, _)| number);
        of_kept_chunks.or_else(|| resume::main_file(self.destination, &self.item.key()))
    }
}

fn kept_chunk(place: usize, file: &ChunkFile, sink: &Sink, range: Range<u64>) -> KeptChunk {
    KeptChunk {
        place,
        reading: file.reading,
        origin: file.stored.path().to_string_lossy().into(),
        stamp: Stamp { size: range.end - range.start, ..file.stored.stamp }.into(),
        file: sink.number.unwrap_or(0),
        offset: range.start,
    }
}
