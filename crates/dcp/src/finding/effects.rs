//! What each command makes of a finding's code.
//!
//! By default the severity decides. An error keeps a package out of a mount, and fails a listing, a check, and the copy
//! of what it concerns. A warning fails only a strict check. The table here has every exception.

use super::code::Code;

/// A way in which a code counts for more than its severity says.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Effect {
    /// The finding names a place that may hold a package, and that no verdict and no copy covers.
    LeavesUnchecked,
    /// A warning with this code may excuse an error for those who read through dcpfs. A cinema server would still fail,
    /// so a check reports the error.
    NoExcuseInCheck,
    /// Unless it is inside a package, the finding names a film that has no asset map, such as an unfinished copy. That can
    /// neither play nor be copied, so it fails `check` and a copy of all the sources.
    NamesLostFilm,
    /// The finding is about a path that was named as a source, which fails even the copy of one title.
    FailsCopyOfTitle,
}

impl Code {
    #[doc(hidden)]
    pub fn has(self, effect: Effect) -> bool {
        self.effects().contains(&effect)
    }

    fn effects(self) -> &'static [Effect] {
        use Effect::{FailsCopyOfTitle, LeavesUnchecked, NamesLostFilm, NoExcuseInCheck};
        match self {
            Self::UnreadableSource | Self::NoAssetMap | Self::BrokenXml => &[FailsCopyOfTitle],

            Self::MisnamedMap | Self::UnfinishedCopy | Self::UnfinishedTransfer | Self::UnmappedPackage => {
                &[LeavesUnchecked, NamesLostFilm]
            }

            Self::DownloadGap
            | Self::DownloadStub
            | Self::SkippedArchive
            | Self::SkippedFolder
            | Self::SkippedLink
            | Self::SkippedMember
            | Self::TooDeep
            | Self::UnopenedArchive => &[LeavesUnchecked],

            Self::BadReference
            | Self::CompositionHash
            | Self::DamagedCopy
            | Self::MissingResource
            | Self::RenamedFile
            | Self::StaleOuterMap
            | Self::UnmappedResource
            | Self::UnreadableComposition
            | Self::UnreadableSubtitle
            | Self::WrongOriginal => &[NoExcuseInCheck],

            _ => &[],
        }
    }
}
