//! Builds the FFmpeg filters that convert a picture's colours to a monitor's: BT.709 with a gamma of 2.2.
//!
//! Players differ by version and output in what they convert, and some convert wrongly, so `play` leaves them nothing
//! to convert. Only filters that every build of FFmpeg has are used.

use dcp::internals::essence::PictureFormat;
use dcp_format::appearance::{Colour, Matrix, Primaries, Transfer};

/// Takes the colour's marks off the frames, since FFmpeg's newer scalers would convert by them too.
const UNMARK: &str = "setparams=color_primaries=unknown:color_trc=unknown";
/// The scaler has one thread here, because in FFmpeg 5 each of its threads would convert the whole picture.
const RGB_FROM_XYZ: &str = "scale=threads=1,format=rgb48";
/// A sample's value from 0 to 1, in an expression of `lutrgb`.
const SAMPLE: &str = "val/maxval";
/// The luminance in cd/m² that stands for a monitor's white in HDR (ITU-R BT.2408).
const HDR_WHITE: f64 = 203.0;
/// How many times a monitor's white the brightest HDR may be. More would leave too few of the 16 bits for shadows.
const HDR_HEADROOM: f64 = 5.0;

type Mixture = [[f64; 3]; 3];
const UNMIXED: Mixture = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
const XYZ_FROM_709: Mixture = [[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]];
const FROM_XYZ: Mixture = [[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.204, 1.057]];
const FROM_2020: Mixture =
    [[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]];
const FROM_P3: Mixture = [[1.2249, -0.2249, 0.0], [-0.0421, 1.0421, 0.0], [-0.0196, -0.0786, 1.0983]];

/// The ways from a decoded picture to a monitor's colours.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Conversion {
    /// The picture is ordinary video.
    None,
    /// FFmpeg knows the picture to be a cinema's XYZ, and its scaler converts that.
    ByScaler,
    /// The filters spell out the curve and the primaries.
    ByTables,
    /// As `ByTables`, after undoing the scaler's conversion of what it takes for a cinema's XYZ, and is not.
    ByTablesAfterScaler,
}

impl Conversion {
    pub fn of(picture: &PictureFormat) -> Self {
        let colour = picture.appearance.colour;
        let is_video = mixture(colour.primaries) == UNMIXED
            && matches!(colour.transfer, Transfer::Bt709 | Transfer::Srgb | Transfer::Unknown);
        match picture.components {
            Some(components) if components.has_cinema_profile && colour.is_cinema() => Self::ByScaler,
            Some(components) if components.has_cinema_profile => Self::ByTablesAfterScaler,
            None if colour.is_cinema() => Self::ByScaler,
            _ if is_video && !is_narrow_rgb(colour) => Self::None,
            _ => Self::ByTables,
        }
    }

    /// Returns the cores that the conversion takes for 2K at 24 frames a second, and how many of them are one thread's.
    pub fn cores_for_2k(self) -> (f64, f64) {
        match self {
            Self::None => (0.0, 0.0),
            Self::ByScaler => (1.5, 0.6),
            Self::ByTables => (1.9, 0.0),
            Self::ByTablesAfterScaler => (1.9, 0.6),
        }
    }
}

/// Returns the filters, which a `format` of 8-bit RGB must follow.
pub fn filters(picture: &PictureFormat) -> Vec<String> {
    let colour = picture.appearance.colour;
    let mut filters = vec![UNMARK.to_owned()];
    let mut signal = SAMPLE.to_owned();
    match Conversion::of(picture) {
        Conversion::None => return vec![UNMARK.into(), "scale".into()],
        Conversion::ByScaler => return vec![UNMARK.into(), RGB_FROM_XYZ.into(), "scale".into()],
        Conversion::ByTables => filters.push("scale,format=rgb48".into()),
        Conversion::ByTablesAfterScaler => {
            filters.extend([
                RGB_FROM_XYZ.into(),
                table(&format!("pow({SAMPLE},2.2)")),
                mix(XYZ_FROM_709, 1.0),
            ]);
            signal = format!("pow({SAMPLE},1/2.6)");
        }
    }
    if is_narrow_rgb(colour) {
        signal = format!("clip((256*{signal}-16)/219,0,1)");
    }
    let headroom = if colour.transfer.is_hdr() { HDR_HEADROOM } else { 1.0 };
    filters.push(table(&format!("{}/{headroom}", light(&signal, colour.transfer))));
    // The mixer takes no factor above 2, so the light is halved there and doubled after it.
    filters.push(mix(mixture(colour.primaries), 0.5));
    let mut light = format!("(2*{headroom}*{SAMPLE})");
    if colour.transfer.is_hdr() {
        // Above half of white, the highlights are pressed into the other half.
        light = format!("if(lt({light},0.5),{light},1-0.25/{light})");
    }
    filters.extend([table(&format!("pow({light},1/2.2)")), "scale".into()]);
    filters
}

/// Returns whether the picture is RGB of a narrow range, which players widen only in YCbCr.
fn is_narrow_rgb(colour: Colour) -> bool {
    colour.matrix == Matrix::Identity && !colour.is_full_range
}

/// Returns the matrix that gives BT.709. The primaries of BT.601 are near enough to those.
fn mixture(primaries: Primaries) -> Mixture {
    match primaries {
        Primaries::Xyz => FROM_XYZ,
        Primaries::Bt2020 => FROM_2020,
        Primaries::P3D65 => FROM_P3,
        Primaries::Bt709 | Primaries::Bt601Pal | Primaries::Bt601Ntsc | Primaries::Unknown => UNMIXED,
    }
}

/// Returns an expression for the light that a signal stands for, of which a monitor's white is 1.
fn light(signal: &str, transfer: Transfer) -> String {
    match transfer {
        Transfer::Bt709 | Transfer::Srgb | Transfer::Unknown => format!("pow({signal},2.2)"),
        Transfer::Linear => signal.into(),
        Transfer::Cinema => format!("pow({signal},2.6)"),
        // The curves of PQ and HLG are those of ITU-R BT.2100. HLG has white at a signal of 75%.
        Transfer::Pq => {
            let root = format!("pow({signal},1/78.84375)");
            format!("10000/{HDR_WHITE}*pow(max({root}-0.8359375,0)/(18.8515625-18.6875*{root}),1/0.15930176)")
        }
        Transfer::Hlg => {
            format!(
                "if(lt({signal},0.5),pow({signal},2)/3,(exp(({signal}-0.55991073)/0.17883277)+0.28466892)/12)/0.265"
            )
        }
    }
}

/// Returns a filter that gives each sample the expression's value, from 0 to 1.
fn table(expression: &str) -> String {
    let value = format!("'maxval*min({expression},1)+0.5'");
    format!("lutrgb=r={value}:g={value}:b={value}")
}

fn mix(mixture: Mixture, factor: f64) -> String {
    // The filter's options have a fourth column, for alpha.
    let rows = mixture.map(|row| row.map(|share| (share * factor).to_string()).join(":") + ":0");
    format!("colorchannelmixer={}", rows.join(":"))
}
