//! Holds a volume back until its files are quiet. A copier may give a file its full size before its bytes.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use dcp::internals::catalog::folder_contents::is_ignored_name;
use dcp::internals::catalog::names::{name_as_text, parents};
use dcp::internals::catalog::{MapFile, MapLocation, Scope};
use dcp::internals::finding::{Code, Finding};
use dcp::internals::platform::system;
use dcp::internals::storage::{Kind, Metadata, OpenDirectory};
use dcp_format::asset_map::Chunk;
use dcp_format::chunk_path::{self, fold};
use dcp_format::transfer_names::final_name;

use super::notices::{Notices, WatchId};

pub(super) const QUIET_TIME: Duration = Duration::from_secs(2);
/// A file that has not changed for longer is not opened to see whether it has a writer.
pub(super) const LONGEST_PAUSE: Duration = Duration::from_secs(24 * 60 * 60);

/// The files that the volume's assets could be, by their paths in it.
type Files = BTreeMap<PathBuf, FileState>;

#[derive(Clone, Copy, PartialEq, Eq)]
struct FileState {
    metadata: Metadata,
    folder: Option<WatchId>,
}

pub(super) struct WatchedVolume {
    /// A new one stands for any change to the files.
    map: Result<Arc<MapFile>, Box<Finding>>,
    pub watches: Vec<WatchId>,
    /// A file that is not quiet yet.
    pub restless: Option<PathBuf>,
    files: Files,
    unchanged_since: Instant,
    /// The files as they last were when all were quiet, unless they are so now.
    accepted: Files,
    is_accepted: bool,
}

impl WatchedVolume {
    pub fn look(
        location: &MapLocation,
        open: &OpenDirectory,
        earlier: Option<Self>,
        scope: &Scope,
        notices: &mut Notices,
    ) -> Self {
        let (accepted, unchanged_since) = match earlier {
            Some(mut earlier) => {
                let (files, watches) =
                    find_files(location, open, earlier.map.as_deref().ok(), scope, notices);
                // A map that could not be read is tried again, though nothing has changed.
                if files == earlier.files && earlier.map.is_ok() {
                    earlier.watches = watches;
                    return earlier;
                }
                let since = if files == earlier.files { earlier.unchanged_since } else { Instant::now() };
                (if earlier.is_accepted { earlier.files } else { earlier.accepted }, since)
            }
            None => (Files::new(), Instant::now()),
        };
        // The map's own state first, so that a change to it while it is read shows at the next look.
        let (documents, _) = find_files(location, open, None, scope, notices);
        let map = MapFile::read(location, open, &scope.sources).map(Arc::new);
        let (mut files, watches) = find_files(location, open, map.as_deref().ok(), scope, notices);
        files.extend(documents);
        Self { map, watches, restless: None, files, unchanged_since, accepted, is_accepted: false }
    }

    /// Whether a file of it may have changed without a notice, although its sets were complete.
    pub fn is_in_doubt(&self) -> bool {
        self.map.as_ref().ok().is_none_or(|map| map.directory.take_failure() || map.directory.is_failing())
    }

    pub fn has_changed(&self, location: &MapLocation, scope: &Scope, notices: &mut Notices) -> bool {
        let look = |open| find_files(location, &open, self.map.as_deref().ok(), scope, notices).0;
        scope.open(&location.root).map(look).ok().as_ref() != Some(&self.files)
    }

    /// Sets `restless`. A remote drive has a clock of its own, so there only our own looks count.
    pub fn judge(&mut self, open: &OpenDirectory, scope: &Scope, is_remote: bool, notices: &Notices) {
        if self.is_accepted {
            return;
        }
        let is_restless = |(path, file): &(&PathBuf, &FileState)| {
            if self.accepted.get(*path).is_some_and(|accepted| accepted.metadata.stamp == file.metadata.stamp)
            {
                return false;
            }
            let age = file.metadata.changed.elapsed().ok().filter(|_| !is_remote);
            if age.unwrap_or_default().max(self.unchanged_since.elapsed()) < QUIET_TIME {
                return true;
            }
            let may_ask = !is_remote && age.is_none_or(|age| age < LONGEST_PAUSE);
            let by_kernel = if may_ask { has_writer(open, path, scope) } else { None };
            let by_notices = || {
                file.folder
                    .zip(path.file_name())
                    .is_some_and(|(folder, name)| notices.has_writer(folder, name))
            };
            by_kernel.unwrap_or_else(by_notices)
        };
        self.restless = self.files.iter().find(is_restless).map(|(path, _)| open.directory.path.join(path));
        if self.restless.is_none() {
            (self.accepted, self.is_accepted) = (Files::new(), true);
        }
    }

    pub fn outcome(&self) -> Result<Arc<MapFile>, Finding> {
        match &self.restless {
            Some(file) => Err(Finding::new(Code::BeingWritten, "it is still being written").in_file(file)),
            None => self.map.clone().map_err(|finding| *finding),
        }
    }
}

pub(super) fn has_writer(open: &OpenDirectory, path: &Path, scope: &Scope) -> Option<bool> {
    let file = scope.sources.find(open, path.into()).ok()??;
    system::is_open_for_writing(file.open().ok()?.descriptor()?)
}

/// The map, the index, and each file that a chunk could mean. Their folders are watched from here on.
fn find_files(
    location: &MapLocation,
    open: &OpenDirectory,
    map: Option<&MapFile>,
    scope: &Scope,
    notices: &mut Notices,
) -> (Files, Vec<WatchId>) {
    let chunks = || map.into_iter().flat_map(|map_file| map_file.map.chunks());
    let readings =
        |path: &str| chunk_path::readings(path).unwrap_or_default().into_iter().map(|path| fold(&path));
    let documents =
        location.index_names.iter().chain([&location.map_name]).map(|name| fold(&name_as_text(name)));
    let names: HashSet<String> = chunks().flat_map(|chunk| readings(&chunk.path)).chain(documents).collect();
    let folders: HashSet<&str> = names.iter().flat_map(|name| parents(name)).collect();

    let (mut files, mut watches, mut sizes, mut unmapped) =
        (Files::new(), Vec::new(), HashMap::new(), Vec::new());
    let mut queue = vec![PathBuf::new()];
    // Links could make the folders that match a long path multiply without end.
    let mut allowance = 4 * folders.len();
    while let Some(folder) = queue.pop() {
        let watch = notices.watch(&location.root.join(&folder));
        watches.extend(watch);
        for entry in scope.sources.list(open, &folder).unwrap_or_default() {
            let path = folder.join(&entry.name);
            let name = fold(&name_as_text(path.as_os_str()));
            if entry.kind == Kind::Link && names.contains(&name) {
                watches.extend(open.link_target(&path).and_then(|target| notices.watch(target.parent()?)));
            }
            if folders.contains(&*name) && allowance > 0 {
                allowance -= 1;
                queue.push(path);
            } else if !names.contains(&name) {
                if entry.kind == Kind::File && !is_ignored_name(&entry.name) && final_name(&name).is_none() {
                    unmapped.push((path, watch));
                }
            } else if let Some(metadata) = look(open, &path, scope) {
                sizes.insert(name, metadata.stamp.size);
                files.insert(path, FileState { metadata, folder: watch });
            }
        }
    }
    // While a file is missing or short, any other may be that one under a new name.
    let is_whole = |chunk: &Chunk| {
        let size = readings(&chunk.path).find_map(|name| sizes.get(&name).copied());
        size.is_some_and(|size| size >= chunk.length.get().unwrap_or(1))
    };
    if map.is_some_and(|map_file| map_file.map.volumes_needed() == 1) && !chunks().all(is_whole) {
        for (path, folder) in unmapped {
            files.extend(look(open, &path, scope).map(|metadata| (path, FileState { metadata, folder })));
        }
    }
    (files, watches)
}

/// If it is a file, or a link to one.
pub(super) fn look(open: &OpenDirectory, path: &Path, scope: &Scope) -> Option<Metadata> {
    let metadata = match open.look(path).ok()? {
        Metadata { kind: Kind::Link, .. } => scope.sources.follow(&open.directory.path.join(path)).ok()?.1,
        metadata => metadata,
    };
    (metadata.kind == Kind::File).then_some(metadata)
}
