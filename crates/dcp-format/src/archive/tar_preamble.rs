//! The long names and pax records that come before a member of a tar.

use std::collections::HashMap;

use super::tar_header::TarHeader;

/// What the entries before a member's own header say of that member.
#[derive(Default)]
pub(super) struct Preamble {
    pub long_name: Option<Vec<u8>>,
    pub long_link: Option<Vec<u8>>,
    pub pax: HashMap<Vec<u8>, Vec<u8>>,
    /// The offsets and lengths of a sparse file in the older pax forms. They are kept apart because one form repeats
    /// its keys.
    pub pax_map: Vec<u64>,
}

impl Preamble {
    /// Adds pax records, or returns `None` if one is malformed. Each record is cut by its stated length. The `tar`
    /// crate goes by line ends, which a value may hold too.
    pub fn add_pax(&mut self, mut records: &[u8]) -> Option<()> {
        while records.first().is_some_and(|&byte| byte != 0) {
            let digits = records.iter().position(|&byte| byte == b' ')?;
            let length = usize::try_from(decimal(&records[..digits])?).ok()?;
            let record = records.split_off(..length)?.get(digits + 1..)?.strip_suffix(b"\n")?;
            let equals = record.iter().position(|&byte| byte == b'=')?;
            match (&record[..equals], &record[equals + 1..]) {
                (b"GNU.sparse.offset" | b"GNU.sparse.numbytes", value) => self.pax_map.push(decimal(value)?),
                (b"GNU.sparse.map", value) => {
                    self.pax_map = value.split(|&byte| byte == b',').map(decimal).collect::<Option<_>>()?;
                }
                (key, value) => {
                    self.pax.insert(key.into(), value.into());
                }
            }
        }
        Some(())
    }

    pub fn link_target<'a>(&'a self, header: &'a TarHeader) -> &'a [u8] {
        self.get("linkpath").or(self.long_link.as_deref()).unwrap_or(header.link_name())
    }

    /// Returns a pax record's value. An empty one gives `None`, since it leaves the header's own field in force.
    pub fn get(&self, key: &str) -> Option<&[u8]> {
        self.pax.get(key.as_bytes()).map(Vec::as_slice).filter(|value| !value.is_empty())
    }
}

pub(super) fn decimal(digits: &[u8]) -> Option<u64> {
    std::str::from_utf8(digits).ok()?.parse().ok()
}
