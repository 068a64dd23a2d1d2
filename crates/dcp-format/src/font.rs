//! Reads a TrueType or OpenType font's name, measures and letters. Only the few tables that state them are read.

use std::io;

use read_fonts::tables::cmap::Cmap;
use read_fonts::tables::head::Head;
use read_fonts::tables::hhea::Hhea;
use read_fonts::tables::name::{Name, NameId};
use read_fonts::tables::os2::{Os2, SelectionFlags};
use read_fonts::types::{GlyphId, Tag};
use read_fonts::{FontData, FontRead, ReadArgs, TTCHeader, TableDirectory};

use crate::bytes::Bytes;
use crate::hash::Fingerprint;

/// How many bytes are read of a font's directory. It has 16 for each table, and a font has a few dozen.
const DIRECTORY_SIZE: u64 = 2048;
/// The most bytes that are read of a table. The table of letters in a font for Chinese has about 250 kB.
const MAX_TABLE_SIZE: u32 = 2 << 20;
const MAX_FAMILY_BYTES: u16 = 256;

/// A font's name, measures and letters. Of a collection, they are those of the first font.
#[derive(Debug, Clone, PartialEq)]
pub struct Font {
    /// The family name for Windows, which is the one that players go by. It is empty if the font has none.
    pub family: String,
    /// The weight, which is 400 for a regular font and 700 for a bold one.
    pub weight: u16,
    pub is_italic: bool,
    /// How many ems a line reaches above its baseline.
    pub ascent: f64,
    /// How many ems a line reaches below its baseline.
    pub descent: f64,
    /// Tells different fonts apart. It covers the size and checksum of each table.
    pub fingerprint: Fingerprint,
    /// The table that leads from characters to glyphs.
    cmap: Vec<u8>,
}

impl Font {
    /// Returns `None` if the file is no font, or lacks a table that drawing needs, as when it is cut off.
    pub fn read(file: &impl Bytes) -> io::Result<Option<Self>> {
        let mut start = file.read(0, DIRECTORY_SIZE)?;
        if start.starts_with(b"ttcf") {
            let first = parse::<TTCHeader<'_>>(&start).and_then(|all| all.table_directory_offsets().first());
            start = file.read(first.map_or(0, |offset| offset.get().into()), DIRECTORY_SIZE)?;
        }
        let is_font = matches!(start.get(..4), Some(b"\0\x01\0\0" | b"true" | b"OTTO"));
        let Some(directory) = parse::<TableDirectory<'_>>(&start).filter(|_| is_font) else {
            return Ok(None);
        };
        let whole = |tag: &[u8; 4]| {
            let record = directory.table_records().iter().find(|record| record.tag() == Tag::new(tag))?;
            (u64::from(record.offset()) + u64::from(record.length()) <= file.size()).then_some(record)
        };
        let has_outlines = whole(b"glyf").and(whole(b"loca")).or(whole(b"CFF ")).or(whole(b"CFF2")).is_some();
        if !has_outlines || whole(b"maxp").is_none() {
            return Ok(None);
        }
        let table = |tag| match whole(tag) {
            Some(record) => file.read(record.offset().into(), record.length().min(MAX_TABLE_SIZE).into()),
            None => Ok(Vec::new()),
        };
        let os2 = table(b"OS/2")?;
        let os2 = parse::<Os2<'_>>(&os2);
        let cmap = table(b"cmap")?;
        let has_letters = parse::<Cmap<'_>>(&cmap).is_some_and(|cmap| cmap.best_subtable().is_some());
        let reach = line_reach(&table(b"head")?, &table(b"hhea")?, os2.as_ref());
        let (true, Some((ascent, descent))) = (has_letters, reach) else { return Ok(None) };
        let weight = os2.as_ref().map(Os2::us_weight_class);
        Ok(Some(Self {
            family: family(&table(b"name")?).unwrap_or_default(),
            weight: weight.filter(|weight| (100..=1000).contains(weight)).unwrap_or(400),
            is_italic: os2.is_some_and(|os2| os2.fs_selection().contains(SelectionFlags::ITALIC)),
            ascent,
            descent,
            fingerprint: Fingerprint::of(&start),
            cmap,
        }))
    }

    /// Returns a test of whether a character is visible and the font lacks it. Make it once for many characters.
    pub fn lacks(&self) -> impl Fn(char) -> bool {
        let letters = parse::<Cmap<'_>>(&self.cmap).and_then(|cmap| cmap.best_subtable());
        move |c| {
            let Some((_, encoding, letters)) = &letters else { return is_visible(c) };
            let has = |code: u32| letters.map_codepoint(code).is_some_and(|glyph| glyph != GlyphId::NOTDEF);
            // A symbol font has its first 256 characters from U+F000 on.
            let is_symbol = encoding.is_symbol() && c <= '\u{ff}' && has(0xf000 + u32::from(c));
            is_visible(c) && !has(c.into()) && !is_symbol
        }
    }
}

/// Returns whether a character needs a glyph. Spaces don't, nor do those that only steer the layout.
pub fn is_visible(c: char) -> bool {
    match u32::from(c) {
        // Soft hyphens, joiners, and marks of direction.
        0xad | 0x34f | 0x61c | 0x200b..=0x200f | 0x202a..=0x202e | 0x2060..=0x206f | 0xfeff => false,
        // Variation selectors and tags.
        0x180b..=0x180f | 0xfe00..=0xfe0f | 0xe0000..=0xe0fff => false,
        // The fillers of Hangul, and the inherent vowels of Khmer.
        0x115f | 0x1160 | 0x3164 | 0xffa0 | 0x17b4 | 0x17b5 => false,
        _ => !c.is_whitespace() && !c.is_control(),
    }
}

fn parse<'a, T: FontRead<'a> + ReadArgs<Args = ()>>(table: &'a [u8]) -> Option<T> {
    T::read(FontData::new(table)).ok()
}

/// Returns how many ems a line reaches above and below its baseline.
fn line_reach(head: &[u8], hhea: &[u8], os2: Option<&Os2<'_>>) -> Option<(f64, f64)> {
    let em = Some(parse::<Head<'_>>(head)?.units_per_em()).filter(|&units| units > 0)?;
    let ems = |units: i16| f64::from(units) / f64::from(em);
    let hhea = parse::<Hhea<'_>>(hhea)?;
    // Players take usWinAscent and usWinDescent as signed, and the horizontal header's only where those are missing.
    let for_windows = os2.map(|os2| (ems(os2.us_win_ascent() as i16), ems(os2.us_win_descent() as i16)));
    let others = (ems(hhea.ascender().to_i16()), -ems(hhea.descender().to_i16()));
    for_windows.into_iter().chain([others]).find(|(ascent, descent)| ascent + descent > 0.0)
}

/// Returns the family name for Windows, in English if there is a choice.
fn family(names: &[u8]) -> Option<String> {
    const WINDOWS: u16 = 3;
    const ENGLISH: u16 = 0x409;
    let names = parse::<Name<'_>>(names)?;
    let records = names.name_record().iter().filter(|record| record.length() <= MAX_FAMILY_BYTES);
    let families =
        records.filter(|record| record.platform_id() == WINDOWS && record.name_id() == NameId::FAMILY_NAME);
    let record = families.min_by_key(|record| record.language_id() != ENGLISH)?;
    Some(record.string(names.string_data()).ok()?.chars().collect())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    /// Returns a font with an em of 1,000 units, an ascent of 800 and a descent of 300, or 200 for Windows. It has the
    /// letters a and c, and the missing glyph for b.
    fn font(family: &str, has_os2: bool) -> Vec<u8> {
        let table = |fields: &[(usize, u16)]| {
            let mut table = vec![0; 80];
            for &(at, value) in fields {
                table[at..at + 2].copy_from_slice(&value.to_be_bytes());
            }
            table
        };
        let name: Vec<u8> = family.encode_utf16().flat_map(u16::to_be_bytes).collect();
        let record = [(2, 1), (4, 80), (6, 3), (8, 1), (12, 1), (14, name.len() as u16)];
        let names = [table(&record), name].concat();
        let letters = [(2, 1), (4, 3), (6, 1), (10, 12), (12, 6), (18, 97), (20, 3), (22, 1), (26, 2)];
        let tables = [
            (b"maxp", table(&[])),
            (b"cmap", table(&letters)),
            (b"head", table(&[(18, 1000)])),
            (b"hhea", table(&[(4, 800), (6, -300_i16 as u16)])),
            (if has_os2 { b"OS/2" } else { b"none" }, table(&[(4, 700), (74, 800), (76, 200)])),
            (b"name", names),
            (b"CFF ", table(&[])),
        ];
        let mut file = b"OTTO\0\x07\0\0\0\0\0\0".to_vec();
        let mut offset = 12 + 16 * tables.len() as u32;
        for (tag, table) in &tables {
            file.extend([**tag, [0; 4], offset.to_be_bytes(), (table.len() as u32).to_be_bytes()].concat());
            offset += table.len() as u32;
        }
        file.extend(tables.into_iter().flat_map(|(_, table)| table));
        file
    }

    #[test]
    fn only_visible_characters_can_be_lacking() {
        let font = Font::read(&&font("F", true)[..]).unwrap().unwrap();
        let text =
            "abc d\u{a0}\u{ad}\u{3000}\u{200d}\u{200f}\u{202b}\u{2067}\u{fe0f}\u{e0100}\u{2028}\n\u{301}😀";
        assert_eq!(text.matches(font.lacks()).collect::<String>(), "bd\u{301}😀");
    }

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn the_name_and_measures_are_read_and_damage_gives_no_impossible_ones(
            family in "\\PC{1,30}",
            has_os2: bool,
            (at, byte) in any::<(prop::sample::Index, u8)>(),
        ) {
            let mut file = font(&family, has_os2);
            let read = Font::read(&&file[..]).unwrap().unwrap();
            let (weight, descent) = if has_os2 { (700, 0.2) } else { (400, 0.3) };
            prop_assert_eq!((read.family, read.weight, read.ascent, read.descent), (family, weight, 0.8, descent));
            let at = at.index(file.len());
            prop_assert_eq!(Font::read(&&file[..at]).unwrap(), None);
            file[at] = byte;
            let damaged = Font::read(&&file[..]).unwrap();
            prop_assert!(damaged.as_ref().is_none_or(|font| (font.ascent + font.descent).is_normal()));
            prop_assert!(damaged.is_none_or(|font| font.lacks()('😀')));
        }
    }
}
