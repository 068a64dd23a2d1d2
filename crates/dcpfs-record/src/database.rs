//! Gives work a connection to the record, whatever state its file is in, and warns once if that is at fault.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Once;

use dcp::internals::check::record::Key;
use parking_lot::Mutex;
use rusqlite::Connection;

use crate::file::{self, Fault};
use crate::results;

pub struct Database {
    /// The path of the record's file, if it may have one.
    path: Option<PathBuf>,
    /// What stands in for the file once that has failed, so that a mount still knows what it has checked.
    memory: Mutex<Option<Connection>>,
    warn: fn(&str),
    has_warned: Once,
}

impl Database {
    /// Makes a database that is kept at `path`, or else in memory. Nothing is opened yet.
    pub fn new(path: Option<PathBuf>, warn: fn(&str)) -> Self {
        let memory = Mutex::new(if path.is_some() { None } else { file::in_memory() });
        Self { path, memory, warn, has_warned: Once::new() }
    }

    /// Runs `work`, perhaps more than once. The file is opened each time, since it may be removed or replaced meanwhile.
    pub fn with<T: Default>(&self, work: impl Fn(&mut Connection) -> rusqlite::Result<T>) -> T {
        let mut memory = self.memory.lock();
        if let Some(path) = self.path.as_deref().filter(|_| memory.is_none()) {
            match self.with_file(path, &work) {
                Ok(result) => return result,
                Err(fault) => {
                    self.warn(format!("cannot use the record of checks {}: {fault}", path.display()))
                }
            }
            *memory = file::in_memory();
        }
        memory.as_mut().and_then(|connection| work(connection).ok()).unwrap_or_default()
    }

    fn with_file<T>(
        &self,
        path: &Path,
        work: impl Fn(&mut Connection) -> rusqlite::Result<T>,
    ) -> Result<T, Fault> {
        let attempt = || {
            let mut connection = file::open(path)?;
            forget_voided(&mut connection, path)?;
            Ok(work(&mut connection)?)
        };
        let inode = file::inode(path);
        match attempt() {
            Err(Fault::Damaged) => {
                file::set_aside(path, inode)?;
                self.warn(format!(
                    "the record of checks {} was damaged, and a new one is begun",
                    path.display()
                ));
                attempt()
            }
            result => result,
        }
    }

    pub fn warn(&self, cause: String) {
        self.has_warned
            .call_once(|| (self.warn)(&format!("{cause}. That only costs time: films are read again.")));
    }

    /// Sees to it that a good result in the file is not trusted later, if the file could not take the failure that has
    /// overtaken it. An empty file of the key's name says so, since that can be made even on a full disk.
    pub fn void_if_unsaved(&self, failed: impl Iterator<Item = Key>) {
        let Some(path) = self.path.as_deref().filter(|path| self.memory.lock().is_some() && path.exists())
        else {
            return;
        };
        for key in failed {
            let _ = fs::File::create(path.with_file_name(format!("{VOIDED}{key}")));
        }
    }
}

/// How the name of a file that voids a result starts.
const VOIDED: &str = "voided-";

fn forget_voided(connection: &mut Connection, path: &Path) -> Result<(), Fault> {
    let key_of =
        |name: &str| u128::from_str_radix(name.strip_prefix(VOIDED)?, 16).ok().map(u128::to_be_bytes);
    let entries = fs::read_dir(path.parent().unwrap_or(path))?.flatten();
    let (keys, files): (Vec<[u8; 16]>, Vec<PathBuf>) =
        entries.filter_map(|entry| Some((key_of(entry.file_name().to_str()?)?, entry.path()))).unzip();
    if !keys.is_empty() {
        results::forget(connection, &keys)?;
        files.iter().for_each(|file| drop(fs::remove_file(file)));
    }
    Ok(())
}
