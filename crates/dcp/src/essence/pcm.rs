//! Reads a soundtrack's mix, or one of its channels, as interleaved PCM.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use dcp_format::speakers::Mix;

use super::batches::Batches;
use super::samples::Samples;
use super::soundtrack::{SoundClip, SoundFile, Soundtrack};
use crate::lazy::Lazy;
use crate::storage::Priority;

/// The channels to take from a soundtrack.
#[derive(Debug, Clone, Copy)]
pub enum Channels {
    /// Those for the speakers, in the order of this mix.
    Mix(Mix),
    /// The stored channel with this index from 0.
    One(usize),
}

/// Some channels of a soundtrack. A file is opened when its first samples are read.
pub struct Pcm {
    sound: Arc<Soundtrack>,
    /// The size in bytes of one sample of all the chosen channels.
    frame_size: usize,
    /// One for each of the soundtrack's files.
    files: Vec<PcmFile>,
}

struct PcmFile {
    samples: Lazy<Samples>,
    moves: Vec<Move>,
}

/// Bytes that go from one stored sample of all channels into one sample of the chosen channels.
struct Move {
    from: usize,
    to: usize,
    length: usize,
}

impl Channels {
    pub fn count(self) -> usize {
        match self {
            Self::Mix(mix) => mix.speakers().len(),
            Self::One(_) => 1,
        }
    }

    /// Returns the fewest moves that take these channels from a file. A channel that the file lacks stays silent, and a
    /// narrower sample fills the high bytes.
    fn moves(self, file: &SoundFile, sample_size: usize) -> Vec<Move> {
        let sources = match self {
            Self::Mix(mix) => file.routing.channels(mix),
            Self::One(channel) => vec![(channel < file.format.channels).then_some(channel)],
        };
        let length = file.format.sample_size;
        let mut moves: Vec<Move> = Vec::new();
        for (index, channel) in sources.into_iter().enumerate() {
            let Some(from) = channel.map(|channel| channel * length) else { continue };
            let to = (index + 1) * sample_size - length;
            match moves.last_mut() {
                Some(last) if last.from + last.length == from && last.to + last.length == to => {
                    last.length += length
                }
                _ => moves.push(Move { from, to, length }),
            }
        }
        moves
    }
}

impl Pcm {
    pub fn new(sound: &Arc<Soundtrack>, channels: Channels) -> Self {
        let file =
            |file| PcmFile { samples: Lazy::default(), moves: channels.moves(file, sound.sample_size) };
        Self {
            sound: Arc::clone(sound),
            frame_size: channels.count() * sound.sample_size,
            files: sound.files.iter().map(file).collect(),
        }
    }

    pub fn frame_size(&self) -> u64 {
        self.frame_size as u64
    }

    /// Returns whether any of the files is best read one read at a time.
    pub fn wants_order(&self) -> bool {
        self.sound.files.iter().any(|file| file.track.file.wants_order())
    }

    /// Returns whether any of the files is on a drive that seeks.
    pub fn is_on_slow_drive(&self) -> bool {
        self.sound.files.iter().any(|file| file.track.file.is_on_slow_drive())
    }

    /// Opens every file, and fails if one is too short for what is to play.
    pub fn check_all(&self) -> io::Result<()> {
        let mut playing = self.sound.clips.iter().filter(|clip| !clip.samples.is_empty());
        playing.try_for_each(|clip| {
            let (_, samples) = self.open(clip)?;
            samples.check_has(clip.first_sample + (clip.samples.end - clip.samples.start))
        })
    }

    /// Returns the index of the clip's file, and that file's samples.
    fn open(&self, clip: &SoundClip) -> io::Result<(usize, &Samples)> {
        let unusable =
            || io::Error::other(format!("the sound of reel {} is absent, damaged or unusable", clip.reel));
        let index = clip.file.ok_or_else(unusable)?;
        Ok((index, self.files[index].samples.get_or_make(|| Samples::read(&self.sound.files[index]))?))
    }

    /// Fills `bytes` with these samples of the title. It must have `frame_size` bytes for each.
    pub fn fill(
        &self,
        bytes: &mut [u8],
        samples: Range<u64>,
        batches: &Batches,
        priority: Priority,
    ) -> io::Result<()> {
        // The samples before this one are filled.
        let mut filled = samples.start;
        let offset_of = |sample: u64| (sample - samples.start) as usize * self.frame_size;
        let clips = &self.sound.clips;
        let clips = &clips[clips.partition_point(|clip| clip.samples.end <= samples.start)..];
        for clip in clips.iter().take_while(|clip| clip.samples.start < samples.end) {
            let from = clip.samples.start.max(samples.start);
            let to = clip.samples.end.min(samples.end);
            if from >= to {
                continue;
            }
            let (index, file) = self.open(clip)?;
            let first = clip.first_sample + (from - clip.samples.start);
            let stored_size = self.sound.files[index].format.frame_size() as usize;
            let moved: usize = self.files[index].moves.iter().map(|each| each.length).sum();
            let silence_end = if moved == self.frame_size { from } else { to };
            bytes[offset_of(filled)..offset_of(silence_end)].fill(0);
            filled = to;
            let mut rest = &mut bytes[offset_of(from)..];
            file.with_samples(first..first + (to - from), batches, priority, |stored| {
                let chosen =
                    rest.split_off_mut(..stored.len() / stored_size * self.frame_size).unwrap_or_default();
                self.copy(&self.files[index].moves, stored, stored_size, chosen);
            })?;
        }
        bytes[offset_of(filled)..].fill(0);
        Ok(())
    }

    fn copy(&self, moves: &[Move], stored: &[u8], stored_size: usize, chosen: &mut [u8]) {
        if matches!(moves, [only] if only.length == stored_size && only.length == self.frame_size) {
            return chosen.copy_from_slice(stored);
        }
        for &Move { from, to, length } in moves {
            let pairs = chosen.chunks_exact_mut(self.frame_size).zip(stored.chunks_exact(stored_size));
            // A copy whose length the compiler knows is several times as fast. These are one channel and 5.1.
            match length {
                3 => pairs
                    .for_each(|(chosen, stored)| chosen[to..to + 3].copy_from_slice(&stored[from..from + 3])),
                18 => pairs.for_each(|(chosen, stored)| {
                    chosen[to..to + 18].copy_from_slice(&stored[from..from + 18])
                }),
                _ => pairs.for_each(|(chosen, stored)| {
                    chosen[to..][..length].copy_from_slice(&stored[from..][..length])
                }),
            }
        }
    }
}
