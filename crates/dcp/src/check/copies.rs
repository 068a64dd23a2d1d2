//! Checks one copy of an asset: reads what is not known of it yet, and says what follows from all that is known.

use std::collections::{BTreeSet, HashMap};
use std::time::SystemTime;

use dcp_format::hash::{Algorithm, Hash, Hasher};

use super::frames::FrameChecks;
use super::inspection::Inspection;
use super::record::{FileResult, Inspected};
use super::{hashes, titles};
use crate::catalog::{AssetKind, AssetRef, Content, Library};
use crate::finding::{Code, Finding};
use crate::read::Copies;
use crate::read::hashing_reader::HashingReader;

pub(super) struct CopyChecker<'a> {
    pub library: &'a Library,
    pub reader: HashingReader<'a>,
    frames: &'a FrameChecks,
    is_quick: bool,
    /// For each asset, the algorithms of the hashes that compositions state for it.
    composition_algorithms: HashMap<AssetRef, BTreeSet<Algorithm>>,
}

/// What one copy of an asset has turned out to be. The default is one of which nothing is known.
#[derive(Default, Clone)]
pub(super) struct CheckedCopy {
    pub hashes: Option<Vec<Hash>>,
    pub findings: Vec<Finding>,
    /// When its bytes were read.
    pub checked_at: Option<SystemTime>,
    /// Whether that was in an earlier check.
    pub is_recalled: bool,
}

impl CheckedCopy {
    pub fn has_failed(&self) -> bool {
        self.findings.iter().any(Finding::is_error)
    }

    pub fn has_read_error(&self) -> bool {
        self.findings.iter().any(|finding| finding.code == Code::ReadError)
    }
}

impl<'a> CopyChecker<'a> {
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

    /// Returns whether a composition states a hash for the asset.
    pub fn is_in_a_composition(&self, reference: AssetRef) -> bool {
        self.composition_algorithms.contains_key(&reference)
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

    /// Returns whether the copy must be hashed, given what is `known`.
    pub fn must_hash(&self, reference: AssetRef, known: &FileResult) -> bool {
        let is_known = |algorithm: &Algorithm| known.hashes.iter().any(|hash| hash.algorithm() == *algorithm);
        !self.algorithms(reference).iter().all(is_known)
    }

    /// Returns whether every byte must be read, given what is `known`. A track with no stated hash is read for its frames.
    pub fn must_read_all(&self, reference: AssetRef, known: &FileResult) -> bool {
        self.must_hash(reference, known)
            || !self.is_quick && !self.frames.is_covered_by(self.library, reference, known.frames.as_ref())
    }

    /// Returns whether the copy must be looked into, given what is `known`.
    pub fn must_inspect(&self, reference: AssetRef, known: &FileResult) -> bool {
        known
            .inspected
            .as_ref()
            .is_none_or(|inspected| inspected.taken_for != self.taken_for(reference, known))
    }

    fn has_right_hash(&self, reference: AssetRef, known: &FileResult) -> bool {
        let mut stated = self.library.asset(reference).hashes().peekable();
        stated.peek().is_some() && stated.all(|hash| known.hashes.contains(hash))
    }

    /// Sums up all that an inspection goes by, apart from the file's bytes.
    fn taken_for(&self, reference: AssetRef, known: &FileResult) -> String {
        let asset = self.library.asset(reference);
        let kind = match asset.kind {
            AssetKind::PackingList => "packing list",
            AssetKind::Composition => "composition",
            AssetKind::Subtitle => "subtitles",
            AssetKind::Other if asset.is_track_file() => "track",
            AssetKind::Other => "other",
        };
        format!("{} {kind}", if self.has_right_hash(reference, known) { "proved" } else { "unproved" })
    }

    /// Reads what is not `known` of a copy, and returns all that is known then.
    pub fn read(&self, reference: AssetRef, content: &Content, known: FileResult) -> FileResult {
        self.try_to_read(reference, content, known).unwrap_or_else(|error| FileResult {
            failure: Some(hashes::read_error(self.library.asset(reference), &error).into()),
            ..FileResult::default()
        })
    }

    fn try_to_read(
        &self,
        reference: AssetRef,
        content: &Content,
        mut known: FileResult,
    ) -> std::io::Result<FileResult> {
        let copy = Copies::only(content);
        if self.must_read_all(reference, &known) {
            let mut hasher = Hasher::new(self.algorithms(reference));
            let frames =
                self.frames.hash_and_scan(self.library, reference, &copy, self.reader, &mut hasher)?;
            known = FileResult { hashes: hasher.finish(), frames, ..FileResult::default() };
        }
        let inspection = Inspection {
            fetcher: self.reader.fetcher,
            copy: &copy,
            asset: self.library.asset(reference),
            has_right_hash: self.has_right_hash(reference, &known),
        };
        let findings = inspection.run()?.into_iter().map(Into::into).collect();
        Ok(FileResult {
            inspected: Some(Inspected { taken_for: self.taken_for(reference, &known), findings }),
            ..known
        })
    }

    /// Returns what follows from a copy's result. It reads nothing, and leaves the time of the check open.
    pub fn judge(&self, reference: AssetRef, content: &Content, result: &FileResult) -> CheckedCopy {
        let asset = self.library.asset(reference);
        if let Some(failure) = &result.failure {
            return CheckedCopy { findings: vec![failure.clone().into()], ..CheckedCopy::default() };
        }
        let set = &self.library.sets[reference.set];
        let mut findings = hashes::check_hashes(set, asset, content, &result.hashes);
        // Of a file with the wrong hash, only what tells the cause is worth a line.
        let has_wrong_hash = !findings.is_empty();
        let is_telling = |finding: &Finding| {
            !has_wrong_hash || matches!(finding.code, Code::IdMismatch | Code::BlankTrack)
        };
        let inside =
            result.inspected.iter().flat_map(|inspected| &inspected.findings).cloned().map(Finding::from);
        findings.extend(inside.filter(is_telling).map(|finding| asset.blame_copy(content, finding)));
        // Copies are compared by their hashes, so each must have the same algorithms.
        let algorithms = self.algorithms(reference);
        let hashes = result.hashes.iter().filter(|hash| algorithms.contains(&hash.algorithm())).cloned();
        let hashes = Some(hashes.collect::<Vec<_>>()).filter(|hashes| !hashes.is_empty());
        CheckedCopy { hashes, findings, ..CheckedCopy::default() }
    }

    /// Lets the frames of a copy count, unless it has failed.
    pub fn keep_frames(&self, reference: AssetRef, outcome: &CheckedCopy, result: FileResult) {
        if !outcome.has_failed() {
            self.frames.keep(self.library, reference, result.frames);
        }
    }
}
