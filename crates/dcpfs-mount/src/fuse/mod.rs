//! The only user of fuser.
//!
//! The `adapter` takes the kernel's requests to the `file_system`, which has the `snapshot` on show and the
//! `open_assets` and `movies`. A `session` is one mount on its `mount_point`, until `unmount`. `daemon` and `logging` take it into
//! the background, and `status` tells how it is doing.

mod adapter;
pub mod daemon;
mod file_system;
mod linger;
pub mod logging;
mod mount_point;
pub mod movies;
mod open_assets;
mod session;
mod snapshot;
pub mod status;
mod unmount;

pub use file_system::{FileSystem, Options};
pub use mount_point::MountPoint;
pub use session::{Event, Events, Session};
pub use snapshot::Snapshot;
pub use unmount::{Unmounted, unmount};
