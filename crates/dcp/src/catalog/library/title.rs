//! A title: a composition, with the assets that it plays and those that it lacks.

use std::collections::BTreeMap;
use std::sync::Arc;

use dcp_format::composition::{Composition, Role};
use uuid::Uuid;

use crate::catalog::title_keys::TitleKeys;
use crate::text;

/// Names an asset by its set's index in the library and its own index in that set.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AssetRef {
    pub set: usize,
    pub asset: usize,
}

/// Names a package by its set's index in the library and its own index in that set.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PackageRef {
    pub set: usize,
    pub package: usize,
}

/// A composition, with the assets that were found for its tracks.
#[derive(Clone)]
pub struct Title {
    /// The asset that holds the composition playlist.
    pub playlist: AssetRef,
    /// The index of the composition in its set's `playlists`.
    pub(super) index: usize,
    pub track_source: TrackSource,
    /// The title's own packages, then the fewest others that have the remaining tracks.
    pub packages: Vec<PackageRef>,
    /// The asset that was found for each track file's Id. An Id that was not found has no entry.
    pub tracks: BTreeMap<Uuid, AssetRef>,
    pub lacks: Vec<Lack>,
    /// The way to its content keys, if it is encrypted and the library was given a private key.
    pub keys: Option<Arc<TitleKeys>>,
}

/// Where a title's track files are, whether or not they are damaged.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TrackSource {
    /// All track files are in the composition's own asset map.
    Own,
    /// The title is a version file, and other packages have the remaining track files.
    Joined,
    /// Some track files are in no package among the sources.
    NeedsOriginal,
    /// Several packages have the remaining track files with different contents, and nothing tells which are right.
    Ambiguous,
}

/// Something that a title needs and does not have intact.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Lack {
    pub cause: LackCause,
    /// The role and reel of the lacking track, or `None` if the title lacks its playlist or packing list.
    pub track: Option<(Role, usize)>,
    pub asset: Option<Uuid>,
}

/// Why a title lacks something, ordered from the worst cause.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum LackCause {
    /// The asset is damaged or missing.
    Damage,
    /// The asset is not the file whose Hash the composition states.
    OtherHash,
    /// A font or image that the subtitles need is damaged or missing.
    DamagedResource,
    /// No packing list that could vouch for the asset can be read.
    LostList,
    /// One copy of the asset is damaged or missing, and another is intact.
    DamagedCopy,
    /// The asset is on the volume, but not where the map says.
    Renamed,
    /// The asset may be intact, but dcpfs can't read or check it.
    Unsupported,
    /// The asset is on these volumes, which are not among the sources.
    AbsentVolumes(Vec<u32>),
    /// Several other packages have the asset, with different contents.
    RivalOriginals,
    /// The asset is in another package, and is not all there.
    IncompleteOriginal,
    /// The asset is in no package among the sources.
    AbsentOriginal,
}

impl LackCause {
    /// Returns whether the fault lies with the title's own package, and not with an original.
    pub fn is_own(&self) -> bool {
        !matches!(self, Self::RivalOriginals | Self::IncompleteOriginal | Self::AbsentOriginal)
    }

    /// Returns the name that JSON gives the cause.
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

impl Title {
    /// Returns the index of each set that the title draws on, its own first.
    pub fn sets(&self) -> Vec<usize> {
        let mut sets = vec![self.playlist.set];
        let of_tracks = self.tracks.values().map(|track| track.set);
        for set in self.packages.iter().map(|package| package.set).chain(of_tracks) {
            if !sets.contains(&set) {
                sets.push(set);
            }
        }
        sets
    }

    /// Returns the Ids of the lacking assets that only another package can supply.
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

    /// Adds a lack for each use of a track file for which `cause` returns one. `cause` gets the track file's Id, and
    /// its asset if one was found.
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

    /// Describes what the title lacks, as in "the picture of reels 1-2, the sound of reel 2 (damaged or missing)".
    /// The text is empty if it lacks nothing.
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
