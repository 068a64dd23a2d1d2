//! Writes an asset map in the plainest spelling that its standard has.

use std::fmt::Display;

use uuid::Uuid;

use super::asset_map::{Entry, Header, PackingListFlag};
use super::asset_map_structure::is_date_time;
use super::hash::Fingerprint;
use super::standard::Standard;
use super::value::UserText;
use super::xml::is_legal_character;

/// Stands in for a missing date. It is fixed, so that the same sources always give the same map.
const UNKNOWN_DATE: &str = "1970-01-01T00:00:00+00:00";

/// The map's Id is derived from the rest of it, with the bits of a version 4 UUID, which checkers demand.
pub fn write(header: &Header, volume_count: u32, assets: &[Entry]) -> Vec<u8> {
    let mut body = Writer { xml: String::new(), standard: header.standard };
    body.header(header, volume_count);
    body.xml += "  <AssetList>\n";
    for asset in assets {
        body.asset(asset);
    }
    body.xml += "  </AssetList>\n</AssetMap>\n";

    let id = uuid::Builder::from_random_bytes(Fingerprint::of(body.xml.as_bytes()).0).into_uuid();
    let namespace = match header.namespace.as_str() {
        "" => header.standard.map_namespace(),
        namespace => namespace,
    };
    let (namespace, id) = (escape(namespace), id.urn());
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<AssetMap xmlns=\"{namespace}\">\n  <Id>{id}</Id>\n{}",
        body.xml
    )
    .into_bytes()
}

struct Writer {
    xml: String,
    standard: Standard,
}

impl Writer {
    fn header(&mut self, header: &Header, volume_count: u32) {
        let us = UserText::new("dcpfs");
        let creator = header.creator.as_ref().unwrap_or(&us);
        self.user_text(1, "AnnotationText", header.annotation.as_ref());
        if self.standard == Standard::Smpte {
            self.user_text(1, "Creator", Some(creator));
        }
        self.value(1, "VolumeCount", volume_count);
        let date = header.issue_date.as_deref().filter(|date| is_date_time(date));
        self.value(1, "IssueDate", date.unwrap_or(UNKNOWN_DATE));
        self.user_text(1, "Issuer", Some(header.issuer.as_ref().unwrap_or(&us)));
        if self.standard == Standard::Interop {
            self.user_text(1, "Creator", Some(creator));
        }
    }

    fn asset(&mut self, asset: &Entry) {
        self.xml += "    <Asset>\n";
        self.value(3, "Id", Uuid::urn(asset.id));
        self.user_text(3, "AnnotationText", asset.annotation.as_deref());
        // Never `false`: several readers take any such element for true.
        if asset.packing_list == PackingListFlag::Yes {
            self.value(3, "PackingList", true);
        }
        self.xml += "      <ChunkList>\n";
        for chunk in &asset.chunks {
            self.xml += "        <Chunk>\n";
            self.value(5, "Path", escape(&chunk.path));
            // The schema has no way to state a Length of 0.
            let length = chunk.length.get().filter(|&length| length > 0);
            let numbers = [
                ("VolumeIndex", chunk.volume_index.get()),
                ("Offset", chunk.offset.get()),
                ("Length", length),
            ];
            for (name, number) in numbers {
                if let Some(number) = number {
                    self.value(5, name, number);
                }
            }
            self.xml += "        </Chunk>\n";
        }
        self.xml += "      </ChunkList>\n    </Asset>\n";
    }

    fn value(&mut self, depth: usize, name: &str, value: impl Display) {
        self.element(depth, name, "", &value.to_string());
    }

    fn user_text(&mut self, depth: usize, name: &str, value: Option<&UserText>) {
        let Some(UserText { text, language }) = value else { return };
        let attribute = language.as_ref().map_or_else(String::new, |language| {
            format!(" {}=\"{}\"", self.standard.language_attribute(), escape(language))
        });
        self.element(depth, name, &attribute, &escape(text));
    }

    fn element(&mut self, depth: usize, name: &str, attribute: &str, content: &str) {
        self.xml.extend(std::iter::repeat_n("  ", depth));
        self.xml.extend(["<", name, attribute, ">", content, "</", name, ">\n"]);
    }
}

fn escape(text: &str) -> String {
    let legal: String = text.chars().map(|c| if is_legal_character(c) { c } else { '\u{fffd}' }).collect();
    quick_xml::escape::escape(legal).into_owned()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::format::Number;
    use crate::format::asset_map::{AssetMap, Chunk};
    use crate::testing::seeded;

    const TEXT: &str = "[a-z<&\"']([ -~é日\t\n\r]{0,12}[>;%\\]])?";

    fn user_text() -> impl Strategy<Value = UserText> {
        (TEXT, prop::option::of("[a-z\"<&]{1,5}")).prop_map(|(text, language)| UserText { text, language })
    }

    fn number(range: std::ops::RangeInclusive<u64>) -> impl Strategy<Value = Number> {
        prop::option::of(range).prop_map(|number| number.map_or(Number::Absent, Number::Is))
    }

    fn entry() -> impl Strategy<Value = Entry> {
        let chunk = (TEXT, number(1..=10_000), number(0..=u64::MAX), number(1..=u64::MAX))
            .prop_map(|(path, volume_index, offset, length)| Chunk { path, volume_index, offset, length });
        (any::<u128>(), prop::option::of(user_text()), any::<bool>(), prop::collection::vec(chunk, 1..4))
            .prop_map(|(id, annotation, is_packing_list, chunks)| Entry {
                id: Uuid::from_u128(id),
                annotation: annotation.map(Box::new),
                packing_list: if is_packing_list { PackingListFlag::Yes } else { PackingListFlag::No },
                chunks,
            })
    }

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn what_is_written_reads_back(
            standard in prop::sample::select(&Standard::ALL[..]),
            annotation in prop::option::of(user_text()),
            (creator, issuer) in (user_text(), user_text()),
            volume_count in 1..=10_000u32,
            assets in prop::collection::vec(entry(), 1..5),
        ) {
            let header = Header {
                standard,
                namespace: standard.map_namespace().into(),
                annotation,
                creator: Some(creator),
                issue_date: Some("2024-02-29T12:00:00-00:00".into()),
                issuer: Some(issuer),
            };
            let map = AssetMap::parse(&write(&header, volume_count, &assets), Standard::Smpte).unwrap();
            prop_assert_eq!(&map.departures, &Vec::<String>::new());
            prop_assert!(map.is_plain);
            prop_assert_eq!(map.id.get_version_num(), 4);
            prop_assert_eq!(map.volume_count, Number::Is(volume_count.into()));
            prop_assert_eq!(map.header, header);
            prop_assert_eq!(map.assets, assets);
        }
    }

    #[test]
    fn characters_that_xml_cannot_carry_are_replaced() {
        assert_eq!(escape("a\u{1b}[31m<\u{ffff}"), "a\u{fffd}[31m&lt;\u{fffd}");
    }
}
