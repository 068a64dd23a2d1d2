//! The sources that a user has named, as the catalog knows them.

use std::path::PathBuf;

use dcp::internals::platform::folders;

/// Returns each source's absolute path without links, even if it does not exist.
pub fn canonical(sources: &[PathBuf]) -> Vec<PathBuf> {
    sources.iter().map(|source| folders::canonical(source).unwrap_or_else(|_| source.clone())).collect()
}
