//! Puts the results of an asset's copies together.

use std::time::SystemTime;

use dcp_format::hash::Hash;

use super::copies::{CheckedCopy, CopyChecker};
use super::hashes;
use crate::catalog::{AssetRef, Content, LackCause};
use crate::finding::{self, Code, Finding};

/// What the copies of one asset, taken together, have turned out to be.
pub(super) struct CheckedAsset {
    pub reference: AssetRef,
    pub findings: Vec<Finding>,
    /// Why a title that plays the asset lacks it, if there is an error.
    pub failure: Option<LackCause>,
    /// Whether every copy was hashed, and a list or a composition states what it should hash to.
    pub is_held_against_a_hash: bool,
    /// The hashes of the asset's best copy, if it was hashed and a composition states a hash for it.
    pub hashes_for_compositions: Option<Vec<Hash>>,
    pub reading: Reading,
}

/// When an asset's bytes were read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reading {
    /// The scan has found it damaged, so there is nothing to read.
    Needless,
    /// A copy has not been read as it is now.
    Due,
    Done {
        /// When a copy failed, or else when the first of them was read.
        at: SystemTime,
        /// Whether any copy's result comes from an earlier check.
        is_recalled: bool,
        has_read_error: bool,
    },
}

impl Reading {
    fn of(copies: &[CheckedCopy]) -> Self {
        let failed_at =
            copies.iter().filter(|copy| copy.has_failed()).filter_map(|copy| copy.checked_at).max();
        // `None` is the least, so one unread copy leaves no time.
        let first_at = copies.iter().map(|copy| copy.checked_at).min().flatten();
        failed_at.or(first_at).map_or(Self::Due, |at| Self::Done {
            at,
            is_recalled: copies.iter().any(|copy| copy.is_recalled),
            has_read_error: copies.iter().any(CheckedCopy::has_read_error),
        })
    }

    pub fn time(self) -> Option<SystemTime> {
        if let Self::Done { at, .. } = self { Some(at) } else { None }
    }

    pub fn is_recalled(self) -> bool {
        matches!(self, Self::Done { is_recalled: true, .. })
    }

    pub fn has_read_error(self) -> bool {
        matches!(self, Self::Done { has_read_error: true, .. })
    }
}

impl CopyChecker<'_> {
    /// Sums up each asset. The `outcomes` of its copies must follow each other, in their order.
    pub fn sum_up_all(&self, outcomes: Vec<(AssetRef, CheckedCopy)>) -> impl Iterator<Item = CheckedAsset> {
        let mut outcomes = outcomes.into_iter().peekable();
        std::iter::from_fn(move || {
            let (asset, first) = outcomes.next()?;
            let others = std::iter::from_fn(|| outcomes.next_if(|(next, _)| *next == asset));
            Some(
                self.sum_up(
                    asset,
                    std::iter::once(first).chain(others.map(|(_, outcome)| outcome)).collect(),
                ),
            )
        })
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
        let reading = Reading::of(&copies);
        let hashes = copies.into_iter().min_by_key(CheckedCopy::has_failed).and_then(|copy| copy.hashes);
        let is_in_a_composition = self.is_in_a_composition(reference);
        let has_stated_hash = is_in_a_composition || self.library.asset(reference).hashes().next().is_some();
        CheckedAsset {
            reference,
            findings,
            failure,
            is_held_against_a_hash: has_stated_hash && hashes.is_some() && reading != Reading::Due,
            hashes_for_compositions: if is_in_a_composition { hashes } else { None },
            reading,
        }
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
        // Finding the wrong chunk takes more reading, which a recalled failure is not worth.
        let was_read = outcomes.iter().any(|outcome| outcome.checked_at.is_some() && !outcome.is_recalled);
        let diagnosis =
            if has_mismatch && was_read { self.reader.diagnose(&copies(), &stated) } else { None };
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
