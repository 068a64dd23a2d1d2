//! Keeps the maps of an unfinished join, and turns its journal into what the catalog understands.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;

use crate::catalog::{ChunkFile, Kept, KeptCopy, Set};
use crate::failure::{Failure, OrMachine};
use crate::format::Standard;
use crate::transfer::destination::{Destination, sync_folder};
use crate::transfer::journal::Name;

fn map_folder(destination: &Destination, fingerprint: &str) -> PathBuf {
    destination.work.join(format!("map-{fingerprint}"))
}

pub fn keep_map(destination: &Destination, set: &Set) -> Result<(), Failure> {
    let folder = map_folder(destination, &set.map_file.fingerprint.to_string());
    // Not under a map's name: nothing unfinished may look like a package.
    let (copy, new) = (folder.join(copy_name(set.standard())), folder.join("new"));
    if copy.exists() {
        return Ok(());
    }
    let bytes = set.map_file.read_bytes().map_err(|error| {
        Failure::Packages(format!("cannot read {}: {}", set.map_path().display(), crate::text::cause(&error)))
    })?;
    let write = || {
        fs::create_dir_all(&folder)?;
        let mut file = File::create(&new)?;
        file.write_all(&bytes)?;
        let _ = file.set_modified(set.modified());
        file.sync_all()?;
        fs::rename(&new, &copy)
    };
    write().or_cannot("write", &copy)?;
    sync_folder(&folder)
}

fn copy_name(standard: Standard) -> &'static str {
    match standard {
        Standard::Smpte => "smpte",
        Standard::Interop => "interop",
    }
}

pub fn load(destination: &Destination) -> Result<Kept, Failure> {
    let (mut kept, mut maps) = (Kept::default(), HashMap::new());
    for record in destination.journal.records.values() {
        let Some((fingerprint, Ok(asset))) = record.key.split_once('/').map(|(map, id)| (map, id.parse()))
        else {
            continue;
        };
        if !maps.contains_key(fingerprint) {
            let copy = |standard| map_folder(destination, fingerprint).join(copy_name(standard));
            let standard = if copy(Standard::Interop).exists() { Standard::Interop } else { Standard::Smpte };
            let map_file = kept.add_map(&copy(standard), standard).map_err(|finding| {
                Failure::Machine(format!("{finding}. To start again, remove {}", destination.work.display()))
            })?;
            maps.insert(fingerprint, map_file);
        }
        for chunk in &record.chunks {
            let path = record
                .name
                .as_ref()
                .map_or_else(|| destination.work_file(chunk.file), |name| destination.root.join(&name.path));
            let copy = KeptCopy {
                offset: chunk.offset,
                origin: chunk.origin.clone().into(),
                is_verified: record.name.as_ref().is_some_and(Name::is_hashed),
            };
            let volume = Arc::clone(&maps[fingerprint]);
            let file = ChunkFile {
                device: volume.device(),
                volume,
                path: path.into(),
                stamp: chunk.stamp.into(),
                reading: chunk.reading,
                kept: Some(copy.into()),
            };
            kept.add_chunk(asset, chunk.place, file);
        }
    }
    Ok(kept)
}

pub fn has_chunks_of(destination: &Destination, set: &Set) -> bool {
    let prefix = format!("{}/", set.map_file.fingerprint);
    destination
        .journal
        .records
        .range(prefix.clone()..)
        .next()
        .is_some_and(|(key, _)| key.starts_with(&prefix))
}
