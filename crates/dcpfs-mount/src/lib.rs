//! The FUSE file system of dcpfs. It is a part of that program, and may change in any release.
//!
//! The `tree` says which inode is what, `fuse` answers the kernel from it, and `watch` follows sources that come and go.

pub mod fuse;
#[cfg(test)]
mod growth_tests;
pub mod tree;
pub mod watch;
