//! Reads what a player needs to choose a TrueType or OpenType font and to size it: a few fields of four tables.

use std::io;

use crate::bytes::Bytes;
use crate::hash::Fingerprint;

/// How many bytes are read of a font's directory. It has 16 for each table, and a font has a few dozen.
const DIRECTORY_SIZE: u64 = 2048;
/// How many bytes are read of the table of names, whose offsets have 16 bits.
const NAMES_SIZE: u64 = 128 << 10;
/// How many bytes are read of the other tables.
const TABLE_SIZE: u64 = 80;
const MAX_FAMILY_BYTES: u16 = 256;

/// A font's name and measures. Of a collection, they are those of the first font.
#[derive(Debug, Clone, PartialEq)]
pub struct Font {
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
}

impl Font {
    /// Returns `None` if the file is no font, or has no family name for Windows, which is the one that players go by.
    pub fn read(file: &impl Bytes) -> io::Result<Option<Self>> {
        let mut directory = file.read(0, DIRECTORY_SIZE)?;
        if directory.starts_with(b"ttcf") {
            directory = file.read(long(&directory, 12).unwrap_or(0), DIRECTORY_SIZE)?;
        }
        if !matches!(directory.get(..4), Some(b"\0\x01\0\0" | b"true" | b"OTTO")) {
            return Ok(None);
        }
        let count = short(&directory, 4).unwrap_or(0).into();
        let table = |tag: &[u8], most: u64| {
            let mut records = directory.get(12..).unwrap_or_default().chunks_exact(16).take(count);
            let record = records.find(|record| record.starts_with(tag)).unwrap_or_default();
            match (long(record, 8), long(record, 12)) {
                (Some(offset), Some(length)) => file.read(offset, length.min(most)),
                _ => Ok(Vec::new()),
            }
        };
        let head = table(b"head", TABLE_SIZE)?;
        let hhea = table(b"hhea", TABLE_SIZE)?;
        let os2 = table(b"OS/2", TABLE_SIZE)?;
        let names = table(b"name", NAMES_SIZE)?;
        Ok(Self::of_tables(&head, &hhea, &os2, &names, Fingerprint::of(&directory)))
    }

    fn of_tables(
        head: &[u8],
        hhea: &[u8],
        os2: &[u8],
        names: &[u8],
        fingerprint: Fingerprint,
    ) -> Option<Self> {
        let em = f64::from(short(head, 18).filter(|&units| units > 0)?);
        let signed = |table, at| short(table, at).map(|units| f64::from(units as i16) / em);
        // Players take usWinAscent and usWinDescent, and the horizontal header's only where those are missing.
        let for_windows = signed(os2, 74).zip(signed(os2, 76));
        let others = signed(hhea, 4).zip(signed(hhea, 6).map(|descender| -descender));
        let (ascent, descent) =
            for_windows.into_iter().chain(others).find(|(ascent, descent)| ascent + descent > 0.0)?;
        Some(Self {
            family: family(names)?,
            weight: short(os2, 4).filter(|weight| (100..=1000).contains(weight)).unwrap_or(400),
            is_italic: short(os2, 62).is_some_and(|selection| selection & 1 != 0),
            ascent,
            descent,
            fingerprint,
        })
    }
}

/// Returns the family name for Windows, in English if there is a choice.
fn family(names: &[u8]) -> Option<String> {
    const WINDOWS: u16 = 3;
    const FAMILY: u16 = 1;
    const ENGLISH: u16 = 0x409;
    let records = names.get(6..)?.chunks_exact(12).take(short(names, 2)?.into());
    let families =
        records.filter(|record| (short(record, 0), short(record, 6)) == (Some(WINDOWS), Some(FAMILY)));
    let record = families.min_by_key(|record| short(record, 4) != Some(ENGLISH))?;
    let start = usize::from(short(names, 4)?) + usize::from(short(record, 10)?);
    let length = short(record, 8).filter(|length| (2..=MAX_FAMILY_BYTES).contains(length))?;
    let units = names.get(start..start + usize::from(length))?.chunks_exact(2);
    String::from_utf16(&units.filter_map(|unit| short(unit, 0)).collect::<Vec<_>>()).ok()
}

fn short(bytes: &[u8], at: usize) -> Option<u16> {
    Some(u16::from_be_bytes(*bytes.get(at..)?.first_chunk()?))
}

fn long(bytes: &[u8], at: usize) -> Option<u64> {
    Some(u32::from_be_bytes(*bytes.get(at..)?.first_chunk()?).into())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    /// Returns a font with an em of 1,000 units, an ascent of 800 and a descent of 300, or 200 for Windows.
    fn font(family: &str, has_os2: bool) -> Vec<u8> {
        let table = |fields: &[(usize, u16)]| {
            let mut table = vec![0; 80];
            for &(at, value) in fields {
                table[at..at + 2].copy_from_slice(&value.to_be_bytes());
            }
            table
        };
        let name: Vec<u8> = family.encode_utf16().flat_map(u16::to_be_bytes).collect();
        let names = [table(&[(2, 1), (4, 80), (6, 3), (12, 1), (14, name.len() as u16)]), name].concat();
        let tables = [
            (b"head", table(&[(18, 1000)])),
            (b"hhea", table(&[(4, 800), (6, -300_i16 as u16)])),
            (if has_os2 { b"OS/2" } else { b"none" }, table(&[(4, 700), (74, 800), (76, 200)])),
            (b"name", names),
        ];
        let mut file = b"OTTO\0\x04\0\0\0\0\0\0".to_vec();
        for ((tag, table), index) in tables.iter().zip(0_u32..) {
            file.extend(
                [**tag, [0; 4], (76 + 80 * index).to_be_bytes(), (table.len() as u32).to_be_bytes()].concat(),
            );
        }
        file.extend(tables.into_iter().flat_map(|(_, table)| table));
        file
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
            prop_assert!(damaged.is_none_or(|font| (font.ascent + font.descent).is_normal()));
        }
    }
}
