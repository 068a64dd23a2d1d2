//! What kind of storage lies behind a file.

use std::os::fd::AsFd;
use std::path::PathBuf;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FileSystem {
    /// In the kernel, on a drive of this machine or in its memory.
    Local,
    /// Local, and with no file of 4 GiB or more.
    Fat,
    /// Local, and stacked on another file system.
    Overlay,
    /// A network or FUSE file system. It may stall, and changes on it may go unannounced.
    Remote,
}

impl FileSystem {
    pub fn of(file: impl AsFd) -> Self {
        // The magic numbers of statfs(2). What is not known to be local is treated with more care.
        const LOCAL: [u32; 15] = [
            0xef53,      // ext2, ext3, ext4
            0x5846_5342, // XFS
            0x9123_683e, // Btrfs
            0x2fc1_2fc1, // ZFS
            0xf2f5_2010, // F2FS
            0xca45_1a4e, // bcachefs
            0x2011_bab0, // exFAT
            0x7366_746e, // NTFS (ntfs3)
            0x482b,      // HFS+
            0x1501_3346, // UDF
            0x9660,      // ISO 9660
            0x7371_7368, // SquashFS
            0xe0f5_e1e2, // EROFS
            0x0102_1994, // tmpfs
            0x8584_58f6, // ramfs
        ];
        match rustix::fs::fstatfs(file).map(|statistics| statistics.f_type as u32) {
            Ok(0x4d44) => Self::Fat,
            Ok(0x794c_7630) => Self::Overlay,
            Ok(magic) if LOCAL.contains(&magic) => Self::Local,
            _ => Self::Remote,
        }
    }
}

/// The disk that holds this device, if it has heads that several readers would send back and forth.
pub fn spinning_disk(device: u64) -> Option<PathBuf> {
    let (major, minor) = (rustix::fs::major(device), rustix::fs::minor(device));
    let mut disk = PathBuf::from(format!("/sys/dev/block/{major}:{minor}")).canonicalize().ok()?;
    if disk.join("partition").exists() {
        disk.pop();
    }
    // Virtual disks claim to spin whatever they are stored on.
    let is_virtual =
        disk.file_name()?.to_str().is_some_and(|name| name.starts_with("vd") || name.starts_with("xvd"));
    let spins = std::fs::read_to_string(disk.join("queue/rotational")).ok()?.trim() == "1";
    (spins && !is_virtual).then_some(disk)
}
