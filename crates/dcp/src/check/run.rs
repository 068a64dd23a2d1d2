//! Checks the size, hash and inside of every copy of every asset, several at once where the drives allow it.

use std::collections::{BTreeSet, HashMap, HashSet};

use dcp_format::hash::{Algorithm, Hash, Hasher};
use parking_lot::Mutex;

use super::hashes;
use super::inspection::Inspection;
use super::queue::Queue;
use super::titles::{self, Failures};
use crate::catalog::{AssetRef, Content, LackCause, Library, Title, profile};
use crate::finding::{self, Code, Finding};
use crate::read::Copies;
use crate::read::hashing_reader::{HashingReader, Progress};
use crate::scanner::{Scan, Scanner};

/// More streams than this gain nothing from any machine's drives.
const MAX_THREADS: usize = 8;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum HashStatus {
    /// Every copy has every hash that is stated for it.
    Verified,
    /// Nothing is wrong with it, and it has no hash or was not hashed.
    NotHashed,
    /// It fails only because dcpfs can't read or check it.
    Unsupported,
    Failed,
}

pub struct Verification {
    /// For each set, for each asset.
    pub verdicts: Vec<Vec<HashStatus>>,
    /// The library's, with all that they lack.
    pub titles: Vec<Title>,
    /// All, the catalog's too.
    pub findings: Vec<Finding>,
}

struct Verifier<'a> {
    library: &'a Library,
    reader: HashingReader<'a>,
    is_quick: bool,
    /// The algorithms of the Hashes that compositions state for each asset.
    by_compositions: HashMap<AssetRef, BTreeSet<Algorithm>>,
}

/// What one copy of an asset turned out to be.
#[derive(Default, Clone)]
struct Outcome {
    hashes: Option<Vec<Hash>>,
    findings: Vec<Finding>,
}

impl Outcome {
    fn has_failed(&self) -> bool {
        self.findings.iter().any(Finding::is_error)
    }
}

pub fn verify(scan: &Scan, scanner: &Scanner, is_quick: bool, progress: &dyn Progress) -> Verification {
    let library = &scan.library;
    let mut by_compositions: HashMap<_, BTreeSet<_>> = HashMap::new();
    for (asset, hash) in library.titles.iter().flat_map(|title| titles::stated_hashes(library, title)) {
        by_compositions.entry(asset).or_default().insert(hash.algorithm());
    }
    let verifier = Verifier {
        library,
        reader: HashingReader { fetcher: &scanner.fetcher, progress },
        is_quick,
        by_compositions,
    };
    // `titles` holds the compositions' Hashes against the files themselves.
    let is_superseded = |finding: &Finding| finding.excuse == Some(Code::CompositionHash);
    let known = scan.all_findings().filter(|finding| !is_superseded(finding));
    let mut findings: Vec<Finding> = known.cloned().map(Finding::for_check).collect();
    let (mut failures, mut measured) = (failures_in_catalog(library), HashMap::new());
    let mut verdicts: Vec<_> =
        library.sets.iter().map(|set| vec![HashStatus::NotHashed; set.assets.len()]).collect();

    for (reference, mut outcomes) in verifier.check_all() {
        let own = verifier.judge(reference, &mut outcomes);
        if own.iter().any(Finding::is_error) {
            let has_sound_copy =
                outcomes.iter().any(Outcome::has_failed) && !outcomes.iter().all(Outcome::has_failed);
            let cause = if finding::are_only_unsupported(&own) {
                LackCause::Unsupported
            } else if has_sound_copy {
                LackCause::DamagedCopy
            } else {
                LackCause::Damage
            };
            failures.insert(reference, cause);
        }
        if let Some(hashes) =
            outcomes.into_iter().min_by_key(Outcome::has_failed).and_then(|outcome| outcome.hashes)
        {
            if verifier.has_stated_hash(reference) {
                verdicts[reference.set][reference.asset] = HashStatus::Verified;
            }
            if verifier.by_compositions.contains_key(&reference) {
                measured.insert(reference, hashes);
            }
        }
        findings
            .extend(own.into_iter().map(|finding| finding.in_map(library.sets[reference.set].map_path())));
    }
    for (asset, cause) in &failures {
        verdicts[asset.set][asset.asset] =
            if *cause == LackCause::Unsupported { HashStatus::Unsupported } else { HashStatus::Failed };
    }
    titles::spread_to_subtitles(library, &mut failures);
    let mut judged = Vec::new();
    for title in &library.titles {
        let (contradicted, own): (HashSet<_>, Vec<_>) =
            titles::check_hashes(library, title, &measured, &failures).into_iter().unzip();
        judged.push(titles::with_failures(library, title, &failures, &contradicted));
        for AssetRef { set, asset } in contradicted {
            verdicts[set][asset] = HashStatus::Failed;
        }
        findings.extend(own);
    }
    findings.extend(library.sets.iter().flat_map(|set| profile::departures(set)));
    Verification { verdicts, titles: judged, findings }
}

fn failures_in_catalog(library: &Library) -> Failures {
    let mut failures = Failures::new();
    for (set, contents) in library.sets.iter().enumerate() {
        for finding in contents.findings.iter().filter(|finding| finding.is_error_only_in_check()) {
            let cause = match finding.shown_code() {
                Code::DamagedCopy => LackCause::DamagedCopy,
                Code::RenamedFile => LackCause::Renamed,
                Code::MissingResource | Code::UnmappedResource => LackCause::DamagedResource,
                _ => LackCause::Damage,
            };
            failures.extend(finding.asset.and_then(|id| library.in_set(set, id)).map(|asset| (asset, cause)));
        }
        for (index, asset) in contents.assets.iter().enumerate().filter(|(_, asset)| asset.is_damaged) {
            let cause = if asset.is_unsupported { LackCause::Unsupported } else { LackCause::Damage };
            failures.insert(AssetRef { set, asset: index }, cause);
        }
    }
    failures
}

impl<'a> Verifier<'a> {
    fn has_stated_hash(&self, reference: AssetRef) -> bool {
        self.library.asset(reference).hashes().next().is_some()
            || self.by_compositions.contains_key(&reference)
    }

    /// None, if it is not to be hashed. Copies that no hash vouches for are held against each other.
    fn algorithms(&self, reference: AssetRef) -> BTreeSet<Algorithm> {
        let asset = self.library.asset(reference);
        let mut algorithms: BTreeSet<_> = asset.hashes().map(Hash::algorithm).collect();
        algorithms.extend(self.by_compositions.get(&reference).into_iter().flatten());
        if algorithms.is_empty() && asset.copies().count() > 1 {
            algorithms.insert(Algorithm::Sha1);
        }
        if self.is_quick { BTreeSet::new() } else { algorithms }
    }

    /// For each asset that is not known to be damaged, the outcome of each copy.
    fn check_all(&self) -> impl Iterator<Item = (AssetRef, Vec<Outcome>)> {
        let (mut assets, mut copies): (Vec<AssetRef>, Vec<&'a Content>) = Default::default();
        for (set, contents) in self.library.sets.iter().enumerate() {
            for (index, asset) in contents.assets.iter().enumerate().filter(|(_, asset)| !asset.is_damaged) {
                copies.extend(asset.copies());
                assets.resize(copies.len(), AssetRef { set, asset: index });
            }
        }
        let hashed = assets.iter().zip(&copies).filter(|(asset, _)| !self.algorithms(**asset).is_empty());
        self.reader.progress.begin(hashed.map(|(_, copy)| copy.size()).fold(0, u64::saturating_add));

        let queue = Queue::new(&copies, &self.reader.fetcher.drives);
        let outcomes = Mutex::new(vec![Outcome::default(); copies.len()]);
        let work = || {
            queue.work(|job| {
                let outcome = self.check(assets[job], copies[job]);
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

    fn check(&self, reference: AssetRef, content: &Content) -> Outcome {
        let (set, asset) = (&self.library.sets[reference.set], self.library.asset(reference));
        let (copy, algorithms, mut outcome) =
            (Copies::only(content), self.algorithms(reference), Outcome::default());
        if !algorithms.is_empty() {
            let mut hasher = Hasher::new(algorithms);
            if let Err(error) = self.reader.hash(&copy, 0..content.size(), &mut hasher) {
                return Outcome { hashes: None, findings: vec![hashes::read_error(asset, &error)] };
            }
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
        outcome
    }

    /// The findings of all its copies together.
    fn judge(&self, reference: AssetRef, outcomes: &mut [Outcome]) -> Vec<Finding> {
        let (set, asset) = (&self.library.sets[reference.set], self.library.asset(reference));
        let mut findings = hashes::check_listings(set, asset);
        let has_mismatch =
            outcomes.iter().flat_map(|outcome| &outcome.findings).any(|f| f.code == Code::HashMismatch);
        let copies = || asset.copies().cloned().collect::<Vec<_>>();
        let stated = self.library.stated_hashes(reference);
        let diagnosis = if has_mismatch { self.reader.diagnose(&copies(), &stated) } else { None };
        for (outcome, copy) in outcomes.iter_mut().zip(asset.copies()) {
            if let Some(measured) = outcome
                .hashes
                .as_ref()
                .filter(|_| asset.hashes().next().is_none() && asset.copies().count() > 1)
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

    fn compare_copies(&self, reference: AssetRef, outcomes: &[Outcome]) -> Vec<Finding> {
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
