//! The speakers of a cinema, and the layouts in which a movie or a WAV file has them.

/// A speaker, in the order of WAVE's channel mask.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Speaker {
    Left,
    Right,
    Centre,
    LowFrequency,
    LeftRear,
    RightRear,
    LeftCentre,
    RightCentre,
    CentreSurround,
    LeftSurround,
    RightSurround,
}

/// A layout of speakers, ordered from the fewest channels.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mix {
    Mono,
    Stereo,
    Surround51,
    Surround61,
    /// SDDS, with five speakers behind the screen.
    Wide71,
    Surround71,
    /// Every speaker, for a mix that fits no other layout.
    Surround101,
}

impl Mix {
    pub const ALL: [Self; 7] = [
        Self::Mono,
        Self::Stereo,
        Self::Surround51,
        Self::Surround61,
        Self::Wide71,
        Self::Surround71,
        Self::Surround101,
    ];

    /// Returns the speakers in the order of their samples, which is that of `wave_mask`. FFmpeg assumes it for a movie too.
    #[rustfmt::skip]
    pub fn speakers(self) -> &'static [Speaker] {
        use Speaker::*;
        match self {
            Self::Mono => &[Centre],
            Self::Stereo => &[Left, Right],
            Self::Surround51 => &[Left, Right, Centre, LowFrequency, LeftSurround, RightSurround],
            Self::Surround61 => &[Left, Right, Centre, LowFrequency, CentreSurround, LeftSurround, RightSurround],
            Self::Wide71 => &[Left, Right, Centre, LowFrequency, LeftSurround, RightSurround, LeftCentre, RightCentre],
            Self::Surround71 => &[Left, Right, Centre, LowFrequency, LeftRear, RightRear, LeftSurround, RightSurround],
            Self::Surround101 => &[
                Left, Right, Centre, LowFrequency, LeftRear, RightRear, LeftCentre, RightCentre, CentreSurround,
                LeftSurround, RightSurround,
            ],
        }
    }

    /// Returns WAVE's channel mask. By custom, the surrounds of 5.1 and SDDS have the bits of the rear speakers.
    pub fn wave_mask(self) -> u32 {
        match self {
            Self::Mono => 0x4,
            Self::Stereo => 0x3,
            Self::Surround51 => 0x3f,
            Self::Surround61 => 0x70f,
            Self::Wide71 => 0xff,
            Self::Surround71 => 0x63f,
            Self::Surround101 => 0x7ff,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Mono => "mono",
            Self::Stereo => "stereo",
            Self::Surround51 => "5.1",
            Self::Surround61 => "6.1",
            Self::Wide71 => "7.1 SDDS",
            Self::Surround71 => "7.1",
            Self::Surround101 => "10.1",
        }
    }
}
