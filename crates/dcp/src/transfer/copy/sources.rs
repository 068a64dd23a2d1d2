//! Scans the sources of a copy, and decides which of the findings on them count against it.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::job::{self, CopyJob};
use crate::catalog::leftovers::Leftover;
use crate::catalog::{KdmFile, Title};
use crate::check::keys::Screen;
use crate::check::record::Proofs;
use crate::error::Error;
use crate::finding::{Code, Effect};
use crate::scanner::{Scan, ScanOptions, Scanner};
use crate::storage::PageCache;
use crate::transfer::SourceFolders;
use crate::transfer::titles::{forget_other_films, unopened_namesakes};

/// What [`copy`](crate::copy()) takes, and how. Start from the default, and set the fields that are to differ.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct CopyOptions {
    /// How the sources are searched. A copy opens every archive, whatever this says.
    pub scan: ScanOptions,
    /// The title to copy, with the packages that it draws on: its UUID, its name, or a part of that which no other has.
    /// The default is every package.
    pub title: Option<String>,
    /// Further titles to copy in the same way.
    pub more_titles: Vec<String>,
    /// Whether the copy is read back from the drive. The default is yes. It is hashed on the way in any case.
    pub read_back: bool,
    /// The screens whose KDMs are copied. With none, all KDMs are.
    #[doc(hidden)]
    pub screens: Vec<Screen>,
}

impl Default for CopyOptions {
    fn default() -> Self {
        Self {
            scan: ScanOptions::default(),
            title: None,
            more_titles: Vec::new(),
            read_back: true,
            screens: Vec::new(),
        }
    }
}

impl CopyOptions {
    /// Returns the titles that were asked for. With none, every package is.
    pub(super) fn titles(&self) -> Vec<&str> {
        self.title.iter().chain(&self.more_titles).map(String::as_str).collect()
    }

    pub(super) fn wants(&self, file: &KdmFile) -> bool {
        self.screens.is_empty() || self.screens.iter().any(|screen| screen.is_recipient_of(&file.kdm))
    }
}

/// The scanned sources of a copy. Call `plan`, and then `run`.
pub struct CopySources {
    pub scan: Scan,
    /// What was not opened, and may be another delivery of a title that was asked for.
    pub namesakes: BTreeSet<PathBuf>,
    /// What the copy has measured of its sources and of the drive so far.
    pub proofs: Arc<Proofs>,
    pub(super) paths: Vec<PathBuf>,
    pub(super) drive: PathBuf,
    pub(super) options: CopyOptions,
    pub(super) scanner: Scanner,
    pub(super) folders: SourceFolders,
}

impl CopySources {
    /// Scans the sources for a copy to `drive`, which `check_drive` has given.
    pub fn scan(paths: &[PathBuf], drive: &Path, options: &CopyOptions) -> Result<Self, Error> {
        let mut scanner = Scanner::new(&options.scan, PageCache::Trusted);
        scanner.search.excluded.push(drive.into());
        scanner.search.seeks_kdms_beside = true;
        scanner.search.opens_all_archives = true;
        let mut scan = scanner.scan_thoroughly(paths)?;
        excuse_folders_of_kdms(&mut scan);
        let namesakes = unopened_namesakes(&scan, &options.titles());
        forget_other_films(&mut scan, &options.titles());
        let folders = SourceFolders::new(paths, &scan.library);
        Ok(Self {
            proofs: Arc::new(Proofs::new(&scan.library)),
            scan,
            namesakes,
            paths: paths.into(),
            drive: drive.into(),
            options: options.clone(),
            scanner,
            folders,
        })
    }

    /// Chooses a folder on the drive for each package. It writes nothing.
    pub fn plan(&self) -> Result<Vec<CopyJob>, Error> {
        if self.scan.library.sets.is_empty() {
            return Err(Error::Packages("nothing was copied: no readable package was found".into()));
        }
        self.folders.refuse(&self.drive)?;
        job::plan(&self.scan, &self.drive, &self.options.titles())
    }

    /// Returns whether the title is encrypted, and the sources have no KDM for it that is wanted.
    pub fn lacks_kdm(&self, title: &Title) -> bool {
        let library = &self.scan.library;
        library.composition(title).is_encrypted()
            && !library.kdms_of(title).any(|file| self.options.wants(file))
    }

    /// Returns whether something that may be wanted can never become part of the plan.
    pub(super) fn has_lost_a_source(&self) -> bool {
        let mut errors = self.scan.search_findings.iter().filter(|finding| finding.is_error());
        if self.options.titles().is_empty() {
            errors.next().is_some() || self.scan.has_lost_film()
        } else {
            errors.any(|error| error.code.has(Effect::FailsCopyOfTitle))
        }
    }
}

/// Drops the error that a source has no asset map, if that source is a folder of KDMs.
fn excuse_folders_of_kdms(Scan { library, search_findings, leftovers, .. }: &mut Scan) {
    let holds_only_kdms = |folder: &Path| {
        let is_track = |it: &Leftover| it.kdm.is_none() && it.path.extension().is_some_and(|it| it == "mxf");
        let inside = || leftovers.iter().filter(|leftover| leftover.path.starts_with(folder));
        inside().any(|leftover| leftover.kdm.is_some()) && !inside().any(is_track)
    };
    if !library.sets.is_empty() {
        search_findings
            .retain(|it| it.code != Code::NoAssetMap || !it.file.as_deref().is_some_and(holds_only_kdms));
    }
}
