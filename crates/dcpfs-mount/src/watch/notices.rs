//! What inotify says of one region's folders. A watch neither wakes a drive nor keeps it from being unmounted.

use std::collections::{HashMap, HashSet};
use std::ffi::{OsStr, OsString};
use std::mem::MaybeUninit;
use std::os::fd::OwnedFd;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::time::{Duration, Instant};

use rustix::fs::inotify::{self, CreateFlags, ReadFlags, WatchFlags};
use rustix::io::Errno;

/// A file that was changed by name is never closed, so silence for this long has to stand in for that.
const WRITER_EXPIRY: Duration = Duration::from_secs(60);

pub(super) type WatchId = i32;

pub(super) struct Notices {
    pub descriptor: Option<OwnedFd>,
    /// Some changes go unannounced, since a limit on inotify was reached.
    pub is_deaf: bool,
    watches: HashSet<WatchId>,
    /// On the folders above a source, each with the name that leads on to it.
    ancestors: HashMap<WatchId, OsString>,
    /// Files that were written to and not closed since, with the time of the last write.
    writers: HashMap<(WatchId, OsString), Instant>,
}

#[derive(Default)]
pub(super) struct Changes {
    /// Folders in which something changed.
    pub within: HashSet<WatchId>,
    /// Folders that were moved, removed or unmounted, with all below them.
    pub gone: HashSet<WatchId>,
    /// Those that came or went in each folder. One that a process holds gives no notice of its own removal.
    pub subfolders: HashMap<WatchId, Vec<OsString>>,
    pub is_everything: bool,
}

impl Notices {
    pub fn new() -> Self {
        let descriptor = inotify::init(CreateFlags::CLOEXEC | CreateFlags::NONBLOCK).ok();
        Self {
            descriptor,
            is_deaf: false,
            watches: HashSet::new(),
            ancestors: HashMap::new(),
            writers: HashMap::new(),
        }
    }

    /// To be called before the folder is read, so that no change falls between the two.
    pub fn watch(&mut self, folder: &Path) -> Option<WatchId> {
        let entries = WatchFlags::CREATE | WatchFlags::DELETE | WatchFlags::MOVE;
        let contents = WatchFlags::MODIFY | WatchFlags::CLOSE_WRITE | WatchFlags::ATTRIB;
        let flags =
            entries | contents | WatchFlags::MOVE_SELF | WatchFlags::DELETE_SELF | WatchFlags::ONLYDIR;
        let result =
            self.descriptor.as_ref().map_or(Err(Errno::NOSPC), |fd| inotify::add_watch(fd, folder, flags));
        if matches!(result, Err(Errno::NOSPC | Errno::NOMEM)) && !std::mem::replace(&mut self.is_deaf, true) {
            log::warn!(
                "a limit in /proc/sys/fs/inotify is reached, so the drive of {} is polled",
                folder.display()
            );
        }
        self.watches.extend(result);
        result.ok()
    }

    /// So that a source is seen to be replaced, with or without the folders above it.
    pub fn watch_the_way_to(&mut self, source: &Path) {
        let Some(descriptor) = &self.descriptor else { return };
        for (step, path) in source.ancestors().enumerate() {
            let Some((parent, name)) = path.parent().zip(path.file_name()) else { break };
            let flags =
                if step == 0 { WatchFlags::MOVE_SELF | WatchFlags::DELETE } else { WatchFlags::MOVE_SELF };
            let watch = inotify::add_watch(descriptor, parent, flags | WatchFlags::MASK_ADD);
            self.ancestors.extend(watch.map(|watch| (watch, name.to_owned())));
        }
    }

    pub fn keep_only(&mut self, needed: HashSet<WatchId>) {
        if let Some(descriptor) = &self.descriptor {
            for &watch in self.watches.difference(&needed) {
                let _ = inotify::remove_watch(descriptor, watch);
            }
        }
        self.watches = needed;
    }

    pub fn has_writer(&self, folder: WatchId, name: &OsStr) -> bool {
        self.writers.get(&(folder, name.to_owned())).is_some_and(|last| last.elapsed() < WRITER_EXPIRY)
    }

    pub fn drain(&mut self) -> Changes {
        let (mut changes, mut buffer) = (Changes::default(), [MaybeUninit::uninit(); 8192]);
        let Some(descriptor) = &self.descriptor else { return changes };
        let mut reader = inotify::Reader::new(descriptor, &mut buffer);
        while let Ok(event) = reader.next() {
            let (flags, watch) = (event.events(), event.wd());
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
