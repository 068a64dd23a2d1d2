//! Reads a track file from its start to its first essence, however much fill lies between.

use std::io;

use super::klv::{self, Prefix};
use super::partition::{Partition, PartitionKind};
use crate::Bytes;

/// The size of one read. The first holds the whole header of most track files.
const WINDOW_SIZE: u64 = 32 << 10;
/// The most header metadata that is kept. Real files have a few kilobytes.
const MAX_METADATA_SIZE: u64 = 16 << 20;
/// The most reads that the search for the first essence makes.
const MAX_READS: usize = 1000;

/// What lies before a track file's essence.
pub struct Head {
    /// The header partition's packets without their fill, for `HeaderMetadata::parse`.
    pub metadata: Vec<u8>,
    /// The offset and prefix of the first packet of essence, plain or encrypted.
    pub first_essence: Option<(u64, Prefix)>,
}

impl Head {
    /// Follows the file's packets for as long as they are whole. It fails only if the file can't be read.
    pub fn read(file: &dyn Bytes) -> io::Result<Self> {
        let mut head = Self { metadata: Vec::new(), first_essence: None };
        let mut is_in_header = true;
        let mut offset = 0;
        let mut wanted = WINDOW_SIZE;
        for _ in 0..MAX_READS {
            let window = file.read(offset, wanted)?;
            let is_last_window = (window.len() as u64) < wanted;
            let mut rest = &window[..];
            wanted = WINDOW_SIZE;
            while is_last_window || rest.len() as u64 >= super::MAX_PARTITION_PACK {
                let Some(prefix) = Prefix::parse(rest) else { return Ok(head) };
                if prefix.is_essence() || prefix.is_encrypted() {
                    head.first_essence = Some((offset, prefix));
                    return Ok(head);
                }
                match Partition::parse(rest).map(|partition| partition.kind) {
                    Some(PartitionKind::Footer) => return Ok(head),
                    Some(PartitionKind::Body) => is_in_header = false,
                    _ => {}
                }
                let size = prefix.packet_size();
                let packet = usize::try_from(size).ok().and_then(|size| rest.split_off(..size));
                if is_in_header && !prefix.is_fill() && head.metadata.len() as u64 + size <= MAX_METADATA_SIZE
                {
                    match packet {
                        Some(packet) => head.metadata.extend_from_slice(packet),
                        None if is_last_window => return Ok(head),
                        None => {
                            wanted = size + klv::MAX_PREFIX as u64 + WINDOW_SIZE;
                            break;
                        }
                    }
                }
                offset += size;
                if packet.is_none() {
                    break;
                }
            }
            if offset >= file.size() {
                break;
            }
        }
        Ok(head)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    const SET: [u8; 16] = [6, 0x0e, 0x2b, 0x34, 2, 0x53, 1, 1, 0x0d, 1, 1, 1, 1, 1, 0x23, 0];
    const FILL: [u8; 16] = [6, 0x0e, 0x2b, 0x34, 1, 1, 1, 2, 3, 1, 2, 0x10, 1, 0, 0, 0];
    const FRAME: [u8; 16] = [6, 0x0e, 0x2b, 0x34, 1, 2, 1, 1, 0x0d, 1, 3, 1, 0x15, 1, 8, 1];

    fn packet(key: [u8; 16], size: usize) -> Vec<u8> {
        [&key[..], &[0x84], &(size as u32).to_be_bytes(), &vec![size as u8; size]].concat()
    }

    proptest! {
        #![proptest_config(seeded(100))]

        #[test]
        fn sets_and_essence_are_found_among_any_fill(
            sizes in prop::collection::vec((any::<bool>(), prop_oneof![0..200usize, 0..90_000usize]), 0..12),
            cut in any::<prop::sample::Index>(),
        ) {
            let packets = || sizes.iter().map(|&(is_fill, size)| (is_fill, packet(if is_fill { FILL } else { SET }, size)));
            let sets: Vec<u8> = packets().filter(|(is_fill, _)| !is_fill).flat_map(|(_, bytes)| bytes).collect();
            let mut file: Vec<u8> = packets().flat_map(|(_, bytes)| bytes).collect();
            let essence_start = file.len() as u64;
            file.extend(packet(FRAME, 5));
            let head = Head::read(&&file[..]).unwrap();
            prop_assert!(head.metadata == sets);
            prop_assert_eq!(head.first_essence.unwrap().0, essence_start);
            prop_assert!(sets.starts_with(&Head::read(&&file[..cut.index(file.len())]).unwrap().metadata));
        }
    }
}
