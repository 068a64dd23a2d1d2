//! Turns TTML's style properties into a text's style, and a region's into its place.

use super::properties::Properties;
use crate::cues::model::{Align, Colour, Direction, Effect, Place, Style, number};
use crate::xml::Element;

const ACROSS: usize = 0;
const DOWN: usize = 1;

/// The picture's width and height, in the units that lengths may have.
pub(super) struct Screen {
    pixels: [f64; 2],
    cells: [f64; 2],
}

impl Screen {
    pub fn of(root: Element<'_>) -> Self {
        let pair = |name| {
            let text = root.loose_attribute(name)?;
            let (width, height) = text.split_once(' ')?;
            let count = |text: &str| number(text.trim_end_matches("px")).filter(|&count| count >= 1.0);
            Some([count(width)?, count(height)?])
        };
        Self {
            pixels: pair("extent").unwrap_or([1920.0, 1080.0]),
            cells: pair("cellResolution").unwrap_or([32.0, 15.0]),
        }
    }

    /// Returns the style of text for which nothing is specified.
    pub fn initial_style(&self) -> Style {
        Style { font_family: Some(family("default").into()), ..Style::plain(1.0 / self.cells[DOWN]) }
    }

    /// Parses a length along an axis, as a fraction of the picture. `whole` is the length of 100% and of an em.
    fn length(&self, text: &str, axis: usize, whole: f64) -> Option<f64> {
        let (count, unit) = text.split_at(text.find(|c: char| c.is_ascii_alphabetic() || c == '%')?);
        let count = number(count)?;
        match unit {
            "%" => Some(count / 100.0 * whole),
            "em" => Some(count * whole),
            "px" => Some(count / self.pixels[axis]),
            "c" => Some(count / self.cells[axis]),
            "rw" => Some(count / 100.0 * self.pixels[ACROSS] / self.pixels[axis]),
            "rh" => Some(count / 100.0 * self.pixels[DOWN] / self.pixels[axis]),
            _ => None,
        }
    }

    /// Returns the style within an element that has these properties.
    pub fn style(&self, outside: &Style, properties: &Properties) -> Style {
        let mut style = outside.clone();
        // Of two sizes, the second is the height.
        let size = properties.get("fontSize").and_then(|sizes| sizes.split_whitespace().next_back());
        let size = size.and_then(|size| self.length(size, DOWN, outside.size));
        style.size = size.filter(|size| (1e-6..1e3).contains(size)).unwrap_or(outside.size);
        style.colour = properties.get("color").and_then(colour).unwrap_or(outside.colour);
        // A background is not inherited, but it shows through one that is transparent.
        let background = properties.get("backgroundColor").and_then(colour);
        style.background = background.filter(|Colour([.., alpha])| *alpha > 0).or(outside.background);
        if let Some(families) = properties.get("fontFamily") {
            style.font_family = Some(family(families).into());
        }
        if let Some(slant) = properties.get("fontStyle") {
            style.is_italic = slant != "normal";
        }
        if let Some(weight) = properties.get("fontWeight") {
            style.is_bold = weight == "bold";
        }
        for decoration in properties.get("textDecoration").unwrap_or_default().split_whitespace() {
            if matches!(decoration, "underline" | "noUnderline" | "none") {
                style.is_underlined = decoration == "underline";
            }
        }
        for (name, effect) in [("textShadow", Effect::Shadow), ("textOutline", Effect::Border)] {
            match properties.get(name) {
                Some("none") if style.effect == effect => style.effect = Effect::None,
                Some("none") | None => {}
                Some(value) => self.set_effect(&mut style, effect, value),
            }
        }
        style
    }

    /// Takes the first colour and the first length of an outline or shadow.
    fn set_effect(&self, style: &mut Style, effect: Effect, value: &str) {
        let value = value.replace(", ", ",");
        let width = value.split_whitespace().find_map(|word| self.length(word, DOWN, style.size));
        style.effect = effect;
        style.effect_colour = value.split_whitespace().find_map(colour).unwrap_or(style.colour);
        style.effect_size = width.map(|width| width.abs() / style.size);
    }

    /// Returns the place of a paragraph in its region. `inherited` has the properties of the paragraph and of all above it.
    pub fn place(&self, region: &Properties, inherited: &Properties) -> (Place, Direction) {
        let pair = |name| {
            let (across, down) = region.get(name)?.split_once(' ')?;
            Some([self.length(across, ACROSS, 1.0)?, self.length(down.trim(), DOWN, 1.0)?])
        };
        let extent = pair("extent").unwrap_or([1.0; 2]);
        let origin = pair("origin").or_else(|| Some(self.origin_at(region.get("position")?, extent)));
        let origin = origin.unwrap_or([0.0; 2]);
        let mode = region.get("writingMode").unwrap_or("lrtb");
        let direction = match inherited.get("direction") {
            _ if mode.starts_with("tb") => Direction::TopToBottom,
            Some("rtl") => Direction::RightToLeft,
            None if mode.starts_with("rl") => Direction::RightToLeft,
            _ => Direction::LeftToRight,
        };
        let along_line = match (inherited.get("textAlign").unwrap_or("start"), direction) {
            ("center", _) => Align::Centre,
            ("start", Direction::RightToLeft) | ("right", _) => Align::End,
            ("end", Direction::RightToLeft) => Align::Start,
            ("end", _) => Align::End,
            _ => Align::Start,
        };
        let starts_at_right = matches!(mode, "tbrl" | "tb");
        let across_lines = match (region.get("displayAlign"), starts_at_right) {
            (Some("center"), _) => Align::Centre,
            (Some("after"), true) => Align::Start,
            (Some("after"), false) | (_, true) => Align::End,
            (_, false) => Align::Start,
        };
        let (horizontal, vertical) =
            if direction.is_vertical() { (across_lines, along_line) } else { (along_line, across_lines) };
        let at = |axis: usize, align| match align {
            Align::Start => origin[axis],
            Align::Centre => origin[axis] + extent[axis] / 2.0,
            Align::End => origin[axis] + extent[axis],
        };
        let wraps = inherited.get("wrapOption") != Some("noWrap") && !direction.is_vertical();
        let place = Place {
            x: at(ACROSS, horizontal),
            y: at(DOWN, vertical),
            horizontal,
            vertical,
            is_baseline: false,
            wrap_width: wraps.then_some(extent[ACROSS]),
        };
        (place, direction)
    }

    /// Returns the origin of a region with a position such as `center bottom`, `50% 90%` or `center bottom 5rh`.
    fn origin_at(&self, position: &str, extent: [f64; 2]) -> [f64; 2] {
        let spare = extent.map(|extent| 1.0 - extent);
        let mut origin = spare.map(|spare| spare / 2.0);
        let words: Vec<&str> = position.split_whitespace().collect();
        for (index, &word) in words.iter().enumerate() {
            // Only a position of three or four words has distances from the edges that it names.
            let next = words.get(index + 1).filter(|_| words.len() > 2);
            let inset = |axis| next.and_then(|next| self.length(next, axis, spare[axis])).unwrap_or(0.0);
            match word {
                "left" => origin[ACROSS] = inset(ACROSS),
                "right" => origin[ACROSS] = spare[ACROSS] - inset(ACROSS),
                "top" => origin[DOWN] = inset(DOWN),
                "bottom" => origin[DOWN] = spare[DOWN] - inset(DOWN),
                _ if words.len() <= 2 => {
                    origin[index] = self.length(word, index, spare[index]).unwrap_or(origin[index]);
                }
                _ => {}
            }
        }
        origin
    }
}

/// Returns the first family of a list. A generic one becomes the font that IMSC measures it by.
fn family(families: &str) -> &str {
    match families.split(',').next().unwrap_or_default().trim().trim_matches(['"', '\'']) {
        "default" | "monospace" | "monospaceSerif" | "monospaceSansSerif" => "Courier New",
        "sansSerif" | "proportionalSansSerif" => "Arial",
        "serif" | "proportionalSerif" => "Times New Roman",
        name => name,
    }
}

/// Parses `#RRGGBB`, `#RRGGBBAA`, `rgb(…)`, `rgba(…)` or a name.
fn colour(text: &str) -> Option<Colour> {
    if let Some(digits) = text.strip_prefix('#') {
        let value = u32::from_str_radix(digits, 16).ok()?;
        return match digits.len() {
            6 => Some(Colour((value << 8 | 0xff).to_be_bytes())),
            8 => Some(Colour(value.to_be_bytes())),
            _ => None,
        };
    }
    if let Some(("rgb" | "rgba", rest)) = text.split_once('(') {
        let parts = rest.strip_suffix(')')?.split(',').map(|part| part.trim().parse().ok());
        return match parts.collect::<Option<Vec<u8>>>()?[..] {
            [red, green, blue] => Some(Colour([red, green, blue, 0xff])),
            [red, green, blue, alpha] => Some(Colour([red, green, blue, alpha])),
            _ => None,
        };
    }
    let value: u32 = match text.to_ascii_lowercase().as_str() {
        "transparent" => return Some(Colour([0; 4])),
        "black" => 0x000000,
        "silver" => 0xc0c0c0,
        "gray" => 0x808080,
        "white" => 0xffffff,
        "maroon" => 0x800000,
        "red" => 0xff0000,
        "purple" => 0x800080,
        "fuchsia" | "magenta" => 0xff00ff,
        "green" => 0x008000,
        "lime" => 0x00ff00,
        "olive" => 0x808000,
        "yellow" => 0xffff00,
        "navy" => 0x000080,
        "blue" => 0x0000ff,
        "teal" => 0x008080,
        "aqua" | "cyan" => 0x00ffff,
        _ => return None,
    };
    Some(Colour((value << 8 | 0xff).to_be_bytes()))
}
