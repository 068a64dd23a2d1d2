//! Writes an asset map (SMPTE ST 429-9 or Interop) in the plainest spelling that its standard has.

use super::asset_map::{MapEntry, MapHeader, PackingListFlag};
use super::standard::Standard;
use super::value::UserText;
use super::writer::Writer;

/// Returns an asset map document, whose Id is derived from the rest of its content.
pub fn write(header: &MapHeader, volume_count: u32, assets: &[MapEntry]) -> Vec<u8> {
    let mut writer = Writer::new(header.standard);
    let us = UserText::new("dcpfs");
    let creator = header.creator.as_ref().unwrap_or(&us);
    writer.user_text("AnnotationText", header.annotation.as_ref());
    if header.standard == Standard::Smpte {
        writer.user_text("Creator", Some(creator));
    }
    writer.value("VolumeCount", volume_count);
    writer.issue_date(header.issue_date.as_deref());
    writer.user_text("Issuer", Some(header.issuer.as_ref().unwrap_or(&us)));
    if header.standard == Standard::Interop {
        writer.user_text("Creator", Some(creator));
    }
    writer.nest("AssetList", |writer| {
        for asset in assets {
            writer.nest("Asset", |writer| write_asset(writer, asset));
        }
    });
    let namespace = match header.namespace.as_str() {
        "" => header.standard.map_namespace(),
        namespace => namespace,
    };
    writer.finish("AssetMap", namespace).bytes
}

fn write_asset(writer: &mut Writer, asset: &MapEntry) {
    writer.value("Id", asset.id.urn());
    writer.user_text("AnnotationText", asset.annotation.as_deref());
    // The element is never written as `false`, since several readers take any PackingList element for true.
    if asset.packing_list == PackingListFlag::Yes {
        writer.value("PackingList", true);
    }
    writer.nest("ChunkList", |writer| {
        for chunk in &asset.chunks {
            // The schema has no way to state a Length of 0.
            let length = chunk.length.get().filter(|&length| length > 0);
            let numbers = [
                ("VolumeIndex", chunk.volume_index.get()),
                ("Offset", chunk.offset.get()),
                ("Length", length),
            ];
            writer.nest("Chunk", |writer| {
                writer.value("Path", &chunk.path);
                for (name, number) in numbers {
                    if let Some(number) = number {
                        writer.value(name, number);
                    }
                }
            });
        }
    });
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use uuid::Uuid;

    use super::*;
    use crate::Number;
    use crate::asset_map::{AssetMap, Chunk};
    use crate::testing::seeded;

    const TEXT: &str = "[a-z<&\"']([ -~é日\t\n\r]{0,12}[>;%\\]])?";

    fn user_text() -> impl Strategy<Value = UserText> {
        (TEXT, prop::option::of("[a-z\"<&]{1,5}")).prop_map(|(text, language)| UserText { text, language })
    }

    fn number(range: std::ops::RangeInclusive<u64>) -> impl Strategy<Value = Number> {
        prop::option::of(range).prop_map(|number| number.map_or(Number::Absent, Number::Is))
    }

    fn entry() -> impl Strategy<Value = MapEntry> {
        let chunk = (TEXT, number(1..=10_000), number(0..=u64::MAX), number(1..=u64::MAX)).prop_map(
            |(path, volume_index, offset, length)| Chunk { path: path.into(), volume_index, offset, length },
        );
        (any::<u128>(), prop::option::of(user_text()), any::<bool>(), prop::collection::vec(chunk, 1..4))
            .prop_map(|(id, annotation, is_packing_list, chunks)| MapEntry {
                id: Uuid::from_u128(id),
                annotation: annotation.map(Box::new),
                packing_list: if is_packing_list { PackingListFlag::Yes } else { PackingListFlag::No },
                chunks: chunks.into(),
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
            let header = MapHeader {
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
}
