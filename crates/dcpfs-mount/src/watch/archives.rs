//! The archives of one region. Each is read once its files are quiet, and again when they change.

use std::collections::HashMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Instant;

use dcp::internals::catalog::Scope;
use dcp::internals::catalog::search::{self, SearchResults};
use dcp::internals::finding::{Code, Finding};
use dcp::internals::storage::{Metadata, OpenDirectory};
use dcp_format::archive::file_names::Delivery;

use super::quiet::{LONGEST_PAUSE, QUIET_TIME, has_writer, look};

type Files = Vec<(OsString, Option<Metadata>)>;

/// A delivery that a survey has come upon.
pub(super) struct Sighting {
    pub folder: PathBuf,
    pub delivery: Delivery,
    /// Whether anything in its folder may have changed since the last survey.
    pub may_have_changed: bool,
}

/// By the path that each goes by.
#[derive(Default)]
pub(super) struct Archives(HashMap<PathBuf, Watched>);

struct Watched {
    own_files: Files,
    loose_files: Files,
    unchanged_since: Instant,
    /// As it last was when all were quiet, unless its own files have changed since.
    found: Option<SearchResults>,
    is_current: bool,
}

impl Archives {
    /// One that is on show stays so when the region gets an unpacked package: a player may be reading it.
    pub fn survey(
        &mut self,
        sightings: Vec<Sighting>,
        has_unpacked: bool,
        is_remote: bool,
        scope: &Scope,
    ) -> SearchResults {
        let (mut earlier, mut all) = (std::mem::take(&mut self.0), SearchResults::default());
        for Sighting { folder, delivery, may_have_changed } in sightings {
            let path = folder.join(delivery.name());
            let mut watched = match earlier.remove(&path) {
                Some(watched) => watched,
                None if has_unpacked && !scope.options.opens_all_archives => {
                    all.findings.push(search::unopened(path));
                    continue;
                }
                None => Watched::new(),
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
            self.0.insert(path, watched);
        }
        all.excuse_packed_archives();
        all
    }

    pub fn is_restless(&self) -> bool {
        self.0.values().any(|watched| !watched.is_current)
    }

    pub fn has_read_error(&self) -> bool {
        self.0.values().any(Watched::has_read_error)
    }
}

impl Watched {
    fn new() -> Self {
        let (own_files, loose_files) = Default::default();
        Self { own_files, loose_files, unchanged_since: Instant::now(), found: None, is_current: false }
    }

    fn has_read_error(&self) -> bool {
        self.found
            .iter()
            .flat_map(|found| &found.findings)
            .any(|finding| finding.code == Code::UnreadableSource)
    }

    fn update(&mut self, folder: &OpenDirectory, delivery: &Delivery, is_remote: bool, scope: &Scope) {
        let state = |name: &OsString| (name.clone(), look(folder, Path::new(name), scope));
        let own_files: Files = delivery.names().map(state).collect();
        let loose_files: Files = delivery.loose_files.iter().flatten().map(state).collect();
        let stamps = |files: &Files| files.iter().map(|(_, it)| it.map(|it| it.stamp)).collect::<Vec<_>>();
        if stamps(&own_files) != stamps(&self.own_files) {
            self.found = None;
        }
        if (&own_files, &loose_files) != (&self.own_files, &self.loose_files) {
            (self.own_files, self.loose_files) = (own_files, loose_files);
            (self.unchanged_since, self.is_current) = (Instant::now(), false);
        }
        let is_quiet = |(name, metadata): &(OsString, Option<Metadata>)| {
            let age = metadata.and_then(|metadata| metadata.changed.elapsed().ok()).filter(|_| !is_remote);
            let may_ask = age.is_some_and(|age| age < LONGEST_PAUSE);
            age.unwrap_or_default().max(self.unchanged_since.elapsed()) >= QUIET_TIME
                && !(may_ask && has_writer(folder, Path::new(name), scope) == Some(true))
        };
        if self.is_current && !self.has_read_error() || !self.own_files.iter().all(is_quiet) {
            return;
        }
        // A loose file that is still being written may belong to anything, so the download shows without it.
        let quiet: Vec<OsString> =
            self.loose_files.iter().filter(|it| is_quiet(it)).map(|it| it.0.clone()).collect();
        self.is_current = quiet.len() == self.loose_files.len();
        if self.is_current || self.found.is_none() {
            let loose_files = delivery.loose_files.as_ref().map(|_| quiet);
            self.found =
                Some(search::search_delivery(folder, &Delivery { loose_files, ..delivery.clone() }, scope));
        }
    }
}
