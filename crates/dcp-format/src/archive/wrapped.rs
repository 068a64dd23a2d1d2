//! Restores the offsets and sizes of a zip over 4 GiB that has no ZIP64 records, as macOS long wrote them.
//!
//! Its members follow each other without gaps, in the directory's order. So each ends where the next starts, give or
//! take steps of 4 GiB, and the right step is the one where its data descriptor and the next header are found.

use super::member_list::{ArchiveError, ZipData, number};
use crate::Bytes;

/// A 32-bit offset or size wraps around at this value.
pub(super) const STEP: u64 = 1 << 32;
/// The size of a data descriptor's CRC and two sizes.
const DESCRIPTOR: u64 = 12;
/// The most that Deflate is assumed to add to a member. It is well below `STEP`, so that a large member that has
/// hardly shrunk gets the size nearest to its packed size.
const LARGEST_GROWTH: u64 = 1 << 30;

/// Gives the members their true offsets and packed sizes, which they have only modulo `STEP`. `directory` is the true
/// offset of the central directory.
pub(super) fn restore(
    bytes: &dyn Bytes,
    members: &mut [&mut ZipData],
    directory: u64,
) -> Result<(), ArchiveError> {
    let lost = || {
        ArchiveError::Damaged(
            "its offsets were cut to 32 bits, and its members are not where they can be".into(),
        )
    };
    let starts: Vec<u64> = members.iter().map(|member| member.header).chain([directory]).collect();
    let spans: Vec<u64> = starts.windows(2).map(|pair| pair[1].wrapping_sub(pair[0]) % STEP).collect();
    let mut position = starts[0];
    let mut steps_left = directory.checked_sub(position + spans.iter().sum::<u64>()).ok_or_else(lost)? / STEP;
    for (member, span) in members.iter_mut().zip(spans) {
        let mut steps = 0;
        while steps < steps_left && !ends_at(bytes, member, position + span + steps * STEP)? {
            steps += 1;
        }
        let span = span + steps * STEP;
        member.packed_size += span.checked_sub(member.packed_size).ok_or_else(lost)? / STEP * STEP;
        member.header = position;
        position += span;
        steps_left -= steps;
    }
    if position == directory { Ok(()) } else { Err(lost()) }
}

fn ends_at(bytes: &dyn Bytes, member: &ZipData, end: u64) -> Result<bool, ArchiveError> {
    let around = bytes.read(end.saturating_sub(DESCRIPTOR), DESCRIPTOR + 4)?;
    let is_before_header = around.ends_with(b"PK\x03\x04") || around.ends_with(b"PK\x01\x02");
    Ok(is_before_header && (!member.has_descriptor || number(&around, 0, 4) == u64::from(member.crc)))
}

/// Returns the size to assume for a member whose size may have wrapped, until its package states one.
///
/// No rule bounds how much Deflate adds: fixed codes add up to an eighth, and each flush a few bytes. So the stated
/// size stands unless the member would have more than doubled, or have grown by more than `LARGEST_GROWTH`.
pub(super) fn likeliest_size(stated: u64, data: &ZipData) -> u64 {
    let growth = (data.packed_size / 2 + (1 << 20)).min(LARGEST_GROWTH);
    let least = data.packed_size.saturating_sub(growth);
    let size = stated.saturating_add(least.saturating_sub(stated).next_multiple_of(STEP));
    let most = data.method.map_or(data.packed_size, |method| method.most_from(data.packed_size));
    if size <= most { size } else { stated }
}
