//! Copies a package to its volumes, by the plan.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Arc;

use dcp_format::hash::Fingerprint;
use dcp_format::volume_index;

use super::plan::{Plan, PlannedChunk};
use crate::catalog::{AssetRef, Library, VolumeSet};
use crate::check::Verdict;
use crate::check::hashes;
use crate::error::Error;
use crate::finding::Finding;
use crate::progress::{Progress, Stage};
use crate::read::Copies;
use crate::read::hashing_reader::{HashingReader, Stop};
use crate::scanner::Scanner;
use crate::transfer::destination::Destination;
use crate::transfer::journal::{Header, Name, Record, content_of};
use crate::transfer::resume::{self, Portion, ResumableRange};
use crate::transfer::sink::Sink;
use crate::transfer::source_asset::SourceAsset;
use crate::transfer::source_folders::SourceFolders;
use crate::transfer::space::{self, Room};

/// How many volumes stay locked. Two runs that share only later volumes are not kept apart.
const MAX_LOCKED_VOLUMES: usize = 100;
const COMMAND: &str = "split";

/// The user's limits on the volumes and chunks of a split.
#[derive(Clone, Copy)]
pub struct Limits {
    pub volume_size: Option<u64>,
    pub max_chunk_size: Option<u64>,
    pub may_cut: bool,
}

/// A planned split, with the folders that it writes to.
pub struct Split<'a> {
    /// The library, which has only the set to split.
    library: &'a Library,
    set: &'a VolumeSet,
    pub plan: Plan,
    /// The rooms as they were when the split was first planned. Empty unless free space decided the plan.
    rooms: Vec<Room>,
    /// The destination of each volume.
    destinations: Vec<Destination>,
}

impl<'a> Split<'a> {
    /// Plans a split into these folders, and changes nothing. The library must have one set, with no damaged asset.
    pub fn plan(
        library: &'a Library,
        sources: &SourceFolders,
        folders: &[PathBuf],
        limits: Limits,
    ) -> Result<Self, Error> {
        let set = &*library.sets[0];
        let given =
            folders.iter().map(|folder| Destination::read(folder, COMMAND)).collect::<Result<Vec<_>, _>>()?;
        for (place, destination) in given.iter().enumerate() {
            sources.refuse(&destination.root)?;
            let overlaps = |other: &&Destination| {
                other.root.starts_with(&destination.root) || destination.root.starts_with(&other.root)
            };
            if let Some(other) = given[..place].iter().find(overlaps) {
                let a = other.root.display();
                let b = destination.root.display();
                return Err(Error::Request(format!(
                    "{a} and {b} can't both be volumes: one holds the other"
                )));
            }
        }
        let limit = |room: Room| Room {
            bytes: room.bytes.min(limits.volume_size.unwrap_or(u64::MAX)),
            max_file: room.max_file.min(limits.max_chunk_size.unwrap_or(u64::MAX)),
            ..room
        };
        if let [only] = &given[..]
            && let Some(bytes) = limits.volume_size
        {
            let room = limit(Room { bytes, block: 0, ..Room::at(&only.root)?.0 });
            let plan = Plan::new(set, &[room], true, limits.may_cut)?;
            let read_volume =
                |number| Destination::read_without_link(&only.root.join(format!("vol{number}")), COMMAND);
            let destinations: Vec<_> = (1..=plan.rooms.len()).map(read_volume).collect::<Result<_, _>>()?;
            destinations.iter().try_for_each(|destination| sources.refuse(&destination.root))?;
            return Ok(Self { library, set, plan, rooms: Vec::new(), destinations });
        }
        let rooms: Vec<Room> = earlier_rooms(&given)
            .map_or_else(|| free_rooms(&given, limits), Ok)?
            .into_iter()
            .map(limit)
            .collect();
        let plan = Plan::new(set, &rooms, false, limits.may_cut).or_else(|failure| {
            // The space may be taken by this very split, finished.
            given.iter().try_for_each(|destination| destination.refuse_other_package(&[])).and(Err(failure))
        })?;
        let needed = given.into_iter().enumerate().filter(|(index, _)| plan.rooms.contains(index));
        let destinations = needed.map(|(_, destination)| destination).collect();
        Ok(Self { library, set, plan, rooms, destinations })
    }

    pub fn folders(&self) -> impl Iterator<Item = &PathBuf> {
        self.destinations.iter().map(|destination| &destination.root)
    }

    /// Returns the volume index file of a volume, which is counted from 0.
    pub fn index(&self, volume: usize) -> Vec<u8> {
        volume_index::write(self.set.standard(), volume as u32 + 1)
    }

    /// Writes the volumes, and returns how many bytes it copied. If an asset fails, no volume gets its map.
    pub fn write(
        &mut self,
        scanner: &Scanner,
        progress: &dyn Progress,
        findings: &mut Vec<Finding>,
    ) -> Result<u64, Error> {
        self.begin()?;
        let Self { library, set, plan, destinations, .. } = self;
        let is_open =
            |&asset: &usize| plan.assets[asset].iter().any(|chunk| !is_written(destinations, chunk));
        let open: Vec<usize> = (0..set.assets.len()).filter(is_open).collect();
        progress.begin(
            Stage::Writing,
            open.iter().map(|&asset| set.assets[asset].size()).fold(0, u64::saturating_add),
        );
        let reader = HashingReader { fetcher: &scanner.fetcher, progress };
        let mut copied_bytes = 0;
        for asset in open {
            let reference = AssetRef { set: 0, asset };
            let source_asset = SourceAsset::new(library, reference);
            let mut writer = AssetWriter {
                destinations,
                source_asset: &source_asset,
                chunks: &plan.assets[asset],
                reader,
                copied_bytes: 0,
            };
            let own = source_asset.copy_soundly(reader, |copies| writer.write(copies))?;
            copied_bytes += writer.copied_bytes;
            let has_failed = own.iter().any(Finding::is_error);
            findings.extend(own.into_iter().map(|finding| finding.in_map(set.map_path())));
            if has_failed {
                let titles = library
                    .titles
                    .iter()
                    .map(|title| library.with_failed_assets(title, &HashSet::from([reference])));
                let touched = titles
                    .filter(|title| Verdict::of(library, title, &[]).is_own_fault())
                    .map(|title| format!(" {}", library.describe_lacks(&title)));
                let touched: String = touched.collect();
                return Err(Error::Packages(format!(
                    "the source is damaged, so no volume got an asset map.{touched}"
                )));
            }
        }
        // No volume gets its map before all have their bytes.
        destinations.iter().try_for_each(Destination::sync)?;
        for volume in 0..self.destinations.len() {
            let index = self.index(volume);
            let standard = self.set.standard();
            let generated = standard.index_and_map(&index[..], &self.plan.map[..]);
            self.destinations[volume].publish(&generated, self.set.modified())?;
        }
        self.destinations.iter_mut().try_for_each(Destination::remove_state)?;
        Ok(copied_bytes)
    }

    /// Claims each destination, and fails for every fault that can be foreseen before a byte is copied.
    fn begin(&mut self) -> Result<(), Error> {
        let map = Fingerprint::of(&self.plan.map);
        let standard = self.set.standard();
        let mut needs = Vec::new();
        for volume in 0..self.destinations.len() {
            let index = self.index(volume);
            let destination = &mut self.destinations[volume];
            let part = format!("(volume {} of map {map})", volume + 1);
            destination.claim()?;
            if let Some(earlier) = destination.earlier_job().filter(|earlier| !earlier.ends_with(&part)) {
                return Err(destination.taken_by(&format!("{earlier}, made with other arguments")));
            }
            let generated = standard.index_and_map(&index[..], &self.plan.map[..]);
            destination.refuse_other_package(&generated)?;
            destination
                .begin(Header::new(format!("split of {} {part}", self.set.name()), self.rooms.clone()))?;
            if destination.earlier_job().is_some() {
                remove_outdated(destination, self.set, self.plan.chunks_on(volume))?;
            }
            if volume >= MAX_LOCKED_VOLUMES {
                destination.unlock();
            }
            let chunks = self.plan.chunks_on(volume).map(|(_, chunk)| (&*chunk.path, chunk.length()));
            let mut sizes = Vec::new();
            for (path, size) in chunks.chain(generated.map(|(name, bytes)| (name, bytes.len() as u64))) {
                if !destination.has_file_of_size(path, size)? {
                    sizes.push(size.saturating_sub(resume::space_taken(destination, path)));
                }
            }
            needs.push(sizes);
        }
        let was_reserved_for =
            !self.rooms.is_empty() || self.destinations.iter().any(|d| d.earlier_job().is_some());
        space::check(self.folders().map(PathBuf::as_path).zip(needs), was_reserved_for)
    }
}

/// Removes the chunks that an earlier run wrote from a source that has been mended since.
fn remove_outdated<'a>(
    destination: &mut Destination,
    set: &VolumeSet,
    chunks: impl Iterator<Item = (usize, &'a PlannedChunk)>,
) -> Result<(), Error> {
    for (asset, chunk) in chunks {
        let is_outdated = |record: &&Record| {
            record.name.as_ref().is_none_or(|name| name.content != content_of(&set.assets[asset]))
        };
        if let Some(record) = destination.journal.records.get(&chunk.path).filter(is_outdated).cloned() {
            destination.roll_back(record)?;
        }
    }
    destination.remove_unused_work_files()
}

/// Returns the rooms that an unfinished split into these destinations was planned for.
fn earlier_rooms(given: &[Destination]) -> Option<Vec<Room>> {
    let begun = given.iter().find(|destination| destination.earlier_job().is_some())?;
    Some(begun.journal.header.as_ref()?.rooms.clone()).filter(|rooms| rooms.len() == given.len())
}

/// Returns each destination's free space. Destinations on one drive get equal shares of it.
fn free_rooms(given: &[Destination], limits: Limits) -> Result<Vec<Room>, Error> {
    let rooms = given.iter().map(|destination| Room::at(&destination.root)).collect::<Result<Vec<_>, _>>()?;
    let share = |&(room, device): &(Room, u64)| {
        let sharers = || given.iter().zip(&rooms).filter(|(_, (_, other))| *other == device);
        let free =
            sharers().map(|(destination, _)| destination.work_bytes()).fold(room.bytes, u64::saturating_add);
        let bytes = Room { bytes: free / sharers().count() as u64, ..room }.with_reserve().bytes;
        // Where a stated size is by far the tighter limit, it counts bytes as it does for one destination.
        let is_ample = limits.volume_size.is_some_and(|size| size < bytes / 2);
        Room { bytes, block: if is_ample { 0 } else { room.block }, ..room }
    };
    Ok(rooms.iter().map(share).collect())
}

fn is_written(destinations: &[Destination], chunk: &PlannedChunk) -> bool {
    destinations[chunk.volume].journal.records.contains_key(&chunk.path)
}

/// Writes the chunks of one asset to their volumes.
struct AssetWriter<'a> {
    destinations: &'a mut [Destination],
    source_asset: &'a SourceAsset<'a>,
    chunks: &'a [PlannedChunk],
    reader: HashingReader<'a>,
    copied_bytes: u64,
}

impl AssetWriter<'_> {
    /// Copies the chunks that are not written yet. None gets its name unless the whole asset's hash is right.
    fn write(&mut self, copies: &Arc<Copies>) -> Result<Vec<Finding>, Stop> {
        // The work files of a copy that has just failed take room.
        if self.copied_bytes > 0 {
            self.destinations.iter_mut().try_for_each(Destination::remove_unused_work_files)?;
        }
        let asset = self.source_asset.asset;
        let modified = asset.content.modified().unwrap_or(std::time::UNIX_EPOCH);
        let mut hasher = self.source_asset.hasher();
        let mut written = Vec::new();
        let mut was_resumed = false;
        for chunk in self.chunks {
            if is_written(self.destinations, chunk) {
                self.reader.hash(copies, chunk.range.clone(), &mut hasher).map_err(Stop::Source)?;
                continue;
            }
            let destination = &mut self.destinations[chunk.volume];
            let copied_bytes = &mut self.copied_bytes;
            let resumable = ResumableRange::new(
                &chunk.path,
                Portion::All,
                self.source_asset,
                copies,
                chunk.range.clone(),
                0,
            );
            let mut sink = match destination.has_file_of_size(&chunk.path, chunk.length())? {
                true => Sink::compare_with(destination.root.join(&chunk.path))?,
                false => resumable.sink(destination, None)?,
            };
            was_resumed |=
                resumable.copy(destination, &mut sink, self.reader, &mut hasher, |sink, offset, bytes| {
                    *copied_bytes += sink.number.map_or(0, |_| bytes.len() as u64);
                    sink.store(offset, bytes)
                })?;
            written.push((chunk, sink.number, sink.seal(chunk.length(), modified)?));
        }
        let findings = self.source_asset.check(copies, hasher, self.reader);
        if !findings.iter().any(Finding::is_error) {
            for (chunk, file, sealed) in written {
                let name = Name {
                    path: chunk.path.clone(),
                    content: content_of(asset),
                    file,
                    stamp: sealed.stamp()?.into(),
                };
                self.destinations[chunk.volume].commit(Record::new(
                    chunk.path.clone(),
                    Vec::new(),
                    Some(name),
                ))?;
            }
        }
        for chunk in self.chunks {
            resume::forget(&mut self.destinations[chunk.volume], &chunk.path)?;
        }
        // The fault may be in what the earlier run left.
        if was_resumed && findings.iter().any(hashes::is_of_wrong_bytes) {
            self.destinations.iter_mut().try_for_each(Destination::remove_unused_work_files)?;
            self.reader.progress.extend(asset.size());
            return self.write(copies);
        }
        Ok(findings)
    }
}
