//! Lists one folder, and sorts its entries into the kinds that the search for packages needs.

use std::ffi::{OsStr, OsString};
use std::io;
use std::path::{Path, PathBuf};

use dcp_format::Standard;
use dcp_format::archive::file_names::{self, Delivery};

use super::map_file::MapLocation;
use super::names::WORK_FOLDERS;
use super::scope::Scope;
pub use super::scope::is_ignored_name;
use crate::finding::{Code, Finding};
use crate::storage::{Entry, Kind, OpenDirectory};

/// What OneDrive adds to the name of a file that it could not fetch.
pub(super) const STUB_ENDING: &str = "_Error.txt";

/// The entries of one folder that matter to the search for packages.
#[derive(Default)]
pub struct FolderContents {
    pub path: PathBuf,
    pub maps: Vec<MapLocation>,
    /// The subfolders to search, sorted, with symbolic links resolved.
    pub subfolders: Vec<PathBuf>,
    /// The findings about links to folders that were not followed.
    pub findings: Vec<Finding>,
    /// The files whose names suggest that they belong to a package, or are KDMs.
    pub(super) suspects: Vec<OsString>,
    pub(super) has_unfinished_copy: bool,
    /// The folder's archives, with the parts of each put together.
    pub deliveries: Vec<Delivery>,
    /// The notes that OneDrive left in place of files that it could not fetch.
    pub(super) stubs: Vec<OsString>,
}

impl FolderContents {
    /// Lists the folder. A link to another folder is followed only if `may_follow` accepts its name.
    pub fn take(
        folder: &OpenDirectory,
        scope: &Scope,
        may_follow: impl Fn(&Path) -> bool,
    ) -> io::Result<Self> {
        let is_one_of = |name: &OsStr, file_name: fn(Standard) -> &'static str| {
            Standard::ALL.into_iter().any(|standard| name.eq_ignore_ascii_case(file_name(standard)))
        };
        let root = &folder.directory.path;
        let mut contents = Self { path: root.clone(), ..Self::default() };
        let mut map_names = Vec::new();
        let mut index_names = Vec::new();
        let entries = folder.list(Path::new(""))?;
        contents.deliveries = deliveries(&entries);
        for entry in entries {
            let name = entry.name;
            if name.as_encoded_bytes().starts_with(b".") {
                contents.has_unfinished_copy |= WORK_FOLDERS.iter().any(|work| name == *work)
                    && folder.stat(&Path::new(&name).join("journal")).is_ok();
            } else if entry.kind == Kind::Folder {
                if !is_ignored_name(&name) {
                    contents.subfolders.push(root.join(name));
                }
            } else if is_one_of(&name, Standard::map_file_name) {
                map_names.push(name);
            } else if is_one_of(&name, Standard::index_file_name) {
                index_names.push(name);
            } else if name.as_encoded_bytes().ends_with(STUB_ENDING.as_bytes()) {
                contents.stubs.push(name);
            } else if is_suspect(&name) && !file_names::is_archive(&name) {
                contents.suspects.push(name);
            } else if entry.kind == Kind::Link && !is_ignored_name(&name) && may_follow(name.as_ref()) {
                contents.add_link(&root.join(name), scope);
            }
        }
        if map_names.is_empty() {
            contents.suspects.append(&mut index_names);
        } else {
            // A transfer writes the map last, so a folder with a map is judged by that, whatever state is left beside
            // it.
            contents.has_unfinished_copy = false;
        }
        contents.subfolders.retain(|path| !scope.options.excluded.contains(path));
        contents.subfolders.sort();
        contents.suspects.sort();
        index_names.sort();
        let location =
            |map_name| MapLocation { root: root.clone(), map_name, index_names: index_names.clone() };
        contents.maps = map_names.into_iter().map(location).collect();
        Ok(contents)
    }

    fn add_link(&mut self, link: &Path, scope: &Scope) {
        let Ok((target, metadata)) = scope.sources.follow(link) else { return };
        let is_in_own_mount = scope.options.excluded.iter().any(|mount| target.starts_with(mount));
        if metadata.kind != Kind::Folder || is_in_own_mount || link.starts_with(&target) {
            return;
        }
        match scope.sources.check_link_target(&target) {
            Ok(()) => self.subfolders.push(target),
            Err(refusal) => {
                self.findings.push(Finding::new(Code::SkippedLink, refusal.to_string()).in_file(link))
            }
        }
    }
}

/// Returns the archives among a folder's entries, with the parts of each put together.
pub(super) fn deliveries(entries: &[Entry]) -> Vec<Delivery> {
    let files = || entries.iter().filter(|entry| entry.kind != Kind::Folder && !is_ignored_name(&entry.name));
    if !entries.iter().any(|entry| file_names::is_archive(&entry.name)) {
        return Vec::new();
    }
    let mut names: Vec<OsString> = files().map(|entry| entry.name.clone()).collect();
    names.sort();
    file_names::deliveries(&names)
}

/// Returns whether a name suggests a package's file or a KDM. The extension may be anywhere in it, since copiers and editors
/// add their own.
fn is_suspect(name: &OsStr) -> bool {
    let name = name.as_encoded_bytes();
    let starts_with =
        |text: &[u8], word: &[u8]| text.get(..word.len()).is_some_and(|s| s.eq_ignore_ascii_case(word));
    let mut endings = name.split(|&byte| byte == b'.').skip(1);
    starts_with(name, b"assetmap")
        || endings.any(|ending| starts_with(ending, b"mxf") || starts_with(ending, b"xml"))
        || name.len().checked_sub(4).is_some_and(|start| starts_with(&name[start..], b".kdm"))
}

/// Returns the finding for a folder that can't be opened or listed.
pub fn unreadable_folder(error: &io::Error, folder: &Path, scope: &Scope) -> Finding {
    let is_source = scope.sources.folders.iter().any(|source| source == folder);
    let code = if is_source { Code::UnreadableSource } else { Code::SkippedFolder };
    Finding::new(code, scope.sources.explain(error, folder).to_string()).in_file(folder)
}
