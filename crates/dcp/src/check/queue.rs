//! Hands out jobs in their order, and one at a time on a drive that seeks.

use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};

use parking_lot::{Condvar, Mutex};

use crate::catalog::Content;
use crate::storage::Drives;

/// The device numbers of some drives.
type Devices = BTreeSet<u64>;

/// The jobs of a check, each of which reads one copy of an asset and is known by its index.
pub(super) struct Queue {
    /// The drives that take one reader at a time.
    seeking: Devices,
    state: Mutex<State>,
    has_changed: Condvar,
}

struct State {
    /// The waiting jobs, grouped by the drives that they read.
    lanes: BTreeMap<Devices, VecDeque<usize>>,
    /// How many jobs are under way on each device.
    busy: HashMap<u64, usize>,
}

impl Queue {
    /// Queues a job for each content. This measures the speed of each drive, and so may wait for it.
    pub fn new(jobs: &[&Content], drives: &Drives) -> Self {
        let mut lanes: BTreeMap<Devices, VecDeque<usize>> = BTreeMap::new();
        let mut readers = HashMap::new();
        for (job, content) in jobs.iter().enumerate() {
            for file in content.stored_files() {
                readers
                    .entry(file.directory.device)
                    .or_insert_with(|| drives.of(&file.directory).measured_profile(file).readers);
            }
            lanes
                .entry(content.stored_files().map(|file| file.directory.device).collect())
                .or_default()
                .push_back(job);
        }
        let seeking =
            readers.into_iter().filter(|&(_, readers)| readers == 1).map(|(device, _)| device).collect();
        Self {
            seeking,
            state: Mutex::new(State { lanes, busy: HashMap::new() }),
            has_changed: Condvar::new(),
        }
    }

    /// Returns how many different sets of drives the waiting jobs read.
    pub fn lane_count(&self) -> usize {
        self.state.lock().lanes.len()
    }

    /// Calls `run` with one job after another, until none is left. Several threads may do so at once.
    pub fn work(&self, mut run: impl FnMut(usize)) {
        while let Some((job, devices)) = self.take() {
            run(job);
            let mut state = self.state.lock();
            for device in devices {
                state.busy.entry(device).and_modify(|count| *count -= 1);
            }
            self.has_changed.notify_all();
        }
    }

    /// Waits for a job whose drives are free, and takes the one whose drives are least busy. Returns `None` if no job
    /// is left.
    fn take(&self) -> Option<(usize, Devices)> {
        let mut state = self.state.lock();
        loop {
            let State { lanes, busy } = &mut *state;
            lanes.retain(|_, waiting| !waiting.is_empty());
            let load = |devices: &Devices| {
                devices.iter().map(|device| busy.get(device).copied().unwrap_or(0)).sum::<usize>()
            };
            let is_free = |device: &u64| {
                busy.get(device).is_none_or(|&count| count == 0) || !self.seeking.contains(device)
            };
            let free = lanes.iter_mut().filter(|(devices, _)| devices.iter().all(is_free));
            if let Some((devices, waiting)) = free.min_by_key(|(devices, _)| load(devices)) {
                for &device in devices {
                    *busy.entry(device).or_default() += 1;
                }
                return Some((waiting.pop_front()?, devices.clone()));
            }
            if lanes.is_empty() {
                return None;
            }
            self.has_changed.wait(&mut state);
        }
    }
}
