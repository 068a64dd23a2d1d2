//! The rules on links: where one may lead, and what it may give to other users.

use std::io;
use std::path::{Component, Path, PathBuf};

use super::backend::Backend;
use crate::platform::metadata::Kind;

/// What the links in the sources are allowed to do.
#[derive(Debug, Clone, Copy, Default)]
pub struct LinkRules {
    /// Whether a link may lead to a file outside the sources.
    pub may_leave_sources: bool,
    /// Whether other users read what is served. If so, a link must not give them a file that they could not
    /// read themselves.
    pub is_shared: bool,
}

/// Fails unless every user may read the file at the canonical `path`.
pub(super) fn check_public(backend: &dyn Backend, path: &Path) -> io::Result<()> {
    let root = backend.open_folder(Path::new("/"))?;
    for step in path.ancestors() {
        let metadata = root.stat(step.strip_prefix("/").unwrap_or(step))?;
        let needed = if metadata.kind == Kind::Folder { 0o111 } else { 0o444 };
        if metadata.mode & needed != needed {
            let message =
                format!("{} has mode {:04o}, which shuts other users out", step.display(), metadata.mode);
            return Err(io::Error::new(io::ErrorKind::PermissionDenied, message));
        }
    }
    Ok(())
}

/// Returns where a link in `folder` with this text points. The target is not touched.
pub(super) fn target_by_text(folder: &Path, text: &Path) -> PathBuf {
    let mut target = folder.to_owned();
    for component in text.components() {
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
