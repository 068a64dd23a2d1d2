//! The status file: a JSON account of the mount, made from memory when it is opened.

use std::io;
use std::path::Path;
use std::sync::atomic::Ordering;

use dcp::internals::catalog::VolumeSet;
use dcp::internals::check::playback::Depth;
use dcp::internals::check::{self, Verdict, preview_rules};
use dcp::internals::finding::Finding;
use dcp::internals::storage::{Directory, DriveProfile, StoredFile};
use dcp::internals::text;
use dcp::internals::views::ViewId;
use serde::Serialize;
use serde_json::{Value, json};
use uuid::Uuid;

use super::file_system::FileSystem;
use super::open_assets::OpenAssetStatus;
use super::snapshot::Snapshot;
use crate::tree::{MOVIES, STATUS_PATH};

/// The root of the status file. The longest lists are typed, since a `Value` takes ten times the memory of its text.
#[derive(Serialize)]
struct Status<'a> {
    version: &'static str,
    pid: u32,
    uptime_seconds: u64,
    watching: bool,
    verifying: bool,
    checking: bool,
    sources: Vec<String>,
    sets: Vec<SetStatus<'a>>,
    titles: Vec<Value>,
    first_passes: Vec<Value>,
    findings: Vec<&'a Finding>,
    open_assets: Vec<Value>,
    bytes_read: u64,
    cache: Value,
    verified: Vec<Value>,
    errors: u64,
    recent_errors: Vec<String>,
}

#[derive(Serialize)]
struct SetStatus<'a> {
    id: Uuid,
    name: String,
    folder: Option<&'a str>,
    complete: bool,
    volumes: Vec<VolumeStatus>,
}

#[derive(Serialize)]
struct VolumeStatus {
    index: u32,
    path: Option<String>,
    state: &'static str,
    drive_bytes_read: u64,
    drive: Option<DriveStatus>,
}

#[derive(Serialize)]
struct DriveStatus {
    bytes_per_second: Option<u64>,
    slow: bool,
    readers: usize,
    turn_bytes: Option<u64>,
    passthrough: bool,
}

pub(super) fn render(file_system: &FileSystem) -> Vec<u8> {
    let snapshot = file_system.snapshot();
    let statistics = &file_system.reader.statistics;
    let mut open = file_system.open_assets.list();
    let views = file_system.views.list_open().into_iter();
    open.extend(views.map(|(asset, count)| OpenAssetStatus { asset, count, is_passed_through: false }));
    open.sort_by(|a, b| (&a.asset.path, a.asset.id).cmp(&(&b.asset.path, b.asset.id)));
    let open = open.iter().map(|open| {
        json!({ "id": open.asset.id, "path": &*open.asset.path, "handles": open.count, "passthrough": open.is_passed_through })
    });
    let verdict = |(asset, _, is_right)| {
        let asset = snapshot.library().asset(asset);
        (&*asset.path, asset.id, is_right)
    };
    let mut verified: Vec<_> = file_system.verified_assets(&snapshot).into_iter().map(verdict).collect();
    verified.sort();
    let verified =
        verified.iter().map(|(path, id, is_right)| json!({ "id": id, "path": path, "matches": is_right }));
    let status = Status {
        version: env!("CARGO_PKG_VERSION"),
        pid: std::process::id(),
        uptime_seconds: file_system.started.elapsed().as_secs(),
        watching: file_system.options.is_watched,
        verifying: file_system.options.reader.verify,
        checking: snapshot.tree.checked.is_some(),
        sources: file_system.options.sources.iter().map(|path| path.to_string_lossy().into()).collect(),
        sets: sets(file_system, &snapshot),
        titles: (0..snapshot.library().titles.len()).map(|index| title(&snapshot, index)).collect(),
        first_passes: first_passes(&snapshot),
        findings: snapshot.all_findings().collect(),
        open_assets: open.collect(),
        bytes_read: statistics.bytes_served.get(),
        cache: json!({
            "size": file_system.options.reader.cache_size,
            "used": file_system.reader.cached_bytes(),
            "hits": statistics.cache_hits.get(),
            "misses": statistics.cache_misses.get(),
        }),
        verified: verified.collect(),
        errors: statistics.errors.get(),
        recent_errors: statistics.recent_errors(),
    };
    text::json(&status).into_bytes()
}

/// Describes a title. `movie` is null if it has none that can be reached. `reason` is null until it is known to have
/// none.
fn title(snapshot: &Snapshot, index: usize) -> Value {
    let library = snapshot.library();
    let views = snapshot.known_title_views(index);
    let movie = ViewId::movie_of(index);
    let title = &library.titles[index];
    let known_refusal = views.as_ref().and_then(|views| views.known_preview()?.as_ref().err());
    let checked = snapshot.tree.checked.as_ref();
    let (verdict, checked_at) = checked.and_then(|checked| checked.verdicts[index].clone()).unzip();
    let verdict = verdict
        .unwrap_or_else(|| Verdict::of(library, title, known_refusal.map(|it| &**it).cloned().as_slice()));
    let reason = match views.as_ref().and_then(|views| views.known_preview()) {
        _ if snapshot.tree.movies_folder.is_none() => {
            Some(format!("a package or asset has the name {MOVIES}"))
        }
        Some(Ok(_)) => snapshot.open_error(movie),
        Some(Err(refusal)) => Some(refusal.message.clone()),
        None => preview_rules::refusal_in_catalog(library, title).map(|refusal| refusal.message),
    };
    json!({
        "id": library.asset(title.playlist).id,
        "title": library.composition(title).title,
        "state": check::state_name(&verdict, title),
        "verdict": verdict.name(),
        "verdict_rests_on": if checked_at.is_some() { Depth::Frames } else { Depth::Sizes }.name(),
        "checked_at": checked_at.map(|time| humantime::format_rfc3339_seconds(time).to_string()),
        "ready": checked.map(|checked| checked.ready.contains(&index)),
        "movie": reason.is_none().then(|| snapshot.tree.view_path(movie)),
        "reason": reason,
        "subtitles_reason": views.as_ref().and_then(|views| views.known_warning(ViewId::subtitles_of(index))),
    })
}

/// Lists the reads that are still inflating a zip's member to reach their offset, each with its progress.
fn first_passes(snapshot: &Snapshot) -> Vec<Value> {
    let sets = snapshot.library().sets.iter();
    let in_archives = sets
        .filter(|set| set.all_volumes().any(|volume| volume.map_file.directory.enclosing_archive.is_some()));
    let copies = in_archives.flat_map(|set| &set.assets).flat_map(|asset| asset.copies());
    let describe = |file: &StoredFile| {
        let seek = file.long_seek()?;
        Some(
            json!({ "file": file.path().to_string_lossy(), "position": seek.position, "target": seek.target }),
        )
    };
    copies
        .flat_map(|copy| copy.stored_files())
        .filter(|file| file.stamp.size > 1 << 20)
        .filter_map(describe)
        .collect()
}

fn drive_status(file_system: &FileSystem, directory: &Directory, profile: DriveProfile) -> DriveStatus {
    let may_pass_through = file_system.can_pass_through.load(Ordering::Relaxed);
    let is_plain_file = directory.file_system.is_in_kernel() && directory.enclosing_archive.is_none();
    DriveStatus {
        bytes_per_second: profile.speed,
        slow: profile.is_slow,
        readers: profile.readers,
        turn_bytes: profile.turn,
        passthrough: may_pass_through && !profile.is_slow && is_plain_file,
    }
}

fn sets<'a>(file_system: &FileSystem, snapshot: &'a Snapshot) -> Vec<SetStatus<'a>> {
    let sets = snapshot.library().sets.iter().zip(&snapshot.tree.set_folders);
    sets.map(|(set, folder)| SetStatus {
        id: set.map().id,
        name: set.name(),
        folder: folder.as_deref(),
        complete: set.is_complete(),
        volumes: (1..=set.volume_count).map(|index| volume(file_system, set, index)).collect(),
    })
    .collect()
}

fn volume(file_system: &FileSystem, set: &VolumeSet, index: u32) -> VolumeStatus {
    let Some(volume) = set.volume(index) else {
        return VolumeStatus { index, path: None, state: "absent", drive_bytes_read: 0, drive: None };
    };
    let drive = file_system.reader.fetcher.drives.of(&volume.map_file.directory);
    let state = if drive.is_hung() {
        "hung"
    } else if volume.map_file.directory.is_failing() {
        "failing"
    } else {
        "present"
    };
    VolumeStatus {
        index,
        path: Some(volume.root().to_string_lossy().into_owned()),
        state,
        drive_bytes_read: drive.bytes_read(),
        drive: Some(drive_status(file_system, &volume.map_file.directory, drive.profile())),
    }
}

/// Reads and parses the status file of a mount.
pub fn read_from(mount_point: &Path) -> io::Result<Value> {
    let path = STATUS_PATH.iter().fold(mount_point.to_owned(), |path, segment| path.join(segment));
    Ok(serde_json::from_slice(&std::fs::read(path)?)?)
}
