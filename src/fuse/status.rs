//! The status file: a JSON account of the mount, made from memory when it is opened.

use std::io;
use std::path::Path;

use serde_json::{Value, json};

use super::file_system::FileSystem;
use super::snapshot::Snapshot;
use crate::catalog::Set;
use crate::tree::{Kind, STATUS_PATH};

pub(super) fn render(file_system: &FileSystem) -> Vec<u8> {
    let snapshot = file_system.snapshot();
    let statistics = &file_system.reader.statistics;
    let mut open = file_system.open_assets.list();
    open.sort_by(|a, b| (&a.asset.path, a.asset.id).cmp(&(&b.asset.path, b.asset.id)));
    let open = open.iter().map(|open| {
        json!({ "id": open.asset.id, "path": &*open.asset.path, "handles": open.count, "passthrough": open.is_passed_through })
    });
    let verdict = |(inode, identity)| {
        let Kind::Asset(asset) = snapshot.tree.kind(inode)? else { return None };
        let asset = snapshot.library().asset(asset);
        Some((&*asset.path, asset.id, file_system.reader.verdict(identity)?))
    };
    let mut verified: Vec<_> = file_system.open_assets.once_read().into_iter().filter_map(verdict).collect();
    verified.sort();
    let verified =
        verified.iter().map(|(path, id, is_right)| json!({ "id": id, "path": path, "matches": is_right }));
    let status = json!({
        "version": env!("CARGO_PKG_VERSION"),
        "pid": std::process::id(),
        "uptime_seconds": file_system.started.elapsed().as_secs(),
        "watching": file_system.options.is_watched,
        "verifying": file_system.options.reader.verify,
        "sets": sets(file_system, &snapshot),
        "findings": snapshot.all_findings().collect::<Vec<_>>(),
        "open_assets": open.collect::<Vec<_>>(),
        "bytes_read": statistics.bytes_served.get(),
        "cache": {
            "size": file_system.options.reader.cache_size,
            "used": file_system.reader.cached_bytes(),
            "hits": statistics.cache_hits.get(),
            "misses": statistics.cache_misses.get(),
        },
        "verified": verified.collect::<Vec<_>>(),
        "errors": statistics.errors.get(),
        "recent_errors": statistics.recent_errors(),
    });
    crate::text::json(&status).into_bytes()
}

fn sets(file_system: &FileSystem, snapshot: &Snapshot) -> Vec<Value> {
    let describe = |(set, folder): (&std::sync::Arc<Set>, &Option<std::sync::Arc<str>>)| {
        let volumes: Vec<Value> =
            (1..=set.volume_count).map(|index| volume(file_system, set, index)).collect();
        json!({ "id": set.map().id, "name": set.name(), "folder": folder.as_deref(), "complete": set.is_complete(), "volumes": volumes })
    };
    snapshot.library().sets.iter().zip(&snapshot.tree.set_folders).map(describe).collect()
}

fn volume(file_system: &FileSystem, set: &Set, index: u32) -> Value {
    let Some(volume) = set.volume(index) else {
        return json!({ "index": index, "path": null, "state": "absent", "drive_bytes_read": 0 });
    };
    let drive = file_system.reader.fetcher.drives.get(volume.map_file.place.device);
    let state = if drive.is_hung() {
        "hung"
    } else if volume.map_file.place.is_failing() {
        "failing"
    } else {
        "present"
    };
    json!({ "index": index, "path": volume.root().to_string_lossy(), "state": state, "drive_bytes_read": drive.bytes_read() })
}

pub fn read_from(mount_point: &Path) -> io::Result<Value> {
    let path = STATUS_PATH.iter().fold(mount_point.to_owned(), |path, segment| path.join(segment));
    Ok(serde_json::from_slice(&std::fs::read(path)?)?)
}
