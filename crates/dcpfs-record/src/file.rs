//! Finds, opens and creates the record's file, and tells a damaged one from one that is only out of reach.

use std::fs;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use dcp::internals::platform::{folders, users};
use dcp::internals::text;
use rusqlite::{Connection, ErrorCode, TransactionBehavior};
use rustix::fs::Access;

const FORMAT: i64 = 1;
const APPLICATION_ID: i64 = i32::from_be_bytes(*b"dcpf") as i64;
/// How long to wait for another process. Each holds the record for a moment, unless it has been stopped.
const MAX_WAIT: Duration = Duration::from_secs(10);

/// Why the record can't be used as it is.
#[derive(Debug, thiserror::Error)]
pub enum Fault {
    #[error("it is from a later release of dcpfs")]
    Later,
    #[error("it is damaged")]
    Damaged,
    #[error("{0}")]
    OutOfReach(String),
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        Self::OutOfReach(text::cause(&error))
    }
}

impl From<rusqlite::Error> for Fault {
    fn from(error: rusqlite::Error) -> Self {
        use ErrorCode::{ConstraintViolation, DatabaseCorrupt, NotADatabase, TooBig, TypeMismatch, Unknown};
        match error.sqlite_error_code() {
            // A table that is missing, and a value of the wrong type, come as an unknown error and with no code.
            None
            | Some(DatabaseCorrupt | NotADatabase | ConstraintViolation | TypeMismatch | TooBig | Unknown) => {
                Self::Damaged
            }
            Some(_) => Self::OutOfReach(error.to_string()),
        }
    }
}

/// Returns the canonical path that the record has, or will have. It is `None` for a user with no home.
pub fn path() -> Option<PathBuf> {
    let folder = folders::xdg_home("XDG_STATE_HOME", ".local/state")?.join("dcpfs");
    Some(folders::canonical(&folder).unwrap_or(folder).join("checks.sqlite"))
}

/// Opens the record, and creates it if there is none.
///
/// One that can't be written is refused, since it may have missed the damage that a later check found.
pub fn open(path: &Path) -> Result<Connection, Fault> {
    let folder = path.parent().unwrap_or(path);
    if !folder.exists() {
        users::create_private_folder(folder)?;
    }
    if folder.metadata()?.uid() != rustix::process::geteuid().as_raw() {
        return Err(Fault::OutOfReach("its folder is another user's".into()));
    }
    for existing in [folder, path].into_iter().filter(|path| path.exists()) {
        rustix::fs::access(existing, Access::WRITE_OK).map_err(io::Error::from)?;
    }
    if path.exists() && !path.is_file() {
        return Err(Fault::OutOfReach("it is no regular file".into()));
    }
    prepare(Connection::open(path)?)
}

pub fn in_memory() -> Option<Connection> {
    prepare(Connection::open_in_memory().ok()?).ok()
}

/// Sets a connection up, and gives an empty database its tables. The journal stays SQLite's default: a write-ahead log
/// is not safe in a home folder on a network.
fn prepare(mut connection: Connection) -> Result<Connection, Fault> {
    connection.busy_timeout(MAX_WAIT)?;
    connection.set_transaction_behavior(TransactionBehavior::Immediate);
    let number =
        |connection: &Connection, name| connection.pragma_query_value(None, name, |row| row.get::<_, i64>(0));
    if number(&connection, "user_version")? == 0 {
        let transaction = connection.transaction()?;
        // Another process may have got here first.
        if number(&transaction, "schema_version")? == 0 {
            transaction.execute_batch(include_str!("format-1.sql"))?;
        }
        transaction.commit()?;
    }
    match number(&connection, "user_version")? {
        FORMAT if number(&connection, "application_id")? == APPLICATION_ID => {}
        later if later > FORMAT => return Err(Fault::Later),
        _ => return Err(Fault::Damaged),
    }
    connection.execute_batch("PRAGMA synchronous = NORMAL; PRAGMA temp_store = MEMORY")?;
    Ok(connection)
}

pub fn inode(path: &Path) -> Option<u64> {
    Some(path.metadata().ok()?.ino())
}

/// Moves a damaged record out of the way, unless another process has replaced the file with this inode already.
pub fn set_aside(path: &Path, damaged_inode: Option<u64>) -> io::Result<()> {
    if inode(path) != damaged_inode {
        return Ok(());
    }
    // A new file would be rolled back by the old one's journal.
    let _ = fs::remove_file(path.with_extension("sqlite-journal"));
    fs::rename(path, path.with_extension("sqlite.damaged"))
}
