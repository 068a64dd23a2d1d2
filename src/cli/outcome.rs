//! What `verify` has found, in the words that its text and its HTML page share.

use dcp::internals::catalog::{AssetRef, Library, Title};
use dcp::internals::check::{HashStatus, Verification};
use dcp::internals::finding::{Code, Severity};
use dcp::internals::text;

use super::readiness::Readiness;

pub struct Outcome<'a> {
    pub library: &'a Library,
    pub verification: &'a Verification,
    pub is_quick: bool,
    pub is_strict: bool,
}

/// What became of one asset.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum AssetStatus {
    Right,
    /// Nothing states a hash for a packing list.
    ReadAsList,
    NotHashed,
    NotHere,
    Unsupported,
    Damaged,
}

impl AssetStatus {
    pub fn words(self) -> &'static str {
        match self {
            Self::Right => "right by hash",
            Self::ReadAsList => "packing list",
            Self::NotHashed => "not hashed",
            Self::NotHere => "on a volume that is not here",
            Self::Unsupported => "NOT SUPPORTED",
            Self::Damaged => "DAMAGED",
        }
    }
}

impl Outcome<'_> {
    pub fn has_passed(&self) -> bool {
        let mildest_fault = if self.is_strict { Severity::Warning } else { Severity::Error };
        self.verification.findings.iter().all(|finding| finding.severity() > mildest_fault)
    }

    pub fn fate(&self, reference: AssetRef) -> AssetStatus {
        let (set, asset) = (&self.library.sets[reference.set], self.library.asset(reference));
        match self.verification.verdicts[reference.set][reference.asset] {
            HashStatus::Verified => AssetStatus::Right,
            HashStatus::NotHashed if asset.is_packing_list() => AssetStatus::ReadAsList,
            HashStatus::NotHashed => AssetStatus::NotHashed,
            HashStatus::Unsupported => AssetStatus::Unsupported,
            HashStatus::Failed if set.absent_volumes_of(asset).is_empty() => AssetStatus::Damaged,
            HashStatus::Failed => AssetStatus::NotHere,
        }
    }

    pub fn is_hashed(&self, title: &Title) -> bool {
        self.library.parts_of(title).all(|part| self.fate(part) == AssetStatus::Right)
    }

    /// Such as "4 assets: 3 right by hash, and the packing list that states the hashes".
    pub fn counts(&self, set: usize) -> String {
        let total = self.library.sets[set].assets.len();
        let count = |fate| (0..total).filter(|&asset| self.fate(AssetRef { set, asset }) == fate).count();
        let fates = [
            AssetStatus::Damaged,
            AssetStatus::Unsupported,
            AssetStatus::NotHere,
            AssetStatus::Right,
            AssetStatus::NotHashed,
        ]
        .map(|fate| (count(fate), fate));
        let fates = fates.into_iter().filter(|&(count, _)| count > 0);
        let mut counts: Vec<String> =
            fates.map(|(count, fate)| format!("{count} {}", fate.words())).collect();
        if count(AssetStatus::ReadAsList) > 0 {
            counts.push(format!(
                "{} with the hashes",
                text::count(count(AssetStatus::ReadAsList), "packing list")
            ));
        }
        format!("{}: {}", text::count(total, "asset"), text::list(counts))
    }

    /// For a package whose titles don't say that something is wrong with it.
    pub fn package_verdict(&self, index: usize) -> Option<(Readiness, String)> {
        let (set, titles) =
            (&self.library.sets[index], &self.verification.titles[self.library.titles_of(index)]);
        let is_at_fault = |title: &Title| title.lacks.iter().any(|lack| lack.cause.is_own());
        let has = |fate| (0..set.assets.len()).any(|asset| self.fate(AssetRef { set: index, asset }) == fate);
        let absent: Vec<u32> =
            (1..=set.volume_count).filter(|&volume| set.volume(volume).is_none()).collect();
        let (readiness, remark) = match (has(AssetStatus::Damaged), has(AssetStatus::NotHere)) {
            _ if titles.iter().any(is_at_fault) => return None,
            (false, true) => (Readiness::AbsentVolumes(absent), ""),
            (false, false) if has(AssetStatus::Unsupported) => {
                (Readiness::Unsupported, ". dcpfs can't check all of it.")
            }
            (false, false) if set.is_complete() => return None,
            _ if titles.is_empty() => (Readiness::Damaged, ". No title in it can be read."),
            _ => (
                Readiness::Damaged,
                ". Its titles have all that they play, but a server may refuse the package.",
            ),
        };
        Some((readiness, remark.into()))
    }

    /// All that the verdict does not cover.
    pub fn unchecked(&self) -> Vec<String> {
        let hashes = if self.is_quick { "hashes (--quick), " } else { "" };
        let mut lines =
            vec![format!("Not checked: {hashes}signatures, and the essence (picture and sound) itself.")];
        let places = self
            .verification
            .findings
            .iter()
            .filter(|finding| finding.shown_code().has(dcp::internals::finding::Effect::LeavesUnchecked));
        lines.extend(places.filter_map(|it| Some(format!("NOT CHECKED: {}", it.file.as_ref()?.display()))));
        let cached = self.verification.findings.iter().filter(|it| it.code == Code::MediumNotReached);
        for drive in cached.filter_map(|finding| finding.file.as_ref()) {
            lines.push(format!("NOT CHECKED: that {} has on its medium what its cache has", drive.display()));
        }
        for title in &self.verification.titles {
            if Readiness::of(self.library, title) == Readiness::NeedsOriginal {
                let name = &self.library.composition(title).title;
                lines.push(format!("NOT CHECKED: what \"{name}\" takes from its original version"));
            }
        }
        lines
    }
}
