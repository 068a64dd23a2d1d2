//! Finds the frames of one picture track by its index, and checks that each lies where the index says.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use dcp_format::Bytes;
use dcp_format::mxf::{find_codestreams, read_index};

use super::batches::{BATCH_SIZE, Batches};
use super::timeline::PictureClip;
use super::track_file::{Excerpt, TrackFile};
use super::tracks::MxfTrack;
use crate::read::Buffer;
use crate::storage::Priority;

/// The largest edit unit that is read. An uncompressed 4K frame is many times smaller.
const MAX_UNIT_SIZE: u64 = 256 << 20;
/// Frames up to this size are measured a batch at a time, and not one by one.
const SMALL_UNIT: u64 = 128 << 10;

/// The frames of one picture track file, counted from 0.
pub struct Frames {
    track: Arc<MxfTrack>,
    /// Whether each edit unit has the right eye after the left.
    is_paired: bool,
    /// Each edit unit's byte range in the file.
    units: Vec<Range<u64>>,
    /// The first edit unit of each batch.
    batch_starts: Vec<usize>,
    /// The least distance that has been seen from the start of an edit unit to its frame.
    prefix_size: u64,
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
        let track = Arc::clone(&clip.track);
        let mut frames = Self { track, is_paired: clip.is_paired, units, batch_starts, prefix_size: 0 };
        frames.prefix_size = frames.check_end()?;
        Ok(frames)
    }

    /// Checks the end of the index, and returns the distance from an edit unit there to its frame.
    ///
    /// A lost entry, with a stray one that makes up the count, shifts the frames between the two, and each of those looks
    /// right. At the end of the index, a lost entry leaves two frames in the last unit, and a stray one spoils the last two
    /// units. Damage to the last frame does neither, and costs no other frame.
    fn check_end(&self) -> io::Result<u64> {
        let mut unit = self.units.len() - 1;
        if unit > 0
            && self.unit_size(unit) <= MAX_UNIT_SIZE
            && find_codestreams(self.file(), self.units[unit].clone())?.is_none()
        {
            unit -= 1;
        }
        Ok(self.locate(unit, self.file())?[0].start - self.units[unit].start)
    }

    /// Returns the file as it is stored, in which frames are measured without being decrypted.
    pub(super) fn file(&self) -> &TrackFile {
        &self.track.file
    }

    pub(super) fn units(&self) -> &[Range<u64>] {
        &self.units
    }

    /// Fails unless the track has all of these frames.
    pub fn check_has(&self, frames: &Range<u64>) -> io::Result<()> {
        if frames.end > self.units.len() as u64 {
            let message = format!("it has {} frames, and is to play {}", self.units.len(), frames.end);
            return Err(self.track.file.damage(message));
        }
        Ok(())
    }

    /// Returns the ranges in the file of the frame's left and right eye, which in 2D are the same. It reads the keys and
    /// lengths of the edit unit from `bytes`, and fails unless they are as the index says.
    pub(super) fn locate(&self, frame: usize, bytes: &dyn Bytes) -> io::Result<[Range<u64>; 2]> {
        let unit = &self.units[frame];
        let found = if self.unit_size(frame) <= MAX_UNIT_SIZE {
            find_codestreams(bytes, unit.clone())?
        } else {
            None
        };
        match found.as_deref() {
            Some([both]) if !self.is_paired => Ok([both.clone(), both.clone()]),
            Some([left, right]) if self.is_paired => Ok([left.clone(), right.clone()]),
            _ => Err(self.misplaced(frame)),
        }
    }

    fn misplaced(&self, frame: usize) -> io::Error {
        let start = self.units[frame].start;
        self.track.file.damage(format!("frame {frame} is not at {start} with the length that the index says"))
    }

    /// Returns the size of the frame's edit unit, which is an upper bound of the frame's own.
    pub fn unit_size(&self, frame: usize) -> u64 {
        self.units[frame].end - self.units[frame].start
    }

    /// Returns the size that the frame has if nothing follows it in its edit unit. It reads nothing.
    pub fn likely_size(&self, frame: usize) -> u32 {
        self.unit_size(frame).saturating_sub(self.prefix_size).clamp(1, MAX_UNIT_SIZE) as u32
    }

    /// Returns whether this is the track's last frame, whose edit unit may end in fill.
    pub fn is_last(&self, frame: usize) -> bool {
        frame + 1 == self.units.len()
    }

    /// Returns whether the track file is best read in order.
    pub fn wants_order(&self) -> bool {
        self.track.file.wants_order()
    }

    /// Returns the true size of the frame, or of its left eye. If its edit unit is damaged, it returns the likely size,
    /// and reading the frame fails later.
    pub fn measure(&mut self, frame: usize, batches: &Batches) -> io::Result<u32> {
        let located = if self.unit_size(frame) <= SMALL_UNIT && !self.is_last(frame) {
            let (start, batch) = self.batch_of(frame, self.file(), batches, Priority::Demand)?;
            self.locate(frame, &Excerpt { start, bytes: &batch })
        } else {
            self.locate(frame, self.file())
        };
        match located {
            Ok([left, _]) => {
                self.prefix_size = self.prefix_size.min(left.start - self.units[frame].start);
                Ok((left.end - left.start) as u32)
            }
            Err(error) if error.kind() == io::ErrorKind::InvalidData => Ok(self.likely_size(frame)),
            Err(error) => Err(error),
        }
    }

    /// Gives `take` the codestream of the frame, or of its left eye. Fails if that is longer than `size`, which the
    /// caller has promised.
    pub fn with_frame(
        &self,
        frame: usize,
        size: u32,
        batches: &Batches,
        priority: Priority,
        take: impl FnOnce(&[u8]),
    ) -> io::Result<()> {
        if self.unit_size(frame) > MAX_UNIT_SIZE {
            return Err(self.misplaced(frame));
        }
        let (start, batch) = self.batch_of(frame, self.track.essence(), batches, priority)?;
        let [left, _] = self.locate(frame, &Excerpt { start, bytes: &batch })?;
        if left.end - left.start > size.into() {
            let cause = format!("frame {frame} spells its length unlike the others, which is not supported");
            return Err(self.track.file.damage(cause));
        }
        take(&batch[(left.start - start) as usize..(left.end - start) as usize]);
        Ok(())
    }

    /// Returns the batch that holds the frame, with its offset in the file.
    fn batch_of(
        &self,
        frame: usize,
        file: &TrackFile,
        batches: &Batches,
        priority: Priority,
    ) -> io::Result<(u64, Arc<Buffer>)> {
        let next_batch = self.batch_starts.partition_point(|&start| start <= frame);
        let first = self.batch_starts[next_batch - 1];
        let end = self.batch_starts.get(next_batch).copied().unwrap_or(self.units.len());
        let range = self.units[first].start..self.units[end - 1].end;
        Ok((range.start, batches.get(file, range, priority)?))
    }
}
