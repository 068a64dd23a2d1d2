//! Reads an essence descriptor's fields from a track's header, or from its copy in an IMF playlist, so that the two can be
//! compared. The playlist has them as XML (SMPTE ST 2001-1), under the names of SMPTE's register.

use std::collections::BTreeMap;

use super::klv;
use super::primer::{Label, Primer};
use crate::value::Rate;
use crate::xml::Element;

/// Where a field is in the header's set.
enum Place {
    Tag(u16),
    /// Under the tag that the primer gives this label.
    Dynamic(Label),
}

#[derive(Clone, Copy)]
enum Kind {
    Number,
    Ratio,
    UniversalLabel,
    /// One of `FRAME_LAYOUTS`.
    Layout,
    /// The x and y of one or more colours.
    Colours,
}

/// The fields that dcpfs makes use of.
const FIELDS: &[(&str, Place, Kind)] = &[
    ("SampleRate", Place::Tag(0x3001), Kind::Ratio),
    ("EssenceLength", Place::Tag(0x3002), Kind::Number),
    ("PictureCompression", Place::Tag(0x3201), Kind::UniversalLabel),
    ("StoredHeight", Place::Tag(0x3202), Kind::Number),
    ("StoredWidth", Place::Tag(0x3203), Kind::Number),
    ("SampledHeight", Place::Tag(0x3204), Kind::Number),
    ("SampledWidth", Place::Tag(0x3205), Kind::Number),
    ("DisplayHeight", Place::Tag(0x3208), Kind::Number),
    ("DisplayWidth", Place::Tag(0x3209), Kind::Number),
    ("FrameLayout", Place::Tag(0x320c), Kind::Layout),
    ("ImageAspectRatio", Place::Tag(0x320e), Kind::Ratio),
    ("TransferCharacteristic", Place::Tag(0x3210), Kind::UniversalLabel),
    ("ColorPrimaries", Place::Tag(0x3219), Kind::UniversalLabel),
    ("CodingEquations", Place::Tag(0x321a), Kind::UniversalLabel),
    ("BlackRefLevel", Place::Tag(0x3304), Kind::Number),
    ("ComponentMinRef", Place::Tag(0x3407), Kind::Number),
    ("MasteringDisplayPrimaries", Place::Dynamic([4, 0x20, 4, 1, 1, 1, 0, 0]), Kind::Colours),
    ("MasteringDisplayWhitePointChromaticity", Place::Dynamic([4, 0x20, 4, 1, 1, 2, 0, 0]), Kind::Colours),
    ("MasteringDisplayMaximumLuminance", Place::Dynamic([4, 0x20, 4, 1, 1, 3, 0, 0]), Kind::Number),
    ("MasteringDisplayMinimumLuminance", Place::Dynamic([4, 0x20, 4, 1, 1, 4, 0, 0]), Kind::Number),
    ("QuantizationBits", Place::Tag(0x3d01), Kind::Number),
    ("AudioSampleRate", Place::Tag(0x3d03), Kind::Ratio),
    ("ChannelCount", Place::Tag(0x3d07), Kind::Number),
    ("BlockAlign", Place::Tag(0x3d0a), Kind::Number),
    ("ChannelAssignment", Place::Dynamic([4, 2, 1, 1, 5, 0, 0, 0]), Kind::UniversalLabel),
];

/// The names of the values of FrameLayout, from 0.
const FRAME_LAYOUTS: [&str; 5] = ["FullFrame", "SeparateFields", "OneField", "MixedFields", "SegmentedFrame"];
/// The most numbers that are read of `Kind::Colours`, which are those of three primaries.
const MAX_COORDINATES: usize = 6;

/// A descriptor's values by their fields' names, in one spelling for each value. An unreadable one is left out.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct DescriptorFields(BTreeMap<&'static str, String>);

impl DescriptorFields {
    pub(super) fn of_set(set: &[u8], primer: &Primer<'_>) -> Self {
        let read = |(name, place, kind): &(&'static str, Place, Kind)| {
            let bytes = match *place {
                Place::Tag(tag) => klv::field(set, tag)?,
                Place::Dynamic(label) => primer.field(set, label)?,
            };
            Some((*name, kind.read_bytes(bytes)?))
        };
        Self(FIELDS.iter().filter_map(read).collect())
    }

    /// Reads an element such as RGBADescriptor or WAVEPCMDescriptor.
    pub(crate) fn of_xml(descriptor: Element<'_>) -> Self {
        let read = |(name, _, kind): &(&'static str, Place, Kind)| {
            Some((*name, kind.read_xml(descriptor.first(name)?)?))
        };
        Self(FIELDS.iter().filter_map(read).collect())
    }

    /// Returns each field that both have with different values: its name, this one's value, and the other's.
    pub fn differences<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = (&'a str, &'a str, &'a str)> {
        let shared =
            self.0.iter().filter_map(|(name, own)| Some((*name, own.as_str(), other.0.get(name)?.as_str())));
        shared.filter(|(_, own, other)| own != other)
    }
}

impl Kind {
    fn read_bytes(self, bytes: &[u8]) -> Option<String> {
        match self {
            Self::Number => Some(klv::number(bytes)?.to_string()),
            Self::Ratio => Some(spell_ratio(klv::rate(bytes)?)),
            Self::UniversalLabel => Some(spell_label(u128::from_be_bytes(bytes.try_into().ok()?))),
            Self::Layout => Some((*FRAME_LAYOUTS.get(usize::from(*bytes.first()?))?).into()),
            Self::Colours => spell_coordinates(bytes.chunks(2).map(klv::number)),
        }
    }

    fn read_xml(self, element: Element<'_>) -> Option<String> {
        let text = element.text();
        match self {
            Self::Number => Some(text.parse::<u64>().ok()?.to_string()),
            Self::Ratio => Some(spell_ratio(Rate::parse(&text.replace('/', " "))?)),
            Self::UniversalLabel => {
                let digits = text.strip_prefix("urn:smpte:ul:")?.replace('.', "");
                Some(spell_label(u128::from_str_radix(&digits, 16).ok()?))
            }
            Self::Layout => FRAME_LAYOUTS.contains(&text).then(|| text.into()),
            Self::Colours => {
                let coordinates = element.descendants().filter(|each| matches!(each.name(), "X" | "Y"));
                spell_coordinates(coordinates.map(|each| each.text().parse().ok()))
            }
        }
    }
}

fn spell_ratio(ratio: Rate) -> String {
    format!("{}/{}", ratio.count, ratio.seconds)
}

/// Spells the half of a label that has its meaning. The first half ends in the register's version, which has none.
fn spell_label(label: u128) -> String {
    format!("{:016x}", label as u64)
}

fn spell_coordinates(numbers: impl Iterator<Item = Option<u64>>) -> Option<String> {
    let numbers = numbers.take(MAX_COORDINATES).map(|number| Some(number?.to_string()));
    Some(numbers.collect::<Option<Vec<_>>>()?.join(" ")).filter(|text| !text.is_empty())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;
    use crate::xml;

    fn field(tag: u16, value: &[u8]) -> Vec<u8> {
        [&tag.to_be_bytes(), &(value.len() as u16).to_be_bytes(), value].concat()
    }

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn a_header_and_its_copy_differ_only_where_a_value_does(
            (width, stated_width) in (0..4u32, 0..4u32),
            (count, seconds, factor) in (1..70_000u32, 1..2000u32, 1..9u32),
            (label, version) in any::<(u128, u8)>(),
        ) {
            let rate = [count, seconds].map(u32::to_be_bytes);
            let set = [field(0x3203, &width.to_be_bytes()), field(0x3001, rate.as_flattened()), field(0x3219, &label.to_be_bytes())];
            let header = DescriptorFields::of_set(&set.concat(), &Primer::default());
            let xml = format!(
                "<D><r:StoredWidth>0{stated_width}</r:StoredWidth><SampleRate>{}/{}</SampleRate><StoredHeight>1</StoredHeight>\
                 <ColorPrimaries>urn:smpte:ul:{:032X}</ColorPrimaries></D>",
                count * factor, seconds * factor, label ^ u128::from(version) << 64,
            );
            let copy = xml::read_any(xml.as_bytes(), |root| Ok(DescriptorFields::of_xml(root))).unwrap();
            prop_assert_eq!((header.0.len(), copy.0.len()), (3, 4));
            let names: Vec<&str> = copy.differences(&header).map(|(name, ..)| name).collect();
            prop_assert_eq!(names, if width == stated_width { vec![] } else { vec!["StoredWidth"] });
        }
    }
}
