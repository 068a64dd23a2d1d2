//! Reads the end of central directory record of a zip (PKWARE's APPNOTE), and its ZIP64 form.

use super::member_list::{ArchiveError, number};
use crate::Bytes;

const END: &[u8] = b"PK\x05\x06";
const END_SIZE: usize = 22;
const LOCATOR: &[u8] = b"PK\x06\x07";
const LOCATOR_SIZE: u64 = 20;
const END64: &[u8] = b"PK\x06\x06";
const END64_SIZE: u64 = 56;
/// How much of a zip's end is searched: the longest comment, and as much again for the padding that some transfers
/// add.
const SEARCHED: u64 = 128 << 10;

/// What the records at a zip's end say of its central directory.
pub(super) struct EndRecord {
    /// The offset of the first end record, which is where the central directory ends.
    pub position: u64,
    pub directory_disk: u64,
    pub directory_offset: u64,
    pub directory_size: u64,
    /// The number of members. Without ZIP64, this has only its low 16 bits.
    pub member_count: u64,
    pub is_zip64: bool,
}

/// Returns the position and the bytes of the end of central directory record.
fn find(bytes: &dyn Bytes) -> Result<(u64, Vec<u8>), ArchiveError> {
    let start = bytes.size().saturating_sub(SEARCHED);
    let tail = bytes.read(start, SEARCHED)?;
    // A record that is followed by more than padding belongs to a zip stored inside this one, which is cut off.
    let is_at_end = |&at: &usize| {
        let after = || tail.get(at + END_SIZE + number(&tail, at + 20, 2) as usize..);
        tail[at..].starts_with(END)
            && after().is_some_and(|rest| rest.iter().all(|&byte| byte == 0 || byte.is_ascii_whitespace()))
    };
    // Such a record is this zip's own after all if its offsets count from this file's start.
    let has_matching_offsets = |&at: &usize| {
        let directory_end =
            match at.checked_sub(LOCATOR_SIZE as usize).filter(|&at| tail[at..].starts_with(LOCATOR)) {
                Some(locator) => number(&tail, locator + 8, 8).saturating_add(END64_SIZE + LOCATOR_SIZE),
                None => number(&tail, at + 12, 4) + number(&tail, at + 16, 4),
            };
        tail[at..].starts_with(END) && at + END_SIZE <= tail.len() && directory_end == start + at as u64
    };
    let at = (0..tail.len()).rfind(is_at_end).or_else(|| (0..tail.len()).rfind(has_matching_offsets));
    let at =
        at.ok_or_else(|| ArchiveError::CutOff("the directory at the end of the zip is missing".into()))?;
    Ok((start + at as u64, tail[at..at + END_SIZE].to_vec()))
}

fn locator_before(bytes: &dyn Bytes, position: u64) -> Result<Option<Vec<u8>>, ArchiveError> {
    let Some(start) = position.checked_sub(LOCATOR_SIZE) else { return Ok(None) };
    Ok(Some(bytes.read(start, LOCATOR_SIZE)?).filter(|locator| locator.starts_with(LOCATOR)))
}

/// Returns how many files a zip was split into, given the last of them.
pub fn count_disks(last: &dyn Bytes) -> Result<u64, ArchiveError> {
    let (position, record) = find(last)?;
    Ok(match (number(&record, 4, 2), locator_before(last, position)?) {
        // OneDrive states a total of 0.
        (0xffff, Some(locator)) => number(&locator, 16, 4).max(1),
        (disk, _) => disk + 1,
    })
}

impl EndRecord {
    pub fn read(bytes: &dyn Bytes, disk_starts: &[u64]) -> Result<Self, ArchiveError> {
        let (position, record) = find(bytes)?;
        let Some(locator) = locator_before(bytes, position)? else {
            return Ok(Self {
                position,
                directory_disk: number(&record, 6, 2),
                member_count: number(&record, 10, 2),
                directory_size: number(&record, 12, 4),
                directory_offset: number(&record, 16, 4),
                is_zip64: false,
            });
        };
        let disk_start = disk_starts.get(number(&locator, 4, 4) as usize).copied().unwrap_or(0);
        let stated = disk_start.saturating_add(number(&locator, 8, 8));
        for position in [position.saturating_sub(LOCATOR_SIZE + END64_SIZE), stated] {
            let record = bytes.read(position, END64_SIZE)?;
            if record.starts_with(END64) {
                return Ok(Self {
                    position,
                    directory_disk: number(&record, 20, 4),
                    member_count: number(&record, 32, 8),
                    directory_size: number(&record, 40, 8),
                    directory_offset: number(&record, 48, 8),
                    is_zip64: true,
                });
            }
        }
        Err(ArchiveError::Damaged("its ZIP64 record is not where it should be".into()))
    }
}
