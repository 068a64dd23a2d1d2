//! The state of an unfinished join or split. `docs/split-join.md` documents the format.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

use super::space::Room;
use crate::catalog::{Asset, Stamp, names};
use crate::failure::{Failure, OrMachine};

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
    match asset.hashes().chain(&asset.measured_hash).next() {
        Some(hash) => hash.to_string(),
        None => {
            let modified = asset.content.modified().unwrap_or(SystemTime::UNIX_EPOCH);
            format!("{UNHASHED}{}", SavedStamp::from(Stamp { size: 0, modified }).modified_ns)
        }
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
    file: Option<File>,
}

impl Journal {
    pub fn read(path: PathBuf) -> Result<Self, Failure> {
        let mut journal = Self { path, header: None, records: BTreeMap::new(), file: None };
        let bytes = match fs::read(&journal.path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(journal),
            result => result.or_cannot("read", &journal.path)?,
        };
        let mut lines = bytes.split(|&byte| byte == b'\n');
        let first = lines.next().unwrap_or_default();
        let unusable = |why: String| {
            let folder = journal.path.parent().unwrap_or(Path::new("")).display();
            Failure::Machine(format!("{} {why}. To start again, remove {folder}", journal.path.display()))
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

    /// Writes it anew, without the records that were replaced, and keeps it open.
    pub fn begin(&mut self, header: Header) -> Result<(), Failure> {
        // SMB does not replace a file that is open, nor rename one.
        self.file = None;
        let new = self.path.with_extension("new");
        let write = || {
            let mut file = File::create(&new)?;
            let records = self.records.values().map(line).collect::<io::Result<Vec<_>>>()?;
            file.write_all(&[line(&header)?, records.concat()].concat())?;
            file.sync_all()?;
            drop(file);
            fs::rename(&new, &self.path)?;
            File::options().append(true).open(&self.path)
        };
        self.file = Some(write().or_cannot("write", &self.path)?);
        self.header = Some(header);
        Ok(())
    }

    pub fn add(&mut self, record: Record) -> Result<(), Failure> {
        if let Some(file) = &mut self.file {
            line(&record).and_then(|line| file.write_all(&line)).or_cannot("write", &self.path)?;
        }
        self.apply(record);
        Ok(())
    }

    pub fn remove(&mut self, key: &str) -> Result<(), Failure> {
        self.add(Record { key: key.into(), chunks: Vec::new(), name: None })
    }

    fn apply(&mut self, record: Record) {
        if record.chunks.is_empty() && record.name.is_none() {
            self.records.remove(&record.key);
        } else {
            self.records.insert(record.key.clone(), record);
        }
    }

    pub fn sync(&self) -> Result<(), Failure> {
        self.file.as_ref().map_or(Ok(()), File::sync_all).or_cannot("write", &self.path)
    }

    /// Forgets it all, so that a crash while the rest is removed leaves only rubbish.
    pub fn end(&mut self) -> Result<(), Failure> {
        (self.file, self.header) = (None, None);
        self.records.clear();
        fs::remove_file(&self.path).or_cannot("remove", &self.path)
    }
}

fn line(value: &impl Serialize) -> io::Result<Vec<u8>> {
    Ok([serde_json::to_vec(value)?, vec![b'\n']].concat())
}
