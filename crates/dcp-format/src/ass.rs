//! Writes Advanced SubStation Alpha (ASS) subtitles, as libass draws them for mpv, VLC and FFmpeg.
//!
//! Each block of text is an event with its own position, and each look of text is a named style. A file is its styles,
//! then its fonts, then its events.

use std::collections::HashMap;
use std::fmt::Write;

use super::cues::{Align, Block, Colour, Cue, Direction, Effect, Line, Style, TextRun};
use super::font::Font;

/// The font that stands in for a missing one, with its ascent and descent in ems.
const USUAL_FAMILY: &str = "Arial";
const USUAL_ASCENT: f64 = 0.905;
const USUAL_DESCENT: f64 = 0.212;
/// The width in ems of a border or shadow that has none stated.
const USUAL_EFFECT_SIZE: f64 = 0.04;
/// The factor by which superscripts and subscripts are smaller.
const SCRIPT_SCALE: f64 = 0.6;
/// How many of a font's bytes go into one line, of 80 characters.
const FONT_LINE: usize = 60;

/// Collects the styles and events of a file.
pub struct Writer {
    width: f64,
    height: f64,
    /// The number of each style, by its fields.
    style_numbers: HashMap<String, usize>,
    styles: String,
    events: String,
}

/// The text of a file, which goes before and after its fonts.
pub struct Script {
    pub before_fonts: String,
    pub after_fonts: String,
}

/// Returns the embedded font for a style, if there is one.
pub type FontOf<'a> = &'a dyn Fn(&Style) -> Option<&'a Font>;

impl Writer {
    /// Starts a file for a picture of this size in square pixels.
    pub fn new(width: u32, height: u32) -> Self {
        Self {
            width: width.into(),
            height: height.into(),
            style_numbers: HashMap::new(),
            styles: String::new(),
            events: String::new(),
        }
    }

    /// Adds a cue's text. Its times must not be negative.
    pub fn add(&mut self, cue: &Cue, font_of: FontOf<'_>) {
        for block in cue.blocks.iter().filter(|block| block.has_text()) {
            let mut tags = self.position(block, font_of);
            if cue.fade_in + cue.fade_out > 0.0 {
                let _ = write!(tags, "\\fad({:.0},{:.0})", cue.fade_in * 1000.0, cue.fade_out * 1000.0);
            }
            let mut margin = 0.0;
            if let Some(width) = block.place.wrap_width {
                tags += "\\q1";
                margin = (1.0 - width.clamp(0.0, 1.0)) * self.width / 2.0;
            }
            let (style, text) = self.text(block, font_of);
            let start = time(cue.start);
            let end = time(cue.end);
            let _ = writeln!(
                self.events,
                "Dialogue: 0,{start},{end},S{style},,{margin:.0},{margin:.0},0,,{{{tags}}}{text}"
            );
        }
    }

    /// Returns the tags that place a block.
    fn position(&self, block: &Block, font_of: FontOf<'_>) -> String {
        let place = block.place;
        let mut y = place.y * self.height;
        let mut vertical = place.vertical;
        if place.is_baseline {
            // ASS can place only a line's box, whose bottom lies as far below the baseline as its deepest font reaches.
            let descent = |run: &TextRun| {
                self.em(&run.style) * font_of(&run.style).map_or(USUAL_DESCENT, |font| font.descent)
            };
            y += block.lines.iter().flatten().map(descent).fold(0.0, f64::max);
            vertical = Align::End;
        }
        let steps = |align| match align {
            Align::Start => 0,
            Align::Centre => 1,
            Align::End => 2,
        };
        // Alignments are numbered as on a keypad. Vertical text is a line that is turned clockwise.
        let (alignment, turn) = if block.direction.is_vertical() {
            (1 + steps(vertical) + 3 * steps(place.horizontal), "\\frz270")
        } else {
            (7 + steps(place.horizontal) - 3 * steps(vertical), "")
        };
        format!("\\an{alignment}\\pos({:.1},{y:.1}){turn}", place.x * self.width)
    }

    /// Returns the number of a block's first style, and its text with each change of style.
    fn text(&mut self, block: &Block, font_of: FontOf<'_>) -> (usize, String) {
        let is_rtl = block.direction == Direction::RightToLeft;
        let mut text = String::new();
        let mut first_style = None;
        let mut current_style = None;
        for (index, line) in block.lines.iter().enumerate() {
            text += if index > 0 { "\\N" } else { "" };
            text += if is_rtl { "\u{202b}" } else { "" };
            let line = if block.direction == Direction::BottomToTop { &reversed(line) } else { line };
            for (index, run) in line.iter().enumerate() {
                let style = self.style_number(&run.style, font_of(&run.style), block.direction);
                first_style.get_or_insert(style);
                if current_style.replace(style).is_some_and(|previous| previous != style) {
                    // A change of style undoes the turn.
                    let turn = if block.direction.is_vertical() { "\\frz270" } else { "" };
                    let wrap = if block.place.wrap_width.is_some() { "\\q1" } else { "" };
                    let _ = write!(text, "{{\\rS{style}{turn}{wrap}}}");
                }
                push_escaped(&mut text, &run.text, index == 0, index + 1 == line.len());
            }
            text += if is_rtl { "\u{202c}" } else { "" };
        }
        (first_style.unwrap_or(0), text)
    }

    /// Returns the height in pixels of a style's em.
    fn em(&self, style: &Style) -> f64 {
        style.size * self.height * if style.is_script { SCRIPT_SCALE } else { 1.0 }
    }

    fn style_number(&mut self, style: &Style, font: Option<&Font>, direction: Direction) -> usize {
        let fields = self.style_fields(style, font, direction);
        let next = self.style_numbers.len();
        *self.style_numbers.entry(fields).or_insert_with_key(|fields| {
            let _ = writeln!(self.styles, "Style: S{next},{fields}");
            next
        })
    }

    fn style_fields(&self, style: &Style, font: Option<&Font>, direction: Direction) -> String {
        let family = font.map(|font| &*font.family).or(style.font_family.as_deref());
        let family = family.filter(|family| can_name(family)).unwrap_or(USUAL_FAMILY);
        // An at sign sets Chinese, Japanese and Korean letters upright in a line that is turned.
        let prefix = if direction.is_vertical() { "@" } else { "" };
        let em = self.em(style);
        // The size of a font is here the height of its line, and not of its em.
        let size = em * font.map_or(USUAL_ASCENT + USUAL_DESCENT, |font| font.ascent + font.descent);
        // The font's own weight and slant are asked for, or an installed font of its family might match better.
        let flag = |is_so: bool| -i32::from(is_so);
        let bold = flag(style.is_bold || font.is_some_and(|font| font.weight >= 600));
        let italic = flag(style.is_italic || font.is_some_and(|font| font.is_italic));
        let underline = flag(style.is_underlined);
        let width = em * style.effect_size.unwrap_or(USUAL_EFFECT_SIZE).max(0.0);
        let (border_style, effect_colour, border, shadow) = match (style.background, style.effect) {
            (Some(background), _) => (3, background, em * USUAL_EFFECT_SIZE, 0.0),
            (None, Effect::Border) => (1, style.effect_colour, width, 0.0),
            (None, Effect::Shadow) => (1, style.effect_colour, 0.0, width),
            (None, Effect::None) => (1, style.effect_colour, 0.0, 0.0),
        };
        let fill = colour(style.colour);
        let effect = colour(effect_colour);
        let stretch = style.stretch * 100.0;
        let spacing = style.spacing * em;
        // The encoding -1 has libass order a whole line by its direction, and not each run by itself.
        format!(
            "{prefix}{family},{size:.2},{fill},{fill},{effect},{effect},{bold},{italic},{underline},0,{stretch:.0},100,\
             {spacing:.2},0,{border_style},{border:.2},{shadow:.2},2,0,0,0,-1"
        )
    }

    pub fn finish(self) -> Script {
        let Self { width, height, styles, events, .. } = self;
        // WrapStyle 2 breaks no line, and the matrix None leaves the colours as they are.
        let before_fonts = format!(
            "[Script Info]\nScriptType: v4.00+\nPlayResX: {width}\nPlayResY: {height}\nLayoutResX: {width}\n\
             LayoutResY: {height}\nWrapStyle: 2\nScaledBorderAndShadow: yes\nKerning: yes\nYCbCr Matrix: None\n\n\
             [V4+ Styles]\nFormat: Name, Fontname, Fontsize, PrimaryColour, SecondaryColour, OutlineColour, BackColour, \
             Bold, Italic, Underline, StrikeOut, ScaleX, ScaleY, Spacing, Angle, BorderStyle, Outline, Shadow, Alignment, \
             MarginL, MarginR, MarginV, Encoding\n{styles}\n[Fonts]\n"
        );
        let after_fonts = format!(
            "\n[Events]\nFormat: Layer, Start, End, Style, Name, MarginL, MarginR, MarginV, Effect, Text\n{events}"
        );
        Script { before_fonts, after_fonts }
    }
}

/// Returns whether a style can name this font family.
pub fn can_name(family: &str) -> bool {
    let is_plain = !family.contains(|c: char| c == ',' || c.is_control()) && !family.starts_with('@');
    is_plain && !family.is_empty() && family.trim() == family
}

/// Appends a font as an entry of the file's fonts. Each must have another `number`.
pub fn embed_font(file: &mut String, number: usize, font: &[u8]) {
    *file += &font_heading(number);
    for line in font.chunks(FONT_LINE) {
        // Three bytes make four characters of six bits each, counted from the exclamation mark.
        for group in line.chunks(3) {
            let bits =
                group.iter().zip([16, 8, 0]).fold(0, |bits, (&byte, shift)| bits | u32::from(byte) << shift);
            for shift in &[18, 12, 6, 0][..=group.len()] {
                file.push(char::from(b'!' + (bits >> shift & 63) as u8));
            }
        }
        file.push('\n');
    }
}

/// Returns how many bytes `embed_font` appends for a font of this size.
pub fn embedded_size(number: usize, size: u64) -> u64 {
    font_heading(number).len() as u64 + (size * 4).div_ceil(3) + size.div_ceil(FONT_LINE as u64)
}

fn font_heading(number: usize) -> String {
    format!("fontname: font{number}_0.ttf\n")
}

/// Adds a run's text so that none of it is a command, and so that a space at either end of the line is drawn.
fn push_escaped(text: &mut String, run: &str, starts_line: bool, ends_line: bool) {
    for (at, c) in run.char_indices() {
        match c {
            ' ' if starts_line && at == 0 || ends_line && at + 1 == run.len() => *text += "\\h",
            '{' => *text += "\\{",
            // A backslash has no escape, so an invisible word joiner parts it from what follows.
            '\\' => *text += "\\\u{2060}",
            _ => text.push(c),
        }
    }
}

fn reversed(line: &Line) -> Line {
    line.iter().rev().map(|run| TextRun { text: run.text.chars().rev().collect(), ..run.clone() }).collect()
}

/// Returns a time in hundredths of a second. It is rounded down, so that it does not pass the frame that it names.
fn time(seconds: f64) -> String {
    let hundredths = (seconds * 100.0 + 1e-6) as u64;
    let seconds = hundredths / 100;
    format!("{}:{:02}:{:02}.{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60, hundredths % 100)
}

fn colour(Colour([red, green, blue, alpha]): Colour) -> String {
    format!("&H{:08X}", u32::from_be_bytes([!alpha, blue, green, red]))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::cues::Cues;
    use crate::testing::{noise, seeded};

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn no_text_or_font_name_becomes_a_command_or_another_line(text in r"a(&#10;|&#13;|,|N|h|\}|\{|\\| ){0,30}") {
            let document = format!("<tt><body><p end='1s' tts:fontFamily='{text}'>{text}</p></body></tt>");
            let mut writer = Writer::new(200, 100);
            writer.add(&Cues::parse(document.as_bytes()).unwrap().all[0], &|_| None);
            prop_assert_eq!((writer.styles.lines().count(), writer.styles.matches(',').count()), (1, 22));
            let (_, written) = writer.events.trim_end_matches('\n').split_once('}').unwrap();
            let rest = written.replace("\\\u{2060}", "").replace("\\{", "");
            prop_assert!(!rest.contains(['\\', '{', '\n', '\r']), "{written}");
        }

        #[test]
        fn an_embedded_font_has_the_size_that_was_foretold(size in 0..400usize, number in 0..200usize) {
            let mut file = String::new();
            embed_font(&mut file, number, &noise(1, size));
            prop_assert_eq!(file.len() as u64, embedded_size(number, size as u64));
        }
    }
}
