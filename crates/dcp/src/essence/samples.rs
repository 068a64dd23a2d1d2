//! Reads the samples of one sound track. Its packets all have one size, so they are found without its index.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use dcp_format::Bytes;
use dcp_format::mxf::klv::Prefix;
use dcp_format::mxf::{self, SoundDescriptor};

use super::batches::{BATCH_SIZE, Batches};
use super::tracks::MxfTrack;
use crate::storage::Priority;

/// The samples of one sound track file, counted from 0. A sample holds a value for every channel.
pub struct Samples {
    track: Arc<MxfTrack>,
    /// The size in bytes of one sample of every channel.
    frame_size: u64,
    /// The offset of the first packet's key.
    start: u64,
    /// The key and length that every packet has.
    prefix: Prefix,
    /// The distance in bytes from one packet to the next, with any fill.
    stride: u64,
}

impl Samples {
    /// Finds the track's first two packets, which give the positions of all the others.
    pub fn read(track: &Arc<MxfTrack>, format: &SoundDescriptor) -> io::Result<Self> {
        let file = &track.file;
        let frame_size = format.frame_size();
        let found = mxf::first_essence_packet(&file.read_head()?);
        let is_usable = |(_, prefix): &(u64, Prefix)| {
            prefix.value_length > 0 && prefix.value_length.is_multiple_of(frame_size)
        };
        let (start, prefix) =
            found.filter(is_usable).ok_or_else(|| file.damage("it has no whole samples"))?;
        let next = if prefix.packet_size() <= BATCH_SIZE {
            file.packet_from(start + prefix.packet_size())?
        } else {
            None
        };
        let stride = next.filter(|&(offset, next)| next == prefix && offset - start <= BATCH_SIZE);
        let stride = stride.map_or(prefix.packet_size(), |(offset, _)| offset - start);
        Ok(Self { track: Arc::clone(track), frame_size, start, prefix, stride })
    }

    /// Returns whether all samples are in one packet that is too large to read at once, as in IMF.
    fn is_clip_wrapped(&self) -> bool {
        self.prefix.packet_size() > BATCH_SIZE
    }

    /// Returns whether the track file is best read in order.
    pub fn wants_order(&self) -> bool {
        self.track.file.asset.copies.wants_order()
    }

    /// Fails if the file is too short to hold `count` samples.
    pub fn check_has(&self, count: u64) -> io::Result<()> {
        let packets = (count * self.frame_size).div_ceil(self.prefix.value_length);
        let end = packets
            .saturating_sub(1)
            .saturating_mul(self.stride)
            .saturating_add(self.start + self.prefix.packet_size());
        if end > self.track.file.size() || self.is_clip_wrapped() && packets > 1 {
            return Err(self
                .track
                .file
                .damage(format!("it has fewer than the {count} samples that are to play")));
        }
        Ok(())
    }

    /// Gives `take` the samples in order, in runs that have all channels. Call `check_has` for them first.
    pub fn with_samples(
        &self,
        mut samples: Range<u64>,
        batches: &Batches,
        priority: Priority,
        mut take: impl FnMut(&[u8]),
    ) -> io::Result<()> {
        let file = &self.track.file;
        while !samples.is_empty() {
            let offset = samples.start * self.frame_size;
            let (batch, within) =
                if self.is_clip_wrapped() { self.clip_batch(offset) } else { self.packet_batch(offset) };
            let bytes = batches.get(file, batch.clone(), priority)?;
            let value = &bytes[within.start as usize..within.end as usize];
            if !self.is_clip_wrapped() {
                let packet = within.end - self.prefix.packet_size();
                if Prefix::parse(&bytes[packet as usize..]) != Some(self.prefix) {
                    return Err(file.damage(format!("no block of sound starts at {}", batch.start + packet)));
                }
            }
            let count = (value.len() as u64 / self.frame_size).min(samples.end - samples.start);
            take(&value[..(count * self.frame_size) as usize]);
            samples.start += count;
        }
        Ok(())
    }

    /// Locates an offset among the samples' bytes in a clip-wrapped file. Returns the range of its batch in the file,
    /// and the range in that batch from the offset to the batch's end.
    fn clip_batch(&self, offset: u64) -> (Range<u64>, Range<u64>) {
        let size = BATCH_SIZE / self.frame_size * self.frame_size;
        let value = self.start + self.prefix.size;
        let start = offset / size * size;
        let end = self.prefix.value_length.min(start + size);
        (value + start..value + end, offset - start..end - start)
    }

    /// Locates an offset among the samples' bytes in a frame-wrapped file. Returns the range of its batch in the file,
    /// and the range in that batch from the offset to its packet's end.
    fn packet_batch(&self, offset: u64) -> (Range<u64>, Range<u64>) {
        let packet = offset / self.prefix.value_length;
        let count = (BATCH_SIZE / self.stride).max(1);
        let start = self.start + packet / count * count * self.stride;
        let value = packet % count * self.stride + self.prefix.size;
        let batch = start..self.track.file.size().min(start + count * self.stride);
        (batch, value + offset % self.prefix.value_length..value + self.prefix.value_length)
    }
}
