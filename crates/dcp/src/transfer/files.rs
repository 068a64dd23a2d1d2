//! Opens, renames and removes the files and folders in a destination. No call here follows a link, at any step of its
//! path.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::SystemTime;

use rustix::fs::{CWD, Mode, OFlags};

use crate::error::{Error, OrMachine};
use crate::platform::folders::open_without_links;
use crate::platform::writing;

/// Returns the error for a file that does not have the bytes that were written to it.
pub fn reads_back_wrong(path: &Path) -> Error {
    Error::Machine(format!(
        "{} reads back with other bytes than were written. The drive or its cable is at fault.",
        path.display()
    ))
}

/// Opens a regular file. One that is to be written must have no other hard link.
pub fn open(path: &Path, flags: OFlags) -> io::Result<File> {
    // Without NONBLOCK a FIFO would hold us for ever.
    let file = File::from(open_without_links(CWD, path, flags | OFlags::NONBLOCK | OFlags::NOCTTY)?);
    let metadata = file.metadata()?;
    if !metadata.is_file() || flags.intersects(OFlags::WRONLY | OFlags::RDWR) && metadata.nlink() > 1 {
        return Err(io::Error::other("it is a link, or no plain file"));
    }
    Ok(file)
}

pub fn read(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    open(path, OFlags::RDONLY)?.read_to_end(&mut bytes).map(|_| bytes)
}

/// Closes a file and checks the result, since a network or FUSE file system may report a lost write only now.
pub fn close(file: File) -> io::Result<()> {
    Ok(nix::unistd::close(file)?)
}

/// Writes a small file of our own by way of `draft`, so that it is either whole or as it was.
pub fn replace(path: &Path, draft: &Path, bytes: &[u8], modified: Option<SystemTime>) -> io::Result<()> {
    write_draft(draft, bytes, modified)?;
    rename_over(draft, path)
}

/// Writes a small file in a work folder, and waits until it is on the drive.
pub fn write_draft(draft: &Path, bytes: &[u8], modified: Option<SystemTime>) -> io::Result<()> {
    let _ = remove(draft);
    let mut file = open(draft, OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL)?;
    file.write_all(bytes)?;
    if let Some(modified) = modified {
        // Not every file system lets us set the time.
        let _ = file.set_modified(modified);
    }
    file.sync_all()?;
    // SMB renames no file that is open.
    close(file)
}

/// Renames, and destroys any file that has the new name.
pub fn rename_over(from: &Path, to: &Path) -> io::Result<()> {
    Ok(rustix::fs::renameat(folder_of(from)?, name_of(from), folder_of(to)?, name_of(to))?)
}

/// Renames, and fails with `AlreadyExists` if something has the new name.
pub fn rename(from: &Path, to: &Path) -> io::Result<()> {
    match writing::rename_without_replacing(folder_of(from)?, name_of(from), folder_of(to)?, name_of(to)) {
        Err(error) if error.kind() == io::ErrorKind::Unsupported => {}
        result => return result,
    }
    // The lock keeps another dcpfs from taking the name between the look and the rename. Not all file systems have one.
    let folder = open_without_links(CWD, to.parent().unwrap_or(to), OFlags::RDONLY | OFlags::DIRECTORY);
    let _lock = folder.map(File::from).inspect(|folder| drop(folder.lock()));
    match to.symlink_metadata() {
        Ok(_) => Err(io::ErrorKind::AlreadyExists.into()),
        Err(error) if error.kind() == io::ErrorKind::NotFound => rename_over(from, to),
        Err(error) => Err(error),
    }
}

pub fn remove(path: &Path) -> io::Result<()> {
    Ok(rustix::fs::unlinkat(folder_of(path)?, name_of(path), rustix::fs::AtFlags::empty())?)
}

/// Makes a folder and the folders above it, unless they exist.
pub fn make_folder(path: &Path) -> io::Result<()> {
    match open_folder(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            make_folder(path.parent().ok_or(error)?)?;
            Ok(rustix::fs::mkdirat(folder_of(path)?, name_of(path), Mode::from_raw_mode(0o777))?)
        }
        result => result.map(|_| ()),
    }
}

/// Waits until the folder's entries are on the drive, where that is possible.
pub fn sync_folder(folder: &Path) -> Result<(), Error> {
    use io::ErrorKind::{InvalidInput, PermissionDenied, ReadOnlyFilesystem, Unsupported};
    let open = open_without_links(CWD, folder, OFlags::RDONLY | OFlags::DIRECTORY);
    match open.and_then(|open| File::from(open).sync_all()) {
        // Some file systems can't sync a folder, and a parent of the destination may be closed to us.
        Err(error)
            if matches!(error.kind(), InvalidInput | Unsupported | PermissionDenied | ReadOnlyFilesystem) =>
        {
            Ok(())
        }
        result => result.or_cannot("write", folder),
    }
}

fn open_folder(path: &Path) -> io::Result<OwnedFd> {
    open_without_links(CWD, path, OFlags::PATH | OFlags::DIRECTORY)
}

fn name_of(path: &Path) -> &OsStr {
    path.file_name().unwrap_or_default()
}

fn folder_of(path: &Path) -> io::Result<OwnedFd> {
    open_folder(path.parent().unwrap_or(path))
}
