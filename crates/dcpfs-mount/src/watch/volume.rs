//! Holds a volume back until its files are quiet, since a copier may give a file its full size before its
//! bytes.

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

use super::inotify::{Inotify, WatchId};

/// How long a file must stay unchanged to count as quiet.
pub(super) const QUIET_TIME: Duration = Duration::from_secs(2);
/// A file that has not changed for this long is not opened to see whether it has a writer.
pub(super) const LONGEST_PAUSE: Duration = Duration::from_secs(24 * 60 * 60);

/// The files that could be a volume's assets, by their paths in the volume.
type Files = BTreeMap<PathBuf, FileState>;

#[derive(Clone, Copy, PartialEq, Eq)]
struct FileState {
    metadata: Metadata,
    /// The watch on the file's folder.
    folder: Option<WatchId>,
}

/// One volume's map, and the state of its files when they were last checked.
pub(super) struct WatchedVolume {
    /// The volume's map. It is read again after any change to the files, so a new value signals a change.
    map: Result<Arc<MapFile>, Box<Finding>>,
    pub watches: Vec<WatchId>,
    /// A file that is not quiet yet, if there is one.
    pub busy_file: Option<PathBuf>,
    files: Files,
    unchanged_since: Instant,
    /// The files as they were when all were last quiet. It is empty while `is_accepted`.
    accepted: Files,
    /// Whether all files have been found quiet in their present state.
    is_accepted: bool,
}

impl WatchedVolume {
    /// Reads a volume's map and the state of its files. Returns `earlier` if nothing has changed since.
    pub fn read(
        location: &MapLocation,
        open: &OpenDirectory,
        earlier: Option<Self>,
        scope: &Scope,
        inotify: &mut Inotify,
    ) -> Self {
        let (accepted, unchanged_since) = match earlier {
            Some(mut earlier) => {
                let (files, watches) =
                    find_files(location, open, earlier.map.as_deref().ok(), scope, inotify);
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
        // The map's own state is taken first, so that a change to the map while it is read shows next time.
        let (documents, _) = find_files(location, open, None, scope, inotify);
        let map = MapFile::read(location, open, &scope.sources).map(Arc::new);
        let (mut files, watches) = find_files(location, open, map.as_deref().ok(), scope, inotify);
        files.extend(documents);
        Self { map, watches, busy_file: None, files, unchanged_since, accepted, is_accepted: false }
    }

    /// Returns whether the volume's map is unreadable or a read from it has failed, in which case a file may
    /// have changed without an event.
    pub fn is_in_doubt(&self) -> bool {
        self.map.as_ref().ok().is_none_or(|map| map.directory.take_failure() || map.directory.is_failing())
    }

    /// Returns whether the volume's files differ from when it was read.
    pub fn has_changed(&self, location: &MapLocation, scope: &Scope, inotify: &mut Inotify) -> bool {
        let files_in = |open| find_files(location, &open, self.map.as_deref().ok(), scope, inotify).0;
        scope.open(&location.root).map(files_in).ok().as_ref() != Some(&self.files)
    }

    /// Sets `busy_file` to a file that is not quiet, if there is one. A remote drive has a clock of its own,
    /// so there only the changes that were seen from here count.
    pub fn find_busy_file(
        &mut self,
        open: &OpenDirectory,
        scope: &Scope,
        is_remote: bool,
        inotify: &Inotify,
    ) {
        if self.is_accepted {
            return;
        }
        let is_being_written = |(path, file): &(&PathBuf, &FileState)| {
            if self.accepted.get(*path).is_some_and(|accepted| accepted.metadata.stamp == file.metadata.stamp)
            {
                return false;
            }
            let age = if is_remote { None } else { file.metadata.changed.elapsed().ok() };
            if age.unwrap_or_default().max(self.unchanged_since.elapsed()) < QUIET_TIME {
                return true;
            }
            let may_ask = !is_remote && age.is_none_or(|age| age < LONGEST_PAUSE);
            let by_kernel = if may_ask { has_writer(open, path, scope) } else { None };
            let by_events = || {
                file.folder
                    .zip(path.file_name())
                    .is_some_and(|(folder, name)| inotify.has_writer(folder, name))
            };
            by_kernel.unwrap_or_else(by_events)
        };
        self.busy_file =
            self.files.iter().find(is_being_written).map(|(path, _)| open.directory.path.join(path));
        if self.busy_file.is_none() {
            self.accepted = Files::new();
            self.is_accepted = true;
        }
    }

    /// Returns the volume's map, or the finding that says why the volume is held back or unreadable.
    pub fn outcome(&self) -> Result<Arc<MapFile>, Box<Finding>> {
        match &self.busy_file {
            Some(file) => {
                Err(Finding::new(Code::BeingWritten, "it is still being written").in_file(file).into())
            }
            None => self.map.clone(),
        }
    }
}

/// Asks the kernel whether any process has the file open for writing. Returns `None` if it won't say.
pub(super) fn has_writer(open: &OpenDirectory, path: &Path, scope: &Scope) -> Option<bool> {
    let file = scope.sources.find(open, path.into()).ok()??;
    system::is_open_for_writing(file.open().ok()?.descriptor()?)
}

/// Returns the map, the volume index and each file that a chunk could mean, with the watches that it puts on
/// their folders.
fn find_files(
    location: &MapLocation,
    open: &OpenDirectory,
    map: Option<&MapFile>,
    scope: &Scope,
    inotify: &mut Inotify,
) -> (Files, Vec<WatchId>) {
    let chunks = || map.into_iter().flat_map(|map_file| map_file.map.chunks());
    let readings =
        |path: &str| chunk_path::readings(path).unwrap_or_default().into_iter().map(|path| fold(&path));
    let documents =
        location.index_names.iter().chain([&location.map_name]).map(|name| fold(&name_as_text(name)));
    let names: HashSet<String> = chunks().flat_map(|chunk| readings(&chunk.path)).chain(documents).collect();
    let folders: HashSet<&str> = names.iter().flat_map(|name| parents(name)).collect();

    let mut files = Files::new();
    let mut watches = Vec::new();
    let mut sizes = HashMap::new();
    let mut unmapped = Vec::new();
    let mut queue = vec![PathBuf::new()];
    // Links could make the folders that match a long path multiply without end.
    let mut allowance = 4 * folders.len();
    while let Some(folder) = queue.pop() {
        let watch = inotify.watch(&location.root.join(&folder));
        watches.extend(watch);
        for entry in scope.sources.list(open, &folder).unwrap_or_default() {
            let path = folder.join(&entry.name);
            let name = fold(&name_as_text(path.as_os_str()));
            if entry.kind == Kind::Link && names.contains(&name) {
                watches.extend(open.link_target(&path).and_then(|target| inotify.watch(target.parent()?)));
            }
            if folders.contains(&*name) && allowance > 0 {
                allowance -= 1;
                queue.push(path);
            } else if !names.contains(&name) {
                if entry.kind == Kind::File && !is_ignored_name(&entry.name) && final_name(&name).is_none() {
                    unmapped.push((path, watch));
                }
            } else if let Some(metadata) = file_metadata(open, &path, scope) {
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
            files.extend(
                file_metadata(open, &path, scope).map(|metadata| (path, FileState { metadata, folder })),
            );
        }
    }
    (files, watches)
}

/// Returns the metadata of a regular file, or of the one that a link leads to. Returns `None` for anything
/// else.
pub(super) fn file_metadata(open: &OpenDirectory, path: &Path, scope: &Scope) -> Option<Metadata> {
    let metadata = match open.stat(path).ok()? {
        Metadata { kind: Kind::Link, .. } => scope.sources.follow(&open.directory.path.join(path)).ok()?.1,
        metadata => metadata,
    };
    (metadata.kind == Kind::File).then_some(metadata)
}
