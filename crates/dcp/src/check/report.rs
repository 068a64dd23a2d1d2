//! The result of a check or a listing, as values. The command line only renders it.

use std::path::PathBuf;

use uuid::Uuid;

use super::verdict::Verdict;
use crate::catalog::{AssetRef, Library, Title};
use crate::finding::{Code, Effect, Finding, Severity};
use crate::scanner::Scan;

/// What [`check`](crate::check()) has found.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Report {
    /// Every title among the sources, package by package.
    pub titles: Vec<TitleReport>,
    /// Every error, warning and note.
    pub findings: Vec<Finding>,
    /// For each volume set of the library, the status of each of its assets.
    #[doc(hidden)]
    pub assets: Vec<Vec<AssetStatus>>,
}

/// One title, with its verdict.
#[derive(Clone)]
#[non_exhaustive]
pub struct TitleReport {
    /// The UUID of its composition playlist.
    pub id: Uuid,
    /// The composition's ContentTitleText.
    pub name: String,
    /// What stands between it and its screening.
    pub verdict: Verdict,
    /// Whether every asset that it plays was hashed, and has the hash that is stated for it.
    pub is_hashed: bool,
    /// The catalog's title, with all that the check has found it to lack.
    #[doc(hidden)]
    pub title: Title,
}

/// What is known of one asset's bytes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum AssetStatus {
    /// Every copy has every hash that is stated for it.
    Verified,
    /// It is a packing list that could be read. Nothing states a hash for one.
    PackingList,
    /// Nothing wrong was found, and it has no hash or was not hashed.
    NotHashed,
    /// It is on a volume that is not among the sources.
    Absent,
    /// It may be sound, but cannot be read or checked.
    Unsupported,
    Damaged,
}

/// Something among the sources that a report's verdicts do not cover.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Unchecked {
    /// This file or folder may hold a package, and was not read.
    Path(PathBuf),
    /// The drive that is mounted here may have answered from a cache.
    Medium(PathBuf),
    /// The version file of this name plays assets of an original that is not there.
    Original(String),
}

impl Report {
    /// Reports what the scan knows, and reads nothing more.
    #[doc(hidden)]
    pub fn of_scan(scan: &Scan) -> Self {
        let library = &scan.library;
        Self {
            titles: library
                .titles
                .iter()
                .map(|title| TitleReport::new(library, title.clone(), false))
                .collect(),
            findings: scan.findings().cloned().collect(),
            assets: AssetStatus::all_before_hashing(library),
        }
    }

    /// Returns whether there is no error. Titles may still need a KDM or an original, and warnings do not count.
    pub fn has_passed(&self) -> bool {
        !self.findings.iter().any(Finding::is_error)
    }

    /// Returns whether there is neither an error nor a warning.
    pub fn has_passed_strictly(&self) -> bool {
        self.findings.iter().all(|finding| finding.severity() == Severity::Note)
    }

    /// Returns what was passed over. Signatures, and the picture and sound themselves, are never checked.
    pub fn unchecked(&self) -> Vec<Unchecked> {
        let files_of = |is_wanted: fn(Code) -> bool| {
            let findings = self.findings.iter().filter(move |finding| is_wanted(finding.shown_code()));
            findings.filter_map(|finding| finding.file.clone())
        };
        let paths = files_of(|code| code.has(Effect::LeavesUnchecked)).map(Unchecked::Path);
        let media = files_of(|code| code == Code::MediumNotReached).map(Unchecked::Medium);
        let versions = self.titles.iter().filter(|title| title.verdict == Verdict::NeedsOriginal);
        paths.chain(media).chain(versions.map(|title| Unchecked::Original(title.name.clone()))).collect()
    }

    #[doc(hidden)]
    pub fn status_of(&self, asset: AssetRef) -> AssetStatus {
        self.assets[asset.set][asset.asset]
    }

    /// Returns the verdict on a volume set that has a fault which none of its titles shows, and otherwise `None`.
    #[doc(hidden)]
    pub fn verdict_on_set(&self, library: &Library, index: usize) -> Option<Verdict> {
        let set = &library.sets[index];
        let has = |status| self.assets[index].contains(&status);
        if self.titles[library.titles_of(index)].iter().any(|title| title.verdict.is_own_fault()) {
            None
        } else if has(AssetStatus::Damaged) {
            Some(Verdict::Damaged)
        } else if has(AssetStatus::Absent) {
            let absent = (1..=set.volume_count).filter(|&volume| set.volume(volume).is_none());
            Some(Verdict::AbsentVolumes(absent.collect()))
        } else if has(AssetStatus::Unsupported) {
            Some(Verdict::Unsupported)
        } else if set.is_complete() {
            None
        } else {
            Some(Verdict::Damaged)
        }
    }
}

impl std::fmt::Debug for TitleReport {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = f.debug_struct("TitleReport");
        fields
            .field("id", &self.id)
            .field("name", &self.name)
            .field("verdict", &self.verdict)
            .finish_non_exhaustive()
    }
}

impl TitleReport {
    pub(crate) fn new(library: &Library, title: Title, is_hashed: bool) -> Self {
        Self {
            id: library.asset(title.playlist).id,
            name: library.composition(&title).title.clone(),
            verdict: Verdict::of(library, &title),
            is_hashed,
            title,
        }
    }

    /// Returns what the title lacks, such as "the picture of reel 2 (damaged or missing)", or `None` if it is whole.
    pub fn lacks(&self) -> Option<String> {
        (!self.title.lacks.is_empty()).then(|| self.title.lacks_in_words())
    }
}

impl AssetStatus {
    /// Returns the status of every asset as the scan left it, by set.
    pub(super) fn all_before_hashing(library: &Library) -> Vec<Vec<Self>> {
        let status = |reference: AssetRef| match library.asset(reference) {
            asset if asset.is_damaged && asset.is_unsupported => Self::Unsupported,
            asset if asset.is_damaged => Self::of_failed(library, reference),
            asset if asset.is_packing_list() => Self::PackingList,
            _ => Self::NotHashed,
        };
        let of_set =
            |set: usize| (0..library.sets[set].assets.len()).map(move |asset| AssetRef { set, asset });
        (0..library.sets.len()).map(|set| of_set(set).map(status).collect()).collect()
    }

    /// Returns the status of an asset whose bytes are missing or wrong.
    pub(super) fn of_failed(library: &Library, asset: AssetRef) -> Self {
        let absent_volumes = library.sets[asset.set].absent_volumes_of(library.asset(asset));
        if absent_volumes.is_empty() { Self::Damaged } else { Self::Absent }
    }
}
