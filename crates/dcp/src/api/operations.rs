//! Scans, checks and copies.

use std::path::{Path, PathBuf};

use crate::check::{self, Mode, Report};
use crate::error::Error;
use crate::progress::Progress;
use crate::scanner::{Scan, ScanOptions, Scanner};
use crate::storage::PageCache;
use crate::transfer::copy::{CopyOptions, CopyReport, CopySources, check_drive};
use crate::{shortage, text};

/// What [`check`] reads. Start from the default, and set the fields that are to differ.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct CheckOptions {
    /// How the sources are searched. A check opens every archive, whatever this says.
    pub scan: ScanOptions,
    /// Whether to leave out the hashes and the frames, and check only sizes, Ids, documents and headers. The default is no.
    pub quick: bool,
}

/// Finds the packages among the sources. It reads their documents and the starts of their track files, and no more.
///
/// A source is a package's folder, a zip or tar, or a folder with these below it. The volumes of one package may be
/// given in any order. A source that is missing or holds no package is a [finding](Scan::findings), not an error.
///
/// ```no_run
/// let mut options = dcp::ScanOptions::default();
/// options.depth = 8;
/// let scan = dcp::scan(&["/media/drive-1", "/media/drive-2"], &options)?;
/// println!("{} titles", scan.titles().count());
/// # Ok::<(), dcp::Error>(())
/// ```
///
/// # Errors
///
/// Fails if no source is given, a drive does not answer, or the machine has no more memory, files or threads to give.
pub fn scan(sources: &[impl AsRef<Path>], options: &ScanOptions) -> Result<Scan, Error> {
    shortage::fail_if_met(|| Scanner::new(options, PageCache::Trusted).scan(&paths(sources)?))
}

/// Scans the sources, reads every asset from its drive, and gives each title's verdict.
///
/// `Ok` means only that the check has run. Its result is [`Report::has_passed`].
///
/// ```no_run
/// let report = dcp::check(&["film.zip"], &dcp::CheckOptions::default(), &())?;
/// for title in &report.titles {
///     println!("{}: {}", title.name, title.verdict.name());
/// }
/// for finding in report.findings.iter().filter(|finding| finding.is_error()) {
///     println!("{}: {finding}", finding.code.name());
/// }
/// assert!(report.has_passed());
/// # Ok::<(), dcp::Error>(())
/// ```
///
/// # Errors
///
/// Fails as [`scan`] does.
pub fn check(
    sources: &[impl AsRef<Path>],
    options: &CheckOptions,
    progress: &dyn Progress,
) -> Result<Report, Error> {
    shortage::fail_if_met(|| {
        let mut scanner = Scanner::new(&options.scan, PageCache::Emptied);
        scanner.search.opens_all_archives = true;
        let scan = scanner.scan_thoroughly(&paths(sources)?)?;
        let report = check::run(&scan, if options.quick { Mode::Quick } else { Mode::All }, None, progress);
        scan.fetcher.drives.close_files();
        Ok(report)
    })
}

/// Copies each package, with its KDMs, into a folder of its own in `drive`, as one plain volume.
///
/// Every hash is checked on the way. A copy that was stopped goes on from where it was. A file on the drive is
/// replaced only if it is proved to be a bad copy of the same asset. One package's failure does not stop the others, so
/// `Ok` means only that the copy has run. Its result is [`CopyReport::has_passed`].
///
/// ```no_run
/// let report = dcp::copy(&["film.zip"], "/media/drive", &dcp::CopyOptions::default(), &())?;
/// for package in &report.packages {
///     match &package.result {
///         Ok(copied) => println!("{} bytes in {}", copied.size, package.folder.display()),
///         Err(error) => println!("{} was not copied: {error}", package.name),
///     }
/// }
/// for finding in &report.findings {
///     println!("{finding}");
/// }
/// assert!(report.has_passed());
/// # Ok::<(), dcp::Error>(())
/// ```
///
/// When it returns, no file is open, and the drive may be unmounted.
///
/// # Errors
///
/// Fails as [`scan`] does, and if there is nothing to copy, or `drive` is not an existing folder outside the packages.
pub fn copy(
    sources: &[impl AsRef<Path>],
    drive: impl AsRef<Path>,
    options: &CopyOptions,
    progress: &dyn Progress,
) -> Result<CopyReport, Error> {
    let paths = paths(sources)?;
    let drive = check_drive(drive.as_ref(), &paths)?;
    let (sources, jobs) = shortage::fail_if_met(|| {
        let sources = CopySources::scan(&paths, &drive, options)?;
        let jobs = sources.plan().map_err(|error| with_cause(error, &sources.scan))?;
        Ok((sources, jobs))
    })?;
    let report = shortage::fail_if_met(|| sources.run(&jobs, progress, |_, _| Ok(())));
    sources.scan.fetcher.drives.close_files();
    report
}

/// Adds the scan's errors to one that comes of them, since the caller gets no report in which to find them.
fn with_cause(error: Error, scan: &Scan) -> Error {
    let causes: Vec<_> = scan.findings().filter(|finding| finding.is_error()).collect();
    match error {
        Error::Packages(message) if !causes.is_empty() => {
            Error::Packages(format!("{}: {}", message.trim_end_matches('.'), text::first_few(causes)))
        }
        error => error,
    }
}

fn paths(sources: &[impl AsRef<Path>]) -> Result<Vec<PathBuf>, Error> {
    if sources.is_empty() {
        return Err(Error::Request("no source was given".into()));
    }
    Ok(sources.iter().map(|source| source.as_ref().into()).collect())
}
