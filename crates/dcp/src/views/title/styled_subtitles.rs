//! A title's text subtitles as one ASS file, in which they keep their place, size, colour and font.

pub const ENDING: &str = "ass";
