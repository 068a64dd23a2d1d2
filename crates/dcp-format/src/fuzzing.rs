//! What the targets in `fuzz/` call. It exists only in their builds.

use crate::archive::{self, Checkpoint, Inflater, MemberList, Method, Storage};
use crate::asset_map::AssetMap;
use crate::composition::Composition;
use crate::cues::Cues;
use crate::packing_list::PackingList;
use crate::volume_index::VolumeIndex;
use crate::{Standard, asset_map_writer, chunk_path, mxf, srt, xml};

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
    assert!(mxf::HeaderMetadata::parse(bytes).map_or(true, |header| !header.ids.is_empty()));
}

/// The edit units of any index ascend within the file.
pub fn index(bytes: &[u8]) {
    let units = mxf::read_index(&bytes).unwrap_or_default();
    assert!(units.iter().all(|unit| unit.start < unit.end && unit.end <= bytes.len() as u64));
    assert!(units.is_sorted_by(|a, b| a.end <= b.start));
}

/// No subtitle's text turns into another cue.
pub fn subtitles(bytes: &[u8]) {
    let Ok(cues) = Cues::parse(bytes) else { return };
    assert_eq!(srt::write(&cues.all).matches("-->").count(), cues.all.len());
}

/// As one file, and as two parts.
pub fn zip(bytes: &[u8]) {
    let _ = archive::count_disks(&bytes);
    for disk_starts in [&[0][..], &[0, bytes.len() as u64 / 2]] {
        check_members(bytes, &archive::zip::read_directory(&bytes, disk_starts).unwrap_or_default());
    }
}

/// Each header gets the right checksum, which a fuzzer would seldom find.
pub fn tar(bytes: &[u8]) {
    let mut bytes = bytes.to_vec();
    for block in bytes.chunks_exact_mut(512).filter(|block| block[257..].starts_with(b"ustar")) {
        block[148..156].fill(b' ');
        let sum: u32 = block.iter().map(|&byte| u32::from(byte)).sum();
        block[148..155].copy_from_slice(format!("{sum:06o}\0").as_bytes());
    }
    check_members(&bytes, &archive::tar::read_directory(&&bytes[..]).unwrap_or_default());
}

/// No name leads out, and no member's bytes lie outside the archive.
fn check_members(bytes: &[u8], directory: &MemberList) {
    for member in &directory.members {
        assert!(member.path.components().all(|part| matches!(part, std::path::Component::Normal(_))));
        let end = match &member.storage {
            Storage::Runs(runs) => runs.last().map(|run| run.at + run.length),
            Storage::Zip(data) => {
                archive::zip::data_start(&bytes, data).ok().map(|start| start + data.packed_size)
            }
            _ => None,
        };
        assert!(end.is_none_or(|end| end <= bytes.len() as u64));
    }
}

/// Going on from a checkpoint gives what going straight through gives.
pub fn inflate(bytes: &[u8]) {
    const ENOUGH: u64 = 1 << 20;
    let run = |method, from: &Checkpoint| {
        let (mut inflater, mut last) = (Inflater::resume(method, from)?, None);
        while !inflater.is_finished && inflater.produced < ENOUGH {
            let rest = bytes.get(inflater.consumed as usize..)?;
            inflater.step(&rest[..rest.len().min(700)]).ok()?;
            last = inflater.checkpoint().filter(|_| !inflater.is_finished).or(last);
        }
        inflater.is_finished.then(|| ((inflater.produced, inflater.crc()), last))
    };
    for method in [Method::Deflate, Method::Deflate64] {
        if let Some((end, Some(checkpoint))) =
            run(method, &Checkpoint::default()).filter(|(end, _)| end.0 < ENOUGH)
        {
            assert_eq!(run(method, &checkpoint).map(|(end, _)| end), Some(end));
        }
    }
}
