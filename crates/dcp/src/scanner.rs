//! Scans sources with a time limit, and keeps what an operation needs to read them afterwards.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use crate::catalog::leftovers::{self, Leftover};
use crate::catalog::{Catalog, Library, Scope, SearchOptions, kdms};
use crate::error::Error;
use crate::finding::{Code, Effect, Finding};
use crate::platform::mount_table;
use crate::read::Fetcher;
use crate::storage::{self, Backend, Disk, LinkRules, PageCache, Sources};
use crate::threads;

/// How sources are searched for packages. Start from the default, and set the fields that are to differ.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ScanOptions {
    /// How many levels of folders below a source are searched. The default is 4.
    pub depth: usize,
    /// Whether a symbolic link may lead out of the sources. The default is no.
    pub follow_links: bool,
    /// Whether the zips and tars in a folder are opened even if it holds an unpacked package. The default is no.
    pub open_all_archives: bool,
    /// How long a drive may go without an answer before a scan or a read fails. The default is 30 seconds.
    pub timeout: Duration,
}

impl Default for ScanOptions {
    fn default() -> Self {
        Self { depth: 4, follow_links: false, open_all_archives: false, timeout: Duration::from_secs(30) }
    }
}

/// The packages and titles that were found among some sources. [`scan`](crate::scan) makes one.
///
/// Files that were read stay open for about a second, or until the scan and its readers are dropped. A scan goes out of date if the sources change, and a read of a changed file then fails.
pub struct Scan {
    #[doc(hidden)]
    pub library: Library,
    /// The findings of the search itself, which belong to no package.
    #[doc(hidden)]
    pub search_findings: Vec<Finding>,
    /// The files that are no part of any package. Only `Scanner::scan_thoroughly` looks for them.
    #[doc(hidden)]
    pub leftovers: Vec<Leftover>,
    #[doc(hidden)]
    pub fetcher: Arc<Fetcher>,
}

impl Scan {
    /// Makes the library of a catalog, to be read through this fetcher.
    pub fn new(catalog: Catalog, leftovers: Vec<Leftover>, fetcher: &Arc<Fetcher>) -> Self {
        Self {
            library: Library::new(catalog.sets, false).with_kdms(catalog.kdms),
            search_findings: catalog.findings,
            leftovers,
            fetcher: Arc::clone(fetcher),
        }
    }

    /// Returns all that was found wrong without hashing, and the notes.
    pub fn findings(&self) -> impl Iterator<Item = &Finding> {
        self.search_findings.iter().chain(self.library.all_findings())
    }

    /// Returns whether the sources hold a film without an asset map, such as an unfinished copy or download.
    pub(crate) fn has_lost_film(&self) -> bool {
        let mut films = self.search_findings.iter().filter(|finding| finding.code.has(Effect::NamesLostFilm));
        films.any(|finding| !finding.file.as_deref().is_some_and(|path| self.library.is_in_a_volume(path)))
    }
}

/// The storage and the settings with which an operation scans its sources, as often as it needs to.
#[derive(Clone)]
pub struct Scanner {
    backend: Arc<dyn Backend>,
    pub rules: LinkRules,
    pub search: SearchOptions,
    timeout: Duration,
    pub fetcher: Arc<Fetcher>,
}

impl Scanner {
    /// Makes a scanner of the machine's own file systems. It searches no dcpfs mount unless that is named as a source.
    pub fn new(options: &ScanOptions, page_cache: PageCache) -> Self {
        let mut scanner = Self::with_backend(Disk::new(page_cache), options);
        scanner.search.excluded = mount_table::dcpfs_points();
        scanner
    }

    pub fn with_backend(backend: Arc<dyn Backend>, options: &ScanOptions) -> Self {
        Self {
            backend,
            rules: LinkRules { may_leave_sources: options.follow_links, is_shared: false },
            search: SearchOptions {
                depth: options.depth,
                opens_all_archives: options.open_all_archives,
                ..SearchOptions::default()
            },
            timeout: options.timeout,
            fetcher: Fetcher::new(options.timeout),
        }
    }

    /// Finds the volume sets, for a mount, which builds its own library of them.
    pub fn catalog(&self, paths: &[PathBuf]) -> Result<Catalog, Error> {
        self.with_scope(paths, |scope| Catalog::scan(&scope))
    }

    /// Scans as quickly as can be: only documents and the starts of track files are read.
    pub fn scan(&self, paths: &[PathBuf]) -> Result<Scan, Error> {
        Ok(self.scan_of(self.catalog(paths)?, Vec::new()))
    }

    /// Scans for an operation that will read every byte anyway. A large file may be hashed to settle a doubt, and the
    /// leftovers are found.
    pub fn scan_thoroughly(&self, paths: &[PathBuf]) -> Result<Scan, Error> {
        let (catalog, leftovers) = self.with_scope(paths, |mut scope| {
            scope.options.is_thorough = true;
            let mut catalog = Catalog::scan(&scope);
            let leftovers = leftovers::find(&scope, &catalog.sets, &catalog.kdms);
            // A broken KDM that was named is an error here, and needs no note too.
            let errors = leftovers::unreadable_kdms(&scope, &leftovers);
            let has_error = |note: &Finding| errors.iter().any(|error| error.file == note.file);
            catalog.findings.retain(|finding| finding.code != Code::UnreadableKdm || !has_error(finding));
            catalog.findings.extend(errors);
            // The search for leftovers goes further than the one for maps.
            catalog.kdms.extend(leftovers.iter().filter_map(|leftover| leftover.kdm.clone()));
            catalog.kdms = kdms::sorted(catalog.kdms);
            (catalog, leftovers)
        })?;
        Ok(self.scan_of(catalog, leftovers))
    }

    pub fn scan_of(&self, catalog: Catalog, leftovers: Vec<Leftover>) -> Scan {
        Scan::new(catalog, leftovers, &self.fetcher)
    }

    /// Runs `work` on other threads, and gives up on it if the drives stop answering.
    fn with_scope<T: Send + 'static>(&self, paths: &[PathBuf], work: fn(Scope) -> T) -> Result<T, Error> {
        threads::start_pool();
        let scanner = self.clone();
        let own_paths = paths.to_vec();
        let scan = move || {
            let sources = Sources::new(scanner.backend, &own_paths, scanner.rules);
            work(Scope { sources, options: scanner.search })
        };
        storage::with_timeout(self.timeout, scan).ok_or_else(|| Error::HungSource(paths.into(), self.timeout))
    }
}
