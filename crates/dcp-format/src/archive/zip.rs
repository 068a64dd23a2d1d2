//! Reads a zip's central directory (PKWARE's APPNOTE), and the local header that each member's data follows.

use std::io;

use super::member_list::{
    ArchiveError, MAX_DIRECTORY_SIZE, MAX_MEMBERS, MemberList, Method, Storage, ZipData, directory_too_large,
    number, too_many_members,
};
use super::zip_end::EndRecord;
use super::{code_pages, wrapped};
use crate::Bytes;

const LOCAL_HEADER: &[u8] = b"PK\x03\x04";
const LOCAL_HEADER_SIZE: u64 = 30;
const ENTRY: &[u8] = b"PK\x01\x02";
const ENTRY_SIZE: usize = 46;
// Bits of the general purpose flag.
const IS_ENCRYPTED: u64 = 1;
const HAS_DESCRIPTOR: u64 = 1 << 3;
// Header IDs of extra fields.
const ZIP64: u64 = 1;
const UNICODE_PATH: u64 = 0x7075;

/// One member's record in the central directory.
struct CentralHeader<'a> {
    /// The record's fields of fixed size, which come before the name.
    fixed: &'a [u8],
    name: &'a [u8],
    extra: &'a [u8],
    size: u64,
    disk: u64,
    data: ZipData,
}

/// Lists a zip's members. For a split zip, `disk_starts` has the offset in `bytes` of each of its files. For any
/// other it is `[0]`.
pub fn read_directory(bytes: &dyn Bytes, disk_starts: &[u64]) -> Result<MemberList, ArchiveError> {
    let end = EndRecord::read(bytes, disk_starts)?;
    if end.directory_size > MAX_DIRECTORY_SIZE {
        return Err(directory_too_large());
    }
    if end.member_count > MAX_MEMBERS as u64 {
        return Err(too_many_members());
    }
    let start = end.position.checked_sub(end.directory_size).ok_or_else(bytes_missing)?;
    let records = bytes.read(start, end.directory_size)?;
    let mut entries = parse_entries(&records)?;
    let counted = if end.is_zip64 { u64::MAX } else { 0xffff };
    if entries.len() as u64 & counted != end.member_count && end.member_count != 0xffff {
        let stated = end.member_count;
        let real = entries.len();
        return Err(ArchiveError::Damaged(format!(
            "it should have {stated} members, and its directory has {real}"
        )));
    }
    resolve_offsets(bytes, &mut entries, &end, start, disk_starts)?;
    set_limits(&mut entries, start)?;

    let mut directory = MemberList::default();
    for entry in entries {
        let (name, legacy_name) = entry.decode_name();
        // In an Asian code page, the byte of a backslash is also the second half of some letters.
        let has_own_slashes = legacy_name.is_some() && name.contains('/');
        let name = if has_own_slashes { name } else { name.replace('\\', "/") };
        if !name.ends_with('/') && !entry.is_marked_as_folder() {
            let size = if entry.data.may_wrap {
                wrapped::likeliest_size(entry.size, &entry.data)
            } else {
                entry.size
            };
            directory.add(name.as_bytes(), legacy_name, size, entry.storage(size, &name)?)?;
        }
    }
    Ok(directory)
}

fn bytes_missing() -> ArchiveError {
    ArchiveError::Damaged("it is shorter than its directory says".into())
}

fn parse_entries(mut records: &[u8]) -> Result<Vec<CentralHeader<'_>>, ArchiveError> {
    /// Starts the digital signature, which may follow the last central header.
    const SIGNATURE: &[u8] = b"PK\x05\x05";
    let mut entries = Vec::new();
    while !records.is_empty() && !records.starts_with(SIGNATURE) {
        if entries.len() >= MAX_MEMBERS {
            return Err(too_many_members());
        }
        entries.push(
            CentralHeader::take(&mut records)
                .ok_or_else(|| ArchiveError::Damaged("its directory is garbled".into()))?,
        );
    }
    Ok(entries)
}

/// Makes each local header's offset count from the start of the whole archive.
fn resolve_offsets(
    bytes: &dyn Bytes,
    entries: &mut [CentralHeader<'_>],
    end: &EndRecord,
    directory: u64,
    disk_starts: &[u64],
) -> Result<(), ArchiveError> {
    let is_split = disk_starts.len() > 1;
    let position = |disk: u64, offset: u64| {
        let start = disk_starts.get(if is_split { disk as usize } else { 0 });
        start.and_then(|start| start.checked_add(offset)).ok_or_else(bytes_missing)
    };
    let shift = directory
        .checked_sub(position(end.directory_disk, end.directory_offset)?)
        .ok_or_else(bytes_missing)?;
    if shift > 0 && shift.is_multiple_of(wrapped::STEP) && !end.is_zip64 && !is_split {
        let mut members: Vec<&mut ZipData> = entries.iter_mut().map(|entry| &mut entry.data).collect();
        return wrapped::restore(bytes, &mut members, directory);
    }
    // A self-extracting zip has a program in front, which its offsets may not count.
    if shift > 0 && (is_split || bytes.read(0, 4)? == LOCAL_HEADER) {
        return Err(ArchiveError::Damaged(format!(
            "it has {shift} bytes more than its directory accounts for"
        )));
    }
    for entry in entries {
        entry.data.header = position(entry.disk, entry.data.header.saturating_add(shift))?;
    }
    Ok(())
}

/// Records where each member must end, and refuses members that overlap. Overlaps let a small zip inflate without
/// end, and also show that a part is cut off.
fn set_limits(entries: &mut [CentralHeader<'_>], directory: u64) -> Result<(), ArchiveError> {
    let mut by_position: Vec<&mut CentralHeader<'_>> = entries.iter_mut().collect();
    by_position.sort_by_key(|entry| entry.data.header);
    let mut limit = directory;
    for entry in by_position.into_iter().rev() {
        let least = (LOCAL_HEADER_SIZE + entry.name.len() as u64).saturating_add(entry.data.packed_size);
        if entry.data.header.saturating_add(least) > limit {
            return Err(ArchiveError::Damaged(format!(
                "there is no room in it for all of {}",
                entry.decode_name().0
            )));
        }
        entry.data.limit = limit;
        limit = entry.data.header;
    }
    Ok(())
}

impl<'a> CentralHeader<'a> {
    fn take(records: &mut &'a [u8]) -> Option<Self> {
        let fixed = records.split_off(..ENTRY_SIZE).filter(|fixed| fixed.starts_with(ENTRY))?;
        let mut variable = |length_at| records.split_off(..number(fixed, length_at, 2) as usize);
        let name = variable(28)?;
        let extra = variable(30)?;
        let _comment = variable(32)?;

        let mut wide = extra_field(extra, ZIP64).unwrap_or_default();
        // A number that is all ones is in the ZIP64 field, in this order.
        let mut widened = |at: usize, size: usize| {
            let narrow = number(fixed, at, size);
            let digits = if narrow == (1 << (8 * size)) - 1 { wide.split_off(..2 * size) } else { None };
            digits.map_or(narrow, |digits| number(digits, 0, 2 * size))
        };
        let size = widened(24, 4);
        let packed_size = widened(20, 4);
        let header = widened(42, 4);
        let disk = widened(34, 2);
        let data = ZipData {
            header,
            limit: 0,
            packed_size,
            crc: number(fixed, 16, 4) as u32,
            method: match number(fixed, 10, 2) {
                8 => Some(Method::Deflate),
                9 => Some(Method::Deflate64),
                _ => None,
            },
            has_descriptor: number(fixed, 8, 2) & HAS_DESCRIPTOR != 0,
            may_wrap: extra_field(extra, ZIP64).is_none(),
        };
        Some(Self { fixed, name, extra, size, disk, data })
    }

    /// Returns the member's name, with its raw bytes if a code page had to be guessed. Valid UTF-8 is taken as such:
    /// macOS writes it without saying so, and other text is almost never valid by chance.
    fn decode_name(&self) -> (String, Option<Box<[u8]>>) {
        let is_current = |field: &&[u8]| number(field, 1, 4) == u64::from(crc32fast::hash(self.name));
        let unicode =
            extra_field(self.extra, UNICODE_PATH).filter(is_current).and_then(|field| field.get(5..));
        match std::str::from_utf8(unicode.filter(|name| !name.is_empty()).unwrap_or(self.name)) {
            Ok(name) => (name.into(), None),
            Err(_) => (code_pages::likeliest(self.name), Some(self.name.into())),
        }
    }

    /// Returns the file type bits of the member's Unix mode, or 0 if it has none.
    fn file_type(&self) -> u64 {
        const UNIX_MAKERS: [u8; 2] = [3, 19];
        if UNIX_MAKERS.contains(&self.fixed[5]) { number(self.fixed, 40, 2) & 0o170_000 } else { 0 }
    }

    fn is_marked_as_folder(&self) -> bool {
        const DOS_FOLDER: u8 = 0x10;
        self.size == 0 && (self.file_type() == 0o040_000 || self.fixed[38] & DOS_FOLDER != 0)
    }

    fn storage(&self, size: u64, name: &str) -> Result<Storage, ArchiveError> {
        match self.file_type() {
            0o120_000 => return Ok(Storage::Link),
            0o020_000 | 0o060_000 => return Ok(Storage::Device),
            _ if number(self.fixed, 8, 2) & IS_ENCRYPTED != 0 => {
                return Ok(Storage::Packed("it is locked with a password".into()));
            }
            _ => {}
        }
        let packed = |method: &str| Ok(Storage::Packed(format!("it is compressed with {method}")));
        let fits = match (self.data.method, number(self.fixed, 10, 2)) {
            (Some(method), _) => size <= method.most_from(self.data.packed_size),
            (None, 0) => size == self.data.packed_size,
            (None, 12) => return packed("bzip2"),
            (None, 14 | 95) => return packed("LZMA"),
            (None, 93) => return packed("Zstandard"),
            (None, 98) => return packed("PPMd"),
            (None, other) => return packed(&format!("method {other}")),
        };
        if !fits {
            let packed_size = self.data.packed_size;
            return Err(ArchiveError::Damaged(format!(
                "{packed_size} bytes can't hold the {size} of {name}"
            )));
        }
        Ok(Storage::Zip(self.data))
    }
}

fn extra_field(mut extra: &[u8], wanted: u64) -> Option<&[u8]> {
    loop {
        let head = extra.split_off(..4)?;
        let value = extra.split_off(..number(head, 2, 2) as usize)?;
        if number(head, 0, 2) == wanted {
            return Some(value);
        }
    }
}

/// Returns the offset of the member's data. It fails unless the data also ends where it should, since its bytes would
/// then be shifted.
pub fn data_start(bytes: &dyn Bytes, data: &ZipData) -> io::Result<u64> {
    let damaged = |cause: &str| Err(io::Error::new(io::ErrorKind::InvalidData, cause));
    let header = bytes.read(data.header, LOCAL_HEADER_SIZE)?;
    if !header.starts_with(LOCAL_HEADER) {
        return damaged("it does not start where the zip's directory says");
    }
    let start = data.header + LOCAL_HEADER_SIZE + number(&header, 26, 2) + number(&header, 28, 2);
    let end = start + data.packed_size;
    if end == data.limit && !data.has_descriptor {
        return Ok(start);
    }
    let next = bytes.read(end, 4)?;
    let is_at_record = next.starts_with(b"PK") || number(&next, 0, 4) == u64::from(data.crc);
    // What follows is its descriptor, or a member that was dropped from the directory.
    if end > data.limit || end < data.limit && !is_at_record {
        return damaged("it does not end where the zip's directory says");
    }
    Ok(start)
}

/// Returns whether a member with the `listed` size could really have `size` bytes, because its size has wrapped.
pub fn may_have_size(data: &ZipData, listed: u64, size: u64) -> bool {
    let is_possible = |method: Method| size <= method.most_from(data.packed_size);
    data.may_wrap
        && size.abs_diff(listed).is_multiple_of(wrapped::STEP)
        && data.method.is_some_and(is_possible)
}
