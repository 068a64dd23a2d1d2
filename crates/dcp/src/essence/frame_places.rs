//! Learns where each frame of a picture track lies, for programs that take frames as files.
//!
//! A frame's size is read from its own packet. That costs a seek, which a listing of a whole film can't afford. So once
//! measuring has taken a while, and every measured frame has filled its edit unit, further sizes come from the index.
//! Opening a frame always reads its packet. If the size that was given was wrong, the open fails as stale, and the kernel
//! asks for the size again. If it was too small, one open fails outright, since its program might stop at that size.

use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use dcp_format::Bytes;
use parking_lot::Mutex;

use super::conform::Eye;
use super::frames::Frames;
use super::timeline::PictureClip;
use super::track_file::Excerpt;
use crate::read::{Access, Readable};

/// How many reads of each track measure its frames at the least, however long they take.
const MIN_READS: u32 = 16;
/// How long measuring may take in all of a title, before sizes come from the index.
const MEASURING_TIME: Duration = Duration::from_millis(500);
/// Edit units up to this size are measured many in one read.
const SMALL_UNIT: u64 = 64 << 10;
/// The size of that read.
const WINDOW_SIZE: u64 = 512 << 10;

/// How long the measuring of one title's frames has taken.
pub type MeasuringTime = Arc<Mutex<Duration>>;

/// The frames of one picture track file, counted from 0.
pub struct FramePlaces {
    frames: Frames,
    /// The track file, with a read-ahead of its own.
    pub file: Arc<Readable>,
    /// The stored file, if `file` is its decrypted form. A frame is measured there, so that its size costs no decrypting.
    encrypted: Option<Arc<Readable>>,
    measuring_time: MeasuringTime,
    known: Mutex<Known>,
}

struct Known {
    places: Vec<Place>,
    /// How many reads have waited for the drive.
    read_count: u32,
    /// Whether every measured frame has been alone in its edit unit.
    is_regular: bool,
    /// The size of a frame's key and length, by the number of bytes that its edit unit's size takes. Some writers spell
    /// a smaller length in fewer bytes.
    prefix_sizes: [Option<u64>; 5],
}

/// What is known of one edit unit. Offsets count from the start of the unit.
#[derive(Clone)]
enum Place {
    Unknown,
    /// This size was given from the index.
    Estimated(u32),
    /// The ranges of the left and right eye are known, and the size that was last given is wrong.
    Misreported([Range<u32>; 2]),
    /// The same, and the size that was given is too small.
    Understated([Range<u32>; 2]),
    Measured([Range<u32>; 2]),
}

/// A track file that is read through its read-ahead.
struct Peeked<'a>(&'a Arc<Readable>, Access<'a>);

impl Bytes for Peeked<'_> {
    fn size(&self) -> u64 {
        self.0.size()
    }

    fn read(&self, offset: u64, length: u64) -> io::Result<Vec<u8>> {
        self.1.peek(self.0, offset..offset + length)
    }
}

/// Returns how many bytes it takes to write a size, from 0 to 4.
fn digits(size: u64) -> usize {
    (u64::BITS - size.leading_zeros()).div_ceil(8).min(4) as usize
}

impl FramePlaces {
    /// Reads the index of the clip's track file. This waits for the drive.
    pub fn read(clip: &PictureClip, measuring_time: &MeasuringTime) -> io::Result<Self> {
        let frames = Frames::read(clip)?;
        let places = vec![Place::Unknown; frames.units().len()];
        let stored = &frames.file().asset;
        let essence = &clip.track.essence().asset;
        Ok(Self {
            file: essence.with_own_identity(),
            encrypted: (stored.identity != essence.identity).then(|| stored.with_own_identity()),
            frames,
            measuring_time: Arc::clone(measuring_time),
            known: Mutex::new(Known { places, read_count: 0, is_regular: true, prefix_sizes: [None; 5] }),
        })
    }

    /// Returns the size of one eye's codestream.
    pub fn size(&self, frame: u64, eye: Eye, access: Access<'_>) -> io::Result<u64> {
        self.frames.check_has(&(frame..frame + 1))?;
        let frame = frame as usize;
        let range = match self.measured(frame, Access { may_wait: false, ..access }) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => match self.estimate(frame) {
                Some(size) => return Ok(size.into()),
                None => self.measured(frame, access)?,
            },
            result => result?,
        };
        self.known.lock().places[frame] = Place::Measured(range.clone());
        Ok(range[eye as usize].len() as u64)
    }

    /// Returns the range in the file of one eye's codestream, and of its whole edit unit. Fails with
    /// `StaleNetworkFileHandle` if `size` has given a wrong size, until that is called again.
    pub fn locate(&self, frame: u64, eye: Eye, access: Access<'_>) -> io::Result<(Range<u64>, Range<u64>)> {
        self.frames.check_has(&(frame..frame + 1))?;
        let frame = frame as usize;
        let within = &self.measured(frame, access)?[eye as usize];
        let place = &mut self.known.lock().places[frame];
        match place {
            Place::Misreported(_) => return Err(io::ErrorKind::StaleNetworkFileHandle.into()),
            Place::Understated(eyes) => {
                *place = Place::Misreported(eyes.clone());
                let cause = format!("frame {frame} is longer than its index suggests; open it again");
                return Err(self.frames.file().name_in(&io::Error::other(cause)));
            }
            _ => {}
        }
        let unit = self.frames.units()[frame].clone();
        Ok((unit.start + u64::from(within.start)..unit.start + u64::from(within.end), unit))
    }

    /// Returns a frame's size by the index, if measuring has taken long enough and has shown the index to tell it.
    fn estimate(&self, frame: usize) -> Option<u32> {
        let units = self.frames.units();
        let unit_size = self.frames.unit_size(frame);
        // The last edit unit of a partition may end in fill.
        let is_followed = units.get(frame + 1).is_some_and(|next| next.start == units[frame].end);
        let mut known = self.known.lock();
        let has_measured_enough =
            known.read_count >= MIN_READS && *self.measuring_time.lock() >= MEASURING_TIME;
        if !(has_measured_enough && known.is_regular && is_followed) {
            return None;
        }
        let size = unit_size.checked_sub(known.prefix_sizes[digits(unit_size)]?)?.try_into().ok()?;
        let place = &mut known.places[frame];
        matches!(place, Place::Unknown | Place::Estimated(_)).then(|| {
            *place = Place::Estimated(size);
            size
        })
    }

    /// Returns the ranges of both eyes within their edit unit, and reads them if they are not known.
    fn measured(&self, frame: usize, access: Access<'_>) -> io::Result<[Range<u32>; 2]> {
        if let Place::Measured(eyes) | Place::Misreported(eyes) | Place::Understated(eyes) =
            &self.known.lock().places[frame]
        {
            return Ok(eyes.clone());
        }
        if !access.may_wait {
            return self.learn(frame, &Peeked(&self.file, access));
        }
        // A file that is read in order must not be read again behind its read-ahead.
        let encrypted = self.encrypted.as_ref().filter(|_| !self.frames.wants_order());
        let file = Peeked(encrypted.unwrap_or(&self.file), access);
        let started = Instant::now();
        let result = self.learn_with_neighbours(frame, &file).map_or_else(|| self.learn(frame, &file), Ok);
        *self.measuring_time.lock() += started.elapsed();
        self.known.lock().read_count += 1;
        result
    }

    /// Measures a small frame and those that follow it in one read. `None` if the frame is large, or that fails.
    fn learn_with_neighbours(&self, frame: usize, file: &dyn Bytes) -> Option<[Range<u32>; 2]> {
        if self.frames.unit_size(frame) > SMALL_UNIT {
            return None;
        }
        let units = self.frames.units();
        let start = units[frame].start;
        let end = units.partition_point(|unit| unit.end <= start + WINDOW_SIZE);
        let window = Excerpt { start, bytes: &file.read(start, units[end - 1].end - start).ok()? };
        for neighbour in frame + 1..end {
            let _ = self.learn(neighbour, &window);
        }
        self.learn(frame, &window).ok()
    }

    fn learn(&self, frame: usize, bytes: &dyn Bytes) -> io::Result<[Range<u32>; 2]> {
        let unit = &self.frames.units()[frame];
        let [left, right] = self.frames.locate(frame, bytes)?;
        let is_at_end_of_partition =
            self.frames.units().get(frame + 1).is_none_or(|next| next.start != unit.end);
        let mut known = self.known.lock();
        let prefix_size =
            *known.prefix_sizes[digits(unit.end - unit.start)].get_or_insert(left.start - unit.start);
        known.is_regular &=
            left.start == unit.start + prefix_size && (left.end == unit.end || is_at_end_of_partition);
        let eyes = [left, right].map(|eye| (eye.start - unit.start) as u32..(eye.end - unit.start) as u32);
        known.places[frame] = match known.places[frame] {
            Place::Estimated(size) if (size as usize) < eyes[0].len() => Place::Understated(eyes.clone()),
            Place::Estimated(size) if size as usize > eyes[0].len() => Place::Misreported(eyes.clone()),
            Place::Understated(_) => Place::Understated(eyes.clone()),
            Place::Misreported(_) => Place::Misreported(eyes.clone()),
            _ => Place::Measured(eyes.clone()),
        };
        Ok(eyes)
    }
}
