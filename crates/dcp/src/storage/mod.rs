//! Where bytes lie. This is the only module that reads sources.
//!
//! A `Directory` is a folder, and a `StoredFile` a file in one. Both are plain values that hold nothing open, and
//! nothing above this module asks what is behind them. That is a `Backend`: the machine's `disk`, an `archive`, a `part` of an
//! unfinished join's work file, or in tests a `memory` whose calls can be made to fail.
//!
//! `Sources` knows what the user has `named`, in dcpfs's `own_mounts` too, finds places and files, and owns the rule on links. A scan reads documents on its own thread. All other
//! reading goes through a `drive`, which has the threads, the timeouts and the `open_files`. It goes by the
//! `speed` that it observes, and has a `schedule` for what goes next.

mod archive;
mod backend;
mod directory;
mod disk;
mod drive;
mod heartbeat;
mod links;
#[cfg(any(test, feature = "testing"))]
pub mod memory;
mod named;
mod open_files;
mod own_mounts;
mod part;
mod schedule;
mod sources;
mod speed;
mod timeout;

pub use archive::{ArchiveFault, FaultKind};
pub use backend::{ALIGNMENT, Backend};
pub use directory::{Directory, FileName, OpenDirectory, StoredFile, VolumeCheck};
pub use disk::{Disk, PageCache, empty_device_cache};
pub use drive::{Drives, Handling};
pub use links::LinkRules;
pub use open_files::OpenFiles;
pub use own_mounts::{BY_TITLE, MOVIES, STATUS_PATH};
pub use part::part_of;
pub use schedule::{Priority, StreamId};
pub use sources::{Refusal, Sources};
pub use timeout::with_timeout;

pub use crate::platform::file_system::FileSystemKind;
pub use crate::platform::metadata::{Entry, FileGeneration, Kind, Metadata, Stamp};
