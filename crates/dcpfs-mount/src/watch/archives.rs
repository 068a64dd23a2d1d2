//! Tracks the archives of one region. Each is read once its files are quiet, and again when they change.

use std::collections::HashMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Instant;

use dcp::internals::catalog::Scope;
use dcp::internals::catalog::search::{self, SearchResults};
use dcp::internals::finding::{Code, Finding};
use dcp::internals::storage::{Metadata, OpenDirectory};
use dcp_format::archive::file_names::Delivery;

use super::volume::{LONGEST_PAUSE, QUIET_TIME, file_metadata, has_writer};

/// Names in a folder, each with its metadata if it is a file.
type Files = Vec<(OsString, Option<Metadata>)>;

/// A delivery of archives that a scan has found.
pub(super) struct FoundDelivery {
    pub folder: PathBuf,
    pub delivery: Delivery,
    /// Whether anything in the delivery's folder may have changed since the last scan.
    pub may_have_changed: bool,
}

/// The deliveries of one region, each by the path of the file that it is named after.
#[derive(Default)]
pub(super) struct Archives {
    watched: HashMap<PathBuf, WatchedDelivery>,
    /// The KDMs and findings of those that are not searched for packages.
    passed_over: HashMap<PathBuf, SearchResults>,
}

/// One delivery's files as they were last seen, and what was found in it.
struct WatchedDelivery {
    own_files: Files,
    loose_files: Files,
    unchanged_since: Instant,
    /// What the delivery held when its files were last quiet, or `None` if its own files have changed since.
    found: Option<SearchResults>,
    /// Whether `found` takes account of all of the delivery's files as they are now.
    is_current: bool,
}

impl Archives {
    /// Updates the deliveries that a scan has found, and returns what they hold. A delivery that is being
    /// served stays so when the region gets an unpacked package, since a player may be reading it.
    pub fn scan(
        &mut self,
        deliveries: Vec<FoundDelivery>,
        has_unpacked: bool,
        is_remote: bool,
        scope: &Scope,
    ) -> SearchResults {
        let mut earlier = std::mem::take(self);
        let mut all = SearchResults::default();
        for FoundDelivery { folder, delivery, may_have_changed } in deliveries {
            let path = folder.join(delivery.name());
            let mut watched = match earlier.watched.remove(&path) {
                Some(watched) => watched,
                None if has_unpacked && !scope.options.opens_all_archives => {
                    let found = match earlier.passed_over.remove(&path) {
                        Some(found) if !may_have_changed => found,
                        _ => search::pass_over(None, &folder, &delivery, scope),
                    };
                    all.add(found.clone());
                    self.passed_over.insert(path, found);
                    continue;
                }
                None => WatchedDelivery::new(),
            };
            if (may_have_changed || !watched.is_current || watched.has_read_error())
                && let Ok(open) = scope.open(&folder)
            {
                watched.update(&open, &delivery, is_remote, scope);
            }
            match &watched.found {
                Some(found) => all.add(found.clone()),
                None => all
                    .findings
                    .push(Finding::new(Code::BeingWritten, "it is still being written").in_file(&path)),
            }
            self.watched.insert(path, watched);
        }
        all.excuse_packed_archives();
        all
    }

    pub fn is_being_written(&self) -> bool {
        self.watched.values().any(|watched| !watched.is_current)
    }

    pub fn has_read_error(&self) -> bool {
        self.watched.values().any(WatchedDelivery::has_read_error)
    }
}

impl WatchedDelivery {
    fn new() -> Self {
        Self {
            own_files: Files::new(),
            loose_files: Files::new(),
            unchanged_since: Instant::now(),
            found: None,
            is_current: false,
        }
    }

    fn has_read_error(&self) -> bool {
        self.found
            .iter()
            .flat_map(|found| &found.findings)
            .any(|finding| finding.code == Code::UnreadableSource)
    }

    /// Checks the delivery's files for changes, and reads the delivery once its own files are quiet.
    fn update(&mut self, folder: &OpenDirectory, delivery: &Delivery, is_remote: bool, scope: &Scope) {
        let state = |name: &OsString| (name.clone(), file_metadata(folder, Path::new(name), scope));
        let own_files: Files = delivery.names().map(state).collect();
        let loose_files: Files = delivery.loose_files.iter().flatten().map(state).collect();
        let stamps = |files: &Files| {
            files.iter().map(|(_, metadata)| metadata.map(|metadata| metadata.stamp)).collect::<Vec<_>>()
        };
        if stamps(&own_files) != stamps(&self.own_files) {
            self.found = None;
        }
        if (&own_files, &loose_files) != (&self.own_files, &self.loose_files) {
            self.own_files = own_files;
            self.loose_files = loose_files;
            self.unchanged_since = Instant::now();
            self.is_current = false;
        }
        let is_quiet = |(name, metadata): &(OsString, Option<Metadata>)| {
            let age =
                if is_remote { None } else { metadata.and_then(|metadata| metadata.changed.elapsed().ok()) };
            let may_ask = age.is_some_and(|age| age < LONGEST_PAUSE);
            age.unwrap_or_default().max(self.unchanged_since.elapsed()) >= QUIET_TIME
                && !(may_ask && has_writer(folder, Path::new(name), scope) == Some(true))
        };
        if self.is_current && !self.has_read_error() || !self.own_files.iter().all(is_quiet) {
            return;
        }
        // A loose file that is still being written may belong to anything, so the download shows without it.
        let quiet: Vec<OsString> =
            self.loose_files.iter().filter(|file| is_quiet(file)).map(|(name, _)| name.clone()).collect();
        self.is_current = quiet.len() == self.loose_files.len();
        if self.is_current || self.found.is_none() {
            let loose_files = delivery.loose_files.as_ref().map(|_| quiet);
            self.found =
                Some(search::search_delivery(folder, &Delivery { loose_files, ..delivery.clone() }, scope));
        }
    }
}
