//! The only user of fuser: the adapter, mounting, and the daemon's life.

mod adapter;
pub mod daemon;
mod file_system;
mod linger;
pub mod logging;
mod mount_point;
mod open_assets;
mod session;
pub mod status;
mod unmount;

pub use file_system::{FileSystem, Options, Snapshot};
pub use mount_point::MountPoint;
pub use session::{Event, Events, Session};
pub use unmount::{Unmounted, unmount};
