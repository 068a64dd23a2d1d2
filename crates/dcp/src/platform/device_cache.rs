//! Opens the device behind ntfs-3g or exfat-fuse, so that its cache can be emptied.
//!
//! These FUSE file systems read their drive through the page cache of its device, and dropping a file's own
//! pages leaves that cache alone. Only a process that may open the device can empty it.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};

use rustix::fs::{Mode, OFlags};

use super::mount_table;

/// A device whose cache this process cannot empty.
pub struct ClosedDevice {
    pub mount_point: PathBuf,
    pub device: PathBuf,
    pub cause: io::Error,
}

/// Opens the device or image file behind the FUSE mount that holds the canonical `path`. Returns `None` if
/// the path is on no FUSE mount that has one.
pub fn open_behind(path: &Path) -> Result<Option<File>, ClosedDevice> {
    let mounts = mount_table::read();
    let Some(mount) = mount_table::holding(&mounts, path) else { return Ok(None) };
    if !mount.file_system.starts_with("fuse") || mount.is_dcpfs {
        return Ok(None);
    }
    let holds_bytes = mount.source.is_absolute()
        && mount
            .source
            .metadata()
            .is_ok_and(|source| source.is_file() || source.file_type().is_block_device());
    let opened = if holds_bytes {
        rustix::fs::open(&mount.source, OFlags::RDONLY | OFlags::NONBLOCK | OFlags::CLOEXEC, Mode::empty())
    } else if mount.file_system.starts_with("fuseblk") {
        // A container may have the mount without its device.
        Err(rustix::io::Errno::NOENT)
    } else {
        return Ok(None);
    };
    opened.map(|device| Some(device.into())).map_err(|errno| ClosedDevice {
        mount_point: mount.point.clone(),
        device: mount.source.clone(),
        cause: errno.into(),
    })
}

impl std::fmt::Display for ClosedDevice {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "the medium may not have been reached: this drive is read through a cache, and emptying that needs {} ({})",
            self.device.display(),
            crate::text::cause(&self.cause)
        )
    }
}
