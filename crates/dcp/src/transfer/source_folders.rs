//! Keeps a run from writing into the folders that it reads from.

use std::collections::BTreeSet;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use serde::Deserialize;

use crate::catalog::Library;
use crate::error::Error;
use crate::platform::mount_table;
use crate::shortage;
use crate::storage::STATUS_PATH;

/// The folders that a run reads from.
pub struct SourceFolders {
    /// The sources as they were named, free of links. A destination may lie in one, as `/media/usb` does in `/media`.
    named: BTreeSet<PathBuf>,
    /// The folder of each volume. For a volume in an archive, the path goes through the archive's file.
    volumes: BTreeSet<PathBuf>,
}

/// What the status file of a dcpfs mount says of the folders behind it.
#[derive(Default, Deserialize)]
struct MountStatus {
    #[serde(default)]
    sources: Vec<PathBuf>,
    sets: Vec<SetStatus>,
}

#[derive(Deserialize)]
struct SetStatus {
    volumes: Vec<VolumeStatus>,
}

#[derive(Deserialize)]
struct VolumeStatus {
    path: Option<PathBuf>,
}

impl SourceFolders {
    /// Collects the folders of the sources and their volumes. If a source is a dcpfs mount, the folders behind it count
    /// too.
    pub fn new(sources: &[PathBuf], library: &Library) -> Self {
        let volumes = library.sets.iter().flat_map(|set| set.all_volumes());
        let mut folders = Self {
            named: sources.iter().filter_map(|source| source.canonicalize().ok()).collect(),
            volumes: volumes.map(|volume| volume.root().to_owned()).collect(),
        };
        // The latest mount comes first, since one mount may be the source of a later one.
        for point in mount_table::dcpfs_points().into_iter().rev() {
            if folders.volumes.iter().any(|volume| volume.starts_with(&point)) {
                let status = read_status(&point).unwrap_or_default();
                folders.named.extend(status.sources.iter().filter_map(|source| source.canonicalize().ok()));
                folders
                    .volumes
                    .extend(status.sets.into_iter().flat_map(|it| it.volumes).filter_map(|it| it.path));
            }
        }
        folders
    }

    /// Refuses a canonical `destination` that is a source, or lies in a volume or in a named folder of archives.
    pub fn refuse(&self, destination: &Path) -> Result<(), Error> {
        let is_in = |folder: &&Path| destination.ancestors().any(|above| is_same_folder(above, folder));
        let is_named = |folder: &&Path| self.named.iter().any(|named| folder.starts_with(named));
        let volumes = || self.volumes.iter().map(PathBuf::as_path);
        let archive_folders = volumes().filter_map(|it| it.ancestors().find(|path| path.is_file())?.parent());
        let mut named = self.named.iter().map(PathBuf::as_path);
        let (kind, source) = if let Some(volume) = volumes().find(is_in) {
            ("volume", volume)
        } else if let Some(folder) = archive_folders.filter(is_named).find(is_in) {
            ("source", folder)
        } else if let Some(folder) = named.find(|folder| is_same_folder(folder, destination)) {
            ("source", folder)
        } else {
            return Ok(());
        };
        Err(Error::DestinationInSource(format!(
            "cannot write to {}: that would change the {kind} {}",
            destination.display(),
            source.display()
        )))
    }
}

fn read_status(point: &Path) -> Option<MountStatus> {
    let path = STATUS_PATH.iter().fold(point.to_owned(), |path, segment| path.join(segment));
    serde_json::from_slice(&shortage::check(std::fs::read(path)).ok()?).ok()
}

/// Returns whether two paths lead to one folder, as they may through a bind mount or where case is ignored.
fn is_same_folder(a: &Path, b: &Path) -> bool {
    let identity = |path: &Path| path.metadata().ok().map(|it| (it.dev(), it.ino()));
    a == b || identity(a).is_some_and(|own| Some(own) == identity(b))
}
