//! The frames of one picture track: where its index puts each, and whether that is what lies there.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use super::batches::{BATCH_SIZE, Batches};
use super::tracks::{Described, MAX_PACKETS};
use crate::format::mxf::klv::{self, Prefix};
use crate::format::mxf::read_index;
use crate::storage::Priority;

/// Many times what an uncompressed 4K frame has.
const MAX_UNIT_SIZE: u64 = 256 << 20;
const MAX_VAIN_LOOKS: usize = 4;
/// The markers that every JPEG 2000 codestream starts with.
const CODESTREAM: [u8; 4] = [0xff, 0x4f, 0xff, 0x51];

pub(super) struct Frames {
    track: Arc<Described>,
    is_paired: bool,
    /// Each edit unit's place in the file.
    units: Vec<Range<u64>>,
    /// The first edit unit of each batch.
    batch_starts: Vec<usize>,
    /// Of a frame's key and length, by the first that was looked at.
    prefix_size: Option<u64>,
    looks: usize,
}

impl Frames {
    pub fn read(track: &Arc<Described>, is_paired: bool) -> io::Result<Self> {
        let file = &track.file;
        let units = read_index(file).map_err(|error| file.blame(&error))?;
        let stated = track.header.as_ref().ok().and_then(|header| header.descriptors.picture?.duration);
        // With an entry too few or too many, every later frame would be its neighbour.
        if let Some(stated) = stated.filter(|&stated| stated != units.len() as u64) {
            return Err(
                file.damage(format!("its index has {} frames, and its header says {stated}", units.len()))
            );
        }
        let (mut batch_starts, mut batch_start) = (vec![0], 0);
        for (number, unit) in units.iter().enumerate().skip(1) {
            if unit.end - units[batch_start].start > BATCH_SIZE {
                batch_start = number;
                batch_starts.push(number);
            }
        }
        Ok(Self { track: Arc::clone(track), is_paired, units, batch_starts, prefix_size: None, looks: 0 })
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
        const USUAL_PREFIX: u64 = 20;
        self.room(frame).saturating_sub(self.prefix_size.unwrap_or(USUAL_PREFIX)).clamp(1, MAX_UNIT_SIZE)
            as u32
    }

    /// The first of a track shows how its writer spells a length, and fill may follow the last.
    pub fn is_worth_a_look(&self, frame: usize) -> bool {
        self.prefix_size.is_none() && self.looks < MAX_VAIN_LOOKS || frame + 1 == self.units.len()
    }

    pub fn wants_order(&self) -> bool {
        self.track.file.asset.copies.wants_order()
    }

    /// Its true size, by its key and length. If those are wrong, it fails when it is read.
    pub fn measure(&mut self, frame: usize) -> io::Result<u32> {
        self.looks += 1;
        let prefix = self.track.file.packet_from(self.units[frame].start)?.map(|(_, prefix)| prefix);
        let fits = |prefix: &Prefix| {
            prefix.is_essence() && prefix.packet_size() <= self.room(frame).min(MAX_UNIT_SIZE)
        };
        let Some(prefix) = prefix.filter(fits) else { return Ok(self.likely_size(frame)) };
        self.prefix_size = Some(self.prefix_size.map_or(prefix.size, |size| size.min(prefix.size)));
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
        let next = self.batch_starts.partition_point(|&start| start <= frame);
        let (first, end) = (self.batch_starts[next - 1], self.batch_starts.get(next).copied());
        let range = self.units[first].start..self.units[end.unwrap_or(self.units.len()) - 1].end;
        let batch = batches.get(file, range.clone(), priority)?;
        let bytes = &batch[(unit.start - range.start) as usize..(unit.end - range.start) as usize];
        take(self.codestream(bytes).filter(|found| found.len() <= size as usize).ok_or_else(wrong)?);
        Ok(())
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
