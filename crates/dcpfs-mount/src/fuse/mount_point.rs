//! Checks, makes and removes the folder to mount on.

use std::path::{Path, PathBuf};
use std::{fs, io};

use dcp::internals::error::{Error, OrMachine};
use dcp::internals::platform::folders::{MadeFolders, canonical};
use dcp::internals::platform::mount_table;
use dcp::internals::shortage;

use super::unmount;

/// The folder to mount on. Any folders that were made for it are removed when it is dropped.
pub struct MountPoint {
    /// The folder's path, which is canonical even before the folder exists.
    pub path: PathBuf,
    made: MadeFolders,
}

impl MountPoint {
    /// Checks that the folder is empty or absent, and would hide no source. It changes nothing, except to clear a dcpfs
    /// mount whose daemon has died.
    pub fn check(given: &Path, sources: &[PathBuf]) -> Result<Self, Error> {
        let path = canonical(given).or_cannot("mount on", given)?;
        let refuse = |why: String| Err(Error::Machine(format!("cannot mount on {}: {why}", path.display())));
        while mount_table::at(&path).is_some_and(|mount| mount.is_dcpfs) {
            // Unlike stat, statfs is never answered from the kernel's cache.
            if rustix::fs::statfs(&path).err() != Some(rustix::io::Errno::NOTCONN) {
                return refuse(format!(
                    "dcpfs is mounted there already. To end that: dcpfs unmount {}",
                    dcp::internals::text::quoted(given)
                ));
            }
            unmount::detach(&path)?;
            log::warn!("cleared the mount on {} that an earlier dcpfs left behind", path.display());
        }
        // Reading a source through the mount itself would deadlock.
        if let Some(source) =
            sources.iter().find(|source| canonical(source).is_ok_and(|real| real.starts_with(&path)))
        {
            return refuse(format!(
                "it would hide the source {}. Name a folder elsewhere.",
                source.display()
            ));
        }
        match shortage::check(fs::read_dir(&path)).map(|mut entries| entries.next().is_none()) {
            Ok(false) => refuse(
                "it is not empty. The last argument is the mount point, MOUNTPOINT: name an empty or new folder.".into(),
            ),
            Err(error) if error.kind() != io::ErrorKind::NotFound => {
                refuse(format!("{}. The last argument is MOUNTPOINT: name an empty or new folder.", dcp::internals::text::cause(&error)))
            }
            _ => Ok(Self { path, made: MadeFolders::default() }),
        }
    }

    /// Makes the folder if it is absent, unless that would write into one of the `volumes`' folders.
    pub fn make<'a>(&mut self, mut volumes: impl Iterator<Item = &'a Path>) -> Result<(), Error> {
        let is_missing = !self.path.exists();
        let refuse = |why: String| {
            Error::Machine(format!("cannot make the mount point {}: {why}", self.path.display()))
        };
        if let Some(volume) = volumes.find(|volume| is_missing && self.path.starts_with(volume)) {
            return Err(refuse(format!(
                "that would write to the volume {}. Name a folder elsewhere.",
                volume.display()
            )));
        }
        self.made.make(&self.path).map_err(|error| {
            refuse(format!("{}. Name a folder where you may write.", dcp::internals::text::cause(&error)))
        })?;
        self.made.remove_on_shortage();
        Ok(())
    }
}
