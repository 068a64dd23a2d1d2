//! The result of a check or a listing, as values. The command line only renders it.

use std::path::PathBuf;
use std::time::SystemTime;

use rayon::prelude::*;
use uuid::Uuid;

use super::assets::Reading;
use super::frames::Measures;
use super::playback::{self, Depth, Shared};
use super::record::{Key, TitleResult};
use super::verdict::Verdict;
use crate::catalog::{AssetRef, Library, Title};
use crate::essence::{Description, TitleFormat, Tracks};
use crate::finding::{Code, Effect, Finding, Severity};
use crate::scanner::Scan;

/// What [`check`](crate::check()) has found.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Report {
    /// Every title among the sources, package by package.
    pub titles: Vec<TitleReport>,
    /// Every error, warning and note on whether the packages are intact. Those on playing are in `titles`.
    pub findings: Vec<Finding>,
    /// For each volume set of the library, the status of each of its assets.
    #[doc(hidden)]
    pub assets: Vec<Vec<AssetStatus>>,
    /// For each volume set, when each of its assets was read. A listing has none.
    #[doc(hidden)]
    pub readings: Vec<Vec<Reading>>,
    /// Whether the sources hold a film without an asset map, such as an unfinished copy.
    #[doc(hidden)]
    pub has_lost_film: bool,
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
    /// What the rules on playing it have found, the worst first. An error makes the verdict
    /// [`WillNotPlay`](Verdict::WillNotPlay), and a warning puts the title [at risk](Self::is_at_risk).
    pub playback: Vec<Finding>,
    /// How much of it was read for the verdict.
    pub depth: Depth,
    /// Whether every asset that it plays is there, was hashed, and has the hash that is stated for it.
    pub is_hashed: bool,
    /// The catalog's title, with all that the check has found it to lack.
    #[doc(hidden)]
    pub title: Title,
    /// Its bit rate and peak levels, as far as they were measured.
    #[doc(hidden)]
    pub measures: Measures,
    #[doc(hidden)]
    pub description: Description,
    /// When the bytes were read that the verdict rests on, or `None` if they have not all been read as they are now.
    #[doc(hidden)]
    pub checked_at: Option<SystemTime>,
    /// Whether any of that was in an earlier check.
    #[doc(hidden)]
    pub is_recalled: bool,
    /// The key of its result in the record of checks.
    #[doc(hidden)]
    pub record_key: Option<Key>,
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
    /// Reports what the scan knows, and what the headers of the titles' tracks add. `describe` gets each title's headers,
    /// and its results come with the report.
    #[doc(hidden)]
    pub fn of_listing<T: Send>(
        scan: &Scan,
        describe: impl Fn(&Title, &Tracks) -> T + Sync,
    ) -> (Self, Vec<T>) {
        let library = &scan.library;
        let shared = Shared::new(Depth::Headers, &scan.fetcher);
        let report = |title: &Title| TitleReport::read(library, title.clone(), &shared, &describe);
        let (titles, descriptions) = library.titles.par_iter().map(report).unzip();
        let findings = scan.findings().cloned().collect();
        let assets = AssetStatus::all_before_hashing(library);
        (
            Self { titles, findings, assets, readings: Vec::new(), has_lost_film: scan.has_lost_film() },
            descriptions,
        )
    }

    /// Returns whether the packages are intact and every title will play, once it has any KDM or original that it needs.
    /// Warnings don't count, but an unfinished copy among the sources does.
    pub fn has_passed(&self) -> bool {
        self.is_intact() && self.unplayable_count() == 0 && !self.has_lost_film
    }

    /// Returns whether the check has passed with no warning, and so with no title at risk.
    pub fn has_passed_strictly(&self) -> bool {
        self.has_passed() && self.is_intact_strictly() && !self.titles.iter().any(TitleReport::is_at_risk)
    }

    /// Returns whether `findings` has no error. An intact title may still not play.
    pub fn is_intact(&self) -> bool {
        !self.findings.iter().any(Finding::is_error)
    }

    #[doc(hidden)]
    pub fn is_intact_strictly(&self) -> bool {
        self.findings.iter().all(|finding| finding.severity() == Severity::Note)
    }

    /// Returns how many titles break a rule that keeps them from playing.
    #[doc(hidden)]
    pub fn unplayable_count(&self) -> usize {
        self.titles.iter().filter(|title| title.verdict == Verdict::WillNotPlay).count()
    }

    /// Returns what was passed over. No picture is ever decoded, and nothing inside an encrypted frame is checked.
    pub fn unchecked(&self) -> Vec<Unchecked> {
        let files_of = |is_wanted: fn(Code) -> bool| {
            let findings = self.findings.iter().filter(move |finding| is_wanted(finding.shown_code()));
            findings.filter_map(|finding| finding.file.clone())
        };
        let paths = files_of(|code| code.has(Effect::LeavesUnchecked)).map(Unchecked::Path);
        let media = files_of(|code| code == Code::MediumNotReached).map(Unchecked::Medium);
        let versions =
            self.titles.iter().filter(|title| !title.verdict.is_own_fault() && !title.title.lacks.is_empty());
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
    /// Reads the headers of a title's tracks, and judges it. `describe` gets the headers too, and its result comes with the
    /// report.
    pub(crate) fn read<T>(
        library: &Library,
        title: Title,
        shared: &Shared<'_>,
        describe: impl FnOnce(&Title, &Tracks) -> T,
    ) -> (Self, T) {
        let (tracks, failure) = match Tracks::read(library, &title, shared.fetcher) {
            Ok(tracks) => (tracks, None),
            Err(error) => (Tracks::unread(&error), Some(playback::unchecked(&error))),
        };
        let description = describe(&title, &tracks);
        let mut report = Self::of(library, title, &tracks, shared);
        report.playback.extend(failure);
        (report, description)
    }

    /// Judges a title whose headers have been read.
    pub(crate) fn of(library: &Library, title: Title, tracks: &Tracks, shared: &Shared<'_>) -> Self {
        let playback = playback::findings(library, &title, tracks, shared);
        let composition = library.composition(&title);
        let measures =
            shared.frames.map(|frames| Measures::of(composition, tracks, frames)).unwrap_or_default();
        let description = Description::of(composition, &TitleFormat::of(composition, tracks));
        Self { measures, ..Self::new(library, title, playback, description, shared.depth) }
    }

    /// Judges a title by what an earlier check has found.
    pub(super) fn recalled(library: &Library, title: Title, result: TitleResult) -> Self {
        let playback = result.playback.into_iter().map(Finding::from).collect();
        Self {
            measures: result.measures,
            ..Self::new(library, title, playback, result.description, Depth::Frames)
        }
    }

    /// Judges a title by its playlist and what it lacks. It reads nothing.
    pub(super) fn unread(library: &Library, title: Title) -> Self {
        let composition = library.composition(&title);
        let description = Description::of(composition, &TitleFormat::of(composition, &Tracks::default()));
        Self::new(library, title, Vec::new(), description, Depth::Sizes)
    }

    fn new(
        library: &Library,
        title: Title,
        playback: Vec<Finding>,
        description: Description,
        depth: Depth,
    ) -> Self {
        Self {
            description,
            measures: Measures::default(),
            checked_at: None,
            is_recalled: false,
            record_key: None,
            id: library.asset(title.playlist).id,
            name: library.composition(&title).title.clone(),
            verdict: Verdict::of(library, &title, &playback),
            playback,
            depth,
            is_hashed: false,
            title,
        }
    }

    /// Returns whether every byte of the title was hashed, and every frame was walked.
    pub fn is_fully_checked(&self) -> bool {
        self.is_hashed && self.depth == Depth::Frames
    }

    /// Returns whether the title plays in software, and has a fault for which servers are known to refuse or spoil it.
    pub fn is_at_risk(&self) -> bool {
        let may_play = !self.verdict.is_own_fault() && self.verdict != Verdict::WillNotPlay;
        may_play && self.playback.iter().any(|finding| finding.severity() == Severity::Warning)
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
