//! Holds a volume back until its files are quiet. A copier may give a file its full size before its bytes.

use std::collections::{BTreeMap, HashSet};
use std::fs;
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use rustix::fs::FileType;

use super::notices::{Notices, Watch};
use crate::catalog::content::open_without_links;
use crate::catalog::discover::MapLocation;
use crate::catalog::locate::name_as_text;
use crate::catalog::names::parents;
use crate::catalog::volume::{MapFile, open_folder};
use crate::catalog::{Sources, Stamp};
use crate::finding::{Code, Finding};
use crate::folders::link_target;
use crate::format::chunk_path::{self, fold};
use crate::system;

const QUIET_TIME: Duration = Duration::from_secs(2);
/// A file that has not changed for longer is not opened to see whether it has a writer.
const LONGEST_PAUSE: Duration = Duration::from_secs(24 * 60 * 60);

/// The files that a map names, by their paths in the volume.
type Files = BTreeMap<PathBuf, FileState>;

#[derive(Clone, Copy, PartialEq, Eq)]
struct FileState {
    stamp: Stamp,
    /// Its ctime, which no copier can set.
    changed: SystemTime,
    device: u64,
    folder: Option<Watch>,
}

pub(super) struct WatchedVolume {
    /// A new one stands for any change to the files.
    map: Result<Arc<MapFile>, Box<Finding>>,
    pub watches: Vec<Watch>,
    /// A file that is not quiet yet.
    pub restless: Option<PathBuf>,
    files: Files,
    unchanged_since: Instant,
    /// The files as they last were when all were quiet.
    accepted: Files,
}

impl WatchedVolume {
    pub fn look(
        location: &MapLocation,
        earlier: Option<Self>,
        sources: &Sources,
        notices: &mut Notices,
    ) -> Self {
        let (accepted, unchanged_since) = match earlier {
            Some(mut earlier) => {
                let (files, watches) = find_files(location, earlier.map.as_deref().ok(), notices);
                if files == earlier.files && earlier.map.is_ok() {
                    earlier.watches = watches;
                    return earlier;
                }
                // A map that could not be read is tried again, though nothing has changed.
                (
                    earlier.accepted,
                    if files == earlier.files { earlier.unchanged_since } else { Instant::now() },
                )
            }
            None => (Files::new(), Instant::now()),
        };
        // The map's own state first, so that a change to it while it is read shows at the next look.
        let (documents, _) = find_files(location, None, notices);
        let map = MapFile::read(location, sources).map(Arc::new);
        let (mut files, watches) = find_files(location, map.as_deref().ok(), notices);
        files.extend(documents);
        Self { map, watches, restless: None, files, unchanged_since, accepted }
    }

    /// Sets `restless`. A remote drive has a clock of its own, so there only our own looks count.
    pub fn judge(&mut self, root: &Path, is_remote: bool, notices: &Notices) {
        let is_restless = |(path, file): &(&PathBuf, &FileState)| {
            if self.accepted.get(*path).is_some_and(|accepted| accepted.stamp == file.stamp) {
                return false;
            }
            let age = file.changed.elapsed().ok().filter(|_| !is_remote);
            if age.unwrap_or_default().max(self.unchanged_since.elapsed()) < QUIET_TIME {
                return true;
            }
            let was_seen_writing = file
                .folder
                .zip(path.file_name())
                .is_some_and(|(folder, name)| notices.has_writer(folder, name));
            let may_ask = !is_remote && age.is_none_or(|age| age < LONGEST_PAUSE);
            may_ask.then(|| has_writer(root, path)).flatten().unwrap_or(was_seen_writing)
        };
        self.restless = self.files.iter().find(is_restless).map(|(path, _)| root.join(path));
        if self.restless.is_none() {
            self.accepted.clone_from(&self.files);
        }
    }

    pub fn outcome(&self) -> Result<Arc<MapFile>, Finding> {
        match &self.restless {
            Some(file) => Err(Finding::new(Code::BeingWritten, "it is still being written").in_file(file)),
            None => self.map.clone().map_err(|finding| *finding),
        }
    }
}

fn has_writer(root: &Path, path: &Path) -> Option<bool> {
    system::is_open_for_writing(&open_without_links(open_folder(root).ok()?.as_fd(), path).ok()?)
}

/// The map, the index, and each file that a chunk could mean. Their folders are watched from here on.
fn find_files(location: &MapLocation, map: Option<&MapFile>, notices: &mut Notices) -> (Files, Vec<Watch>) {
    let chunks = map.into_iter().flat_map(|map_file| map_file.map.chunks());
    let paths = chunks.flat_map(|chunk| chunk_path::readings(&chunk.path).unwrap_or_default());
    let documents =
        location.index_names.iter().chain([&location.map_name]).map(|name| name_as_text(name).into_owned());
    let names: HashSet<String> = paths.chain(documents).map(|path| fold(&path)).collect();
    let folders: HashSet<&str> = names.iter().flat_map(|name| parents(name)).collect();

    let (mut files, mut watches) = (Files::new(), Vec::new());
    let mut queue = vec![PathBuf::new()];
    // Links could make the folders that match a long path multiply without end.
    let mut allowance = 4 * folders.len();
    while let Some(folder) = queue.pop() {
        let watch = notices.watch(&location.root.join(&folder));
        watches.extend(watch);
        for entry in fs::read_dir(location.root.join(&folder)).into_iter().flatten().flatten() {
            let path = folder.join(entry.file_name());
            let name = fold(&name_as_text(path.as_os_str()));
            if names.contains(&name) && entry.file_type().is_ok_and(|kind| kind.is_symlink()) {
                watches.extend(link_target(&entry.path()).and_then(|target| notices.watch(target.parent()?)));
            }
            if folders.contains(&*name) && allowance > 0 {
                allowance -= 1;
                queue.push(path);
            } else if let Some(Ok(stat)) = names.contains(&name).then(|| rustix::fs::stat(entry.path()))
                && FileType::from_raw_mode(stat.st_mode) == FileType::RegularFile
            {
                let since_epoch = Duration::new(stat.st_ctime.max(0) as u64, stat.st_ctime_nsec as u32);
                let changed =
                    SystemTime::UNIX_EPOCH.checked_add(since_epoch).unwrap_or(SystemTime::UNIX_EPOCH);
                files.insert(
                    path,
                    FileState { stamp: Stamp::of(&stat), changed, device: stat.st_dev, folder: watch },
                );
            }
        }
    }
    (files, watches)
}
