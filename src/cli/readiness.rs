//! The answer to "will it play?", for one title.

use std::collections::BTreeSet;

use dcp::internals::catalog::{LackCause, Library, State, Title, VolumeSet};
use dcp::internals::text;

use super::output::{Report, Tone};

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Readiness {
    Ready,
    NeedsKdm,
    NeedsOriginal,
    AbsentVolumes(Vec<u32>),
    /// It may be whole, and dcpfs can't tell.
    Unsupported,
    Damaged,
}

impl Readiness {
    pub fn of(library: &Library, title: &Title) -> Self {
        let set = &library.sets[title.playlist.set];
        let (mut absent, mut is_damaged) = (BTreeSet::new(), false);
        for lack in title.lacks.iter().filter(|lack| lack.cause.is_own()) {
            let lists = set.packages.iter().map(|package| &set.assets[package.packing_list]);
            let volumes = match &lack.cause {
                LackCause::Unsupported => continue,
                LackCause::LostList if are_lost_lists_unsupported(set) => continue,
                LackCause::AbsentVolumes(volumes) => volumes.clone(),
                LackCause::LostList => lists.flat_map(|list| set.absent_volumes_of(list)).collect(),
                _ => Vec::new(),
            };
            is_damaged |= volumes.is_empty();
            absent.extend(volumes);
        }
        match title.state() {
            State::Damaged if is_damaged => Self::Damaged,
            State::Damaged if absent.is_empty() => Self::Unsupported,
            State::Damaged => Self::AbsentVolumes(absent.into_iter().collect()),
            State::NeedsOriginal | State::AmbiguousOriginal => Self::NeedsOriginal,
            _ if library.composition(title).is_encrypted() => Self::NeedsKdm,
            State::Complete | State::Joined => Self::Ready,
        }
    }

    /// For JSON.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Ready => "ready",
            Self::NeedsKdm => "needs-kdm",
            Self::NeedsOriginal => "needs-original",
            Self::AbsentVolumes(_) => "absent-volume",
            Self::Unsupported => "unsupported",
            Self::Damaged => "damaged",
        }
    }

    pub fn tone(&self) -> Tone {
        match self {
            Self::Ready => Tone::Good,
            Self::NeedsKdm | Self::NeedsOriginal | Self::AbsentVolumes(_) | Self::Unsupported => {
                Tone::Doubtful
            }
            Self::Damaged => Tone::Bad,
        }
    }

    /// Only hashes can show that it is ready.
    pub fn words(&self, is_hashed: bool) -> String {
        match self {
            Self::Ready if is_hashed => "ready".into(),
            Self::Ready => "complete".into(),
            Self::NeedsKdm => "needs a KDM".into(),
            Self::NeedsOriginal => "needs its original".into(),
            Self::AbsentVolumes(volumes) => not_here(volumes),
            Self::Unsupported => "NOT SUPPORTED".into(),
            Self::Damaged => "DAMAGED".into(),
        }
    }
}

fn are_lost_lists_unsupported(set: &VolumeSet) -> bool {
    let mut lost = set.packages.iter().filter(|package| !package.is_known()).peekable();
    lost.peek().is_some() && lost.all(|package| set.assets[package.packing_list].is_unsupported)
}

pub fn not_here(volumes: &[u32]) -> String {
    format!("{} {} not here", text::volumes(volumes), if volumes.len() == 1 { "is" } else { "are" })
}

/// What there is to say beside the verdict.
pub fn remark(library: &Library, title: &Title) -> Option<String> {
    let mut remarks = Vec::new();
    if Readiness::of(library, title) == Readiness::Unsupported {
        remarks.push(format!("It may be whole, but dcpfs can't check {}.", title.lacks_in_words()));
    } else if !title.lacks.is_empty() {
        remarks.push(format!("It lacks {}.", title.lacks_in_words()));
    } else if title.state() == State::Joined {
        let names = title.packages[1..].iter().map(|package| library.sets[package.set].name());
        remarks.push(format!("It is a version file, completed by {}.", text::first_few(names)));
    }
    if library.composition(title).is_encrypted() {
        remarks.push(match title.lacks.is_empty() {
            true => "It is all there, and encrypted.".into(),
            false => "It needs a KDM too.".into(),
        });
    }
    if !library.composition(title).tracks.iter().any(|track| track.role.is_picture()) {
        remarks.push("It has no picture.".into());
    }
    (!remarks.is_empty()).then(|| remarks.join(" "))
}

/// `more` are sentences for the end of its line.
pub fn write(report: &mut Report, library: &Library, title: &Title, is_hashed: bool, more: &[String]) {
    let (readiness, name) = (Readiness::of(library, title), &library.composition(title).title);
    let remarks: Vec<String> = remark(library, title).into_iter().chain(more.iter().cloned()).collect();
    let after = if remarks.is_empty() { String::new() } else { format!(". {}", remarks.join(" ")) };
    report.verdict(&format!("{name}: "), readiness.tone(), &readiness.words(is_hashed), &after);
}
