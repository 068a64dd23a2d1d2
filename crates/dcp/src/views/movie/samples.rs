//! The samples of one sound track. Its packets all have one size, so they are found without its index.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use dcp_format::Bytes;
use dcp_format::mxf::klv::Prefix;
use dcp_format::mxf::{self, SoundDescriptor};

use super::batches::{BATCH_SIZE, Batches};
use super::tracks::Described;
use crate::storage::Priority;

pub(super) struct Samples {
    track: Arc<Described>,
    /// Of one sample of every channel.
    frame_size: u64,
    /// Where the first packet's key is.
    start: u64,
    /// That of every packet.
    prefix: Prefix,
    /// From one packet to the next, with any fill.
    stride: u64,
}

impl Samples {
    pub fn read(track: &Arc<Described>, format: &SoundDescriptor) -> io::Result<Self> {
        let (file, frame_size) = (&track.file, format.frame_size());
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

    /// IMF has all its samples in one packet, which is too large to read at once.
    fn is_one_clip(&self) -> bool {
        self.prefix.packet_size() > BATCH_SIZE
    }

    pub fn wants_order(&self) -> bool {
        self.track.file.asset.copies.wants_order()
    }

    /// Fails if the file is too short for so many.
    pub fn check_has(&self, count: u64) -> io::Result<()> {
        let (bytes, per_packet) = (count * self.frame_size, self.prefix.value_length);
        let packets = bytes.div_ceil(per_packet);
        let end = packets
            .saturating_sub(1)
            .saturating_mul(self.stride)
            .saturating_add(self.start + self.prefix.packet_size());
        if end > self.track.file.size() || self.is_one_clip() && packets > 1 {
            return Err(self
                .track
                .file
                .damage(format!("it has fewer than the {count} samples that are to play")));
        }
        Ok(())
    }

    /// Gives `take` the samples in order, in runs that have all channels. `check_has` has passed for them.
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
                if self.is_one_clip() { self.clip_batch(offset) } else { self.packet_batch(offset) };
            let bytes = batches.get(file, batch.clone(), priority)?;
            let value = &bytes[within.start as usize..within.end as usize];
            if !self.is_one_clip() {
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

    /// For an offset among the samples' bytes: the batch in the file, and the bytes in it from there on.
    fn clip_batch(&self, offset: u64) -> (Range<u64>, Range<u64>) {
        let (size, value) = (BATCH_SIZE / self.frame_size * self.frame_size, self.start + self.prefix.size);
        let start = offset / size * size;
        let end = self.prefix.value_length.min(start + size);
        (value + start..value + end, offset - start..end - start)
    }

    /// As `clip_batch`, as far as the packet's end.
    fn packet_batch(&self, offset: u64) -> (Range<u64>, Range<u64>) {
        let (packet, count) = (offset / self.prefix.value_length, (BATCH_SIZE / self.stride).max(1));
        let start = self.start + packet / count * count * self.stride;
        let value = packet % count * self.stride + self.prefix.size;
        let batch = start..self.track.file.size().min(start + count * self.stride);
        (batch, value + offset % self.prefix.value_length..value + self.prefix.value_length)
    }
}
