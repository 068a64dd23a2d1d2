//! Checks the size, hash and inside of every copy of every asset, several at once where the drives allow it.

use std::collections::{BTreeSet, HashMap};

use dcp_format::hash::{Algorithm, Hash, Hasher};
use parking_lot::Mutex;

use super::frames::{FrameChecks, Unproved};
use super::inspection::Inspection;
use super::queue::Queue;
use super::{hashes, titles};
use crate::catalog::{AssetRef, Content, LackCause, Library};
use crate::finding::{self, Code, Finding};
use crate::progress::Stage;
use crate::read::Copies;
use crate::read::hashing_reader::HashingReader;

/// The most threads that hash. More streams gain nothing from any machine's drives.
const MAX_THREADS: usize = 8;

pub(super) struct AssetChecker<'a> {
    library: &'a Library,
    reader: HashingReader<'a>,
    frames: &'a FrameChecks,
    is_quick: bool,
    /// For each asset, the algorithms of the hashes that compositions state for it.
    composition_algorithms: HashMap<AssetRef, BTreeSet<Algorithm>>,
}

/// What the copies of one asset, taken together, have turned out to be.
pub(super) struct CheckedAsset {
    pub reference: AssetRef,
    pub findings: Vec<Finding>,
    /// Why a title that plays the asset lacks it, if there is an error.
    pub failure: Option<LackCause>,
    /// Whether the asset was hashed, and a list or a composition states what it should hash to.
    pub is_held_against_a_hash: bool,
    /// The hashes of the asset's best copy, if it was hashed and a composition states a hash for it.
    pub hashes_for_compositions: Option<Vec<Hash>>,
}

/// What one copy of an asset has turned out to be.
#[derive(Default, Clone)]
struct CheckedCopy {
    hashes: Option<Vec<Hash>>,
    findings: Vec<Finding>,
}

impl CheckedCopy {
    fn has_failed(&self) -> bool {
        self.findings.iter().any(Finding::is_error)
    }
}

impl<'a> AssetChecker<'a> {
    pub fn new(
        library: &'a Library,
        reader: HashingReader<'a>,
        frames: &'a FrameChecks,
        is_quick: bool,
    ) -> Self {
        let mut composition_algorithms: HashMap<_, BTreeSet<_>> = HashMap::new();
        for (asset, hash) in library.titles.iter().flat_map(|title| titles::stated_hashes(library, title)) {
            composition_algorithms.entry(asset).or_default().insert(hash.algorithm());
        }
        Self { library, reader, frames, is_quick, composition_algorithms }
    }

    /// Checks each asset that the scan has not found damaged already.
    pub fn check_all(&self) -> impl Iterator<Item = CheckedAsset> {
        self.check_all_copies().map(|(reference, copies)| self.sum_up(reference, copies))
    }

    fn sum_up(&self, reference: AssetRef, mut copies: Vec<CheckedCopy>) -> CheckedAsset {
        let findings = self.merge_findings(reference, &mut copies);
        let failed_count = copies.iter().filter(|copy| copy.has_failed()).count();
        let failure = if !findings.iter().any(Finding::is_error) {
            None
        } else if finding::are_only_unsupported(&findings) {
            Some(LackCause::Unsupported)
        } else if (1..copies.len()).contains(&failed_count) {
            Some(LackCause::DamagedCopy)
        } else {
            Some(LackCause::Damage)
        };
        let hashes = copies.into_iter().min_by_key(CheckedCopy::has_failed).and_then(|copy| copy.hashes);
        let is_in_a_composition = self.composition_algorithms.contains_key(&reference);
        let has_stated_hash = is_in_a_composition || self.library.asset(reference).hashes().next().is_some();
        CheckedAsset {
            reference,
            findings,
            failure,
            is_held_against_a_hash: has_stated_hash && hashes.is_some(),
            hashes_for_compositions: if is_in_a_composition { hashes } else { None },
        }
    }

    /// Returns the algorithms to hash the asset with, if any. Copies with no stated hash are hashed to be compared.
    fn algorithms(&self, reference: AssetRef) -> BTreeSet<Algorithm> {
        let asset = self.library.asset(reference);
        let mut algorithms: BTreeSet<_> = asset.hashes().map(Hash::algorithm).collect();
        algorithms.extend(self.composition_algorithms.get(&reference).into_iter().flatten());
        if algorithms.is_empty() && asset.copies().count() > 1 {
            algorithms.insert(Algorithm::Sha1);
        }
        if self.is_quick { BTreeSet::new() } else { algorithms }
    }

    /// Returns whether every byte of the asset is read. A track with no stated hash is read for its frames.
    fn reads_all(&self, reference: AssetRef) -> bool {
        !self.algorithms(reference).is_empty() || !self.is_quick && self.frames.wants(self.library, reference)
    }

    /// Reads the copies of the undamaged assets on several threads, and returns the results asset by asset.
    fn check_all_copies(&self) -> impl Iterator<Item = (AssetRef, Vec<CheckedCopy>)> {
        let mut assets: Vec<AssetRef> = Vec::new();
        let mut copies: Vec<&'a Content> = Vec::new();
        for (set, contents) in self.library.sets.iter().enumerate() {
            for (index, asset) in contents.assets.iter().enumerate().filter(|(_, asset)| !asset.is_damaged) {
                copies.extend(asset.copies());
                assets.resize(copies.len(), AssetRef { set, asset: index });
            }
        }
        let hashed = assets.iter().zip(&copies).filter(|(asset, _)| self.reads_all(**asset));
        self.reader
            .progress
            .begin(Stage::Hashing, hashed.map(|(_, copy)| copy.size()).fold(0, u64::saturating_add));

        let queue = Queue::new(&copies, &self.reader.fetcher.drives);
        let outcomes = Mutex::new(vec![CheckedCopy::default(); copies.len()]);
        let work = || {
            queue.work(|job| {
                let outcome = self.check_copy(assets[job], copies[job]);
                outcomes.lock()[job] = outcome;
            });
        };
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        std::thread::scope(|scope| {
            for _ in 1..cores.max(queue.lane_count()).min(MAX_THREADS) {
                // With fewer threads it only takes longer.
                let _ = std::thread::Builder::new().spawn_scoped(scope, work);
            }
            work();
        });
        let mut results = assets.into_iter().zip(outcomes.into_inner()).peekable();
        std::iter::from_fn(move || {
            let (asset, first) = results.next()?;
            let others = std::iter::from_fn(|| results.next_if(|(next, _)| *next == asset));
            Some((asset, std::iter::once(first).chain(others.map(|(_, outcome)| outcome)).collect()))
        })
    }

    fn check_copy(&self, reference: AssetRef, content: &Content) -> CheckedCopy {
        let set = &self.library.sets[reference.set];
        let asset = self.library.asset(reference);
        let copy = Copies::only(content);
        let mut hasher = Hasher::new(self.algorithms(reference));
        let mut outcome = CheckedCopy::default();
        let mut frames = Unproved::default();
        if self.reads_all(reference) {
            frames = match self.frames.hash_and_scan(self.library, reference, &copy, self.reader, &mut hasher)
            {
                Ok(frames) => frames,
                Err(error) => {
                    return CheckedCopy { hashes: None, findings: vec![hashes::read_error(asset, &error)] };
                }
            };
        }
        if !hasher.is_empty() {
            outcome.findings =
                hashes::check_hashes(set, asset, content, outcome.hashes.insert(hasher.finish()));
        }
        let has_right_hash =
            outcome.hashes.is_some() && asset.hashes().next().is_some() && !outcome.has_failed();
        match (Inspection { fetcher: self.reader.fetcher, copy: &copy, asset, has_right_hash }).run() {
            Ok(inside) => {
                // Of a file with the wrong hash, only what tells the cause is worth a line.
                let has_failed = outcome.has_failed();
                let is_telling = |finding: &Finding| {
                    !has_failed || matches!(finding.code, Code::IdMismatch | Code::BlankTrack)
                };
                outcome.findings.extend(
                    inside.into_iter().filter(is_telling).map(|finding| asset.blame_copy(content, finding)),
                );
            }
            Err(error) => outcome.findings.push(hashes::read_error(asset, &error)),
        }
        if !outcome.has_failed() {
            frames.keep();
        }
        outcome
    }

    /// Returns the findings of all the asset's copies, each once, with those that come of comparing them.
    fn merge_findings(&self, reference: AssetRef, outcomes: &mut [CheckedCopy]) -> Vec<Finding> {
        let set = &self.library.sets[reference.set];
        let asset = self.library.asset(reference);
        let mut findings = hashes::check_listings(set, asset);
        let has_mismatch =
            outcomes.iter().flat_map(|outcome| &outcome.findings).any(|f| f.code == Code::HashMismatch);
        let copies = || asset.copies().cloned().collect::<Vec<_>>();
        let stated = self.library.stated_hashes(reference);
        let diagnosis = if has_mismatch { self.reader.diagnose(&copies(), &stated) } else { None };
        for (outcome, copy) in outcomes.iter_mut().zip(asset.copies()) {
            // Only a composition's hash can tell which of several copies is the wrong one.
            if let Some(measured) = &outcome.hashes
                && asset.hashes().next().is_none()
                && asset.copies().count() > 1
            {
                let wrong = stated
                    .iter()
                    .filter_map(|hash| hashes::mismatch(asset, copy, measured, hash, "its composition"));
                outcome.findings.extend(wrong.collect::<Vec<_>>());
            }
            let is_explained = |finding: &&Finding| finding.code == Code::HashMismatch && diagnosis.is_some();
            for finding in outcome.findings.iter().filter(|finding| !is_explained(finding)) {
                // Copies of a chunked asset may share files.
                if !findings.contains(finding) {
                    findings.push(finding.clone());
                }
            }
        }
        for file in diagnosis.into_iter().flat_map(|diagnosis| diagnosis.wrong_files) {
            let message = format!("it differs from its copy, with which {} has the right hash", asset.path);
            findings.push(Finding::new(Code::HashMismatch, message).for_asset(asset.id).in_file(file));
        }
        if stated.is_empty() {
            findings.extend(self.compare_copies(reference, outcomes));
        }
        findings
    }

    /// Returns a finding for each copy that differs from the first, for an asset with no stated hash.
    fn compare_copies(&self, reference: AssetRef, outcomes: &[CheckedCopy]) -> Vec<Finding> {
        let asset = self.library.asset(reference);
        let mut hashed = outcomes
            .iter()
            .zip(asset.copies())
            .filter(|(outcome, _)| !outcome.has_failed())
            .filter_map(|(outcome, copy)| Some((outcome.hashes.as_ref()?, copy)));
        let Some((first_hashes, first)) = hashed.next() else { return Vec::new() };
        let differs = |(_, copy): (_, &Content)| {
            let (ours, theirs) =
                first.stored_files().zip(copy.stored_files()).find(|(a, b)| a.path() != b.path())?;
            let message =
                format!("it differs from {}, and no hash says which is right", ours.path().display());
            Some(Finding::new(Code::CopiesDiffer, message).for_asset(asset.id).in_file(theirs.path()))
        };
        hashed.filter(|(hashes, _)| *hashes != first_hashes).filter_map(differs).collect()
    }
}
