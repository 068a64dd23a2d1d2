//! The DRIVE of `dcpfs copy`: whether the user may write to it, and whether a server will read it.

use std::path::Path;

use dcp::internals::error::Error;
use dcp::internals::text;
use rustix::fs::{Access, Mode};
use rustix::io::Errno;

use super::destinations;
use super::output;

/// Every cinema server reads ext2 and ext3, and all but the oldest read ext4.
const SERVER_FILE_SYSTEMS: [&str; 3] = ["ext2", "ext3", "ext4"];
const SYSTEM_DRIVES: [&str; 2] = ["/", "/home"];

/// Refuses a drive that the user may not write to, before a long scan of the sources.
pub fn check_permission(drive: &Path) -> Result<(), Error> {
    let cause = match rustix::fs::access(drive, Access::WRITE_OK) {
        Err(Errno::ACCESS) => format!(
            "permission denied. A newly formatted drive belongs to root. To make it yours: sudo chown \"$USER\" {}",
            text::quoted(drive)
        ),
        Err(Errno::ROFS) => "it is on a read-only file system".into(),
        _ => return Ok(()),
    };
    Err(Error::Machine(format!("cannot copy to {}: {cause}", drive.display())))
}

/// Warns of all that may keep a server from reading the drive. It changes the umask for a moment, so call it only
/// while no thread makes a file.
pub fn warn(drive: &Path) {
    let umask = rustix::process::umask(Mode::empty());
    rustix::process::umask(umask);
    if umask.intersects(Mode::ROTH | Mode::XOTH) {
        output::say(
            "warning: your umask keeps other users from reading the copy, and so perhaps a server. Run: umask 022",
        );
    }
    let Some(mount) = destinations::drive_of(drive) else { return };
    if SYSTEM_DRIVES.iter().any(|point| mount.point == Path::new(point)) {
        output::say(format!(
            "warning: {} is on the system's own drive. If you meant another, that is not mounted there.",
            drive.display()
        ));
    } else if SERVER_FILE_SYSTEMS.contains(&&*mount.file_system) && has_large_inodes(drive) {
        output::say(format!(
            "warning: the drive of {} has inodes of more than 128 bytes, which some cinema servers cannot read. \
             A drive for them is formatted with: mkfs.ext3 -I 128",
            drive.display()
        ));
    }
    if !SERVER_FILE_SYSTEMS.contains(&&*mount.file_system) {
        let kind = if mount.file_system == "fuseblk" { "NTFS or exFAT" } else { &mount.file_system };
        output::say(format!(
            "warning: the file system of {} is {kind}, which cinema servers may not read. They all read ext2 and ext3.",
            drive.display()
        ));
    }
}

/// Returns whether the folder has a time of birth, for which an inode of 128 bytes has no room. Unlike the superblock,
/// that time can be read by any user.
fn has_large_inodes(folder: &Path) -> bool {
    folder.metadata().is_ok_and(|metadata| metadata.created().is_ok())
}
