//! Reads the samples of one sound file.
//!
//! Nearly always its packets lie at equal distances, and are found without the index. If partitions lie between them,
//! or their sizes differ as at 29.97 frames a second, the index is used. Each packet's length is checked as it is read.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use dcp_format::mxf::klv::{self, Prefix};
use dcp_format::mxf::{self, MAX_EDIT_UNITS};
use dcp_format::{Bytes, Rate};

use super::batches::{BATCH_SIZE, Batches};
use super::conform::samples_in;
use super::soundtrack::SoundFile;
use super::track_file::TrackFile;
use super::tracks::MxfTrack;
use crate::storage::Priority;

/// The most packets after which their lengths may repeat. At 29.97 and 59.94 frames a second, they do after five.
const MAX_CYCLE: u64 = 32;

/// The samples of one sound file, counted from 0. A sample holds a value for every channel.
pub struct Samples {
    track: Arc<MxfTrack>,
    /// The size in bytes of one sample of every channel.
    frame_size: u64,
    layout: Layout,
}

enum Layout {
    /// All samples are in this range of the file, as in IMF.
    Clip(Range<u64>),
    Packets {
        places: Places,
        /// The length of each packet's value, in a cycle that repeats. Only the last packet may be shorter.
        cycle: Vec<u64>,
    },
}

/// Where each edit unit lies in the file.
enum Places {
    Even { start: u64, stride: u64, count: u64 },
    Indexed(Vec<Range<u64>>),
}

impl Places {
    fn count(&self) -> u64 {
        match self {
            Self::Even { count, .. } => *count,
            Self::Indexed(units) => units.len() as u64,
        }
    }

    fn get(&self, unit: u64) -> Range<u64> {
        match self {
            Self::Even { start, stride, .. } => start + unit * stride..start + (unit + 1) * stride,
            Self::Indexed(units) => units[unit as usize].clone(),
        }
    }
}

impl Samples {
    /// Works out where the file's samples lie. This waits for the drive.
    pub(super) fn read(sound: &SoundFile) -> io::Result<Self> {
        let file = sound.track.essence();
        let frame_size = sound.format.frame_size();
        let no_samples = || file.damage("it has no whole samples");
        let has_whole_samples = |length: u64| length > 0 && length.is_multiple_of(frame_size);
        let found = file.sound_packet_from(file.head()?.first_essence.ok_or_else(no_samples)?.0)?;
        let (start, first) =
            found.filter(|(_, first)| has_whole_samples(first.value_length)).ok_or_else(no_samples)?;
        let layout = if is_clip_wrapped(&first) {
            Layout::Clip(start + first.size..file.size().min(start + first.packet_size()))
        } else {
            let places = find_places(sound, start, first)?;
            let mut cycle = vec![first.value_length];
            let count = sound.format.duration.unwrap_or(places.count()).min(places.count());
            for unit in (0..count).take(cycle_length(sound.rate, sound.format.sample_rate)).skip(1) {
                let packet = file.sound_packet_from(places.get(unit).start)?;
                cycle.push(packet.map_or(0, |(_, prefix)| prefix.value_length));
            }
            if !cycle.iter().all(|&length| has_whole_samples(length) && length <= BATCH_SIZE) {
                return Err(no_samples());
            }
            Layout::Packets { places, cycle }
        };
        Ok(Self { track: Arc::clone(&sound.track), frame_size, layout })
    }

    /// Fails if the file is too short to hold `count` samples.
    pub fn check_has(&self, count: u64) -> io::Result<()> {
        let bytes = count * self.frame_size;
        let has_them = match &self.layout {
            Layout::Clip(range) => bytes <= range.end.saturating_sub(range.start),
            Layout::Packets { places, cycle } => bytes == 0 || packet_at(cycle, bytes - 1).0 < places.count(),
        };
        if has_them {
            Ok(())
        } else {
            Err(self.track.file.damage(format!("it has fewer than the {count} samples that are to play")))
        }
    }

    /// Gives `take` the samples in order, in runs that have all channels.
    pub fn with_samples(
        &self,
        samples: Range<u64>,
        batches: &Batches,
        priority: Priority,
        mut take: impl FnMut(&[u8]),
    ) -> io::Result<()> {
        self.check_has(samples.end)?;
        let file = self.track.essence();
        // The offsets that are still wanted, counted in the samples' own bytes.
        let mut wanted = samples.start * self.frame_size..samples.end * self.frame_size;
        while !wanted.is_empty() {
            let (batch, within) = match &self.layout {
                Layout::Clip(range) => {
                    let size = BATCH_SIZE / self.frame_size * self.frame_size;
                    let start = range.start + wanted.start / size * size;
                    let batch = batches.get(file, start..range.end.min(start + size), priority)?;
                    let within = (wanted.start % size) as usize..batch.len();
                    (batch, within)
                }
                Layout::Packets { places, cycle } => {
                    let (packet, skip) = packet_at(cycle, wanted.start);
                    let range = batch_of(file, places, packet);
                    let batch = batches.get(file, range.clone(), priority)?;
                    let unit = places.get(packet);
                    let unit_start = (unit.start - range.start) as usize;
                    let unit_end = (unit.end.min(range.end) - range.start) as usize;
                    let length = cycle[packet as usize % cycle.len()] as usize;
                    let is_right = |value: &Range<usize>| {
                        let is_short_end =
                            packet + 1 == places.count() && value.len() < length && value.len() as u64 > skip;
                        value.len() == length
                            || is_short_end && (value.len() as u64).is_multiple_of(self.frame_size)
                    };
                    let value = sound_in(&batch[unit_start..unit_end]).filter(is_right);
                    let value = value
                        .ok_or_else(|| file.damage(format!("no block of sound starts at {}", unit.start)))?;
                    (batch, unit_start + value.start + skip as usize..unit_start + value.end)
                }
            };
            let count = (within.len() as u64).min(wanted.end - wanted.start);
            take(&batch[within][..count as usize]);
            wanted.start += count;
        }
        Ok(())
    }
}

/// Returns whether a file's `first` packet of sound holds all its samples.
pub fn is_clip_wrapped(first: &Prefix) -> bool {
    [0x02, 0x04].contains(&first.key[14]) || first.packet_size() > BATCH_SIZE
}

/// Returns after how many edit units the lengths of their packets repeat.
pub fn cycle_length(rate: Rate, sample_rate: u32) -> usize {
    let has_whole_samples = |&units: &u64| {
        (u128::from(units) * u128::from(rate.seconds) * u128::from(sample_rate))
            .is_multiple_of(rate.count.into())
    };
    (1..=MAX_CYCLE).find(has_whole_samples).unwrap_or(1) as usize
}

/// Returns the places of a frame-wrapped file's edit units. `first` is its first packet of sound, which is at `start`.
fn find_places(sound: &SoundFile, start: u64, first: Prefix) -> io::Result<Places> {
    let file = sound.track.essence();
    let second = file.sound_packet_from(start + first.packet_size())?;
    let second = second.filter(|&(offset, _)| offset - start <= BATCH_SIZE);
    let stride = second.map_or(first.packet_size(), |(offset, _)| offset - start);
    let room = file.size().checked_sub(start + first.packet_size()).map_or(0, |rest| rest / stride + 1);
    let even = Places::Even { start, stride, count: room };

    let stated_count = sound.format.duration.filter(|&count| count <= MAX_EDIT_UNITS);
    let last = stated_count.map(|count| start + (count - 1) * stride);
    let is_last_in_place = match last {
        Some(last) => Prefix::parse(&file.read(last, klv::MAX_PREFIX as u64)?) == Some(first),
        None => false,
    };
    if is_last_in_place {
        return Ok(even);
    }
    let units = match mxf::read_index(file) {
        Err(error) if error.kind() == io::ErrorKind::InvalidData => return Ok(even),
        units => units?,
    };
    // An index that has lost or gained an entry has a unit with room for two packets, or for none.
    let one_unit = samples_in(1, sound.rate, sound.format.sample_rate) * sound.format.frame_size();
    let least = one_unit.min(first.value_length);
    let has_one_packet = |unit: &Range<u64>| (least..stride + least).contains(&(unit.end - unit.start));
    let is_sound = units[..units.len() - 1].iter().all(has_one_packet)
        && units[0].contains(&start)
        && stated_count.is_none_or(|count| count == units.len() as u64);
    Ok(if is_sound { Places::Indexed(units) } else { even })
}

/// Returns the packet that has this offset among the samples' bytes, and the offset in that packet's value.
fn packet_at(cycle: &[u64], offset: u64) -> (u64, u64) {
    let cycle_size: u64 = cycle.iter().sum();
    let mut packet = offset / cycle_size * cycle.len() as u64;
    let mut rest = offset % cycle_size;
    for &length in cycle {
        if rest < length {
            break;
        }
        rest -= length;
        packet += 1;
    }
    (packet, rest)
}

/// Returns the range in the file of the batch that holds an edit unit. It is the same for all units of that batch.
fn batch_of(file: &TrackFile, places: &Places, unit: u64) -> Range<u64> {
    let first = places.get(0);
    let per_batch = (BATCH_SIZE / (first.end - first.start)).max(1);
    let start = unit / per_batch * per_batch;
    let whole = places.get(start).start..places.get((start + per_batch).min(places.count()) - 1).end;
    // Partitions may put anything between two units.
    let range = if whole.end - whole.start <= 2 * BATCH_SIZE { whole } else { places.get(unit) };
    range.start..range.end.min(range.start + 2 * BATCH_SIZE).min(file.size())
}

/// Returns the range of the value of the first packet of sound in an edit unit's bytes.
fn sound_in(unit: &[u8]) -> Option<Range<usize>> {
    let mut end = 0;
    for (prefix, value) in klv::packets(unit) {
        end += prefix.packet_size() as usize;
        if prefix.is_sound() {
            return Some(end - value.len()..end);
        }
    }
    None
}
