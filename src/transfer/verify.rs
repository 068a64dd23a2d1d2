//! Checks every asset's size, hash and inner Id, several at once where the drives allow it.

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::path::PathBuf;
use std::sync::Arc;

use parking_lot::{Condvar, Mutex};

use super::pump::{Stop, pump};
use super::{Progress, hashes};
use crate::catalog::{Asset, Set, drive, embedded_ids, profile};
use crate::finding::{Code, Finding};
use crate::format::hash::Hasher;
use crate::text;

/// More streams than this gain nothing from any drive.
const MAX_STREAMS: usize = 8;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    /// Its bytes have every hash that is stated for them.
    Verified,
    /// Nothing is wrong with it, and it has no hash or was not hashed.
    NotHashed,
    Failed,
}

pub struct Verification {
    /// For each set, for each asset.
    pub verdicts: Vec<Vec<Verdict>>,
    /// Those that the catalog does not have.
    pub findings: Vec<Finding>,
}

pub fn verify(sets: &[Arc<Set>], is_quick: bool, progress: &dyn Progress) -> Verification {
    let assets: Vec<&Asset> = sets.iter().flat_map(|set| &set.assets).map(Arc::as_ref).collect();
    let is_hashed = |asset: &Asset| !is_quick && !asset.is_damaged && asset.hashes().next().is_some();
    let sizes = assets.iter().filter(|asset| is_hashed(asset)).map(|asset| asset.content.size);
    progress.begin(sizes.fold(0, u64::saturating_add));

    let queue = Queue::new(&assets);
    let results = Mutex::new(vec![Vec::new(); assets.len()]);
    let work = || {
        while let Some((index, disks)) = queue.take() {
            let findings = check(assets[index], is_hashed(assets[index]), progress);
            results.lock()[index] = findings;
            queue.release(&disks);
        }
    };
    std::thread::scope(|scope| {
        for _ in 1..std::thread::available_parallelism().map_or(1, usize::from).min(MAX_STREAMS) {
            // With fewer threads it only takes longer.
            let _ = std::thread::Builder::new().spawn_scoped(scope, work);
        }
        work();
    });

    let mut results = results.into_inner().into_iter();
    let mut verification = Verification { verdicts: Vec::new(), findings: Vec::new() };
    for set in sets {
        let mut verdicts = Vec::new();
        for (asset, findings) in set.assets.iter().zip(&mut results) {
            verdicts.push(match asset.is_damaged || findings.iter().any(Finding::is_error) {
                true => Verdict::Failed,
                false if is_hashed(asset) => Verdict::Verified,
                false => Verdict::NotHashed,
            });
            verification.findings.extend(findings.into_iter().map(|finding| finding.in_map(set.map_path())));
        }
        verification.verdicts.push(verdicts);
        verification.findings.extend(profile::departures(set));
    }
    verification
}

fn check(asset: &Asset, is_hashed: bool, progress: &dyn Progress) -> Vec<Finding> {
    if asset.is_damaged {
        return Vec::new();
    }
    let mut findings = hashes::check_listings(asset);
    match embedded_ids(&asset.content) {
        Ok(Some(ids)) if !ids.contains(&asset.id) => {
            let message = format!("the Id inside it is {}", text::list(ids));
            findings.push(asset.blame(Finding::new(Code::IdMismatch, message)));
        }
        Ok(_) => {}
        Err(finding) if finding.code == Code::ReadError => return vec![finding.for_asset(asset.id)],
        Err(finding) => findings.push(asset.blame(*finding)),
    }
    if is_hashed {
        let mut hasher = Hasher::new(asset.algorithms());
        match pump(&asset.content, 0..asset.content.size, &mut hasher, progress, |_, _| Ok(())) {
            Ok(()) => findings.extend(hashes::check_hashes(asset, &hasher.finish())),
            Err(Stop::Source(error)) => findings.push(hashes::read_error(asset, &error)),
            Err(Stop::Destination(failure)) => {
                findings.push(hashes::read_error(asset, &std::io::Error::other(failure)));
            }
        }
    }
    findings
}

/// The spinning disks that an asset lies on.
type Disks = BTreeSet<PathBuf>;

/// Hands out assets, the largest first so that the threads finish together, and one at a time for each spinning disk.
struct Queue {
    state: Mutex<QueueState>,
    has_changed: Condvar,
}

struct QueueState {
    lanes: Vec<(Disks, VecDeque<usize>)>,
    busy: Disks,
}

impl Queue {
    fn new(assets: &[&Asset]) -> Self {
        let mut order: Vec<usize> = (0..assets.len()).collect();
        order.sort_by_key(|&index| std::cmp::Reverse(assets[index].content.size));
        let mut disks_by_device = HashMap::new();
        let mut lanes: HashMap<Disks, VecDeque<usize>> = HashMap::new();
        for index in order {
            let devices = assets[index].content.files.iter().flatten().map(|file| file.device);
            let disks = devices.filter_map(|device| {
                disks_by_device.entry(device).or_insert_with(|| drive::spinning_disk(device)).clone()
            });
            lanes.entry(disks.collect()).or_default().push_back(index);
        }
        let mut lanes: Vec<_> = lanes.into_iter().collect();
        // The slow disks start first, and the rest fill the other threads.
        lanes.sort_by_key(|(disks, _)| disks.is_empty());
        Self { state: Mutex::new(QueueState { lanes, busy: Disks::new() }), has_changed: Condvar::new() }
    }

    fn take(&self) -> Option<(usize, Disks)> {
        let mut state = self.state.lock();
        loop {
            let QueueState { lanes, busy } = &mut *state;
            lanes.retain(|(_, waiting)| !waiting.is_empty());
            if let Some((disks, waiting)) = lanes.iter_mut().find(|(disks, _)| disks.is_disjoint(busy)) {
                busy.extend(disks.iter().cloned());
                return Some((waiting.pop_front()?, disks.clone()));
            }
            if lanes.is_empty() {
                return None;
            }
            self.has_changed.wait(&mut state);
        }
    }

    fn release(&self, disks: &Disks) {
        self.state.lock().busy.retain(|disk| !disks.contains(disk));
        self.has_changed.notify_all();
    }
}
