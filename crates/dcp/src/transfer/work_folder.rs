//! Removes a destination's hidden work folder, without anything that a user has put in it.

use std::fs;
use std::io;
use std::path::Path;

use super::files;
use super::journal::WorkNumber;

/// The names of the files in a work folder, apart from the numbered ones. The last three lie in a map's folder.
const OWN_FILES: [&str; 7] = ["journal", "journal.new", "lock", "draft", "smpte", "interop", "new"];

/// Removes what dcpfs has written to the folder, and then the folder if that is empty.
pub(super) fn remove(folder: &Path) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        let metadata = entry.metadata()?;
        if metadata.is_dir() && name.starts_with("map-") {
            remove(&entry.path())?;
        } else if metadata.is_file() {
            // An empty file is what a killed test of a name leaves.
            if OWN_FILES.contains(&&*name) || name.parse::<WorkNumber>().is_ok() || metadata.len() == 0 {
                files::remove(&entry.path())?;
            }
        }
    }
    match fs::remove_dir(folder) {
        Err(error) if error.kind() == io::ErrorKind::DirectoryNotEmpty => Ok(()),
        result => result,
    }
}
