//! Decides for each copy of each asset whether it is read or recalled, reads several at once, and stores what is new.

use std::collections::{HashMap, HashSet};
use std::time::SystemTime;

use parking_lot::Mutex;
use rayon::prelude::*;

use super::copies::{CheckedCopy, CopyChecker};
use super::mode::Mode;
use super::queue::Queue;
use super::record::{Entry, FileResult, Key, Recording};
use crate::catalog::{AssetRef, Content, Library};
use crate::progress::Stage;

/// The most threads that hash. More streams gain nothing from any machine's drives.
const MAX_THREADS: usize = 8;
/// The result for a file of this size is stored at once, since it would be costly to get again after Ctrl-C.
const COSTLY_SIZE: u64 = 64 << 20;

/// One copy of an asset that the scan has not found damaged.
struct AssetCopy<'a> {
    asset: AssetRef,
    content: &'a Content,
    key: Option<Key>,
}

/// A copy that is to be read.
struct Job {
    /// The index of the copy.
    copy: usize,
    /// What need not be read again, with the time at which it was.
    known: Option<(FileResult, SystemTime)>,
    /// Whether every byte is to be read.
    reads_all: bool,
    /// When the copy last passed a check.
    passed_at: Option<SystemTime>,
}

pub(super) struct Jobs<'a> {
    checker: &'a CopyChecker<'a>,
    mode: Mode,
    recording: Option<Recording<'a>>,
    copies: Vec<AssetCopy<'a>>,
    /// What the record had for the copies at the start.
    earlier: HashMap<Key, Entry>,
    /// The assets that may be read, or `None` for all.
    scope: Option<HashSet<AssetRef>>,
}

impl<'a> Jobs<'a> {
    pub fn new(checker: &'a CopyChecker<'a>, mode: Mode, recording: Option<Recording<'a>>) -> Self {
        let library = checker.library;
        let mut copies = Vec::new();
        for (set, contents) in library.sets.iter().enumerate() {
            for (index, own) in contents.assets.iter().enumerate().filter(|(_, asset)| !asset.is_damaged) {
                let asset = AssetRef { set, asset: index };
                let key = |number: usize| recording?.keys.of_copies(asset)[number];
                copies.extend(own.copies().enumerate().map(|(number, content)| AssetCopy {
                    asset,
                    content,
                    key: key(number),
                }));
            }
        }
        let keys: Vec<Key> = copies.iter().filter_map(|copy| copy.key).collect();
        let earlier = recording.map(|recording| recording.store.load(&keys)).unwrap_or_default();
        let scope = match mode {
            Mode::Arrival { set } => Some(needed_by(library, set)),
            Mode::Nothing => Some(HashSet::new()),
            _ => None,
        };
        Self { checker, mode, recording, copies, earlier, scope }
    }

    /// Returns the outcome of every copy, with its asset, in the order of the library.
    pub fn run(&self) -> Vec<(AssetRef, CheckedCopy)> {
        let (outcomes, jobs): (Vec<CheckedCopy>, Vec<Option<Box<Job>>>) =
            (0..self.copies.len()).into_par_iter().map(|copy| self.recall(copy)).unzip();
        let mut jobs: Vec<Box<Job>> = jobs.into_iter().flatten().collect();
        // The oldest come first, so that a periodic check that is stopped has done what was most due. Otherwise the largest
        // do, so that the threads finish together.
        let is_periodic = matches!(self.mode, Mode::Changed { .. });
        let size = |job: &Job| self.copies[job.copy].content.size();
        jobs.sort_by_key(|job| (job.passed_at.filter(|_| is_periodic), std::cmp::Reverse(size(job))));
        let hashed = jobs.iter().filter(|job| job.reads_all);
        self.checker
            .reader
            .progress
            .begin(Stage::Hashing, hashed.map(|job| size(job)).fold(0, u64::saturating_add));

        let outcomes = Mutex::new(outcomes);
        self.on_threads(&jobs, |job| {
            let outcome = self.read(job);
            outcomes.lock()[job.copy] = outcome;
        });
        self.copies.iter().map(|copy| copy.asset).zip(outcomes.into_inner()).collect()
    }

    fn on_threads(&self, jobs: &[Box<Job>], run: impl Fn(&Job) + Sync) {
        let fetcher = self.checker.reader.fetcher;
        let contents: Vec<&Content> = jobs.iter().map(|job| self.copies[job.copy].content).collect();
        let queue = Queue::new(&contents, &fetcher.drives);
        let work = || queue.work(|job| run(&jobs[job]));
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        // A check in the background leaves the other cores to the players.
        let count =
            if fetcher.is_for_background() { 1 } else { cores.max(queue.lane_count()).min(MAX_THREADS) };
        std::thread::scope(|scope| {
            for _ in 1..count.min(jobs.len()) {
                // With fewer threads it only takes longer.
                let _ = std::thread::Builder::new().spawn_scoped(scope, work);
            }
            work();
        });
    }

    fn earlier_result(&self, copy: &AssetCopy<'_>) -> Option<(FileResult, SystemTime)> {
        self.earlier.get(&copy.key?)?.parse()
    }

    /// Returns what the record says of a copy if that will do, and otherwise the job of reading it, if it may be read.
    fn recall(&self, index: usize) -> (CheckedCopy, Option<Box<Job>>) {
        let copy = &self.copies[index];
        let is_in_scope = self.scope.as_ref().is_none_or(|scope| scope.contains(&copy.asset));
        let mode = if is_in_scope { self.mode } else { Mode::Nothing };
        let (mut known, mut passed_at) = (None, None);
        if let Some((result, at)) = self.earlier_result(copy) {
            let outcome = self.checker.judge(copy.asset, copy.content, &result);
            passed_at = (!outcome.has_failed()).then_some(at);
            if mode.trusts(at, outcome.has_failed(), outcome.has_read_error()) {
                // Frames are needed only to apply the rules, so a new version file leaves its original's verdict standing.
                let lacks_frames = mode != Mode::Nothing && self.checker.must_read_all(copy.asset, &result);
                let has_gaps = lacks_frames
                    || self.checker.must_hash(copy.asset, &result)
                    || self.checker.must_inspect(copy.asset, &result);
                if outcome.has_failed() || !has_gaps {
                    self.checker.keep_frames(copy.asset, &outcome, result);
                    return (CheckedCopy { checked_at: Some(at), is_recalled: true, ..outcome }, None);
                }
                known = (!lacks_frames).then_some((result, at));
            }
        }
        if mode == Mode::Nothing {
            return (CheckedCopy::default(), None);
        }
        let reads_all = known.is_none() && self.checker.must_read_all(copy.asset, &FileResult::default());
        let may_read = !(reads_all && mode == Mode::AfterCopy);
        (CheckedCopy::default(), may_read.then(|| Box::new(Job { copy: index, known, reads_all, passed_at })))
    }

    fn read(&self, job: &Job) -> CheckedCopy {
        let copy = &self.copies[job.copy];
        let is_recalled = job.known.is_some();
        let (known, checked_at) = job.known.clone().unzip();
        let result = self.checker.read(copy.asset, copy.content, known.unwrap_or_default());
        let checked_at = checked_at.unwrap_or_else(SystemTime::now);
        let outcome = self.checker.judge(copy.asset, copy.content, &result);
        self.store(copy, &result, checked_at, outcome.has_failed());
        self.checker.keep_frames(copy.asset, &outcome, result);
        CheckedCopy { checked_at: Some(checked_at), is_recalled, ..outcome }
    }

    fn store(&self, copy: &AssetCopy<'_>, result: &FileResult, checked_at: SystemTime, has_failed: bool) {
        let Some((recording, key)) = self.recording.zip(copy.key) else { return };
        let stored = match self.mode {
            // A quick check proves nothing. What it finds wrong only voids what was known, until the file is hashed.
            Mode::Quick if has_failed && self.earlier.get(&key).is_some_and(|it| !it.has_failed) => {
                FileResult::default()
            }
            Mode::Quick => return,
            _ => result.clone().merged_with(self.earlier_result(copy).map(|(earlier, _)| earlier)),
        };
        let is_urgent = has_failed || copy.content.size() >= COSTLY_SIZE;
        recording.store.save(key, Entry::new(&stored, checked_at, has_failed), is_urgent);
    }
}

/// Returns a set's assets, and those of the packages that its titles draw on.
fn needed_by(library: &Library, set: usize) -> HashSet<AssetRef> {
    let mut needed: HashSet<AssetRef> =
        (0..library.sets[set].assets.len()).map(|asset| AssetRef { set, asset }).collect();
    let titles = &library.titles[library.titles_of(set)];
    let packages: HashSet<_> = titles.iter().flat_map(|title| &title.packages).collect();
    needed.extend(packages.into_iter().flat_map(|&package| library.members(package)));
    needed.extend(titles.iter().flat_map(|title| library.parts_of(title)));
    needed
}
