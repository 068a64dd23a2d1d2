//! Tells on which drive a folder lies, and where on it.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::platform::drive_name::DriveName;
use crate::platform::mount_table::{self, Mount};

/// Where a folder is, in terms that stay the same when its drive is mounted elsewhere.
pub struct Place {
    pub drive: Arc<DriveName>,
    /// The folder's path from the top of its drive.
    pub path: PathBuf,
}

/// Finds the places of folders, by the mounts that there were when it was made.
pub struct Places {
    mounts: Vec<Mount>,
    /// The name of each drive that has been asked about, by its mount's Id.
    drives: HashMap<String, Arc<DriveName>>,
    folders: HashMap<PathBuf, Option<Arc<Place>>>,
}

impl Default for Places {
    fn default() -> Self {
        Self { mounts: mount_table::read(), drives: HashMap::new(), folders: HashMap::new() }
    }
}

impl Places {
    /// Returns places that folders in dcpfs mounts have too. They are good for a search, and not for results.
    pub fn with_own_mounts() -> Self {
        let mut places = Self::default();
        places.mounts.iter_mut().for_each(|mount| mount.is_dcpfs = false);
        places
    }

    /// Returns the place of a canonical path. It is `None` in a dcpfs mount, whose files don't show when their sources
    /// have changed.
    pub fn of(&mut self, folder: &Path) -> Option<Arc<Place>> {
        if let Some(known) = self.folders.get(folder) {
            return known.clone();
        }
        let place = self.find(folder).map(Arc::new);
        self.folders.insert(folder.into(), place.clone());
        place
    }

    fn find(&mut self, folder: &Path) -> Option<Place> {
        let mount = mount_table::holding(&self.mounts, folder).filter(|mount| !mount.is_dcpfs)?;
        let drive = self.drives.entry(mount.id.clone()).or_insert_with(|| Arc::new(DriveName::of(mount)));
        Some(Place {
            drive: Arc::clone(drive),
            path: mount.root.join(folder.strip_prefix(&mount.point).ok()?),
        })
    }
}
