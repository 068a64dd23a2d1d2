//! The volume index (SMPTE ST 429-9 or Interop): which volume of a set a folder is.

use super::error::{Error, MAX_VOLUMES};
use super::standard::Standard;
use super::value::required_number;
use super::xml::{self, XmlDefect};

/// A parsed volume index.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct VolumeIndex {
    /// The volume's number, counted from 1.
    pub index: u32,
    pub namespace: String,
    /// True if the document is well-formed plain UTF-8, and has nothing but its Index.
    pub is_plain: bool,
    pub defects: Vec<XmlDefect>,
}

impl VolumeIndex {
    pub fn parse(bytes: &[u8]) -> Result<Self, Error> {
        xml::read(bytes, "VolumeIndex", |root| {
            let number = required_number(root, "Index")?;
            let index = u32::try_from(number).ok().filter(|index| (1..=MAX_VOLUMES).contains(index));
            Ok(Self {
                index: index.ok_or_else(|| {
                    root.error(format!("the Index {number} is not from 1 to {MAX_VOLUMES}"))
                })?,
                namespace: root.namespace().unwrap_or_default(),
                is_plain: root.is_plain_document() && root.children().count() == 1,
                defects: root.defects(),
            })
        })
    }
}

pub fn write(standard: Standard, index: u32) -> Vec<u8> {
    let namespace = standard.index_namespace();
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n\
         <VolumeIndex xmlns=\"{namespace}\">\n  <Index>{index}</Index>\n</VolumeIndex>\n"
    )
    .into_bytes()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    proptest! {
        #![proptest_config(seeded(50))]

        #[test]
        fn what_is_written_reads_back(standard in prop::sample::select(&Standard::ALL[..]), index in 1..=MAX_VOLUMES) {
            let namespace = standard.index_namespace().into();
            let expected = VolumeIndex { index, namespace, is_plain: true, defects: Vec::new() };
            prop_assert_eq!(VolumeIndex::parse(&write(standard, index)), Ok(expected));
        }
    }
}
