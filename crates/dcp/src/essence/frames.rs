//! Finds the frames of one picture track by its index, and checks that each lies where the index says.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use dcp_format::Bytes;
use dcp_format::mxf::klv::{self, Prefix};
use dcp_format::mxf::read_index;

use super::batches::{BATCH_SIZE, Batches};
use super::timeline::PictureClip;
use super::track_file::{MAX_PACKETS, TrackFile};
use super::tracks::MxfTrack;
use crate::read::Buffer;
use crate::storage::Priority;

/// The largest edit unit that is read. An uncompressed 4K frame is many times smaller.
const MAX_UNIT_SIZE: u64 = 256 << 20;
/// Frames up to this size are measured a batch at a time, and not one by one.
const SMALL_UNIT: u64 = 128 << 10;
/// The markers that every JPEG 2000 codestream starts with.
const CODESTREAM: [u8; 4] = [0xff, 0x4f, 0xff, 0x51];

/// The frames of one picture track file, counted from 0. Of a 3D track, it gives the left eye.
pub struct Frames {
    track: Arc<MxfTrack>,
    /// Whether each edit unit has the right eye after the left.
    is_paired: bool,
    /// Each edit unit's byte range in the file.
    units: Vec<Range<u64>>,
    /// The first edit unit of each batch.
    batch_starts: Vec<usize>,
    /// The size of a frame's key and length: the least that has been seen in this file.
    prefix_size: u64,
}

/// Checks that the index's last edit unit holds exactly one frame or pair, and returns the size of its key and length.
/// A lost entry, with a stray one that makes up the count, shifts the frames between the two, and each of those looks
/// right. If either entry is at the end, this check shows it.
fn check_last_unit(file: &TrackFile, unit: Range<u64>, is_paired: bool) -> io::Result<u64> {
    let mut offset = unit.start;
    let mut frames = Vec::new();
    for _ in 0..MAX_PACKETS {
        let Some(prefix) = Prefix::parse(&file.read(offset, klv::MAX_PREFIX as u64)?) else { break };
        offset = offset.saturating_add(prefix.packet_size());
        if !prefix.is_padding() {
            frames.push(prefix);
        }
        if offset >= unit.end {
            break;
        }
    }
    let are_right = frames.len() == 1 + usize::from(is_paired) && frames.iter().all(Prefix::is_essence);
    match frames.first() {
        Some(first) if are_right && offset == unit.end => Ok(first.size),
        _ => Err(file.damage(format!("its last frame is not at {}, where its index says", unit.start))),
    }
}

impl Frames {
    /// Reads and checks the index of the clip's track file.
    pub fn read(clip: &PictureClip) -> io::Result<Self> {
        let file = &clip.track.file;
        let units = read_index(file).map_err(|error| file.name_in(&error))?;

        // With an entry too few or too many, every later frame would be its neighbour.
        if let Some(stated) = clip.frames_in_file.filter(|&stated| stated != units.len() as u64) {
            return Err(
                file.damage(format!("its index has {} frames, and it should have {stated}", units.len()))
            );
        }
        let mut batch_starts = vec![0];
        let mut batch_start = 0;
        for (number, unit) in units.iter().enumerate().skip(1) {
            if unit.end - units[batch_start].start > BATCH_SIZE {
                batch_start = number;
                batch_starts.push(number);
            }
        }
        let prefix_size = check_last_unit(file, units.last().cloned().unwrap_or_default(), clip.is_paired)?;
        Ok(Self {
            track: Arc::clone(&clip.track),
            is_paired: clip.is_paired,
            units,
            batch_starts,
            prefix_size,
        })
    }

    /// Fails unless the track has all of these frames.
    pub fn check_has(&self, frames: &Range<u64>) -> io::Result<()> {
        if frames.end > self.units.len() as u64 {
            let message = format!("it has {} frames, and is to play {}", self.units.len(), frames.end);
            return Err(self.track.file.damage(message));
        }
        Ok(())
    }

    /// Returns the size of the frame's edit unit, which is an upper bound of the frame's own.
    pub fn unit_size(&self, frame: usize) -> u64 {
        self.units[frame].end - self.units[frame].start
    }

    /// Returns the size that the frame has if nothing else is in its edit unit. It reads nothing.
    pub fn likely_size(&self, frame: usize) -> u32 {
        self.unit_size(frame).saturating_sub(self.prefix_size).clamp(1, MAX_UNIT_SIZE) as u32
    }

    /// Returns whether this is the track's last frame, whose edit unit may end in fill.
    pub fn is_last(&self, frame: usize) -> bool {
        frame + 1 == self.units.len()
    }

    /// Returns whether the track file is best read in order.
    pub fn wants_order(&self) -> bool {
        self.track.file.asset.copies.wants_order()
    }

    /// Reads the frame's key and length, and returns its true size. If they are wrong, it returns the likely size,
    /// and reading the frame fails later.
    pub fn measure(&mut self, frame: usize, batches: &Batches) -> io::Result<u32> {
        let prefix = if self.unit_size(frame) <= SMALL_UNIT && !self.is_last(frame) {
            let (batch, within) = self.batch_of(frame, batches, Priority::Demand)?;
            klv::packets(&batch[within]).map(|(prefix, _)| prefix).find(|prefix| !prefix.is_padding())
        } else {
            self.track.file.packet_from(self.units[frame].start)?.map(|(_, prefix)| prefix)
        };
        let fits = |prefix: &Prefix| {
            prefix.is_essence() && prefix.packet_size() <= self.unit_size(frame).min(MAX_UNIT_SIZE)
        };
        let Some(prefix) = prefix.filter(fits) else { return Ok(self.likely_size(frame)) };
        self.prefix_size = self.prefix_size.min(prefix.size);
        Ok(prefix.value_length.max(1) as u32)
    }

    /// Gives `take` the frame's codestream. Fails if that is longer than `size`, which the caller has promised.
    pub fn with_frame(
        &self,
        frame: usize,
        size: u32,
        batches: &Batches,
        priority: Priority,
        take: impl FnOnce(&[u8]),
    ) -> io::Result<()> {
        let file = &self.track.file;
        let unit = &self.units[frame];
        let wrong = || {
            file.damage(format!("frame {frame} is not at {} with the length that the index says", unit.start))
        };
        if self.unit_size(frame) > MAX_UNIT_SIZE {
            return Err(wrong());
        }
        let (batch, within) = self.batch_of(frame, batches, priority)?;
        let codestream = self.codestream(&batch[within]).ok_or_else(wrong)?;
        if codestream.len() > size as usize {
            return Err(file.damage(format!(
                "frame {frame} spells its length unlike the others, which is not supported"
            )));
        }
        take(codestream);
        Ok(())
    }

    /// Returns the batch that holds the frame, and the range of the frame's edit unit in that batch.
    fn batch_of(
        &self,
        frame: usize,
        batches: &Batches,
        priority: Priority,
    ) -> io::Result<(Arc<Buffer>, Range<usize>)> {
        let unit = &self.units[frame];
        let next_batch = self.batch_starts.partition_point(|&start| start <= frame);
        let first = self.batch_starts[next_batch - 1];
        let end = self.batch_starts.get(next_batch).copied().unwrap_or(self.units.len());
        let range = self.units[first].start..self.units[end - 1].end;
        let within = (unit.start - range.start) as usize..(unit.end - range.start) as usize;
        Ok((batches.get(&self.track.file, range, priority)?, within))
    }

    /// Returns the first codestream in `unit`, or `None` unless those bytes are exactly one edit unit.
    fn codestream<'a>(&self, unit: &'a [u8]) -> Option<&'a [u8]> {
        let packets: Vec<_> = klv::packets(unit).take(MAX_PACKETS).collect();
        let is_filled =
            packets.iter().map(|(prefix, _)| prefix.packet_size()).sum::<u64>() == unit.len() as u64;
        let eyes: Vec<_> = packets.iter().filter(|(prefix, _)| !prefix.is_padding()).collect();
        let are_pictures =
            eyes.iter().all(|(prefix, value)| prefix.is_essence() && value.starts_with(&CODESTREAM));
        (is_filled && are_pictures && eyes.len() == 1 + usize::from(self.is_paired)).then(|| eyes[0].1)
    }
}
