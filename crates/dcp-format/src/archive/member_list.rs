//! What an archive holds, and the limits that zip and tar share.

use std::ffi::OsStr;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

pub(super) const MAX_MEMBERS: usize = 1_000_000;
/// The limit for a zip's central directory, and for all the names and sparse maps of a tar.
pub(super) const MAX_DIRECTORY_SIZE: u64 = 256 << 20;
pub const MAX_MEMBER_SIZE: u64 = 16 << 40;
const MAX_NAME: usize = 4096;

/// Why an archive can't be listed. The caller adds the file's name.
#[derive(Debug, thiserror::Error)]
pub enum ArchiveError {
    #[error("it is cut off: {0}")]
    CutOff(String),
    #[error("it is damaged: {0}")]
    Damaged(String),
    #[error("{0}")]
    Limit(String),
    /// The archive may be intact, but is of a kind that can't be read in place. The text names the kind.
    #[error("it is {0}, which can't be read in place: unpack it first")]
    Unsupported(&'static str),
    #[error(transparent)]
    Read(#[from] io::Error),
}

/// The members of one zip or tar.
#[derive(Debug, Default, PartialEq, Eq, Hash)]
pub struct MemberList {
    /// The members in the archive's order, without folders.
    pub members: Vec<Member>,
    /// The names that would lead out of the archive, or are no possible path.
    pub skipped: Vec<String>,
    /// A checksum of a tar's headers. A tar has no checksums of its members, so their times must tell it from another
    /// tar.
    pub headers_crc: u32,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Member {
    /// The member's relative path, with no `.` or `..`.
    pub path: PathBuf,
    /// The name's own bytes, if it is in a code page that the archive does not state.
    pub legacy_name: Option<Box<[u8]>>,
    pub size: u64,
    pub storage: Storage,
}

/// How an archive stores a member's bytes.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Storage {
    /// The bytes lie uncompressed in these ascending runs. What the runs leave out is zeros.
    Runs(Vec<Run>),
    Zip(ZipData),
    Link,
    Device,
    /// The member can't be read in place, for this reason.
    Packed(String),
}

/// A range of a member's bytes that lies uncompressed in the archive.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Run {
    /// The run's offset in the member.
    pub start: u64,
    pub length: u64,
    /// The run's offset in the archive.
    pub at: u64,
}

/// Where a zip member's data is, and how it is compressed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct ZipData {
    /// The offset of the member's local header, which its data follows.
    pub header: u64,
    /// The offset at which the next member or the central directory starts.
    pub limit: u64,
    pub packed_size: u64,
    pub crc: u32,
    /// The compression method, or `None` if the member is stored.
    pub method: Option<Method>,
    /// Whether a data descriptor follows the member's data.
    pub has_descriptor: bool,
    /// True if the writer had only 32 bits for the member's size, and so may have dropped the rest.
    pub may_wrap: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Method {
    Deflate,
    Deflate64,
}

impl Method {
    /// Returns the most bytes that a stream of this size can inflate to.
    pub fn most_from(self, packed_size: u64) -> u64 {
        let factor = match self {
            Self::Deflate => 1032,
            Self::Deflate64 => 30_000,
        };
        packed_size.saturating_mul(factor)
    }
}

impl MemberList {
    pub(super) fn add(
        &mut self,
        name: &[u8],
        legacy_name: Option<Box<[u8]>>,
        size: u64,
        storage: Storage,
    ) -> Result<(), ArchiveError> {
        let shown = || String::from_utf8_lossy(&name[..name.len().min(MAX_NAME)]).into_owned();
        if self.members.len() + self.skipped.len() >= MAX_MEMBERS {
            return Err(too_many_members());
        }
        if size > MAX_MEMBER_SIZE {
            return Err(ArchiveError::Limit(format!(
                "{} has {size} bytes, and the limit is 16 TiB",
                shown()
            )));
        }
        match path_of(name) {
            Some(path) => self.members.push(Member { path, legacy_name, size, storage }),
            None => self.skipped.push(shown()),
        }
        Ok(())
    }
}

pub(super) fn too_many_members() -> ArchiveError {
    ArchiveError::Limit(format!("it has more than the limit of {MAX_MEMBERS} members"))
}

pub(super) fn directory_too_large() -> ArchiveError {
    ArchiveError::Limit("its directory is larger than the limit of 256 MiB".into())
}

/// Turns a member's name into a relative path, or returns `None` if it is impossible or would lead out. A leading
/// slash is dropped, as unzip and tar do.
pub(super) fn path_of(name: &[u8]) -> Option<PathBuf> {
    let segments = || name.split(|&byte| byte == b'/').filter(|segment| !matches!(*segment, b"" | b"."));
    let is_possible = name.len() <= MAX_NAME && !name.contains(&0) && segments().next().is_some();
    (is_possible && segments().all(|segment| segment != b".."))
        .then(|| segments().map(OsStr::from_bytes).collect())
}

/// Reads the little-endian number of `size` bytes at `at`, or 0 if the bytes end before it does.
pub(super) fn number(bytes: &[u8], at: usize, size: usize) -> u64 {
    let digits = bytes.get(at..at + size).unwrap_or_default();
    digits.iter().rev().fold(0, |sum, &byte| sum << 8 | u64::from(byte))
}
