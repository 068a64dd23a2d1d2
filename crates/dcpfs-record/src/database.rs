//! Gives work a connection to the record, whatever state its file is in, and warns once if that is at fault.

use std::path::{Path, PathBuf};
use std::sync::Once;
use std::time::Instant;

use dcp::internals::check::record::Key;
use parking_lot::Mutex;
use rusqlite::Connection;

use crate::file::{self, Fault};
use crate::voids::{self, Void};

/// After a failure, the file is left alone for this many times as long as that took, as when it is locked.
const PAUSE_FACTOR: u32 = 5;

pub struct Database {
    /// The path of the record's file, if it may have one.
    path: Option<PathBuf>,
    /// What stands in for a file that it may not have.
    memory: Option<Mutex<Connection>>,
    /// The earliest time to open the file again.
    next_attempt: Mutex<Instant>,
    warn: fn(&str),
    has_warned: Once,
}

impl Database {
    /// Makes a database that is kept at `path`, or else in memory. Nothing is opened yet.
    pub fn new(path: Option<PathBuf>, warn: fn(&str)) -> Self {
        let memory = if path.is_some() { None } else { file::in_memory().map(Mutex::new) };
        Self { path, memory, next_attempt: Mutex::new(Instant::now()), warn, has_warned: Once::new() }
    }

    /// Runs `work`, perhaps more than once, or returns `None` if the file can't be used now. The file is opened each time,
    /// since it may be removed, replaced or mended meanwhile.
    pub fn with<T>(&self, work: impl Fn(&mut Connection) -> rusqlite::Result<T>) -> Option<T> {
        let Some(path) = &self.path else { return work(&mut self.memory.as_ref()?.lock()).ok() };
        let mut next_attempt = self.next_attempt.lock();
        let start = Instant::now();
        if start < *next_attempt {
            return None;
        }
        let fail = |fault: &Fault| {
            *next_attempt = Instant::now() + start.elapsed() * PAUSE_FACTOR;
            self.warn_of_disuse(&format!("cannot use the record of checks {}: {fault}", path.display()));
        };
        self.with_file(path, &work).inspect_err(fail).ok()
    }

    fn with_file<T>(
        &self,
        path: &Path,
        work: impl Fn(&mut Connection) -> rusqlite::Result<T>,
    ) -> Result<T, Fault> {
        let attempt = || {
            let mut connection = file::open(path)?;
            voids::apply(&mut connection, path)?;
            Ok(work(&mut connection)?)
        };
        let inode = file::inode(path);
        match attempt() {
            Err(Fault::Damaged) => {
                file::set_aside(path, inode)?;
                self.warn(&format!(
                    "the record of checks {} was damaged, and a new one is begun. Films are read again.",
                    path.display()
                ));
                attempt()
            }
            result => result,
        }
    }

    pub fn warn_of_disuse(&self, cause: &str) {
        self.warn(&format!(
            "{cause}. Earlier checks don't count now, and later runs won't know what this one finds."
        ));
    }

    fn warn(&self, message: &str) {
        self.has_warned.call_once(|| (self.warn)(message));
    }

    /// Leaves a void for each of these keys, whose failures could not be written.
    pub fn void(&self, failed: impl Iterator<Item = Key>) {
        if let Some(path) = self.path.as_deref().filter(|path| path.exists()) {
            failed.for_each(|key| voids::create(path, key));
        }
    }

    /// Returns the voids that the file has not taken in yet.
    pub fn voids(&self) -> Vec<Void> {
        self.path.as_deref().map(voids::list).unwrap_or_default()
    }
}
