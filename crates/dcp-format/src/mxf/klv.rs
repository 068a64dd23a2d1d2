//! Reads key-length-value packets (SMPTE ST 336), and the local sets within them.

use crate::value::Rate;

pub type Key = [u8; 16];

/// The most bytes that a packet's key and length take.
pub const MAX_PREFIX: usize = 16 + 9;

const ESSENCE: [u8; 12] = [6, 0x0e, 0x2b, 0x34, 1, 2, 1, 1, 0x0d, 1, 3, 1];
const ENCRYPTED: [u8; 15] = [6, 0x0e, 0x2b, 0x34, 2, 4, 1, 1, 0x0d, 1, 3, 1, 2, 0x7e, 1];
const FILL: [u8; 13] = [6, 0x0e, 0x2b, 0x34, 1, 1, 1, 2, 3, 1, 2, 0x10, 1];

/// The key and the length that start a KLV packet.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Prefix {
    pub key: Key,
    /// How many bytes the key and the length take together.
    pub size: u64,
    pub value_length: u64,
}

impl Prefix {
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let (key, rest) = bytes.split_first_chunk::<16>()?;
        let (value_length, value) = split_length(rest)?;
        let size = (bytes.len() - value.len()) as u64;
        key.starts_with(&FILL[..4]).then_some(Self { key: *key, size, value_length })
    }

    /// Returns the prefix of a packet of fill, in the longest form.
    pub fn of_fill(value_length: u64) -> Self {
        let mut key = [0; 16];
        key[..FILL.len()].copy_from_slice(&FILL);
        Self { key, size: MAX_PREFIX as u64, value_length }
    }

    /// Writes the key, and the length in eight digits.
    pub fn to_longest_form(&self) -> [u8; MAX_PREFIX] {
        let mut bytes = [0x88; MAX_PREFIX];
        bytes[..16].copy_from_slice(&self.key);
        bytes[17..].copy_from_slice(&self.value_length.to_be_bytes());
        bytes
    }

    pub fn packet_size(&self) -> u64 {
        self.size + self.value_length
    }

    /// Returns whether the packet holds essence that is not encrypted.
    pub fn is_essence(&self) -> bool {
        key_starts_with(&self.key, &ESSENCE)
    }

    /// Returns whether the packet is an encrypted triplet (ST 429-6), which wraps a packet of essence.
    pub fn is_encrypted(&self) -> bool {
        key_starts_with(&self.key, &ENCRYPTED)
    }

    /// Returns whether the packet holds a picture that is not encrypted.
    pub fn is_picture(&self) -> bool {
        self.is_essence() && [0x05, 0x15].contains(&self.key[12])
    }

    /// Returns whether the packet holds sound that is not encrypted.
    pub fn is_sound(&self) -> bool {
        self.is_essence() && [0x06, 0x16].contains(&self.key[12])
    }

    /// Returns whether the packet is part of an edit unit (ST 379): essence, plain or encrypted, or a system item.
    pub fn is_in_edit_unit(&self) -> bool {
        self.key[8..12] == ESSENCE[8..]
    }

    pub fn is_fill(&self) -> bool {
        key_starts_with(&self.key, &FILL)
    }
}

/// Reads the BER length at the start of the bytes, and returns it with the bytes that follow it.
pub fn split_length(bytes: &[u8]) -> Option<(u64, &[u8])> {
    let (&first, rest) = bytes.split_first()?;
    match first {
        0..=0x7f => Some((first.into(), rest)),
        0x81..=0x88 => {
            let (digits, rest) = rest.split_at_checked((first & 0x7f).into())?;
            // The bound on the length lets callers add up offsets without checking for overflow.
            Some((number(digits).filter(|&length| length < 1 << 62)?, rest))
        }
        _ => None,
    }
}

/// Returns whether a key starts with these bytes, ignoring byte 8, which is the version of its registry.
pub fn key_starts_with(key: &[u8], start: &[u8]) -> bool {
    key.len() >= start.len() && key[..7] == start[..7] && key[8..start.len()] == start[8..]
}

/// Returns the whole packets at the start of the bytes, each with its value.
pub fn packets(mut bytes: &[u8]) -> impl Iterator<Item = (Prefix, &[u8])> {
    std::iter::from_fn(move || {
        let prefix = Prefix::parse(bytes)?;
        let packet = bytes.split_off(..usize::try_from(prefix.packet_size()).ok()?)?;
        Some((prefix, &packet[prefix.size as usize..]))
    })
}

/// Returns the tag and value of each field in a local set.
pub fn fields(mut set: &[u8]) -> impl Iterator<Item = (u16, &[u8])> {
    std::iter::from_fn(move || {
        let (&[tag_high, tag_low, high, low], rest) = set.split_first_chunk()?;
        let (value, rest) = rest.split_at_checked(u16::from_be_bytes([high, low]).into())?;
        set = rest;
        Some((u16::from_be_bytes([tag_high, tag_low]), value))
    })
}

pub fn field(set: &[u8], wanted_tag: u16) -> Option<&[u8]> {
    fields(set).find(|&(tag, _)| tag == wanted_tag).map(|(_, value)| value)
}

/// Reads a big-endian number, or returns `None` unless it has one to eight bytes.
pub fn number(bytes: &[u8]) -> Option<u64> {
    (1..=8).contains(&bytes.len()).then(|| bytes.iter().fold(0, |sum, &byte| sum << 8 | u64::from(byte)))
}

/// Reads a rational number, or returns `None` if a term is 0.
pub fn rate(bytes: &[u8]) -> Option<Rate> {
    let (count, seconds) = bytes.split_at_checked(4)?;
    Rate::new(number(count)?.try_into().ok()?, number(seconds)?.try_into().ok()?)
}

/// Returns the items of an array or batch, or `None` if it is shorter than the count and size that it states.
pub fn items(batch: &[u8]) -> Option<impl Iterator<Item = &[u8]>> {
    let count = number(batch.get(..4)?)? as usize;
    let size = number(batch.get(4..8)?)? as usize;
    Some(batch[8..].get(..count.checked_mul(size)?)?.chunks_exact(size.max(1)))
}
