//! The assertion that the zip and tar targets share.

use std::path::Component;

use dcp_format::archive::{self, MemberList, Storage};

/// Asserts that no member's name leads out of its folder, and that no member's bytes lie outside the archive.
pub fn assert_inside(bytes: &[u8], list: &MemberList) {
    for member in &list.members {
        assert!(member.path.components().all(|part| matches!(part, Component::Normal(_))));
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
