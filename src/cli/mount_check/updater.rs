//! Keeps a mount's tree in step with its catalog, the record of checks and the clock, and starts the checks.

use std::collections::{BTreeSet, HashSet};
use std::io;
use std::path::PathBuf;
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant, SystemTime};

use dcp::internals::catalog::{AssetRef, Catalog, Identity, Library};
use dcp::internals::check::Mode;
use dcp::internals::check::keys::{KeyReport, Screen};
use dcp::internals::read::Fetcher;
use dcp::internals::scanner::Scan;
use dcp::internals::{shortage, storage};
use dcpfs_mount::fuse::{FileSystem, Snapshot};
use dcpfs_mount::tree::Checked;
use dcpfs_mount::watch::Watcher;
use dcpfs_record::{Record, Revision};

use super::intact_sets::IntactSets;
use super::queue::Queue;
use super::{changes, results};
use crate::cli::arguments::Mount;
use crate::cli::overview::Situation;
use crate::cli::snapshots::Snapshots;
use crate::cli::{record, sources};

/// How often the record and the clock are asked whether anything has changed.
const POLL_INTERVAL: Duration = Duration::from_secs(1);
/// A change in the record waits for this many times as long as the last refresh took, since a check makes many.
const PAUSE_FACTOR: u32 = 10;

enum Event {
    Catalog(Catalog),
    /// The files of these sets have changed, and no new catalog will come.
    Changed(BTreeSet<usize>),
    CheckEnded,
}

pub struct Updater {
    sources: Vec<PathBuf>,
    screens: Vec<Screen>,
    record: Arc<Record>,
    /// Reads the little that judging KDMs needs.
    fetcher: Arc<Fetcher>,
    snapshots: Snapshots,
    catalog: Catalog,
    queue: Queue,
    intact_sets: IntactSets,
    /// The catalog that is shown in place of the newest, if any, and the checks that it needs.
    substitute: Option<Catalog>,
    substitute_queue: Queue,
    changed_sets: BTreeSet<usize>,
    /// What the mount shows now.
    checked: Arc<Checked>,
    /// The assets that `--verify` has found wrong.
    voided: HashSet<Identity>,
    /// The state of the record when `checked` was made.
    revision: Revision,
    /// When a KDM's window next opens or closes.
    next_change: Option<SystemTime>,
}

impl Updater {
    /// Returns the updater, and the first snapshot, which has all that the record knows already.
    pub fn new(
        arguments: &Mount,
        screens: Vec<Screen>,
        snapshots: Snapshots,
        catalog: Catalog,
    ) -> (Self, Snapshot) {
        let record = if arguments.no_record {
            Record::in_memory()
        } else {
            record::for_writing(&arguments.sources, &Library::new(catalog.sets.clone(), false))
        };
        let mut updater = Self {
            sources: sources::canonical(&arguments.sources),
            screens,
            record: Arc::new(record.keeping_results()),
            fetcher: Fetcher::new(arguments.timeout()),
            snapshots,
            catalog: Catalog::default(),
            changed_sets: BTreeSet::new(),
            queue: Queue::default(),
            intact_sets: IntactSets::default(),
            substitute: None,
            substitute_queue: Queue::default(),
            checked: Arc::default(),
            voided: HashSet::new(),
            revision: Revision::default(),
            next_change: None,
        };
        updater.take_catalog(catalog);
        updater.refresh();
        let snapshot = updater.snapshot();
        (updater, snapshot)
    }

    /// Starts the threads, which run until the process ends.
    pub fn start(self, file_system: Arc<FileSystem>, watcher: Option<Watcher>) -> io::Result<()> {
        let (sender, events) = mpsc::channel();
        let sets = self.catalog.sets.clone();
        let from_sources = sender.clone();
        let follow_sources = move || match watcher {
            Some(mut watcher) => while from_sources.send(Event::Catalog(watcher.changed())).is_ok() {},
            None => changes::follow(&sets, |changed| drop(from_sources.send(Event::Changed(changed)))),
        };
        std::thread::Builder::new().name("catalog".into()).spawn(follow_sources)?;
        // The checks have a pool of their own, so that a hung drive holds up no thread that the tree needs.
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).thread_name(|_| "check".into()).build();
        let pool = pool.map_err(io::Error::other)?;
        let run = move || self.run(&file_system, &pool, &sender, &events);
        std::thread::Builder::new().name("results".into()).spawn(run).map(drop)
    }

    fn run(
        mut self,
        file_system: &FileSystem,
        pool: &rayon::ThreadPool,
        sender: &mpsc::Sender<Event>,
        events: &mpsc::Receiver<Event>,
    ) {
        let background = file_system.reader.fetcher.for_background();
        let mut is_checking = false;
        let mut next_poll = Instant::now();
        loop {
            if !is_checking && let Some((catalog, set)) = self.next_check() {
                is_checking = true;
                let (fetcher, record, sender) =
                    (Arc::clone(&background), Arc::clone(&self.record), sender.clone());
                pool.spawn(move || {
                    check(&scan_of(catalog, &fetcher), set, &record);
                    let _ = sender.send(Event::CheckEnded);
                });
            }
            let mut has_new_catalog = false;
            let mut is_stale = self.next_change.is_some_and(|time| time < SystemTime::now());
            for event in events.recv_timeout(POLL_INTERVAL).into_iter().chain(events.try_iter()) {
                is_stale = true;
                match event {
                    Event::Catalog(catalog) => {
                        self.take_catalog(catalog);
                        has_new_catalog = true;
                    }
                    Event::Changed(sets) => self.changed_sets = sets,
                    Event::CheckEnded => is_checking = false,
                }
            }
            is_stale |= self.void_what_verify_has_failed(file_system);
            if is_stale || next_poll <= Instant::now() && self.record.poll() != self.revision {
                let start = Instant::now();
                if self.refresh() || has_new_catalog {
                    Snapshots::show(file_system, self.snapshot());
                }
                next_poll = Instant::now() + start.elapsed() * PAUSE_FACTOR;
            }
        }
    }

    /// Returns the index of the set to check now, with its catalog.
    fn next_check(&mut self) -> Option<(Catalog, usize)> {
        if let Some(substitute) = &self.substitute
            && let Some(set) = self.substitute_queue.take()
        {
            return Some((substitute.clone(), set));
        }
        self.queue.take().map(|set| (self.catalog.clone(), set))
    }

    /// Has each asset checked anew that `--verify` has found wrong, once. Returns whether there was any.
    fn void_what_verify_has_failed(&mut self, file_system: &FileSystem) -> bool {
        let snapshot = file_system.snapshot();
        let verified = file_system.verified_assets(&snapshot).into_iter();
        let failed = verified.filter(|&(_, identity, is_right)| !is_right && self.voided.insert(identity));
        let assets: Vec<AssetRef> = failed.map(|(asset, ..)| asset).collect();
        assets.iter().for_each(|&asset| self.record.void(snapshot.library(), asset));
        !assets.is_empty()
    }

    /// Takes a new catalog, and notes in the record that its new sets have been seen.
    fn take_catalog(&mut self, catalog: Catalog) {
        let known: HashSet<_> = self.catalog.sets.iter().map(Arc::as_ptr).collect();
        let new: Vec<usize> = (0..catalog.sets.len())
            .filter(|&set| !known.contains(&Arc::as_ptr(&catalog.sets[set])))
            .collect();
        if !new.is_empty() {
            self.record.note_seen(&scan_of(catalog.clone(), &self.fetcher), &new);
        }
        self.catalog = catalog;
    }

    /// Works out the results anew from the record, and returns whether they have changed. It reads no film.
    fn refresh(&mut self) -> bool {
        self.revision = self.record.poll();
        let recall = |catalog: &Catalog| {
            let scan = scan_of(catalog.clone(), &self.fetcher);
            (self.record.check(&scan, Mode::Nothing, &()), scan)
        };
        let (mut report, mut scan) = recall(&self.catalog);
        self.queue.update(&scan.library, &report, |set| self.changed_sets.contains(&set));
        let had_substitute = self.substitute.is_some();
        self.substitute = self.intact_sets.substitute(&self.catalog, &scan.library, &report);
        if let Some(substitute) = &self.substitute {
            (report, scan) = recall(substitute);
            self.substitute_queue.update(&scan.library, &report, |_| false);
        }
        let library = &scan.library;
        let now = SystemTime::now();
        let keys = KeyReport::of(&scan, &report.titles, self.screens.clone(), Some(now));
        self.next_change = KeyReport::next_change(library, now);
        let changed_sets = Some(&self.changed_sets);
        let checked = results::of(Situation {
            sources: &self.sources,
            library,
            report: &report,
            keys: &keys,
            changed_sets,
        });
        let has_changed = checked != *self.checked || had_substitute;
        self.checked = Arc::new(checked);
        has_changed
    }

    fn snapshot(&mut self) -> Snapshot {
        self.snapshots
            .of(self.substitute.as_ref().unwrap_or(&self.catalog).clone(), Some(Arc::clone(&self.checked)))
    }
}

/// Returns a scan that has no private key, so that a KDM's arrival has no film read again.
fn scan_of(catalog: Catalog, fetcher: &Arc<Fetcher>) -> Scan {
    Scan::new(catalog, Vec::new(), fetcher)
}

fn check(scan: &Scan, set: usize, record: &Record) {
    let library = &scan.library;
    // What has just been copied to NTFS or exFAT is still in the cache of its device.
    let on_fuse =
        library.sets[set].all_volumes().filter(|it| !it.map_file.directory.file_system.is_in_kernel());
    on_fuse.for_each(|volume| drop(storage::empty_device_cache(volume.root())));
    // What a check finds while the machine is short of memory or descriptors says nothing of the film.
    let report = shortage::outlast(|| record.check(scan, Mode::Arrival { set }, &()));
    for title in &report.titles[library.titles_of(set)] {
        let (_, words) = crate::cli::verdicts::of_title(title);
        let level = if title.verdict.is_whole() { log::Level::Info } else { log::Level::Warn };
        log::log!(level, "checked \"{}\": {words}", title.name);
    }
}
