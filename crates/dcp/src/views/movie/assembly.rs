//! Lays a movie out, each frame before its sound so that a player reads straight on, and gives any range of it.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use dcp_format::quicktime;
use uuid::Uuid;

use super::batches::Batches;
use super::frames::Frames;
use super::outline::{Outline, Soundtrack, samples_in};
use super::samples::Samples;
use crate::read::GeneratedFile;
use crate::storage::Priority;

/// An index gives a frame's size only if nothing else lies before the next. The first frames are looked at to see
/// whether that is so: this many, and further ones within so many bytes.
const LOOKS_IF_REGULAR: (usize, u64) = (32, 8 << 20);
/// If it is not, as in 3D, more are measured. Each may cost a seek, so the others get zeros after their end.
const LOOKS_IF_IRREGULAR: (usize, u64) = (256, 256 << 20);

pub struct Movie {
    outline: Arc<Outline>,
    header: Vec<u8>,
    /// Ascending, without gaps. Zeros lie before and after them.
    pieces: Vec<Piece>,
    pictures: Vec<Frames>,
    sounds: HashMap<Uuid, Samples>,
    batches: Batches,
}

struct Piece {
    start: u64,
    what: What,
}

enum What {
    Frame {
        track: usize,
        frame: usize,
        size: u32,
    },
    /// In the movie.
    Sound(Range<u64>),
}

impl Movie {
    /// Reads the picture tracks' indexes. It waits for the drives.
    pub fn open(outline: Arc<Outline>) -> io::Result<Self> {
        let (header, pieces, pictures, sounds) = Default::default();
        let mut movie = Self { outline, header, pieces, pictures, sounds, batches: Batches::new() };
        movie.open_sounds()?;
        let (frames, chunks) = movie.lay_out()?;
        movie.measure_frames()?;

        let Outline { width, height, rate, size, ref sound, .. } = *movie.outline;
        let place = |piece: usize| match movie.pieces[piece] {
            Piece { start, what: What::Frame { size, .. } } => (start, size),
            Piece { start, what: What::Sound(ref samples) } => (start, (samples.end - samples.start) as u32),
        };
        let picture =
            quicktime::PictureTrack { width, height, rate, frames: frames.into_iter().map(place).collect() };
        let chunks = chunks.into_iter().map(place).collect();
        let sound = sound.as_ref().map(|&Soundtrack { sample_rate, sample_size, mix, .. }| {
            quicktime::SoundTrack { sample_rate, sample_size, mix, chunks }
        });
        movie.header = quicktime::write_header(&picture, sound.as_ref(), size);
        Ok(movie)
    }

    fn open_sounds(&mut self) -> io::Result<()> {
        for clip in
            self.outline.sound.iter().flat_map(|sound| &sound.clips).filter(|clip| !clip.samples.is_empty())
        {
            let samples = match self.sounds.entry(clip.track.file.asset.id) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(new) => new.insert(Samples::read(&clip.track, &clip.format)?),
            };
            samples.check_has(clip.first_sample + (clip.samples.end - clip.samples.start))?;
        }
        Ok(())
    }

    /// Returns the piece of each frame as they play, and of each chunk of sound.
    fn lay_out(&mut self) -> io::Result<(Vec<usize>, Vec<usize>)> {
        let (outline, mut position) =
            (Arc::clone(&self.outline), quicktime::header_room(self.outline.frame_count));
        let (mut tracks, mut placed) = (HashMap::new(), HashMap::new());
        let (mut frames, mut chunks) = (Vec::new(), Vec::new());
        for clip in &outline.pictures {
            let track = *tracks.entry(clip.track.file.asset.id).or_insert(self.pictures.len());
            if track == self.pictures.len() {
                self.pictures.push(Frames::read(clip)?);
            }
            self.pictures[track].check_has(&clip.frames)?;
            for frame in clip.frames.start as usize..clip.frames.end as usize {
                let piece = *placed.entry((track, frame)).or_insert(self.pieces.len());
                if piece == self.pieces.len() {
                    self.pieces.push(Piece { start: position, what: What::Frame { track, frame, size: 0 } });
                    position += self.pictures[track].room(frame);
                }
                frames.push(piece);
                let Some(sound) = &outline.sound else { continue };
                let at = |count: usize| samples_in(count as u64, outline.rate, sound.sample_rate);
                let samples = at(frames.len() - 1)..at(frames.len());
                if !samples.is_empty() {
                    chunks.push(self.pieces.len());
                    self.pieces.push(Piece { start: position, what: What::Sound(samples.clone()) });
                    position += (samples.end - samples.start) * sound.frame_size();
                }
            }
        }
        Ok((frames, chunks))
    }

    fn measure_frames(&mut self) -> io::Result<()> {
        let (mut looks, mut bytes, mut is_regular) = (0, 0, true);
        for piece in &mut self.pieces {
            let What::Frame { track, frame, size } = &mut piece.what else { continue };
            let frames = &mut self.pictures[*track];
            let (most_looks, most_bytes) = if is_regular { LOOKS_IF_REGULAR } else { LOOKS_IF_IRREGULAR };
            let likely_size = frames.likely_size(*frame);
            *size = likely_size;
            if looks < most_looks || bytes < most_bytes {
                *size = frames.measure(*frame, &self.batches)?;
                is_regular &= *size == likely_size || frames.is_last(*frame);
                (looks, bytes) = (looks + 1, bytes + frames.room(*frame));
            } else if frames.is_last(*frame) {
                *size = frames.measure(*frame, &self.batches)?;
            }
        }
        Ok(())
    }

    /// All the bytes of these samples of the movie.
    fn mix(&self, sound: &Soundtrack, samples: &Range<u64>, priority: Priority) -> io::Result<Vec<u8>> {
        let (frame_size, sample_size) = (sound.frame_size() as usize, sound.sample_size);
        let mut bytes = vec![0; (samples.end - samples.start) as usize * frame_size];
        let clips = &sound.clips[sound.clips.partition_point(|clip| clip.samples.end <= samples.start)..];
        for clip in clips.iter().take_while(|clip| clip.samples.start < samples.end) {
            let Some(track) = self.sounds.get(&clip.track.file.asset.id) else { continue };
            let (from, to) = (clip.samples.start.max(samples.start), clip.samples.end.min(samples.end));
            let first = clip.first_sample + (from - clip.samples.start);
            let (channels, stored_size) =
                (clip.routing.channels(sound.mix), clip.format.frame_size() as usize);
            let is_as_stored =
                stored_size == frame_size && channels.iter().zip(0..).all(|(&from, to)| from == Some(to));
            let mut filled = (from - samples.start) as usize * frame_size;
            track.with_samples(first..first + (to - from), &self.batches, priority, |run| {
                let mixed = &mut bytes[filled..][..run.len() / stored_size * frame_size];
                filled += mixed.len();
                if is_as_stored {
                    return mixed.copy_from_slice(run);
                }
                for (mixed, stored) in mixed.chunks_exact_mut(frame_size).zip(run.chunks_exact(stored_size)) {
                    for (sample, channel) in mixed.chunks_exact_mut(sample_size).zip(&channels) {
                        if let Some(channel) = channel {
                            sample.copy_from_slice(&stored[channel * sample_size..][..sample_size]);
                        }
                    }
                }
            })?;
        }
        Ok(bytes)
    }
}

/// A range of the movie that is filled from its start to its end, with zeros wherever nothing is put.
struct Target<'a> {
    /// What is still to fill, which starts at `offset`.
    rest: &'a mut [u8],
    offset: u64,
}

impl Target<'_> {
    fn advance(&mut self, count: u64) -> &mut [u8] {
        let count = count.min(self.rest.len() as u64);
        self.offset += count;
        self.rest.split_off_mut(..count as usize).unwrap_or_default()
    }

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
        self.outline.size
    }

    fn wants_order(&self) -> bool {
        self.pictures.iter().any(Frames::wants_order) || self.sounds.values().any(Samples::wants_order)
    }

    fn fill(&self, buffer: &mut [u8], offset: u64, priority: Priority) -> io::Result<()> {
        let end = offset + buffer.len() as u64;
        let mut target = Target { rest: buffer, offset };
        target.put(0, &self.header);
        let first = self.pieces.partition_point(|piece| piece.start <= offset).saturating_sub(1);
        for Piece { start, what } in self.pieces[first..].iter().take_while(|piece| piece.start < end) {
            match (what, &self.outline.sound) {
                (&What::Frame { track, frame, size }, _) if start + u64::from(size) > offset => {
                    let put = |bytes: &[u8]| target.put(*start, bytes);
                    self.pictures[track].with_frame(frame, size, &self.batches, priority, put)?;
                }
                (What::Sound(samples), Some(sound))
                    if start + (samples.end - samples.start) * sound.frame_size() > offset =>
                {
                    target.put(*start, &self.mix(sound, samples, priority)?);
                }
                _ => {}
            }
        }
        target.rest.fill(0);
        Ok(())
    }
}
