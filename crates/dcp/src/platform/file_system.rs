//! What kind of file system lies behind a file.

use std::os::fd::AsFd;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FileSystemKind {
    /// In the kernel, on a drive of this machine or in its memory.
    Native,
    /// As `Native`, with no file of 4 GiB or more, and inode numbers that don't last.
    Fat,
    /// As `Native`, with inode numbers that don't last.
    ExFat,
    /// As `Native`, and stacked on another file system.
    Overlay,
    /// FUSE on a drive of this machine, such as ntfs-3g.
    LocalFuse,
    /// On a network, or FUSE with no drive of its own. Changes on it may go unannounced.
    Remote,
}

impl FileSystemKind {
    pub fn of(file: impl AsFd) -> Self {
        // The magic numbers of statfs(2). What is not known to be local is treated with more care.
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

    /// Whether the kernel reads it by itself, with no other process or machine to wait for.
    pub fn is_in_kernel(self) -> bool {
        !matches!(self, Self::LocalFuse | Self::Remote)
    }
}
