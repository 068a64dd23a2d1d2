//! A volume: a folder with an asset map, and the means to know it again later.

use std::ffi::OsStr;
use std::io::{self, Read};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use rustix::fs::{AtFlags, Mode, OFlags};

use super::Stamp;
use super::content::open_without_links;
use super::discover::MapLocation;
use super::drive::FileSystem;
use super::sources::{Found, Sources, io_finding};
use crate::finding::{Code, Finding};
use crate::format::asset_map::AssetMap;
use crate::format::hash::Fingerprint;
use crate::format::volume_index::VolumeIndex;
use crate::format::{self, Standard};

/// An asset map as it was found, before it is known which volume of which set it stands for.
pub struct MapFile {
    pub root: PathBuf,
    pub path: PathBuf,
    pub map: AssetMap,
    pub fingerprint: Fingerprint,
    /// The document, if it might be served unchanged.
    pub(super) plain_bytes: Option<Arc<[u8]>>,
    pub(super) index: Option<IndexFile>,
    pub(super) findings: Vec<Finding>,
    pub file_system: FileSystem,
    found: Found,
    /// Whether the last read from it gave an error.
    is_failing: AtomicBool,
}

pub(super) struct IndexFile {
    pub parsed: VolumeIndex,
    pub bytes: Arc<[u8]>,
    pub path: PathBuf,
}

pub struct Volume {
    /// Counted from 1.
    pub index: u32,
    pub map_file: Arc<MapFile>,
}

impl MapFile {
    pub fn read(location: &MapLocation, sources: &Sources) -> Result<Self, Box<Finding>> {
        let in_map = |finding: Box<Finding>| Box::new(finding.in_map(location.root.join(&location.map_name)));
        Self::read_as(location, sources, named_as(&location.map_name)).map_err(in_map)
    }

    /// `standard` counts only if the map's namespace is unknown.
    pub(super) fn read_as(
        location: &MapLocation,
        sources: &Sources,
        standard: Standard,
    ) -> Result<Self, Box<Finding>> {
        let (root, path) = (&location.root, &location.root.join(&location.map_name));
        let folder = open_folder(root).map_err(|error| io_finding(&error, root))?;
        let unreadable = |error| format_finding(Code::UnreadableMap, &error).in_file(path);
        let found = sources.find(root, folder.as_fd(), Path::new(&location.map_name))?;
        let found =
            found.ok_or_else(|| Finding::new(Code::UnreadableMap, "it leads to no file").in_file(path))?;
        format::check_document_size(found.stamp.size).map_err(unreadable)?;
        let bytes = read_document(folder.as_fd(), &found.path).map_err(|error| io_finding(&error, path))?;
        let map = AssetMap::parse(&bytes, standard).map_err(unreadable)?;

        let mut findings = Vec::new();
        let index = read_index(location, folder.as_fd(), sources).unwrap_or_else(|finding| {
            findings.push(Finding { code: Code::BadVolumeIndex, ..*finding });
            None
        });
        let standard = map.header.standard;
        if location.map_name != standard.map_file_name() {
            let message = format!("a map in its namespace is called {}", standard.map_file_name());
            findings.push(Finding::new(Code::MapName, message).in_file(path));
        }
        Ok(Self {
            root: root.clone(),
            path: path.to_owned(),
            fingerprint: map.fingerprint(),
            plain_bytes: (map.is_plain && map.volumes_needed() == 1).then(|| bytes.into()),
            map,
            index,
            findings,
            file_system: FileSystem::of(&folder),
            found,
            is_failing: AtomicBool::new(false),
        })
    }

    pub fn stamp(&self) -> Stamp {
        self.found.stamp
    }

    pub fn device(&self) -> u64 {
        self.found.device
    }

    pub fn read_bytes(&self) -> io::Result<Vec<u8>> {
        read_document(self.open()?.as_fd(), &self.found.path)
    }

    pub fn is_failing(&self) -> bool {
        self.is_failing.load(Ordering::Relaxed)
    }

    pub fn note_outcome<T>(&self, result: &io::Result<T>) {
        self.is_failing.store(result.is_err(), Ordering::Relaxed);
    }

    /// Opens the folder if it is still this volume. Volumes of one set may hold files of one name, size
    /// and time, so a chunk's own stamp can't tell that another drive took this one's place.
    pub fn open(&self) -> io::Result<OwnedFd> {
        let folder = open_folder(&self.root)?;
        let stamp = rustix::fs::statat(&folder, &self.found.path, AtFlags::SYMLINK_NOFOLLOW)
            .map(|stat| Stamp::of(&stat));
        let Ok(stamp) = stamp else { return Err(io::Error::other("its volume is no longer there")) };
        let has_same_map = stamp == self.found.stamp || {
            let map =
                AssetMap::parse(&read_document(folder.as_fd(), &self.found.path)?, self.map.header.standard);
            map.is_ok_and(|map| map.fingerprint() == self.fingerprint)
        };
        let has_same_index = match self.index.as_ref().filter(|_| self.map.volume_count.get() != Some(1)) {
            Some(index) => VolumeIndex::parse(&read_document(folder.as_fd(), &index.path)?)
                .is_ok_and(|now| now.index == index.parsed.index),
            None => true,
        };
        if !(has_same_map && has_same_index) {
            return Err(io::Error::other("another volume is in its volume's place"));
        }
        Ok(folder)
    }
}

impl Volume {
    pub fn root(&self) -> &Path {
        &self.map_file.root
    }
}

pub(super) fn format_finding(code: Code, error: &format::Error) -> Finding {
    let code = if matches!(error, format::Error::Limit(_)) { Code::LimitExceeded } else { code };
    Finding::new(code, error.to_string())
}

fn named_as(map_name: &OsStr) -> Standard {
    if map_name.eq_ignore_ascii_case(Standard::Interop.map_file_name()) {
        Standard::Interop
    } else {
        Standard::Smpte
    }
}

pub(super) fn open_folder(path: &Path) -> io::Result<OwnedFd> {
    Ok(rustix::fs::open(path, OFlags::PATH | OFlags::DIRECTORY | OFlags::CLOEXEC, Mode::empty())?)
}

fn read_document(folder: BorrowedFd<'_>, path: &Path) -> io::Result<Vec<u8>> {
    let file = open_without_links(folder, path)?;
    let mut bytes = Vec::with_capacity(file.metadata()?.len().min(format::MAX_DOCUMENT_SIZE) as usize + 1);
    file.take(format::MAX_DOCUMENT_SIZE + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn read_index(
    location: &MapLocation,
    folder: BorrowedFd<'_>,
    sources: &Sources,
) -> Result<Option<IndexFile>, Box<Finding>> {
    let mut result: Option<IndexFile> = None;
    for name in &location.index_names {
        let Some(found) = sources.find(&location.root, folder, Path::new(name))? else { continue };
        let path = location.root.join(name);
        let fault = |message: String| Finding::new(Code::BadVolumeIndex, message).in_file(&path);
        format::check_document_size(found.stamp.size).map_err(|error| fault(error.to_string()))?;
        let bytes = read_document(folder, &found.path).map_err(|error| io_finding(&error, &path))?;
        let parsed = VolumeIndex::parse(&bytes).map_err(|error| fault(error.to_string()))?;
        if let Some(other) = result.as_ref().filter(|other| other.parsed.index != parsed.index) {
            let message =
                format!("it says {}, and {} says {}", parsed.index, other.path.display(), other.parsed.index);
            return Err(fault(message).into());
        }
        result = Some(IndexFile { parsed, bytes: bytes.into(), path: found.path });
    }
    Ok(result)
}
