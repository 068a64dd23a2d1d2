//! Reads an asset map and its volume index, before it is known which volume of which set their folder is.
//!
//! A map that needs no correction is served byte for byte, even while its drive is hung, so its bytes stay in memory.
//! They are compressed with LZ4. A map takes about 325 bytes an asset as it is and 56 compressed, and all else that a
//! mount keeps takes about 500, so without compression a large library would need half as much memory again.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use dcp_format::asset_map::AssetMap;
use dcp_format::hash::Fingerprint;
use dcp_format::volume_index::VolumeIndex;
use dcp_format::{self as format, Standard};

use super::documents::{defect_findings, format_finding};
use crate::finding::{Code, Finding};
use crate::storage::{Directory, OpenDirectory, Refusal, Sources, StoredFile, VolumeCheck};

/// A folder that has an asset map, with the names of the map and of the volume indexes beside it.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct MapLocation {
    pub root: PathBuf,
    pub map_name: OsString,
    pub index_names: Vec<OsString>,
}

/// A parsed asset map, with the folder and the file that it was read from.
pub struct MapFile {
    /// The volume's folder, which opens only while it still has this map and index.
    pub directory: Arc<Directory>,
    pub path: PathBuf,
    pub file: StoredFile,
    pub map: AssetMap,
    pub fingerprint: Fingerprint,
    /// The map's bytes, compressed, if it might be served unchanged.
    plain_bytes: Option<Box<[u8]>>,
    pub(super) index: Option<IndexFile>,
    pub(super) findings: Vec<Finding>,
}

/// A parsed volume index, with its bytes and its file.
pub(super) struct IndexFile {
    pub parsed: VolumeIndex,
    pub bytes: Arc<[u8]>,
    pub file: StoredFile,
}

impl MapFile {
    /// Reads the map and volume index at a location. `folder` is the location's root, opened.
    pub fn read(
        location: &MapLocation,
        folder: &OpenDirectory,
        sources: &Sources,
    ) -> Result<Self, Box<Finding>> {
        let in_map = |finding: Box<Finding>| Box::new(finding.in_map(location.root.join(&location.map_name)));
        Self::read_as(location, folder, sources, named_as(&location.map_name)).map_err(in_map)
    }

    /// Reads like `read`, but takes a map whose namespace is unknown for one of `standard`, whatever the file's name.
    pub(super) fn read_as(
        location: &MapLocation,
        folder: &OpenDirectory,
        sources: &Sources,
        standard: Standard,
    ) -> Result<Self, Box<Finding>> {
        let path = location.root.join(&location.map_name);
        let (file, bytes) = read_document(folder, &location.map_name, sources, Code::UnreadableMap)?
            .ok_or_else(|| Finding::new(Code::UnreadableMap, "it leads to no file").in_file(&path))?;
        let map = AssetMap::parse(&bytes, standard)
            .map_err(|error| format_finding(Code::UnreadableMap, &error).in_file(&path))?;

        let mut findings: Vec<Finding> =
            defect_findings(&map.defects).map(|finding| finding.in_file(&path)).collect();
        let index = read_index(location, folder, sources).unwrap_or_else(|finding| {
            findings.push(Finding { code: Code::BadVolumeIndex, ..*finding });
            None
        });
        if let Some(index) = &index {
            findings.extend(
                defect_findings(&index.parsed.defects).map(|finding| finding.in_file(index.file.path())),
            );
        }
        let right_name = map.header.standard.map_file_name();
        if location.map_name != right_name {
            let message = format!("a map in its namespace is called {right_name}");
            findings.push(Finding::new(Code::MapName, message).in_file(&path));
        }
        let fingerprint = map.fingerprint();
        let deciding_index = if map.volumes_needed() > 1 { index.as_ref() } else { None };
        let is_plain =
            map.is_plain && map.volumes_needed() == 1 && map.chunks().all(|c| c.length.get().is_some());
        Ok(Self {
            directory: folder.directory.with_volume_checks(volume_checks(&file, fingerprint, deciding_index)),
            plain_bytes: is_plain.then(|| lz4_flex::block::compress_prepend_size(&bytes).as_slice().into()),
            path,
            file,
            map,
            fingerprint,
            index,
            findings,
        })
    }

    pub fn root(&self) -> &Path {
        &self.directory.path
    }

    /// Returns whether the map is in a zip of a Google Drive download.
    pub(super) fn is_in_drive_download(&self) -> bool {
        self.directory
            .enclosing_archive
            .as_ref()
            .is_some_and(|enclosing_archive| enclosing_archive.loose_files.is_some())
    }

    /// Returns the files beside the map's Google Drive download, which may be large assets that were sent outside the
    /// zips.
    pub(super) fn loose_files(&self) -> impl Iterator<Item = &StoredFile> {
        self.directory
            .enclosing_archive
            .iter()
            .flat_map(|enclosing_archive| enclosing_archive.loose_files.iter().flatten())
    }

    /// Returns the map's own bytes, or `None` if the map could never be served unchanged.
    pub(super) fn plain_bytes(&self) -> Option<Vec<u8>> {
        lz4_flex::block::decompress_size_prepended(self.plain_bytes.as_ref()?).ok()
    }

    pub(super) fn has_right_name(&self) -> bool {
        self.path.ends_with(self.map.header.standard.map_file_name())
    }
}

/// Returns the checks by which storage tells that a folder is still the same volume.
fn volume_checks(map: &StoredFile, fingerprint: Fingerprint, index: Option<&IndexFile>) -> Vec<VolumeCheck> {
    let mut volume_checks = vec![VolumeCheck {
        file: map.clone(),
        meaning: fingerprint,
        read_meaning: |bytes| Some(AssetMap::parse(bytes, Standard::Smpte).ok()?.fingerprint()),
        trusted_stamp: Some(map.stamp.into()),
    }];
    if let Some(index) = index {
        volume_checks.push(VolumeCheck {
            file: index.file.clone(),
            meaning: Fingerprint::of_value(&index.parsed.index),
            read_meaning: |bytes| Some(Fingerprint::of_value(&VolumeIndex::parse(bytes).ok()?.index)),
            trusted_stamp: None,
        });
    }
    volume_checks
}

/// Turns storage's refusal to open a path into a finding.
pub(super) fn refusal_finding(refusal: &Refusal, path: &Path) -> Finding {
    let code = match refusal {
        Refusal::LeavesSources(_) => Code::LinkLeavesSources,
        Refusal::NotPublic(_) => Code::PrivateLink,
        Refusal::NotAFile(_) => Code::NotAFile,
        Refusal::Denied(_) => Code::PermissionDenied,
        Refusal::Unreadable(_) => Code::ReadError,
        Refusal::Packed(_) => Code::PackedArchive,
        Refusal::DamagedInArchive(_) => Code::DamagedArchive,
    };
    Finding::new(code, refusal.to_string()).in_file(path)
}

/// Returns the standard that a map's file name suggests.
fn named_as(map_name: &OsStr) -> Standard {
    if map_name.eq_ignore_ascii_case(Standard::Interop.map_file_name()) {
        Standard::Interop
    } else {
        Standard::Smpte
    }
}

/// Reads a document in the folder, or returns `None` if the name leads to no file.
fn read_document(
    folder: &OpenDirectory,
    name: &OsStr,
    sources: &Sources,
    code: Code,
) -> Result<Option<(StoredFile, Vec<u8>)>, Box<Finding>> {
    let path = folder.directory.path.join(name);
    let found =
        sources.find(folder, Path::new(name).into()).map_err(|refusal| refusal_finding(&refusal, &path))?;
    let Some(file) = found else { return Ok(None) };
    format::check_document_size(file.stamp.size)
        .map_err(|error| format_finding(code, &error).in_file(&path))?;
    let bytes =
        file.read_document().map_err(|error| refusal_finding(&sources.explain(&error, &path), &path))?;
    Ok(Some((file, bytes)))
}

/// Reads the folder's volume index, or returns `None` if it has none. Two indexes that disagree are an error.
fn read_index(
    location: &MapLocation,
    folder: &OpenDirectory,
    sources: &Sources,
) -> Result<Option<IndexFile>, Box<Finding>> {
    let mut result: Option<IndexFile> = None;
    for name in &location.index_names {
        let Some((file, bytes)) = read_document(folder, name, sources, Code::BadVolumeIndex)? else {
            continue;
        };
        let fault =
            |message: String| Finding::new(Code::BadVolumeIndex, message).in_file(location.root.join(name));
        let parsed = VolumeIndex::parse(&bytes).map_err(|error| fault(error.to_string()))?;
        if let Some(other) = result.as_ref().filter(|other| other.parsed.index != parsed.index) {
            let message = format!(
                "it says {}, and {} says {}",
                parsed.index,
                other.file.name.display(),
                other.parsed.index
            );
            return Err(fault(message).into());
        }
        result = Some(IndexFile { parsed, bytes: bytes.into(), file });
    }
    Ok(result)
}
