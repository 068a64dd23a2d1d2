//! Resolves, opens and creates paths that may not exist yet, may not answer, or may have had a link put in
//! them since they were checked.

use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::path::{Path, PathBuf};
use std::{fs, io};

use rustix::fs::{Mode, OFlags, ResolveFlags};
use rustix::io::Errno;

use crate::shortage;

/// Returns the folder that an XDG variable names, or else the usual one below the user's home. A relative path doesn't count.
pub fn xdg_home(variable: &str, usual: &str) -> Option<PathBuf> {
    let stated = std::env::var_os(variable).map(PathBuf::from).filter(|path| path.is_absolute());
    stated.or_else(|| Some(std::env::home_dir()?.join(usual)))
}

/// Returns the absolute path with its links resolved. Unlike `canonicalize`, it works for a path that doesn't
/// exist yet, or whose mount no longer answers.
pub fn canonical(path: &Path) -> io::Result<PathBuf> {
    let path = std::path::absolute(path)?;
    path.canonicalize().or_else(|error| match (path.parent(), path.file_name()) {
        (Some(parent), Some(name)) => Ok(canonical(parent)?.join(name)),
        _ => Err(error),
    })
}

/// Opens `path` below `start`, and refuses a link at any step. So a link that is planted after a check can't
/// lead out of a source or a destination.
pub fn open_without_links(start: BorrowedFd<'_>, path: &Path, flags: OFlags) -> io::Result<OwnedFd> {
    let path = if path.as_os_str().is_empty() { Path::new(".") } else { path };
    let flags = flags | OFlags::CLOEXEC;
    let result = if path.iter().nth(1).is_none() {
        open_step_by_step(start, path, flags)
    } else {
        match rustix::fs::openat2(start, path, flags, mode_for(flags), ResolveFlags::NO_SYMLINKS) {
            // Kernels before Linux 5.6 lack `openat2`, and some containers forbid it.
            Err(Errno::NOSYS | Errno::PERM) => open_step_by_step(start, path, flags),
            result => result,
        }
    };
    shortage::check(result.map_err(|errno| match errno {
        Errno::LOOP => io::Error::other("a link has taken its place, or that of a folder above it"),
        errno => errno.into(),
    }))
}

fn open_step_by_step(start: BorrowedFd<'_>, path: &Path, last_flags: OFlags) -> Result<OwnedFd, Errno> {
    let mut reached: Option<OwnedFd> = None;
    let mut segments = path.iter().peekable();
    while let Some(segment) = segments.next() {
        let on_the_way = OFlags::PATH | OFlags::DIRECTORY | OFlags::CLOEXEC;
        let flags = if segments.peek().is_some() { on_the_way } else { last_flags };
        let at = reached.as_ref().map_or(start, AsFd::as_fd);
        reached = Some(rustix::fs::openat(at, segment, flags | OFlags::NOFOLLOW, mode_for(flags))?);
    }
    reached.ok_or(Errno::NOENT)
}

fn mode_for(flags: OFlags) -> Mode {
    if flags.contains(OFlags::CREATE) { Mode::from_raw_mode(0o666) } else { Mode::empty() }
}

/// The folders that this process has created. Dropping this value removes those that are still empty.
#[derive(Default)]
pub struct MadeFolders(Vec<PathBuf>);

impl MadeFolders {
    /// Makes the folder and its missing parents.
    pub fn make(&mut self, path: &Path) -> io::Result<()> {
        let missing: Vec<&Path> = path.ancestors().take_while(|folder| !folder.exists()).collect();
        for folder in missing.into_iter().rev() {
            match fs::create_dir(folder) {
                Ok(()) => self.0.push(folder.to_owned()),
                // Another process has just made it.
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists && folder.is_dir() => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    /// Arranges for the empty folders to be removed even if a shortage of memory, descriptors or threads ends
    /// the process.
    pub fn remove_on_shortage(&self) {
        let twin = Self(self.0.clone());
        shortage::on_end(move || drop(twin));
    }
}

impl Drop for MadeFolders {
    fn drop(&mut self) {
        for folder in self.0.iter().rev() {
            let _ = fs::remove_dir(folder);
        }
    }
}

#[cfg(test)]
mod tests {
    use rustix::fs::CWD;

    use super::*;

    #[test]
    fn both_ways_of_opening_refuse_a_link_at_any_step() {
        let scratch = tempfile::tempdir().unwrap();
        let root = scratch.path().canonicalize().unwrap();
        std::fs::create_dir(root.join("real")).unwrap();
        std::fs::write(root.join("real/file"), "").unwrap();
        std::os::unix::fs::symlink("real", root.join("linked")).unwrap();
        std::os::unix::fs::symlink("file", root.join("real/link")).unwrap();
        for (path, is_opened) in [("real/file", true), ("linked/file", false), ("real/link", false)] {
            assert_eq!(open_without_links(CWD, &root.join(path), OFlags::RDONLY).is_ok(), is_opened);
            assert_eq!(open_step_by_step(CWD, &root.join(path), OFlags::RDONLY).is_ok(), is_opened);
        }
    }
}
