//! The rule on links: where one may lead, and what it may give to other users.

use std::io;
use std::path::{Component, Path, PathBuf};

use super::backend::Backend;
use crate::platform::metadata::Kind;

#[derive(Debug, Clone, Copy, Default)]
pub struct LinkRules {
    pub may_leave_sources: bool,
    /// Other users read what is served. Whoever wrote a drive must not get them a file that is closed to them.
    pub is_shared: bool,
}

/// Fails unless every user may read the file. `path` has no links.
pub(super) fn check_public(backend: &dyn Backend, path: &Path) -> io::Result<()> {
    let root = backend.open_folder(Path::new("/"))?;
    for step in path.ancestors() {
        let metadata = root.look(step.strip_prefix("/").unwrap_or(step))?;
        let needed = if metadata.kind == Kind::Folder { 0o111 } else { 0o444 };
        if metadata.mode & needed != needed {
            let message =
                format!("{} has mode {:04o}, which shuts other users out", step.display(), metadata.mode);
            return Err(io::Error::new(io::ErrorKind::PermissionDenied, message));
        }
    }
    Ok(())
}

/// Where a link in the folder points, by its words alone: the target is not touched.
pub(super) fn target_by_words(folder: &Path, words: &Path) -> PathBuf {
    let mut target = folder.to_owned();
    for component in words.components() {
        match component {
            Component::ParentDir => {
                target.pop();
            }
            Component::CurDir => {}
            other => target.push(other),
        }
    }
    target
}
