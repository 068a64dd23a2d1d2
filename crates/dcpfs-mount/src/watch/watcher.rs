//! Gathers the reports of the regions and the results of the resolver into catalogs.

use std::collections::{BTreeMap, HashMap};
use std::fs::File;
use std::io;
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use dcp::internals::catalog::{Catalog, Scope, VolumeSet, group, kdms, strays};
use dcp::internals::finding::{Code, Finding};
use dcp::internals::platform::mount_table;
use dcp::internals::shortage;
use rustix::event::{PollFd, PollFlags};

use super::region::Region;
use super::region_watcher::{IncompleteVolumes, RegionHandle, RegionReport, RegionWatcher};
use super::resolver::{Resolved, Resolver};

/// How long the first catalog waits for volumes that were written just now.
const MAX_WAIT_FOR_WRITERS: Duration = Duration::from_secs(3);
/// How long the first catalog waits for a slow drive, whose packages can still appear later.
const MAX_WAIT_FOR_DRIVES: Duration = Duration::from_secs(10);

enum Message {
    MountsChanged,
    Scanned(Region, Box<RegionReport>),
    Resolved(Resolved),
}

/// A region's thread, and its latest report.
struct WatchedRegion {
    handle: RegionHandle,
    last_report: Option<RegionReport>,
}

/// Watches the sources, and gives a catalog of them at the start and after each change.
pub struct Watcher {
    scope: Arc<Scope>,
    incomplete: IncompleteVolumes,
    sender: mpsc::Sender<Message>,
    messages: mpsc::Receiver<Message>,
    regions: HashMap<Region, WatchedRegion>,
    resolver: Resolver,
    /// The catalog that was handed out last.
    known: Catalog,
}

impl Watcher {
    pub fn start(scope: Scope) -> io::Result<Self> {
        let scope = Arc::new(scope);
        let (sender, messages) = mpsc::channel();
        let table = File::open(mount_table::PATH)?;
        let notify = sender.clone();
        let follow_mounts = move || loop {
            let has_changed = rustix::event::poll(&mut [PollFd::new(&table, PollFlags::PRI)], None).is_ok();
            if has_changed && notify.send(Message::MountsChanged).is_err() {
                break;
            }
        };
        std::thread::Builder::new().name("mounts".into()).spawn(follow_mounts)?;
        let resolved = sender.clone();
        let resolver = Resolver::new(Arc::clone(&scope), move |sets| {
            let _ = resolved.send(Message::Resolved(sets));
        });
        let mut watcher = Self {
            scope,
            incomplete: Arc::default(),
            sender,
            messages,
            regions: HashMap::new(),
            resolver,
            known: Catalog::default(),
        };
        watcher.update_regions();
        Ok(watcher)
    }

    /// Returns the catalog of what is there at the start. It waits no longer than `timeout` for a drive.
    pub fn first(&mut self, timeout: Duration) -> Catalog {
        let start = Instant::now();
        loop {
            self.known = self.catalog();
            let is_busy =
                self.resolver.is_busy() || self.regions.values().any(|region| region.last_report.is_none());
            let has_writers =
                self.known.findings.iter().any(|finding| finding.shown_code() == Code::BeingWritten);
            let timeout = match (is_busy, has_writers) {
                (true, _) => MAX_WAIT_FOR_DRIVES.min(timeout),
                (false, true) => MAX_WAIT_FOR_WRITERS,
                (false, false) => Duration::ZERO,
            };
            match self.messages.recv_timeout(timeout.saturating_sub(start.elapsed())) {
                Ok(message) => self.take(message),
                Err(_) => return self.known.clone(),
            }
        }
    }

    /// Waits until the sets, the KDMs or the findings have changed, and returns the new catalog.
    pub fn changed(&mut self) -> Catalog {
        loop {
            let first = self.messages.recv_timeout(self.resolver.until_retry()).ok();
            for message in first.into_iter().chain(self.messages.try_iter()).collect::<Vec<_>>() {
                self.take(message);
            }
            let catalog = self.catalog();
            let has_same_sets = catalog.sets.len() == self.known.sets.len()
                && catalog.sets.iter().zip(&self.known.sets).all(|(new, old)| Arc::ptr_eq(new, old));
            if !has_same_sets || catalog.kdms != self.known.kdms || catalog.findings != self.known.findings {
                self.known = catalog;
                return self.known.clone();
            }
        }
    }

    fn take(&mut self, message: Message) {
        match message {
            Message::MountsChanged => self.update_regions(),
            Message::Resolved(resolved) => self.resolver.take(resolved),
            Message::Scanned(region, report) => {
                if let Some(region) = self.regions.get_mut(&region) {
                    region.last_report = Some(*report);
                }
            }
        }
    }

    /// Starts a thread for each new region, and ends the threads of the regions that are gone.
    fn update_regions(&mut self) {
        let mut wanted = Region::all(&self.scope, &shortage::outlast(mount_table::read));
        self.regions.retain(|region, _| wanted.remove(region));
        for region in self.regions.values() {
            region.handle.notify_mounts_changed();
        }
        for region in wanted {
            let start = || {
                let sender = self.sender.clone();
                let reporter = region.clone();
                let send_report =
                    move |report| sender.send(Message::Scanned(reporter.clone(), Box::new(report))).is_ok();
                RegionWatcher::start(
                    region.clone(),
                    Arc::clone(&self.scope),
                    Arc::clone(&self.incomplete),
                    send_report,
                )
            };
            match shortage::outlast(start) {
                Ok(handle) => {
                    self.regions.insert(region, WatchedRegion { handle, last_report: None });
                }
                Err(error) => log::error!("cannot watch {}: {error}", region.root.display()),
            }
        }
    }

    fn catalog(&mut self) -> Catalog {
        let reports = || self.regions.values().filter_map(|region| region.last_report.as_ref());
        // Sources may overlap, so each map and each finding is taken once.
        let maps: BTreeMap<_, _> =
            reports().flat_map(|report| &report.maps).map(|map| ((map.root(), &map.path), map)).collect();
        let findings: BTreeMap<_, &Finding> = reports()
            .flat_map(|report| &report.findings)
            .map(|finding| ((&finding.file, finding.shown_code()), finding))
            .collect();
        let mut findings: Vec<Finding> = findings.into_values().cloned().collect();
        let sets =
            self.resolver.sets(group::by_content(maps.into_values().cloned().collect(), &mut findings));
        let strays = reports().flat_map(|report| &report.strays).cloned().collect();
        findings.extend(strays::findings(strays, &sets, self.scope.options.depth));
        let incomplete = sets.iter().filter(|set| lacks_a_file(set)).flat_map(|set| set.all_volumes());
        *self.incomplete.lock() = incomplete.map(|volume| volume.root().to_owned()).collect();
        let kdms = kdms::sorted(reports().flat_map(|report| &report.kdms).cloned().collect());
        Catalog { sets, kdms, unreadable_maps: 0, findings }
    }
}

/// Returns whether a file is missing or damaged in one of the set's volumes. A missing volume does not count,
/// since its arrival gives an event.
fn lacks_a_file(set: &VolumeSet) -> bool {
    let is_lack = |finding: &Finding| finding.is_error() || finding.shown_code() == Code::DamagedCopy;
    set.findings.iter().any(|finding| is_lack(finding) && finding.shown_code() != Code::MissingVolume)
}
