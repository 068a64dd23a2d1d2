//! Follows changes in one region's folders with inotify. A watch neither wakes a drive nor keeps it from
//! being unmounted.

use std::collections::{HashMap, HashSet};
use std::ffi::{OsStr, OsString};
use std::mem::MaybeUninit;
use std::os::fd::OwnedFd;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::time::{Duration, Instant};

use rustix::fs::inotify::{self, CreateFlags, ReadFlags, WatchFlags};
use rustix::io::Errno;

/// How long after its last write a file counts as closed. A file that was changed by name, as by `truncate`,
/// gives no event for being closed.
const WRITER_EXPIRY: Duration = Duration::from_secs(60);

/// inotify's number for a watched folder.
pub(super) type WatchId = i32;

/// One inotify instance, with its watches and the files that it has seen being written.
pub(super) struct Inotify {
    /// The instance's descriptor, or `None` if the kernel refused one.
    pub descriptor: Option<OwnedFd>,
    /// Whether some changes give no event, because a limit on inotify was reached.
    pub misses_changes: bool,
    watches: HashSet<WatchId>,
    /// The watches on the folders above a source, each with the name of the entry that leads on to the
    /// source.
    ancestors: HashMap<WatchId, OsString>,
    /// The files that were written to and not closed since, each with the time of its last write.
    writers: HashMap<(WatchId, OsString), Instant>,
}

/// A summary of the events that have come since inotify was last read.
#[derive(Default)]
pub(super) struct Changes {
    /// The folders in which something changed.
    pub within: HashSet<WatchId>,
    /// The folders that were moved, removed or unmounted, with all that is below them.
    pub gone: HashSet<WatchId>,
    /// The names of the subfolders that came or went in each folder. A folder that a process holds open gives
    /// no event for its own removal.
    pub subfolders: HashMap<WatchId, Vec<OsString>>,
    /// Whether anything at all may have changed, as when events were lost or a source was replaced.
    pub is_everything: bool,
}

impl Inotify {
    pub fn new() -> Self {
        let descriptor = inotify::init(CreateFlags::CLOEXEC | CreateFlags::NONBLOCK).ok();
        Self {
            descriptor,
            misses_changes: false,
            watches: HashSet::new(),
            ancestors: HashMap::new(),
            writers: HashMap::new(),
        }
    }

    /// Starts watching a folder, and returns `None` if that fails. Call it before the folder is read, so that
    /// no change falls between the two.
    pub fn watch(&mut self, folder: &Path) -> Option<WatchId> {
        let entries = WatchFlags::CREATE | WatchFlags::DELETE | WatchFlags::MOVE;
        let contents = WatchFlags::MODIFY | WatchFlags::CLOSE_WRITE | WatchFlags::ATTRIB;
        let flags =
            entries | contents | WatchFlags::MOVE_SELF | WatchFlags::DELETE_SELF | WatchFlags::ONLYDIR;
        let result =
            self.descriptor.as_ref().map_or(Err(Errno::NOSPC), |fd| inotify::add_watch(fd, folder, flags));
        if matches!(result, Err(Errno::NOSPC | Errno::NOMEM))
            && !std::mem::replace(&mut self.misses_changes, true)
        {
            log::warn!(
                "a limit in /proc/sys/fs/inotify is reached, so the drive of {} is polled",
                folder.display()
            );
        }
        self.watches.extend(result);
        result.ok()
    }

    /// Watches the folders above a source, so that replacing the source or any of those folders gives an
    /// event.
    pub fn watch_ancestors_of(&mut self, source: &Path) {
        let Some(descriptor) = &self.descriptor else { return };
        for (step, path) in source.ancestors().enumerate() {
            let Some((parent, name)) = path.parent().zip(path.file_name()) else { break };
            let flags =
                if step == 0 { WatchFlags::MOVE_SELF | WatchFlags::DELETE } else { WatchFlags::MOVE_SELF };
            let watch = inotify::add_watch(descriptor, parent, flags | WatchFlags::MASK_ADD);
            self.ancestors.extend(watch.map(|watch| (watch, name.to_owned())));
        }
    }

    /// Removes all watches from `watch` that are not `needed`.
    pub fn keep_only(&mut self, needed: HashSet<WatchId>) {
        if let Some(descriptor) = &self.descriptor {
            for &watch in self.watches.difference(&needed) {
                let _ = inotify::remove_watch(descriptor, watch);
            }
        }
        self.watches = needed;
    }

    /// Returns whether the file was lately written to, and has not been closed since.
    pub fn has_writer(&self, folder: WatchId, name: &OsStr) -> bool {
        self.writers.get(&(folder, name.to_owned())).is_some_and(|last| last.elapsed() < WRITER_EXPIRY)
    }

    /// Reads all waiting events without blocking, and returns their summary.
    pub fn drain(&mut self) -> Changes {
        let mut changes = Changes::default();
        let mut buffer = [MaybeUninit::uninit(); 8192];
        let Some(descriptor) = &self.descriptor else { return changes };
        let mut reader = inotify::Reader::new(descriptor, &mut buffer);
        while let Ok(event) = reader.next() {
            let flags = event.events();
            let watch = event.wd();
            changes.is_everything |= flags.contains(ReadFlags::QUEUE_OVERFLOW);
            changes.is_everything |= self
                .ancestors
                .get(&watch)
                .is_some_and(|next| event.file_name().is_none_or(|name| name.to_bytes() == next.as_bytes()));
            if flags.contains(ReadFlags::IGNORED) {
                self.ancestors.remove(&watch);
            }
            changes.within.insert(watch);
            if flags.intersects(
                ReadFlags::MOVE_SELF | ReadFlags::DELETE_SELF | ReadFlags::UNMOUNT | ReadFlags::IGNORED,
            ) {
                changes.gone.insert(watch);
            }
            let Some(file) =
                event.file_name().map(|name| (watch, OsStr::from_bytes(name.to_bytes()).to_owned()))
            else {
                continue;
            };
            if flags.contains(ReadFlags::ISDIR) && !flags.intersects(ReadFlags::ATTRIB | ReadFlags::MODIFY) {
                changes.subfolders.entry(watch).or_default().push(file.1);
            } else if flags.contains(ReadFlags::MODIFY) {
                self.writers.insert(file, Instant::now());
            } else if !flags.contains(ReadFlags::ATTRIB) {
                self.writers.remove(&file);
            }
        }
        self.writers.retain(|_, last| last.elapsed() < WRITER_EXPIRY);
        changes
    }
}
