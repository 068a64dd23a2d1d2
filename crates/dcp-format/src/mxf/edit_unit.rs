//! Finds the frame, or the two frames of 3D, among the packets of one edit unit (SMPTE ST 379 and ST 422).

use std::io;
use std::ops::Range;

use super::klv::{self, Prefix};
use super::triplet::{self, TripletStart};
use crate::Bytes;

/// The most packets that one edit unit may have. Real ones have a frame or two, metadata and fill.
pub(super) const MAX_PACKETS: usize = 64;
/// The markers that every JPEG 2000 codestream starts with.
const CODESTREAM: [u8; 4] = [0xff, 0x4f, 0xff, 0x51];

/// Returns the range in the file of each codestream in the edit unit, the left eye first. Returns `None` unless whole
/// packets fill the unit exactly, and each picture among them is JPEG 2000. For an encrypted picture, the range is the one
/// that it has once the file is decrypted.
pub fn find_codestreams(file: &dyn Bytes, unit: Range<u64>) -> io::Result<Option<Vec<Range<u64>>>> {
    let mut codestreams = Vec::new();
    let mut offset = unit.start;
    for _ in 0..MAX_PACKETS {
        let start =
            file.read(offset, (unit.end - offset).min((klv::MAX_PREFIX + CODESTREAM.len()) as u64))?;
        let Some(prefix) = Prefix::parse(&start) else { break };
        let value = offset + prefix.size..offset + prefix.packet_size();
        offset = value.end;
        if prefix.is_picture() {
            if prefix.value_length < CODESTREAM.len() as u64
                || !start[prefix.size as usize..].starts_with(&CODESTREAM)
            {
                break;
            }
            codestreams.push(value);
        } else if prefix.is_encrypted() {
            let fields = file.read(value.start, prefix.value_length.min(triplet::FIELDS_SIZE))?;
            let Some(triplet) = TripletStart::parse(&fields, prefix.value_length) else { break };
            let start = value.start - prefix.size + triplet.source().size;
            codestreams.extend(triplet.source().is_picture().then_some(start..start + triplet.source_length));
        }
        if offset >= unit.end {
            return Ok((offset == unit.end).then_some(codestreams));
        }
    }
    Ok(None)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    const FRAME: [u8; 16] = [6, 0x0e, 0x2b, 0x34, 1, 2, 1, 1, 0x0d, 1, 3, 1, 0x15, 1, 8, 1];
    const DATA: [u8; 16] = [6, 0x0e, 0x2b, 0x34, 1, 2, 1, 1, 0x0d, 1, 3, 1, 0x17, 1, 2, 1];

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn only_a_whole_unit_gives_its_frames(
            packets in prop::collection::vec((any::<bool>(), 0..250usize, 1..=8usize), 1..6),
            shift in 1..20u64,
        ) {
            let mut file = Vec::new();
            let mut frames = Vec::new();
            for (is_frame, size, digits) in packets {
                file.extend(if is_frame { FRAME } else { DATA });
                file.push(0x80 | digits as u8);
                file.extend(&(size as u64 + 4).to_be_bytes()[8 - digits..]);
                frames.extend(is_frame.then(|| file.len() as u64..(file.len() + 4 + size) as u64));
                file.extend([&CODESTREAM[..], &vec![0; size]].concat());
            }
            let end = file.len() as u64;
            prop_assert_eq!(find_codestreams(&&file[..], 0..end).unwrap(), Some(frames));
            prop_assert_eq!(find_codestreams(&&file[..], shift..end).unwrap(), None);
            prop_assert_eq!(find_codestreams(&&file[..], 0..end - shift).unwrap(), None);
        }
    }
}
