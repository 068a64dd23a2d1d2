//! The DRIVE of `dcpfs copy`: whether it is one, whether a server will read it, and that it may be removed.

use std::path::{Path, PathBuf};

use dcp::internals::error::{Error, OrMachine};
use dcp::internals::text;
use dcp_format::Standard;
use rustix::fs::{Access, Mode};

use super::destinations;
use super::output::{self, Lines};

/// What every cinema server reads, and the successor of those, which all but the oldest do.
const SERVER_FILE_SYSTEMS: [&str; 3] = ["ext2", "ext3", "ext4"];
const SYSTEM_DRIVES: [&str; 2] = ["/", "/home"];

/// Returns its canonical path.
pub fn check(given: &Path, sources: &[PathBuf]) -> Result<PathBuf, Error> {
    let refuse = |why: &str| Err(Error::Machine(format!("cannot copy to {}: {why}", given.display())));
    if !given.exists() {
        return refuse(
            "there is no such folder. DRIVE must exist: check its name, and that the drive is mounted.",
        );
    }
    if !given.is_dir() || Standard::ALL.iter().any(|standard| given.join(standard.map_file_name()).exists()) {
        return refuse(
            "it is a file or a package itself. The last argument is DRIVE, the folder to copy into.",
        );
    }
    let drive = given.canonicalize().or_cannot("copy to", given)?;
    if sources.iter().any(|source| source.canonicalize().is_ok_and(|source| source == drive)) {
        return refuse("it is a source too. The last argument is DRIVE, the folder to copy into.");
    }
    if rustix::fs::access(&drive, Access::WRITE_OK) == Err(rustix::io::Errno::ACCESS) {
        let command = format!("sudo chown \"$USER\" {}", text::quoted(&drive));
        return refuse(&format!(
            "permission denied. A newly formatted drive belongs to root. To make it yours: {command}"
        ));
    }
    Ok(drive)
}

/// At the start, when it can still be stopped, and at the end, where it is seen. No thread makes a file meanwhile.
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

/// An inode of 128 bytes has no room for a time of birth. Unlike the superblock, that can be read by any user.
fn has_large_inodes(folder: &Path) -> bool {
    folder.metadata().is_ok_and(|metadata| metadata.created().is_ok())
}

pub fn release(drive: &Path, has_all: bool) -> Result<(), Error> {
    let folder = std::fs::File::open(drive).or_cannot("write to", drive)?;
    folder.sync_all().or_else(|_| rustix::fs::syncfs(&folder)).or_cannot("write to", drive)?;
    warn(drive);
    let (mut lines, subject) = (Lines::default(), if has_all { "Everything" } else { "What was copied" });
    lines.line(format!("{subject} is on the drive. Eject it, and it is safe to remove."));
    lines.print()
}
