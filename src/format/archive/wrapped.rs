//! Restores the offsets and sizes of a zip over 4 GiB that has no ZIP64 records, as macOS long wrote them.
//!
//! Its members follow each other without gaps, in the directory's order. So each ends where the next starts, give or
//! take steps of 4 GiB, and the right step is the one where its data descriptor and the next header are found.

use super::directory::{Fault, ZipData, number};
use crate::format::Bytes;

pub(super) const STEP: u64 = 1 << 32;
/// The CRC and the two sizes.
const DESCRIPTOR: u64 = 12;

/// `members` have their offsets and sizes modulo `STEP`. `directory` is the true offset of what follows the last.
pub(super) fn restore(bytes: &dyn Bytes, members: &mut [&mut ZipData], directory: u64) -> Result<(), Fault> {
    let lost = || {
        Fault::Damaged("its offsets were cut to 32 bits, and its members are not where they can be".into())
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
        (position, steps_left) = (position + span, steps_left - steps);
    }
    if position == directory { Ok(()) } else { Err(lost()) }
}

fn ends_at(bytes: &dyn Bytes, member: &ZipData, end: u64) -> Result<bool, Fault> {
    let around = bytes.read(end.saturating_sub(DESCRIPTOR), DESCRIPTOR + 4)?;
    let is_before_header = around.ends_with(b"PK\x03\x04") || around.ends_with(b"PK\x01\x02");
    Ok(is_before_header && (!member.has_descriptor || number(&around, 0, 4) == u64::from(member.crc)))
}

/// The least size that has these low 32 bits and could have deflated to so many bytes.
pub(super) fn least_size(stated: u64, packed_size: u64) -> u64 {
    let least = (packed_size - packed_size / 64).saturating_sub(1 << 20);
    stated + least.saturating_sub(stated).div_ceil(STEP) * STEP
}
