//! A title: a composition, with the assets that it plays and those that it lacks.

use std::collections::BTreeMap;

use dcp_format::composition::{Composition, Role};
use uuid::Uuid;

use crate::text;

/// By their indexes in the library and in the set.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AssetRef {
    pub set: usize,
    pub asset: usize,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PackageRef {
    pub set: usize,
    pub package: usize,
}

#[derive(Clone)]
pub struct Title {
    /// The composition's own file.
    pub playlist: AssetRef,
    /// Its index among the set's playlists.
    pub(super) index: usize,
    pub track_source: TrackSource,
    /// Its own package, then the fewest others that have the rest.
    pub packages: Vec<PackageRef>,
    /// The asset that each Id in it stands for, as far as they were found.
    pub tracks: BTreeMap<Uuid, AssetRef>,
    pub lacks: Vec<Lack>,
}

/// Where its assets are, sound or not.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TrackSource {
    /// In its own map.
    Own,
    /// Partly in other packages: it is a version file.
    Joined,
    /// Some are in no package on offer.
    NeedsOriginal,
    /// Packages have them, and it can't be told which are right.
    Ambiguous,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum State {
    Complete,
    Joined,
    NeedsOriginal,
    AmbiguousOriginal,
    Damaged,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Lack {
    pub cause: LackCause,
    /// The role and reel of the track. `None` for the composition's own documents.
    pub track: Option<(Role, usize)>,
    pub asset: Option<Uuid>,
}

/// Ordered from the worst.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum LackCause {
    Damage,
    /// It is not the file whose Hash the composition states.
    OtherHash,
    /// A font or image of the subtitles.
    DamagedResource,
    /// No packing list that could vouch for it can be read.
    LostList,
    /// Another copy is sound.
    DamagedCopy,
    /// It is there, and not where the map says.
    Renamed,
    /// It may be sound, and dcpfs can't read or check it.
    Unsupported,
    AbsentVolumes(Vec<u32>),
    /// The packages that have it differ.
    RivalOriginals,
    /// It is in another package, and not all there.
    IncompleteOriginal,
    AbsentOriginal,
}

impl LackCause {
    /// Whether the fault lies with the title's own package.
    pub fn is_own(&self) -> bool {
        !matches!(self, Self::RivalOriginals | Self::IncompleteOriginal | Self::AbsentOriginal)
    }

    pub fn name(&self) -> &'static str {
        match self {
            Self::Damage => "damaged",
            Self::OtherHash => "other-hash",
            Self::DamagedResource => "damaged-resource",
            Self::LostList => "lost-packing-list",
            Self::DamagedCopy => "damaged-copy",
            Self::Renamed => "renamed",
            Self::Unsupported => "unsupported",
            Self::AbsentVolumes(_) => "absent-volume",
            Self::RivalOriginals => "rival-originals",
            Self::IncompleteOriginal => "incomplete-original",
            Self::AbsentOriginal => "absent-original",
        }
    }

    fn words(&self) -> String {
        match self {
            Self::Damage => "damaged or missing".into(),
            Self::DamagedResource => "a font or image is damaged or missing".into(),
            Self::OtherHash => "not the file that the composition was made with".into(),
            Self::DamagedCopy => "damaged or missing in one of the copies".into(),
            Self::Renamed => "under another name, where a server won't find it".into(),
            Self::Unsupported => "in a form that dcpfs does not support".into(),
            Self::LostList => "its packing list can't be read".into(),
            Self::AbsentVolumes(volumes) => format!("on {}, not here", text::volumes(volumes)),
            Self::RivalOriginals => "the originals here disagree".into(),
            Self::IncompleteOriginal => "in an original that is incomplete".into(),
            Self::AbsentOriginal => "in the original, not here".into(),
        }
    }
}

impl State {
    pub fn name(self) -> &'static str {
        match self {
            Self::Complete => "complete",
            Self::Joined => "joined",
            Self::NeedsOriginal => "needs-original",
            Self::AmbiguousOriginal => "ambiguous-original",
            Self::Damaged => "damaged",
        }
    }
}

impl Title {
    pub fn state(&self) -> State {
        match self.track_source {
            _ if self.lacks.iter().any(|lack| lack.cause.is_own()) => State::Damaged,
            TrackSource::Ambiguous => State::AmbiguousOriginal,
            _ if !self.lacks.is_empty() => State::NeedsOriginal,
            TrackSource::Joined => State::Joined,
            _ => State::Complete,
        }
    }

    /// The assets that only another package can give.
    pub fn wanted_from_original(&self) -> Vec<Uuid> {
        let is_wanted =
            |lack: &&Lack| matches!(lack.cause, LackCause::AbsentOriginal | LackCause::IncompleteOriginal);
        let mut seen = std::collections::HashSet::new();
        self.lacks
            .iter()
            .filter(is_wanted)
            .filter_map(|lack| lack.asset)
            .filter(|&id| seen.insert(id))
            .collect()
    }

    /// Adds a lack for each use of a track file that has a `cause`.
    pub fn add_lacks(
        &mut self,
        composition: &Composition,
        cause: impl Fn(Uuid, Option<AssetRef>) -> Option<LackCause>,
    ) {
        for track in &composition.tracks {
            let Ok(id) = track.id else { continue };
            if let Some(cause) = cause(id, self.tracks.get(&id).copied()) {
                self.lacks.push(Lack { cause, track: Some((track.role, track.reel)), asset: Some(id) });
            }
        }
    }

    /// Such as "the picture of reels 1-2, the sound of reel 2 (damaged or missing)". Empty if it lacks nothing.
    pub fn lacks_in_words(&self) -> String {
        let mut reels: BTreeMap<&LackCause, BTreeMap<Option<Role>, Vec<u32>>> = BTreeMap::new();
        for lack in &self.lacks {
            let of_role =
                reels.entry(&lack.cause).or_default().entry(lack.track.map(|(role, _)| role)).or_default();
            of_role.extend(lack.track.map(|(_, reel)| reel as u32));
        }
        let part = |(role, mut reels): (Option<Role>, Vec<u32>)| {
            reels.sort_unstable();
            reels.dedup();
            let plural = if reels.len() == 1 { "" } else { "s" };
            match role {
                Some(role) => format!("the {} of reel{plural} {}", role.name(), text::ranges(&reels)),
                None => "its playlist or packing list".into(),
            }
        };
        let causes = reels
            .into_iter()
            .map(|(cause, roles)| format!("{} ({})", text::list(roles.into_iter().map(part)), cause.words()));
        causes.collect::<Vec<_>>().join("; ")
    }
}
