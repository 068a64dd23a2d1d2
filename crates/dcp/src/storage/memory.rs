//! A backend in memory, for tests. It records each call, and can make any of them fail, stall or come back short.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use parking_lot::{Condvar, Mutex};

use super::backend::{Access, Backend, OpenFile, OpenFolder};
use super::directory::StoredFile;
use super::links::LinkRules;
use super::sources::Sources;
use crate::platform::file_system::FileSystemKind;
use crate::platform::metadata::{Entry, FileGeneration, Kind, Metadata, Stamp};

/// A file system in memory. Each folder in its root counts as a drive of its own.
#[derive(Clone, Default)]
pub struct MemoryBackend(Arc<Shared>);

#[derive(Default)]
struct Shared {
    state: Mutex<MemoryState>,
    has_resumed: Condvar,
}

#[derive(Default)]
struct MemoryState {
    files: BTreeMap<PathBuf, Arc<Mutex<Version>>>,
    calls: Vec<Call>,
    entries_listed: usize,
    /// The faults that are planned, by the number of the call that gets each.
    faults: BTreeMap<usize, Fault>,
    faulty_paths: Vec<(PathBuf, Fault)>,
    /// Counts writes, to give each a new time and generation.
    clock: u64,
    resumptions: u64,
}

/// A file's bytes and metadata, which those who have it open share.
struct Version {
    bytes: Vec<u8>,
    metadata: Metadata,
}

/// One recorded call to the backend.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Call {
    pub operation: Operation,
    pub path: PathBuf,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Operation {
    List,
    Look,
    Open,
    Read { offset: u64, length: usize },
}

/// How a call goes wrong.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fault {
    /// The call fails with EIO.
    Fail,
    /// The call blocks until `resume`.
    Stall,
    /// A read gives half of what is asked for.
    Short,
}

struct MemoryFolder {
    memory: MemoryBackend,
    path: PathBuf,
}

struct MemoryFile {
    memory: MemoryBackend,
    path: PathBuf,
    version: Arc<Mutex<Version>>,
}

fn device_of(path: &Path) -> u64 {
    let drive = path.iter().nth(1).unwrap_or_default();
    drive.as_encoded_bytes().iter().fold(0, |sum: u64, &byte| sum.wrapping_mul(257).wrapping_add(byte.into()))
}

impl MemoryBackend {
    pub fn new() -> Self {
        Self::default()
    }

    pub fn sources(&self, paths: &[&str]) -> Sources {
        let paths: Vec<PathBuf> = paths.iter().map(PathBuf::from).collect();
        Sources::new(Arc::new(self.clone()), &paths, LinkRules::default())
    }

    /// Writes over the file in place, so that those who have it open see the change. The file gets a new
    /// time.
    pub fn write(&self, path: &str, bytes: &[u8]) {
        let mut state = self.0.state.lock();
        state.clock += 1;
        let modified = SystemTime::UNIX_EPOCH + Duration::from_secs(state.clock);
        let stamp = Stamp { size: bytes.len() as u64, modified };
        let metadata =
            Metadata::plain(Kind::File, stamp, FileGeneration::of(state.clock), device_of(path.as_ref()));
        let version = || Version { bytes: bytes.to_vec(), metadata };
        *state.files.entry(path.into()).or_insert_with(|| Arc::new(version().into())).lock() = version();
    }

    /// Replaces the file with another one that has the same stamp and a new generation.
    pub fn swap(&self, path: &str, bytes: &[u8]) {
        let mut state = self.0.state.lock();
        state.clock += 1;
        let metadata = Metadata {
            generation: FileGeneration::of(state.clock),
            ..state.files[Path::new(path)].lock().metadata
        };
        state.files.insert(path.into(), Arc::new(Version { bytes: bytes.to_vec(), metadata }.into()));
    }

    pub fn bytes(&self, path: &str) -> Vec<u8> {
        self.0.state.lock().files[Path::new(path)].lock().bytes.clone()
    }

    pub fn remove(&self, path: &str) {
        self.0.state.lock().files.remove(Path::new(path));
    }

    /// Writes the file, and returns it as a scan would find it.
    pub fn stored(&self, path: &str, bytes: &[u8]) -> StoredFile {
        self.write(path, bytes);
        let sources = self.sources(&["/"]);
        let path = Path::new(path);
        let directory = sources.open(path.parent().unwrap(), false).unwrap();
        sources.find(&directory, Path::new(path.file_name().unwrap()).into()).unwrap().unwrap()
    }

    /// Makes one later call go wrong. `number` counts from the next call, which is 0.
    pub fn break_call(&self, number: usize, fault: Fault) {
        let mut state = self.0.state.lock();
        let number = state.calls.len() + number;
        state.faults.insert(number, fault);
    }

    /// Makes every read at or below the path go wrong, until `resume`.
    pub fn break_reads(&self, path: &str, fault: Fault) {
        self.0.state.lock().faulty_paths.push((path.into(), fault));
    }

    /// Ends all faults, and lets stalled calls go on.
    pub fn resume(&self) {
        let mut state = self.0.state.lock();
        state.resumptions += 1;
        state.faults.clear();
        state.faulty_paths.clear();
        self.0.has_resumed.notify_all();
    }

    pub fn calls(&self) -> Vec<Call> {
        self.0.state.lock().calls.clone()
    }

    /// Returns how many bytes all reads so far have asked for.
    pub fn bytes_read(&self) -> u64 {
        let length = |call: &Call| match call.operation {
            Operation::Read { length, .. } => length as u64,
            _ => 0,
        };
        self.0.state.lock().calls.iter().map(length).sum()
    }

    pub fn entries_listed(&self) -> usize {
        self.0.state.lock().entries_listed
    }

    /// Records a call and applies its fault, if it has one. Returns true if the call is to come back short.
    fn call(&self, operation: Operation, path: &Path) -> io::Result<bool> {
        let mut state = self.0.state.lock();
        let is_read = matches!(operation, Operation::Read { .. });
        let by_path = state.faulty_paths.iter().find(|(faulty, _)| is_read && path.starts_with(faulty));
        let fault = by_path.map(|&(_, fault)| fault).or(state.faults.get(&state.calls.len()).copied());
        state.calls.push(Call { operation, path: path.into() });
        let resumptions = state.resumptions;
        match fault {
            Some(Fault::Fail) => return Err(crate::platform::drive_error()),
            Some(Fault::Stall) => {
                self.0.has_resumed.wait_while(&mut state, |state| state.resumptions == resumptions)
            }
            Some(Fault::Short) | None => {}
        }
        Ok(fault == Some(Fault::Short))
    }

    fn stat(&self, path: &Path) -> io::Result<Metadata> {
        let state = self.0.state.lock();
        match state.files.range(path.to_owned()..).next() {
            Some((found, version)) if found == path => Ok(version.lock().metadata),
            Some((found, _)) if found.starts_with(path) => {
                let stamp = Stamp { size: 0, modified: SystemTime::UNIX_EPOCH };
                Ok(Metadata::plain(Kind::Folder, stamp, FileGeneration::default(), device_of(path)))
            }
            _ => Err(io::ErrorKind::NotFound.into()),
        }
    }
}

impl Backend for MemoryBackend {
    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        self.stat(path).map(|_| path.to_owned())
    }

    fn open_folder(&self, path: &Path) -> io::Result<Box<dyn OpenFolder>> {
        self.call(Operation::Open, path)?;
        self.stat(path)?;
        Ok(Box::new(MemoryFolder { memory: self.clone(), path: path.to_owned() }))
    }
}

impl OpenFolder for MemoryFolder {
    fn file_system(&self) -> FileSystemKind {
        FileSystemKind::Native
    }

    fn list(&self, path: &Path) -> io::Result<Vec<Entry>> {
        let folder = self.path.join(path);
        self.memory.call(Operation::List, &folder)?;
        let mut state = self.memory.0.state.lock();
        let below =
            state.files.range(folder.clone()..).map_while(|(path, _)| path.strip_prefix(&folder).ok());
        let entry = |path: &Path| {
            let kind = if path.iter().count() == 1 { Kind::File } else { Kind::Folder };
            Some(Entry { name: path.iter().next()?.into(), kind })
        };
        let mut entries: Vec<Entry> = below.filter_map(entry).collect();
        entries.dedup();
        state.entries_listed += entries.len();
        Ok(entries)
    }

    fn stat(&self, path: &Path) -> io::Result<Metadata> {
        self.memory.call(Operation::Look, &self.path.join(path))?;
        self.memory.stat(&self.path.join(path))
    }

    fn open(&self, path: &Path, _: Access) -> io::Result<Box<dyn OpenFile>> {
        let path = self.path.join(path);
        self.memory.call(Operation::Open, &path)?;
        let version = self.memory.0.state.lock().files.get(&path).cloned().ok_or(io::ErrorKind::NotFound)?;
        Ok(Box::new(MemoryFile { memory: self.memory.clone(), path, version }))
    }
}

impl OpenFile for MemoryFile {
    fn stat(&self) -> io::Result<Metadata> {
        self.memory.call(Operation::Look, &self.path)?;
        Ok(self.version.lock().metadata)
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let is_short = self.memory.call(Operation::Read { offset, length: buffer.len() }, &self.path)?;
        let version = self.version.lock();
        let rest = version.bytes.get(offset as usize..).unwrap_or_default();
        let count = rest.len().min(if is_short { buffer.len().div_ceil(2) } else { buffer.len() });
        buffer[..count].copy_from_slice(&rest[..count]);
        Ok(count)
    }
}
