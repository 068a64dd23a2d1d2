//! What `play` has a player show, and how much of the picture the machine can keep up with.

use std::path::PathBuf;

use dcp::internals::essence::{PictureFormat, Timeline};
use dcp_format::appearance::{Matrix, Primaries, Transfer};

use super::colour_filter::Conversion;

/// FFmpeg needs about this many cores for 2K at 24 frames a second and 250 Mbit/s, most of them for the bits.
const CORES_FOR_2K: f64 = 9.0;
/// The share of that work which is left each time the picture's size is halved.
const COSTS: [f64; 4] = [1.0, 0.29, 0.11, 0.05];

pub struct Preview {
    pub movie: PathBuf,
    pub subtitles: Option<PathBuf>,
    /// The first reel's picture, for which the player is set up.
    pub picture: PictureFormat,
    pub is_high_throughput: bool,
    /// How many times the picture's width and height are halved.
    pub reduction: usize,
}

/// Returns how many times to halve the picture's width and height, so that `cores` can decode and convert it.
pub fn reduction(timeline: &Timeline, picture: &PictureFormat, cores: usize) -> usize {
    let pixels = f64::from(timeline.width) * f64::from(timeline.height) * timeline.rate.per_second();
    let pixel_load = pixels / (2048.0 * 1080.0 * 24.0);
    let decoding = CORES_FOR_2K * (0.75 * timeline.picture_bytes_per_second() / 31.25e6 + 0.25 * pixel_load);
    let (converting, on_one_thread) = Conversion::of(picture).cores_for_2k();
    let keeps_up = |&halvings: &usize| {
        let pixel_load = pixel_load / f64::from(1 << (2 * halvings));
        decoding * COSTS[halvings] + converting * pixel_load <= cores as f64
            && on_one_thread * pixel_load <= 1.0
    };
    (0..COSTS.len()).find(keeps_up).unwrap_or(COSTS.len() - 1)
}

/// Returns a warning for each way in which the picture's colours or shape are wrong in any player.
pub fn warnings(first: &PictureFormat, others: &[PictureFormat]) -> Vec<&'static str> {
    let colour = first.appearance.colour;
    let has_other_colour = |other: &PictureFormat| {
        other.appearance.colour != colour || Conversion::of(other) != Conversion::of(first)
    };
    let has_other_shape = |other: &PictureFormat| {
        other.size != first.size || other.appearance.pixel_aspect != first.appearance.pixel_aspect
    };
    let mut warnings = Vec::new();
    if others.iter().any(has_other_colour) {
        warnings.push(
            "the reels differ in how their colour is coded, and only those like the first have true colours",
        );
    }
    if others.iter().any(has_other_shape) {
        warnings.push(
            "the reels differ in size or shape, so those unlike the first may be stretched, or their subtitles misplaced",
        );
    }
    if colour.primaries == Primaries::Unknown || colour.transfer == Transfer::Unknown {
        warnings.push("the track states no colour space that dcpfs knows, so the colours may be wrong");
    }
    if colour.matrix != Matrix::Identity
        && first.components.is_some_and(|components| !components.is_subsampled)
    {
        warnings.push("the colours are wrong, since the picture is YCbCr 4:4:4, which players take for RGB");
    }
    warnings
}
