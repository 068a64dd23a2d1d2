//! The folders of one source that lie on one mount. Its thread is the only one that a hung drive there holds up.

use std::collections::{HashMap, HashSet, VecDeque};
use std::io::{self, PipeReader, PipeWriter, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec};

use super::Message;
use super::notices::{Changes, Notices, Watch};
use super::quiet::WatchedVolume;
use crate::catalog::Sources;
use crate::catalog::discover::{self, Listing, MapLocation};
use crate::catalog::drive::FileSystem;
use crate::catalog::sources::describe;
use crate::catalog::volume::{MapFile, open_folder};
use crate::finding::{Code, Finding};
use crate::folders::link_target;
use crate::mount_table::{self, Mount};

/// The least time between two surveys. A copy makes thousands of notices a second.
const REST: Duration = Duration::from_millis(200);
const WHILE_WRITTEN: Duration = Duration::from_millis(500);
const WHILE_ABSENT: Duration = Duration::from_secs(2);
const AFTER_READ_ERROR: Duration = Duration::from_secs(30);
const POLL_INTERVAL: Duration = Duration::from_secs(5);
/// Polling takes no more than one part in this many of the time.
const POLL_RESTRAINT: u32 = 50;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Region {
    pub root: PathBuf,
    /// How many levels below the root are searched.
    depth: usize,
    mount: Option<Mount>,
}

#[derive(Default)]
pub(super) struct Survey {
    pub maps: Vec<Arc<MapFile>>,
    pub findings: Vec<Finding>,
}

/// The thread ends when this is dropped.
pub(super) struct Handle(PipeWriter);

impl Handle {
    pub fn tell_mounts_changed(&self) {
        let _ = (&self.0).write(&[0]);
    }
}

impl Region {
    pub fn all(sources: &Sources, mounts: &[Mount]) -> HashSet<Self> {
        let region = |root: &Path, depth| Self {
            root: root.into(),
            depth,
            mount: mount_table::holding(mounts, root).cloned(),
        };
        let mut regions = HashSet::new();
        for source in &sources.folders {
            regions.insert(region(source, sources.options.depth));
            for Mount { point, .. } in mounts {
                let Ok(below) = point.strip_prefix(source) else { continue };
                let is_ours = mounts.iter().any(|mount| mount.is_dcpfs && point.starts_with(&mount.point));
                let depth = sources.options.depth.checked_sub(below.iter().count());
                regions.extend(
                    depth
                        .filter(|_| !is_ours && !below.iter().any(discover::is_passed_over))
                        .map(|depth| region(point, depth)),
                );
            }
        }
        regions
    }

    pub fn start(self, sources: Arc<Sources>, sender: mpsc::Sender<Message>) -> io::Result<Handle> {
        let (orders, handle) = io::pipe()?;
        // A hung thread reads none, and must not hold up the sender.
        rustix::io::ioctl_fionbio(&handle, true)?;
        let surveyor = Surveyor {
            region: self,
            sources,
            notices: Notices::new(),
            folders: HashMap::new(),
            is_remote: false,
        };
        std::thread::Builder::new().name("watch".into()).spawn(move || surveyor.run(orders, &sender))?;
        Ok(Handle(handle))
    }
}

struct Surveyor {
    region: Region,
    sources: Arc<Sources>,
    notices: Notices,
    folders: HashMap<PathBuf, Folder>,
    /// Other machines may change it, unannounced.
    is_remote: bool,
}

struct Folder {
    watch: Option<Watch>,
    listing: Result<Listing, Finding>,
    volumes: HashMap<MapLocation, WatchedVolume>,
    is_stale: bool,
}

impl Folder {
    fn watches(&self) -> impl Iterator<Item = Watch> {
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
    fn run(mut self, mut orders: PipeReader, sender: &mpsc::Sender<Message>) {
        let mut next_poll = None;
        loop {
            let (start, mut changes) = (Instant::now(), self.notices.drain());
            let is_poll =
                next_poll.is_none_or(|due| due <= start) && (self.is_polled() || self.folders.is_empty());
            changes.is_everything |= is_poll;
            self.mark_stale(&changes);
            if sender.send(Message::Surveyed(self.region.clone(), self.survey())).is_err() {
                return;
            }
            if is_poll {
                next_poll = Some(Instant::now() + POLL_INTERVAL.max(start.elapsed() * POLL_RESTRAINT));
            }
            let is_absent = self.folders.get(&self.region.root).is_none_or(|root| root.listing.is_err());
            let is_written = self.folders.values().any(Folder::is_restless);
            let soon = is_written.then_some(WHILE_WRITTEN).or(is_absent.then_some(WHILE_ABSENT));
            let poll = next_poll
                .filter(|_| self.is_polled())
                .map(|due| due.saturating_duration_since(Instant::now()));
            std::thread::sleep(REST);
            if !self.wait(
                &mut orders,
                soon.or(poll).or(self
                    .folders
                    .values()
                    .any(Folder::has_read_error)
                    .then_some(AFTER_READ_ERROR)),
            ) {
                return;
            }
        }
    }

    fn is_polled(&self) -> bool {
        self.is_remote || self.notices.is_deaf
    }

    /// False once the handle is gone.
    fn wait(&self, orders: &mut PipeReader, timeout: Option<Duration>) -> bool {
        let mut waited = vec![PollFd::new(&*orders, PollFlags::IN)];
        waited
            .extend(self.notices.descriptor.iter().map(|descriptor| PollFd::new(descriptor, PollFlags::IN)));
        let _ = rustix::event::poll(
            &mut waited,
            timeout.and_then(|timeout| Timespec::try_from(timeout).ok()).as_ref(),
        );
        let has_order = !waited[0].revents().is_empty();
        !has_order || !matches!(orders.read(&mut [0; 4096]), Ok(0))
    }

    fn mark_stale(&mut self, changes: &Changes) {
        let is_gone = |folder: &Folder| folder.watch.is_some_and(|watch| changes.gone.contains(&watch));
        let mut gone = HashSet::new();
        for (path, folder) in &self.folders {
            gone.extend(is_gone(folder).then(|| path.clone()));
            let replaced = folder.watch.and_then(|watch| changes.subfolders.get(&watch));
            gone.extend(replaced.into_iter().flatten().map(|name| path.join(name)));
        }
        for (path, folder) in &mut self.folders {
            folder.is_stale = changes.is_everything
                || folder.is_restless()
                || folder.listing.is_err()
                || folder.has_read_error()
                || folder.watches().any(|watch| changes.within.contains(&watch))
                || path.ancestors().any(|ancestor| gone.contains(ancestor));
        }
    }

    /// Touches only the folders that are stale or new.
    fn survey(&mut self) -> Survey {
        let mounts = mount_table::read();
        let other_mounts: HashSet<&PathBuf> = mounts.iter().map(|mount| &mount.point).collect();
        let (mut earlier, mut survey) = (std::mem::take(&mut self.folders), Survey::default());
        let mut queue = VecDeque::from([(self.region.root.clone(), 0)]);
        while let Some((path, depth)) = queue.pop_front() {
            if self.folders.contains_key(&path) {
                continue;
            }
            let folder = match earlier.remove(&path) {
                Some(folder) if !folder.is_stale => folder,
                stale => {
                    self.read_folder(&path, &mounts, stale.map(|folder| folder.volumes).unwrap_or_default())
                }
            };
            match &folder.listing {
                Ok(listing) if depth < self.region.depth => {
                    survey.findings.extend(listing.findings.iter().cloned());
                    let own =
                        listing.subfolders.iter().filter(|subfolder| !other_mounts.contains(*subfolder));
                    queue.extend(own.map(|subfolder| (subfolder.clone(), depth + 1)));
                }
                Ok(_) => {}
                Err(finding) => survey.findings.push(finding.clone()),
            }
            for volume in folder.volumes.values() {
                match volume.outcome() {
                    Ok(map) => survey.maps.push(map),
                    Err(finding) => survey.findings.push(finding),
                }
            }
            self.folders.insert(path, folder);
        }
        self.notices.keep_only(self.folders.values().flat_map(Folder::watches).collect());
        survey
    }

    /// Another drive might hang. In the sources it has a region of its own, and outside them it is rarely wanted.
    fn may_follow(&self, link: &Path, mounts: &[Mount]) -> bool {
        let Some(target) = link_target(link) else { return false };
        let is_wanted = self.sources.options.follow_symlinks
            && !self.sources.roots().any(|root| target.starts_with(root));
        is_wanted || mount_table::holding(mounts, &target) == mount_table::holding(mounts, link)
    }

    fn read_folder(
        &mut self,
        path: &Path,
        mounts: &[Mount],
        mut earlier: HashMap<MapLocation, WatchedVolume>,
    ) -> Folder {
        if let Some(Ok(root)) = (path == self.region.root).then(|| open_folder(path)) {
            // A FUSE file system on a drive of this machine, such as ntfs-3g, has that drive's number.
            let has_drive = self.region.mount.as_ref().is_some_and(|mount| !mount.device.starts_with("0:"));
            self.is_remote = FileSystem::of(&root) == FileSystem::Remote && !has_drive;
        }
        if path == self.region.root && self.sources.folders.contains(&self.region.root) {
            self.notices.watch_the_way_to(path);
        }
        let watch = self.notices.watch(path);
        let listing =
            discover::list(path, &self.sources, |link| self.may_follow(link, mounts)).map_err(|error| {
                match self.sources.folders.iter().any(|source| source == path) {
                    true => Finding::new(Code::UnreadableSource, describe(&error, path)).in_file(path),
                    false => discover::skipped_folder(&error, path),
                }
            });
        let look = |location: &MapLocation| {
            let mut volume =
                WatchedVolume::look(location, earlier.remove(location), &self.sources, &mut self.notices);
            volume.judge(path, self.is_remote, &self.notices);
            (location.clone(), volume)
        };
        let volumes = listing.iter().flat_map(|listing| &listing.maps).map(look).collect();
        Folder { watch, listing, volumes, is_stale: false }
    }
}
