//! Resolves the groups of maps that have changed, on one thread for each combination of drives.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use dcp::internals::catalog::{MapFile, Scope, VolumeSet, resolve_sets};
use dcp::internals::finding::Code;
use dcp::internals::shortage;
use dcp_format::hash::Fingerprint;

const FIRST_PAUSE: Duration = Duration::from_secs(2);
const LONGEST_PAUSE: Duration = Duration::from_secs(600);

/// Maps with the same content. A volume that has changed has a new `MapFile`, and so a new place.
type Group = Vec<Arc<MapFile>>;
type Devices = BTreeSet<u64>;

pub(super) struct Resolved {
    devices: Devices,
    results: Vec<(Group, Vec<Arc<VolumeSet>>)>,
}

pub(super) struct Resolver {
    scope: Arc<Scope>,
    /// Called on the thread that did the work.
    tell: Arc<dyn Fn(Resolved) + Send + Sync>,
    known: HashMap<Fingerprint, (Group, Vec<Arc<VolumeSet>>)>,
    /// Finished, and perhaps out of date already.
    arrived: HashMap<Fingerprint, (Group, Vec<Arc<VolumeSet>>)>,
    busy: HashSet<Devices>,
    /// For each group that had a read error, which may pass: when to try again, and the pause before that.
    retries: HashMap<Fingerprint, (Instant, Duration)>,
}

fn are_same(a: &Group, b: &Group) -> bool {
    a.iter().map(|map| &map.directory).eq(b.iter().map(|map| &map.directory))
}

impl Resolver {
    pub fn new(scope: Arc<Scope>, tell: impl Fn(Resolved) + Send + Sync + 'static) -> Self {
        Self {
            scope,
            tell: Arc::new(tell),
            known: HashMap::new(),
            arrived: HashMap::new(),
            busy: HashSet::new(),
            retries: HashMap::new(),
        }
    }

    pub fn is_busy(&self) -> bool {
        !self.busy.is_empty()
    }

    pub fn until_retry(&self) -> Duration {
        self.retries
            .values()
            .map(|(due, _)| due.saturating_duration_since(Instant::now()))
            .min()
            .unwrap_or(Duration::MAX)
    }

    /// Whether it is time to read the sets again. Each time doubles the pause.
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

    pub fn take(&mut self, Resolved { devices, results }: Resolved) {
        self.busy.remove(&devices);
        self.arrived.extend(results.into_iter().map(|result| (result.0[0].fingerprint, result)));
    }

    /// The sets as far as they are known. What is out of date is sent off to be resolved.
    pub fn sets(&mut self, groups: Vec<Group>) -> Vec<Arc<VolumeSet>> {
        let (mut earlier, mut arrived) = (std::mem::take(&mut self.known), std::mem::take(&mut self.arrived));
        let (mut all, mut jobs) = (Vec::new(), HashMap::<Devices, Vec<(Group, Group)>>::new());
        for group in groups {
            let fingerprint = group[0].fingerprint;
            let fresh = arrived.remove(&fingerprint).filter(|(resolved, _)| are_same(resolved, &group));
            let (resolved, mut sets) = fresh.or(earlier.remove(&fingerprint)).unwrap_or_default();
            if self.is_due(fingerprint, &sets) || !are_same(&resolved, &group) {
                // A set stays on show meanwhile, unless one of its volumes has left with all its copies.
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

    fn start(&mut self, devices: Devices, groups: Vec<(Group, Group)>) {
        let (scope, tell, lane) = (Arc::clone(&self.scope), Arc::clone(&self.tell), devices.clone());
        let job = move || {
            let results = groups
                .into_iter()
                .map(|(group, ranked)| (group, shortage::outlast(|| resolve_sets(&ranked, &scope))))
                .collect();
            tell(Resolved { devices, results });
        };
        match shortage::check_thread(std::thread::Builder::new().name("resolve".into()).spawn(job)) {
            Ok(_) => {
                self.busy.insert(lane);
            }
            Err(error) => log::error!("cannot read the volumes that have changed: {error}"),
        }
    }
}
