//! Finds an asset's Id in the header of an MXF track file (SMPTE ST 377-1).

use uuid::Uuid;

use super::error::Error;

const PARTITION_PACK: [u8; 14] = [6, 0x0e, 0x2b, 0x34, 2, 5, 1, 1, 0x0d, 1, 2, 1, 1, 2];
const METADATA_SET: [u8; 14] = [6, 0x0e, 0x2b, 0x34, 2, 0x53, 1, 1, 0x0d, 1, 1, 1, 1, 1];
const ESSENCE_CONTAINER_DATA: u8 = 0x23;
const SOURCE_PACKAGE: u8 = 0x37;
const LINKED_PACKAGE_UID: u16 = 0x2701;
const PACKAGE_UID: u16 = 0x4401;

/// How much of a file to give `file_package_ids`. Header metadata is far smaller in practice.
pub const HEAD_SIZE: u64 = 1 << 20;

pub fn is_mxf(head: &[u8]) -> bool {
    key_starts_with(head, &PARTITION_PACK)
}

/// The last 16 bytes of the UID of each package that has essence in the file. A track file has one.
pub fn file_package_ids(head: &[u8]) -> Result<Vec<Uuid>, Error> {
    if !is_mxf(head) {
        return Err(Error::Malformed("it does not start with an MXF header partition".into()));
    }
    let (mut linked, mut sources) = (Vec::new(), Vec::new());
    let mut rest = head;
    while let Some((key, value, after)) = split_packet(rest) {
        if key_starts_with(key, &METADATA_SET) {
            match key[14] {
                ESSENCE_CONTAINER_DATA => linked.extend(package_id(value, LINKED_PACKAGE_UID)),
                SOURCE_PACKAGE => sources.extend(package_id(value, PACKAGE_UID)),
                _ => {}
            }
        }
        rest = after;
    }
    // Other source packages describe where the essence came from, so the link counts where there is one.
    let ids = if linked.is_empty() { sources } else { linked };
    if ids.is_empty() {
        return Err(Error::Malformed("its MXF header names no file package".into()));
    }
    Ok(ids)
}

/// Byte 8 of a key is the version of its registry, and takes no part in comparisons.
fn key_starts_with(key: &[u8], prefix: &[u8]) -> bool {
    key.len() >= prefix.len() && key[..7] == prefix[..7] && key[8..prefix.len()] == prefix[8..]
}

/// Splits off one key-length-value packet.
fn split_packet(bytes: &[u8]) -> Option<(&[u8; 16], &[u8], &[u8])> {
    let (key, rest) = bytes.split_first_chunk::<16>()?;
    let (&first, rest) = rest.split_first()?;
    let (length, rest) = match first {
        0..0x80 => (usize::from(first), rest),
        _ => {
            let (digits, rest) = rest.split_at_checked(usize::from(first & 0x7f))?;
            (
                digits
                    .iter()
                    .try_fold(0usize, |sum, &digit| sum.checked_mul(256)?.checked_add(digit.into()))?,
                rest,
            )
        }
    };
    let (value, rest) = rest.split_at_checked(length)?;
    Some((key, value, rest))
}

fn package_id(mut set: &[u8], wanted_tag: u16) -> Option<Uuid> {
    loop {
        let (&[tag_high, tag_low, high, low], rest) = set.split_first_chunk()?;
        let (value, rest) = rest.split_at_checked(u16::from_be_bytes([high, low]).into())?;
        if u16::from_be_bytes([tag_high, tag_low]) == wanted_tag {
            return Uuid::from_slice(value.get(16..)?).ok();
        }
        set = rest;
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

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
                packet(&PARTITION_PACK, 4, &other, digits),
                packet(&METADATA_SET, ESSENCE_CONTAINER_DATA, &uid_set(LINKED_PACKAGE_UID, id, &other), digits),
                packet(&METADATA_SET, SOURCE_PACKAGE, &uid_set(PACKAGE_UID, ancestor, &other), digits),
            ].concat();
            let expected = vec![Uuid::from_u128(id)];
            prop_assert_eq!(&file_package_ids(&head).unwrap(), &expected);
            prop_assert!(file_package_ids(&head[..cut.index(head.len())]).map_or(true, |ids| ids == expected));
        }
    }
}
