//! Lists the members of a tar (v7, GNU, and the ustar and pax of POSIX.1-2001), with each format's way to store a
//! sparse file.

use std::collections::{HashMap, HashSet};

use tar::{GnuExtSparseHeader, GnuSparseHeader};

use super::member_list::{
    ArchiveError, MAX_DIRECTORY_SIZE, MAX_MEMBERS, MemberList, Run, Storage, directory_too_large,
    too_many_members,
};
use super::tar_end::{is_zeros, next_tar};
pub use super::tar_header::{BLOCK, is_header};
use super::tar_header::{EntryKind, TarHeader, until_nul};
use super::tar_preamble::{Preamble, decimal};
use crate::Bytes;

const ONE_VOLUME: ArchiveError = ArchiveError::Unsupported("one volume of a multi-volume tar");

/// Reads a tar's headers from start to end.
struct TarReader<'a> {
    bytes: &'a dyn Bytes,
    position: u64,
    /// How many more bytes of names and sparse maps may be read.
    bytes_left: u64,
    headers_left: usize,
    /// Whether the tar has a label as `tar -M` writes it, which is the only sign that a first volume bears.
    has_volume_label: bool,
    /// The size and storage of the latest member of each name, even a skipped one, for hard links to refer to.
    by_name: HashMap<Vec<u8>, (u64, Storage)>,
}

/// Lists the members of a tar, and of any further tars that were appended to it.
pub fn read_directory(bytes: &dyn Bytes) -> Result<MemberList, ArchiveError> {
    if bytes.size() < BLOCK {
        return Err(cut_off());
    }
    let mut reader = TarReader {
        bytes,
        position: 0,
        bytes_left: MAX_DIRECTORY_SIZE,
        // Each member may have a few headers, and a folder.
        headers_left: 4 * MAX_MEMBERS,
        has_volume_label: false,
        by_name: HashMap::new(),
    };
    let mut directory = MemberList::default();
    match reader.read_members(&mut directory) {
        Err(ArchiveError::CutOff(_)) if reader.has_volume_label && bytes.size().is_multiple_of(BLOCK) => {
            return Err(ONE_VOLUME);
        }
        result => result?,
    }
    let Some(next) = next_tar(bytes, reader.position)? else { return Ok(directory) };

    // What follows the end is not part of the tar, so it can neither spoil it nor replace a member.
    let own_count = directory.members.len();
    if let Err(fault @ (ArchiveError::Read(_) | ArchiveError::Limit(_))) =
        reader.read_further_tars(next, &mut directory)
    {
        return Err(fault);
    }
    let mut further = directory.members.split_off(own_count);
    let own_paths: HashSet<_> = directory.members.iter().map(|member| &member.path).collect();
    further.retain(|member| !own_paths.contains(&member.path));
    directory.members.extend(further);
    Ok(directory)
}

fn cut_off() -> ArchiveError {
    ArchiveError::CutOff("it ends before its last member does".into())
}

fn is_volume_label(label: &[u8]) -> bool {
    let label = String::from_utf8_lossy(label);
    label.rsplit_once("Volume ").is_some_and(|(_, number)| number.parse::<u32>().is_ok())
}

/// Normalises a member's name, so that `./a//b` equals `a/b`.
fn plain_name(name: &[u8]) -> Vec<u8> {
    let segments = name.split(|&byte| byte == b'/').filter(|segment| !matches!(*segment, b"" | b"."));
    segments.collect::<Vec<_>>().join(&b'/')
}

impl TarReader<'_> {
    fn garbled(&self) -> ArchiveError {
        ArchiveError::Damaged(format!("a header before offset {} is garbled", self.position))
    }

    fn take(&mut self, length: u64) -> Result<Vec<u8>, ArchiveError> {
        let bytes = self.bytes.read(self.position, length)?;
        if (bytes.len() as u64) < length {
            return Err(cut_off());
        }
        self.position += length.next_multiple_of(BLOCK);
        Ok(bytes)
    }

    fn block(&mut self) -> Result<Vec<u8>, ArchiveError> {
        self.take(BLOCK)
    }

    /// Counts bytes of names or sparse maps against their limit.
    fn spend(&mut self, length: u64) -> Result<(), ArchiveError> {
        self.bytes_left = self.bytes_left.checked_sub(length).ok_or_else(directory_too_large)?;
        Ok(())
    }

    /// Reads the data of an entry that holds a long name, a label or pax records.
    fn text(&mut self, header: &TarHeader) -> Result<Vec<u8>, ArchiveError> {
        let length = header.size().ok_or_else(|| self.garbled())?;
        self.spend(length)?;
        self.take(length)
    }

    /// Reads members up to the end mark, or up to the end of the file if that comes between two members.
    fn read_members(&mut self, directory: &mut MemberList) -> Result<(), ArchiveError> {
        let mut preamble: Option<Preamble> = None;
        loop {
            let block = self.bytes.read(self.position, BLOCK)?;
            let is_whole = block.len() as u64 == BLOCK;
            let is_between_members = preamble.is_none() && self.position <= self.bytes.size();
            if is_zeros(&block) && (is_whole || is_between_members) {
                return Ok(());
            }
            if !is_whole {
                return Err(cut_off());
            }
            self.position += BLOCK;
            self.headers_left = self.headers_left.checked_sub(1).ok_or_else(too_many_members)?;
            let header = TarHeader::parse(&block).ok_or_else(|| self.garbled())?;
            directory.headers_crc = directory.headers_crc.rotate_left(1) ^ crc32fast::hash(&block);
            match header.kind() {
                EntryKind::LongName => {
                    preamble.get_or_insert_default().long_name = Some(until_nul(&self.text(&header)?).into());
                }
                EntryKind::LongLink => {
                    preamble.get_or_insert_default().long_link = Some(until_nul(&self.text(&header)?).into());
                }
                EntryKind::Pax => {
                    let records = self.text(&header)?;
                    preamble.get_or_insert_default().add_pax(&records).ok_or_else(|| self.garbled())?;
                }
                EntryKind::GlobalPax => self.read_global_records(&header)?,
                EntryKind::Continuation => return Err(ONE_VOLUME),
                EntryKind::Label => {
                    self.has_volume_label = is_volume_label(&header.name());
                    self.text(&header)?;
                }
                _ => self.add_member(&header, &preamble.take().unwrap_or_default(), directory)?,
            }
        }
    }

    /// Reads a global pax header. Only its records about volumes matter, so the others may be malformed.
    fn read_global_records(&mut self, header: &TarHeader) -> Result<(), ArchiveError> {
        let mut global = Preamble::default();
        global.add_pax(&self.text(header)?);
        self.has_volume_label |= global.get("GNU.volume.label").is_some_and(is_volume_label);
        if global.get("GNU.volume.filename").is_some() { Err(ONE_VOLUME) } else { Ok(()) }
    }

    /// Reads the tars that were put end to end from `start` on, as `cat` leaves them.
    fn read_further_tars(&mut self, start: u64, directory: &mut MemberList) -> Result<(), ArchiveError> {
        let mut next = Some(start);
        while let Some(start) = next {
            self.position = start;
            self.read_members(directory)?;
            next = next_tar(self.bytes, self.position)?;
        }
        Ok(())
    }

    fn add_member(
        &mut self,
        header: &TarHeader,
        preamble: &Preamble,
        directory: &mut MemberList,
    ) -> Result<(), ArchiveError> {
        let own_name = header.name();
        let name = preamble.get("GNU.sparse.name").or(preamble.get("path")).or(preamble.long_name.as_deref());
        let name = name.unwrap_or(&own_name);
        let stored_size = preamble.get("size").map_or(header.size(), decimal);
        let stored_size = stored_size.ok_or_else(|| self.garbled())?;
        let (size, storage) = match header.kind() {
            EntryKind::Folder => return Ok(()),
            EntryKind::SymbolicLink => (0, Storage::Link),
            EntryKind::Device => (0, Storage::Device),
            EntryKind::HardLink if !self.link_has_data(preamble, stored_size)? => {
                self.linked_file(preamble.link_target(header))?
            }
            EntryKind::File | EntryKind::GnuSparse | EntryKind::HardLink if !name.ends_with(b"/") => {
                self.file(header, preamble, name, stored_size)?
            }
            // The listing of an incremental dump, or a folder as v7 writes it.
            _ => {
                self.position = self.end_of_data(name, stored_size)?.next_multiple_of(BLOCK);
                return Ok(());
            }
        };
        self.by_name.insert(plain_name(name), (size, storage.clone()));
        directory.add(name, None, size, storage)
    }

    fn end_of_data(&self, name: &[u8], stored_size: u64) -> Result<u64, ArchiveError> {
        let end = self.position.checked_add(stored_size).filter(|&end| end <= self.bytes.size());
        end.ok_or_else(|| ArchiveError::CutOff(format!("it ends inside {}", String::from_utf8_lossy(name))))
    }

    /// Returns the size and storage of a member whose data comes next, and moves past that data.
    fn file(
        &mut self,
        header: &TarHeader,
        preamble: &Preamble,
        name: &[u8],
        stored_size: u64,
    ) -> Result<(u64, Storage), ArchiveError> {
        let gnu_holes =
            if header.kind() == EntryKind::GnuSparse { Some(self.gnu_map(header)?) } else { None };
        let end = self.end_of_data(name, stored_size)?;
        if preamble.get("GNU.sparse.major").is_some_and(|major| major != b"0" && major != b"1") {
            self.position = end.next_multiple_of(BLOCK);
            return Ok((stored_size, Storage::Packed("its holes are stored in an unknown form".into())));
        }
        let (size, map) = match gnu_holes {
            Some(holes) => holes,
            None => self.pax_map(preamble)?.unwrap_or((stored_size, vec![0, stored_size])),
        };
        let runs = runs_of(&map, size, self.position..end).ok_or_else(|| self.garbled())?;
        self.position = end.next_multiple_of(BLOCK);
        Ok((size, Storage::Runs(runs)))
    }

    /// Returns whether data follows a hard link's header. Pax lets a link repeat its file's data, while some older
    /// tars state the size and store nothing.
    fn link_has_data(&self, preamble: &Preamble, stored_size: u64) -> Result<bool, ArchiveError> {
        if stored_size == 0 {
            return Ok(false);
        }
        let next = self.bytes.read(self.position, BLOCK)?;
        let is_end_mark = preamble.pax.is_empty() && is_zeros(&next);
        Ok(!is_header(&next) && !is_end_mark)
    }

    /// Returns the size and storage that a hard link's target has at this point in the tar. A link with no target
    /// stays a link.
    fn linked_file(&mut self, target: &[u8]) -> Result<(u64, Storage), ArchiveError> {
        let (size, storage) = self.by_name.get(&plain_name(target)).cloned().unwrap_or((0, Storage::Link));
        if let Storage::Runs(runs) = &storage {
            // Each link holds its own copy of a map of holes.
            self.spend(size_of_val(runs.as_slice()) as u64)?;
        }
        Ok((size, storage))
    }

    /// Reads a GNU sparse map. Returns the file's true size, and each run's offset and length in turn.
    fn gnu_map(&mut self, header: &TarHeader) -> Result<(u64, Vec<u64>), ArchiveError> {
        let numbers = |entries: &[GnuSparseHeader]| -> Option<Vec<u64>> {
            let used = entries.iter().filter(|entry| !entry.is_empty());
            used.flat_map(|entry| [entry.offset().ok(), entry.length().ok()]).collect()
        };
        let gnu = tar::Header::from_byte_slice(&header.0).as_gnu();
        // Star has the same type for a map of its own, whose length is then unknown too.
        let gnu = gnu.ok_or(ArchiveError::Unsupported("a tar with holes in another form than GNU's"))?;
        let mut map = numbers(&gnu.sparse).ok_or_else(|| self.garbled())?;
        let mut goes_on = gnu.is_extended();
        while goes_on {
            self.spend(BLOCK)?;
            let mut extension = GnuExtSparseHeader::new();
            extension.as_mut_bytes().copy_from_slice(&self.block()?);
            map.extend(numbers(extension.sparse()).ok_or_else(|| self.garbled())?);
            goes_on = extension.is_extended();
        }
        Ok((gnu.real_size().map_err(|_| self.garbled())?, map))
    }

    /// Reads a pax sparse map into the same form as `gnu_map`, or returns `None` if the member is not sparse. Version
    /// 1.0 has the map in lines at the start of the member's data.
    fn pax_map(&mut self, preamble: &Preamble) -> Result<Option<(u64, Vec<u64>)>, ArchiveError> {
        let Some(size) = preamble.get("GNU.sparse.realsize").or(preamble.get("GNU.sparse.size")) else {
            return Ok(None);
        };
        let size = decimal(size).ok_or_else(|| self.garbled())?;
        if preamble.get("GNU.sparse.major") != Some(b"1") {
            return Ok(Some((size, preamble.pax_map.clone())));
        }
        let mut numbers = Vec::new();
        let mut line = Vec::new();
        loop {
            self.spend(4 * BLOCK)?;
            for byte in self.block()? {
                if byte != b'\n' {
                    line.push(byte);
                    continue;
                }
                numbers.push(decimal(&std::mem::take(&mut line)).ok_or_else(|| self.garbled())?);
                if numbers[0].checked_mul(2) == Some(numbers.len() as u64 - 1) {
                    return Ok(Some((size, numbers.split_off(1))));
                }
            }
        }
    }
}

/// Turns a sparse map into runs, or returns `None` unless they ascend within `size` and exactly fill `data`.
fn runs_of(map: &[u64], size: u64, data: std::ops::Range<u64>) -> Option<Vec<Run>> {
    let mut runs = Vec::new();
    let mut at = data.start;
    let mut reached = 0;
    for pair in map.chunks(2) {
        let &[start, length] = pair else { return None };
        reached = start.checked_add(length).filter(|&end| start >= reached && end <= size)?;
        if length > 0 {
            runs.push(Run { start, length, at });
        }
        at = at.checked_add(length)?;
    }
    (at == data.end).then_some(runs)
}
