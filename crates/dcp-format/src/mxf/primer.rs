//! Reads the primer pack (SMPTE ST 377-1), which gives tags to the fields that have no fixed one.

use std::collections::HashMap;

use uuid::Uuid;

use super::klv;

/// The second half of a field's universal label.
pub(super) type Label = [u8; 8];

/// The tag that a file uses for each `Label`.
#[derive(Default)]
pub(super) struct Primer<'a>(HashMap<&'a [u8], u16>);

impl<'a> Primer<'a> {
    pub fn parse(value: &'a [u8]) -> Self {
        let entries = klv::items(value).into_iter().flatten().filter(|entry| entry.len() == 18);
        Self(entries.map(|entry| (&entry[10..], u16::from_be_bytes([entry[0], entry[1]]))).collect())
    }

    pub fn field<'s>(&self, set: &'s [u8], label: Label) -> Option<&'s [u8]> {
        klv::field(set, *self.0.get(&label[..])?)
    }

    pub fn uuid(&self, set: &[u8], label: Label) -> Option<Uuid> {
        Uuid::from_slice(self.field(set, label)?).ok()
    }
}
