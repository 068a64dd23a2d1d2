//! Writes a package as a multi-volume set: `packing` places the bytes, and `plan` names the files.

mod packing;
mod plan;

use std::path::PathBuf;
use std::sync::Arc;

use super::destination::Destination;
use super::journal::{Header, Name, Record, content_of};
use super::pump::{Stop, pump};
use super::space::{self, Room};
use super::{Progress, hashes};
use crate::catalog::{Asset, Set};
use crate::failure::Failure;
use crate::finding::Finding;
use crate::format::hash::{Fingerprint, Hasher};
use crate::format::volume_index;
pub use plan::Plan;
use plan::PlannedChunk;

const COMMAND: &str = "split";

#[derive(Clone, Copy)]
pub struct Limits {
    pub volume_size: Option<u64>,
    pub max_chunk_size: Option<u64>,
    pub may_cut: bool,
}

pub struct Split {
    set: Arc<Set>,
    pub plan: Plan,
    /// As they were when the split was first planned, where free space decided.
    rooms: Vec<Room>,
    /// One for each volume.
    destinations: Vec<Destination>,
}

impl Split {
    /// Changes nothing. `set` is complete.
    pub fn plan(set: Arc<Set>, folders: &[PathBuf], limits: Limits) -> Result<Self, Failure> {
        let given =
            folders.iter().map(|folder| Destination::look(folder, COMMAND)).collect::<Result<Vec<_>, _>>()?;
        for (place, destination) in given.iter().enumerate() {
            destination.refuse_inside([&*set])?;
            let overlaps = |other: &&Destination| {
                other.root.starts_with(&destination.root) || destination.root.starts_with(&other.root)
            };
            if let Some(other) = given[..place].iter().find(overlaps) {
                let (a, b) = (other.root.display(), destination.root.display());
                return Err(Failure::CommandLine(format!(
                    "{a} and {b} can't both be volumes: one holds the other"
                )));
            }
        }
        let limit = |room: Room| Room {
            bytes: room.bytes.min(limits.volume_size.unwrap_or(u64::MAX)),
            max_file: room.max_file.min(limits.max_chunk_size.unwrap_or(u64::MAX)),
            ..room
        };
        if let ([only], Some(bytes)) = (&given[..], limits.volume_size) {
            let room = limit(Room { bytes, block: 0, ..Room::at(&only.root)?.0 });
            let plan = Plan::new(&set, &[room], true, limits.may_cut)?;
            let look = |number| Destination::look(&only.root.join(format!("vol{number}")), COMMAND);
            let destinations: Vec<_> = (1..=plan.rooms.len()).map(look).collect::<Result<_, _>>()?;
            destinations.iter().try_for_each(|destination| destination.refuse_inside([&*set]))?;
            return Ok(Self { set, plan, rooms: Vec::new(), destinations });
        }
        let rooms: Vec<Room> = earlier_rooms(&given)
            .map_or_else(|| free_rooms(&given, limits), Ok)?
            .into_iter()
            .map(limit)
            .collect();
        let plan = Plan::new(&set, &rooms, false, limits.may_cut).or_else(|failure| {
            // The space may be taken by this very split, finished.
            given.iter().try_for_each(|destination| destination.refuse_other_package(&[])).and(Err(failure))
        })?;
        let needed = given.into_iter().enumerate().filter(|(index, _)| plan.rooms.contains(index));
        let destinations = needed.map(|(_, destination)| destination).collect();
        Ok(Self { set, plan, rooms, destinations })
    }

    pub fn folders(&self) -> impl Iterator<Item = &PathBuf> {
        self.destinations.iter().map(|destination| &destination.root)
    }

    pub fn index(&self, volume: usize) -> Vec<u8> {
        volume_index::write(self.set.standard(), volume as u32 + 1)
    }

    /// Returns how much it copied, or `None` if an asset failed and nothing was published.
    pub fn write(
        &mut self,
        progress: &dyn Progress,
        findings: &mut Vec<Finding>,
    ) -> Result<Option<u64>, Failure> {
        self.begin()?;
        let Self { set, plan, destinations, .. } = self;
        let is_open = |(_, chunks): &&(_, Vec<PlannedChunk>)| {
            chunks.iter().any(|chunk| !is_written(destinations, chunk))
        };
        let open: Vec<_> = plan.assets.iter().filter(is_open).collect();
        progress.begin(open.iter().map(|(asset, _)| asset.content.size).fold(0, u64::saturating_add));
        let mut copied_bytes = 0;
        for (asset, chunks) in open {
            let own = match write_asset(destinations, asset, chunks, progress, &mut copied_bytes) {
                Ok(own) => own,
                Err(Stop::Source(error)) => vec![hashes::read_error(asset, &error)],
                Err(Stop::Destination(failure)) => return Err(failure),
            };
            let has_failed = own.iter().any(Finding::is_error);
            findings.extend(own.into_iter().map(|finding| finding.in_map(set.map_path())));
            if has_failed {
                return Ok(None);
            }
        }
        // No volume gets its map before all have their bytes.
        destinations.iter().try_for_each(Destination::sync)?;
        for volume in 0..self.destinations.len() {
            let (index, standard) = (self.index(volume), self.set.standard());
            let generated = standard.index_and_map(&index[..], &self.plan.map[..]);
            self.destinations[volume].publish(&generated, self.set.modified())?;
        }
        self.destinations.iter_mut().try_for_each(Destination::remove_state)?;
        Ok(Some(copied_bytes))
    }

    /// Refuses all that can be foreseen before a byte is copied.
    fn begin(&mut self) -> Result<(), Failure> {
        let (map, standard) = (Fingerprint::of(&self.plan.map), self.set.standard());
        let mut needs = Vec::new();
        for volume in 0..self.destinations.len() {
            let index = self.index(volume);
            let destination = &mut self.destinations[volume];
            let part = format!("(volume {} of map {map})", volume + 1);
            destination.claim()?;
            if let Some(earlier) = destination.earlier_job().filter(|earlier| !earlier.ends_with(&part)) {
                return Err(destination.taken_by(&format!("{earlier}, made with other arguments")));
            }
            destination
                .begin(Header::new(format!("split of {} {part}", self.set.name()), self.rooms.clone()))?;
            if destination.earlier_job().is_some() {
                remove_outdated(destination, &self.plan)?;
            }
            let generated = standard.index_and_map(&index[..], &self.plan.map[..]);
            destination.refuse_other_package(&generated)?;
            let chunks = self.plan.chunks_on(volume).map(|chunk| (&*chunk.path, chunk.length()));
            let mut sizes = Vec::new();
            for (path, size) in chunks.chain(generated.map(|(name, bytes)| (name, bytes.len() as u64))) {
                sizes.extend((!destination.has_lookalike(path, size)?).then_some(size));
            }
            needs.push(sizes);
        }
        let was_reserved_for =
            !self.rooms.is_empty() || self.destinations.iter().any(|d| d.earlier_job().is_some());
        space::check(self.folders().map(PathBuf::as_path).zip(needs), was_reserved_for)
    }
}

/// The source may have been mended since the last run.
fn remove_outdated(destination: &mut Destination, plan: &Plan) -> Result<(), Failure> {
    for (asset, chunks) in &plan.assets {
        for chunk in chunks {
            let is_outdated =
                |record: &&Record| record.name.as_ref().is_none_or(|name| name.content != content_of(asset));
            if let Some(record) = destination.journal.records.get(&chunk.path).filter(is_outdated).cloned() {
                destination.unsettle(record)?;
            }
        }
    }
    destination.remove_rubbish()
}

fn earlier_rooms(given: &[Destination]) -> Option<Vec<Room>> {
    let begun = given.iter().find(|destination| destination.earlier_job().is_some())?;
    Some(begun.journal.header.as_ref()?.rooms.clone()).filter(|rooms| rooms.len() == given.len())
}

/// Destinations on one drive get equal shares of it.
fn free_rooms(given: &[Destination], limits: Limits) -> Result<Vec<Room>, Failure> {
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

/// No chunk gets its name unless the whole asset's hash is right.
fn write_asset(
    destinations: &mut [Destination],
    asset: &Asset,
    chunks: &[PlannedChunk],
    progress: &dyn Progress,
    copied_bytes: &mut u64,
) -> Result<Vec<Finding>, Stop> {
    let modified = asset.content.modified().unwrap_or(std::time::UNIX_EPOCH);
    let (mut hasher, mut records) = (Hasher::new(asset.algorithms()), Vec::new());
    for chunk in chunks {
        if is_written(destinations, chunk) {
            pump(&asset.content, chunk.range.clone(), &mut hasher, progress, |_, _| Ok(()))?;
            continue;
        }
        let mut sink = destinations[chunk.volume].sink_for(&chunk.path, chunk.length())?;
        let store = |offset, bytes: &[u8]| sink.store(offset - chunk.range.start, bytes);
        pump(&asset.content, chunk.range.clone(), &mut hasher, progress, store)?;
        *copied_bytes += sink.number.map_or(0, |_| chunk.length());
        let name = Name {
            path: chunk.path.clone(),
            content: content_of(asset),
            file: sink.number,
            stamp: sink.seal(chunk.length(), modified)?.into(),
        };
        records
            .push((chunk.volume, Record { key: chunk.path.clone(), chunks: Vec::new(), name: Some(name) }));
    }
    let findings = hashes::check_copy(asset, hasher);
    if !findings.iter().any(Finding::is_error) {
        records.into_iter().try_for_each(|(volume, record)| destinations[volume].settle(record))?;
    }
    Ok(findings)
}
