//! Finds where each edit unit of a frame-wrapped track file lies, by its partitions and index table segments (SMPTE
//! ST 377-1).

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;

use super::klv::{self, Prefix, key_starts_with};
use super::partition::{MAX_PARTITION_PACK, Partition, random_index_length, random_index_offsets};
use crate::Bytes;

const SEGMENT: [u8; 14] = [6, 0x0e, 0x2b, 0x34, 2, 0x53, 1, 1, 0x0d, 1, 2, 1, 1, 0x10];
const EDIT_UNIT_BYTE_COUNT: u16 = 0x3f05;
const ENTRIES: u16 = 0x3f0a;
const START_POSITION: u16 = 0x3f0c;
const DURATION: u16 = 0x3f0d;

/// The most edit units that a track may have, which is two days at 24 a second.
pub const MAX_EDIT_UNITS: u64 = 1 << 22;
const MAX_INDEX_SIZE: u64 = 128 << 20;
const MAX_PARTITIONS: usize = 100_000;

/// Where one partition's essence lies.
struct BodyPartition {
    /// The offset of the partition's essence, counted in the essence of all partitions.
    stream_offset: u64,
    in_file: Range<u64>,
}

/// What the index table segments say, as offsets in the essence of all partitions.
#[derive(Default)]
struct Segments {
    /// Each segment's offsets, by the edit unit that it starts with. A later segment replaces an earlier one.
    entries: BTreeMap<u64, Vec<u64>>,
    constant_size: Option<u64>,
}

fn damaged(cause: impl std::fmt::Display) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, format!("its index is damaged: {cause}"))
}

/// Returns each edit unit's range in the file, from its first key to the next unit or partition. The ranges ascend,
/// and none is empty.
pub fn read_index(file: &dyn Bytes) -> io::Result<Vec<Range<u64>>> {
    let starts = partition_starts(file)?;
    let ends = starts.iter().copied().skip(1).chain([file.size()]);
    let mut bodies = Vec::new();
    let mut segments = Segments::default();
    let mut bytes_left = MAX_INDEX_SIZE;
    for (start, end) in starts.iter().copied().zip(ends) {
        let partition = partition_at(file, start)?;
        let mut position = start + partition.size;
        // Fill after the pack counts neither as header nor as index or essence.
        position += Prefix::parse(&file.read(position, klv::MAX_PREFIX as u64)?)
            .filter(Prefix::is_fill)
            .map_or(0, |fill| fill.packet_size());
        position += partition.header_bytes;
        bytes_left =
            bytes_left.checked_sub(partition.index_bytes).ok_or_else(|| damaged("it is over 128 MiB"))?;
        segments.add(&file.read(position, partition.index_bytes)?)?;
        position += partition.index_bytes;
        if partition.body_sid != 0 && position < end {
            bodies.push(BodyPartition { stream_offset: partition.body_offset, in_file: position..end });
        }
    }
    locate(&segments.offsets(&bodies)?, &bodies)
}

fn partition_at(file: &dyn Bytes, offset: u64) -> io::Result<Partition> {
    let partition = Partition::parse(&file.read(offset, MAX_PARTITION_PACK)?);
    partition
        .filter(|it| it.size < 1 << 20)
        .ok_or_else(|| damaged(format!("no partition starts at {offset}")))
}

/// Returns the offset of each partition, from the random index pack or else by walking back from the footer.
fn partition_starts(file: &dyn Bytes) -> io::Result<Vec<u64>> {
    let last = |count: u64| file.read(file.size().saturating_sub(count), count);
    let listed = random_index_offsets(&last(random_index_length(&last(4)?).unwrap_or(0))?);
    let is_usable = |starts: &Vec<u64>| {
        let ascend = starts.is_sorted_by(|a, b| a < b) && starts.last() < Some(&file.size());
        ascend && starts.first() == Some(&0) && (2..=MAX_PARTITIONS).contains(&starts.len())
    };
    if let Some(starts) = listed.filter(is_usable) {
        return Ok(starts);
    }
    let mut starts = Vec::new();
    let mut start = partition_at(file, 0)?.footer;
    while start > 0 && starts.len() < MAX_PARTITIONS && starts.last().is_none_or(|&later| start < later) {
        starts.push(start);
        start = partition_at(file, start)?.previous;
    }
    if start > 0 || starts.is_empty() {
        return Err(damaged("nothing leads to it"));
    }
    Ok([0].into_iter().chain(starts.into_iter().rev()).collect())
}

impl Segments {
    fn add(&mut self, bytes: &[u8]) -> io::Result<()> {
        for (_, set) in klv::packets(bytes).filter(|(prefix, _)| key_starts_with(&prefix.key, &SEGMENT)) {
            let number = |tag| klv::field(set, tag).and_then(klv::number).unwrap_or(0);
            if number(EDIT_UNIT_BYTE_COUNT) > 0 {
                self.constant_size = Some(number(EDIT_UNIT_BYTE_COUNT));
            } else if number(DURATION) > 0
                || klv::field(set, ENTRIES).is_some_and(|entries| entries.len() > 8)
            {
                let offsets =
                    entry_offsets(set).filter(|all| [0, all.len() as u64].contains(&number(DURATION)));
                let offsets =
                    offsets.ok_or_else(|| damaged("a segment does not have the entries that it states"))?;
                self.entries.insert(number(START_POSITION), offsets);
            }
        }
        Ok(())
    }

    fn offsets(self, bodies: &[BodyPartition]) -> io::Result<Vec<u64>> {
        let mut all = Vec::new();
        for (start, offsets) in self.entries {
            if start != all.len() as u64 {
                return Err(damaged(format!("after {} frames it goes on with frame {start}", all.len())));
            }
            all.extend(offsets);
        }
        if all.is_empty()
            && let Some((size, last)) = self.constant_size.zip(bodies.last())
        {
            let count = (last.stream_offset + (last.in_file.end - last.in_file.start)) / size;
            all.extend((0..count.min(MAX_EDIT_UNITS + 1)).map(|unit| unit * size));
        }
        match all.len() as u64 {
            0 => Err(damaged("it has no entries")),
            1..=MAX_EDIT_UNITS => Ok(all),
            _ => Err(damaged(format!("it has more than the limit of {MAX_EDIT_UNITS} frames"))),
        }
    }
}

fn entry_offsets(set: &[u8]) -> Option<Vec<u64>> {
    klv::items(klv::field(set, ENTRIES)?)?.map(|entry| klv::number(entry.get(3..11)?)).collect()
}

/// Turns the edit units' offsets in the essence into ranges in the file.
fn locate(offsets: &[u64], bodies: &[BodyPartition]) -> io::Result<Vec<Range<u64>>> {
    let mut units: Vec<Range<u64>> = Vec::with_capacity(offsets.len());
    for (number, &offset) in offsets.iter().enumerate() {
        let lost = || damaged(format!("frame {number} is not in its turn, or not in the file"));
        let body =
            bodies[..bodies.partition_point(|body| body.stream_offset <= offset)].last().ok_or_else(lost)?;
        let start =
            offset.checked_sub(body.stream_offset).and_then(|within| body.in_file.start.checked_add(within));
        let start = start.filter(|start| body.in_file.contains(start)).ok_or_else(lost)?;
        match units.last_mut() {
            Some(last) if last.start < start => last.end = last.end.min(start),
            None if offset == 0 => {}
            _ => return Err(lost()),
        }
        units.push(start..body.in_file.end);
    }
    Ok(units)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    fn packet(key_start: &[u8], value: &[u8]) -> Vec<u8> {
        let key = [key_start, &[1; 16][key_start.len()..]].concat();
        [&key[..], &[0x83], &(value.len() as u32).to_be_bytes()[1..], value].concat()
    }

    fn partition(kind: u8, this: usize, footer: usize, index_bytes: usize, body_sid: u32) -> Vec<u8> {
        let numbers = [this, 0, footer, 0, index_bytes].map(|number| (number as u64).to_be_bytes()).concat();
        let value =
            [&[0, 1, 0, 2, 0, 0, 0, 1], &numbers[..], &[0; 12], &body_sid.to_be_bytes(), &[0; 24]].concat();
        packet(&[6, 0x0e, 0x2b, 0x34, 2, 5, 1, 1, 0x0d, 1, 2, 1, 1, kind, 4, 0], &value)
    }

    fn segment(start: usize, units: &[Range<u64>], essence_start: u64) -> Vec<u8> {
        let field = |tag: u16, value: &[u8]| {
            [&tag.to_be_bytes(), &(value.len() as u16).to_be_bytes(), value].concat()
        };
        let mut entries = [units.len() as u32, 11].map(u32::to_be_bytes).concat();
        for unit in units {
            entries.extend([&[0; 3], &(unit.start - essence_start).to_be_bytes()[..]].concat());
        }
        let start = (start as u64).to_be_bytes();
        let count = (units.len() as u64).to_be_bytes();
        packet(
            &SEGMENT,
            &[field(START_POSITION, &start), field(DURATION, &count), field(ENTRIES, &entries)].concat(),
        )
    }

    /// Builds a track with frames of these sizes. Returns the file, and where each frame lies.
    fn track(sizes: &[usize], per_segment: usize) -> (Vec<u8>, Vec<Range<u64>>) {
        let mut file = partition(2, 0, 0, 0, 1);
        let mut units = Vec::new();
        let start = file.len();
        for &size in sizes {
            let from = file.len() as u64;
            file.extend(packet(&[6, 0x0e, 0x2b, 0x34, 1, 2, 1, 1, 0x0d, 1, 3, 1], &vec![7; size]));
            units.push(from..file.len() as u64);
        }
        let segments = units.chunks(per_segment).enumerate();
        let index: Vec<u8> =
            segments.flat_map(|(n, units)| segment(n * per_segment, units, start as u64)).collect();
        let footer = file.len();
        file[..start].copy_from_slice(&partition(2, 0, footer, 0, 1));
        ([file, partition(4, footer, footer, index.len(), 0), index].concat(), units)
    }

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn every_frame_is_found(sizes in prop::collection::vec(1..300usize, 1..40), per_segment in 1..50usize) {
            let (file, units) = track(&sizes, per_segment);
            prop_assert_eq!(read_index(&&file[..]).unwrap(), units);
        }

        #[test]
        fn a_changed_index_is_refused_or_still_ascends_within_the_file(at in 1..700usize, change in 1..=255u8) {
            let (mut file, _) = track(&[50; 20], 7);
            let at = file.len() - at;
            file[at] ^= change;
            let units = read_index(&&file[..]).unwrap_or_default();
            prop_assert!(units.iter().all(|unit| unit.start < unit.end && unit.end <= file.len() as u64));
            prop_assert!(units.is_sorted_by(|a, b| a.end <= b.start));
        }
    }
}
