//! Answers the kernel's FUSE requests. This is the only module that uses fuser.
//!
//! The `adapter` takes each request to the `file_system`, which holds the current `snapshot`, the `open_assets` and the
//! `views`. No FUSE thread waits for a drive: a request that needs one is handed on, with its reply.
//!
//! A `session` is one mount on its `mount_point`, until `unmount`. `daemon` and `logging` take the process into the
//! background, and `status` renders the file that says how the mount is doing.

mod adapter;
mod busy_wait;
pub mod daemon;
mod file_system;
mod listing;
pub mod logging;
mod mount_point;
mod open_assets;
mod pool;
mod session;
mod snapshot;
pub mod status;
#[cfg(test)]
mod tests;
mod unmount;
mod views;

pub use file_system::{FileSystem, Options};
pub use mount_point::MountPoint;
pub use session::{Event, Events, Session};
pub use snapshot::Snapshot;
pub use unmount::{Unmounted, unmount};
