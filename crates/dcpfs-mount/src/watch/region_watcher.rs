//! The thread that keeps one region's list of maps up to date. It reads only the folders that have changed.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet, VecDeque};
use std::io::{self, PipeReader, PipeWriter, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use dcp::internals::catalog::folder_contents::{self, FolderContents};
use dcp::internals::catalog::search::{self, SearchResults};
use dcp::internals::catalog::strays::{MappedPaths, MappedPathsKey, Stray};
use dcp::internals::catalog::{KdmFile, MapFile, MapLocation, Scope};
use dcp::internals::finding::{Code, Finding};
use dcp::internals::platform::mount_table::{self, Mount};
use dcp::internals::shortage;
use dcp::internals::storage::{FileSystemKind, OpenDirectory};
use parking_lot::Mutex;
use rustix::event::{PollFd, PollFlags, Timespec};

use super::archives::{Archives, FoundDelivery};
use super::inotify::{Changes, Inotify, WatchId};
use super::region::Region;
use super::volume::WatchedVolume;

/// The least time between two scans. A copy makes thousands of events a second.
const MIN_SCAN_INTERVAL: Duration = Duration::from_millis(200);
/// How often a region is scanned again while a file in it is being written.
const RETRY_WHILE_WRITTEN: Duration = Duration::from_millis(500);
/// How often a region is scanned again while its root can't be read.
const RETRY_WHILE_ABSENT: Duration = Duration::from_secs(2);
/// How often a region is scanned again while a map or an archive in it gives a read error.
const RETRY_AFTER_READ_ERROR: Duration = Duration::from_secs(30);
/// The least time between two polls for changes that inotify can't report.
const POLL_INTERVAL: Duration = Duration::from_secs(5);
/// The pause after a poll is at least this many times as long as the poll took.
const POLL_RESTRAINT: u32 = 50;

/// What a scan found in a region.
#[derive(Default)]
pub(super) struct RegionReport {
    pub maps: Vec<Arc<MapFile>>,
    pub strays: Vec<Stray>,
    pub kdms: Vec<Arc<KdmFile>>,
    pub findings: Vec<Finding>,
}

impl RegionReport {
    fn add(&mut self, found: SearchResults) {
        for (_, map) in found.maps {
            match map {
                Ok(map) => self.maps.push(map),
                Err(finding) => self.findings.push(*finding),
            }
        }
        self.strays.extend(found.strays);
        self.kdms.extend(found.kdms);
        self.findings.extend(found.findings);
    }
}

/// The folders of the volumes in which a file is missing or damaged. The `Watcher` fills this in.
pub(super) type IncompleteVolumes = Arc<Mutex<HashSet<PathBuf>>>;

/// Wakes a region's thread through a pipe. The thread ends when this handle is dropped.
pub(super) struct RegionHandle(PipeWriter);

impl RegionHandle {
    pub fn notify_mounts_changed(&self) {
        let _ = (&self.0).write(&[0]);
    }
}

/// The state of one region's thread.
pub(super) struct RegionWatcher {
    region: Region,
    scope: Arc<Scope>,
    incomplete: IncompleteVolumes,
    inotify: Inotify,
    folders: HashMap<PathBuf, Folder>,
    archives: Archives,
    /// The mount table as it was at the last scan.
    mounts: Vec<Mount>,
    /// Whether the region is on a file system that other machines may change without an event.
    is_remote: bool,
}

/// What the last scan found in one folder.
struct Folder {
    watch: Option<WatchId>,
    contents: Result<FolderContents, Finding>,
    volumes: HashMap<MapLocation, WatchedVolume>,
    /// The folder's stray files and KDMs, with the key of the mapped paths that they were found under.
    strays: Option<(MappedPathsKey, SearchResults)>,
    /// The folder's links that lead nowhere, and may yet lead to a folder outside the sources.
    dangling_links: Vec<PathBuf>,
    /// Whether the folder must be read again in the next scan.
    is_stale: bool,
}

/// Why a region's thread has stopped waiting.
enum Wakeup {
    /// inotify has an event, or the mount table has changed.
    Event,
    Timeout,
    /// The region's handle was dropped.
    End,
}

impl Folder {
    fn watches(&self) -> impl Iterator<Item = WatchId> {
        self.volumes.values().flat_map(|volume| &volume.watches).copied().chain(self.watch)
    }

    fn has_read_error(&self) -> bool {
        self.volumes
            .values()
            .any(|volume| volume.outcome().is_err_and(|finding| finding.code == Code::ReadError))
    }

    fn is_being_written(&self) -> bool {
        self.volumes.values().any(|volume| volume.busy_file.is_some())
    }
}

impl RegionWatcher {
    /// Starts the region's thread. `send_report` gets each report, and returns false when no more are wanted.
    pub fn start(
        region: Region,
        scope: Arc<Scope>,
        incomplete: IncompleteVolumes,
        send_report: impl Fn(RegionReport) -> bool + Send + 'static,
    ) -> io::Result<RegionHandle> {
        let (wakeups, handle) = shortage::check(io::pipe())?;
        // A hung thread does not empty the pipe, and must not block the sender.
        rustix::io::ioctl_fionbio(&handle, true)?;
        let region_watcher = Self {
            region,
            scope,
            incomplete,
            inotify: Inotify::new(),
            folders: HashMap::new(),
            archives: Archives::default(),
            mounts: Vec::new(),
            is_remote: false,
        };
        shortage::check_thread(
            std::thread::Builder::new()
                .name("watch".into())
                .spawn(move || region_watcher.run(wakeups, send_report)),
        )?;
        Ok(RegionHandle(handle))
    }

    /// Scans the region whenever something may have changed, until the handle is dropped.
    fn run(mut self, mut wakeups: PipeReader, send_report: impl Fn(RegionReport) -> bool) {
        let mut next_poll = Instant::now();
        let mut last_scan = Instant::now();
        let mut is_due = true;
        loop {
            let start = Instant::now();
            let mut changes = self.inotify.drain();
            let is_poll = next_poll <= start;
            changes.is_everything |= is_poll && (self.is_remote || self.inotify.misses_changes);
            let has_silent_change = is_poll && !changes.is_everything && self.poll_incomplete();
            let is_retry = self.retry_interval().is_some_and(|interval| last_scan.elapsed() >= interval);
            if is_due || is_retry || has_silent_change || changes.is_everything || !changes.within.is_empty()
            {
                let report = shortage::outlast(|| {
                    self.mark_stale(&changes);
                    // This closure runs again after a shortage, during which any folder may have been misread.
                    changes.is_everything = true;
                    self.scan()
                });
                if !send_report(report) {
                    return;
                }
                last_scan = Instant::now();
            }
            if is_poll {
                next_poll = Instant::now() + POLL_INTERVAL.max(start.elapsed() * POLL_RESTRAINT);
            }
            std::thread::sleep(MIN_SCAN_INTERVAL);
            let until_poll = next_poll.saturating_duration_since(Instant::now());
            let timeout = self.retry_interval().map_or(until_poll, |retry| retry.min(until_poll));
            is_due = match self.wait(&mut wakeups, timeout) {
                Wakeup::Event => true,
                Wakeup::Timeout => false,
                Wakeup::End => return,
            };
        }
    }

    /// Returns how soon to scan again, if the region is in a state that may end without an event.
    fn retry_interval(&self) -> Option<Duration> {
        if self.folders.values().any(Folder::is_being_written) || self.archives.is_being_written() {
            Some(RETRY_WHILE_WRITTEN)
        } else if self.folders.get(&self.region.root).is_none_or(|root| root.contents.is_err()) {
            Some(RETRY_WHILE_ABSENT)
        } else {
            (self.folders.values().any(Folder::has_read_error) || self.archives.has_read_error())
                .then_some(RETRY_AFTER_READ_ERROR)
        }
    }

    /// Marks as stale the incomplete volumes and absent folders that have changed, and returns whether any
    /// folder is stale.
    ///
    /// inotify gives no event for a file that is written through another name, or for a link's target that
    /// can't be watched yet. This asks only for what the kernel has in memory, so the drive can go on
    /// sleeping.
    fn poll_incomplete(&mut self) -> bool {
        let incomplete = self.incomplete.lock().clone();
        let mut has_changed = false;
        for (path, folder) in &mut self.folders {
            for (location, volume) in &folder.volumes {
                if incomplete.contains(path) || volume.is_in_doubt() {
                    folder.is_stale |= volume.has_changed(location, &self.scope, &mut self.inotify);
                }
            }
            let is_back =
                folder.contents.is_err() && folder.watch.is_none() && self.inotify.watch(path).is_some();
            folder.is_stale |=
                is_back || folder.dangling_links.iter().any(|link| self.scope.sources.follow(link).is_ok());
            has_changed |= folder.is_stale;
        }
        has_changed
    }

    fn wait(&self, wakeups: &mut PipeReader, timeout: Duration) -> Wakeup {
        let mut waited = vec![PollFd::new(&*wakeups, PollFlags::IN)];
        waited
            .extend(self.inotify.descriptor.iter().map(|descriptor| PollFd::new(descriptor, PollFlags::IN)));
        if rustix::event::poll(&mut waited, Timespec::try_from(timeout).ok().as_ref()) == Ok(0) {
            return Wakeup::Timeout;
        }
        let was_woken = !waited[0].revents().is_empty();
        if was_woken && matches!(wakeups.read(&mut [0; 4096]), Ok(0)) { Wakeup::End } else { Wakeup::Event }
    }

    fn mark_stale(&mut self, changes: &Changes) {
        let mut gone = HashSet::new();
        for (path, watch) in self.folders.iter().filter_map(|(path, folder)| Some((path, folder.watch?))) {
            if changes.gone.contains(&watch) {
                gone.insert(path.clone());
            }
            gone.extend(changes.subfolders.get(&watch).into_iter().flatten().map(|name| path.join(name)));
        }
        for (path, folder) in &mut self.folders {
            folder.is_stale |= changes.is_everything
                || folder.is_being_written()
                || folder.contents.is_err()
                || folder.has_read_error()
                || folder.watches().any(|watch| changes.within.contains(&watch))
                || path.ancestors().any(|ancestor| gone.contains(ancestor));
        }
    }

    /// Reads the stale and new folders of the region, and returns a report on all of its folders.
    fn scan(&mut self) -> RegionReport {
        let mounts = mount_table::read();
        // Mounts within the sources are regions of their own. Only a link leads to any other mount.
        let points = mounts.iter().map(|mount| &mount.point);
        let other_mounts: HashSet<&PathBuf> =
            points.filter(|point| self.scope.sources.contains(point)).collect();
        if mounts != self.mounts {
            for (path, folder) in &mut self.folders {
                folder.is_stale |=
                    mount_table::holding(&mounts, path) != mount_table::holding(&self.mounts, path);
            }
            self.mounts = mounts.clone();
        }
        let mut earlier = std::mem::take(&mut self.folders);
        let mut report = RegionReport::default();
        let mut queue =
            VecDeque::from([(self.region.root.clone(), self.region.depth, MappedPaths::default())]);
        let mut deliveries = Vec::new();
        while let Some((path, depth, mapped_paths)) = queue.pop_front() {
            if self.folders.contains_key(&path) {
                continue;
            }
            let may_have_changed = earlier.get(&path).is_none_or(|folder| folder.is_stale);
            let mut folder = match earlier.remove(&path) {
                Some(folder) if !folder.is_stale => folder,
                stale => {
                    self.read_folder(&path, &mounts, stale.map(|folder| folder.volumes).unwrap_or_default())
                }
            };
            let outcomes: Vec<_> = folder.volumes.values().map(WatchedVolume::outcome).collect();
            let mapped_paths = mapped_paths.with(outcomes.iter().map(|outcome| outcome.as_ref().ok()));
            for outcome in outcomes {
                match outcome {
                    Ok(map) => report.maps.push(map),
                    Err(finding) => report.findings.push(*finding),
                }
            }
            report.add(self.strays(&mut folder, depth, &mapped_paths).clone());
            for delivery in folder
                .contents
                .iter()
                .flat_map(|contents| search::unmapped_deliveries(contents, &mapped_paths))
            {
                deliveries.push(FoundDelivery {
                    folder: path.clone(),
                    delivery: delivery.clone(),
                    may_have_changed,
                });
            }
            match &folder.contents {
                Ok(contents) if self.scope.goes_below(depth) => {
                    report.findings.extend(contents.findings.iter().cloned());
                    let own =
                        contents.subfolders.iter().filter(|subfolder| !other_mounts.contains(*subfolder));
                    queue.extend(own.map(|subfolder| (subfolder.clone(), depth + 1, mapped_paths.clone())));
                }
                Ok(_) => {}
                Err(finding) => report.findings.push(finding.clone()),
            }
            self.folders.insert(path, folder);
        }
        self.inotify.keep_only(self.folders.values().flat_map(Folder::watches).collect());
        let has_unpacked = self.folders.values().any(|folder| !folder.volumes.is_empty());
        report.add(self.archives.scan(deliveries, has_unpacked, self.is_remote, &self.scope));
        report
    }

    /// Returns the folder's stray files and KDMs, and searches for them again if the mapped paths have changed.
    fn strays<'a>(
        &self,
        folder: &'a mut Folder,
        depth: usize,
        mapped_paths: &MappedPaths,
    ) -> &'a SearchResults {
        folder.strays.take_if(|(key, _)| *key != mapped_paths.key());
        let find = || {
            let contents = folder.contents.as_ref().ok()?;
            Some(search::unmapped_files(
                contents,
                depth,
                &self.scope.open(&contents.path).ok()?,
                mapped_paths,
                &self.scope,
            ))
        };
        &folder.strays.get_or_insert_with(|| (mapped_paths.key(), find().unwrap_or_default())).1
    }

    /// Returns whether the scan may follow a link. A link to another drive, which might hang, is followed
    /// only if links may leave the sources and this one does: a drive within the sources has a region of its
    /// own.
    fn may_follow(&self, folder: &OpenDirectory, link: &Path, mounts: &[Mount]) -> bool {
        let Some(target) = folder.link_target(link) else { return false };
        let is_wanted = self.scope.sources.rules.may_leave_sources && !self.scope.sources.contains(&target);
        is_wanted
            || mount_table::holding(mounts, &target) == mount_table::holding(mounts, &folder.directory.path)
    }

    /// Watches a folder and reads it. `earlier` has its volumes from the last scan.
    fn read_folder(
        &mut self,
        path: &Path,
        mounts: &[Mount],
        mut earlier: HashMap<MapLocation, WatchedVolume>,
    ) -> Folder {
        if path == self.region.root && self.region.depth == 0 {
            self.inotify.watch_ancestors_of(path);
        }
        let watch = self.inotify.watch(path);
        let mut volumes = HashMap::new();
        let dangling_links = RefCell::new(Vec::new());
        let contents = self.scope.open(path).and_then(|open| {
            if path == self.region.root {
                self.is_remote = open.directory.file_system == FileSystemKind::Remote;
            }
            let may_follow = |link: &Path| {
                let may_follow = self.may_follow(&open, link, mounts);
                let sources = &self.scope.sources;
                if may_follow && sources.rules.may_leave_sources && sources.follow(&path.join(link)).is_err()
                {
                    dangling_links.borrow_mut().push(path.join(link));
                }
                may_follow
            };
            let contents = FolderContents::take(&open, &self.scope, may_follow)?;
            for location in &contents.maps {
                let mut volume = WatchedVolume::read(
                    location,
                    &open,
                    earlier.remove(location),
                    &self.scope,
                    &mut self.inotify,
                );
                volume.find_busy_file(&open, &self.scope, self.is_remote, &self.inotify);
                volumes.insert(location.clone(), volume);
            }
            Ok(contents)
        });
        let contents =
            contents.map_err(|error| folder_contents::unreadable_folder(&error, path, &self.scope));
        Folder {
            watch,
            contents,
            volumes,
            strays: None,
            dangling_links: dangling_links.into_inner(),
            is_stale: false,
        }
    }
}
