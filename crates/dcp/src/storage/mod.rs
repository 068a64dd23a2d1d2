//! Where bytes lie: folders, archives and drives. This is the only module that reads sources.
//!
//! A `Directory` is a folder as a scan found it, and a `StoredFile` is a file in one. Both are plain values
//! that hold nothing open. Their bytes come from a `Backend`: the machine's disk, an archive, a range of an
//! unfinished join's work file, or in tests a fake in memory whose calls can be made to fail. The modules
//! above read all of these through the same calls. They ask what lies behind a file only to choose how to
//! read it or to report on it, as with `StoredFile::wants_order` and `Directory::enclosing_archive`.
//!
//! `Sources` holds the paths that the user named. It finds directories and files below them, and enforces the
//! rules on links.
//!
//! A scan reads documents on its own threads. All other reading goes through a `Drive`, which owns the
//! threads, timeouts and open files of one device. A drive measures its own speed, and its `Schedule` picks
//! the read that goes next.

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
mod schedule;
mod sources;
mod speed;
mod timeout;
mod work_file;

pub use archive::{ArchiveFault, FaultKind};
pub use backend::{ALIGNMENT, Backend};
pub use directory::{Directory, FileName, OpenDirectory, StoredFile, VolumeCheck};
pub use disk::{Disk, PageCache, empty_device_cache};
pub use drive::{DriveProfile, Drives};
pub use links::LinkRules;
pub use open_files::OpenFiles;
pub use own_mounts::{BY_SCREEN, BY_TITLE, ESSENCE, MOVIES, READY, STATUS_PATH};
pub use schedule::{Priority, StreamId};
pub use sources::{Refusal, Sources};
pub use timeout::with_timeout;
pub use work_file::range_of_work_file;

pub use crate::platform::file_system::FileSystemKind;
pub use crate::platform::metadata::{Entry, FileGeneration, Kind, Metadata, Stamp};
