//! Runs checks against the record: recalls what it may, and writes down what is new.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use dcp::internals::catalog::{AssetRef, Library};
use dcp::internals::check::record::{Entry, Key, Keys, Places, Proofs, Recording, Store};
use dcp::internals::check::{self, Mode, Report};
use dcp::internals::progress::Progress;
use dcp::internals::scanner::Scan;
use parking_lot::Mutex;
use rusqlite::Connection;

use crate::database::Database;
use crate::search::{self, Found, Query};
use crate::sightings::{Sightings, TitleCheck};
use crate::{file, results};

/// How long results may wait to be written together. Each write waits for the disk.
const MAX_DELAY: Duration = Duration::from_secs(1);
/// How many sets are noted in one transaction, during which other processes wait.
const SETS_AT_ONCE: usize = 500;

/// The record of checks. None of its calls fails: while its file can't be used, it does without, and it warns once.
pub struct Record {
    database: Database,
    /// Whether checks are written down.
    is_written: bool,
    /// The results that have not been written yet, and when the last ones were.
    pending: Mutex<(Vec<(Key, Entry)>, Instant)>,
    /// Every result that has been loaded or saved, if they are to outlast the loss of the file.
    kept: Option<Mutex<HashMap<Key, Entry>>>,
}

/// Changes whenever a result does, in this process or another.
#[derive(Default, PartialEq)]
pub struct Revision {
    change_count: Option<i64>,
    void_count: usize,
}

impl Record {
    /// Returns the user's record, for checks of these sources to write to. It is created when it is first needed.
    pub fn open(sources: &[PathBuf], library: &Library, warn: fn(&str)) -> Self {
        let path = file::path();
        let source = path.as_deref().and_then(|path| source_holding(path, sources, library));
        let record = Self::new(path.clone().filter(|_| source.is_none()), true, warn);
        match (path, source) {
            (None, _) => record.database.warn_of_disuse("there is no record of checks, since XDG_STATE_HOME and HOME are not set"),
            (Some(path), Some(source)) => record.database.warn_of_disuse(&format!(
                "the record of checks {} is not used, since it lies in the source {}. Set XDG_STATE_HOME to a folder elsewhere",
                path.display(),
                source.display()
            )),
            (Some(_), None) => {}
        }
        record
    }

    /// Returns the user's record to read from, or `None` if there is none outside the sources.
    pub fn existing(sources: &[PathBuf], library: &Library, warn: fn(&str)) -> Option<Self> {
        let path =
            file::path().filter(|path| path.exists() && source_holding(path, sources, library).is_none())?;
        Some(Self::new(Some(path), false, warn))
    }

    /// Returns an empty record that ends with the process.
    pub fn in_memory() -> Self {
        Self::new(None, true, |_| ())
    }

    fn new(path: Option<PathBuf>, is_written: bool, warn: fn(&str)) -> Self {
        Self {
            database: Database::new(path, warn),
            is_written,
            pending: Mutex::new((Vec::new(), Instant::now())),
            kept: None,
        }
    }

    /// Keeps all results in memory too, so that a mount still has them while the file is lost or out of reach.
    pub fn keeping_results(self) -> Self {
        Self { kept: Some(Mutex::default()), ..self }
    }

    /// Checks what the scan has found, and reads as much as the `mode` says.
    pub fn check(&self, scan: &Scan, mode: Mode, progress: &dyn Progress) -> Report {
        if !self.is_written || mode == Mode::Nothing {
            let keys = Keys::of(&scan.library, &mut Places::default());
            return check::run(scan, mode, Some(Recording { store: self, keys: &keys }), progress);
        }
        let sets = if let Mode::Arrival { set } = mode { set..set + 1 } else { 0..scan.library.sets.len() };
        self.check_and_note(scan, mode, &Vec::from_iter(sets), None, progress)
    }

    /// Writes down what a copy has proved of its sources or its destination, as this scan has found them.
    pub fn note_copy(&self, scan: &Scan, proofs: &Proofs) {
        self.check_and_note(
            scan,
            Mode::AfterCopy,
            &Vec::from_iter(0..scan.library.sets.len()),
            Some(proofs),
            &(),
        );
    }

    /// Notes that the sets with these sorted indexes have been seen now, and what is known of them without reading.
    pub fn note_seen(&self, scan: &Scan, sets: &[usize]) {
        self.check_and_note(scan, Mode::Nothing, sets, None, &());
    }

    /// Runs a check, and writes down the sets with these sorted indexes, and their titles' verdicts.
    fn check_and_note(
        &self,
        scan: &Scan,
        mode: Mode,
        sets: &[usize],
        proofs: Option<&Proofs>,
        progress: &dyn Progress,
    ) -> Report {
        let mut places = Places::default();
        let keys = Keys::of(&scan.library, &mut places);
        let recording = Recording { store: self, keys: &keys };
        let sightings = Sightings::new(&scan.library, &keys, &mut places);
        // The volumes come first, so that the results of a run that is killed belong to something.
        self.note_sets(&sightings, sets);
        if let Some(proofs) = proofs {
            proofs.store(recording, &mut places);
            self.write_pending(|_| Ok(()));
        }
        let report = check::run(scan, mode, Some(recording), progress);
        let titles = || report.titles.iter().filter(|it| sets.binary_search(&it.title.playlist.set).is_ok());
        self.write_pending(|connection| sightings.note_checks(connection, &report, titles()));
        report
    }

    fn note_sets(&self, sightings: &Sightings<'_>, sets: &[usize]) {
        for some in sets.chunks(SETS_AT_ONCE) {
            self.database.with(|connection| sightings.note_sets(connection, some));
        }
    }

    /// Returns the last check of each title, given the `report` that `Mode::Nothing` has made of the library.
    pub fn last_checks(&self, library: &Library, report: &Report) -> Vec<Option<TitleCheck>> {
        let mut checks: Vec<_> = report.titles.iter().map(TitleCheck::of).collect();
        let unchecked: Vec<usize> = (0..checks.len()).filter(|&title| checks[title].is_none()).collect();
        if unchecked.is_empty() {
            return checks;
        }
        let mut places = Places::default();
        let keys = Keys::of(library, &mut places);
        let sightings = Sightings::new(library, &keys, &mut places);
        let earlier: Option<Vec<_>> = self.database.with(|connection| {
            let transaction =
                connection.transaction_with_behavior(rusqlite::TransactionBehavior::Deferred)?;
            unchecked.iter().map(|&title| sightings.earlier_check(&transaction, report, title)).collect()
        });
        for (title, check) in unchecked.into_iter().zip(earlier.unwrap_or_default()) {
            checks[title] = check;
        }
        checks
    }

    /// Writes any results that an earlier attempt could not, and returns the record's revision.
    pub fn poll(&self) -> Revision {
        if !self.pending.lock().0.is_empty() {
            self.write_pending(|_| Ok(()));
        }
        Revision {
            change_count: self.database.with(results::change_count),
            void_count: self.database.voids().len(),
        }
    }

    /// Lets an asset count as unchecked, since a read has shown that it is no longer what it was.
    pub fn void(&self, library: &Library, asset: AssetRef) {
        let keys = Keys::of(library, &mut Places::default());
        for &key in keys.of_copies(asset).iter().flatten() {
            self.save(key, results::void_at(SystemTime::now()), true);
        }
    }

    /// Returns `None` if the record can't be used.
    pub fn search(&self, query: &Query) -> Option<Found> {
        self.database.with(|connection| search::run(connection, query))
    }

    /// Searches a library as if it were all that a record had seen.
    pub fn search_library(library: &Library, query: &Query) -> Found {
        let record = Self::in_memory();
        let mut places = Places::with_own_mounts();
        let keys = Keys::of(library, &mut places);
        record
            .note_sets(&Sightings::new(library, &keys, &mut places), &Vec::from_iter(0..library.sets.len()));
        record.search(query).unwrap_or_default()
    }

    /// Writes the results that wait, and does `more` in the same transaction. If that fails, they wait on.
    fn write_pending(&self, more: impl Fn(&Connection) -> rusqlite::Result<()>) {
        let (entries, last_write) = &mut *self.pending.lock();
        let written = self.database.with(|connection| {
            let transaction = connection.transaction()?;
            results::save(&transaction, entries)?;
            more(&transaction)?;
            transaction.commit()
        });
        match written {
            Some(()) => entries.clear(),
            None => {
                self.database.void(entries.iter().filter(|(_, entry)| entry.has_failed).map(|(key, _)| *key))
            }
        }
        *last_write = Instant::now();
    }
}

impl Store for Record {
    fn load(&self, keys: &[Key]) -> HashMap<Key, Entry> {
        if keys.is_empty() {
            return HashMap::new();
        }
        let (pending, _) = &*self.pending.lock();
        let stored = self.database.with(|connection| results::load(connection, keys));
        let mut of_this_call = HashMap::new();
        let mut kept = self.kept.as_ref().map(Mutex::lock);
        let known = kept.as_deref_mut().unwrap_or(&mut of_this_call);
        for (key, entry) in stored.into_iter().flatten().chain(pending.iter().cloned()) {
            // No pass undoes a later failure, not even from a record that is put back from a backup.
            if entry.has_failed
                || !known.get(&key).is_some_and(|it| it.has_failed && it.checked_at > entry.checked_at)
            {
                known.insert(key, entry);
            }
        }
        for void in self.database.voids() {
            if known.get(&void.key).is_some_and(|it| !it.has_failed && it.checked_at <= void.time) {
                known.insert(void.key, results::void_at(void.time));
            }
        }
        keys.iter().filter_map(|key| Some((*key, known.get(key)?.clone()))).collect()
    }

    fn save(&self, key: Key, entry: Entry, is_urgent: bool) {
        if !self.is_written {
            return;
        }
        let mut pending = self.pending.lock();
        self.kept.iter().for_each(|kept| drop(kept.lock().insert(key, entry.clone())));
        pending.0.push((key, entry));
        let is_due = is_urgent || pending.1.elapsed() >= MAX_DELAY;
        drop(pending);
        if is_due {
            self.write_pending(|_| Ok(()));
        }
    }
}

/// Returns the source or the volume that a canonical path lies in. Sources are never written.
fn source_holding(path: &Path, sources: &[PathBuf], library: &Library) -> Option<PathBuf> {
    let named = sources.iter().filter_map(|source| source.canonicalize().ok());
    let volumes = library.volume_folders().map(Path::to_owned);
    named.chain(volumes).find(|folder| path.starts_with(folder))
}
