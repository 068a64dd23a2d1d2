//! Reads the essence descriptors in a track file's header (SMPTE ST 377-1), which describe its picture or sound.

use super::channel_labels::ChannelLabels;
use super::descriptor_fields::DescriptorFields;
use super::klv::{self, key_starts_with};
use super::primer::{Label, Primer};
use crate::appearance::Appearance;
use crate::value::Rate;

// The kinds of metadata set, by byte 15 of their keys.
const COMPONENT_PICTURE: u8 = 0x28;
const RGBA_PICTURE: u8 = 0x29;
const MPEG_PICTURE: u8 = 0x51;
const JPEG_2000: u8 = 0x5a;
const AES3_SOUND: u8 = 0x47;
const WAVE_SOUND: u8 = 0x48;
const CHANNEL_LABEL: u8 = 0x6b;

// Fields, by their fixed tag or by the label that the primer gives a tag to.
const EDIT_RATE: u16 = 0x3001;
const CONTAINER_DURATION: u16 = 0x3002;
const PICTURE_CODING: u16 = 0x3201;
const STORED_HEIGHT: u16 = 0x3202;
const STORED_WIDTH: u16 = 0x3203;
const FRAME_LAYOUT: u16 = 0x320c;
const QUANTIZATION_BITS: u16 = 0x3d01;
const SAMPLING_RATE: u16 = 0x3d03;
const CHANNEL_COUNT: u16 = 0x3d07;
const BLOCK_ALIGN: u16 = 0x3d0a;
const CHANNEL_ASSIGNMENT: Label = [4, 2, 1, 1, 5, 0, 0, 0];
const PROFILE: Label = [4, 1, 6, 3, 1, 0, 0, 0];
const CODING_STYLE: Label = [4, 1, 6, 3, 0x0c, 0, 0, 0];

const JPEG_2000_CODING: [u8; 14] = [6, 0x0e, 0x2b, 0x34, 4, 1, 1, 7, 4, 1, 2, 2, 3, 1];
/// The byte that follows `JPEG_2000_CODING` in the label of High-Throughput JPEG 2000.
const HIGH_THROUGHPUT: u8 = 8;
const PRORES_CODING: [u8; 14] = [6, 0x0e, 0x2b, 0x34, 4, 1, 1, 0x0d, 4, 1, 2, 2, 3, 6];
/// The start of a label whose next byte is the number of a channel configuration of ST 429-2.
const CINEMA_CONFIGURATION: [u8; 14] = [6, 0x0e, 0x2b, 0x34, 4, 1, 1, 0x0b, 4, 2, 2, 0x10, 3, 1];

/// What a track file's header says of its picture or sound.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Descriptors {
    pub picture: Option<PictureDescriptor>,
    pub sound: Option<SoundDescriptor>,
    pub channel_labels: ChannelLabels,
    pub jpeg_2000: Option<Jpeg2000Descriptor>,
    /// The SampleRate: how many edit units play in a second. For a DCP's 3D it counts both eyes.
    pub rate: Option<Rate>,
    /// The size in bytes of one sample of every channel, as the header states it.
    pub block_align: Option<u64>,
    /// The bits of a sample that count.
    pub sample_bits: Option<u64>,
    pub fields: DescriptorFields,
}

/// What a header repeats from the codestreams (ST 422).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Jpeg2000Descriptor {
    /// The Rsiz, which is 3 for 2K cinema and 4 for 4K.
    pub profile: Option<u64>,
    pub wavelet_levels: Option<u8>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PictureDescriptor {
    pub width: u32,
    pub height: u32,
    coding: Option<Coding>,
    pub is_interlaced: bool,
    /// True for High-Throughput JPEG 2000 (part 15), which FFmpeg before 6.1 decodes as noise.
    pub is_high_throughput: bool,
    /// The ContainerDuration in edit units, if a usable one is stated.
    pub duration: Option<u64>,
    /// The colour and shape that the track states.
    appearance: Appearance,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Coding {
    Jpeg2000,
    Mpeg2,
    ProRes,
    Other,
}

/// The format of a track's sound, which is little-endian PCM.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SoundDescriptor {
    pub sample_rate: u32,
    pub channels: usize,
    /// The size in bytes of one sample of one channel.
    pub sample_size: usize,
    /// The number of the ST 429-2 channel configuration, if the header states one.
    pub configuration: Option<u8>,
    /// The ContainerDuration in edit units, if a usable one is stated.
    pub duration: Option<u64>,
}

fn number(set: &[u8], tag: u16) -> Option<u64> {
    klv::number(klv::field(set, tag)?)
}

/// Returns how many edit units a descriptor says that its file has, if that is usable.
pub(super) fn container_duration(set: &[u8]) -> Option<u64> {
    number(set, CONTAINER_DURATION).filter(|&duration| (1..1 << 60).contains(&duration))
}

impl Descriptors {
    pub(super) fn add_set(&mut self, kind: u8, set: &[u8], primer: &Primer<'_>) {
        match kind {
            COMPONENT_PICTURE | RGBA_PICTURE | MPEG_PICTURE => {
                self.add_if_first(set, primer);
                self.picture = self.picture.or(PictureDescriptor::parse(kind, set, primer))
            }
            AES3_SOUND | WAVE_SOUND => {
                self.add_if_first(set, primer);
                self.sound = self.sound.or(SoundDescriptor::parse(set, primer));
                self.channel_labels.add_sound_descriptor(set, primer);
            }
            JPEG_2000 => self.jpeg_2000 = self.jpeg_2000.or(Some(Jpeg2000Descriptor::parse(set, primer))),
            CHANNEL_LABEL => self.channel_labels.add_label(set, primer),
            _ => {}
        }
    }

    /// Takes the fields that describe the file as a whole, unless an earlier descriptor has given them.
    fn add_if_first(&mut self, set: &[u8], primer: &Primer<'_>) {
        if self.picture.is_none() && self.sound.is_none() {
            self.rate = klv::field(set, EDIT_RATE).and_then(klv::rate);
            self.block_align = number(set, BLOCK_ALIGN);
            self.sample_bits = number(set, QUANTIZATION_BITS);
            self.fields = DescriptorFields::of_set(set, primer);
        }
    }

    /// Returns the format of the sound, unless its BlockAlign says that its samples are padded or contradicts them.
    pub fn packed_sound(&self) -> Option<SoundDescriptor> {
        self.sound.filter(|sound| self.block_align.is_none_or(|size| size == sound.frame_size()))
    }

    pub fn picture_coding(&self) -> Coding {
        match self.picture.and_then(|picture| picture.coding) {
            _ if self.jpeg_2000.is_some() => Coding::Jpeg2000,
            coding => coding.unwrap_or(Coding::Other),
        }
    }
}

impl PictureDescriptor {
    /// Returns how the picture is to be shown, in an IMF package or else in a DCP.
    pub fn appearance(&self, is_imf: bool) -> Appearance {
        if is_imf { self.appearance } else { self.appearance.in_cinema() }
    }

    fn parse(kind: u8, set: &[u8], primer: &Primer<'_>) -> Option<Self> {
        const SEPARATE_FIELDS: u64 = 1;
        let coding = match klv::field(set, PICTURE_CODING) {
            _ if kind == MPEG_PICTURE => Some(Coding::Mpeg2),
            Some(label) if key_starts_with(label, &JPEG_2000_CODING) => Some(Coding::Jpeg2000),
            Some(label) if key_starts_with(label, &PRORES_CODING) => Some(Coding::ProRes),
            _ => None,
        };
        Some(Self {
            width: number(set, STORED_WIDTH)?.try_into().ok()?,
            height: number(set, STORED_HEIGHT)?.try_into().ok()?,
            coding,
            appearance: super::appearance::parse(set, kind == RGBA_PICTURE, primer),
            is_high_throughput: klv::field(set, PICTURE_CODING)
                .is_some_and(|label| label.get(14) == Some(&HIGH_THROUGHPUT)),
            is_interlaced: number(set, FRAME_LAYOUT) == Some(SEPARATE_FIELDS),
            duration: container_duration(set),
        })
    }
}

impl Jpeg2000Descriptor {
    fn parse(set: &[u8], primer: &Primer<'_>) -> Self {
        /// Where the number of decomposition levels is in the body of a COD marker.
        const LEVELS_OFFSET: usize = 5;
        Self {
            profile: primer.field(set, PROFILE).and_then(klv::number),
            wavelet_levels: primer
                .field(set, CODING_STYLE)
                .and_then(|style| style.get(LEVELS_OFFSET).copied()),
        }
    }
}

impl Coding {
    pub fn name(self) -> &'static str {
        match self {
            Self::Jpeg2000 => "JPEG 2000",
            Self::Mpeg2 => "MPEG-2",
            Self::ProRes => "ProRes",
            Self::Other => "of an unknown coding",
        }
    }
}

impl SoundDescriptor {
    fn parse(set: &[u8], primer: &Primer<'_>) -> Option<Self> {
        let rate = klv::rate(klv::field(set, SAMPLING_RATE)?)?;
        let label = primer
            .field(set, CHANNEL_ASSIGNMENT)
            .filter(|label| key_starts_with(label, &CINEMA_CONFIGURATION));
        Some(Self {
            sample_rate: (rate.seconds == 1 && rate.count <= 1_000_000).then_some(rate.count)?,
            channels: number(set, CHANNEL_COUNT).filter(|count| (1..=256).contains(count))? as usize,
            sample_size: number(set, QUANTIZATION_BITS).filter(|bits| (9..=32).contains(bits))?.div_ceil(8)
                as usize,
            configuration: label.and_then(|label| label.get(14).copied()),
            duration: container_duration(set),
        })
    }

    /// Returns the size in bytes of one sample of every channel.
    pub fn frame_size(&self) -> u64 {
        (self.channels * self.sample_size) as u64
    }
}
