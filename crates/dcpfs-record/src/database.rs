//! Gives work a connection to the record, whatever state its file is in, and warns once if that is at fault.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Once;
use std::time::Instant;

use dcp::internals::check::record::Key;
use parking_lot::Mutex;
use rusqlite::Connection;

use crate::file::{self, Fault};
use crate::results;

/// After a failure, the file is left alone for this many times as long as that took, as when it is locked.
const RESTRAINT: u32 = 5;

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
            *next_attempt = Instant::now() + start.elapsed() * RESTRAINT;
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
            apply_voids(&mut connection, path)?;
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

    /// Sees to it that good results in the file are not trusted later, when it could not take the failures that have
    /// overtaken them. An empty file of each key's name says so, since that can be made even on a full disk.
    pub fn void(&self, failed: impl Iterator<Item = Key>) {
        let Some(path) = self.path.as_deref().filter(|path| path.exists()) else { return };
        for key in failed {
            let _ = fs::File::create(path.with_file_name(format!("{VOIDED}{key}")));
        }
    }
}

/// How the name of a file that voids a result starts.
const VOIDED: &str = "voided-";

fn apply_voids(connection: &mut Connection, path: &Path) -> Result<(), Fault> {
    let key_of =
        |name: &str| u128::from_str_radix(name.strip_prefix(VOIDED)?, 16).ok().map(u128::to_be_bytes);
    let entries = fs::read_dir(path.parent().unwrap_or(path))?.flatten();
    let (keys, files): (Vec<[u8; 16]>, Vec<PathBuf>) =
        entries.filter_map(|entry| Some((key_of(entry.file_name().to_str()?)?, entry.path()))).unzip();
    if !keys.is_empty() {
        results::void(connection, &keys)?;
        files.iter().for_each(|file| drop(fs::remove_file(file)));
    }
    Ok(())
}
