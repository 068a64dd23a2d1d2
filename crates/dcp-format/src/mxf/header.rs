//! Reads the header metadata of a track file (SMPTE ST 377-1): its Id, and what kind of essence it has.

use uuid::Uuid;

use super::descriptors::{Descriptors, container_duration};
use super::klv::{self, key_starts_with};
use super::partition::{Partition, is_mxf};
use super::primer::Primer;
use crate::error::Error;

const PRIMER: [u8; 14] = [6, 0x0e, 0x2b, 0x34, 2, 5, 1, 1, 0x0d, 1, 2, 1, 1, 5];
const METADATA_SET: [u8; 14] = [6, 0x0e, 0x2b, 0x34, 2, 0x53, 1, 1, 0x0d, 1, 1, 1, 1, 1];
const CRYPTOGRAPHIC_SET: [u8; 13] = [6, 0x0e, 0x2b, 0x34, 2, 0x53, 1, 1, 0x0d, 1, 4, 1, 2];

// The kinds of metadata set, by byte 15 of their keys.
const ESSENCE_CONTAINER_DATA: u8 = 0x23;
const SOURCE_PACKAGE: u8 = 0x37;
const TIMED_TEXT_DESCRIPTOR: u8 = 0x64;
const TIMED_TEXT_RESOURCE: u8 = 0x65;

// Fields with a fixed tag.
const LINKED_PACKAGE_UID: u16 = 0x2701;
const PACKAGE_UID: u16 = 0x4401;

// Fields whose tag the primer gives, by the second half of their label.
const CONTEXT_ID: [u8; 8] = [1, 1, 0x15, 0x11, 0, 0, 0, 0];
const RESOURCE_ID: [u8; 8] = [1, 1, 0x15, 0x12, 0, 0, 0, 0];
const ANCILLARY_RESOURCE_ID: [u8; 8] = [1, 1, 0x15, 0x13, 0, 0, 0, 0];
const MIC_ALGORITHM: [u8; 8] = [2, 9, 3, 2, 1, 0, 0, 0];
const CRYPTOGRAPHIC_KEY_ID: [u8; 8] = [2, 9, 3, 1, 2, 0, 0, 0];

/// The most bytes of a file that `HeaderMetadata::parse` needs. Header metadata is far smaller in practice.
pub const HEAD_SIZE: u64 = 1 << 20;

/// What the header partition says of a track file.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct HeaderMetadata {
    /// The last 16 bytes of the UID of each package that has essence in the file. A track file has one, which is its
    /// asset's Id.
    pub ids: Vec<Uuid>,
    pub partition: Option<Partition>,
    pub is_encrypted: bool,
    /// The Id of the key that the essence is encrypted with.
    pub key_id: Option<Uuid>,
    /// Whether each encrypted packet is to have a message integrity code (MIC).
    pub has_mics: bool,
    pub descriptors: Descriptors,
    pub timed_text: Option<TimedText>,
    /// The Id of the cryptographic context, which each encrypted packet names.
    pub context_id: Option<Uuid>,
}

/// What the header of a subtitle track (ST 429-5) says that the file holds.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct TimedText {
    /// The Id of the document in the file.
    pub document: Option<Uuid>,
    /// The Ids of the fonts and images in the file.
    pub resources: Vec<Uuid>,
    /// The ContainerDuration in edit units, if a usable one is stated.
    pub duration: Option<u64>,
}

impl HeaderMetadata {
    /// Returns how many bytes of a file to give `parse`, judging by its first few.
    pub fn size(first_bytes: &[u8]) -> u64 {
        /// Extra bytes for the fill that may follow the partition pack, and for writers that count too few.
        const SPARE: u64 = 4096;
        match Partition::parse(first_bytes) {
            Some(partition) if partition.header_bytes > 0 => {
                (partition.size + partition.header_bytes + SPARE).min(HEAD_SIZE)
            }
            _ => HEAD_SIZE,
        }
    }

    pub fn parse(head: &[u8]) -> Result<Self, Error> {
        if !is_mxf(head) {
            return Err(Error::Malformed("it does not start with an MXF header partition".into()));
        }
        let mut header = Self { partition: Partition::parse(head), ..Self::default() };
        let mut primer = Primer::default();
        let mut sources = Vec::new();
        for (prefix, set) in klv::packets(head) {
            header.is_encrypted |= key_starts_with(&prefix.key, &CRYPTOGRAPHIC_SET);
            if key_starts_with(&prefix.key, &PRIMER) {
                primer = Primer::parse(set);
            } else if key_starts_with(&prefix.key, &CRYPTOGRAPHIC_SET) {
                header.key_id = header.key_id.or(primer.uuid(set, CRYPTOGRAPHIC_KEY_ID));
                header.context_id = header.context_id.or(primer.uuid(set, CONTEXT_ID));
                header.has_mics |= primer.uuid(set, MIC_ALGORITHM).is_some_and(|label| !label.is_nil());
            } else if key_starts_with(&prefix.key, &METADATA_SET) {
                match prefix.key[14] {
                    SOURCE_PACKAGE => sources.extend(package_id(set, PACKAGE_UID)),
                    kind => header.add_set(kind, set, &primer),
                }
            }
        }
        // Other source packages describe where the essence came from, so the link counts where there is one.
        if header.ids.is_empty() {
            header.ids = sources;
        }
        if header.ids.is_empty() {
            return Err(Error::Malformed("its MXF header names no file package".into()));
        }
        Ok(header)
    }

    fn add_set(&mut self, kind: u8, set: &[u8], primer: &Primer<'_>) {
        match kind {
            ESSENCE_CONTAINER_DATA => self.ids.extend(package_id(set, LINKED_PACKAGE_UID)),
            TIMED_TEXT_DESCRIPTOR => {
                let timed_text = self.timed_text.get_or_insert_default();
                timed_text.document = primer.uuid(set, RESOURCE_ID);
                timed_text.duration = container_duration(set);
            }
            TIMED_TEXT_RESOURCE => {
                self.timed_text
                    .get_or_insert_default()
                    .resources
                    .extend(primer.uuid(set, ANCILLARY_RESOURCE_ID));
            }
            _ => self.descriptors.add_set(kind, set, primer),
        }
    }
}

fn package_id(set: &[u8], tag: u16) -> Option<Uuid> {
    Uuid::from_slice(klv::field(set, tag)?.get(16..)?).ok()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    const HEADER_PARTITION: [u8; 14] = [6, 0x0e, 0x2b, 0x34, 2, 5, 1, 1, 0x0d, 1, 2, 1, 1, 2];

    fn packet(prefix: &[u8], kind: u8, value: &[u8], length_digits: usize) -> Vec<u8> {
        let length = &(value.len() as u64).to_be_bytes()[8 - length_digits..];
        [prefix, &[kind, 0, 0x80 | length_digits as u8], length, value].concat()
    }

    fn uid_set(tag: u16, id: u128, other: &[u8]) -> Vec<u8> {
        let other_length = (other.len() as u16).to_be_bytes();
        [&[0x3c, 0x0a], &other_length[..], other, &tag.to_be_bytes(), &[0, 32], &[6; 16], &id.to_be_bytes()]
            .concat()
    }

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn the_linked_package_is_found_and_a_cut_header_never_gives_a_stranger(
            (id, ancestor) in any::<(u128, u128)>(),
            other in prop::collection::vec(any::<u8>(), 0..300),
            digits in 2..=8usize,
            cut in any::<prop::sample::Index>(),
        ) {
            let head = [
                packet(&HEADER_PARTITION, 4, &other, digits),
                packet(&METADATA_SET, ESSENCE_CONTAINER_DATA, &uid_set(LINKED_PACKAGE_UID, id, &other), digits),
                packet(&METADATA_SET, SOURCE_PACKAGE, &uid_set(PACKAGE_UID, ancestor, &other), digits),
            ].concat();
            let expected = vec![Uuid::from_u128(id)];
            prop_assert_eq!(&HeaderMetadata::parse(&head).unwrap().ids, &expected);
            prop_assert!(HeaderMetadata::parse(&head[..cut.index(head.len())]).map_or(true, |header| header.ids == expected));
        }
    }
}
