//! Finds where each edit unit of a frame-wrapped track file lies, by its partitions and index table segments (SMPTE
//! ST 377-1).

use std::io;
use std::ops::Range;

use super::klv::{self, Prefix, key_starts_with};
use super::partition::{
    MAX_PARTITION_PACK, Partition, PartitionKind, random_index_length, random_index_offsets,
};
use crate::Bytes;

const SEGMENT: [u8; 14] = [6, 0x0e, 0x2b, 0x34, 2, 0x53, 1, 1, 0x0d, 1, 2, 1, 1, 0x10];
const EDIT_UNIT_BYTE_COUNT: u16 = 0x3f05;
const BODY_SID: u16 = 0x3f07;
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

/// One index table segment. Its offsets are counted in the essence of all partitions.
struct Segment {
    /// The stream that the segment describes, or 0 if it does not say.
    body_sid: u64,
    /// The edit unit that the segment starts with.
    start: u64,
    offsets: Vec<u64>,
    /// The size that every edit unit has, or 0 if they differ.
    constant_size: u64,
}

fn damaged(cause: impl std::fmt::Display) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, format!("its index is damaged: {cause}"))
}

/// Returns each edit unit's range in the file, from its first key to the next unit or partition. The ranges ascend,
/// and none is empty.
pub fn read_index(file: &dyn Bytes) -> io::Result<Vec<Range<u64>>> {
    read_index_knowing(file, None)
}

/// Works as `read_index` does. If the `footer`'s offset is given, it is not searched for when nothing points to it.
pub(super) fn read_index_knowing(file: &dyn Bytes, footer: Option<u64>) -> io::Result<Vec<Range<u64>>> {
    let starts = partition_starts(file, footer)?;
    let ends = starts.iter().copied().skip(1).chain([file.size()]);
    let mut bodies = Vec::new();
    let mut segments = Vec::new();
    // The stream of the essence is the first that is not a generic stream.
    let mut essence_sid = None;
    let mut bytes_left = MAX_INDEX_SIZE;
    for (start, end) in starts.iter().copied().zip(ends) {
        let partition = partition_at(file, start)?;
        // Fill after the pack counts neither as header nor as index, and fill before the essence is no part of that.
        let index_start = skip_fill(file, start + partition.size)? + partition.header_bytes;
        bytes_left =
            bytes_left.checked_sub(partition.index_bytes).ok_or_else(|| damaged("it is over 128 MiB"))?;
        segments.extend(parse_segments(&file.read(index_start, partition.index_bytes)?)?);
        let index_end = index_start + partition.index_bytes;
        let has_stream = partition.body_sid != 0 && !partition.is_generic_stream && index_end < end;
        if has_stream && partition.body_sid == *essence_sid.get_or_insert(partition.body_sid) {
            let in_file = skip_fill(file, index_end)?.min(end)..end;
            bodies.push(BodyPartition { stream_offset: partition.body_offset, in_file });
        }
    }
    // A wrong BodySID is no reason to refuse a file's only index.
    if segments.iter().any(|segment| Some(segment.body_sid) == essence_sid) {
        segments.retain(|segment| segment.body_sid == 0 || Some(segment.body_sid) == essence_sid);
    }
    let essence_size =
        bodies.last().map_or(0, |last| last.stream_offset + (last.in_file.end - last.in_file.start));
    locate(&merge(&segments, essence_size)?, &bodies)
}

/// Returns the offset after any fill that starts at `offset`.
fn skip_fill(file: &dyn Bytes, mut offset: u64) -> io::Result<u64> {
    const MAX_FILLS: usize = 16;
    for _ in 0..MAX_FILLS {
        let Some(fill) = Prefix::parse(&file.read(offset, klv::MAX_PREFIX as u64)?).filter(Prefix::is_fill)
        else {
            break;
        };
        offset += fill.packet_size();
    }
    Ok(offset)
}

fn partition_at(file: &dyn Bytes, offset: u64) -> io::Result<Partition> {
    let partition = Partition::parse(&file.read(offset, MAX_PARTITION_PACK)?);
    partition
        .filter(|it| it.size < 1 << 20)
        .ok_or_else(|| damaged(format!("no partition starts at {offset}")))
}

/// Returns the offset of each partition, from the random index pack or else by walking back from the footer.
fn partition_starts(file: &dyn Bytes, known_footer: Option<u64>) -> io::Result<Vec<u64>> {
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
    let mut start = match partition_at(file, 0)?.footer {
        0 => known_footer.map_or_else(|| find_footer(file), Ok)?,
        footer => footer,
    };
    while start > 0 && starts.len() < MAX_PARTITIONS && starts.last().is_none_or(|&later| start < later) {
        starts.push(start);
        start = partition_at(file, start)?.previous;
    }
    if start > 0 || starts.is_empty() {
        return Err(damaged("nothing leads to it"));
    }
    Ok([0].into_iter().chain(starts.into_iter().rev()).collect())
}

/// Returns the offset of the footer of a file that was written as a stream, so that nothing points to it. It goes from
/// packet to packet, which takes a read for each frame. Returns 0 if there is no footer.
fn find_footer(file: &dyn Bytes) -> io::Result<u64> {
    let mut offset = 0;
    for _ in 0..MAX_EDIT_UNITS {
        let start = file.read(offset, MAX_PARTITION_PACK)?;
        if Partition::parse(&start).is_some_and(|partition| partition.kind == PartitionKind::Footer) {
            return Ok(offset);
        }
        let Some(prefix) = Prefix::parse(&start) else { break };
        offset += prefix.packet_size();
    }
    Ok(0)
}

/// Returns the segments among these packets that index anything.
fn parse_segments(bytes: &[u8]) -> io::Result<Vec<Segment>> {
    let mut segments = Vec::new();
    for (_, set) in klv::packets(bytes).filter(|(prefix, _)| key_starts_with(&prefix.key, &SEGMENT)) {
        let number = |tag| klv::field(set, tag).and_then(klv::number).unwrap_or(0);
        let constant_size = number(EDIT_UNIT_BYTE_COUNT);
        let has_entries =
            number(DURATION) > 0 || klv::field(set, ENTRIES).is_some_and(|entries| entries.len() > 8);
        let offsets = if constant_size > 0 {
            Vec::new()
        } else if has_entries {
            // Some writers add one entry, for the end of the last edit unit.
            let is_as_stated = |all: &Vec<u64>| {
                [0, all.len(), all.len().saturating_sub(1)].contains(&(number(DURATION) as usize))
            };
            let offsets = entry_offsets(set).filter(is_as_stated);
            offsets.ok_or_else(|| damaged("a segment does not have the entries that it states"))?
        } else {
            continue;
        };
        segments.push(Segment {
            body_sid: number(BODY_SID),
            start: number(START_POSITION),
            offsets,
            constant_size,
        });
    }
    Ok(segments)
}

/// Returns the offset of every edit unit. Segments may repeat and overlap, and the later in the file counts.
fn merge(segments: &[Segment], essence_size: u64) -> io::Result<Vec<u64>> {
    let mut by_start: Vec<&Segment> = segments.iter().filter(|segment| !segment.offsets.is_empty()).collect();
    by_start.sort_by_key(|segment| segment.start);
    let mut count = 0;
    for segment in by_start {
        if segment.start > count {
            return Err(damaged(format!("after {count} frames it goes on with frame {}", segment.start)));
        }
        count = count.max(segment.start + segment.offsets.len() as u64);
    }
    let constant_size = segments.iter().map(|segment| segment.constant_size).rfind(|&size| size > 0);
    let constant_size = if count == 0 { constant_size } else { None };
    let count = constant_size.map_or(count, |size| essence_size / size);
    if count > MAX_EDIT_UNITS {
        return Err(damaged(format!("it has more than the limit of {MAX_EDIT_UNITS} frames")));
    }
    let mut all: Vec<u64> = (0..count).map(|unit| unit * constant_size.unwrap_or(0)).collect();
    for segment in segments.iter().filter(|segment| !segment.offsets.is_empty()) {
        all[segment.start as usize..][..segment.offsets.len()].copy_from_slice(&segment.offsets);
    }
    if all.last() == Some(&essence_size) {
        all.pop();
    }
    if all.is_empty() { Err(damaged("it has no entries")) } else { Ok(all) }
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
