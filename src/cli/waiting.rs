//! Gives up on a hung drive before a command has begun to read. From then on, each drive has a watchdog.

use std::path::{Path, PathBuf};
use std::time::Duration;

use dcp::internals::error::Error;
use dcp::internals::{text, threads};

/// Fails if a drive is hung. Call it before anything else looks at the paths, since that would wait for ever.
pub fn check_drives(sources: &[PathBuf], destinations: &[PathBuf], timeout: Duration) -> Result<(), Error> {
    if let Some(source) = sources.iter().find(|source| !answers(source, timeout)) {
        return Err(Error::HungSource(vec![source.clone()], timeout));
    }
    match destinations.iter().find(|destination| !answers(destination, timeout)) {
        Some(destination) => Err(Error::Machine(format!(
            "cannot use {}: {}. {}",
            destination.display(),
            text::hung(timeout),
            super::failure::RAISE_TIMEOUT
        ))),
        None => Ok(()),
    }
}

/// Returns whether the path's drive answers in time, if only with an error. For a path that doesn't exist yet, the
/// nearest folder above it is asked.
fn answers(path: &Path, timeout: Duration) -> bool {
    let path = std::path::absolute(path).unwrap_or_default();
    // Unlike stat, statfs is never answered from the kernel's cache.
    threads::within(timeout, move || path.ancestors().any(|path| rustix::fs::statfs(path).is_ok())).is_some()
}
