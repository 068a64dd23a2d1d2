//! Copies one asset, or those of its chunks that are on offer.

use std::collections::HashMap;
use std::ops::Range;
use std::os::unix::fs::MetadataExt;

use super::selection::Item;
use crate::catalog::{ChunkFile, Content, Extent};
use crate::failure::Failure;
use crate::finding::Finding;
use crate::format::hash::Hasher;
use crate::transfer::destination::Destination;
use crate::transfer::journal::{KeptChunk, Name, Record, WorkNumber, content_of};
use crate::transfer::pump::{Stop, pump};
use crate::transfer::sink::Sink;
use crate::transfer::{Progress, hashes};

#[derive(Default)]
pub struct Outcome {
    pub copied_bytes: u64,
    pub findings: Vec<Finding>,
}

/// The chunks that are on offer and not copied yet, each with its place in the list.
fn fresh(item: &Item) -> impl Iterator<Item = (usize, &ChunkFile)> {
    // No other volume can mend a damaged asset of one file.
    let is_hopeless = item.asset.is_damaged && item.path.is_some() && item.asset.content.files.len() == 1;
    let files = item.asset.content.files.iter().enumerate().filter(move |_| !is_hopeless);
    files.filter_map(|(place, file)| Some((place, file.as_ref().filter(|file| file.kept.is_none())?)))
}

/// A whole asset is hashed when its last chunk arrives, and when it gets its name.
fn is_due(item: &Item) -> bool {
    !item.asset.is_damaged && (item.path.is_some() || fresh(item).next().is_some())
}

pub fn bytes_to_read(item: &Item) -> u64 {
    match is_due(item) {
        true => item.asset.content.size,
        false => fresh(item).map(|(_, file)| file.stamp.size).fold(0, u64::saturating_add),
    }
}

/// How much more space the asset takes: by its end if it has a name, or else in this round.
pub fn bytes_to_write(destination: &Destination, item: &Item) -> u64 {
    let (number, kept) = main_file(destination, item).unzip();
    // More than its chunks after a crash, and on a file system without holes.
    let allocated = number
        .and_then(|number| destination.work_file(number).metadata().ok())
        .map(|file| file.blocks() * 512);
    let needed = match item.path.is_some() || is_due(item) {
        true => item.asset.content.size,
        false => bytes_to_read(item).saturating_add(kept.unwrap_or(0)),
    };
    needed.saturating_sub(kept.max(allocated).unwrap_or(0))
}

/// The kept chunks that the catalog went by.
fn kept<'a>(destination: &'a Destination, item: &'a Item) -> impl Iterator<Item = &'a KeptChunk> {
    let is_used = |chunk: &&KeptChunk| matches!(item.asset.content.files.get(chunk.place), Some(Some(file)) if file.kept.is_some());
    destination.journal.records.get(&item.key()).into_iter().flat_map(|record| &record.chunks).filter(is_used)
}

fn extents_by_chunk(content: &Content) -> HashMap<usize, Extent> {
    content.extents.iter().map(|extent| (extent.chunk, *extent)).collect()
}

/// The work file that will become the asset: all its chunks lie at their offsets. With their total size.
fn main_file(destination: &Destination, item: &Item) -> Option<(WorkNumber, u64)> {
    let extents = extents_by_chunk(&item.asset.content);
    let mut totals: HashMap<WorkNumber, Option<u64>> = HashMap::new();
    for chunk in kept(destination, item).filter(|chunk| chunk.stamp.size > 0) {
        let fits = extents
            .get(&chunk.place)
            .is_some_and(|e| (e.start, e.length) == (chunk.offset, chunk.stamp.size));
        let total = totals.entry(chunk.file).or_insert(Some(0));
        *total = total.filter(|_| fits).map(|total| total + chunk.stamp.size);
    }
    totals
        .into_iter()
        .filter_map(|(file, total)| Some((file, total?)))
        .max_by_key(|&(file, total)| (total, file))
}

pub fn copy(destination: &mut Destination, item: &Item, progress: &dyn Progress) -> Result<Outcome, Failure> {
    if !is_due(item) && fresh(item).next().is_none() {
        return Ok(Outcome::default());
    }
    let chunks: Vec<KeptChunk> = kept(destination, item).cloned().collect();
    // First, since a chunk that has changed at its source is about to be written over.
    if destination.journal.records.get(&item.key()).is_some_and(|record| record.chunks.len() != chunks.len())
    {
        destination.journal.add(Record { key: item.key(), chunks: chunks.clone(), name: None })?;
    }
    let mut copier = Copier { destination, item, progress, chunks, outcome: Outcome::default() };
    match if is_due(item) { copier.assemble() } else { copier.keep() } {
        Ok(()) => {}
        Err(Stop::Source(error)) => copier.outcome.findings.push(hashes::read_error(&item.asset, &error)),
        Err(Stop::Destination(failure)) => return Err(failure),
    }
    Ok(copier.outcome)
}

struct Copier<'a> {
    destination: &'a mut Destination,
    item: &'a Item,
    progress: &'a dyn Progress,
    chunks: Vec<KeptChunk>,
    outcome: Outcome,
}

impl Copier<'_> {
    fn main_sink(&mut self) -> Result<Sink, Failure> {
        match main_file(self.destination, self.item) {
            Some((number, _)) => Sink::write_to(self.destination.work_file(number), number),
            None => self.destination.new_sink(),
        }
    }

    fn describe(&self, place: usize, file: &ChunkFile, sink: &Sink, range: Range<u64>) -> KeptChunk {
        KeptChunk {
            place,
            reading: file.reading,
            origin: file.origin().to_string_lossy().into(),
            stamp: crate::catalog::Stamp { size: range.end - range.start, ..file.stamp }.into(),
            file: sink.number.unwrap_or(0),
            offset: range.start,
        }
    }

    /// Hashes the whole asset, and writes those of its bytes that are not in place yet.
    fn assemble(&mut self) -> Result<(), Stop> {
        let Item { asset, path, .. } = self.item;
        let content = &asset.content;
        let mut sink = match path {
            Some(path) if self.destination.has_lookalike(path, content.size)? => {
                Sink::compare_with(self.destination.root.join(path))?
            }
            _ => self.main_sink()?,
        };
        let mut is_in_place = vec![false; content.files.len()];
        for chunk in self.chunks.iter().filter(|chunk| Some(chunk.file) == sink.number) {
            is_in_place[chunk.place] = true;
        }
        let (mut hasher, copied_bytes) = (Hasher::new(asset.algorithms()), &mut self.outcome.copied_bytes);
        // No buffer spans two extents.
        pump(content, 0..content.size, &mut hasher, self.progress, |offset, bytes| {
            if content.extents_from(offset).first().is_some_and(|extent| is_in_place[extent.chunk]) {
                return Ok(());
            }
            *copied_bytes += sink.number.map_or(0, |_| bytes.len() as u64);
            sink.store(offset, bytes)
        })?;
        self.outcome.findings = hashes::check_copy(asset, hasher);
        if self.outcome.findings.iter().any(Finding::is_error) {
            // Any chunk may be the bad one, so none is kept.
            self.destination.journal.remove(&self.item.key())?;
            drop(sink);
            return Ok(self.destination.remove_rubbish()?);
        }

        let extents = extents_by_chunk(content);
        let files =
            content.files.iter().enumerate().filter_map(|(place, file)| Some((place, file.as_ref()?)));
        let describe = |(place, file)| {
            self.describe(place, file, &sink, extents.get(&place).map_or(0..0, |e| e.start..e.end()))
        };
        let (chunks, file) = (files.map(describe).collect(), sink.number);
        let stamp = sink.seal(content.size, content.modified().unwrap_or(self.item.set.modified()))?.into();
        let name = path.clone().map(|path| Name { path, stamp, content: content_of(asset), file });
        Ok(self.destination.settle(Record { key: self.item.key(), chunks, name })?)
    }

    /// A chunk whose place is certain goes there. Any other is kept whole in a file of its own.
    fn keep(&mut self) -> Result<(), Stop> {
        let extents = extents_by_chunk(&self.item.asset.content);
        let mut main = self.main_sink()?;
        for (place, file) in fresh(self.item) {
            let length = file.stamp.size;
            let start =
                extents.get(&place).filter(|extent| extent.length == length).map(|extent| extent.start);
            let mut own = start.is_none().then(|| self.destination.new_sink()).transpose()?;
            let (sink, start) = (own.as_mut().unwrap_or(&mut main), start.unwrap_or(0));
            let store = |offset, bytes: &[u8]| sink.store(start + offset, bytes);
            pump(&Content::of_file(file.clone()), 0..length, &mut Hasher::new([]), self.progress, store)?;
            self.outcome.copied_bytes += length;
            self.chunks.push(self.describe(place, file, sink, start..start + length));
            own.as_ref().map_or(Ok(()), Sink::sync)?;
        }
        main.sync()?;
        Ok(self.destination.settle(Record {
            key: self.item.key(),
            chunks: self.chunks.clone(),
            name: None,
        })?)
    }
}
