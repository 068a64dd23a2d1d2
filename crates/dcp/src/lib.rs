//! Reads cinema packages (DCP and IMF).

#![cfg_attr(not(feature = "internals"), deny(missing_docs), allow(dead_code, unused_imports))]

mod catalog;
mod check;
mod error;
mod essence;
mod finding;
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
