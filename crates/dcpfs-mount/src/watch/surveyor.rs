//! The thread that keeps one region's maps up to date. It touches only the folders that have changed.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet, VecDeque};
use std::io::{self, PipeReader, PipeWriter, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use dcp::internals::catalog::folder_contents::{self, FolderContents};
use dcp::internals::catalog::strays::{self, MappedPaths, MappedPathsKey, Stray};
use dcp::internals::catalog::{MapFile, MapLocation, Scope, search};
use dcp::internals::finding::{Code, Finding};
use dcp::internals::platform::mount_table::{self, Mount};
use dcp::internals::shortage;
use dcp::internals::storage::{FileSystemKind, OpenDirectory};
use parking_lot::Mutex;
use rustix::event::{PollFd, PollFlags, Timespec};

use super::archives::{Archives, Sighting};
use super::notices::{Changes, Notices, WatchId};
use super::quiet::WatchedVolume;
use super::region::Region;

/// The least time between two surveys. A copy makes thousands of notices a second.
const REST: Duration = Duration::from_millis(200);
const WHILE_WRITTEN: Duration = Duration::from_millis(500);
const WHILE_ABSENT: Duration = Duration::from_secs(2);
const AFTER_READ_ERROR: Duration = Duration::from_secs(30);
const POLL_INTERVAL: Duration = Duration::from_secs(5);
/// Polling takes no more than one part in this many of the time.
const POLL_RESTRAINT: u32 = 50;

/// What a region holds.
#[derive(Default)]
pub(super) struct Report {
    pub maps: Vec<Arc<MapFile>>,
    pub strays: Vec<Stray>,
    pub findings: Vec<Finding>,
}

/// The folders of the volumes in which a file is missing or damaged.
pub(super) type Incomplete = Arc<Mutex<HashSet<PathBuf>>>;

/// The thread ends when this is dropped.
pub(super) struct Handle(PipeWriter);

impl Handle {
    pub fn tell_mounts_changed(&self) {
        let _ = (&self.0).write(&[0]);
    }
}

pub(super) struct Surveyor {
    region: Region,
    scope: Arc<Scope>,
    incomplete: Incomplete,
    notices: Notices,
    folders: HashMap<PathBuf, Folder>,
    archives: Archives,
    /// As they were at the last survey.
    mounts: Vec<Mount>,
    /// Other machines may change it, unannounced.
    is_remote: bool,
}

struct Folder {
    watch: Option<WatchId>,
    survey: Result<FolderContents, Finding>,
    volumes: HashMap<MapLocation, WatchedVolume>,
    /// With the claims that they were found under.
    strays: Option<(MappedPathsKey, Vec<Stray>)>,
    /// Its links that lead nowhere, and may yet lead to a folder outside the sources.
    dangling_links: Vec<PathBuf>,
    is_stale: bool,
}

enum Waking {
    Notice,
    Timeout,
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

    fn is_restless(&self) -> bool {
        self.volumes.values().any(|volume| volume.restless.is_some())
    }
}

impl Surveyor {
    /// `tell` gets each report, and returns false when no more are wanted.
    pub fn start(
        region: Region,
        scope: Arc<Scope>,
        incomplete: Incomplete,
        tell: impl Fn(Report) -> bool + Send + 'static,
    ) -> io::Result<Handle> {
        let (orders, handle) = shortage::check(io::pipe())?;
        // A hung thread reads none, and must not hold up the sender.
        rustix::io::ioctl_fionbio(&handle, true)?;
        let surveyor = Self {
            region,
            scope,
            incomplete,
            notices: Notices::new(),
            folders: HashMap::new(),
            archives: Archives::default(),
            mounts: Vec::new(),
            is_remote: false,
        };
        shortage::check_thread(
            std::thread::Builder::new().name("watch".into()).spawn(move || surveyor.run(orders, tell)),
        )?;
        Ok(Handle(handle))
    }

    fn run(mut self, mut orders: PipeReader, tell: impl Fn(Report) -> bool) {
        let (mut next_poll, mut last_survey, mut is_due) = (Instant::now(), Instant::now(), true);
        loop {
            let (start, mut changes) = (Instant::now(), self.notices.drain());
            let is_poll = next_poll <= start;
            changes.is_everything |= is_poll && (self.is_remote || self.notices.is_deaf);
            let has_silent_change = is_poll && !changes.is_everything && self.look_again_at_incomplete();
            let is_retry = self.retry_interval().is_some_and(|interval| last_survey.elapsed() >= interval);
            if is_due || is_retry || has_silent_change || changes.is_everything || !changes.within.is_empty()
            {
                let report = shortage::outlast(|| {
                    self.mark_stale(&changes);
                    // If this runs again, any folder may have been misread.
                    changes.is_everything = true;
                    self.survey()
                });
                if !tell(report) {
                    return;
                }
                last_survey = Instant::now();
            }
            if is_poll {
                next_poll = Instant::now() + POLL_INTERVAL.max(start.elapsed() * POLL_RESTRAINT);
            }
            std::thread::sleep(REST);
            let until_poll = next_poll.saturating_duration_since(Instant::now());
            is_due = match self
                .wait(&mut orders, self.retry_interval().map_or(until_poll, |retry| retry.min(until_poll)))
            {
                Waking::Notice => true,
                Waking::Timeout => false,
                Waking::End => return,
            };
        }
    }

    /// For what may pass without a notice.
    fn retry_interval(&self) -> Option<Duration> {
        if self.folders.values().any(Folder::is_restless) || self.archives.is_restless() {
            Some(WHILE_WRITTEN)
        } else if self.folders.get(&self.region.root).is_none_or(|root| root.survey.is_err()) {
            Some(WHILE_ABSENT)
        } else {
            (self.folders.values().any(Folder::has_read_error) || self.archives.has_read_error())
                .then_some(AFTER_READ_ERROR)
        }
    }

    /// inotify is silent on a file that is written through another name, and on a link's target that can't be watched
    /// yet. This asks only for what the kernel has in memory, so the drive can go on sleeping.
    fn look_again_at_incomplete(&mut self) -> bool {
        let (incomplete, mut has_changed) = (self.incomplete.lock().clone(), false);
        for (path, folder) in &mut self.folders {
            for (location, volume) in &folder.volumes {
                if incomplete.contains(path) || volume.is_in_doubt() {
                    folder.is_stale |= volume.has_changed(location, &self.scope, &mut self.notices);
                }
            }
            let is_back =
                folder.survey.is_err() && folder.watch.is_none() && self.notices.watch(path).is_some();
            folder.is_stale |=
                is_back || folder.dangling_links.iter().any(|link| self.scope.sources.follow(link).is_ok());
            has_changed |= folder.is_stale;
        }
        has_changed
    }

    fn wait(&self, orders: &mut PipeReader, timeout: Duration) -> Waking {
        let mut waited = vec![PollFd::new(&*orders, PollFlags::IN)];
        waited
            .extend(self.notices.descriptor.iter().map(|descriptor| PollFd::new(descriptor, PollFlags::IN)));
        if rustix::event::poll(&mut waited, Timespec::try_from(timeout).ok().as_ref()) == Ok(0) {
            return Waking::Timeout;
        }
        let has_order = !waited[0].revents().is_empty();
        if has_order && matches!(orders.read(&mut [0; 4096]), Ok(0)) { Waking::End } else { Waking::Notice }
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
                || folder.is_restless()
                || folder.survey.is_err()
                || folder.has_read_error()
                || folder.watches().any(|watch| changes.within.contains(&watch))
                || path.ancestors().any(|ancestor| gone.contains(ancestor));
        }
    }

    fn survey(&mut self) -> Report {
        let mounts = mount_table::read();
        // Those in the sources are regions of their own. Only a link leads to the others.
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
        let (mut earlier, mut report) = (std::mem::take(&mut self.folders), Report::default());
        let mut queue =
            VecDeque::from([(self.region.root.clone(), self.region.depth, MappedPaths::default())]);
        let mut sightings = Vec::new();
        while let Some((path, depth, claims)) = queue.pop_front() {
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
            let claims = claims.with(outcomes.iter().map(|outcome| outcome.as_ref().ok()));
            for outcome in outcomes {
                match outcome {
                    Ok(map) => report.maps.push(map),
                    Err(finding) => report.findings.push(finding),
                }
            }
            report.strays.extend_from_slice(self.strays(&mut folder, depth, &claims));
            for delivery in
                folder.survey.iter().flat_map(|survey| search::unmapped_deliveries(survey, &claims))
            {
                sightings.push(Sighting {
                    folder: path.clone(),
                    delivery: delivery.clone(),
                    may_have_changed,
                });
            }
            match &folder.survey {
                Ok(survey) if self.scope.goes_below(depth) => {
                    report.findings.extend(survey.findings.iter().cloned());
                    let own = survey.subfolders.iter().filter(|subfolder| !other_mounts.contains(*subfolder));
                    queue.extend(own.map(|subfolder| (subfolder.clone(), depth + 1, claims.clone())));
                }
                Ok(_) => {}
                Err(finding) => report.findings.push(finding.clone()),
            }
            self.folders.insert(path, folder);
        }
        self.notices.keep_only(self.folders.values().flat_map(Folder::watches).collect());
        self.add_archives(sightings, &mut report);
        report
    }

    fn add_archives(&mut self, sightings: Vec<Sighting>, report: &mut Report) {
        let has_unpacked = self.folders.values().any(|folder| !folder.volumes.is_empty());
        let found = self.archives.survey(sightings, has_unpacked, self.is_remote, &self.scope);
        for (_, map) in found.maps {
            match map {
                Ok(map) => report.maps.push(map),
                Err(finding) => report.findings.push(*finding),
            }
        }
        report.strays.extend(found.strays);
        report.findings.extend(found.findings);
    }

    fn strays<'a>(&self, folder: &'a mut Folder, depth: usize, claims: &MappedPaths) -> &'a [Stray] {
        folder.strays.take_if(|(key, _)| *key != claims.key());
        let find = || {
            let survey = folder.survey.as_ref().ok()?;
            Some(strays::find(survey, depth, &self.scope.open(&survey.path).ok()?, claims, &self.scope))
        };
        &folder.strays.get_or_insert_with(|| (claims.key(), find().unwrap_or_default())).1
    }

    /// Another drive might hang. In the sources it has a region of its own, and outside them it is rarely wanted.
    fn may_follow(&self, folder: &OpenDirectory, link: &Path, mounts: &[Mount]) -> bool {
        let Some(target) = folder.link_target(link) else { return false };
        let is_wanted = self.scope.sources.rules.may_leave_sources && !self.scope.sources.contains(&target);
        is_wanted
            || mount_table::holding(mounts, &target) == mount_table::holding(mounts, &folder.directory.path)
    }

    fn read_folder(
        &mut self,
        path: &Path,
        mounts: &[Mount],
        mut earlier: HashMap<MapLocation, WatchedVolume>,
    ) -> Folder {
        if path == self.region.root && self.region.depth == 0 {
            self.notices.watch_the_way_to(path);
        }
        let (watch, mut volumes) = (self.notices.watch(path), HashMap::new());
        let dangling_links = RefCell::new(Vec::new());
        let survey = self.scope.open(path).and_then(|open| {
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
            let survey = FolderContents::take(&open, &self.scope, may_follow)?;
            for location in &survey.maps {
                let mut volume = WatchedVolume::look(
                    location,
                    &open,
                    earlier.remove(location),
                    &self.scope,
                    &mut self.notices,
                );
                volume.judge(&open, &self.scope, self.is_remote, &self.notices);
                volumes.insert(location.clone(), volume);
            }
            Ok(survey)
        });
        let survey = survey.map_err(|error| folder_contents::unreadable_folder(&error, path, &self.scope));
        Folder {
            watch,
            survey,
            volumes,
            strays: None,
            dangling_links: dangling_links.into_inner(),
            is_stale: false,
        }
    }
}
