//! Finds the document, fonts and images in a subtitle track file (SMPTE ST 429-5, and ST 2067-2 for IMF).
//!
//! The document is the file's essence. Each font or image is the one packet of a generic stream partition (ST 410),
//! and the header says which Id goes with which stream.

use std::collections::HashMap;
use std::io;
use std::ops::Range;

use uuid::Uuid;

use super::klv::{self, Prefix, key_starts_with};
use super::partition::{MAX_PARTITION_PACK, Partition};
use super::primer::Primer;
use crate::bytes::Bytes;

const PRIMER: [u8; 14] = [6, 0x0e, 0x2b, 0x34, 2, 5, 1, 1, 0x0d, 1, 2, 1, 1, 5];
const RESOURCE_DESCRIPTOR: [u8; 15] = [6, 0x0e, 0x2b, 0x34, 2, 0x53, 1, 1, 0x0d, 1, 1, 1, 1, 1, 0x65];
const GENERIC_STREAM_DATA: [u8; 11] = [6, 0x0e, 0x2b, 0x34, 1, 1, 1, 0x0c, 0x0d, 1, 5];
const ENCRYPTED_TRIPLET: [u8; 14] = [6, 0x0e, 0x2b, 0x34, 2, 4, 1, 1, 0x0d, 1, 3, 1, 2, 0x7e];

// A resource descriptor's fields, by the second half of their labels.
const ANCILLARY_RESOURCE_ID: [u8; 8] = [1, 1, 0x15, 0x13, 0, 0, 0, 0];
const ESSENCE_STREAM_ID: [u8; 8] = [1, 3, 4, 4, 0, 0, 0, 0];
/// The tag that EssenceStreamID has unless the primer gives it another.
const ESSENCE_STREAM_ID_TAG: u16 = 0x3f07;

/// The most packets that are looked at. An image takes three, and a feature has a few thousand.
const MAX_PACKETS: usize = 200_000;
/// The most bytes that are read of a primer or a descriptor.
const MAX_SET: u64 = 16 << 10;
/// The size of each read, which covers many small packets at once.
const READ_SIZE: u64 = 32 << 10;

/// Where the parts of a subtitle track file lie.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct TimedTextParts {
    pub is_encrypted: bool,
    /// The document's bytes in the file, or `None` if it has no whole document in the clear.
    pub document: Option<Range<u64>>,
    /// The fonts and images that are whole, in the file's order.
    pub resources: Vec<AncillaryResource>,
}

/// A font or image in a track file.
#[derive(Debug, PartialEq, Eq)]
pub struct AncillaryResource {
    pub id: Uuid,
    pub range: Range<u64>,
    /// The ending of a file name for it. This goes by its first bytes, since headers call every font OpenType.
    pub ending: &'static str,
}

/// Which parts of a file to find.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Wanted {
    Document,
    All,
}

impl TimedTextParts {
    /// Follows the file's packets until they end or break off. Fails only if the file can't be read.
    pub fn read(file: &impl Bytes, wanted: Wanted) -> io::Result<Self> {
        let mut parts = Self::default();
        let mut file = Buffered { file, start: 0, bytes: Vec::new() };
        let mut primer_bytes = Vec::new();
        let mut descriptors = Vec::new();
        let mut streams = Vec::new();
        let mut body_sid = 0;
        let mut offset = 0;
        for _ in 0..MAX_PACKETS {
            let Some(prefix) = Prefix::parse(file.read(offset, klv::MAX_PREFIX as u64)?) else { break };
            let value = offset + prefix.size..offset + prefix.packet_size();
            if value.end > file.file.size() {
                break;
            }
            if let Some(partition) = Partition::parse(file.read(offset, MAX_PARTITION_PACK)?) {
                body_sid = partition.body_sid;
            } else if key_starts_with(&prefix.key, &PRIMER) && primer_bytes.is_empty() {
                primer_bytes = file.read(value.start, prefix.value_length.min(MAX_SET))?.to_vec();
            } else if key_starts_with(&prefix.key, &RESOURCE_DESCRIPTOR) {
                // A descriptor has a few Ids and a media type.
                descriptors.push(file.read(value.start, prefix.value_length.min(512))?.to_vec());
            } else if key_starts_with(&prefix.key, &ENCRYPTED_TRIPLET) {
                return Ok(Self { is_encrypted: true, ..Self::default() });
            } else if key_starts_with(&prefix.key, &GENERIC_STREAM_DATA) {
                let ending = ending_for(file.read(value.start, prefix.value_length.min(4))?);
                streams.push((body_sid, value.clone(), ending));
            } else if prefix.is_essence() && parts.document.is_none() {
                parts.document = Some(value.clone());
                if wanted == Wanted::Document {
                    break;
                }
            }
            offset = value.end;
        }
        let primer = Primer::parse(&primer_bytes);
        let mut ids: HashMap<u64, Uuid> =
            descriptors.iter().filter_map(|set| stream_and_id(set, &primer)).collect();
        for (body_sid, range, ending) in streams {
            parts.resources.extend(ids.remove(&body_sid).map(|id| AncillaryResource { id, range, ending }));
        }
        Ok(parts)
    }
}

fn stream_and_id(descriptor: &[u8], primer: &Primer<'_>) -> Option<(u64, Uuid)> {
    let stream = primer
        .field(descriptor, ESSENCE_STREAM_ID)
        .or_else(|| klv::field(descriptor, ESSENCE_STREAM_ID_TAG))?;
    Some((klv::number(stream)?, primer.uuid(descriptor, ANCILLARY_RESOURCE_ID)?))
}

fn ending_for(first_bytes: &[u8]) -> &'static str {
    match first_bytes {
        b"\x89PNG" => "png",
        b"\0\x01\0\0" | b"true" => "ttf",
        b"OTTO" => "otf",
        b"ttcf" => "ttc",
        _ => "bin",
    }
}

/// A file with the bytes that were last read of it.
struct Buffered<'a, F> {
    file: &'a F,
    start: u64,
    bytes: Vec<u8>,
}

impl<F: Bytes> Buffered<'_, F> {
    /// Returns `length` bytes at `offset`, or fewer if the file ends first. `length` is at most `READ_SIZE`.
    fn read(&mut self, offset: u64, length: u64) -> io::Result<&[u8]> {
        let end = (offset + length).min(self.file.size()).max(offset);
        if offset < self.start || end > self.start + self.bytes.len() as u64 {
            self.bytes = self.file.read(offset, READ_SIZE)?;
            self.start = offset;
        }
        Ok(self.bytes.get((offset - self.start) as usize..(end - self.start) as usize).unwrap_or_default())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{noise, seeded, timed_text_file};

    proptest! {
        #![proptest_config(seeded(100))]

        #[test]
        fn each_part_is_exact_and_a_cut_file_gives_only_whole_ones(
            sizes in prop::collection::vec(0..50_000usize, 0..5),
            cut in any::<prop::sample::Index>(),
        ) {
            let resources: Vec<_> =
                (0..).zip(sizes).map(|(number, size)| (Uuid::from_u128(number), noise(number as u64, size))).collect();
            let file = timed_text_file(b"<tt/>", &resources);
            let found_in = |file: &[u8]| {
                let parts = TimedTextParts::read(&file, Wanted::All).unwrap();
                let bytes = |range: Range<u64>| file[range.start as usize..range.end as usize].to_vec();
                let resources: Vec<_> = parts.resources.into_iter().map(|part| (part.id, bytes(part.range))).collect();
                (parts.document.map(bytes), resources)
            };
            prop_assert_eq!(found_in(&file), (Some(b"<tt/>".to_vec()), resources.clone()));
            let (document, found) = found_in(&file[..cut.index(file.len())]);
            prop_assert!(document.is_none_or(|document| document == b"<tt/>") && resources.starts_with(&found));
        }
    }
}
