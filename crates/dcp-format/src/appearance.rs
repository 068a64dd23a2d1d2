//! How a picture's stored values are to be shown: their colour, and the shape of a pixel. A codestream has neither.
//!
//! The variants have the numbers of ITU-T H.273, which QuickTime uses.

use crate::codestream::Components;

/// What a player must know to show a decoded picture.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Appearance {
    pub colour: Colour,
    /// A pixel's width and height, in lowest terms.
    pub pixel_aspect: [u32; 2],
    pub mastering_display: Option<MasteringDisplay>,
    /// The brightest pixel and the brightest frame's mean (MaxCLL and MaxFALL), in cd/m².
    pub light_levels: Option<[u16; 2]>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Colour {
    pub primaries: Primaries,
    pub transfer: Transfer,
    pub matrix: Matrix,
    /// False if black and white lie inside the range of values, as 64 and 940 do in 10 bits.
    pub is_full_range: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Primaries {
    Bt709 = 1,
    Unknown = 2,
    Bt601Pal = 5,
    Bt601Ntsc = 6,
    Bt2020 = 9,
    Xyz = 10,
    P3D65 = 12,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Transfer {
    /// The curve of standard video, which BT.601 and BT.2020 share.
    Bt709 = 1,
    Unknown = 2,
    Linear = 8,
    Srgb = 13,
    Pq = 16,
    /// The cinema's gamma of 2.6 (SMPTE ST 428-1).
    Cinema = 17,
    Hlg = 18,
}

/// How the three components are made from the primaries.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Matrix {
    /// The components are the primaries: RGB or XYZ.
    Identity = 0,
    Bt709 = 1,
    Unknown = 2,
    Bt601 = 6,
    Bt2020 = 9,
}

/// The display on which an HDR picture was graded (SMPTE ST 2086).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct MasteringDisplay {
    /// The x and y of green, blue and red, in units of 0.00002.
    pub primaries: [[u16; 2]; 3],
    pub white: [u16; 2],
    /// The highest and the lowest luminance, in units of 0.0001 cd/m².
    pub luminance: [u32; 2],
}

pub const SQUARE: [u32; 2] = [1, 1];

impl Appearance {
    /// Returns the appearance of a DCP's picture, whose track states this one. A DCP is always XYZ with square pixels,
    /// and only its mark of HDR is to be believed.
    pub fn in_cinema(self) -> Self {
        let transfer = if self.colour.transfer == Transfer::Pq { Transfer::Pq } else { Transfer::Cinema };
        let colour =
            Colour { primaries: Primaries::Xyz, transfer, matrix: Matrix::Identity, is_full_range: true };
        Self { colour, pixel_aspect: SQUARE, ..self }
    }

    /// Returns the appearance of a codestream with these components. XYZ is never subsampled or of 8 bits, so such a
    /// picture is ordinary video that was wrapped as a DCP, as the demo's is.
    pub fn for_codestream(self, components: Components) -> Self {
        let Components { has_cinema_profile, depth, is_subsampled } = components;
        if !self.colour.is_cinema() || has_cinema_profile || (depth > 8 && !is_subsampled) {
            return self;
        }
        let colour = Colour {
            primaries: Primaries::Bt709,
            transfer: Transfer::Bt709,
            matrix: if is_subsampled { Matrix::Bt709 } else { Matrix::Identity },
            is_full_range: !is_subsampled,
        };
        Self { colour, ..self }
    }
}

impl Colour {
    /// Returns whether this is the colour of an ordinary DCP.
    pub fn is_cinema(self) -> bool {
        self.primaries == Primaries::Xyz && self.transfer == Transfer::Cinema
    }
}

impl Transfer {
    pub fn is_hdr(self) -> bool {
        matches!(self, Self::Pq | Self::Hlg)
    }
}
