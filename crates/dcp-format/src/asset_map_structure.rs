//! Compares an asset map document with the structure that SMPTE ST 429-9, or Interop, lays down.

use super::standard::Standard;
use super::value::{parse_uuid, split_date};
use super::xml::Element;
use super::xml::schema::Occurs::{Many, Once, Optional};
use super::xml::schema::{self, Departures, Sequence};

/// How an asset map document compares with its standard.
pub struct Structure {
    pub departures: Departures,
    /// Whether the map avoids the legal spellings that some readers get wrong, such as spaces around a value.
    pub is_plain: bool,
}

pub(super) fn check(root: Element<'_>, standard: Standard) -> Structure {
    let mut structure = Structure { departures: Departures::default(), is_plain: true };
    structure.visit(root, root.prefix(), standard);
    structure
}

/// Returns the children that an element should have, in order.
fn children_of(name: &str, standard: Standard) -> &'static Sequence {
    match (name, standard) {
        ("AssetMap", Standard::Smpte) => &[
            ("Id", Once),
            ("AnnotationText", Optional),
            ("Creator", Once),
            ("VolumeCount", Once),
            ("IssueDate", Once),
            ("Issuer", Once),
            ("AssetList", Once),
        ],
        ("AssetMap", Standard::Interop) => &[
            ("Id", Once),
            ("AnnotationText", Optional),
            ("VolumeCount", Once),
            ("IssueDate", Once),
            ("Issuer", Once),
            ("Creator", Once),
            ("AssetList", Once),
        ],
        ("AssetList", _) => &[("Asset", Many)],
        ("Asset", _) => {
            &[("Id", Once), ("AnnotationText", Optional), ("PackingList", Optional), ("ChunkList", Once)]
        }
        ("ChunkList", _) => &[("Chunk", Many)],
        ("Chunk", _) => {
            &[("Path", Once), ("VolumeIndex", Optional), ("Offset", Optional), ("Length", Optional)]
        }
        _ => &[],
    }
}

impl Structure {
    fn visit(&mut self, element: Element<'_>, root_prefix: &str, standard: Standard) {
        let name = element.name();
        let expected = children_of(name, standard);
        self.check_value(element, standard);
        self.departures.check_children(name, element.children(), expected);
        for child in element.children().filter(|child| schema::position(expected, child.name()).is_some()) {
            self.is_plain &= child.prefix() == root_prefix
                && child.attribute_names().all(|attribute| attribute == standard.language_attribute());
            self.visit(child, root_prefix, standard);
        }
    }

    fn check_value(&mut self, element: Element<'_>, standard: Standard) {
        let name = element.name();
        let text = element.text();
        let is_valid = match name {
            "Id" => {
                self.is_plain &= !element.is_padded() && !text.bytes().any(|byte| byte.is_ascii_uppercase());
                text.len() == uuid::fmt::Urn::LENGTH
                    && text.starts_with("urn:uuid:")
                    && parse_uuid(text).is_some()
            }
            "PackingList" => {
                self.is_plain &= text == "true" && !element.is_padded();
                matches!(text, "true" | "false" | "1" | "0")
                    || text.is_empty() && standard == Standard::Interop
            }
            "Path" => {
                self.is_plain &= !element.is_padded();
                true
            }
            "VolumeCount" | "VolumeIndex" | "Length" => text.parse::<u64>().is_ok_and(|number| number > 0),
            "Offset" => text.parse::<u64>().is_ok(),
            "IssueDate" => is_date_time(text),
            "AssetMap" | "AssetList" | "Asset" | "ChunkList" | "Chunk" => text.is_empty(),
            _ => true,
        };
        if !is_valid {
            self.departures.add(format!("\"{text}\" is not a valid {name}"));
        }
    }
}

/// Returns whether the text is an `xs:dateTime`.
pub(super) fn is_date_time(text: &str) -> bool {
    split_date(text).is_some()
}
