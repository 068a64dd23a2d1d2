//! Records the state of an unfinished join or split, as lines of JSON. `docs/journal.md` documents the format.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use rustix::fs::OFlags;
use serde::{Deserialize, Serialize};

use super::files;
use super::space::Room;
use crate::catalog::{Asset, names};
use crate::error::{Error, OrMachine};
use crate::storage::Stamp;

const FORMAT: u32 = 1;

/// The part of the header that every format has.
#[derive(Serialize, Deserialize)]
struct Version {
    format: u32,
}

/// The journal's first line.
#[derive(Clone, Serialize, Deserialize)]
pub struct Header {
    format: u32,
    /// What is being made, in words for the user.
    pub job: String,
    /// The space that a split was planned for, which is kept because free space changes as it goes.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub rooms: Vec<Room>,
}

/// The state of one asset or chunk, which replaces any earlier record with its key. All that it speaks of is on the
/// drive before it is written.
#[derive(Clone, Serialize, Deserialize)]
pub struct Record {
    pub key: String,
    /// The chunks that have been copied into work files.
    pub chunks: Vec<KeptChunk>,
    /// The file that has all the chunks, once its hash is known to be right.
    pub name: Option<Name>,
    /// The progress within a large file, in a record with neither chunks nor a name. A release that does not know this
    /// field takes the record for a removal, and copies again.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub written: Option<Written>,
}

/// How far the copy of one large range has come.
#[derive(Clone, Serialize, Deserialize)]
pub struct Written {
    pub file: WorkNumber,
    /// The work file is right up to this offset.
    pub end: u64,
    /// A fingerprint of the source's files and range, which differs if the source has changed since.
    pub source: String,
}

/// A chunk that has been copied into a work file.
#[derive(Clone, Serialize, Deserialize)]
pub struct KeptChunk {
    /// The chunk's index in the map's list, counted from 0.
    pub place: usize,
    /// The `reading` of the `ChunkFile` that it was copied from.
    pub reading: u8,
    /// The path of the file that it was copied from.
    pub origin: String,
    /// The size and time of the file that it was copied from.
    pub stamp: SavedStamp,
    pub file: WorkNumber,
    /// Where the chunk starts in the work file.
    pub offset: u64,
}

/// A finished file, with the name that it has or is about to get.
#[derive(Clone, Serialize, Deserialize)]
pub struct Name {
    pub path: String,
    pub stamp: SavedStamp,
    /// What `content_of` gave for the asset. If the source has since been mended to give another, the file is out of
    /// date.
    pub content: String,
    /// The work file that gets the name, or `None` if an equal file that is not ours had the name already.
    pub file: Option<WorkNumber>,
}

/// How `content_of` starts for an asset that has no hash.
const UNHASHED: &str = "modified ";

/// Returns a text that stands for the asset's bytes: its hash, or its time if it has none.
pub fn content_of(asset: &Asset) -> String {
    match asset.hash() {
        Some(hash) => hash.to_string(),
        None => {
            let modified = asset.content.modified().unwrap_or(SystemTime::UNIX_EPOCH);
            format!("{UNHASHED}{}", SavedStamp::from(Stamp { size: 0, modified }).modified_ns)
        }
    }
}

impl Record {
    pub fn new(key: String, chunks: Vec<KeptChunk>, name: Option<Name>) -> Self {
        Self { key, chunks, name, written: None }
    }

    /// Returns the work files that the record refers to.
    pub fn work_files(&self) -> impl Iterator<Item = WorkNumber> {
        let named = self.name.as_ref().and_then(|name| name.file);
        self.chunks.iter().map(|chunk| chunk.file).chain(named).chain(self.written.as_ref().map(|it| it.file))
    }
}

impl Name {
    pub fn is_hashed(&self) -> bool {
        !self.content.starts_with(UNHASHED)
    }
}

/// The number that is a work file's name.
pub type WorkNumber = u64;

/// A file's size and time, as the journal stores them.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct SavedStamp {
    pub size: u64,
    modified_ns: i128,
}

impl From<Stamp> for SavedStamp {
    fn from(Stamp { size, modified }: Stamp) -> Self {
        let modified_ns = match modified.duration_since(SystemTime::UNIX_EPOCH) {
            Ok(after) => after.as_nanos() as i128,
            Err(before) => -(before.duration().as_nanos() as i128),
        };
        Self { size, modified_ns }
    }
}

impl From<SavedStamp> for Stamp {
    fn from(SavedStamp { size, modified_ns }: SavedStamp) -> Self {
        let nanoseconds = modified_ns.unsigned_abs();
        let epoch = SystemTime::UNIX_EPOCH;
        let span = Duration::new((nanoseconds / 1_000_000_000) as u64, (nanoseconds % 1_000_000_000) as u32);
        let modified = if modified_ns < 0 { epoch.checked_sub(span) } else { epoch.checked_add(span) };
        Self { size, modified: modified.unwrap_or(epoch) }
    }
}

impl Header {
    pub fn new(job: String, rooms: Vec<Room>) -> Self {
        Self { format: FORMAT, job, rooms }
    }
}

/// A destination's journal, with the latest record for each key.
pub struct Journal {
    path: PathBuf,
    pub header: Option<Header>,
    pub records: BTreeMap<String, Record>,
    /// Whether changes are appended to the file. It is not held open, since a split may have thousands of journals.
    is_begun: bool,
}

impl Journal {
    /// Reads the journal at `path`. If there is no file, the journal is empty.
    pub fn read(path: PathBuf) -> Result<Self, Error> {
        let mut journal = Self { path, header: None, records: BTreeMap::new(), is_begun: false };
        let bytes = match files::read(&journal.path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(journal),
            result => result.or_cannot("read", &journal.path)?,
        };
        let mut lines = bytes.split(|&byte| byte == b'\n');
        let first = lines.next().unwrap_or_default();
        let unusable = |why: String| {
            let folder = journal.path.parent().unwrap_or(Path::new("")).display();
            Error::Machine(format!("{} {why}. To start again, remove {folder}", journal.path.display()))
        };
        let damaged = |error: serde_json::Error| unusable(format!("is damaged: {error}"));
        let Version { format } = serde_json::from_slice(first).map_err(damaged)?;
        if format != FORMAT {
            return Err(unusable(format!("has format {format}, which needs a later dcpfs")));
        }
        journal.header = Some(serde_json::from_slice(first).map_err(damaged)?);
        // A crash can tear the last line. What that line recorded is copied again.
        for record in lines.map_while(|line| serde_json::from_slice::<Record>(line).ok()) {
            if record.name.as_ref().is_none_or(|name| names::is_usable(&name.path)) {
                journal.apply(record);
            }
        }
        Ok(journal)
    }

    /// Writes the file anew, without the records that were replaced. Later changes are appended to it.
    pub fn begin(&mut self, header: Header) -> Result<(), Error> {
        let write = || {
            let records = self.records.values().map(line).collect::<io::Result<Vec<_>>>()?;
            files::replace(
                &self.path,
                &self.path.with_extension("new"),
                &[line(&header)?, records.concat()].concat(),
                None,
            )
        };
        write().or_cannot("write", &self.path)?;
        self.header = Some(header);
        self.is_begun = true;
        Ok(())
    }

    /// Adds a record, without waiting for the drive.
    pub fn add(&mut self, record: Record) -> Result<(), Error> {
        self.with_file(|mut file| file.write_all(&line(&record)?))?;
        self.apply(record);
        Ok(())
    }

    /// Runs `action` on the file, opened for appending. Does nothing before `begin`.
    fn with_file(&self, action: impl FnOnce(&std::fs::File) -> io::Result<()>) -> Result<(), Error> {
        if !self.is_begun {
            return Ok(());
        }
        let file = files::open(&self.path, OFlags::WRONLY | OFlags::APPEND);
        file.and_then(|file| action(&file).and(files::close(file))).or_cannot("write", &self.path)
    }

    pub fn remove(&mut self, key: &str) -> Result<(), Error> {
        self.add(Record::new(key.into(), Vec::new(), None))
    }

    /// Puts a record in place of any with its key. An empty record only removes that one.
    fn apply(&mut self, record: Record) {
        if record.chunks.is_empty() && record.name.is_none() && record.written.is_none() {
            self.records.remove(&record.key);
        } else {
            self.records.insert(record.key.clone(), record);
        }
    }

    pub fn sync(&self) -> Result<(), Error> {
        self.with_file(|file| file.sync_all())
    }

    /// Removes the journal, so that a crash while the work folder is removed leaves only files that nothing refers to.
    pub fn end(&mut self) -> Result<(), Error> {
        self.is_begun = false;
        self.header = None;
        self.records.clear();
        match files::remove(&self.path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
            result => result.or_cannot("remove", &self.path),
        }
    }
}

fn line(value: &impl Serialize) -> io::Result<Vec<u8>> {
    Ok([serde_json::to_vec(value)?, vec![b'\n']].concat())
}
