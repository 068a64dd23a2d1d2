//! Follows the markers of a JPEG 2000 codestream (ISO 15444-1 annex A) from its start to its end, and skips its data.

use crate::mxf::klv;

const SOC: u64 = 0xff4f;
const SIZ: u64 = 0xff51;
const COD: u64 = 0xff52;
const TLM: u64 = 0xff55;
const QCD: u64 = 0xff5c;
const POC: u64 = 0xff5f;
const SOT: u64 = 0xff90;
const SOD: u64 = 0xff93;
const EOC: u64 = 0xffd9;

/// The bit of Rsiz for the extensions of ISO 15444-2, which define more values in COD.
const PART_2: u16 = 0x8000;

/// How many bytes `Markers::step` needs: SOC, and the SIZ of three components.
pub const STEP_SIZE: u64 = 51;

/// How a whole codestream is coded.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Parameters {
    /// Rsiz, of which 3 is 2K cinema and 4 is 4K cinema.
    pub profile: u16,
    pub width: u32,
    pub height: u32,
    /// Whether there are just three components, each of 12 unsigned bits and of the picture's size.
    pub has_cinema_components: bool,
    pub tiles: u32,
    pub tile_parts: u32,
    /// The number of the wavelet's decomposition levels.
    pub levels: u8,
    /// The width and height of a code block, as powers of two.
    pub block_exponents: [u8; 2],
    /// The progression order, of which 4 is CPRL.
    pub progression: u8,
    pub has_tlm: bool,
    pub has_poc: bool,
}

/// Why a codestream is not whole. Each message follows "it".
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum BrokenCodestream {
    #[error("does not start as JPEG 2000 does")]
    NoStart,
    #[error("has a damaged JPEG 2000 header")]
    BadHeader,
    #[error("has JPEG 2000 tile-parts that don't add up")]
    BadTileParts,
    #[error("is cut short")]
    CutShort,
}

/// What the next marker belongs to.
#[derive(Clone, Copy)]
enum Place {
    Start,
    MainHeader,
    /// The header of a tile-part that ends at this offset.
    TilePartHeader(u64),
    AfterTilePart,
}

/// The way through one codestream.
pub struct Markers {
    /// The offset of the next marker, which never passes `length`.
    pub offset: u64,
    length: u64,
    place: Place,
    pub parameters: Parameters,
    /// The size of the largest of the first three tile-parts. In the cinema profiles, each has one component at 2K.
    pub largest_component: u32,
    has_cod: bool,
    has_qcd: bool,
    /// How many tile-parts the first tile says that it has, or 0.
    stated_tile_parts: u64,
}

/// Reads a number of a marker's segment, which starts with the marker.
fn field(segment: &[u8], offset: usize, size: usize) -> Result<u64, BrokenCodestream> {
    segment.get(offset..offset + size).and_then(klv::number).ok_or(BrokenCodestream::CutShort)
}

impl Markers {
    pub fn new(length: u64) -> Self {
        Self {
            offset: 0,
            length,
            place: Place::Start,
            parameters: Parameters::default(),
            largest_component: 0,
            has_cod: false,
            has_qcd: false,
            stated_tile_parts: 0,
        }
    }

    /// Reads the marker at `offset`, from `STEP_SIZE` bytes or all that are left. Returns whether the codestream has ended.
    /// Bytes after its end are padding to a decoder.
    pub fn step(&mut self, bytes: &[u8]) -> Result<bool, BrokenCodestream> {
        if let Place::Start = self.place {
            if field(bytes, 0, 4) != Ok(SOC << 16 | SIZ) {
                return Err(BrokenCodestream::NoStart);
            }
            self.read_size(&bytes[2..])?;
            return self.go_to(4 + field(bytes, 4, 2)?, Place::MainHeader);
        }
        match (self.place, field(bytes, 0, 2)?) {
            (Place::MainHeader, SOT) if !(self.has_cod && self.has_qcd) => Err(BrokenCodestream::BadHeader),
            (Place::MainHeader | Place::AfterTilePart, SOT) => self.start_tile_part(bytes),
            (Place::AfterTilePart, EOC) if self.has_all_tile_parts() => Ok(true),
            (Place::AfterTilePart, _) => Err(BrokenCodestream::BadTileParts),
            (Place::TilePartHeader(end), _) if self.offset + 2 > end => Err(BrokenCodestream::BadTileParts),
            (Place::TilePartHeader(end), SOD) => self.go_to(end, Place::AfterTilePart),
            (_, marker @ 0xff50..SOT) => self.read_segment(marker, bytes),
            _ => Err(BrokenCodestream::BadHeader),
        }
    }

    fn go_to(&mut self, offset: u64, place: Place) -> Result<bool, BrokenCodestream> {
        if offset + 2 > self.length {
            return Err(BrokenCodestream::CutShort);
        }
        self.offset = offset;
        self.place = place;
        Ok(false)
    }

    fn read_size(&mut self, siz: &[u8]) -> Result<(), BrokenCodestream> {
        // This gives the picture's extent along one axis, and its number of tiles there.
        let axis = |at: usize| {
            let end = field(siz, at, 4)?;
            let start = field(siz, at + 8, 4)?;
            let tile_size = field(siz, at + 16, 4)?;
            let tile_start = field(siz, at + 24, 4)?;
            // Decoders keep these in signed integers.
            let is_too_large = end.max(tile_size) > i32::MAX as u64;
            if start >= end || tile_start > start || tile_start + tile_size <= start || is_too_large {
                return Err(BrokenCodestream::BadHeader);
            }
            Ok(((end - start) as u32, (end - tile_start).div_ceil(tile_size) as u32))
        };
        let (width, columns) = axis(6)?;
        let (height, rows) = axis(10)?;
        let components = field(siz, 38, 2)?;
        if components == 0 || field(siz, 2, 2)? != 38 + 3 * components {
            return Err(BrokenCodestream::BadHeader);
        }
        self.parameters = Parameters {
            profile: field(siz, 4, 2)? as u16,
            width,
            height,
            has_cinema_components: components == 3 && siz[40..].starts_with([[11, 1, 1]; 3].as_flattened()),
            tiles: columns.saturating_mul(rows),
            ..Parameters::default()
        };
        Ok(())
    }

    fn read_segment(&mut self, marker: u64, segment: &[u8]) -> Result<bool, BrokenCodestream> {
        let length = field(segment, 2, 2)?;
        if length < 2 || marker == COD && length < 12 {
            return Err(BrokenCodestream::BadHeader);
        }
        match marker {
            COD => {
                let byte = |offset| field(segment, offset, 1).map(|byte| byte as u8);
                self.parameters.progression = byte(5)?;
                self.parameters.levels = byte(9)?;
                self.parameters.block_exponents = [byte(10)?, byte(11)?].map(|stated| (stated & 0xf) + 2);
                self.has_cod = true;
                let Parameters { profile, progression, levels, block_exponents, .. } = self.parameters;
                let layers = field(segment, 6, 2)?;
                let wavelet = byte(13)?;
                let is_defined = progression <= 4
                    && layers > 0
                    && levels <= 32
                    && block_exponents[0] + block_exponents[1] <= 12
                    && wavelet <= 1;
                if !is_defined && profile & PART_2 == 0 {
                    return Err(BrokenCodestream::BadHeader);
                }
            }
            QCD => self.has_qcd = true,
            TLM => self.parameters.has_tlm = true,
            POC => self.parameters.has_poc = true,
            _ => {}
        }
        self.go_to(self.offset + 2 + length, self.place)
    }

    fn start_tile_part(&mut self, sot: &[u8]) -> Result<bool, BrokenCodestream> {
        let tile = field(sot, 4, 2)?;
        if field(sot, 2, 2)? != 10 || tile >= self.parameters.tiles.into() {
            return Err(BrokenCodestream::BadTileParts);
        }
        // With several tiles, the parts of each would have to be counted apart.
        if self.parameters.tiles == 1 && field(sot, 10, 1)? != self.parameters.tile_parts.into() {
            return Err(BrokenCodestream::BadTileParts);
        }
        // A length of 0 stands for all that is left before EOC.
        let length = match field(sot, 6, 4)? {
            0 => self.length - 2 - self.offset,
            length => length,
        };
        if tile == 0 {
            self.stated_tile_parts = self.stated_tile_parts.max(field(sot, 11, 1)?);
        }
        if self.parameters.tile_parts < 3 {
            self.largest_component = self.largest_component.max(length.try_into().unwrap_or(u32::MAX));
        }
        self.parameters.tile_parts = self.parameters.tile_parts.saturating_add(1);
        // An empty tile-part may lack its SOD.
        let place =
            if length == 12 { Place::AfterTilePart } else { Place::TilePartHeader(self.offset + length) };
        self.go_to(self.offset + 12, place)
    }

    fn has_all_tile_parts(&self) -> bool {
        let Parameters { tiles, tile_parts, .. } = self.parameters;
        tile_parts >= tiles && u64::from(tile_parts) >= self.stated_tile_parts
    }
}
