//! Every call that only Linux has. A port to another Unix rewrites this folder: the rest of the crate keeps to POSIX.
//!
//! The functions here make system calls and return plain values. They know nothing of packages or sources:
//! when to make a call, and what follows from its result, is decided by the modules above.

pub mod device_cache;
pub mod drive_name;
pub mod file_system;
pub mod folders;
pub mod huge_pages;
pub mod metadata;
pub mod mount_table;
pub mod page_cache;
pub mod privacy;
pub mod reading;
pub mod system;
pub mod users;
pub mod writing;

/// Returns the error that a failing drive gives.
#[cfg(any(test, feature = "testing"))]
pub fn drive_error() -> std::io::Error {
    std::io::Error::from_raw_os_error(libc::EIO)
}
