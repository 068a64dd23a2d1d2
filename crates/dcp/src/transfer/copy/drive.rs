//! The folder that a copy goes into.

use std::path::{Path, PathBuf};

use dcp_format::Standard;

use crate::error::{Error, OrMachine};

/// Refuses a path that is probably not the drive that was meant. Returns the drive's canonical path.
pub fn check_drive(given: &Path, sources: &[PathBuf]) -> Result<PathBuf, Error> {
    if !given.exists() {
        return Err(Error::DriveMissing(given.into()));
    }
    if !given.is_dir() || Standard::ALL.iter().any(|standard| given.join(standard.map_file_name()).exists()) {
        return Err(Error::NotADrive(given.into(), "it is a file or a package itself"));
    }
    let drive = given.canonicalize().or_cannot("copy to", given)?;
    if sources.iter().any(|source| source.canonicalize().is_ok_and(|source| source == drive)) {
        return Err(Error::NotADrive(given.into(), "it is a source too"));
    }
    Ok(drive)
}

/// Makes the names of the new folders durable. Their contents are so already.
pub(super) fn sync(drive: &Path) -> Result<(), Error> {
    let folder = std::fs::File::open(drive).or_cannot("write to", drive)?;
    folder
        .sync_all()
        .or_else(|_| crate::platform::writing::sync_file_system(&folder))
        .or_cannot("write to", drive)
}
