//! Tells from a report which titles a cinema server can take with no further look, and which sets remain to be checked.

use std::collections::BTreeSet;

use super::assets::Reading;
use super::playback::Depth;
use super::report::{AssetStatus, Report, TitleReport};
use super::verdict::Verdict;
use crate::catalog::{AssetRef, Library, PackageRef};
use crate::finding::Code;

impl Report {
    /// Returns the packages that are incomplete, or have an asset that has failed. A server would refuse them whole.
    #[doc(hidden)]
    pub fn damaged_packages(&self, library: &Library) -> BTreeSet<PackageRef> {
        use AssetStatus::{Absent, Damaged, Unsupported};
        let of_set = |set: usize| {
            (0..library.sets[set].packages.len()).map(move |package| PackageRef { set, package })
        };
        let has_failed = |asset: AssetRef| matches!(self.status_of(asset), Absent | Damaged | Unsupported);
        let is_damaged = |&package: &PackageRef| {
            !library.package(package).is_complete || library.members(package).any(has_failed)
        };
        (0..library.sets.len()).flat_map(of_set).filter(is_damaged).collect()
    }

    /// Returns the packages that have a title which will not play.
    #[doc(hidden)]
    pub fn unplayable_packages(&self) -> BTreeSet<PackageRef> {
        let unplayable = self.titles.iter().filter(|title| title.verdict == Verdict::WillNotPlay);
        unplayable.filter_map(|title| title.title.packages.first().copied()).collect()
    }

    /// Returns whether all that a title's folder would hold has been checked, and nothing is known to keep it from playing
    /// but the lack of a key. Of a `damaged` package, that folder has only the title's own part.
    #[doc(hidden)]
    pub fn is_ready_for_ingest(
        &self,
        library: &Library,
        title: &TitleReport,
        damaged: &BTreeSet<PackageRef>,
    ) -> bool {
        let is_usable = |package: &PackageRef| {
            if damaged.contains(package) {
                // A part of a package has an unsigned list, with which no encrypted title plays.
                !library.composition(&title.title).is_encrypted()
            } else {
                library
                    .members(*package)
                    .all(|member| self.readings[member.set][member.asset] != Reading::Due)
            }
        };
        title.verdict.is_whole()
            && title.is_fully_checked()
            && !has_unapplied_rules(title)
            && title.title.packages.iter().all(is_usable)
    }

    /// Returns whether reading a set could tell more than this report does.
    #[doc(hidden)]
    pub fn is_due(&self, library: &Library, set: usize) -> bool {
        let titles = &self.titles[library.titles_of(set)];
        self.readings[set].iter().any(|&reading| reading == Reading::Due || reading.has_read_error())
            || titles.iter().any(|title| title.depth < Depth::Frames || has_unapplied_rules(title))
    }
}

fn has_unapplied_rules(title: &TitleReport) -> bool {
    title.playback.iter().any(|finding| finding.code == Code::PlaybackUnchecked)
}
