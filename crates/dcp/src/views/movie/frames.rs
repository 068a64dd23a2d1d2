//! The frames of one picture track: where its index puts each, and whether that is what lies there.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use dcp_format::Bytes;
use dcp_format::mxf::klv::{self, Prefix};
use dcp_format::mxf::read_index;

use super::batches::{BATCH_SIZE, Batches};
use super::outline::PictureClip;
use super::tracks::{Described, MAX_PACKETS, TrackFile};
use crate::read::Buffer;
use crate::storage::Priority;

/// Many times what an uncompressed 4K frame has.
const MAX_UNIT_SIZE: u64 = 256 << 20;
/// Frames up to this size are looked at a batch at a time, and not one by one.
const SMALL_UNIT: u64 = 128 << 10;
/// The markers that every JPEG 2000 codestream starts with.
const CODESTREAM: [u8; 4] = [0xff, 0x4f, 0xff, 0x51];

pub(super) struct Frames {
    track: Arc<Described>,
    is_paired: bool,
    /// Each edit unit's place in the file.
    units: Vec<Range<u64>>,
    /// The first edit unit of each batch.
    batch_starts: Vec<usize>,
    /// Of a frame's key and length: the least that has been seen.
    prefix_size: u64,
}

/// An entry that is lost, and a stray one that makes up the count, shift the frames between them, each of which
/// looks right. If either is at the end, this shows it. Returns the size of the last frame's key and length.
fn check_last_unit(file: &TrackFile, unit: Range<u64>, is_paired: bool) -> io::Result<u64> {
    let (mut offset, mut frames) = (unit.start, Vec::new());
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
    match frames.first().filter(|_| are_right && offset == unit.end) {
        Some(first) => Ok(first.size),
        None => Err(file.damage(format!("its last frame is not at {}, where its index says", unit.start))),
    }
}

impl Frames {
    pub fn read(clip: &PictureClip) -> io::Result<Self> {
        let (track, is_paired, file) = (Arc::clone(&clip.track), clip.is_paired, &clip.track.file);
        let units = read_index(file).map_err(|error| file.blame(&error))?;

        // With an entry too few or too many, every later frame would be its neighbour.
        if let Some(stated) = clip.frame_count.filter(|&stated| stated != units.len() as u64) {
            return Err(
                file.damage(format!("its index has {} frames, and it should have {stated}", units.len()))
            );
        }
        let (mut batch_starts, mut batch_start) = (vec![0], 0);
        for (number, unit) in units.iter().enumerate().skip(1) {
            if unit.end - units[batch_start].start > BATCH_SIZE {
                batch_start = number;
                batch_starts.push(number);
            }
        }
        let prefix_size = check_last_unit(file, units.last().cloned().unwrap_or_default(), is_paired)?;
        Ok(Self { track, is_paired, units, batch_starts, prefix_size })
    }

    /// Fails unless it has them all.
    pub fn check_has(&self, frames: &Range<u64>) -> io::Result<()> {
        if frames.end > self.units.len() as u64 {
            let message = format!("it has {} frames, and is to play {}", self.units.len(), frames.end);
            return Err(self.track.file.damage(message));
        }
        Ok(())
    }

    /// What the frame takes in the movie: all that the index allots to it.
    pub fn room(&self, frame: usize) -> u64 {
        self.units[frame].end - self.units[frame].start
    }

    /// The size that it has if nothing else is in its edit unit.
    pub fn likely_size(&self, frame: usize) -> u32 {
        self.room(frame).saturating_sub(self.prefix_size).clamp(1, MAX_UNIT_SIZE) as u32
    }

    /// Fill may follow it.
    pub fn is_last(&self, frame: usize) -> bool {
        frame + 1 == self.units.len()
    }

    pub fn wants_order(&self) -> bool {
        self.track.file.asset.copies.wants_order()
    }

    /// Its true size, by its key and length. If those are wrong, it fails when it is read.
    pub fn measure(&mut self, frame: usize, batches: &Batches) -> io::Result<u32> {
        let prefix = if self.room(frame) <= SMALL_UNIT && !self.is_last(frame) {
            let (batch, within) = self.batch_of(frame, batches, Priority::Demand)?;
            klv::packets(&batch[within]).map(|(prefix, _)| prefix).find(|prefix| !prefix.is_padding())
        } else {
            self.track.file.packet_from(self.units[frame].start)?.map(|(_, prefix)| prefix)
        };
        let fits = |prefix: &Prefix| {
            prefix.is_essence() && prefix.packet_size() <= self.room(frame).min(MAX_UNIT_SIZE)
        };
        let Some(prefix) = prefix.filter(fits) else { return Ok(self.likely_size(frame)) };
        self.prefix_size = self.prefix_size.min(prefix.size);
        Ok(prefix.value_length.max(1) as u32)
    }

    /// Gives `take` the codestream, which the movie's header has said to have at most `size` bytes.
    pub fn with_frame(
        &self,
        frame: usize,
        size: u32,
        batches: &Batches,
        priority: Priority,
        take: impl FnOnce(&[u8]),
    ) -> io::Result<()> {
        let (file, unit) = (&self.track.file, &self.units[frame]);
        let wrong = || {
            file.damage(format!("frame {frame} is not at {} with the length that the index says", unit.start))
        };
        if self.room(frame) > MAX_UNIT_SIZE {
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

    /// With the edit unit's place in it.
    fn batch_of(
        &self,
        frame: usize,
        batches: &Batches,
        priority: Priority,
    ) -> io::Result<(Arc<Buffer>, Range<usize>)> {
        let (next, unit) = (self.batch_starts.partition_point(|&start| start <= frame), &self.units[frame]);
        let (first, end) = (self.batch_starts[next - 1], self.batch_starts.get(next).copied());
        let range = self.units[first].start..self.units[end.unwrap_or(self.units.len()) - 1].end;
        let within = (unit.start - range.start) as usize..(unit.end - range.start) as usize;
        Ok((batches.get(&self.track.file, range, priority)?, within))
    }

    /// `None` unless the bytes are exactly one edit unit.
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
