//! Reads and writes the table of results.

use std::collections::HashMap;
use std::time::SystemTime;

use dcp::internals::check::record::{Entry, Key};
use rusqlite::{Connection, OptionalExtension, params};

use crate::time;

fn checksum(key: Key, checked_at: i64, has_failed: bool, result: &[u8]) -> u32 {
    crc32fast::hash(&[&key.0[..], &checked_at.to_be_bytes(), &[has_failed.into()], result].concat())
}

/// Returns the entries of these keys. One whose checksum is wrong is left out.
pub fn load(connection: &mut Connection, keys: &[Key]) -> rusqlite::Result<HashMap<Key, Entry>> {
    let transaction = connection.transaction_with_behavior(rusqlite::TransactionBehavior::Deferred)?;
    let mut select =
        transaction.prepare("SELECT checked_at, has_failed, result, checksum FROM results WHERE key = ?")?;
    let mut entries = HashMap::new();
    for &key in keys {
        let read = |row: &rusqlite::Row<'_>| <(i64, bool, String, u32)>::try_from(row);
        if let Some((checked_at, has_failed, result, stated)) = select.query_row([key.0], read).optional()?
            && checksum(key, checked_at, has_failed, result.as_bytes()) == stated
        {
            entries.insert(key, Entry { checked_at: time::from_stored(checked_at), has_failed, result });
        }
    }
    Ok(entries)
}

/// Writes the entries. Call it within a transaction.
pub fn save(connection: &Connection, entries: &[(Key, Entry)]) -> rusqlite::Result<()> {
    // Another process may have found damage since this one read the file, and then has the last word.
    let mut insert = connection.prepare(
        "INSERT INTO results VALUES (?1, ?2, ?3, ?4, ?5) ON CONFLICT (key) DO UPDATE
         SET checked_at = ?2, has_failed = ?3, result = ?4, checksum = ?5
         WHERE NOT (has_failed AND checked_at > ?2 AND checked_at <= ?6)",
    )?;
    let now = time::to_stored(SystemTime::now());
    for (key, Entry { checked_at, has_failed, result }) in entries {
        let checked_at = time::to_stored(*checked_at);
        let checksum = checksum(*key, checked_at, *has_failed, result.as_bytes());
        insert.execute(params![key.0, checked_at, has_failed, result, checksum, now])?;
    }
    if entries.is_empty() { Ok(()) } else { count_change(connection) }
}

/// Returns a failure with no details, whose file is read again.
pub fn void_at(time: SystemTime) -> Entry {
    Entry { checked_at: time, has_failed: true, result: String::new() }
}

/// Turns each good result of these keys into such a failure.
pub fn void(connection: &mut Connection, keys: impl Iterator<Item = Key>) -> rusqlite::Result<()> {
    let transaction = connection.transaction()?;
    for key in keys {
        // The lowest date lets any later result take its place.
        transaction.execute(
            "UPDATE results SET checked_at = 0, has_failed = 1, result = '', checksum = ? WHERE key = ? AND NOT has_failed",
            params![checksum(key, 0, true, b""), key.0],
        )?;
    }
    count_change(&transaction)?;
    transaction.commit()
}

/// Removes the results of those `candidates` that no asset or title refers to. Call it within a transaction.
pub fn remove_unused(connection: &Connection, candidates: &[[u8; 16]]) -> rusqlite::Result<()> {
    if candidates.is_empty() {
        return Ok(());
    }
    connection.execute_batch("CREATE TEMP TABLE unused (key BLOB PRIMARY KEY)")?;
    let mut insert = connection.prepare("INSERT OR IGNORE INTO unused VALUES (?)")?;
    candidates.iter().try_for_each(|key| insert.execute([key]).map(drop))?;
    connection.execute_batch(
        "DELETE FROM unused WHERE key IN (SELECT key FROM assets WHERE key IN unused);
         DELETE FROM unused WHERE key IN (SELECT key FROM titles WHERE key IN unused);
         DELETE FROM results WHERE key IN unused;
         DROP TABLE unused",
    )?;
    count_change(connection)
}

fn count_change(connection: &Connection) -> rusqlite::Result<()> {
    connection.execute_batch("UPDATE changes SET count = count + 1")
}

pub fn change_count(connection: &mut Connection) -> rusqlite::Result<i64> {
    connection.query_row("SELECT count FROM changes", [], |row| row.get(0))
}
