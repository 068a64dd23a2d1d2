//! A title's sound as WAV files: the audience's mix, and each stored channel by itself.

use std::io;
use std::sync::Arc;

use dcp_format::composition::Role;
use dcp_format::wav::WavFormat;

use crate::essence::{Batches, Channels, Pcm, Reels, Soundtrack, all_sounds};
use crate::read::GeneratedFile;
use crate::storage::Priority;
use crate::views::folder::Folder;
use crate::views::folder_names::make_safe;
use crate::views::source::TitleSource;
use crate::views::view::View;

/// The most soundtracks that are shown. A master for all the world has a few dozen.
const MAX_SOUNDTRACKS: usize = 200;

/// An open WAV file, which can give any range of its bytes.
struct Wav {
    header: Vec<u8>,
    size: u64,
    sample_count: u64,
    pcm: Pcm,
    batches: Batches,
}

pub fn exists(source: &TitleSource<'_>) -> io::Result<bool> {
    let tracks = source.tracks()?;
    let mut sounds = source.composition().tracks.iter().filter(|track| track.role == Role::Sound);
    Ok(sounds
        .any(|track| tracks.plain_descriptors(track).is_some_and(|descriptors| descriptors.sound.is_some())))
}

/// Puts the soundtrack that plays into the folder itself, and each further one of an IMF title into `track-2` and so on.
pub fn fill(source: &TitleSource<'_>) -> io::Result<Folder> {
    let mut folder = Folder::default();
    for (number, sound) in soundtracks(source)? {
        let sound = Arc::new(sound);
        let prefix = if number == 1 { String::new() } else { format!("track-{number}/") };
        if let Some(mix) = sound.mix() {
            folder.add_file(&format!("{prefix}mix.wav"), wav(&sound, Channels::Mix(mix)));
        }
        for (index, name) in sound.channel_names().into_iter().enumerate() {
            let path = format!("{prefix}{:02}-{}.wav", index + 1, make_safe(name));
            folder.add_file(&path, wav(&sound, Channels::One(index)));
        }
    }
    Ok(folder)
}

/// Returns each soundtrack of which anything can be read, with its number from 1. A title whose length is not known has
/// none, since a WAV file would end too early.
pub(super) fn soundtracks(source: &TitleSource<'_>) -> io::Result<Vec<(usize, Soundtrack)>> {
    let composition = source.composition();
    let tracks = source.tracks()?;
    let reels = Reels::of(composition);
    let sequences =
        all_sounds(composition, tracks).into_iter().take(if reels.is_whole { MAX_SOUNDTRACKS } else { 0 });
    let conform = |(number, sequence): (usize, Vec<_>)| {
        Some((number, Soundtrack::of(composition, &reels, &sequence, tracks)?))
    };
    Ok((1..).zip(sequences).filter_map(conform).collect())
}

fn wav(sound: &Arc<Soundtrack>, channels: Channels) -> View {
    let format = WavFormat {
        sample_rate: sound.sample_rate,
        sample_size: sound.sample_size as u16,
        channels: channels.count() as u16,
        mask: if let Channels::Mix(mix) = channels { Some(mix.wave_mask()) } else { None },
        sample_count: sound.sample_count,
    };
    let size = format.file_size();
    let sound = Arc::clone(sound);
    let open = move || -> io::Result<Arc<dyn GeneratedFile>> {
        let pcm = Pcm::new(&sound, channels);
        Ok(Arc::new(Wav {
            header: format.header(),
            size,
            sample_count: sound.sample_count,
            pcm,
            batches: Batches::default(),
        }))
    };
    View::OnDemand { size, open: Arc::new(open) }
}

impl GeneratedFile for Wav {
    fn size(&self) -> u64 {
        self.size
    }

    /// Blocks of the file lie far apart in the track, so a drive that seeks must get one at a time.
    fn wants_order(&self) -> bool {
        self.pcm.wants_order() || self.pcm.is_on_slow_drive()
    }

    fn fill(&self, mut buffer: &mut [u8], offset: u64, priority: Priority) -> io::Result<()> {
        let of_header = self.header.get(offset.min(self.header.len() as u64) as usize..).unwrap_or_default();
        let count = of_header.len().min(buffer.len());
        buffer.split_off_mut(..count).unwrap_or_default().copy_from_slice(&of_header[..count]);

        let frame_size = self.pcm.frame_size();
        let mut position = offset.saturating_sub(self.header.len() as u64);
        while !buffer.is_empty() && position / frame_size < self.sample_count {
            let sample = position / frame_size;
            let skip = (position % frame_size) as usize;
            let whole_count = (buffer.len() as u64 / frame_size).min(self.sample_count - sample);
            let length;
            if skip == 0 && whole_count > 0 {
                length = (whole_count * frame_size) as usize;
                self.pcm.fill(
                    &mut buffer[..length],
                    sample..sample + whole_count,
                    &self.batches,
                    priority,
                )?;
            } else {
                // The range starts or ends within this sample.
                let mut bytes = vec![0; frame_size as usize];
                self.pcm.fill(&mut bytes, sample..sample + 1, &self.batches, priority)?;
                length = buffer.len().min(bytes.len() - skip);
                buffer[..length].copy_from_slice(&bytes[skip..][..length]);
            }
            buffer = &mut buffer[length..];
            position += length as u64;
        }
        buffer.fill(0);
        Ok(())
    }
}
