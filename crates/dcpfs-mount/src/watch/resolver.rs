//! Turns the groups of maps that have changed into volume sets, on one thread for each combination of drives.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use dcp::internals::catalog::{MapFile, Scope, VolumeSet, resolve_sets};
use dcp::internals::finding::Code;
use dcp::internals::shortage;
use dcp_format::hash::Fingerprint;

/// How long after a read error a group is first resolved again. The pause doubles up to `LONGEST_PAUSE`.
const FIRST_PAUSE: Duration = Duration::from_secs(2);
const LONGEST_PAUSE: Duration = Duration::from_secs(600);

/// Maps with the same content. A volume that has changed has a new `MapFile`, and so a new `Directory`.
type Group = Vec<Arc<MapFile>>;
/// The device numbers of the drives that a group's volumes lie on.
type Devices = BTreeSet<u64>;

/// The results of one thread: each group that it was given, with the group's sets.
pub(super) struct Resolved {
    devices: Devices,
    results: Vec<(Group, Vec<Arc<VolumeSet>>)>,
}

/// Keeps the sets of each group of maps, and resolves a group again when it changes.
pub(super) struct Resolver {
    scope: Arc<Scope>,
    /// Receives each thread's results, on the thread that did the work.
    on_resolved: Arc<dyn Fn(Resolved) + Send + Sync>,
    /// The sets that are being served and the group that they came from, by the fingerprint of the group's
    /// maps.
    known: HashMap<Fingerprint, (Group, Vec<Arc<VolumeSet>>)>,
    /// The results that threads have finished since `sets` was last called. They may be out of date already.
    arrived: HashMap<Fingerprint, (Group, Vec<Arc<VolumeSet>>)>,
    /// The combinations of drives that a thread is working on.
    busy: HashSet<Devices>,
    /// When to try again, and the pause before that, for each group that had a read error, since such an
    /// error may pass.
    retries: HashMap<Fingerprint, (Instant, Duration)>,
}

/// Returns whether two groups are the very same volumes, with none read again since.
fn are_same(a: &Group, b: &Group) -> bool {
    a.iter().map(|map| &map.directory).eq(b.iter().map(|map| &map.directory))
}

impl Resolver {
    pub fn new(scope: Arc<Scope>, on_resolved: impl Fn(Resolved) + Send + Sync + 'static) -> Self {
        Self {
            scope,
            on_resolved: Arc::new(on_resolved),
            known: HashMap::new(),
            arrived: HashMap::new(),
            busy: HashSet::new(),
            retries: HashMap::new(),
        }
    }

    pub fn is_busy(&self) -> bool {
        !self.busy.is_empty()
    }

    /// Returns the time until the next group with a read error is due to be resolved again.
    pub fn until_retry(&self) -> Duration {
        self.retries
            .values()
            .map(|(due, _)| due.saturating_duration_since(Instant::now()))
            .min()
            .unwrap_or(Duration::MAX)
    }

    /// Returns whether it is time to resolve a group with a read error again. Each time doubles the pause.
    fn is_due(&mut self, fingerprint: Fingerprint, sets: &[Arc<VolumeSet>]) -> bool {
        let now = Instant::now();
        if sets.iter().flat_map(|set| &set.findings).all(|finding| finding.shown_code() != Code::ReadError) {
            self.retries.remove(&fingerprint);
            return false;
        }
        let (due, pause) = self.retries.entry(fingerprint).or_insert((now + FIRST_PAUSE, FIRST_PAUSE));
        let is_due = *due <= now;
        if is_due {
            *pause = (*pause * 2).min(LONGEST_PAUSE);
            *due = now + *pause;
        }
        is_due
    }

    /// Accepts a thread's results, which the next call of `sets` uses.
    pub fn take(&mut self, Resolved { devices, results }: Resolved) {
        self.busy.remove(&devices);
        self.arrived.extend(results.into_iter().map(|result| (result.0[0].fingerprint, result)));
    }

    /// Returns the sets of the groups as far as they are known, and starts resolving the groups that are out
    /// of date.
    pub fn sets(&mut self, groups: Vec<Group>) -> Vec<Arc<VolumeSet>> {
        let mut earlier = std::mem::take(&mut self.known);
        let mut arrived = std::mem::take(&mut self.arrived);
        let mut all = Vec::new();
        let mut jobs = HashMap::<Devices, Vec<(Group, Group)>>::new();
        for group in groups {
            let fingerprint = group[0].fingerprint;
            let fresh = arrived.remove(&fingerprint).filter(|(resolved, _)| are_same(resolved, &group));
            let (resolved, mut sets) = fresh.or(earlier.remove(&fingerprint)).unwrap_or_default();
            if self.is_due(fingerprint, &sets) || !are_same(&resolved, &group) {
                // A set is still served meanwhile, unless one of its volumes has left with all its copies.
                let present: HashSet<_> = group.iter().map(|map| &map.path).collect();
                sets.retain(|set| {
                    let left = set.all_volumes().filter(|volume| present.contains(&volume.map_file.path));
                    left.map(|volume| volume.index).collect::<HashSet<_>>().len() == set.volumes.len()
                });
                // Of two equal copies the first is used, and that must be the one that is being read.
                let in_use: HashSet<_> =
                    sets.iter().flat_map(|set| &set.volumes).map(|volume| &volume.map_file.path).collect();
                let mut ranked = group.clone();
                ranked.sort_by_key(|map| !in_use.contains(&map.path));
                jobs.entry(group.iter().map(|map| map.directory.device).collect())
                    .or_default()
                    .push((group, ranked));
            }
            all.extend(sets.iter().cloned());
            self.known.insert(fingerprint, (resolved, sets));
        }
        self.retries.retain(|fingerprint, _| self.known.contains_key(fingerprint));
        for (devices, groups) in jobs {
            if !self.busy.contains(&devices) {
                self.start(devices, groups);
            }
        }
        all
    }

    /// Resolves groups on a new thread. Each group comes with the same maps in their order of preference.
    fn start(&mut self, devices: Devices, groups: Vec<(Group, Group)>) {
        let scope = Arc::clone(&self.scope);
        let on_resolved = Arc::clone(&self.on_resolved);
        let busy_devices = devices.clone();
        let job = move || {
            let results = groups
                .into_iter()
                .map(|(group, ranked)| (group, shortage::outlast(|| resolve_sets(&ranked, &scope))))
                .collect();
            on_resolved(Resolved { devices, results });
        };
        match shortage::check_thread(std::thread::Builder::new().name("resolve".into()).spawn(job)) {
            Ok(_) => {
                self.busy.insert(busy_devices);
            }
            Err(error) => log::error!("cannot read the volumes that have changed: {error}"),
        }
    }
}
