//! The fields of a tar's header block (POSIX pax, "ustar Interchange Format"), read as leniently as GNU tar does.

use std::ops::Range;

pub const BLOCK: u64 = 512;

const NAME: Range<usize> = 0..100;
const SIZE: Range<usize> = 124..136;
const CHECKSUM: Range<usize> = 148..156;
const TYPE: usize = 156;
const LINK_NAME: Range<usize> = 157..257;
const MAGIC: Range<usize> = 257..263;
const PREFIX: Range<usize> = 345..500;

/// A tar's header block whose checksum is right.
pub(super) struct TarHeader(pub [u8; BLOCK as usize]);

/// What a header's type flag says that its entry is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum EntryKind {
    File,
    /// A file with holes, whose map starts in the header.
    GnuSparse,
    HardLink,
    SymbolicLink,
    Device,
    Folder,
    /// An entry whose data is the next member's name.
    LongName,
    /// An entry whose data is the next member's link target.
    LongLink,
    /// An entry whose data is pax records for the next member.
    Pax,
    /// An entry whose data is pax records for the whole archive.
    GlobalPax,
    Label,
    /// The rest of a file that began on another volume.
    Continuation,
    /// An entry whose data is no file's, such as the listing of an incremental dump or an access list.
    Metadata,
}

/// Returns whether the bytes start with a tar header that has the right checksum.
pub fn is_header(bytes: &[u8]) -> bool {
    TarHeader::parse(bytes).is_some()
}

impl TarHeader {
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let block: [u8; BLOCK as usize] = *bytes.first_chunk()?;
        let stated = i64::try_from(number(&block[CHECKSUM])?).ok()?;
        let blanked = || block[..CHECKSUM.start].iter().chain(b"        ").chain(&block[CHECKSUM.end..]);
        let unsigned: i64 = blanked().map(|&byte| i64::from(byte)).sum();
        // The tars of Sun and HP added the bytes up as signed.
        let signed: i64 = blanked().map(|&byte| i64::from(byte as i8)).sum();
        let is_right = stated > 0 && (stated == unsigned || stated == signed);
        is_right.then_some(Self(block))
    }

    pub fn kind(&self) -> EntryKind {
        match self.0[TYPE] {
            b'1' => EntryKind::HardLink,
            b'2' => EntryKind::SymbolicLink,
            b'3' | b'4' | b'6' => EntryKind::Device,
            b'5' => EntryKind::Folder,
            b'g' => EntryKind::GlobalPax,
            b'x' | b'X' => EntryKind::Pax,
            b'K' => EntryKind::LongLink,
            b'L' => EntryKind::LongName,
            b'M' => EntryKind::Continuation,
            b'S' => EntryKind::GnuSparse,
            b'V' => EntryKind::Label,
            b'A' | b'D' | b'E' | b'I' | b'N' => EntryKind::Metadata,
            // POSIX has a reader take any type that it does not know for a regular file.
            _ => EntryKind::File,
        }
    }

    /// Returns the size of the entry's data, or `None` if the field holds no number.
    pub fn size(&self) -> Option<u64> {
        number(&self.0[SIZE])
    }

    pub fn name(&self) -> Vec<u8> {
        let name = until_nul(&self.0[NAME]);
        let prefix = until_nul(&self.0[PREFIX]);
        // GNU's own format has another magic, and keeps times where the prefix would be.
        if self.0[MAGIC] == *b"ustar\0" && !prefix.is_empty() {
            [prefix, b"/", name].concat()
        } else {
            name.to_vec()
        }
    }

    pub fn link_name(&self) -> &[u8] {
        until_nul(&self.0[LINK_NAME])
    }
}

pub(super) fn until_nul(bytes: &[u8]) -> &[u8] {
    bytes.split(|&byte| byte == 0).next().unwrap_or_default()
}

/// Parses a numeric field, which is octal between blanks, or base 256 after a byte of 0x80. A blank field means 0.
fn number(field: &[u8]) -> Option<u64> {
    if let [0x80, digits @ ..] = field {
        return digits.iter().try_fold(0u64, |sum, &digit| sum.checked_mul(256)?.checked_add(digit.into()));
    }
    let mut words = field.split(|&byte| byte == 0 || byte.is_ascii_whitespace());
    let Some(digits) = words.find(|word| !word.is_empty()) else { return Some(0) };
    u64::from_str_radix(std::str::from_utf8(digits).ok()?, 8).ok()
}
