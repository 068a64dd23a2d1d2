//! Keeps a good result from being trusted when the record could not take the failure that has overtaken it.
//!
//! A void is an empty file beside the record, named after the result's key, since that can be made even on a full disk.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use dcp::internals::check::record::Key;
use dcp_format::hash::Fingerprint;
use rusqlite::Connection;

use crate::results;

const PREFIX: &str = "voided-";

pub struct Void {
    pub key: Key,
    pub time: SystemTime,
    file: PathBuf,
}

pub fn create(record: &Path, key: Key) {
    let _ = fs::File::create(record.with_file_name(format!("{PREFIX}{key}")));
}

pub fn list(record: &Path) -> Vec<Void> {
    let void = |entry: fs::DirEntry| {
        let number = u128::from_str_radix(entry.file_name().to_str()?.strip_prefix(PREFIX)?, 16).ok()?;
        // A file with bytes in it is somebody else's, and must not be removed.
        let time = entry.metadata().ok().filter(|metadata| metadata.len() == 0)?.modified().ok()?;
        Some(Void { key: Fingerprint(number.to_be_bytes()), time, file: entry.path() })
    };
    fs::read_dir(record.parent().unwrap_or(record)).into_iter().flatten().flatten().filter_map(void).collect()
}

/// Writes the voids into the record, and removes their files.
pub fn apply(connection: &mut Connection, record: &Path) -> rusqlite::Result<()> {
    let voids = list(record);
    if !voids.is_empty() {
        results::void(connection, voids.iter().map(|void| void.key))?;
        voids.iter().for_each(|void| drop(fs::remove_file(&void.file)));
    }
    Ok(())
}
