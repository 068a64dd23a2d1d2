//! `--watch`: a new catalog whenever the sources change.
//!
//! Each `region` (a source, or a drive mounted in one) has a thread that keeps its list of maps up to date,
//! and a `resolver` turns those into sets. The thread that calls this module never touches a drive.

mod notices;
mod quiet;
mod region;
mod resolver;

use std::collections::{BTreeMap, HashMap, HashSet};
use std::fs::File;
use std::io;
use std::path::PathBuf;
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags};

use super::{Catalog, SearchOptions, Sources, group};
use crate::finding::{Code, Finding};
use crate::mount_table;
use region::{Region, Survey};
use resolver::{Resolved, Resolver};

/// How long the first catalog waits for volumes that were written just now.
const PATIENCE_WITH_WRITERS: Duration = Duration::from_secs(3);
/// How long it waits for a slow drive, whose packages can still appear later.
const PATIENCE_WITH_DRIVES: Duration = Duration::from_secs(10);

enum Message {
    MountsChanged,
    Surveyed(Region, Survey),
    Resolved(Resolved),
}

pub struct Watcher {
    sources: Arc<Sources>,
    sender: mpsc::Sender<Message>,
    messages: mpsc::Receiver<Message>,
    /// With the last survey of each.
    regions: HashMap<Region, (region::Handle, Option<Survey>)>,
    resolver: Resolver,
    /// The catalog that was handed out last.
    known: Catalog,
}

impl Watcher {
    /// `folders` are canonical, and need not exist yet.
    pub fn start(folders: Vec<PathBuf>, options: SearchOptions) -> io::Result<Self> {
        let sources = Arc::new(Sources { folders, map_files: Vec::new(), options });
        let (sender, messages) = mpsc::channel();
        let (table, notify) = (File::open(mount_table::PATH)?, sender.clone());
        let follow_mounts = move || loop {
            let has_changed = rustix::event::poll(&mut [PollFd::new(&table, PollFlags::PRI)], None).is_ok();
            if has_changed && notify.send(Message::MountsChanged).is_err() {
                break;
            }
        };
        std::thread::Builder::new().name("mounts".into()).spawn(follow_mounts)?;
        let resolver = Resolver::new(Arc::clone(&sources), sender.clone());
        let mut watcher =
            Self { sources, sender, messages, regions: HashMap::new(), resolver, known: Catalog::default() };
        watcher.update_regions();
        Ok(watcher)
    }

    /// What is there at the start.
    pub fn first(&mut self) -> Catalog {
        let start = Instant::now();
        loop {
            self.known = self.catalog();
            let is_busy =
                self.resolver.is_busy() || self.regions.values().any(|(_, survey)| survey.is_none());
            let has_writers = self.known.findings.iter().any(|finding| finding.code == Code::BeingWritten);
            let patience = match (is_busy, has_writers) {
                (true, _) => PATIENCE_WITH_DRIVES,
                (false, true) => PATIENCE_WITH_WRITERS,
                (false, false) => Duration::ZERO,
            };
            match self.messages.recv_timeout(patience.saturating_sub(start.elapsed())) {
                Ok(message) => self.take(message),
                Err(_) => return self.known.clone(),
            }
        }
    }

    /// Waits for a change.
    pub fn changed(&mut self) -> Catalog {
        loop {
            let first = self.messages.recv_timeout(self.resolver.until_retry()).ok();
            for message in first.into_iter().chain(self.messages.try_iter()).collect::<Vec<_>>() {
                self.take(message);
            }
            let catalog = self.catalog();
            let has_same_sets =
                catalog.sets.iter().map(Arc::as_ptr).eq(self.known.sets.iter().map(Arc::as_ptr));
            if !has_same_sets || catalog.findings != self.known.findings {
                self.known = catalog;
                return self.known.clone();
            }
        }
    }

    fn take(&mut self, message: Message) {
        match message {
            Message::MountsChanged => self.update_regions(),
            Message::Resolved(resolved) => self.resolver.take(resolved),
            Message::Surveyed(region, survey) => {
                drop(self.regions.get_mut(&region).map(|(_, last)| last.replace(survey)))
            }
        }
    }

    fn update_regions(&mut self) {
        let wanted: HashSet<Region> = Region::all(&self.sources, &mount_table::read());
        self.regions.retain(|region, _| wanted.contains(region));
        self.regions.values().for_each(|(handle, _)| handle.tell_mounts_changed());
        for region in wanted {
            if !self.regions.contains_key(&region) {
                match region.clone().start(Arc::clone(&self.sources), self.sender.clone()) {
                    Ok(handle) => drop(self.regions.insert(region, (handle, None))),
                    Err(error) => log::error!("cannot watch {}: {error}", region.root.display()),
                }
            }
        }
    }

    fn catalog(&mut self) -> Catalog {
        let surveys = || self.regions.values().filter_map(|(_, survey)| survey.as_ref());
        // Sources may overlap, so each map and each finding is taken once.
        let maps: BTreeMap<_, _> =
            surveys().flat_map(|survey| &survey.maps).map(|map| ((&map.root, &map.path), map)).collect();
        let findings: BTreeMap<_, &Finding> = surveys()
            .flat_map(|survey| &survey.findings)
            .map(|finding| ((&finding.file, finding.code), finding))
            .collect();
        let mut findings: Vec<Finding> = findings.into_values().cloned().collect();
        let groups = group::by_content(maps.into_values().cloned().collect(), &mut findings);
        Catalog { sets: self.resolver.sets(groups), unreadable_maps: 0, findings }
    }
}
