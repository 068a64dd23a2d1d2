//! The state of an unfinished join or split. `docs/split-join.md` documents the format.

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

#[derive(Serialize, Deserialize)]
struct Version {
    format: u32,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Header {
    format: u32,
    /// What is being made.
    pub job: String,
    /// What a split was planned for, since free space changes as it goes.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub rooms: Vec<Room>,
}

/// Replaces any earlier record with its key. All that it speaks of is on the drive before it is written.
#[derive(Clone, Serialize, Deserialize)]
pub struct Record {
    pub key: String,
    pub chunks: Vec<KeptChunk>,
    /// Once the hash is right. All its chunks are then in this file.
    pub name: Option<Name>,
    /// For a record with neither. A release that does not know this field takes it for a removal, and copies again.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub written: Option<Written>,
}

/// How far the copy of one large range has come.
#[derive(Clone, Serialize, Deserialize)]
pub struct Written {
    pub file: WorkNumber,
    /// The work file is right up to this offset.
    pub end: u64,
    /// It differs if the source has changed since.
    pub source: String,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct KeptChunk {
    /// In the map's list, counted from 0.
    pub place: usize,
    /// As in `ChunkFile`.
    pub reading: u8,
    pub origin: String,
    /// The origin's.
    pub stamp: SavedStamp,
    pub file: WorkNumber,
    pub offset: u64,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Name {
    pub path: String,
    pub stamp: SavedStamp,
    /// From `content_of`. If the source has since been mended to state another, the file is out of date.
    pub content: String,
    /// The work file that gets the name. `None` if an equal file, which is not ours, had it already.
    pub file: Option<WorkNumber>,
}

const UNHASHED: &str = "modified ";

/// The asset's hash, or its time if it has none.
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

/// A work file's name.
pub type WorkNumber = u64;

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
        let (nanoseconds, epoch) = (modified_ns.unsigned_abs(), SystemTime::UNIX_EPOCH);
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

pub struct Journal {
    path: PathBuf,
    pub header: Option<Header>,
    pub records: BTreeMap<String, Record>,
    /// Changes go to the file from then on. It is not held open: a split may have thousands.
    is_begun: bool,
}

impl Journal {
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
        // A crash can tear the last line. What that spoke of is copied again.
        for record in lines.map_while(|line| serde_json::from_slice::<Record>(line).ok()) {
            if record.name.as_ref().is_none_or(|name| names::is_usable(&name.path)) {
                journal.apply(record);
            }
        }
        Ok(journal)
    }

    /// Writes it anew, without the records that were replaced.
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
        (self.header, self.is_begun) = (Some(header), true);
        Ok(())
    }

    pub fn add(&mut self, record: Record) -> Result<(), Error> {
        self.with_file(|mut file| file.write_all(&line(&record)?))?;
        self.apply(record);
        Ok(())
    }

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

    /// Forgets it all, so that a crash while the rest is removed leaves only rubbish.
    pub fn end(&mut self) -> Result<(), Error> {
        (self.is_begun, self.header) = (false, None);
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
