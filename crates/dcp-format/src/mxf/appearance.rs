//! Reads a picture's colour and shape from its descriptor (SMPTE ST 377-1, and ST 2067-21 for HDR).

use super::klv::{self, key_starts_with};
use super::primer::{Label, Primer};
use crate::appearance::{Appearance, Colour, MasteringDisplay, Matrix, Primaries, SQUARE, Transfer};

/// The tags of the width and height of the displayed, the sampled and the stored picture. Each defaults to the next.
const SIZES: [[u16; 3]; 2] = [[0x3209, 0x3205, 0x3203], [0x3208, 0x3204, 0x3202]];
const ASPECT_RATIO: u16 = 0x320e;
const TRANSFER_CHARACTERISTIC: u16 = 0x3210;
const COLOR_PRIMARIES: u16 = 0x3219;
const CODING_EQUATIONS: u16 = 0x321a;
const BLACK_REF_LEVEL: u16 = 0x3304;
const COMPONENT_MIN_REF: u16 = 0x3407;
const MASTERING_PRIMARIES: Label = [4, 0x20, 4, 1, 1, 1, 0, 0];
const MASTERING_WHITE: Label = [4, 0x20, 4, 1, 1, 2, 0, 0];
const MASTERING_MAXIMUM: Label = [4, 0x20, 4, 1, 1, 3, 0, 0];
const MASTERING_MINIMUM: Label = [4, 0x20, 4, 1, 1, 4, 0, 0];
// No standard puts the light levels in a track. These labels are Apple's.
const MAX_CLL: Label = [0x0e, 0x20, 4, 1, 5, 3, 1, 1];
const MAX_FALL: Label = [0x0e, 0x20, 4, 1, 5, 3, 1, 2];

/// The start of the labels of colour. The next byte is the kind, and the one after it the number within that kind.
const COLOUR_LABEL: [u8; 12] = [6, 0x0e, 0x2b, 0x34, 4, 1, 1, 1, 4, 1, 1, 1];

/// Reads a descriptor of RGB, or else of YCbCr.
pub(super) fn parse(set: &[u8], is_rgb: bool, primer: &Primer<'_>) -> Appearance {
    let level = |label| primer.field(set, label)?.try_into().ok().map(u16::from_be_bytes);
    Appearance {
        colour: colour(set, is_rgb),
        pixel_aspect: pixel_aspect(set).unwrap_or(SQUARE),
        mastering_display: mastering_display(set, primer),
        light_levels: level(MAX_CLL).zip(level(MAX_FALL)).map(Into::into),
    }
}

fn colour(set: &[u8], is_rgb: bool) -> Colour {
    let label = |tag| match klv::field(set, tag) {
        Some(label) if key_starts_with(label, &COLOUR_LABEL) => label.get(12..14),
        _ => None,
    };
    let primaries = match label(COLOR_PRIMARIES) {
        Some([3, 1]) => Primaries::Bt601Ntsc,
        Some([3, 2]) => Primaries::Bt601Pal,
        Some([3, 3]) => Primaries::Bt709,
        Some([3, 4]) => Primaries::Bt2020,
        Some([3, 5 | 8]) => Primaries::Xyz,
        Some([3, 6]) => Primaries::P3D65,
        _ => Primaries::Unknown,
    };
    let transfer = match label(TRANSFER_CHARACTERISTIC) {
        // BT.470, BT.709, ST 240, ST 274, BT.1361, xvYCC and BT.2020 are all shown with one curve.
        Some([1, 1..=5 | 8 | 9]) => Transfer::Bt709,
        Some([1, 6]) => Transfer::Linear,
        Some([1, 7 | 0x0c]) => Transfer::Cinema,
        Some([1, 0x0a]) => Transfer::Pq,
        Some([1, 0x0b]) => Transfer::Hlg,
        Some([1, 0x0d]) => Transfer::Srgb,
        _ => Transfer::Unknown,
    };
    let matrix = match label(CODING_EQUATIONS) {
        // Real tracks of RGB state equations too, which they don't use.
        _ if is_rgb => Matrix::Identity,
        Some([2, 1]) => Matrix::Bt601,
        Some([2, 2]) => Matrix::Bt709,
        Some([2, 6]) => Matrix::Bt2020,
        _ => Matrix::Unknown,
    };
    let black =
        klv::field(set, if is_rgb { COMPONENT_MIN_REF } else { BLACK_REF_LEVEL }).and_then(klv::number);
    Colour { primaries, transfer, matrix, is_full_range: black.map_or(is_rgb, |black| black == 0) }
}

/// Returns the shape of a pixel, or `None` if the stated aspect ratio is absurd or only a rounding of square pixels.
fn pixel_aspect(set: &[u8]) -> Option<[u32; 2]> {
    let size = |tags: [u16; 3]| {
        let mut stated = tags.into_iter().filter_map(|tag| klv::number(klv::field(set, tag)?));
        u32::try_from(stated.find(|&size| size > 0)?).ok().map(u64::from)
    };
    let ratio = u64::from_be_bytes(klv::field(set, ASPECT_RATIO)?.try_into().ok()?);
    let width = (ratio >> 32) * size(SIZES[1])?;
    let height = (ratio & 0xffff_ffff) * size(SIZES[0])?;
    let stretch = width as f64 / height as f64;
    if !(0.25..=4.0).contains(&stretch) || (0.98..=1.02).contains(&stretch) {
        return None;
    }
    let divisor = greatest_common_divisor(width, height);
    // Players read the terms as signed numbers.
    let term = |value: u64| i32::try_from(value / divisor).ok().map(i32::unsigned_abs);
    Some([term(width)?, term(height)?])
}

fn greatest_common_divisor(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { greatest_common_divisor(b, a % b) }
}

fn mastering_display(set: &[u8], primer: &Primer<'_>) -> Option<MasteringDisplay> {
    let points = |label| {
        let point = |bytes: &[u8]| [0, 2].map(|at| u16::from_be_bytes([bytes[at], bytes[at + 1]]));
        Some(primer.field(set, label)?.chunks_exact(4).map(point).collect::<Vec<_>>())
    };
    let luminance = |label| primer.field(set, label)?.try_into().ok().map(u32::from_be_bytes);
    // Tracks have the primaries in any order. Red has the highest x, and green the higher y of the others.
    let mut primaries: [[u16; 2]; 3] = points(MASTERING_PRIMARIES)?.try_into().ok()?;
    primaries.sort_by_key(|&[x, _]| x);
    primaries[..2].sort_by_key(|&[_, y]| std::cmp::Reverse(y));
    Some(MasteringDisplay {
        primaries,
        white: *points(MASTERING_WHITE)?.first()?,
        luminance: [luminance(MASTERING_MAXIMUM)?, luminance(MASTERING_MINIMUM)?],
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    fn field(tag: u16, value: &[u8]) -> Vec<u8> {
        [&tag.to_be_bytes(), &(value.len() as u16).to_be_bytes(), value].concat()
    }

    fn shape(width: u32, height: u32, ratio: [u32; 2]) -> Vec<u8> {
        let ratio = field(ASPECT_RATIO, ratio.map(u32::to_be_bytes).as_flattened());
        [field(0x3203, &width.to_be_bytes()), field(0x3202, &height.to_be_bytes()), ratio].concat()
    }

    #[test]
    fn the_aspect_ratio_is_that_of_the_displayed_picture() {
        let stored = shape(720, 608, [16, 9]);
        assert_eq!(pixel_aspect(&[stored, field(0x3208, &576u32.to_be_bytes())].concat()), Some([64, 45]));
    }

    proptest! {
        #![proptest_config(seeded(500))]

        #[test]
        fn any_numbers_give_a_usable_pixel(numbers in any::<[u32; 4]>(), shifts in prop::array::uniform4(0..32)) {
            let [width, height, wide, high] = std::array::from_fn(|index| numbers[index] >> shifts[index]);
            let appearance = parse(&shape(width, height, [wide, high]), true, &Primer::default());
            let [wide, high] = appearance.pixel_aspect.map(u64::from);
            prop_assert!(wide > 0 && wide <= 4 * high && high <= 4 * wide);
        }
    }
}
