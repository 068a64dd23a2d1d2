//! A title's verdict. Every command takes it from `Verdict::of`, so that no two can disagree.

use std::collections::BTreeSet;

use crate::catalog::{LackCause, Library, Title, TrackSource, VolumeSet};
use crate::finding::Finding;

/// What stands between a title and its screening, as far as it has been checked.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// All that it plays is there, and nothing wrong was found.
    Ready,
    /// It is whole and encrypted, so a server needs its key (KDM).
    NeedsKdm,
    /// It is a version file, and its original version is absent, incomplete or ambiguous.
    NeedsOriginal,
    /// Nothing of its own is missing or damaged, and it breaks a rule that keeps it from playing.
    WillNotPlay,
    /// Parts of it are on the volumes with these numbers, which are not among the sources.
    AbsentVolumes(Vec<u32>),
    /// It may be whole, but it is in a form that cannot be read or checked.
    Unsupported,
    /// Something that it plays is missing or has wrong bytes.
    Damaged,
}

impl Verdict {
    /// Judges the title by what it lacks, and by the findings of the rules of playback that have been applied to it.
    #[doc(hidden)]
    pub fn of(library: &Library, title: &Title, playback: &[Finding]) -> Self {
        let set = &library.sets[title.playlist.set];
        let mut absent_volumes = BTreeSet::new();
        let mut is_unsupported = false;
        for lack in title.lacks.iter().filter(|lack| lack.cause.is_own()) {
            let volumes = match &lack.cause {
                LackCause::AbsentVolumes(volumes) => volumes.clone(),
                LackCause::LostList if !are_lost_lists_unsupported(set) => absent_volumes_of_lists(set),
                LackCause::LostList | LackCause::Unsupported => {
                    is_unsupported = true;
                    continue;
                }
                _ => Vec::new(),
            };
            if volumes.is_empty() {
                return Self::Damaged;
            }
            absent_volumes.extend(volumes);
        }
        if !absent_volumes.is_empty() {
            Self::AbsentVolumes(absent_volumes.into_iter().collect())
        } else if is_unsupported {
            Self::Unsupported
        } else if playback.iter().any(Finding::is_error) {
            Self::WillNotPlay
        } else if !title.lacks.is_empty() || title.track_source == TrackSource::Ambiguous {
            Self::NeedsOriginal
        } else if library.composition(title).is_encrypted() {
            Self::NeedsKdm
        } else {
            Self::Ready
        }
    }

    /// Returns the name that the JSON output gives this verdict, such as `needs-kdm`.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Ready => "ready",
            Self::NeedsKdm => "needs-kdm",
            Self::NeedsOriginal => "needs-original",
            Self::WillNotPlay => "will-not-play",
            Self::AbsentVolumes(_) => "absent-volume",
            Self::Unsupported => "unsupported",
            Self::Damaged => "damaged",
        }
    }

    /// Returns whether all that the title plays is there, and nothing but the lack of a key is known to stop it.
    pub fn is_whole(&self) -> bool {
        matches!(self, Self::Ready | Self::NeedsKdm)
    }

    /// Returns whether the title's own package lacks something, so that no original version would make it whole.
    #[doc(hidden)]
    pub fn is_own_fault(&self) -> bool {
        matches!(self, Self::AbsentVolumes(_) | Self::Unsupported | Self::Damaged)
    }
}

/// Returns the `state` that the JSON output gives a title with this verdict. It also tells where its tracks are.
pub fn state_name(verdict: &Verdict, title: &Title) -> &'static str {
    match (verdict, title.track_source) {
        _ if verdict.is_own_fault() => "damaged",
        (_, TrackSource::Ambiguous) => "ambiguous-original",
        _ if !title.lacks.is_empty() => "needs-original",
        (_, TrackSource::Joined) => "joined",
        _ => "complete",
    }
}

/// Returns a sentence for each title whose own package lacks something.
pub fn describe_faulty_titles(library: &Library) -> impl Iterator<Item = String> {
    let faulty = library.titles.iter().filter(|title| Verdict::of(library, title, &[]).is_own_fault());
    faulty.map(|title| library.describe_lacks(title))
}

fn absent_volumes_of_lists(set: &VolumeSet) -> Vec<u32> {
    let lists = set.packages.iter().map(|package| &set.assets[package.packing_list]);
    lists.flat_map(|list| set.absent_volumes_of(list)).collect()
}

fn are_lost_lists_unsupported(set: &VolumeSet) -> bool {
    let mut lost = set.packages.iter().filter(|package| !package.is_known()).peekable();
    lost.peek().is_some() && lost.all(|package| set.assets[package.packing_list].is_unsupported)
}
