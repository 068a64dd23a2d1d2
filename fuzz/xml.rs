//! No XML parser panics, no Path leads out of its volume, and a map that was read can be written and read again.

#![no_main]

use dcp_format::asset_map::AssetMap;
use dcp_format::composition::Composition;
use dcp_format::packing_list::PackingList;
use dcp_format::volume_index::VolumeIndex;
use dcp_format::{Standard, asset_map_writer, chunk_path, xml};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = xml::sniff(bytes);
    let _ = VolumeIndex::parse(bytes);
    let _ = PackingList::parse(bytes);
    let _ = Composition::parse(bytes);
    let Ok(map) = AssetMap::parse(bytes, Standard::Smpte) else { return };
    for path in map.chunks().flat_map(|chunk| chunk_path::readings(&chunk.path).unwrap_or_default()) {
        assert!(path.split('/').all(|segment| !matches!(segment, "" | "." | "..")), "{path}");
    }
    let written = asset_map_writer::write(&map.header, map.volumes_needed(), &map.assets);
    let again = AssetMap::parse(&written, map.header.standard).expect("a written map reads back");
    assert!(again.assets.iter().map(|asset| asset.id).eq(map.assets.iter().map(|asset| asset.id)));
});
