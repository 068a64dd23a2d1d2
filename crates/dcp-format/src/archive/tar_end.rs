//! What follows the last member of a tar: nothing, an end mark, padding, another tar, or any other bytes.

use super::member_list::ArchiveError;
use super::tar_header::{BLOCK, is_header};
use crate::Bytes;

/// How far the zeros after a tar are searched for something else. Tape records are far smaller.
const LONGEST_PADDING: u64 = 16 << 20;
const PIECE: u64 = 64 << 10;

pub(super) fn is_zeros(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte == 0)
}

/// Returns the offset of a further tar, if one follows the zeros at `end`, where a header was due.
///
/// This fails only if the zeros are plainly no end mark, but stand for bytes that are lost.
pub(super) fn next_tar(bytes: &dyn Bytes, end: u64) -> Result<Option<u64>, ArchiveError> {
    let is_zeros_before =
        |offset: u64| bytes.read(offset.saturating_sub(BLOCK), BLOCK).map(|it| is_zeros(&it));
    let Some(next) = first_other_block(bytes, end)? else {
        // A download manager gives a file its full size first. Its zeros start inside a member.
        if bytes.size().saturating_sub(end) > LONGEST_PADDING && is_zeros_before(end)? {
            return Err(ArchiveError::CutOff(format!(
                "it has only zeros around offset {end}, where a header is due"
            )));
        }
        return Ok(None);
    };
    if is_header(&bytes.read(next, BLOCK)?) {
        return Ok(Some(next));
    }
    // An end mark has two blocks. One, with a true end mark further on, is a header that was wiped.
    if next == end + BLOCK && bytes.size().is_multiple_of(BLOCK) && is_zeros_before(bytes.size())? {
        return Err(ArchiveError::Damaged(format!("the header at offset {end} is blank")));
    }
    Ok(None)
}

/// Returns the offset of the first block from `start` on that is not all zeros, within `LONGEST_PADDING`.
fn first_other_block(bytes: &dyn Bytes, start: u64) -> Result<Option<u64>, ArchiveError> {
    let limit = bytes.size().min(start.saturating_add(LONGEST_PADDING + PIECE));
    for offset in (start..limit).step_by(PIECE as usize) {
        if let Some(index) = bytes.read(offset, PIECE)?.iter().position(|&byte| byte != 0) {
            return Ok(Some(offset + index as u64 / BLOCK * BLOCK));
        }
    }
    Ok(None)
}
