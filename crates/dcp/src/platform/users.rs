//! Users' names, and files and folders that only this process's user may read or write.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt};
use std::path::Path;

/// Returns the login name of a user id, or `None` if the system knows of none.
pub fn name_of(user_id: u32) -> Option<String> {
    Some(nix::unistd::User::from_uid(user_id.into()).ok()??.name)
}

/// Opens a file for reading. Fails if the file is a link, or is not private to this user.
pub fn open_private_file(path: &Path) -> io::Result<File> {
    let file = File::options().read(true).custom_flags(libc::O_NOFOLLOW | libc::O_NONBLOCK).open(path)?;
    check_private(&file.metadata()?)?;
    Ok(file)
}

/// Creates a folder and its missing parents for this user alone. Fails if the folder exists and is not
/// private, or would lie in another user's folder.
pub fn create_private_folder(path: &Path) -> io::Result<()> {
    // Under sudo, HOME may still be the user's, who could not remove what root made there.
    let existing = path.ancestors().find_map(|folder| folder.metadata().ok());
    if existing.is_some_and(|folder| !is_ours(&folder) && folder.mode() & 0o002 == 0) {
        return Err(io::Error::other("it is another user's"));
    }
    fs::DirBuilder::new().recursive(true).mode(0o700).create(path)?;
    check_private(&path.symlink_metadata()?)
}

fn check_private(metadata: &fs::Metadata) -> io::Result<()> {
    if is_ours(metadata) && metadata.mode() & 0o077 == 0 {
        Ok(())
    } else {
        Err(io::Error::other("it is not private to this user"))
    }
}

fn is_ours(metadata: &fs::Metadata) -> bool {
    metadata.uid() == rustix::process::geteuid().as_raw()
}
