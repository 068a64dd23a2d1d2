//! The JPEG 2000 profiles of 2K and 4K cinema (SMPTE RDD 52 10.2).

use dcp_format::mxf::scanner::Parameters;

use crate::text;

const CINEMA_2K: u16 = 3;
const CINEMA_4K: u16 = 4;
const CPRL: u8 = 4;

/// Returns each way in which a codestream departs from its cinema profile. Each follows "it has".
pub fn departures(frame: &Parameters) -> Vec<String> {
    let is_4k = frame.profile == CINEMA_4K || frame.width > 2048;
    let (profile, tile_parts, levels) = if is_4k { (CINEMA_4K, 6, 6) } else { (CINEMA_2K, 3, 5) };
    let mut departures = Vec::new();
    if frame.profile != profile {
        departures.push(format!("the profile (Rsiz) {} instead of {profile}", frame.profile));
    }
    if !frame.has_cinema_components {
        departures.push("other components than three of 12 bits".into());
    }
    if frame.tiles != 1 {
        departures.push(format!("{} tiles instead of 1", frame.tiles));
    } else if frame.tile_parts != tile_parts {
        departures
            .push(format!("{} instead of {tile_parts}", text::count(frame.tile_parts as usize, "tile-part")));
    }
    if frame.levels != levels {
        departures.push(format!("{} instead of {levels}", text::count(frame.levels.into(), "wavelet level")));
    }
    if frame.block_exponents != [5, 5] {
        let [width, height] = frame.block_exponents.map(|exponent| 1u32 << exponent);
        departures.push(format!("code blocks of {width}×{height} instead of 32×32"));
    }
    if frame.progression != CPRL {
        departures.push("another progression than CPRL".into());
    }
    if !frame.has_tlm {
        departures.push("no TLM marker".into());
    }
    if frame.has_poc != is_4k {
        departures.push(if is_4k { "no POC marker in 4K" } else { "a POC marker in 2K" }.into());
    }
    departures
}

/// Returns whether each of a codestream's first three tile-parts is one component.
pub fn has_tile_part_per_component(frame: &Parameters) -> bool {
    frame.tiles == 1 && frame.progression == CPRL && [3, 6].contains(&frame.tile_parts)
}
