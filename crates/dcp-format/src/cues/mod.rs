//! What subtitles show, where and when.
//!
//! `model` has the types, which are the same for every standard. `dcp` reads Interop and SMPTE ST 428-7 into them, and
//! `ttml` reads IMF's subtitles.

mod dcp;
mod model;
mod ttml;

pub use model::{
    Align, Block, Colour, Cue, Cues, Direction, Effect, Format, Line, LoadFont, Place, SmpteHead, Style,
    TextRun,
};

use crate::error::Error;
use crate::xml;

/// The largest document whose cues are read. A feature's has about 1 MiB.
pub const MAX_SIZE: u64 = 16 << 20;

impl Cues {
    pub fn parse(bytes: &[u8]) -> Result<Self, Error> {
        if bytes.len() as u64 > MAX_SIZE {
            return Err(Error::Limit("their document is larger than the limit of 16 MiB".into()));
        }
        xml::read_any(bytes, |root| match root.name() {
            "DCSubtitle" | "SubtitleReel" => dcp::read(root),
            "tt" => ttml::read(root),
            name => Err(Error::Malformed(format!("they are a <{name}> document, as no DCP or IMF has"))),
        })
    }
}
