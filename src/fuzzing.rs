//! What the targets in `fuzz/` call. It exists only in their builds.

use crate::format::asset_map::AssetMap;
use crate::format::composition::Composition;
use crate::format::packing_list::PackingList;
use crate::format::volume_index::VolumeIndex;
use crate::format::{Standard, asset_map_writer, chunk_path, mxf, xml};

/// No reader panics, no Path leads out of its volume, and a map that was read can be written and read again.
pub fn xml(bytes: &[u8]) {
    let _ =
        (xml::sniff(bytes), VolumeIndex::parse(bytes), PackingList::parse(bytes), Composition::parse(bytes));
    let Ok(map) = AssetMap::parse(bytes, Standard::Smpte) else { return };
    for path in map.chunks().flat_map(|chunk| chunk_path::readings(&chunk.path).unwrap_or_default()) {
        assert!(path.split('/').all(|segment| !matches!(segment, "" | "." | "..")), "{path}");
    }
    let written = asset_map_writer::write(&map.header, map.volumes_needed(), &map.assets);
    let again = AssetMap::parse(&written, map.header.standard).expect("a written map reads back");
    assert!(again.assets.iter().map(|asset| asset.id).eq(map.assets.iter().map(|asset| asset.id)));
}

/// The MXF reader does not panic, and gives an Id or an error.
pub fn mxf(bytes: &[u8]) {
    assert!(mxf::Header::parse(bytes).map_or(true, |header| !header.ids.is_empty()));
}
