//! Finds out what kind of file system a file lies on.

use std::os::fd::AsFd;

/// The kinds of file system that dcpfs treats differently.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FileSystemKind {
    /// A file system in the kernel, on a drive of this machine or in its memory.
    Native,
    /// FAT in the kernel. It holds no file of 4 GiB or more, and its inode numbers change from mount to
    /// mount.
    Fat,
    /// exFAT in the kernel. Its inode numbers change from mount to mount.
    ExFat,
    /// overlayfs, which is in the kernel and stacked on another file system.
    Overlay,
    /// A FUSE file system on a drive of this machine, such as ntfs-3g.
    LocalFuse,
    /// A network file system, or a FUSE one with no drive of its own. inotify may not report its changes.
    Remote,
}

impl FileSystemKind {
    /// Returns the kind of file system that an open file or folder lies on. An unknown kind counts as
    /// `Remote`, which is treated with the most care.
    pub fn of(file: impl AsFd) -> Self {
        // The magic numbers of statfs(2).
        const NATIVE: [u32; 15] = [
            0xef53,      // ext2, ext3, ext4
            0x5846_5342, // XFS
            0x9123_683e, // Btrfs
            0x2fc1_2fc1, // ZFS
            0xf2f5_2010, // F2FS
            0xca45_1a4e, // bcachefs
            0x7366_746e, // NTFS (ntfs3)
            0x5346_544e, // NTFS (ntfs)
            0x482b,      // HFS+
            0x1501_3346, // UDF
            0x9660,      // ISO 9660
            0x7371_7368, // SquashFS
            0xe0f5_e1e2, // EROFS
            0x0102_1994, // tmpfs
            0x8584_58f6, // ramfs
        ];
        let has_drive = || rustix::fs::fstat(&file).is_ok_and(|stat| rustix::fs::major(stat.st_dev) != 0);
        match rustix::fs::fstatfs(&file).map(|statistics| statistics.f_type as u32) {
            Ok(0x4d44) => Self::Fat,
            Ok(0x2011_bab0) => Self::ExFat,
            Ok(0x794c_7630) => Self::Overlay,
            Ok(0x6573_5546) if has_drive() => Self::LocalFuse,
            Ok(magic) if NATIVE.contains(&magic) => Self::Native,
            _ => Self::Remote,
        }
    }

    /// Returns whether the kernel reads this file system by itself, with no other process or machine to wait
    /// for.
    pub fn is_in_kernel(self) -> bool {
        !matches!(self, Self::LocalFuse | Self::Remote)
    }
}
