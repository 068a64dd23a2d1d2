//! The result of a copy, as values. The command line only renders it.

use std::path::PathBuf;

use uuid::Uuid;

use crate::check::TitleReport;
use crate::error::Error;
use crate::finding::Finding;

/// What [`copy`](crate::copy()) has done. Ask [`has_passed`](Self::has_passed) before you trust the drive.
#[derive(Debug)]
#[non_exhaustive]
pub struct CopyReport {
    /// One for each folder that was to be made on the drive.
    pub packages: Vec<PackageCopy>,
    /// What was found wrong with the sources outside their packages.
    pub findings: Vec<Finding>,
    /// The findings that name the files which belong to no package, and were not copied.
    pub left_behind: Vec<Finding>,
    /// The files and folders that may hold a package, and were not looked into.
    pub not_searched: Vec<PathBuf>,
    /// The names of the version files that were copied, and whose originals could not be.
    pub without_original: Vec<String>,
    /// Whether something that was asked for never got as far as `packages`, such as a source that can't be read.
    pub(super) has_lost_a_source: bool,
}

/// The copy of one package, or of one title with the packages that it draws on.
#[derive(Debug)]
#[non_exhaustive]
pub struct PackageCopy {
    /// The name of the package or title.
    pub name: String,
    /// The package's folder on the drive.
    pub folder: PathBuf,
    /// What was copied, or why the folder is not whole. The next copy to the same drive goes on from there.
    pub result: Result<Copied, Error>,
    /// What was found wrong with the package.
    pub findings: Vec<Finding>,
}

/// A package that is whole on the drive.
#[derive(Debug)]
#[non_exhaustive]
pub struct Copied {
    /// The sum of its assets' sizes, in bytes.
    pub size: u64,
    /// Whether the drive had all of it already, with the right bytes.
    pub was_there: bool,
    /// Whether it was read back from the drive.
    pub read_back: ReadBack,
    /// How many of its assets could not be checked, since no hash is stated for them.
    pub unhashed_count: usize,
    /// The files of an earlier copy that had wrong bytes, and were written again.
    pub replaced: Vec<String>,
    /// The copied titles and verdicts. A version file counts as whole if its original is among the sources.
    pub titles: Vec<TitleReport>,
    /// The KDMs that belong with it.
    pub kdms: Vec<KdmCopy>,
    /// The titles that need a KDM, and for which the sources have none.
    #[doc(hidden)]
    pub without_kdm: Vec<Uuid>,
}

/// Whether a copy was proved by reading it from its drive.
#[derive(Debug)]
#[non_exhaustive]
pub enum ReadBack {
    /// It was read from the medium.
    Done,
    /// The options said not to.
    Skipped,
    /// It was read, but the drive may have answered from a cache. The finding says why.
    FromCache(Box<Finding>),
}

/// The copy of one KDM.
#[derive(Debug)]
#[non_exhaustive]
pub struct KdmCopy {
    /// Where it lies among the sources.
    pub source: PathBuf,
    /// Where it is on the drive, or why it is not.
    pub result: Result<PathBuf, Error>,
}

impl CopyReport {
    /// Returns whether every package and KDM that was asked for is on the drive. If not, [`errors`](Self::errors),
    /// `findings` and `not_searched` say why. Whether the titles will play is told by their verdicts.
    pub fn has_passed(&self) -> bool {
        !self.has_failed() && self.not_searched.is_empty()
    }

    /// Returns whether something is known not to be on the drive. A place that was not searched may hold nothing.
    #[doc(hidden)]
    pub fn has_failed(&self) -> bool {
        self.has_lost_a_source || self.errors().next().is_some()
    }

    /// Returns why the packages and KDMs that were found were not copied.
    pub fn errors(&self) -> impl Iterator<Item = &Error> {
        let of_packages = self.packages.iter().filter_map(|package| package.result.as_ref().err());
        let kdms = self.packages.iter().flat_map(|package| &package.result).flat_map(|copied| &copied.kdms);
        of_packages.chain(kdms.filter_map(|kdm| kdm.result.as_ref().err()))
    }

    /// Returns whether the copy has passed, and the sources hold nothing else.
    #[doc(hidden)]
    pub fn has_everything(&self) -> bool {
        self.has_passed() && self.left_behind.is_empty()
    }
}
