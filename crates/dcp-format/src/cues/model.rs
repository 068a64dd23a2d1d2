//! The cues of a subtitle document, in units that no standard owns: seconds, and fractions of the picture.

use std::collections::HashMap;
use std::sync::Arc;

use crate::value::{InnerId, Rate};

/// The subtitles of one document.
#[derive(Debug, Default)]
pub struct Cues {
    /// The cues with the times that the document states, even if those are out of order.
    pub all: Vec<Cue>,
    pub fonts: Vec<LoadFont>,
    pub format: Format,
    /// Whether a DCP's document was read though its XML is not well-formed, or not in its declared encoding.
    pub has_xml_defect: bool,
}

/// The standard that a document follows.
#[derive(Debug, Default)]
pub enum Format {
    Interop,
    Smpte(SmpteHead),
    #[default]
    Ttml,
}

/// What a document of SMPTE ST 428-7 states before its cues.
#[derive(Debug)]
pub struct SmpteHead {
    pub id: InnerId,
    pub edit_rate: Option<Rate>,
    /// The StartTime in seconds, which is already taken off the cues' times.
    pub start_time: Option<f64>,
}

/// A font that a DCP's document loads.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct LoadFont {
    /// The name by which the text chooses the font.
    pub id: String,
    /// The font's path from the document's folder in Interop, or its UUID in SMPTE.
    pub resource: String,
}

/// What is on the screen from `start` to `end`. It is cheap to clone.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Cue {
    /// When the cue starts to appear, in seconds from the start of the track.
    pub start: f64,
    /// When the cue has gone. This is infinite if it stays to the end of the track.
    pub end: f64,
    /// How many seconds the cue takes to appear.
    pub fade_in: f64,
    pub fade_out: f64,
    pub blocks: Arc<[Block]>,
    /// The path or UUID of each image that the cue shows.
    pub images: Arc<[String]>,
    /// A DCP's ruby text, the pronunciation above Japanese words. It is in no block.
    pub ruby: Arc<[TextRun]>,
}

/// Text that has one place: a DCP's Text, which has one line, or all that is in a region of TTML.
#[derive(Debug, Clone, PartialEq)]
pub struct Block {
    pub place: Place,
    pub direction: Direction,
    pub lines: Vec<Line>,
}

/// Which point of a block lies at which point of the picture.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Place {
    /// The distance from the picture's left edge, as a fraction of its width. It may lie outside the picture.
    pub x: f64,
    /// The distance from the picture's top, as a fraction of its height.
    pub y: f64,
    pub horizontal: Align,
    pub vertical: Align,
    /// Whether `y` is that of the text's baseline, whatever `vertical` says.
    pub is_baseline: bool,
    /// The fraction of the picture's width at which lines are broken, or `None` if they never are.
    pub wrap_width: Option<f64>,
}

/// A point along a block's width or height. It starts at the left, or at the top.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Align {
    Start,
    Centre,
    End,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    LeftToRight,
    RightToLeft,
    TopToBottom,
    BottomToTop,
}

/// The runs of a line. None is empty, and none has a control character.
pub type Line = Vec<TextRun>;

/// A stretch of a line that has one style.
#[derive(Debug, Clone, PartialEq)]
pub struct TextRun {
    pub text: String,
    pub style: Arc<Style>,
}

/// How text looks.
#[derive(Debug, Clone, PartialEq)]
pub struct Style {
    /// The Id of the `LoadFont` that a DCP's text names, whether or not there is one.
    pub font_id: Option<Arc<str>>,
    /// The font family that TTML names.
    pub font_family: Option<Arc<str>>,
    /// The height of the font's em, as a fraction of the picture's.
    pub size: f64,
    /// The factor by which letters are widened.
    pub stretch: f64,
    /// The space that is added after each letter, in ems.
    pub spacing: f64,
    pub colour: Colour,
    pub is_italic: bool,
    pub is_bold: bool,
    pub is_underlined: bool,
    /// Whether the text is a superscript or subscript.
    pub is_script: bool,
    pub effect: Effect,
    pub effect_colour: Colour,
    /// The width of the border or shadow in ems, if the document states it.
    pub effect_size: Option<f64>,
    /// The colour of a box behind the text.
    pub background: Option<Colour>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Effect {
    None,
    Border,
    Shadow,
}

/// Red, green, blue and opacity.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Colour(pub [u8; 4]);

impl Cues {
    /// Returns the font that a DCP's text gets for each `Style::font_id`. Text that names none gets the first.
    pub fn fonts_by_id(&self) -> HashMap<Option<&str>, &LoadFont> {
        let named = self.fonts.iter().map(|font| (Some(&*font.id), font));
        named.chain(self.fonts.first().map(|font| (None, font))).collect()
    }
}

impl Cue {
    /// Returns whether the cue ends after it has started, and after the track has.
    pub fn is_ever_shown(&self) -> bool {
        self.end > self.start.max(0.0)
    }

    pub fn has_text(&self) -> bool {
        self.blocks.iter().any(Block::has_text)
    }

    pub fn runs(&self) -> impl Iterator<Item = &TextRun> {
        self.blocks.iter().flat_map(|block| block.lines.iter().flatten())
    }
}

impl Block {
    pub fn has_text(&self) -> bool {
        self.lines.iter().flatten().any(|run| !run.text.trim().is_empty())
    }
}

impl Direction {
    pub fn is_vertical(self) -> bool {
        matches!(self, Self::TopToBottom | Self::BottomToTop)
    }
}

impl Style {
    /// Returns white text of this size, with no effect.
    pub(super) fn plain(size: f64) -> Self {
        Self {
            font_id: None,
            font_family: None,
            size,
            stretch: 1.0,
            spacing: 0.0,
            colour: Colour([0xff; 4]),
            is_italic: false,
            is_bold: false,
            is_underlined: false,
            is_script: false,
            effect: Effect::None,
            effect_colour: Colour([0, 0, 0, 0xff]),
            effect_size: None,
            background: None,
        }
    }
}

/// Parses a number, unless it is too large to mean anything.
pub(super) fn number(text: &str) -> Option<f64> {
    text.trim().parse().ok().filter(|number: &f64| number.abs() < 1e15)
}

/// Puts a line together, without the line breaks and indentation of its XML.
#[derive(Default)]
pub(super) struct LineBuilder {
    line: Line,
    /// The style of a space that is due if more text follows.
    space: Option<Arc<Style>>,
}

impl LineBuilder {
    /// Adds text. Unless `keeps_spaces`, a run of spaces counts as one, and as none at either end of the line.
    pub fn push(&mut self, text: &str, style: &Arc<Style>, keeps_spaces: bool) {
        for c in text.chars() {
            let is_break = c.is_control() || matches!(c, '\u{2028}' | '\u{2029}');
            if is_break || c == ' ' && (!keeps_spaces || self.space.is_some()) {
                self.space.get_or_insert_with(|| Arc::clone(style));
                continue;
            }
            if let Some(style) = self.space.take()
                && self.line.last().is_some_and(|run| !run.text.ends_with(' '))
            {
                self.push_char(' ', &style);
            }
            self.push_char(c, style);
        }
    }

    fn push_char(&mut self, c: char, style: &Arc<Style>) {
        match self.line.last_mut() {
            Some(run) if Arc::ptr_eq(&run.style, style) => run.text.push(c),
            _ => self.line.push(TextRun { text: c.into(), style: Arc::clone(style) }),
        }
    }

    pub fn finish(self) -> Line {
        self.line
    }
}
