//! How a command gets at its sources: what it scans them with, and reads them through.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use crate::catalog::leftovers::{self, Leftover};
use crate::catalog::{Catalog, Library, Scope, SearchOptions};
use crate::error::Error;
use crate::finding::Finding;
use crate::read::Fetcher;
use crate::storage::{self, Backend, LinkRules, Sources};

#[derive(Clone)]
pub struct Scanner {
    pub backend: Arc<dyn Backend>,
    pub rules: LinkRules,
    pub search: SearchOptions,
    pub timeout: Duration,
    pub fetcher: Arc<Fetcher>,
}

/// What the sources hold.
pub struct Scan {
    pub library: Library,
    /// Those that belong neither to a set nor to the library.
    pub findings: Vec<Finding>,
    pub leftovers: Vec<Leftover>,
}

impl Scanner {
    pub fn new(
        backend: Arc<dyn Backend>,
        rules: LinkRules,
        search: SearchOptions,
        timeout: Duration,
    ) -> Self {
        Self {
            backend,
            rules,
            search: SearchOptions { is_thorough: true, ..search },
            timeout,
            fetcher: Fetcher::new(timeout),
        }
    }

    pub fn scan(&self, paths: &[PathBuf]) -> Result<Scan, Error> {
        let (scanner, own_paths) = (self.clone(), paths.to_vec());
        let work = move || {
            let scope = Scope {
                sources: Sources::new(scanner.backend, &own_paths, scanner.rules),
                options: scanner.search,
            };
            let mut catalog = Catalog::scan(&scope);
            let leftovers = leftovers::find(&scope, &catalog.sets);
            catalog.findings.extend(leftovers::unreadable_kdms(&scope, &leftovers));
            (leftovers, catalog)
        };
        let (leftovers, Catalog { sets, findings, .. }) = storage::with_timeout(self.timeout, work)
            .ok_or_else(|| Error::HungSource(paths.into(), self.timeout))?;
        Ok(Scan { library: Library::new(sets, false), findings, leftovers })
    }
}

impl Scan {
    pub fn all_findings(&self) -> impl Iterator<Item = &Finding> {
        self.findings.iter().chain(self.library.all_findings())
    }
}
