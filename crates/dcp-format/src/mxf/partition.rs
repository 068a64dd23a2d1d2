//! Reads partition packs, and the random index pack at a file's end which lists them (SMPTE ST 377-1).

use super::klv::{self, Prefix, key_starts_with};
use crate::standard::Standard;

const PACK: [u8; 13] = [6, 0x0e, 0x2b, 0x34, 2, 5, 1, 1, 0x0d, 1, 2, 1, 1];
const OP_ATOM: [u8; 13] = [6, 0x0e, 0x2b, 0x34, 4, 1, 1, 2, 0x0d, 1, 2, 1, 0x10];
const RANDOM_INDEX: u8 = 0x11;
const GENERIC_STREAM: u8 = 0x11;

/// How many bytes are enough for `Partition::parse`.
pub const MAX_PARTITION_PACK: u64 = 128;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PartitionKind {
    Header,
    Body,
    Footer,
}

/// A partition pack, which starts a partition and says what is in it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Partition {
    pub kind: PartitionKind,
    /// The size in bytes of the pack itself.
    pub size: u64,
    /// The offset of the previous partition.
    pub previous: u64,
    /// The offset of the footer partition, or 0 if the writer did not know it yet.
    pub footer: u64,
    pub header_bytes: u64,
    pub index_bytes: u64,
    /// The offset of the partition's essence, counted in the essence of all partitions.
    pub body_offset: u64,
    /// The stream ID of the partition's essence, or 0 if it has none.
    pub body_sid: u64,
    /// Whether the partition holds a generic stream (ST 410), such as a font or grading data, and no essence.
    pub is_generic_stream: bool,
    /// The standard of a DCP's track file, or `None` for another file.
    pub standard: Option<Standard>,
}

/// Returns whether a file's first bytes are those of a header partition pack.
pub fn is_mxf(head: &[u8]) -> bool {
    key_starts_with(head, &PACK) && head.get(13) == Some(&2)
}

impl Partition {
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let prefix = Prefix::parse(bytes).filter(|prefix| key_starts_with(&prefix.key, &PACK))?;
        let kind = match prefix.key[13] {
            2 => PartitionKind::Header,
            3 => PartitionKind::Body,
            4 => PartitionKind::Footer,
            _ => return None,
        };
        if prefix.value_length < 64 {
            return None;
        }
        let value = bytes.get(prefix.size as usize..)?.get(..64)?;
        // No file is that large, and smaller numbers can be added up without a check.
        let number =
            |at: usize, size: usize| klv::number(&value[at..at + size]).filter(|&number| number < 1 << 60);
        Some(Self {
            kind,
            size: prefix.packet_size(),
            previous: number(16, 8)?,
            footer: number(24, 8)?,
            header_bytes: number(32, 8)?,
            index_bytes: number(40, 8)?,
            body_offset: number(52, 8)?,
            body_sid: number(60, 4)?,
            is_generic_stream: prefix.key[14] == GENERIC_STREAM,
            standard: bytes.get(prefix.size as usize + 64..).and_then(standard_of_pattern),
        })
    }
}

/// Tells the standard by the operational pattern's label, as asdcplib does: Interop has an older version of OP-Atom's.
fn standard_of_pattern(label: &[u8]) -> Option<Standard> {
    match label.get(7).filter(|_| key_starts_with(label, &OP_ATOM))? {
        1 => Some(Standard::Interop),
        2 => Some(Standard::Smpte),
        _ => None,
    }
}

/// Returns the length of the random index pack as a file's last four bytes state it, or `None` if that is impossible.
pub fn random_index_length(last_bytes: &[u8]) -> Option<u64> {
    const POSSIBLE: std::ops::RangeInclusive<u64> = 21..=16 << 20;
    klv::number(last_bytes.last_chunk::<4>()?).filter(|length| POSSIBLE.contains(length))
}

/// Returns the offset of each partition, or `None` unless the bytes are exactly a random index pack.
pub fn random_index_offsets(pack: &[u8]) -> Option<Vec<u64>> {
    let (prefix, value) = klv::packets(pack).next()?;
    let is_it = key_starts_with(&prefix.key, &PACK) && prefix.key[13] == RANDOM_INDEX;
    let offsets = value.chunks_exact(12).filter_map(|entry| klv::number(&entry[4..]));
    (is_it && prefix.packet_size() == pack.len() as u64).then(|| offsets.collect())
}

/// Returns the offset and prefix of a file's first essence packet, or `None` if it does not start within `head`.
pub fn first_essence_packet(head: &[u8]) -> Option<(u64, Prefix)> {
    let mut offset = 0;
    loop {
        let prefix = Prefix::parse(head.get(usize::try_from(offset).ok()?..)?)?;
        if prefix.is_essence() {
            return Some((offset, prefix));
        }
        offset += prefix.packet_size();
    }
}

/// Returns the range of the first essence packet's value, or `None` if that packet does not start within `head`.
pub fn first_essence(head: &[u8]) -> Option<std::ops::Range<u64>> {
    first_essence_packet(head).map(|(offset, prefix)| offset + prefix.size..offset + prefix.packet_size())
}
