//! Reads, checks and copies cinema packages: DCP, in its SMPTE and Interop forms, and IMF.
//!
//! A package may be a folder, a zip or tar, or several volumes on several drives. Whichever it is, you see whole assets,
//! and nothing is unpacked first. Sources are never written. This is the library under the `dcpfs` program, and it runs
//! on Linux only.
//!
//! | To | Call | You get |
//! |---|---|---|
//! | List titles and assets, and read an asset | [`scan`] | A [`Scan`] |
//! | Test every hash and frame, and get each title's [`Verdict`] | [`check()`] | A [`Report`] |
//! | Copy packages to a drive, and read them back | [`copy`] | A [`CopyReport`] |
//!
//! # Example
//!
//! This lists the titles in a folder that holds the two volumes of one package, and reads the start of each picture track.
//!
//! ```
//! use std::io::Read;
//!
//! # let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/../../demo");
//! let scan = dcp::scan(&[folder], &dcp::ScanOptions::default())?;
//! for title in scan.titles() {
//!     println!("{}: {}", title.name(), title.verdict().name());
//!     for track in title.tracks().filter(|track| track.kind == dcp::TrackKind::Picture) {
//!         let Some(asset) = track.asset else { continue };
//!         let mut start = [0; 4];
//!         asset.open()?.read_exact(&mut start)?;
//!         assert_eq!(start, [0x06, 0x0e, 0x2b, 0x34], "{} is no MXF file", asset.path());
//!     }
//! }
//! # assert!(scan.titles().any(|title| title.verdict().is_whole()));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The crate's `examples` folder has two whole programs: `extract` and `ingest`.
//!
//! # The words
//!
//! - A [`Package`] is what one asset map names. It may be spread over several *volumes*.
//! - An [`Asset`] is one file of a package, known by its UUID.
//! - A [`Title`] is a composition playlist (CPL). It plays a [`Track`] of each kind in each *reel*.
//! - A *version file* is a title that takes some tracks from another package, its *original version*. Scan them together.
//! - A *KDM* holds the keys to an encrypted title.
//!
//! # Findings and errors
//!
//! What is wrong with a package is a [`Finding`], with a stable [`Code`], and does not stop an operation. An [`Error`] means
//! that the operation could not be carried out. So **`Ok` does not mean that the packages are good**: ask the report's
//! `has_passed`. Names and messages may quote a package's own text, so escape them for a terminal or a web page.
//!
//! All calls block, and can't be cancelled. They use threads of their own for each drive, and start the global pool of
//! `rayon`: if you configure that, do so first. Only what these pages show is stable.

#![cfg_attr(not(feature = "internals"), deny(missing_docs), allow(dead_code, unused_imports))]

mod api;
mod catalog;
mod check;
mod error;
mod essence;
mod finding;
mod lazy;
mod platform;
mod progress;
mod read;
mod scanner;
mod shortage;
mod storage;
#[cfg(any(test, feature = "testing"))]
mod testing;
mod text;
mod threads;
mod transfer;
mod views;

pub use api::{Asset, AssetReader, CheckOptions, Package, Title, Track, TrackKind, check, copy, scan};
pub use check::playback::Depth;
pub use check::{Report, TitleReport, Unchecked, Verdict};
pub use error::{Blame, Error};
pub use finding::{Code, Finding, Severity};
pub use progress::{Progress, Stage};
pub use scanner::{Scan, ScanOptions};
pub use transfer::copy::{Copied, CopyOptions, CopyReport, KdmCopy, PackageCopy, ReadBack};
pub use uuid::Uuid;

/// The modules themselves, for the `dcpfs` program and its mount. They may change in any release.
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {
    macro_rules! expose {
        ($($module:ident),*) => { $(pub mod $module { pub use crate::$module::*; })* };
    }
    expose!(
        catalog, check, error, essence, finding, platform, progress, read, scanner, shortage, storage, text,
        threads, transfer, views
    );
    #[cfg(feature = "testing")]
    expose!(testing);
}
