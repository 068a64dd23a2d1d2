//! The calls that a copy makes on its destination, and that only Linux has in this form.

use std::fs::File;
use std::io;

/// Writes all that is pending on the file's file system to its drive.
pub fn sync_file_system(file: &File) -> io::Result<()> {
    Ok(rustix::fs::syncfs(file)?)
}
