//! The folders that the user named, and the rule that nothing outside them is served.

use std::fs;
use std::io;
use std::os::fd::BorrowedFd;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustix::fs::{Access, AtFlags, FileType, Stat};

use super::{Kept, Stamp};
use crate::finding::{Code, Finding};
use crate::text;

#[derive(Clone, Default)]
pub struct SearchOptions {
    /// How many levels of folders below a source are searched for maps.
    pub depth: usize,
    pub follow_symlinks: bool,
    /// Never searched: mount points of dcpfs itself, and the destinations of a split or join.
    pub excluded: Vec<PathBuf>,
    pub kept: Arc<Kept>,
}

pub struct Sources {
    /// Canonical and sorted, as are `map_files`.
    pub folders: Vec<PathBuf>,
    pub map_files: Vec<PathBuf>,
    pub options: SearchOptions,
}

/// A regular, readable file within the sources.
pub(super) struct Found {
    /// Free of links. Relative to the folder, or absolute if a link led out of that.
    pub path: PathBuf,
    pub stamp: Stamp,
    pub device: u64,
}

impl Sources {
    pub fn new(paths: &[PathBuf], options: SearchOptions) -> (Self, Vec<Finding>) {
        let mut sources = Self { folders: Vec::new(), map_files: Vec::new(), options };
        let mut findings = Vec::new();
        for path in paths {
            if let Err(error) = sources.add(path) {
                findings.push(Finding::new(Code::UnreadableSource, text::cause(&error)).in_file(path));
            }
        }
        for paths in [&mut sources.folders, &mut sources.map_files] {
            paths.sort();
            paths.dedup();
        }
        (sources, findings)
    }

    fn add(&mut self, path: &Path) -> io::Result<()> {
        let real = path.canonicalize()?;
        if real.is_dir() {
            self.folders.push(real);
        } else {
            // The map belongs to the folder that it is named in, even if it is a link.
            let named = std::path::absolute(path)?;
            let folder = named.parent().unwrap_or(&named).canonicalize()?;
            self.map_files.push(folder.join(named.file_name().unwrap_or_default()));
        }
        Ok(())
    }

    pub fn roots(&self) -> impl Iterator<Item = &Path> {
        self.folders
            .iter()
            .map(PathBuf::as_path)
            .chain(self.map_files.iter().filter_map(|file| file.parent()))
    }

    /// Whether a link may lead to this canonical path.
    pub fn allows(&self, target: &Path) -> bool {
        self.options.follow_symlinks || self.roots().any(|root| target.starts_with(root))
    }

    /// Looks at `relative` in the open folder `root` without opening it. `Ok(None)` means that it is absent.
    pub(super) fn find(
        &self,
        root: &Path,
        folder: BorrowedFd<'_>,
        relative: &Path,
    ) -> Result<Option<Found>, Box<Finding>> {
        let fault =
            |code, message: String| Box::new(Finding::new(code, message).in_file(root.join(relative)));
        let (path, stat) = match stat_without_links(folder, relative) {
            Ok(Some(stat)) => (relative.to_owned(), stat),
            Ok(None) => {
                let target = match root.join(relative).canonicalize() {
                    Ok(target) => target,
                    Err(error) => return absent_or_fault(&error, &root.join(relative)),
                };
                if !self.allows(&target) {
                    let message = format!("it is a link to {}, outside the sources", target.display());
                    return Err(fault(Code::LinkLeavesSources, message));
                }
                match rustix::fs::lstat(&target) {
                    Ok(stat) => (target.strip_prefix(root).unwrap_or(&target).to_owned(), stat),
                    Err(error) => return absent_or_fault(&error.into(), &target),
                }
            }
            Err(error) => return absent_or_fault(&error, &root.join(relative)),
        };
        let kind = match FileType::from_raw_mode(stat.st_mode) {
            FileType::RegularFile => None,
            FileType::Directory => Some("a folder"),
            FileType::Fifo => Some("a FIFO"),
            FileType::Socket => Some("a socket"),
            _ => Some("a device"),
        };
        if let Some(kind) = kind {
            return Err(fault(Code::NotAFile, format!("it is {kind}, not a file")));
        }
        // Most files are readable by all, which saves a system call each.
        if stat.st_mode & 0o444 != 0o444
            && let Err(error) = rustix::fs::accessat(folder, &path, Access::READ_OK, AtFlags::empty())
        {
            return absent_or_fault(&error.into(), &root.join(&path));
        }
        Ok(Some(Found { path, stamp: Stamp::of(&stat), device: stat.st_dev }))
    }
}

/// `None` if any part of the path is a link.
fn stat_without_links(folder: BorrowedFd<'_>, relative: &Path) -> io::Result<Option<Stat>> {
    let mut prefix = PathBuf::new();
    let mut last = None;
    for segment in relative {
        prefix.push(segment);
        let stat = rustix::fs::statat(folder, &prefix, AtFlags::SYMLINK_NOFOLLOW)?;
        if FileType::from_raw_mode(stat.st_mode) == FileType::Symlink {
            return Ok(None);
        }
        last = Some(stat);
    }
    Ok(last)
}

fn absent_or_fault(error: &io::Error, path: &Path) -> Result<Option<Found>, Box<Finding>> {
    match error.kind() {
        io::ErrorKind::NotFound | io::ErrorKind::NotADirectory | io::ErrorKind::InvalidFilename => Ok(None),
        _ => Err(Box::new(io_finding(error, path))),
    }
}

pub(super) fn io_finding(error: &io::Error, path: &Path) -> Finding {
    let code = if error.kind() == io::ErrorKind::PermissionDenied {
        Code::PermissionDenied
    } else {
        Code::ReadError
    };
    Finding::new(code, describe(error, path)).in_file(path)
}

/// The cause, with owner and mode if permission was denied.
pub(super) fn describe(error: &io::Error, path: &Path) -> String {
    // The nearest path that can be looked at is the one that shuts us out.
    let barrier = path.ancestors().find_map(|path| Some((path, fs::metadata(path).ok()?)));
    let Some((barrier, metadata)) = barrier.filter(|_| error.kind() == io::ErrorKind::PermissionDenied)
    else {
        return text::cause(error);
    };
    let uid = metadata.uid();
    let owner = match nix::unistd::User::from_uid(uid.into()) {
        Ok(Some(user)) => format!("{} (uid {uid})", user.name),
        _ => format!("uid {uid}"),
    };
    let subject = if barrier == path { "it".into() } else { barrier.to_string_lossy() };
    format!("permission denied: {subject} has owner {owner} and mode {:04o}", metadata.mode() & 0o7777)
}
