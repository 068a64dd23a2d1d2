//! Writes the header of a QuickTime movie with one JPEG 2000 track and at most one of PCM.

use super::appearance::{Appearance, Colour};
use super::speakers::Mix;
use super::value::Rate;

/// An upper bound on a header's size without its sample tables.
const FIXED_SIZE: u64 = 4096;
/// The most bytes that the sample tables take for one frame and its sound.
const SIZE_PER_FRAME: u64 = 32;
const MOVIE_TIMESCALE: u64 = 48_000;

/// A movie's JPEG 2000 track.
pub struct PictureTrack {
    pub width: u16,
    pub height: u16,
    pub appearance: Appearance,
    pub rate: Rate,
    /// Each frame's offset in the movie and its size, in playing order.
    pub frames: Vec<(u64, u32)>,
}

/// A movie's PCM track.
pub struct SoundTrack {
    pub sample_rate: u32,
    pub sample_size: usize,
    pub mix: Mix,
    /// Each chunk's offset in the movie, and how many samples of each channel it has.
    pub chunks: Vec<(u64, u32)>,
}

/// Returns Core Audio's channel layout: a tag, a bitmap, and the descriptions of single channels.
fn channel_layout(mix: Mix) -> Vec<u32> {
    match mix {
        Mix::Mono => vec![100 << 16 | 1, 0, 0],
        Mix::Stereo => vec![101 << 16 | 2, 0, 0],
        Mix::Surround51 => vec![121 << 16 | 6, 0, 0],
        // Of the ways to state any other order, only labels are read correctly by both FFmpeg and VLC. Core Audio
        // numbers its labels as WAVE does the bits of its mask.
        _ => {
            let labels = (1..=u32::BITS).filter(|label| mix.wave_mask() & 1 << (label - 1) != 0);
            let descriptions = labels.flat_map(|label| [label, 0, 0, 0, 0]);
            [0, 0, mix.speakers().len() as u32].into_iter().chain(descriptions).collect()
        }
    }
}

/// Returns a size that no header for this many frames exceeds.
pub fn header_room(frame_count: u64) -> u64 {
    (FIXED_SIZE + frame_count * SIZE_PER_FRAME).next_multiple_of(4096)
}

/// Returns the header of a movie of `file_size` bytes. All the rest of the file is media data.
pub fn write_header(picture: &PictureTrack, sound: Option<&SoundTrack>, file_size: u64) -> Vec<u8> {
    let ticks = picture.frames.len() as u64 * u64::from(picture.rate.seconds);
    let duration =
        (u128::from(ticks) * u128::from(MOVIE_TIMESCALE)).div_ceil(picture.rate.count.into()) as u64;
    let mut tracks = picture_track(picture, ticks, duration);
    tracks.extend(sound.map(|sound| sound_track(sound, duration)).unwrap_or_default());
    let timing =
        [&words(&[1 << 24, 0, 0, 0, 0, MOVIE_TIMESCALE as u32])[..], &duration.to_be_bytes()].concat();
    let normal_play = words(&[1 << 16, 1 << 24, 0, 0]);
    let next_track = words(&[0, 0, 0, 0, 0, 0, 3]);
    let movie = atom(b"moov", &[&atom(b"mvhd", &[&timing, &normal_play, &matrix(), &next_track]), &tracks]);
    let mut header = [atom(b"ftyp", &[b"qt  ", &words(&[0x200]), b"qt  "]), movie].concat();
    let data_size = file_size - header.len() as u64;
    header.extend([&words(&[1])[..], b"mdat", &data_size.to_be_bytes()].concat());
    header
}

fn atom(kind: &[u8; 4], parts: &[&[u8]]) -> Vec<u8> {
    let size = 8 + parts.iter().map(|part| part.len()).sum::<usize>();
    [&words(&[size as u32])[..], kind, &parts.concat()].concat()
}

fn words(numbers: &[u32]) -> Vec<u8> {
    numbers.iter().flat_map(|number| number.to_be_bytes()).collect()
}

/// Returns an atom that has a zero version and flags, a count, and the rows.
fn table(kind: &[u8; 4], count: usize, rows: &[u8]) -> Vec<u8> {
    atom(kind, &[&words(&[0, count as u32]), rows])
}

fn matrix() -> Vec<u8> {
    words(&[1 << 16, 0, 0, 0, 1 << 16, 0, 0, 0, 1 << 30])
}

fn offsets(chunks: &[(u64, u32)]) -> Vec<u8> {
    table(
        b"co64",
        chunks.len(),
        &chunks.iter().flat_map(|(offset, _)| offset.to_be_bytes()).collect::<Vec<_>>(),
    )
}

/// The fields that a picture track and a sound track both have.
struct Track<'a> {
    id: u32,
    handler: &'a [u8; 4],
    /// The track's duration in the movie's timescale.
    duration: u64,
    timescale: u32,
    /// The track's duration in its own timescale.
    ticks: u64,
    volume: u32,
    size: [u32; 2],
    media_header: Vec<u8>,
    tables: Vec<u8>,
}

impl Track<'_> {
    fn write(&self) -> Vec<u8> {
        const ENABLED_AND_IN_MOVIE: u32 = 3;
        const NO_LANGUAGE: u32 = 0x7fff << 16;
        let start = words(&[1 << 24 | ENABLED_AND_IN_MOVIE, 0, 0, 0, 0, self.id, 0]);
        let duration = self.duration.to_be_bytes();
        let middle = words(&[0, 0, 0, self.volume << 16]);
        let header =
            atom(b"tkhd", &[&start, &duration, &middle, &matrix(), &words(&self.size.map(|n| n << 16))]);
        let timing = words(&[1 << 24, 0, 0, 0, 0, self.timescale]);
        let timing = atom(b"mdhd", &[&timing, &self.ticks.to_be_bytes(), &words(&[NO_LANGUAGE])]);
        let handler = |role: &[u8], kind: &[u8]| atom(b"hdlr", &[&[0; 4], role, kind, &[0; 13]]);
        let in_this_file = atom(b"dinf", &[&table(b"dref", 1, &atom(b"url ", &[&words(&[1])]))]);
        let samples = atom(b"stbl", &[&self.tables]);
        let information =
            atom(b"minf", &[&self.media_header, &handler(b"dhlr", b"url "), &in_this_file, &samples]);
        atom(b"trak", &[&header, &atom(b"mdia", &[&timing, &handler(b"mhlr", self.handler), &information])])
    }
}

/// Returns the atoms of a picture's description that give its colour and shape.
fn appearance_atoms(appearance: &Appearance) -> Vec<u8> {
    let shorts = |numbers: &[u16]| numbers.iter().flat_map(|number| number.to_be_bytes()).collect::<Vec<_>>();
    let Colour { primaries, transfer, matrix, is_full_range } = appearance.colour;
    let codes = shorts(&[primaries as u16, transfer as u16, matrix as u16]);
    // QuickTime's own `nclc` can't state the range.
    let mut atoms = atom(b"colr", &[b"nclx", &codes, &[u8::from(is_full_range) << 7]]);
    atoms.extend(atom(b"pasp", &[&words(&appearance.pixel_aspect)]));
    if let Some(display) = appearance.mastering_display {
        let primaries = shorts(display.primaries.as_flattened());
        atoms.extend(atom(b"mdcv", &[&primaries, &shorts(&display.white), &words(&display.luminance)]));
    }
    if let Some(levels) = appearance.light_levels {
        atoms.extend(atom(b"clli", &[&shorts(&levels)]));
    }
    atoms
}

fn picture_track(picture: &PictureTrack, ticks: u64, duration: u64) -> Vec<u8> {
    const DOTS_PER_INCH: u32 = 72 << 16;
    const DEPTH_AND_NO_PALETTE: u32 = 24 << 16 | 0xffff;
    let size = [picture.width, picture.height].map(u32::from);
    let count = picture.frames.len();
    let start = words(&[0, 1, 0, 0, 0, 0, size[0] << 16 | size[1], DOTS_PER_INCH, DOTS_PER_INCH, 0]);
    let appearance = appearance_atoms(&picture.appearance);
    let description =
        atom(b"mjp2", &[&start, &[0, 1], &[0; 32], &words(&[DEPTH_AND_NO_PALETTE]), &appearance]);
    // The track's header has the size at which the picture is shown.
    let [wide, high] = picture.appearance.pixel_aspect.map(u64::from);
    let size = [(u64::from(picture.width) * wide / high).min(u16::MAX.into()) as u32, size[1]];
    let sizes: Vec<u32> = picture.frames.iter().map(|&(_, size)| size).collect();
    let tables = [
        table(b"stsd", 1, &description),
        table(b"stts", 1, &words(&[count as u32, picture.rate.seconds])),
        table(b"stsc", 1, &words(&[1, 1, 1])),
        atom(b"stsz", &[&words(&[0, 0, count as u32]), &words(&sizes)]),
        offsets(&picture.frames),
    ]
    .concat();
    let timescale = picture.rate.count;
    let media_header = atom(b"vmhd", &[&words(&[1, 0, 0])]);
    Track { id: 1, handler: b"vide", duration, timescale, ticks, volume: 0, size, media_header, tables }
        .write()
}

fn sound_track(sound: &SoundTrack, duration: u64) -> Vec<u8> {
    const SIGNED_AND_PACKED: u32 = 0x0c;
    let channels = sound.mix.speakers().len() as u32;
    let sample_size = sound.sample_size as u32;
    // Version 2 of the description keeps the older fields, with fixed values.
    let start = words(&[0, 1, 2 << 16, 0, 3 << 16 | 16, 0xfffe << 16, 1 << 16, 72]);
    let format =
        words(&[channels, 0x7f00_0000, 8 * sample_size, SIGNED_AND_PACKED, channels * sample_size, 1]);
    let layout = atom(b"chan", &[&[0; 4], &words(&channel_layout(sound.mix))]);
    let description = atom(b"lpcm", &[&start, &f64::from(sound.sample_rate).to_be_bytes(), &format, &layout]);

    let ticks: u64 = sound.chunks.iter().map(|&(_, count)| u64::from(count)).sum();
    let mut runs = Vec::new();
    let mut first_chunk = 1;
    for run in sound.chunks.chunk_by(|a, b| a.1 == b.1) {
        runs.extend([first_chunk, run[0].1, 1]);
        first_chunk += run.len() as u32;
    }
    let tables = [
        table(b"stsd", 1, &description),
        table(b"stts", 1, &words(&[ticks as u32, 1])),
        table(b"stsc", runs.len() / 3, &words(&runs)),
        atom(b"stsz", &[&words(&[0, channels * sample_size, ticks as u32])]),
        offsets(&sound.chunks),
    ]
    .concat();
    let timescale = sound.sample_rate;
    let media_header = atom(b"smhd", &[&[0; 8]]);
    Track {
        id: 2,
        handler: b"soun",
        duration,
        timescale,
        ticks,
        volume: 1 << 8,
        size: [0; 2],
        media_header,
        tables,
    }
    .write()
}
