//! Keeps the maps of an unfinished join, and turns its journal into what the catalog understands.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use dcp_format::Standard;

use crate::catalog::{ChunkFile, Content, PartialJoin, VolumeSet};
use crate::error::{Error, OrMachine};
use crate::read::{Copies, Fetcher};
use crate::storage::{self, Disk, LinkRules, PageCache, Sources};
use crate::transfer::destination::Destination;
use crate::transfer::files;
use crate::transfer::journal::Name;

const JOB_WITH_TITLE: &str = "join --title ";

fn map_folder(destination: &Destination, fingerprint: &str) -> PathBuf {
    destination.work.join(format!("map-{fingerprint}"))
}

/// Saves the set's asset map in the work folder, for later rounds that lack its volume.
pub fn keep_map(destination: &Destination, set: &VolumeSet, fetcher: &Arc<Fetcher>) -> Result<(), Error> {
    let folder = map_folder(destination, &set.map_file.fingerprint.to_string());
    // Not under a map's name: nothing unfinished may look like a package.
    let copy = folder.join(copy_name(set.standard()));
    if copy.exists() {
        return Ok(());
    }
    let map = Copies::only(&Content::of_file(set.map_file.file.clone()));
    let bytes =
        fetcher.read(&map, 0..map.size()).map_err(|error| Error::Packages(format!("cannot read {error}")))?;
    let write = || {
        files::make_folder(&folder)
            .and_then(|()| files::replace(&copy, &folder.join("new"), &bytes, Some(set.modified())))
    };
    write().or_cannot("write", &copy)?;
    files::sync_folder(&folder)
}

fn copy_name(standard: Standard) -> &'static str {
    match standard {
        Standard::Smpte => "smpte",
        Standard::Interop => "interop",
    }
}

/// Returns the maps and chunks that earlier rounds have copied.
pub fn load(destination: &Destination) -> Result<PartialJoin, Error> {
    let mut kept = PartialJoin::default();
    let mut maps = HashMap::new();
    if destination.journal.records.is_empty() {
        return Ok(kept);
    }
    let unusable = |cause: String| {
        Error::Machine(format!("{cause}. To start again, remove {}", destination.work.display()))
    };
    let sources = Sources::of_folders(Disk::new(PageCache::Trusted), Vec::new(), LinkRules::default());
    let open = |folder: &Path| {
        sources.open(folder, false).map_err(|error| unusable(format!("{}: {error}", folder.display())))
    };
    let root = open(&destination.root)?;
    // Earlier releases recorded the files of an earlier copy, with no chunks, before they kept its map.
    for record in destination.journal.records.values().filter(|it| it.work_files().next().is_some()) {
        let Some((map, Ok(asset))) = record.key.split_once('/').map(|(map, id)| (map, id.parse())) else {
            continue;
        };
        if !maps.contains_key(map) {
            let folder = open(&map_folder(destination, map))?;
            let is_interop = folder.stat(copy_name(Standard::Interop).as_ref()).is_ok();
            let standard = if is_interop { Standard::Interop } else { Standard::Smpte };
            let added = kept.add_map(&folder, copy_name(standard).as_ref(), &sources, standard);
            maps.insert(map, added.map_err(|finding| unusable(finding.to_string()))?);
        }
        for chunk in &record.chunks {
            let work_file = destination.work_file(chunk.file);
            let path = match &record.name {
                Some(name) => Path::new(&name.path),
                None => work_file.strip_prefix(&destination.root).unwrap_or(&work_file),
            };
            // One that has gone since the run began is copied again.
            let Ok(Some(holder)) = sources.find(&root, path.into()) else { continue };
            let stored =
                storage::range_of_work_file(holder, chunk.offset, chunk.origin.as_ref(), chunk.stamp.into());
            let is_verified = record.name.as_ref().is_some_and(Name::is_hashed);
            kept.add_chunk(
                (maps[map], asset, chunk.place),
                ChunkFile { stored, reading: chunk.reading, is_join_copy: true },
                is_verified,
            );
        }
    }
    Ok(kept)
}

pub fn has_chunks_of(destination: &Destination, set: &VolumeSet) -> bool {
    let prefix = format!("{}/", set.map_file.fingerprint);
    destination
        .journal
        .records
        .range(prefix.clone()..)
        .next()
        .is_some_and(|(key, _)| key.starts_with(&prefix))
}

/// Returns the name of the job, for the journal's header.
pub fn job(title: Option<&str>) -> String {
    title.map_or_else(|| "join".into(), |title| format!("{JOB_WITH_TITLE}{title}"))
}

/// Returns the title that an unfinished join was given.
pub fn earlier_title(destination: &Destination) -> Option<&str> {
    destination.earlier_job()?.strip_prefix(JOB_WITH_TITLE)
}
