//! A title as one QuickTime file: a generated header, then each frame and its sound, taken from the track files.
//!
//! Each frame lies before its sound, so that a player reads straight on. The file's size follows from the timeline
//! alone, and the picture tracks' indexes are read only when it is opened.

use std::collections::HashMap;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use dcp_format::appearance::{Appearance, Primaries};
use dcp_format::quicktime;

use crate::essence::{Batches, Channels, Frames, Pcm, Timeline, first_components, samples_in};
use crate::read::GeneratedFile;
use crate::storage::Priority;
use crate::views::source::TitleSource;
use crate::views::view::{View, ViewOutcome};

/// How many frames are measured at the least, and within how many bytes further ones are. An index gives a frame's
/// size only if nothing else lies before the next frame, and measuring the first frames shows whether that is so.
const MEASURED_IF_REGULAR: (usize, u64) = (32, 8 << 20);
/// How many frames and bytes are measured once one is smaller than its index says, as in 3D. Each may cost a seek, so
/// the remaining frames get zeros after their end.
const MEASURED_IF_IRREGULAR: (usize, u64) = (256, 256 << 20);

/// An open movie, which can give any range of its bytes.
struct Movie {
    timeline: Arc<Timeline>,
    size: u64,
    header: Vec<u8>,
    /// The frames and chunks of sound, by ascending offset and without gaps. Zeros lie before and after them.
    pieces: Vec<Piece>,
    pictures: Vec<Frames>,
    sound: Option<Pcm>,
    batches: Batches,
}

/// One frame, or the sound that plays with one frame.
struct Piece {
    /// The piece's offset in the movie.
    start: u64,
    essence: Essence,
}

enum Essence {
    /// A frame of the track with this index in `Movie::pictures`.
    Frame { track: usize, frame: usize, size: u32 },
    /// These samples of the timeline.
    Sound(Range<u64>),
}

/// Makes the movie of a title that can be previewed. It reads nothing.
pub fn make(source: &TitleSource<'_>) -> io::Result<ViewOutcome> {
    let Some(timeline) = source.timeline()?.cloned() else { return Ok(ViewOutcome::default()) };
    let size = movie_size(&timeline);
    let warning = timeline.sound.as_ref().and_then(|(sound, _)| sound.warning());
    let view = View::OnDemand { size, open: Arc::new(move || Ok(Arc::new(Movie::open(&timeline)?))) };
    Ok(ViewOutcome { view: Some(view), warning })
}

/// Returns the size of a title's movie. It is an upper bound of what the movie needs, since the sizes of the frames
/// are not known yet. A frame that plays twice is in the file once.
fn movie_size(timeline: &Timeline) -> u64 {
    let sound_bytes = timeline
        .sound
        .as_ref()
        .map_or(0, |(sound, mix)| sound.sample_count * (mix.speakers().len() * sound.sample_size) as u64);
    (quicktime::header_room(timeline.frame_count) + sound_bytes).saturating_add(timeline.picture_file_bytes())
}

/// Returns the appearance that the header states. It has no primaries where the codestreams' profile says XYZ, because
/// FFmpeg 8 takes the two together for an order to keep the primaries of XYZ, and gives pale colours.
fn stated_appearance(timeline: &Timeline) -> io::Result<Appearance> {
    let Some(clip) = timeline.pictures.first() else { return Ok(timeline.appearance) };
    let Some(components) = first_components(clip.track.essence())? else { return Ok(timeline.appearance) };
    let mut appearance = timeline.appearance.for_codestream(components);
    if components.has_cinema_profile && appearance.colour.is_cinema() {
        appearance.colour.primaries = Primaries::Unknown;
    }
    Ok(appearance)
}

impl Movie {
    /// Reads the picture tracks' indexes and lays the movie out. This waits for the drives.
    fn open(timeline: &Arc<Timeline>) -> io::Result<Self> {
        let mut movie = Self {
            timeline: Arc::clone(timeline),
            size: movie_size(timeline),
            header: Vec::new(),
            pieces: Vec::new(),
            pictures: Vec::new(),
            sound: timeline.sound.as_ref().map(|(sound, mix)| Pcm::new(sound, Channels::Mix(*mix))),
            batches: Batches::default(),
        };
        movie.sound.iter().try_for_each(Pcm::check_all)?;
        let (frames, chunks) = movie.lay_out()?;
        movie.measure_frames()?;

        // The header takes a frame's length in bytes, and a chunk's in samples.
        let offset_and_length = |index: usize| {
            let piece = &movie.pieces[index];
            match &piece.essence {
                Essence::Frame { size, .. } => (piece.start, *size),
                Essence::Sound(samples) => (piece.start, (samples.end - samples.start) as u32),
            }
        };
        let picture = quicktime::PictureTrack {
            width: timeline.width,
            height: timeline.height,
            appearance: stated_appearance(timeline)?,
            rate: timeline.rate,
            frames: frames.into_iter().map(offset_and_length).collect(),
        };
        let chunks = chunks.into_iter().map(offset_and_length).collect();
        let sound = timeline.sound.as_ref().map(|(sound, mix)| quicktime::SoundTrack {
            sample_rate: sound.sample_rate,
            sample_size: sound.sample_size,
            mix: *mix,
            chunks,
        });
        movie.header = quicktime::write_header(&picture, sound.as_ref(), movie.size);
        Ok(movie)
    }

    /// Fills `pieces`. Returns the indexes there of the frames in the order of playing, and of the chunks of sound.
    fn lay_out(&mut self) -> io::Result<(Vec<usize>, Vec<usize>)> {
        let timeline = Arc::clone(&self.timeline);
        let mut position = quicktime::header_room(timeline.frame_count);
        let mut tracks = HashMap::new();
        let mut placed = HashMap::new();
        let mut frames = Vec::new();
        let mut chunks = Vec::new();
        for clip in &timeline.pictures {
            let track = *tracks.entry(clip.track.file.asset.id).or_insert(self.pictures.len());
            if track == self.pictures.len() {
                self.pictures.push(Frames::read(clip)?);
            }
            self.pictures[track].check_has(&clip.frames)?;
            for frame in clip.frames.start as usize..clip.frames.end as usize {
                let piece = *placed.entry((track, frame)).or_insert(self.pieces.len());
                if piece == self.pieces.len() {
                    self.pieces
                        .push(Piece { start: position, essence: Essence::Frame { track, frame, size: 0 } });
                    position += self.pictures[track].unit_size(frame);
                }
                frames.push(piece);
                let Some(((sound, _), pcm)) = timeline.sound.as_ref().zip(self.sound.as_ref()) else {
                    continue;
                };
                let at = |count: usize| samples_in(count as u64, timeline.rate, sound.sample_rate);
                let samples = at(frames.len() - 1)..at(frames.len());
                if !samples.is_empty() {
                    chunks.push(self.pieces.len());
                    self.pieces.push(Piece { start: position, essence: Essence::Sound(samples.clone()) });
                    position += (samples.end - samples.start) * pcm.frame_size();
                }
            }
        }
        Ok((frames, chunks))
    }

    /// Gives each frame its size: the true one for the first frames and each track's last, and the likely one for others.
    fn measure_frames(&mut self) -> io::Result<()> {
        let mut count = 0;
        let mut bytes = 0;
        let mut is_regular = true;
        for piece in &mut self.pieces {
            let Essence::Frame { track, frame, size } = &mut piece.essence else { continue };
            let frames = &mut self.pictures[*track];
            let (min_count, min_bytes) = if is_regular { MEASURED_IF_REGULAR } else { MEASURED_IF_IRREGULAR };
            let likely_size = frames.likely_size(*frame);
            *size = likely_size;
            if count < min_count || bytes < min_bytes {
                *size = frames.measure(*frame, &self.batches)?;
                is_regular &= *size == likely_size || frames.is_last(*frame);
                count += 1;
                bytes += frames.unit_size(*frame);
            } else if frames.is_last(*frame) {
                *size = frames.measure(*frame, &self.batches)?;
            }
        }
        Ok(())
    }
}

/// A range of the movie that is filled from its start to its end, with zeros wherever nothing is put.
struct Target<'a> {
    /// The bytes that are still to fill. They start at `offset` in the movie.
    rest: &'a mut [u8],
    offset: u64,
}

impl Target<'_> {
    /// Takes up to `count` bytes off the front of the range, and returns them to be filled.
    fn advance(&mut self, count: u64) -> &mut [u8] {
        let count = count.min(self.rest.len() as u64);
        self.offset += count;
        self.rest.split_off_mut(..count as usize).unwrap_or_default()
    }

    /// Copies the part of `bytes`, which lie at `start` in the movie, that falls within the range.
    fn put(&mut self, start: u64, bytes: &[u8]) {
        self.advance(start.saturating_sub(self.offset)).fill(0);
        let skip = self.offset.saturating_sub(start).min(bytes.len() as u64);
        let part = self.advance(bytes.len() as u64 - skip);
        let count = part.len();
        part.copy_from_slice(&bytes[skip as usize..][..count]);
    }
}

impl GeneratedFile for Movie {
    fn size(&self) -> u64 {
        self.size
    }

    fn wants_order(&self) -> bool {
        self.pictures.iter().any(Frames::wants_order) || self.sound.iter().any(Pcm::wants_order)
    }

    fn fill(&self, buffer: &mut [u8], offset: u64, priority: Priority) -> io::Result<()> {
        let end = offset + buffer.len() as u64;
        let mut target = Target { rest: buffer, offset };
        target.put(0, &self.header);
        let first = self.pieces.partition_point(|piece| piece.start <= offset).saturating_sub(1);
        for Piece { start, essence } in self.pieces[first..].iter().take_while(|piece| piece.start < end) {
            match (essence, &self.sound) {
                (&Essence::Frame { track, frame, size }, _) if start + u64::from(size) > offset => {
                    let put = |bytes: &[u8]| target.put(*start, bytes);
                    self.pictures[track].with_frame(frame, size, &self.batches, priority, put)?;
                }
                (Essence::Sound(samples), Some(sound))
                    if start + (samples.end - samples.start) * sound.frame_size() > offset =>
                {
                    let mut bytes = vec![0; ((samples.end - samples.start) * sound.frame_size()) as usize];
                    sound.fill(&mut bytes, samples.clone(), &self.batches, priority)?;
                    target.put(*start, &bytes);
                }
                _ => {}
            }
        }
        target.rest.fill(0);
        Ok(())
    }
}
