//! What `--check` adds to a mount: the titles that are ready, each screen's share of them, and the overview.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::SystemTime;

use dcp::internals::catalog::{Library, PackageRef, Title};
use dcp::internals::check::Verdict;

/// The results of checks, for one library. Titles and KDMs are given by their indexes in it.
#[derive(Default, Clone, PartialEq)]
pub struct Checked {
    /// For each title, its verdict and the time of its check, if it has had one as it is now.
    pub verdicts: Vec<Option<(Verdict, SystemTime)>>,
    pub ready: BTreeSet<usize>,
    /// For each asset of each set, whether all its copies have the right hash.
    pub proved: Vec<Vec<bool>>,
    /// The packages that have a bad asset.
    pub damaged_packages: BTreeSet<PackageRef>,
    /// The packages that have a title which will not play.
    pub unplayable_packages: BTreeSet<PackageRef>,
    pub screens: Vec<ScreenShare>,
    /// The name and bytes of each file at the top of the mount.
    pub files: Vec<(&'static str, Arc<[u8]>)>,
}

/// The ready titles that one screen can play, now or later, and the KDMs that it needs for them.
#[derive(Clone, PartialEq)]
pub struct ScreenShare {
    pub name: String,
    pub titles: Vec<usize>,
    pub kdms: Vec<usize>,
}

impl Checked {
    /// Returns whether a ready title's folder has only its own part of a package. An encrypted title needs the signed
    /// packing list, and so the whole package.
    pub(super) fn trims(&self, library: &Library, title: &Title, package: PackageRef) -> bool {
        self.damaged_packages.contains(&package)
            || self.unplayable_packages.contains(&package) && !library.composition(title).is_encrypted()
    }
}
